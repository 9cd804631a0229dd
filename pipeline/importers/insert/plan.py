"""What goes where in a user's file, whatever its format."""

from dataclasses import dataclass

import numpy as np

type Cell = str | float


class CannotInsert(Exception):
    """The message completes "because ..."."""


@dataclass(frozen=True)
class Plan:
    """Rows count from 1, as in a spreadsheet."""

    header_row: int
    width: int  # of the header as it stands
    new_columns: list[str]
    last_row: int  # of data; footnotes may follow it
    rows: list[list[Cell]]


def in_digits(number: float) -> str:
    return np.format_float_positional(float(number), trim="-")
