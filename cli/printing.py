"""Messages, tables and figures for the terminal."""

import math
import shutil
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from upest.pipeline import api

if TYPE_CHECKING:
    import pandas as pd

UNDEFINED = "n/a"


def say(message: str) -> None:
    click.echo(message, err=True)


def warn(*messages: str) -> None:
    for message in messages:
        click.secho(f"Warning: {message}", err=True, fg="yellow")


def plain(text: object) -> str:
    """Keep a name from a spreadsheet from breaking a line or steering the terminal."""
    return "".join(" " if unicodedata.category(letter) == "Cc" else letter for letter in str(text))


def print_heading(text: str, spaced: bool = False) -> None:
    if spaced:
        click.echo()
    click.secho(plain(text), bold=True)


def print_paragraph(text: str) -> None:
    width = min(shutil.get_terminal_size().columns, 110)
    click.echo(textwrap.fill(plain(text), width, break_on_hyphens=False))


def aligned(lines: Sequence[Sequence[str]], text_columns: int = 1) -> list[list[str]]:
    """Align the first `text_columns` to the left and the rest, which are figures, to the right."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    sides = ["<" if place < text_columns else ">" for place in range(len(widths))]
    return [list(map("{:{}{}}".format, line, sides, widths)) for line in lines]


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    lines = aligned([[plain(cell) for cell in row] for row in (header, *rows)], text_columns)
    lines.insert(1, ["-" * len(cell) for cell in lines[0]])
    for line in lines:
        click.echo("  ".join(line).rstrip())


def print_columns(columns: Mapping[str, Iterable[object]], text_columns: int = 1) -> None:
    print_table(list(columns), zip(*columns.values(), strict=True), text_columns)


def figure(value: float, signed: bool = False) -> str:
    """One decimal place, or three significant figures from 1,000 up, or two below 1."""
    if not math.isfinite(value):
        return UNDEFINED
    if value == 0:
        return "0"
    magnitude = math.floor(math.log10(abs(value)))
    places = 2 - magnitude if magnitude >= 3 else min(max(1 - magnitude, 1), 4)
    return f"{round(value, places):{'+' if signed else ''},.{max(places, 0)}f}"


def with_interval(median: float, lower: float, upper: float, signed: bool = False) -> str:
    if not math.isfinite(median):
        return UNDEFINED
    between = " to " if signed or lower < 0 else "-"
    return f"{figure(median, signed)} ({figure(lower, signed)}{between}{figure(upper, signed)})"


def estimate_cells(table: "pd.DataFrame", prefix: str = "", signed: bool = False) -> list[str]:
    ends = table[[f"{prefix}{end}" for end in ("median", "lower", "upper")]]
    return [with_interval(median, lower, upper, signed) for median, lower, upper in ends.to_numpy()]


def period_cells(table: "pd.DataFrame") -> list[str]:
    periods = zip(table["period"], table["projected"], strict=True)
    return [f"{period} (outlook)" if projected else period for period, projected in periods]


def print_key(table: "pd.DataFrame", *grades: str, also: Iterable[str] = ()) -> None:
    """Explain the grades that appear in these columns or in `also`, and the outlook if there is one."""
    shown = {*table[list(grades or ["evidence"])].to_numpy().ravel(), *also}
    click.echo()
    click.echo(
        "Evidence" + ("" if set(table["area_type"]) == {"country"} else ", for half of an area's women") + ":"
    )
    for grade, meaning in api.EVIDENCE.items():
        if grade in shown:
            click.echo(f"  {grade:<9} {meaning}")
    if table["projected"].any():
        click.echo("An outlook carries the model's trends forward, and is not an estimate.")


def chance(probability: float) -> str:
    """A finite number of draws never shows certainty."""
    if math.isnan(probability):
        return UNDEFINED
    rounded = round(float(probability), 2)  # a tie goes as on the site
    return "<1%" if probability < 0.01 else ">99%" if probability > 0.99 else f"{rounded:.0%}"


def interval_words(interval: float, kind: str = "eti") -> str:
    return f"{100 * interval:g}% {'highest-density ' if kind == 'hdi' else ''}intervals"


def marks(flags: Mapping[Any, Any], prefix: str = "") -> str:
    """Short marks for a heading, which stay with a table when stderr goes elsewhere."""
    applying = {
        "simulated data": flags[f"{prefix}simulated"],
        "inputs changed since the fit": flags[f"{prefix}stale"],
        "not converged": not flags[f"{prefix}converged"],
    }
    return "".join(f" [{mark}]" for mark, applies in applying.items() if applies)


def headline_rows(table: "pd.DataFrame") -> "pd.DataFrame":
    """Those of the last period that is not an outlook, or else of the first."""
    estimated = table["period"][~table["projected"]]
    return table[table["period"] == (estimated.iloc[-1] if len(estimated) else table["period"].iloc[0])]


def print_summary(summary: "api.Summary") -> None:
    """The headline figures of the world, or of a refit's countries, then the verdict on convergence."""
    diagnostics, estimates = summary.diagnostics, summary.estimates
    world = estimates[estimates["area_type"] == "world"]
    latest = headline_rows(world if len(world) else estimates)
    intervals = interval_words(diagnostics["interval"], diagnostics["interval_kind"])
    points, ages = diagnostics.get("point_estimates", "medians"), diagnostics.get("rate_ages", "15-49")
    names = [*api.HEADLINE, "unintended_pregnancies", "abortions"]
    labels = [api.INDICATORS[name].label for name in names]
    units = [api.INDICATORS[name].unit.replace("15-49", ages) for name in names]
    for _, rows in latest.groupby("area", sort=False):
        place = "World (all the study's countries)" if len(world) else rows["name"].iloc[0]
        print_heading(f"{place}, {period_cells(rows)[0]}: {points} and {intervals}{marks(diagnostics)}")
        shown = rows.set_index("indicator").loc[names]
        columns = {"Indicator": labels, "Unit": units}
        print_columns(columns | {"Estimate": estimate_cells(shown), "Evidence": shown["evidence"]}, 2)
    print_key(latest[latest["indicator"].isin(names)])
    if under := diagnostics.get("global_fit"):
        print_paragraph(f"Refitted under {under['name']}.")
    click.echo()
    print_verdict(diagnostics, diagnostics["divergent_share"])


def print_verdict(diagnostics: dict[str, Any], divergent_share: float | None = None) -> None:
    if lacking := api.no_points_warning(diagnostics):
        print_paragraph(lacking)
    if diagnostics["converged"]:
        print_paragraph(diagnostics["verdict"])
    if divergent_share is not None:
        click.echo(f"Divergent transitions: {divergent_share:.2%}")
    warn(*api.sampling_warnings(diagnostics))
