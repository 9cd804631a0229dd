"""`upest query`: questions from the draws."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from upest.cli import asking
from upest.cli.common import say, study_argument
from upest.cli.printing import chance, estimate_cell, figure, interval_words, print_heading, print_table

if TYPE_CHECKING:
    import pandas as pd


@click.command("query")
@study_argument
@asking.area_option
@asking.area_type_option
@asking.indicator_option
@click.option(
    "-p", "--period", "periods", multiple=True, metavar="PERIOD",
    help="A period, or any year in it. Repeatable. [default: all]",
)  # fmt: skip
@click.option("--change", "between", nargs=2, metavar="FROM TO", help="The change between two periods.")
@click.option(
    "--by", type=click.Choice(["marital", "group"]), help="Split by marital status or by group of women."
)
@click.option(
    "--ages", type=click.Choice(["15-49", "15-44"]), default="15-49", show_default=True,
    help="The women that rates refer to.",
)  # fmt: skip
@click.option(
    "--grouping", type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A table of iso3 and one column for each new grouping of countries.",
)  # fmt: skip
@asking.interval_option
@asking.kind_option
@asking.out_option
def command(
    folder: Path | None,
    names: tuple[str, ...],
    types: tuple[str, ...],
    indicators: tuple[str, ...],
    periods: tuple[str, ...],
    between: tuple[str, str] | None,
    by: str | None,
    ages: str,
    grouping: Path | None,
    interval: float | None,
    kind: str,
    out: Path | None,
) -> None:
    """Answer a question from the draws, with no refit.

    With no area chosen, the answer is for the world.

    \b
    Examples:
      upest query --area UGA --change 1990-1994 2015-2019
      upest query --area-type region --interval 95% --kind hdi --out regions.csv
      upest query --area Kenya --by marital --period 2019
      upest query -i unintended_rate_wanting_to_avoid --grouping donors.csv
    """
    from upest.pipeline.questions.choices import choose_areas
    from upest.pipeline.questions.grouping import read_grouping
    from upest.pipeline.questions.query import Question, change, choose_indicators, levels

    if between and periods:
        raise click.UsageError("--change names its own two periods; leave out --period")
    chosen = choose_indicators(indicators)
    source = asking.open_source(folder)
    asking.check_target(out, [source], grouping)
    fit, interval = source.fit, source.interval(interval)
    added, notes = read_grouping(grouping, fit.tables.countries) if grouping else ([], [])
    for note in notes:
        say(note)
    question = Question(
        choose_areas(fit.tables.countries, names, types, added), chosen, by, ages, interval, kind
    )
    answer = change(fit, question, *between) if between else levels(fit, question, periods)

    print_heading(f"{fit.title}: medians and {interval_words(interval, kind)}{source.marks}")
    print_answer(asking.rows_to_print(answer, out), split=by is not None)
    asking.write_answer(out, answer, interval=interval, interval_kind=kind, **source.flags)
    source.warn(answer)


def print_answer(answer: "pd.DataFrame", split: bool) -> None:
    from upest.pipeline.questions.query import ASKABLE

    answer = answer.assign(name=asking.area_labels(answer))
    keys = {"name": "Area", "period": "Period"} | ({"women": "Women"} if split else {})
    for indicator, part in answer.groupby("indicator", sort=False):
        rows, unit = part.to_dict("records"), part["unit"].iloc[0]
        title = f"{ASKABLE[str(indicator)].label} ({unit})"
        if "probability_rise" in answer:
            keys.pop("period", None)
            title += f", {part['period'].iloc[0]}"
            header = ["From", "To", "Change, points" if unit == "%" else "Change", "Change, %", "P(rise)"]
            figures = [
                [
                    figure(row["from_median"]),
                    figure(row["to_median"]),
                    estimate_cell(row, signed=True),
                    estimate_cell(row, "pct_", signed=True),
                    chance(row["probability_rise"]),
                ]
                for row in rows
            ]
        else:
            header, figures = ["Estimate"], [[estimate_cell(row)] for row in rows]
        click.echo()
        print_heading(title)
        lines = ([*(row[key] for key in keys), *cells] for row, cells in zip(rows, figures, strict=True))
        print_table([*keys.values(), *header], lines, text_columns=len(keys))
