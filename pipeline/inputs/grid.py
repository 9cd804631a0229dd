"""A file's cells before any of them has a meaning."""

import re
import string
import unicodedata
from dataclasses import dataclass, field
from typing import NoReturn

from upest.pipeline.errors import InputError, Problem
from upest.pipeline.inputs import limits

INVISIBLE = re.compile(
    "[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]"
)


COLOURS = re.compile(r"\x1b\[[\d;]*m")
FULL_WIDTH_ALPHANUMERICS = {ord(letter) + 0xFEE0: letter for letter in string.ascii_letters + string.digits}


class Stored(str):
    """A number that a workbook stored as one. Its text is exact, with a point for decimals."""


class Uncalculated(str):
    """A formula whose result the workbook does not hold."""


@dataclass
class Grid:
    label: str  # the file, and the sheet, as messages name them
    rows: list[list[str]]  # the first is row 1
    delimiter: str | None = None  # None for a workbook
    ends_mid_line: bool = False
    notes: list[str] = field(default_factory=list)


def tidy(cell: str) -> str:
    """Make cells that look the same be the same: no invisible characters, one space, one form of accent."""
    if not cell.isprintable():
        cell = INVISIBLE.sub("", COLOURS.sub("", cell))
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(FULL_WIDTH_ALPHANUMERICS)
    return " ".join(cell.split())


def refuse(label: str, fault: str, remedy: str, row: int | None = None) -> NoReturn:
    raise InputError([Problem(label, fault, remedy, row)])


def check_size(label: str, rows: int, columns: int, cells: int) -> None:
    for size, limit, what in (
        (rows, limits.MAX_ROWS, "rows"),
        (columns, limits.MAX_COLUMNS, "columns"),
        (cells, limits.MAX_CELLS, "cells"),
    ):
        if size > limit:
            refuse(label, f"has more than the limit of {limit:,} {what}", "keep only what the study needs")
