"""`upest init`, `check`, `classify` and `build`"""

import textwrap
from pathlib import Path
from typing import Any

import click

from upest.cli.command import runs
from upest.cli.printing import print_table, say, warn
from upest.pipeline import api
from upest.pipeline.classify import tally
from upest.pipeline.core.study import open_study
from upest.pipeline.support.shell import quoted
from upest.pipeline.support.spelling import listed, plural
from upest.pipeline.voice.blocks import Table

LEGEND = (
    "Countries with usable data on intention, on abortions and on both; the observations used; and the "
    "share of women who live in a country with any. An observation counts in each decade that it touches."
)


@runs(api.init)
def init(folder: Path, **options: Any) -> None:
    """Start a study: of real countries, blank, or from the simulated example.

    With --country it holds what the world fit that ships had of them, and `upest fit` refits them under
    that. The source files are downloaded once. Files that already exist are never overwritten.

    \b
    Examples:
      upest init kenya --country Kenya
      upest init --blank provinces
      upest init my-study
    """
    blank, country = options["blank"], options.get("country")
    written = api.init(folder, **options, progress=lambda at: say(at.phase))
    click.echo(f"Started a {'blank study' if blank else 'study'} in {folder}:")
    for path in written:
        click.echo(f"  {path.relative_to(folder).as_posix()}")
    name = quoted(folder)
    if country:
        click.echo(
            f"Next: add your survey, with `upest import dhs FILE {name}` or as a row of "
            f"inputs/intention.csv. Then run `upest fit {name}`."
        )
    elif blank:
        click.echo(f"Next: fill in the tables as columns.md describes, then run `upest check {name}`.")
    else:
        click.echo("The countries are fictional and the data simulated; truth.csv holds the true values.")
        click.echo(f"Next: `upest fit {name}`, then `upest report {name}`.")


@runs(api.check)
def check(by: str, strict: bool, study: Path | None = None) -> None:
    """Check the inputs and show where there are data.

    Lists every fault at once, warns about what is legal but suspicious, and writes nothing.

    \b
    Examples:
      upest check my-study
      upest check my-study --by country
    """
    checked, opened = api.check(study, by=by), open_study(study)
    inputs, tables, periods = checked.inputs, checked.tables, checked.periods
    click.echo(opened.title + (" (simulated data)" if opened.settings["simulated"] else ""))
    countries = plural(len(inputs.countries), "country", "countries")
    click.echo(f"{countries}; {plural(len(periods), 'period', 'periods')}, {periods.start}-{periods.end}")
    observed = set()
    for name in ("intention", "abortions"):
        used = getattr(tables, name).query("treatment != 'excluded'")
        observed |= set(used["iso3"])
        rows = plural(len(getattr(inputs, name)), "row", "rows")
        click.echo(f"{name.capitalize()}: {rows}, {used['id'].nunique():,} used")
    if without := [code for code in inputs.countries["iso3"] if code not in observed]:
        click.echo(
            f"Without usable data, so resting on other countries and the priors: {listed(without, 12)}"
        )

    header = by.capitalize(), "Decade", "Countries", "Intention", "Abortions", "Both", "Obs.", "Women"
    lines, previous = list[Any](), None
    for area, decade, *counts, covered in checked.availability.itertuples(index=False):
        lines.append(["" if area == previous else area, decade, *map(str, counts), f"{covered:.0f}%"])
        previous = area
    print_table(Table("Data availability", header, lines, note=LEGEND))
    click.echo()

    for note in inputs.notes:
        say(f"Note: {note}")
    warn(*map(str, checked.warnings))
    click.echo(f"The inputs are valid, with {plural(len(checked.warnings), 'warning', 'warnings')}.")
    if strict and checked.warnings:
        raise SystemExit(3)


@runs(api.classify)
def classify(study: Path | None = None) -> None:
    """Decide whether each row is a point, a bound or excluded, and say why.

    Writes output/classified/intention.csv and abortions.csv, with a rule and a reason for every row.

    \b
    Example:
      upest classify my-study
    """
    tables, opened = api.classify(study), open_study(study)
    if opened.settings["simulated"]:
        click.echo("These data are simulated.")
    for title, table in zip(("Intention", "Abortions"), tables, strict=True):
        click.echo(
            f"{title}: {plural(len(table), 'observation')} from {plural(table['id'].nunique(), 'row')}"
        )
        for treatment, rules in tally(table).items():
            start = f"  {treatment:<9}{sum(rules.values()):>6,}  "
            # A no-break space keeps each rule beside its count when the line wraps.
            counts = ", ".join(f"{rule}\xa0{count:,}" for rule, count in rules.items())
            lines = textwrap.fill(counts, 100, initial_indent=start, subsequent_indent=" " * len(start))
            click.echo(lines.replace("\xa0", " "))
    click.echo(f"Each row's rule and reason: {opened.output / 'classified'}")


@runs(api.build)
def build(study: Path | None = None) -> None:
    """Write the JAGS data list, and the names behind its indices.

    \b
    Example:
      upest build my-study
    """
    built, opened = api.build(study), open_study(study)
    for note in built.notes:
        click.echo(note)
    observations = len(built.terms[["table", "position"]].drop_duplicates())
    mark = " (simulated)" if opened.settings["simulated"] else ""
    click.echo(
        f"Countries: {len(built.labels['country']):,}. Periods: {len(built.labels['period'])}. "
        f"Observations{mark}: {observations:,}. The data list is in {opened.output / 'build'}"
    )
