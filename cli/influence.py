"""`upest influence`"""

import textwrap
from typing import Any

import click

from upest.cli.answers import print_notes
from upest.cli.command import Command
from upest.cli.options import from_option, sampler_options, study_argument
from upest.cli.printing import figure, print_heading, print_paragraph, print_table, warn
from upest.cli.questions import area_type_option, out_option
from upest.pipeline import api

MOST_PRINTED, WIDEST = 12, 52


@click.command(cls=Command)
@click.argument("country")
@study_argument
@from_option
@area_type_option
@out_option
@sampler_options
def influence(**options: Any) -> None:
    """Show a country's estimates without each of its observations.

    The draws are reweighted where that is reliable. Otherwise the country is refitted, in about a minute
    for each observation. The study's next report and briefs name those that matter most. The shipped fit
    answers at once, and for a region or the world too.

    \b
    Examples:
      upest influence World --from world
      upest influence KEN kenya --out influence.csv
    """
    table = api.influence(**options)
    largest = table.attrs["largest"]
    marks = " [simulated data]" if largest[0]["simulated"] else ""
    print_heading(f"{table.attrs['title']}: medians without each observation{marks}")
    rows: list[tuple[str, ...]] = []
    for row in largest[:MOST_PRINTED]:
        first, *rest = textwrap.wrap(row["observation"], WIDEST)
        rate = "abortion" if row["indicator"] == "abortion_rate" else "pregnancy"
        method = row["method"] + ("" if row["converged"] else ", not converged")
        figures = figure(row["median"]), figure(row["median_without"]), f"{row['pct_change']:+z.1f}"
        rows.append((row["id"], first, row["period"], rate, method, *figures))
        rows += [("", f"  {line}", *[""] * 6) for line in rest]
    print_table(("Id", "Observation", "Period", "Rate", "Method", "With", "Without", "Change, %"), rows, 5)
    click.echo()
    print_paragraph(
        "Each line has whichever moves more, the unintended pregnancy rate or the abortion rate, per 1,000 "
        "women. The method psis reweights the draws, and is rougher than a refit. A change of a few percent "
        "in a country can be Monte Carlo error. Rows that agree stand in for each other, so each alone may "
        "matter little."
    )
    if "country" in table:
        print_paragraph("Only the move of the observation's own country is counted, and not its neighbours'.")
    if options["out"]:
        click.echo(f"Wrote {len(table):,} rows to {options['out']}.")
    elif len(largest) > MOST_PRINTED:
        click.echo(f"These are the {MOST_PRINTED} largest of {len(largest):,}; --out writes them all.")
    print_notes(table)
    warn(*table.attrs["warnings"])
