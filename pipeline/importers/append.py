"""Read a study's tables, and add imported rows to them: never twice, and never over the user's own.

An import reads only the tables that it needs, so the study may be unfinished.
"""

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

from upest.pipeline.core.settings import read_settings
from upest.pipeline.core.study import EXAMPLE, Study
from upest.pipeline.importers.insert import CannotInsert, insert_rows
from upest.pipeline.inputs.countries import CountryMatcher
from upest.pipeline.inputs.parsed import InputTable
from upest.pipeline.inputs.read import Location, locate_tables
from upest.pipeline.inputs.schemas import SCHEMAS
from upest.pipeline.inputs.surveys import interview_years, is_dhs, is_report
from upest.pipeline.inputs.table import empty_table, load_table, raise_faults, read_table
from upest.pipeline.support.errors import InputError, UpestError
from upest.pipeline.support.files import atomic_path, write_csv
from upest.pipeline.support.lock import output_lock
from upest.pipeline.support.spelling import listed, rows_named, runs

FIGURES = {"intention": ("value", "lower", "upper"), "abortions": ("count", "rate", "married_share")}

type Row = dict[str, Any]


@dataclass(frozen=True)
class Published:
    """This holds a publisher's figures as rows for one of a study's tables."""

    rows: pd.DataFrame
    notes: list[str]  # what was skipped or chosen
    warnings: list[str]  # what the user should check


def find_table(study: Study, name: str) -> Location | None:
    """Return where the table is kept, or None. Raise if it is misnamed, kept twice, or needed and absent."""
    sources, problems, _ = locate_tables(study.inputs)
    others = {f"inputs/{other}.csv" for other in SCHEMAS if other != name and other not in sources}
    if problems := [problem for problem in problems if problem.file not in others]:
        raise InputError(problems)
    return sources.get(name)


def load_own(study: Study, name: str) -> InputTable:
    source = find_table(study, name)
    if source is None:
        return empty_table(SCHEMAS[name], f"inputs/{name}.csv")
    encoding = read_settings(study.settings_file).values["encoding"]
    table = load_table(
        source.path, SCHEMAS[name], sheet=source.sheet, label=source.file_label, encoding=encoding
    )
    raise_faults(table)
    return table


def study_matcher(study: Study) -> CountryMatcher:
    return CountryMatcher(load_own(study, "countries").frame)


def with_study_codes(table: InputTable, matcher: CountryMatcher) -> pd.DataFrame:
    rows = table.finished()
    codes = {text: matcher.match(text) or text for text in rows["iso3"].unique()}
    return rows.assign(iso3=rows["iso3"].map(codes))


def compare_with_study(
    rows: pd.DataFrame, own: pd.DataFrame, table: InputTable, alongside: bool
) -> tuple[list[bool], list[str], list[str]]:
    """Return which `rows` are new, a sentence for each that conflicts with the study's `own`, and notes."""
    name = table.schema.name
    by_id, by_subject = {}, defaultdict(list)
    for row in own.to_dict("records"):
        by_id[row["id"] or None] = row
        by_subject[subject(row, name)].append(row)

    is_new, conflicts, notes, has_microdata = [], [], [], []
    imported = rows.to_dict("records")
    surveyed = {(new["iso3"], year) for new in imported if is_report(new) for year in interview_years(new)}
    for new in imported:
        first, last, alike = new["year_start"], new["year_end"], by_subject[subject(new, name)]
        ends = interview_years(new)
        overlapping = [row for row in alike if row["year_start"] <= last and row["year_end"] >= first]
        matches = [row for row in overlapping if name != "intention" or row["year_end"] in ends]
        agreeing = [row for row in matches if figures(row, name) == figures(new, name)]
        matches = agreeing if agreeing or alongside else matches
        if is_report(new):
            # --alongside speaks of a whole file, and must not let in again a DHS that the study has.
            matches = same_dhs(new, alike, surveyed) or matches
            # Years of recall often reach the survey before. Only a near date is a cause for doubt.
            near = range(ends[0] - 1, last + 2)
            overlapping = [row for row in overlapping if row["year_end"] in near and not is_dhs(row)]
        if new["id"] in by_id:
            matches = [by_id[new["id"]]]

        is_new.append(not matches)
        what = f"{new['iso3']} {runs(range(first, last + 1))} {new.get('measure', '')}".strip()
        if not matches:
            if overlapping and not alongside:
                place = f"{table.label} {rows_named(row['row'] for row in overlapping)}"
                notes.append(f"{what} overlaps {place}; if they are one survey, delete one of the two.")
        elif is_report(new) and is_dhs(matches[0]) and not is_report(matches[0]):
            has_microdata.append(f"{new['iso3']} {runs(ends)}")
        elif figures(matches[0], name) != figures(new, name):
            source = f" ({matches[0]['source']})" if matches[0]["source"] else ""
            conflicts.append(
                f"{what}: kept {shown(matches[0], name)} in {table.label} row {matches[0]['row']}{source}; "
                f"the import has {shown(new, name)}."
            )
        elif is_report(new):
            notes += [
                f"{what}: kept another {column} in {table.label} row {matches[0]['row']}; to take the "
                "import's, delete the row and import again."
                for column in ("sample", "recall_years")
                if matches[0][column] != new[column]
            ]
    if has_microdata:
        notes.append(
            f"Kept the study's one-year share, which has less recall bias, for {listed(has_microdata)}."
        )
    return is_new, conflicts, notes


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
class Appended:
    place: str  # the file, and its sheet
    added: pd.DataFrame
    present: int  # rows that the study had already, with the same figures or from the survey's microdata
    conflicts: list[str]  # a sentence for each row left out because the study has another figure
    notes: list[str]


def add_rows(
    study: Study, table_name: str, rows: pd.DataFrame, *, dry_run: bool = False, alongside: bool = False
) -> Appended:
    """Add to `intention` or `abortions` those `rows` that it lacks. Their `iso3` is the study's own code.

    With `alongside`, a row is left out only if the study has its id or its very figures.
    """
    if study.folder.resolve() == EXAMPLE:
        raise UpestError("the bundled example cannot be changed; copy it with `upest init DIR` first")
    with nullcontext() if dry_run else output_lock(study.output):
        table = load_own(study, table_name)
        own, typed = with_study_codes(table, study_matcher(study)), as_read(rows, table_name)
        is_new, conflicts, notes = compare_with_study(typed, own, table, alongside)
        added = rows.loc[is_new]
        if len(added) and not dry_run:
            if source := find_table(study, table_name):
                extend(source, table, added)
            else:
                write_csv(study.inputs / f"{table_name}.csv", added)
    return Appended(table.label, added, len(rows) - len(added) - len(conflicts), conflicts, notes)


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
            if after.problems or not after.finished().drop(columns="row").equals(
                expected.drop(columns="row")
            ):
                raise CannotInsert("its layout would make them read wrongly")
    except CannotInsert as reason:
        raise UpestError(
            f"rows cannot be added to {table.label}, because {reason}. It is unchanged; "
            "write the rows to a file with --out, and paste them in"
        ) from None
