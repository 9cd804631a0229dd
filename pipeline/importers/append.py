"""Add imported rows to a study's observations, never twice and never over the user's own."""

import os
import shutil
import tempfile
from collections import defaultdict
from contextlib import nullcontext
from dataclasses import dataclass
from math import isnan
from pathlib import Path
from typing import Any

import pandas as pd

from upest.pipeline.core.study import EXAMPLE, Study
from upest.pipeline.importers.insert import CannotInsert, insert_rows
from upest.pipeline.importers.own import find_table, load_own, study_matcher, with_study_codes
from upest.pipeline.inputs.read import Location
from upest.pipeline.inputs.schemas import SCHEMAS
from upest.pipeline.inputs.surveys import interview_years, is_dhs, is_report
from upest.pipeline.inputs.table import Table, load_table, read_table
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import atomic_path, write_csv
from upest.pipeline.support.lock import output_lock
from upest.pipeline.support.spelling import listed, rows_named, runs

FIGURES = {"intention": ("value", "lower", "upper"), "abortions": ("count", "rate", "married_share")}

type Row = dict[str, Any]


def compare(
    rows: pd.DataFrame, own: pd.DataFrame, table: Table, alongside: bool
) -> tuple[list[bool], list[str], list[str]]:
    """Which `rows` are new; a sentence for each that conflicts with the study's `own`; and notes."""
    name = table.schema.name
    by_id, by_subject = {}, defaultdict(list)
    for row in own.to_dict("records"):
        by_id[row["id"] or None] = row
        by_subject[subject(row, name)].append(row)

    is_new, conflicts, notes, bettered = [], [], [], []
    imported = rows.to_dict("records")
    surveyed = {(new["iso3"], year) for new in imported if is_report(new) for year in interview_years(new)}
    for new in imported:
        first, last, alike = new["year_start"], new["year_end"], by_subject[subject(new, name)]
        ends = interview_years(new)
        overlapping = [row for row in alike if row["year_start"] <= last and row["year_end"] >= first]
        theirs = [row for row in overlapping if name != "intention" or row["year_end"] in ends]
        agreeing = [row for row in theirs if figures(row, name) == figures(new, name)]
        theirs = agreeing if agreeing or alongside else theirs
        if is_report(new):
            # --alongside speaks of a whole file, and must not let in again a DHS that the study has.
            theirs = same_dhs(new, alike, surveyed) or theirs
            # Years of recall often reach the survey before. Only a near date is a cause for doubt.
            near = range(ends[0] - 1, last + 2)
            overlapping = [row for row in overlapping if row["year_end"] in near and not is_dhs(row)]
        theirs = [by_id[new["id"]]] if new["id"] in by_id else theirs

        is_new.append(not theirs)
        what = f"{new['iso3']} {runs(range(first, last + 1))} {new.get('measure', '')}".strip()
        if not theirs:
            if overlapping and not alongside:
                place = f"{table.label} {rows_named(row['row'] for row in overlapping)}"
                notes.append(f"{what} overlaps {place}; if they are one survey, delete one of the two.")
        elif is_report(new) and is_dhs(theirs[0]) and not is_report(theirs[0]):
            bettered.append(f"{new['iso3']} {runs(ends)}")
        elif figures(theirs[0], name) != figures(new, name):
            source = f" ({theirs[0]['source']})" if theirs[0]["source"] else ""
            conflicts.append(
                f"{what}: kept {shown(theirs[0], name)} in {table.label} row {theirs[0]['row']}{source}; "
                f"the import has {shown(new, name)}."
            )
        elif is_report(new):
            notes += [
                f"{what}: kept another {column} in {table.label} row {theirs[0]['row']}; to take the "
                "import's, delete the row and import again."
                for column in ("sample", "recall_years")
                if theirs[0][column] != new[column]
            ]
    if bettered:
        notes.append(f"Kept the study's one-year share, which has less recall bias, for {listed(bettered)}.")
    return is_new, conflicts, notes


def same_dhs(report: Row, alike: list[Row], surveyed: set[tuple[str, int]]) -> list[Row]:
    """The study's rows of this very DHS. `surveyed` has the country and years of each imported survey."""
    own = [row for row in alike if is_dhs(row) and report["id"].startswith("dhs-")]
    years = set(interview_years(report))
    during = [row for row in own if years & set(interview_years(row))]
    after = report["year_end"] + 1
    if during or (report["iso3"], after) in surveyed:
        return during
    # Interviews can run past the year in a survey's name: the world study dates South Africa 2003 to 2004.
    return [row for row in own if row["year_end"] == after and not row["id"].startswith("dhs-")]


def subject(row: Row, name: str) -> tuple[Any, ...]:
    """Rows alike in these measure the same thing in the same place."""
    place = row["iso3"], row["special_population"]
    if name == "intention":
        return *place, row["measure"], row["national"]
    has_total = not all(isnan(row[column]) for column in ("count", "rate", "direct_count"))
    return *place, row["method"], row["sample"], row["coverage"] == "city", has_total


def figures(row: Row, name: str) -> dict[str, float]:
    return {column: row[column] for column in FIGURES[name] if not isnan(row[column])}


def shown(row: Row, name: str) -> str:
    given = figures(row, name)
    if name == "intention":
        return " to ".join(f"{share:g}" for share in given.values()) or "no figure"
    return ", ".join(f"{column} {number:,.10g}" for column, number in given.items()) or "no figure"


@dataclass(frozen=True)
class Outcome:
    place: str  # the file, and its sheet
    added: pd.DataFrame
    present: int  # rows that the study had already, with the same figures or from the survey's microdata
    conflicts: list[str]  # a sentence for each row left out because the study has another figure
    notes: list[str]


def add_rows(
    study: Study, table_name: str, rows: pd.DataFrame, *, dry_run: bool = False, alongside: bool = False
) -> Outcome:
    """Add to `intention` or `abortions` those `rows` that it lacks. Their `iso3` is the study's own code.

    With `alongside`, a row is left out only if the study has its id or its very figures.
    """
    if study.folder.resolve() == EXAMPLE:
        raise UpestError("the bundled example cannot be changed; copy it with `upest init DIR` first")
    with nullcontext() if dry_run else output_lock(study.output):
        table = load_own(study, table_name)
        own, typed = with_study_codes(table, study_matcher(study)), as_read(rows, table_name)
        is_new, conflicts, notes = compare(typed, own, table, alongside)
        added = rows.loc[is_new]
        if len(added) and not dry_run:
            if source := find_table(study, table_name):
                extend(source, table, added)
            else:
                write_csv(study.inputs / f"{table_name}.csv", added)
    return Outcome(table.label, added, len(rows) - len(added) - len(conflicts), conflicts, notes)


def as_read(rows: pd.DataFrame, table_name: str) -> pd.DataFrame:
    """The rows with every column, as the study would read them."""
    with tempfile.TemporaryDirectory() as folder:
        write_csv(path := Path(folder) / f"{table_name}.csv", rows)
        return read_table(path, SCHEMAS[table_name])


def extend(source: Location, table: Table, rows: pd.DataFrame) -> None:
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
            if after.problems or not after.finished().drop(columns="row").equals(
                expected.drop(columns="row")
            ):
                raise CannotInsert("its layout would make them read wrongly")
    except CannotInsert as reason:
        raise UpestError(
            f"rows cannot be added to {table.label}, because {reason}. It is unchanged; "
            "write the rows to a file with --out, and paste them in"
        ) from None
