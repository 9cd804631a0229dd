"""The record of every source row that was left out or changed, and why."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from upest.pipeline.importers.world.sources import bundled_yaml

COLUMNS = ["file", "row", "area", "years", "reason"]


@dataclass(frozen=True)
class Place:
    """Where a record came from. `row` is None for all the rows of an area."""

    file: str
    row: int | None
    area: str
    years: str = ""


@dataclass
class Ledger:
    left_out: list[tuple[Place, str]] = field(default_factory=list)
    changed: list[tuple[Place, str]] = field(default_factory=list)

    def leave_out(self, place: Place, reason: str) -> None:
        self.left_out.append((place, reason))

    def change(self, place: Place, reason: str) -> None:
        self.changed.append((place, reason))


def as_table(entries: list[tuple[Place, str]]) -> pd.DataFrame:
    rows = [(place.file, place.row, place.area, place.years, reason) for place, reason in entries]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"row": "Int64"})


def span(first: float, last: float) -> str:
    return f"{first:.0f}" if first == last else f"{first:.0f}-{last:.0f}"


class Decisions:
    """One section of config/world/decisions.yaml."""

    def __init__(self, section: str) -> None:
        self.entries: list[dict[str, Any]] = bundled_yaml("decisions.yaml")[section]

    def matching(self, row: dict[str, Any]) -> list[dict[str, Any]]:
        return [
            entry
            for entry in self.entries
            if all(row[column] in values for column, values in entry["where"].items())
        ]

    def reason_to_leave_out(self, row: dict[str, Any]) -> str | None:
        return next((entry["why"] for entry in self.matching(row) if entry.get("leave_out")), None)

    def columns(self, row: dict[str, Any], place: Place, ledger: Ledger) -> dict[str, Any]:
        """The input columns that the entries set for this row."""
        columns: dict[str, Any] = {}
        for entry in self.matching(row):
            columns |= entry["set"]
            ledger.change(place, entry["why"])
        return columns
