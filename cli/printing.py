"""Tables and figures for the terminal."""

import math
import shutil
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import click

from upest.cli.common import warn

if TYPE_CHECKING:
    from upest.pipeline.summarise import Summary

UNDEFINED = "n/a"


def plain(text: object) -> str:
    """Keep a name from a spreadsheet from breaking a line or steering the terminal."""
    return "".join(" " if unicodedata.category(letter) == "Cc" else letter for letter in str(text))


def print_heading(text: str) -> None:
    click.secho(plain(text), bold=True)


def print_paragraph(text: str, indent: str = "") -> None:
    width = min(shutil.get_terminal_size().columns, 110)
    click.echo(
        textwrap.fill(
            plain(text), width, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
        )
    )


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    """Align the first `text_columns` to the left and the rest, which are figures, to the right."""
    lines = [[plain(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = (
            cell.ljust(width) if place < text_columns else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        click.echo("  ".join(cells).rstrip())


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


def estimate_cell(row: dict[Any, Any], prefix: str = "", signed: bool = False) -> str:
    return with_interval(row[f"{prefix}median"], row[f"{prefix}lower"], row[f"{prefix}upper"], signed)


def chance(probability: float) -> str:
    """A finite number of draws never shows certainty."""
    if math.isnan(probability):
        return UNDEFINED
    return "<1%" if probability < 0.01 else ">99%" if probability > 0.99 else f"{probability:.0%}"


def interval_words(interval: float, kind: str = "eti") -> str:
    return f"{100 * interval:g}% {'highest-density ' if kind == 'hdi' else ''}intervals"


def print_summary(summary: "Summary") -> None:
    """The world's headline figures for the latest period, then the verdict on convergence."""
    from upest.pipeline.summarise import HEADLINE, INDICATORS
    from upest.pipeline.summarise.evidence import no_points_warning

    diagnostics, estimates = summary.diagnostics, summary.estimates
    world = estimates[estimates["area_type"] == "world"]
    period = world["period"].iloc[-1]
    latest = world[world["period"] == period].set_index("indicator").to_dict("index")
    marks = "".join(f" [{mark}]" for mark in marks_of(diagnostics))
    intervals = interval_words(diagnostics["interval"], diagnostics["interval_kind"])
    points, ages = diagnostics.get("point_estimates", "medians"), diagnostics.get("rate_ages", "15-49")
    print_heading(f"World (all the study's countries), {period}: {points} and {intervals}{marks}")
    rows = [
        (INDICATORS[name].label, INDICATORS[name].unit.replace("15-49", ages), estimate_cell(latest[name]))
        for name in (*HEADLINE, "unintended_pregnancies", "abortions")
    ]
    print_table(("Indicator", "Unit", "Estimate"), rows, text_columns=2)
    click.echo()
    if lacking := no_points_warning(diagnostics):
        print_paragraph(lacking)
    if diagnostics["converged"]:
        print_paragraph(diagnostics["verdict"])
    if diagnostics["divergent_share"] is not None:
        click.echo(f"Divergent transitions: {diagnostics['divergent_share']:.2%}")
    warn_about_sampling(diagnostics)


def marks_of(diagnostics: dict[str, Any]) -> list[str]:
    """Short marks for a heading, which stay with a table when stderr goes elsewhere."""
    marks = {
        "simulated data": diagnostics["simulated"],
        "inputs changed since the fit": diagnostics["stale"],
        "not converged": not diagnostics["converged"],
    }
    return [mark for mark, applies in marks.items() if applies]


def warn_about_sampling(diagnostics: dict[str, Any], prefix: str = "") -> None:
    if not diagnostics["converged"]:
        # A sentence a line, unwrapped, so that the commands can be copied.
        warn(f"{prefix}{diagnostics['verdict']} {diagnostics['advice']}".replace(". ", ".\n  "))
    if diagnostics["divergence_warning"]:
        warn(prefix + diagnostics["divergence_warning"])
