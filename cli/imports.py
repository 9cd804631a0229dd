"""`upest import`"""

from pathlib import Path
from typing import Any

import click

from upest.cli.command import runs
from upest.cli.printing import print_paragraph, say, warn
from upest.pipeline import api
from upest.pipeline.support.files import csv_bytes
from upest.pipeline.support.shell import quoted
from upest.pipeline.support.spelling import plural

CONFLICTS_SHOWN = 5
MEASURES = {
    "unintended": "Unintended, of all births",
    "unintended_among_married": "Unintended, of marital births",
    "unintended_among_unmarried": "Unintended, of non-marital births",
    "married_among_unintended": "Marital, of unintended births",
}


@click.group("import")
def group() -> None:
    """Bring in data from the UN, Guttmacher, DHS or Eurostat.

    \b
    Example:
      upest import world world-study
    """


@runs(api.import_world)
def world(folder: Path, **options: Any) -> None:
    """Build the real study of 195 countries.

    The source files are downloaded once, to a cache, and checked by sha256. Nothing is overwritten: run
    again on the same DIR, it only adds the tables that are missing.

    \b
    Examples:
      upest import world world-study
      upest import world current --revision 2024
      upest import world world-2018 --bearak2018 world-study
    """
    made = api.import_world(folder, **options, progress=lambda at: say(at.phase))
    for name, table in made.tables.items():
        outcome = f"{len(table):>5,} rows for {table.iso3.nunique()} countries"
        click.echo(f"{name:<12}{outcome if name in made.written else 'already there; kept as it is'}")
    if "abortions" in made.written:
        rows, lists = plural(len(made.left_out), "source row"), folder / "provenance"
        click.echo(f"\nLeft out {rows}. Each row left out or changed is listed, with why, in {lists}.\n")
    for note in made.notes:
        print_paragraph(note)
    if made.outdated:
        warn(
            f"{folder} was imported before five studies and four countries' clusters were corrected, and its "
            "tables were kept, so its abortion rates come out too low. Import into a new folder, then copy "
            "any rows of your own into its inputs."
        )
    else:
        when = f", once {options['bearak2018']} is fitted" if "bearak2018" in options else ""
        if not when:
            click.echo("\nThe whole world is slow to fit. For one country, add --country NAME.")
        flags = " --engine nuts --until-converged" if when else ""
        click.echo(f"\nNext{when}: upest fit {quoted(folder)}{flags}")


@runs(api.import_dhs)
def dhs(**options: Any) -> None:
    """Add the shares of births unintended in DHS surveys.

    FILE is a births (BR) or women's (IR) recode (.dta, .sav or .csv), or the planning status of births
    as a STATcompiler export or a saved reply of the DHS API (CSV or JSON). The rows go to the study's
    intention table, where yours are never changed. With no study they are printed.

    \b
    Examples:
      upest import dhs KEBR8CFL.DTA my-study
      upest import dhs export.xlsx my-study
      upest import dhs --api my-study --country KEN
    """
    imported = api.import_dhs(
        **options, progress=lambda at: print_survey(at.result) if at.result else say(at.phase)
    )
    print_outcome(imported, options)
    if imported.conflicts and not options["alongside"]:
        say("To replace your rows, delete them first. If they are another survey, add --alongside.")


@runs(api.import_eurostat)
def eurostat(**options: Any) -> None:
    """Add Eurostat's counts of legal abortions.

    FILE is the table demo_fabort as SDMX-CSV, TSV, JSON-stat or the older CSV, gzipped or not. The rows
    go to the study's abortions table, where yours are never changed. With no study they are printed.

    \b
    Example:
      upest import eurostat estat_demo_fabort.tsv my-study
    """
    print_outcome(api.import_eurostat(**options), options)


for source in (world, dhs, eurostat):
    group.add_command(source)


def print_survey(survey: "api.SurveyShares") -> None:
    say(f"{survey.title}\n{survey.design}\n")
    shares, by_region = survey.shares.to_dict("records"), "se_by_region" in survey.shares
    heading = f"{'SE, v024 by v025':>18}" if by_region else ""
    say(f"{'Year before interview':<35}{'Share':>12}{'SE':>7}{heading}{'Births':>9}")
    for share in shares:
        years = share["recall_years"]
        label = f"Unintended, over {years} years" if years > 1 else f"  {MEASURES[share['measure']]}"
        value = "-".join(dict.fromkeys(f"{100 * share[end]:.1f}" for end in ("lower", "upper"))) + "%"
        beside = f"{100 * share['se_by_region']:>18.2f}" if by_region else ""
        line = f"{label:<35}{value:>12}{100 * share['se']:>7.2f}{beside}{share['births']:>9,}"
        if years > 1 and shares[0]["lower"] > 0:
            line += f"  {share['lower'] / shares[0]['lower']:.2f} times the one-year share"
        say(line)
    if gaps := [f"{x['unanswered']:,} ({x['recall_years']}-year)" for x in shares if x["unanswered"]]:
        say(f"Births left out for want of an answer: {', '.join(gaps)}")
    say("")


def print_outcome(imported: "api.Imported", options: dict[str, Any]) -> None:
    out, dry_run = options.get("out"), options["dry_run"]
    rows, conflicts = plural(len(imported.rows), "row"), imported.conflicts
    if out:
        return say(f"Wrote {rows} to {out}.")
    shown = conflicts if dry_run else conflicts[:CONFLICTS_SHOWN]
    warn(*shown)
    if hidden := len(conflicts) - len(shown):
        warn(f"{hidden:,} more differ from yours; --dry-run lists them all.")
    if dry_run or imported.place is None:
        click.echo(csv_bytes(imported.rows).decode(), nl=False)
    if imported.place is None:
        return say("These rows were printed, not added to a study.")
    summary = f"{'Would add' if dry_run else 'Added'} {rows} to {imported.place}."
    if imported.present:
        summary += f" Already there: {imported.present:,}."
    if conflicts:
        summary += f" Left out in favour of yours: {len(conflicts):,}."
    say(summary)
    if imported.then and not dry_run:
        say(f"Next: {imported.then}")
