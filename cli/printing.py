"""Messages, tables and progress for the terminal."""

import logging
import os
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import click

from upest.pipeline.support.progress import Progress
from upest.pipeline.voice.blocks import Table

BAR_SECONDS, LINE_SECONDS = 0.2, 30.0
BAR = "{desc} {percentage:3.0f}%|{bar}| {n:,}/{total:,} iterations{postfix}"
WIDEST = 52  # letters; longer text wraps within its column
DASHES = str.maketrans("–−", "--")  # so that a figure can be pasted, and a legacy console can show it


def say(message: str) -> None:
    click.echo(message, err=True)


def warn(*messages: str) -> None:
    for message in messages:
        click.secho(f"Warning: {plain(message)}", err=True, fg="yellow")


def plain(text: object) -> str:
    """Keep a name from a spreadsheet from breaking a line or steering the terminal."""
    return "".join(" " if unicodedata.category(letter) == "Cc" else letter for letter in str(text))


def print_heading(text: str, spaced: bool = False, stamps: Iterable[str] = ()) -> None:
    """The stamps stay with a table when the warnings go elsewhere."""
    text += "".join(f" [{stamp.lower()}]" for stamp in stamps)
    click.secho("\n" * spaced + plain(text).translate(DASHES), bold=True)


def print_paragraph(*sentences: str) -> None:
    width = min(shutil.get_terminal_size().columns, 110)
    if text := plain(" ".join(filter(None, sentences))).translate(DASHES):
        click.echo(textwrap.fill(text, width, break_on_hyphens=False))


def print_table(table: Table, spaced: bool = True, stamps: Iterable[str] = ()) -> None:
    import tabulate

    tabulate.MIN_PADDING = 0  # so that the usual tables fit 80 columns
    if table.title:
        print_heading(table.title, spaced, stamps)
    if table.rows:
        header, *rows = (
            [plain(cell).translate(DASHES) for cell in row] for row in (table.header, *table.rows)
        )
        sides = ["right" if column in table.figures else "left" for column in range(len(header))]
        widths = column_widths(header, rows, sides)
        header = [textwrap.fill(name, width) for name, width in zip(header, widths, strict=True)]
        limits = [None if side == "right" else width for side, width in zip(sides, widths, strict=True)]
        look = "simple" if rows[1:] else "plain"  # one row needs no rule above it
        click.echo(
            tabulate.tabulate(rows, header, look, disable_numparse=True, colalign=sides, maxcolwidths=limits)
        )
    print_paragraph(table.note)


def column_widths(header: list[str], rows: list[list[str]], sides: list[str]) -> list[int]:
    """Narrow the headings and the text, if that makes a table fit the terminal. A pipe has no width."""
    room, widths, least = shutil.get_terminal_size((sys.maxsize, 0)).columns - 2 * len(header[1:]), [], []
    for side, name, *cells in zip(sides, header, *rows, strict=True):
        unbroken = cells if side == "right" else " ".join(cells).split()
        widths.append(min(max(1, *map(len, (name, *cells))), WIDEST))
        least.append(max(map(len, (" ", *name.split(), *unbroken))))
    while sum(least) <= room < sum(widths):
        widths[max(range(len(widths)), key=lambda at: widths[at] - least[at])] -= 1
    return widths


class Messages(logging.Handler):
    """This prints what the pipeline logs, each message once however many stages repeat it."""

    def __init__(self) -> None:
        super().__init__()
        self.seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        from tqdm import tqdm

        message = plain(record.getMessage())
        if message not in self.seen:
            self.seen.add(message)
            with tqdm.external_write_mode(sys.stderr, nolock=True):
                (warn if record.levelno >= logging.WARNING else say)(message)


def can_draw_a_bar() -> bool:
    with suppress(OSError):
        if 0 in os.get_terminal_size(sys.stderr.fileno()):  # as in some containers; tqdm would draw nothing
            return False
    return sys.stderr.isatty()


class SamplingBar:
    """This draws one bar for each run of the chains. A log file gets an occasional line instead."""

    def __init__(self) -> None:
        self.bar: Any = None
        self.shown_at: float | None = None  # None between runs

    def __call__(self, at: Progress) -> None:
        from tqdm import tqdm  # late, to keep `upest --help` quick

        if self.shown_at is None:
            look: dict[str, Any] = {"bar_format": BAR, "dynamic_ncols": True, "disable": not can_draw_a_bar()}
            self.bar = tqdm(desc=at.phase, total=at.total, initial=at.done, **look)
        elif not at.ended and at.seconds - self.shown_at < (
            LINE_SECONDS if self.bar.disable else BAR_SECONDS
        ):
            return
        self.shown_at = None if at.ended else at.seconds
        times = f"{tqdm.format_interval(at.seconds)} elapsed"
        if at.seconds_left:
            times += f", about {tqdm.format_interval(at.seconds_left)} left"
        if self.bar.disable:
            with suppress(OSError):  # a closed pipe or a full log must not end the run
                say(f"{at.phase}: {100 * at.done // at.total}%, {at.done:,}/{at.total:,} iterations, {times}")
        self.bar.n, self.bar.desc = at.done, at.phase
        self.bar.set_postfix_str(times)
        if at.ended:
            self.bar.close()
