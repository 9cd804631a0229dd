"""`upest sample`, `summarise`, `fit`, `report` and `validate`"""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import click
import pandas as pd

from upest.cli.command import runs
from upest.cli.printing import SamplingBar, print_heading, print_paragraph, print_table, warn
from upest.pipeline import api
from upest.pipeline.core.fit import HEADLINE
from upest.pipeline.core.study import open_study
from upest.pipeline.one_country.changes import Refitted, change_table
from upest.pipeline.summarise.evidence import KEY
from upest.pipeline.summarise.indicators import INDICATORS
from upest.pipeline.support.shell import quoted
from upest.pipeline.voice.blocks import Table
from upest.pipeline.voice.caveats import LEAD, STAMP, at_level, stamps, worded
from upest.pipeline.voice.language import ENGLISH
from upest.pipeline.voice.terms import GRADES, interval_name

EXIT_UNCONVERGED = 3  # under --strict, once the results are printed


@runs(api.sample)
def sample(strict: bool, study: Path | None = None, **options: Any) -> None:
    """Draw from the posterior, saving as it goes.

    After an interruption, the same command goes on from the last saved chunk.

    \b
    Example:
      upest sample my-study --engine nuts --draws 2000
    """
    posterior = api.sample(study, **options, progress=SamplingBar())
    opened = open_study(study)
    place = "countries" if opened.settings["under"] else "draws/posterior.nc"
    click.echo(f"The draws are in {opened.output / place}")
    if not posterior.attrs["converged"]:
        warn("the chains have not converged. `upest summarise` says by how much, and what to do.")
        if strict:
            raise SystemExit(EXIT_UNCONVERGED)


@runs(api.summarise)
def summarise(strict: bool, study: Path | None = None, from_: str | None = None) -> None:
    """Turn draws into medians, intervals and diagnostics.

    \b
    Example:
      upest summarise my-study
    """
    estimates, diagnostics = api.summarise(study, from_=from_)
    if from_ == api.WORLD.value:
        print_summary(estimates, diagnostics)
    else:
        conclude(study or from_, estimates, diagnostics, strict)


@runs(api.fit)
def fit(strict: bool, study: Path | None = None, **options: Any) -> None:
    """Build, sample and summarise in one go.

    After an interruption, the same command goes on from the last saved chunk. A study from
    `upest init --country` is refitted under the world fit that ships.

    \b
    Examples:
      upest fit my-study
      upest fit my-study --engine nuts --until-converged
      upest fit my-study --resume --draws 4000
      upest fit my-study --country UGA --country KEN
    """
    bar = SamplingBar()

    def progress(at: api.Progress) -> None:
        if at.result is None:
            bar(at)
        else:
            print_refit(at.result, is_first=at.done == 1)

    conclude(study, *api.fit(study, **options, progress=progress), strict)


@runs(api.report)
def report(**options: Any) -> None:
    """Write web pages, a workbook and figures from a finished fit.

    They go in output/report, which is replaced. The pages open offline, and the folder can be
    zipped and sent.

    \b
    Examples:
      upest report my-study
      upest report --from world --out site
    """
    from tqdm import tqdm

    with ExitStack() as stack:

        @cache
        def bar(total: int) -> tqdm:  # not before the first country, or messages would draw an empty one
            return stack.enter_context(
                tqdm(desc="Report", total=total, unit="country", leave=False, disable=None)
            )

        index = api.report(**options, progress=lambda at: bar(at.total).update())
    click.echo(f"Open {index} in a browser. Beside it are estimates.xlsx and the figures folder.")


def conclude(
    study: Path | str | None, estimates: pd.DataFrame, diagnostics: dict[str, Any], strict: bool
) -> None:
    if refits := diagnostics.get("refits"):  # those were printed as each finished
        (code, first), opened = next(iter(refits.items())), open_study(study)
        fitted = opened.folder if opened.settings["under"] else first["folder"]
        click.echo(f"Next: upest brief {quoted(code)} {quoted(fitted)} --out brief.docx")
    else:
        print_summary(estimates, diagnostics)
        if "global_fit" not in diagnostics:
            click.echo(f"All estimates: {open_study(study).output / 'estimates.csv'}")
    if strict and not diagnostics["converged"]:
        raise SystemExit(EXIT_UNCONVERGED)


def headline_period(table: pd.DataFrame) -> str:
    """Find the last period that is not an outlook, or else the first."""
    return max(table["period"][~table["projected"]], default=table["period"].iloc[0])


def print_summary(estimates: pd.DataFrame, diagnostics: dict[str, Any]) -> None:
    """Print the headline figures of the world, or of a refit's countries, and then the verdict."""
    world = estimates[estimates["area_type"] == "world"]
    latest = (world if len(world) else estimates).loc[lambda rows: rows["period"] == headline_period(rows)]
    intervals = interval_name(ENGLISH, diagnostics["interval"], diagnostics["interval_kind"])
    points, ages = diagnostics.get("point_estimates", "medians"), diagnostics.get("rate_ages", "15-49")
    shown = {name: INDICATORS[name] for name in (*HEADLINE, "unintended_pregnancies", "abortions")}
    for _, part in latest.groupby("area", sort=False):
        rows = part.set_index("indicator").loc[list(shown)]
        place = "World (all the study's countries)" if len(world) else rows["name"].iloc[0]
        columns: dict[str, Sequence[str]] = {
            "Indicator": [each.label for each in shown.values()],
            "Unit": [each.unit.replace("15-49", ages) for each in shown.values()],
            "Estimate": ENGLISH.cells(rows, [each.kind for each in shown.values()]),
            "Evidence": [grade and GRADES[grade].brief for grade in rows["evidence"]],
        }
        title = f"{place}, {ENGLISH.period(*rows[['period', 'projected']].iloc[0])}: {points} and {intervals}"
        print_table(Table.of(title, columns, 2), False, [each.heading for each in stamps(diagnostics)])
    click.echo()
    if under := diagnostics.get("global_fit"):
        print_paragraph(f"Refitted under {under['name']}.")
    if (share := diagnostics["divergent_share"]) is not None:
        click.echo(f"Divergent transitions: {share:.2%}")
    print_verdict(diagnostics)


def print_verdict(diagnostics: Any) -> None:
    if lacking := diagnostics.get(KEY):
        print_paragraph(worded("no_points", clusters="; ".join(lacking)).text)
    if diagnostics["converged"]:
        print_paragraph(diagnostics["verdict"])
    warn(*(each.advice for each in stamps(diagnostics) if each.advice))


def print_refit(result: Refitted, is_first: bool) -> None:
    """Print the last estimate that has a "before", and the periods beyond it."""
    diagnostics, table = result.summary.diagnostics, result.compared
    name = result.summary.estimates["name"].iloc[0]
    first = headline_period(table[~table["period"].isin(diagnostics["later_periods"])])
    marks = [each.heading for each in at_level(result.told, STAMP)]
    intervals = interval_name(ENGLISH, table["interval"].iloc[0])
    parts = [change_table(part) for _, part in table[table["period"] >= first].groupby("period", sort=False)]
    for place, part in enumerate(parts):
        title = f"{name}, {part.title}: medians and {intervals}"
        print_table(replace(part, title=title, note=""), place > 0 or not is_first, marks)
    print_paragraph(parts[0].note)
    click.echo()
    for row in result.new_rows:
        print_paragraph(f"New since the global fit: {row}")
    print_paragraph(*(each.text for each in at_level(result.told, LEAD)), result.data_used)
    print_verdict(diagnostics)
    click.echo(f"All estimates: {result.folder / 'estimates.csv'}")
    click.echo(f"Plots: {result.folder / 'index.html'}")


@click.group()
def validate() -> None:
    """Check how often the intervals hold what they should.

    Results go in output/validation, and on a page of the next report. Each finished refit is saved,
    so the same command goes on after an interruption.

    \b
    Example:
      upest fit my-study
      upest validate holdout my-study
    """


@runs(api.validate_holdout)
def holdout(**options: Any) -> None:
    """Leave out 20% of each class of data at random, and predict it.

    \b
    Examples:
      upest validate holdout my-study --repeats 3 --engine nuts
      upest validate holdout my-study --candidate income=lambda_m:log_gdp
    """
    print_validation(api.validate_holdout(**options))


@runs(api.validate_countries)
def countries(**options: Any) -> None:
    """Leave out each country's data in turn, keeping its births.

    \b
    Example:
      upest validate countries my-study --folds 5 --engine nuts
    """
    print_validation(api.validate_countries(**options))


@runs(api.validate_forecast)
def forecast(**options: Any) -> None:
    """Fit the data up to a year, and predict the later ones.

    Later births, women and contraceptive use are taken as known. It needs no fit.

    \b
    Example:
      upest validate forecast my-study --until 2009 --until 2014 --engine nuts
    """
    print_validation(api.validate_forecast(**options))


@runs(api.validate_typical)
def typical(**options: Any) -> None:
    """Compare each country with a typical one of its region. No refit.

    \b
    Example:
      upest validate typical my-study
    """
    print_validation(api.validate_typical(**options))


@runs(api.validate_recovery)
def recovery(**options: Any) -> None:
    """Fit simulated studies, and see where the truth ranks among the draws.

    They are drawn from the study's priors. Its data play no part, and it needs no fit.

    \b
    Example:
      upest validate recovery my-study --studies 20 --engine nuts
    """
    print_validation(api.validate_recovery(**options))


for exercise in (holdout, countries, forecast, typical, recovery):
    validate.add_command(exercise)


def print_validation(validation: "api.Validation | None") -> None:
    if validation is None:
        click.echo("The refits are saved. Once the study is fitted, run this again without --refits-only.")
        return
    print_heading(validation.heading)
    print_paragraph(validation.run["design"])
    for table in validation.printed_tables:
        print_table(table)
    click.echo()
    for text in (validation.key, *validation.findings):
        print_paragraph(text)
    warn(*validation.cautions)
    click.echo(f"The tables are in {validation.folder}.")
