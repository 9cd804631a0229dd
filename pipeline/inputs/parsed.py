"""A table as it was read: its values, and all that is wrong or doubtful in it."""

import math
from dataclasses import dataclass, field

import pandas as pd

from upest.pipeline.inputs.cells import is_blank
from upest.pipeline.inputs.schemas import Schema
from upest.pipeline.support.errors import Problem, condense
from upest.pipeline.support.spelling import key, listed, rows_named

# The two readings of `793,000` are 1,000 apart. One this near to a known figure rules the other out.
NEAR = 10


@dataclass
class InputTable:
    """A table being checked. `frame` is indexed by spreadsheet row, and a faulty cell is blank in it."""

    label: str
    schema: Schema
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    typed: dict[str, dict[int, str]] = field(default_factory=dict)  # cells as written, by column and row
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    headers: dict[str, str] = field(default_factory=dict)  # as written, by column
    unused: list[tuple[str, dict[int, str]]] = field(default_factory=list)  # header, and cells by row
    ambiguous: dict[tuple[int, str], tuple[float, float]] = field(default_factory=dict)  # a count's readings
    encoding: str | None = None  # the setting that it was read under
    is_complete: bool = True  # false if rows or columns could not be read, so that an absence proves nothing
    header_is_sound: bool = True

    def fault(self, row: int, column: str | None, fault: str, remedy: str) -> None:
        value = self.typed.get(column or "", {}).get(row) or None
        fault = "marks a gap" if value and fault == "is blank" else fault
        self.problems.append(Problem(self.label, fault, remedy, int(row), column, value))

    def fault_where(self, rows: pd.Series, column: str | None, fault: str, remedy: str) -> None:
        for row in rows.index[rows]:
            self.fault(row, column, fault, remedy)

    def require(self, rows: pd.Series | bool, column: str, remedy: str) -> None:
        """Refuse a blank in these rows, unless it is the effect of a bad cell or a misspelt header."""
        is_blank = self.frame[column].isna() | (self.frame[column] == "")
        self.fault_where(
            is_blank & rows & self.sound(column) & self.header_is_sound, column, "is blank", remedy
        )

    def reject(self, fault: str, remedy: str, row: int | None = None, text: str | None = None) -> None:
        """Record a fault of a whole row, or of the whole table."""
        self.problems.append(Problem(self.label, fault, remedy, row, value=text))
        self.is_complete = False

    def warn(self, row: int, column: str | None, doubt: str, remedy: str) -> None:
        value = self.typed.get(column or "", {}).get(row) or None
        self.warnings.append(Problem(self.label, doubt, remedy, int(row), column, value))

    def note(self, text: str) -> None:
        self.notes.append(f"{self.label}: {text}")

    @property
    def remarks(self) -> list[str]:
        """The notes and the warnings, for a command that prints them alike."""
        return [*self.notes, *map(str, condense(self.warnings))]

    def given(self, column: str) -> list[int]:
        """List the rows in which a column is filled in, and so has not taken its default."""
        kind = self.schema.headers[key(column)]
        return [row for row, cell in self.typed.get(column, {}).items() if not is_blank(cell, kind)]

    def sound(self, *columns: str) -> pd.Series:
        """Mark the rows with no fault so far in these columns: one slip should give one message."""
        faulty = {problem.row for problem in self.problems if problem.column in columns}
        return pd.Series(~self.frame.index.isin(faulty), self.frame.index)

    def drop(self, rows: list[int]) -> None:
        """Leave out rows, and with them their faults."""
        gone = set(rows)
        self.frame = self.frame.drop(index=rows)
        self.problems = [problem for problem in self.problems if problem.row not in gone]
        self.warnings = [warning for warning in self.warnings if warning.row not in gone]

    def check_unique(self, *columns: str) -> None:
        first: dict[tuple, int] = {}
        for row, *keys in self.frame[list(columns)].dropna().itertuples(name=None):
            if "" not in keys and (earlier := first.setdefault(tuple(keys), row)) != row:
                fault = f"repeats the {' and '.join(columns)} of row {earlier}"
                self.fault(row, columns[-1], fault, "delete or correct one of the two rows")

    def finished(self) -> pd.DataFrame:
        """Return the frame with a `row` column, and years as int wherever there can be no gap."""
        years = [column for column in self.schema.columns if column.kind == "year" and column.required]
        types = {name: int for column in years for name in (column.name, column.ends_in) if name}
        return self.frame.astype(types).assign(row=self.frame.index.astype(int)).reset_index(drop=True)


def skip_rows(table: InputTable, rows: list[int], what: str, column: str = "iso3") -> None:
    if rows:
        names = listed(dict.fromkeys(table.frame.loc[rows, column]))
        table.note(f"skipped {what} in {rows_named(rows)}: {names}")
        table.drop(rows)


def settle_by_other_rows(table: InputTable) -> None:
    """Take the reading that agrees with all the country's plain figures of the same kind."""
    frame = table.frame
    if not table.ambiguous or "iso3" not in frame:
        return
    # 793 legal abortions can go with 793,000 in all.
    labels = [column.name for column in table.schema.columns if column.kind in ("choice", "flag")]
    kinds = frame.groupby(["iso3", *labels]).ngroup()
    for column in {column for _, column in table.ambiguous}:
        known = frame[column].where(frame[column] > 0).groupby(kinds)
        least, most = known.transform("min"), known.transform("max")
        settle_within(table, column, least / NEAR, most * NEAR, "the country's other rows")


def settle_within(table: InputTable, column: str, least: pd.Series, most: pd.Series, evidence: str) -> None:
    """Read each doubtful cell that has just one reading from `least` to `most`, which are by row."""
    read = {}
    for (row, name), readings in table.ambiguous.items():
        if name == column and row in table.frame.index:
            possible = [number for number in readings if least[row] <= number <= most[row]]
            # A fraction of a person is more likely a wrong count than a right one.
            if len(possible) == 1 and math.isclose(possible[0], round(possible[0])):
                read[row] = possible[0]
    if not read:
        return
    table.frame.loc[list(read), column] = list(read.values())
    for row in read:
        del table.ambiguous[row, column]
    table.problems = [each for each in table.problems if each.column != column or each.row not in read]
    example = f"{table.typed[column][min(read)]!r} as {read[min(read)]:.0f}"
    table.note(f"read {column} in {rows_named(read)} in the only way that fits {evidence} ({example})")
