"""Errors that are the user's to mend. The command line prints them and exits 2."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from upest.pipeline.support.spelling import plural, rows_named

SHOWN_OF_A_KIND = 10
LONGEST_VALUE = 80


class UpestError(Exception):
    """The input or the call is at fault, and the message says what to do."""


class DamageError(UpestError):
    """A file that we saved is not as we left it. Whoever knows what else is left adds the remedy."""

    def __init__(self, path: Path, fault: str = "is damaged", remedy: str = "") -> None:
        super().__init__(path, fault, remedy)
        self.path, self.fault, self.remedy = path, fault, remedy

    def with_remedy(self, remedy: str) -> "DamageError":
        return DamageError(self.path, self.fault, remedy)

    def __str__(self) -> str:
        return f"{self.path} {self.fault}" + (f"; {self.remedy}" if self.remedy else "")


@dataclass(frozen=True)
class Problem:
    """One fault in one place. `row` counts as a spreadsheet does, the header included."""

    file: str
    fault: str
    remedy: str
    row: int | None = None
    column: str | None = None
    value: str | None = None

    def __str__(self) -> str:
        row = "" if self.row is None else f" row {self.row}"
        column = "" if self.column is None else f", {self.column}"
        value = "" if self.value is None else f"{self.value!r} "
        return f"{self.file}{row}{column}: {value}{self.fault}; {self.remedy}"


class InputError(UpestError):
    """Every problem found in the inputs, so that one round of edits mends them all."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        heading = f"{plural(len(self.problems), 'problem')} in the inputs:"
        return "\n".join([heading, *(f"  {problem}" for problem in self.problems)])


def condense(problems: list[Problem]) -> list[Problem]:
    """Sort by file and row. A fault that runs down a column is shown ten times, then by its rows."""
    files = list(dict.fromkeys(problem.file for problem in problems))
    kinds = defaultdict(list)
    for order, problem in enumerate(problems):
        kind = order if problem.row is None else re.sub(r"\d[\d.,]*", "", problem.fault)
        kinds[problem.file, problem.column, kind].append(_shortened(problem))

    kept = []
    for alike in kinds.values():
        alike.sort(key=lambda problem: problem.row or 0)
        rest = alike[SHOWN_OF_A_KIND:]
        if len(rest) > 1:
            last = alike[SHOWN_OF_A_KIND - 1]
            rows = rows_named(problem.row or 0 for problem in rest)
            more = f"{last.remedy} (likewise {len(rest):,} more: {rows})"
            alike = [*alike[: SHOWN_OF_A_KIND - 1], replace(last, remedy=more)]
        kept += alike
    return sorted(kept, key=lambda problem: (files.index(problem.file), problem.row or 0))


def _shortened(problem: Problem) -> Problem:
    value = None if problem.value is None else str(problem.value)
    return replace(problem, value=value[:LONGEST_VALUE] + "…" if value and value[LONGEST_VALUE:] else value)


class UsageError(UpestError):
    """An argument is out of range or missing, or does not go with another."""


class StrictError(UpestError):
    """A check failed under `strict`, and the command exits 3. The work is saved; `result` is what it gave."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


def file_error(error: OSError) -> UpestError:
    place = f"{error.filename}: " if error.filename else ""
    remedy = "check the path, its permissions and the free space, then run the same command again"
    return UpestError(f"{place}{error.strerror or error}; {remedy}")
