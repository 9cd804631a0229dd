"""What `upest check` says of valid inputs, as a table that is kept with them and as lines to show."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from upest.pipeline.support.errors import Problem
from upest.pipeline.support.problems import condense

COLUMNS = ("level", "iso3", "file", "row", "column", "value", "finding", "remedy")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Doubt(Problem):
    """A warning, and the countries whose data it is about."""

    countries: tuple[str, ...] = ()


def doubts_table(doubts: Iterable[Doubt] = (), notes: Iterable[str] = ()) -> pd.DataFrame:
    """A row for each warning and country, then one for each note. Every cell is text."""
    rows = [
        ("warning", code, x.file, str(x.row or ""), x.column or "", x.value or "", x.fault, x.remedy)
        for x in doubts
        for code in x.countries or ("",)
    ]
    rows += [("note", "", "", "", "", "", note, "") for note in notes]
    return pd.DataFrame(rows, columns=list(COLUMNS), dtype=str)


def warnings_in(table: pd.DataFrame, country: str | None = None) -> list[Problem]:
    """All of them, or those about one country."""
    rows = table[(table["level"] == "warning") & (country is None or table["iso3"] == country)]
    return condense(
        [
            Problem(file, finding, remedy, int(row) if row else None, column or None, value or None)
            for file, row, column, value, finding, remedy in rows[list(COLUMNS[2:])]
            .drop_duplicates()
            .to_numpy()
        ]
    )


def notes_in(table: pd.DataFrame) -> list[str]:
    return table.loc[table["level"] == "note", "finding"].unique().tolist()


def log_doubts(table: pd.DataFrame) -> None:
    for line in [*notes_in(table), *warnings_in(table)]:
        log.warning(str(line))
