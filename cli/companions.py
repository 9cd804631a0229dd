"""`upest states` and `burden`"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from upest.cli.command import runs
from upest.cli.printing import plain, print_heading, print_paragraph, print_table, warn
from upest.pipeline import api
from upest.pipeline.companions.burden.of_fit import shown
from upest.pipeline.voice.blocks import Table
from upest.pipeline.voice.language import ENGLISH
from upest.pipeline.voice.terms import interval_name

if TYPE_CHECKING:
    import pandas as pd

AREAS_PRINTED = 60
COUNTRIES_PRINTED = 10
BURDEN_ROWS = {
    "deaths": "Deaths averted",
    "dalys": "DALYs averted",
    "abortion_af_pct": "Unsafe abortion, %",
    "abortion_deaths": "  deaths",
    "abortion_dalys": "  DALYs",
    "obstetric_af_pct": "Other obstetric, %",
    "obstetric_deaths": "  deaths",
    "obstetric_dalys": "  DALYs",
}


@runs(api.states)
def states(out: Path, **options: Any) -> None:
    """Estimate unintended pregnancy where births and abortions are counted.

    FILE has a row per state or other area, for any one age group, with the columns state, births,
    abortions, women, births_unintended (a share) and births_unintended_se. Or it is the Guttmacher
    Institute's NationalAndStatePregnancy_PublicUse.csv, with your --shares.

    \b
    Examples:
      upest states --example --out trial
      upest states states.csv --out results \\
        --abortions-unintended 0.98 --abortions-unintended-se 0.005
      upest states NationalAndStatePregnancy_PublicUse.csv \\
        --shares shares.csv --ages 15-19 --year 2010-2020 \\
        --abortions-unintended 0.98 --abortions-unintended-se 0.005
    """
    found = api.states(out=out, **options)
    mark = " [simulated data]" if options["example"] else ""
    scope = f", {period}" if (period := found.diagnostics["period"]) else ""
    title = f"Unintended pregnancies{scope}: medians and {interval_name(ENGLISH, options['interval'])}{mark}"
    ranked, totals = found.ranked, found.headline
    rows = [*_levels(totals, "name"), ("",) * 4, *_levels(ranked.head(AREAS_PRINTED), "name")]
    print_table(Table(title, ("Area", *_headings(found)), rows), spaced=False)
    if len(ranked) > AREAS_PRINTED:
        click.echo(f"and {len(ranked) - AREAS_PRINTED:,} more, with lower rates")
    if (covered := totals["pct_national_women"].iloc[0]) < 99.5:
        click.echo(
            f"These areas hold {covered:.1f}% of the nation's women, so their total is not the nation's."
        )
    _print_trend(found)
    click.echo(f"\nAll estimates: {out / 'estimates.csv'}\nTotals: {out / 'totals.csv'}")
    if len(found.changes):
        click.echo(f"Changes: {out / 'changes.csv'}")
    click.echo(f"Report: {out / 'index.html'}")
    if not found.diagnostics["converged"]:
        warn("the estimates fail the checks on R-hat or ESS, so do not publish them; raise --draws")


def _headings(found: "api.States") -> tuple[str, ...]:
    ages = found.diagnostics["ages"]
    return f"Per 1,000 women {f'aged {ages}' if ages else 'a year'}", "Number a year", "% of pregnancies"


def _levels(table: "pd.DataFrame", label: str) -> list[Sequence[str]]:
    columns = (ENGLISH.cells(table, *how) for how in (("rate", ""), ("count", "count_"), ("rate", "pct_")))
    return [*zip(table[label], *columns, strict=True)]


def _print_trend(found: "api.States") -> None:
    if len(trend := found.trend):
        print_table(
            Table(f"{trend['name'].iloc[0]}, by year", ("Year", *_headings(found)), _levels(trend, "period"))
        )
    if len(changes := found.rate_changes.head(AREAS_PRINTED)):
        columns: dict[str, Sequence[str]] = {
            "Area": list(changes["name"]),
            "Years": list(changes["period"]),
            "From": [*map(ENGLISH.number, changes["from_median"])],
            "To": [*map(ENGLISH.number, changes["to_median"])],
            "Change, %": ENGLISH.cells(changes, "rate", "pct_", signed=True),
            "Chance of a rise": [*map(ENGLISH.chance, changes["probability_rise"])],
        }
        print_table(Table.of("Change in the rate", columns, 2))
        if more := len(found.rate_changes) - len(changes):
            click.echo(f"and {more:,} more")


@runs(api.burden)
def burden(out: Path, **options: Any) -> None:
    """Estimate the maternal deaths and DALYs that contraception would avert.

    For a fitted study or --from world, the figures are those of `upest scenario`. Otherwise the
    method is that of Collumbien, Gerressu and Cleland (2004), and FILE has a row per country, with women,
    births, maternal_deaths, unmet_need and use by method (pill, iud and so on); what is assumed in place
    of the chapter's finer inputs is printed. Or it has those inputs, by country and age group. Each example
    leaves its input tables in the output folder, to use as templates.

    \b
    Examples:
      upest burden --from world --out burden
      upest burden --example --out burden
      upest burden --example-indicators --out trial
      upest burden indicators.csv --percent --out results
      upest burden countries.csv --future future.csv --intervals --out results
    """
    found = api.burden(out=out, **options)
    warn(*found.warnings)
    if found.stamps is not None:
        total, countries = shown(found)
        print_table(total, False, [each.heading for each in found.stamps])
        print_table(replace(countries, rows=countries.rows[:COUNTRIES_PRINTED]))
        click.echo()
        print_paragraph(*found.assumptions)
        click.echo(f"Every country: {out / 'attributable.csv'}\nReport: {out / 'index.html'}")
        warn(*map(str, found.stamps))
        return
    intervals = ", with 95% intervals" if found.uncertainty else ""
    mark = " [simulated data]" if options["example_countries"] or options["example_indicators"] else ""
    print_heading(f"Averted each year if every woman with a need used a modern method{intervals}{mark}")
    for name, label in (("deaths", "Maternal deaths"), ("dalys", "DALYs")):
        click.echo(f"  {label + ':':<17}{_averted(found.averted, name)}")

    totals = found.tables["totals"].to_dict("records")
    rows: list[Any] = [(label, *(_cell(row, name) for row in totals)) for name, label in BURDEN_ROWS.items()]
    print_table(Table("By cause, all areas together", ("Women aged", *(row["age"] for row in totals)), rows))
    if len(shifts := found.tables["averted"].to_dict("records")) > 1 and math.isfinite(
        found.averted["deaths"]
    ):
        rows = [(f"{100 * x['shift']:g}%", _cell(x, "deaths"), _cell(x, "dalys")) for x in shifts]
        print_table(
            Table("By the share of need that is met", ("Need met", "Deaths averted", "DALYs averted"), rows)
        )
    if found.assumptions:
        if 1 < len(areas := found.tables["attributable"].to_dict("records")) <= AREAS_PRINTED:
            rows = [(x["country"], x["age"], _cell(x, "deaths"), _cell(x, "dalys")) for x in areas]
            print_table(
                Table("By country", ("Country", "Ages", "Deaths averted", "DALYs averted"), rows, (2, 3))
            )
        print_heading("Assumed in place of the chapter's finer inputs", spaced=True)
        for assumption in found.assumptions:
            click.echo(click.wrap_text(plain(assumption), initial_indent="- ", subsequent_indent="  "))
    click.echo(f"\nEvery {found.area}: {out / 'attributable.csv'}\nReport: {out / 'index.html'}")


def _cell(row: Mapping[Any, Any], name: str) -> str:
    ends = [row[column] for column in (name, f"{name}_lower", f"{name}_upper") if column in row]
    return ENGLISH.cell(ends, "rate" if name.endswith("_pct") else "count").replace("–", "-")


def _averted(row: Mapping[str, Any], name: str) -> str:
    if not math.isfinite(row[name]):
        return f"unknown; give total_abortion_{name} and total_obstetric_{name}"
    share = f", or {ENGLISH.number(row[f'{name}_pct'])}% of the table's total" if row[name] else ""
    return f"{'' if row[f'{name}_complete'] else 'at least '}{_cell(row, name)}{share}"
