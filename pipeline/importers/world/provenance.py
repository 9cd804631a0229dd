"""The record of every source row that was left out or changed, and why."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from upest.pipeline.support.bundled import bundled_yaml


class SourceRow(NamedTuple):
    """Where a record came from. `row` is None for all the rows of an area."""

    file: str
    row: int | None
    area: str
    years: str = ""


@dataclass
class Provenance:
    left_out: list[tuple[SourceRow, str]] = field(default_factory=list)
    changed: list[tuple[SourceRow, str]] = field(default_factory=list)


def as_table(entries: list[tuple[SourceRow, str]]) -> pd.DataFrame:
    rows = [(*origin, reason) for origin, reason in entries]
    return pd.DataFrame(rows, columns=[*SourceRow._fields, "reason"]).astype({"row": "Int64"})


def span(first: float, last: float) -> str:
    return f"{first:.0f}" if first == last else f"{first:.0f}-{last:.0f}"


class Decisions:
    """One section of config/world/decisions.yaml."""

    def __init__(self, section: str) -> None:
        self.entries: list[dict[str, Any]] = bundled_yaml("world", "decisions.yaml")[section]

    def matching(self, row: dict[str, Any]) -> list[dict[str, Any]]:
        return [
            entry
            for entry in self.entries
            if all(row[column] in values for column, values in entry["where"].items())
        ]

    def reason_to_leave_out(self, row: dict[str, Any]) -> str | None:
        return next((entry["why"] for entry in self.matching(row) if entry.get("leave_out")), None)

    def reason_to_trust(self, row: dict[str, Any]) -> str:
        """Why a count continues a series with which it shares no year, if it does."""
        return next((entry["why"] for entry in self.matching(row) if entry.get("continues")), "")

    def columns(self, row: dict[str, Any], origin: SourceRow, provenance: Provenance) -> dict[str, Any]:
        """The input columns that the entries set for this row."""
        columns: dict[str, Any] = {}
        for entry in self.matching(row):
            if "set" in entry:
                columns |= entry["set"]
                provenance.changed.append((origin, entry["why"]))
        return columns
