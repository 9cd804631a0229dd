"""Read a study's tables, and add imported rows to them: never twice, and never over the user's own.

An import reads only the tables that it needs, so the study may be unfinished.
"""

import logging
import os
import shutil
import tempfile
from collections import defaultdict
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from upest.pipeline.core.settings import read_settings
from upest.pipeline.core.study import EXAMPLE, Study
from upest.pipeline.importers.insert import CannotInsert, insert_rows
from upest.pipeline.inputs.countries import CountryMatcher, all_countries
from upest.pipeline.inputs.parsed import InputTable
from upest.pipeline.inputs.read import Location, locate_tables
from upest.pipeline.inputs.schemas import SCHEMAS
from upest.pipeline.inputs.surveys import interview_years, is_dhs, is_report
from upest.pipeline.inputs.table import empty_table, load_table, raise_faults, read_table
from upest.pipeline.support.errors import InputError, UpestError
from upest.pipeline.support.files import atomic_path, write_csv
from upest.pipeline.support.lock import output_lock
from upest.pipeline.support.spelling import grouped, listed, rows_named, runs

FIGURES = ("value", "lower", "upper", "count", "rate", "married_share")  # of intention, then of abortions

type Row = dict[str, Any]


@dataclass(frozen=True)
class Imported:
    rows: pd.DataFrame  # those that were added, or would be; with no study, or with `out`, all
    warnings: list[str]  # what to check in the source
    place: str | None = None  # the study's table, unless they were not meant for one
    present: int = 0  # rows that the study had already
    conflicts: list[str] = field(default_factory=list)  # why rows were left out in favour of the study's
    then: str = ""  # the command that fits the added rows


class ImportJob:
    """A job holds the study that an import is for, if any, and what the import has to tell the user."""

    def __init__(self, study: Study | None = None) -> None:
        self.study = study
        self.remarks: dict[tuple[int, str], list[str]] = defaultdict(list)

    def note(self, sentence: str, *names: str) -> None:
        """Tell what was skipped or chosen. A sentence is said once, followed by all the names given to it."""
        self.remarks[logging.INFO, sentence] += names

    def warn(self, sentence: str, *names: str) -> None:
        """Tell what the user should check."""
        self.remarks[logging.WARNING, sentence] += names

    def said(self, level: int) -> list[str]:
        """Word the notes or the warnings. A warning gives every name, since each needs checking."""
        join = "; ".join if level == logging.WARNING else listed
        return [
            f"{sentence}: {join(dict.fromkeys(names))}." if names else sentence
            for (at, sentence), names in self.remarks.items()
            if at == level
        ]

    def failure(self, fault: str) -> UpestError:
        """Return the error for a file with nothing to import. The remarks say why it has none."""
        return UpestError("\n".join([fault, *self.said(logging.INFO), *self.said(logging.WARNING)]))

    @cached_property
    def matcher(self) -> CountryMatcher:
        return CountryMatcher(self.table("countries").frame) if self.study else all_countries()

    def table(self, name: str) -> InputTable:
        if not self.study or not (source := find_table(self.study, name)):
            return empty_table(SCHEMAS[name], f"inputs/{name}.csv")
        encoding = read_settings(self.study.settings_file).values["encoding"]
        table = load_table(
            source.path, SCHEMAS[name], sheet=source.sheet, label=source.file_label, encoding=encoding
        )
        raise_faults(table)
        return table

    def with_codes(self, table: InputTable) -> pd.DataFrame:
        """Return the table's rows, with each country under the study's code for it."""
        rows = table.finished()
        codes = {text: self.matcher.match(text) or text for text in rows["iso3"].unique()}
        return rows.assign(iso3=rows["iso3"].map(codes))


def span(first: float, last: float) -> str:
    """Write years as ids and input files have them, with a plain hyphen."""
    return f"{first:.0f}" if first == last else f"{first:.0f}-{last:.0f}"


def find_table(study: Study, name: str) -> Location | None:
    """Return where the table is kept, or None. Raise if it is misnamed, kept twice, or needed and absent."""
    sources, problems, _ = locate_tables(study.inputs)
    others = {f"inputs/{other}.csv" for other in SCHEMAS if other != name and other not in sources}
    if problems := [problem for problem in problems if problem.file not in others]:
        raise InputError(problems)
    return sources.get(name)


def compare_with_study(
    job: ImportJob, rows: list[Row], table: InputTable, alongside: bool
) -> tuple[list[bool], list[str]]:
    """Return which `rows` are new to the study's `table`, and a sentence for each that conflicts with it."""
    name, own = table.schema.name, job.with_codes(table).to_dict("records")
    by_id = grouped((row["id"], row) for row in own)
    by_subject = grouped((subject(row, name), row) for row in own)
    surveyed = {(new["iso3"], year) for new in rows if is_report(new) for year in interview_years(new)}
    is_new, conflicts = [], []
    for new in rows:
        first, last, alike = new["year_start"], new["year_end"], by_subject.get(subject(new, name), [])
        ends = interview_years(new)
        overlapping = [row for row in alike if row["year_start"] <= last and row["year_end"] >= first]
        matches = [row for row in overlapping if name != "intention" or row["year_end"] in ends]
        agreeing = [row for row in matches if figures(row) == figures(new)]
        matches = agreeing if agreeing or alongside else matches
        if is_report(new):
            # --alongside speaks of a whole file, and must not let in again a DHS that the study has.
            matches = same_dhs(new, alike, surveyed) or matches
            # Years of recall often reach the survey before. Only a near date is a cause for doubt.
            near = range(ends[0] - 1, last + 2)
            overlapping = [row for row in overlapping if row["year_end"] in near and not is_dhs(row)]
        kept = next(iter(by_id.get(new["id"], matches)), None)

        is_new.append(kept is None)
        what = f"{new['iso3']} {span(first, last)} {new.get('measure', '')}".strip()
        if kept is None:
            if overlapping and not alongside:
                place = f"{table.label} {rows_named(row['row'] for row in overlapping)}"
                job.warn(f"{what} overlaps {place}; if they are one survey, delete one of the two.")
        elif is_report(new) and is_dhs(kept) and not is_report(kept):
            survey = f"{new['iso3']} {runs(ends)}"
            job.warn("Kept the study's one-year share, which has less recall bias", survey)
        elif figures(kept) != figures(new):
            source = f" ({kept['source']})" if kept["source"] else ""
            conflicts.append(
                f"{what}: kept {shown(kept, name)} in {table.label} row {kept['row']}{source}; "
                f"the import has {shown(new, name)}."
            )
        elif is_report(new) and (others := [x for x in ("sample", "recall_years") if kept[x] != new[x]]):
            job.warn(
                f"{what}: kept another {' and '.join(others)} in {table.label} row {kept['row']}; to take "
                "the import's, delete the row and import again."
            )
    return is_new, conflicts


def same_dhs(report: Row, alike: list[Row], surveyed: set[tuple[str, int]]) -> list[Row]:
    """Find the study's rows of this very DHS. `surveyed` has each imported survey's country and years."""
    own = [row for row in alike if is_dhs(row) and report["id"].startswith("dhs-")]
    years = set(interview_years(report))
    during = [row for row in own if years & set(interview_years(row))]
    after = report["year_end"] + 1
    if during or (report["iso3"], after) in surveyed:
        return during
    # Interviews can run past the year in a survey's name: the world study dates South Africa 2003 to 2004.
    return [row for row in own if row["year_end"] == after and not row["id"].startswith("dhs-")]


def subject(row: Row, name: str) -> tuple[Any, ...]:
    """Return a key that is equal for rows which measure the same thing in the same place."""
    place = row["iso3"], row["special_population"]
    if name == "intention":
        return *place, row["measure"], row["national"]
    has_total = any(pd.notna(row[column]) for column in ("count", "rate", "direct_count"))
    return *place, row["method"], row["sample"], row["coverage"] == "city", has_total


def figures(row: Row) -> dict[str, float]:
    return {column: row[column] for column in FIGURES if pd.notna(row.get(column))}


def shown(row: Row, name: str) -> str:
    given = figures(row)
    if name == "intention":
        return " to ".join(f"{share:g}" for share in given.values()) or "no figure"
    return ", ".join(f"{column} {number:,.10g}" for column, number in given.items()) or "no figure"


def add_rows(
    job: ImportJob, name: str, rows: pd.DataFrame, *, dry_run: bool = False, alongside: bool = False
) -> Imported:
    """Add to the job's study, if any, the `rows` that its table lacks. Their `iso3` is the study's own code.

    With `alongside`, a row is left out only if the study has its id or its very figures.
    """
    if not (study := job.study):
        return Imported(rows, job.said(logging.WARNING))
    if study.folder.resolve() == EXAMPLE:
        raise UpestError("the bundled example cannot be changed; copy it with `upest init DIR` first")
    with nullcontext() if dry_run else output_lock(study.output):
        table = job.table(name)
        is_new, conflicts = compare_with_study(job, as_read(rows, name).to_dict("records"), table, alongside)
        added = rows.loc[is_new]
        if len(added) and not dry_run:
            if source := find_table(study, name):
                extend(source, table, added)
            else:
                write_csv(study.inputs / f"{name}.csv", added)
    present = len(rows) - len(added) - len(conflicts)
    return Imported(added, job.said(logging.WARNING), table.label, present, conflicts)


def as_read(rows: pd.DataFrame, table_name: str) -> pd.DataFrame:
    """Return the rows with every column, as the study would read them."""
    with tempfile.TemporaryDirectory() as folder:
        write_csv(path := Path(folder) / f"{table_name}.csv", rows)
        return read_table(path, SCHEMAS[table_name])


def extend(source: Location, table: InputTable, rows: pd.DataFrame) -> None:
    """Replace the file only once the new one is seen to read as the old rows and then the new."""
    path = source.path.resolve()  # a link stays a link
    try:
        if not os.access(path, os.W_OK):
            raise CannotInsert("it is read-only")
        with atomic_path(path) as partial:
            insert_rows(source, table, rows, partial)
            shutil.copymode(path, partial)
            after = load_table(partial, table.schema, sheet=source.sheet, encoding=table.encoding)
            expected = pd.concat([table.finished(), as_read(rows, table.schema.name)], ignore_index=True)
            if after.problems or not after.finished().assign(row=0).equals(expected.assign(row=0)):
                raise CannotInsert("its layout would make them read wrongly")
    except CannotInsert as reason:
        raise UpestError(
            f"rows cannot be added to {table.label}, because {reason}. It is unchanged; "
            "write the rows to a file with --out, and paste them in"
        ) from None
