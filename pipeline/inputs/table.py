"""The one reader: a file and a schema in, typed columns and every fault out."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from upest.pipeline.inputs import cells, layout, limits
from upest.pipeline.inputs.grid import (
    OWN,
    Grid,
    check_size,
    find_header,
    match_headers,
    read_delimited,
    refuse,
)
from upest.pipeline.inputs.parsed import InputTable, settle_by_other_rows
from upest.pipeline.inputs.schemas import NUMERIC_KINDS, Column, Schema
from upest.pipeline.inputs.workbook import XLS, ZIP, read_workbook
from upest.pipeline.support.errors import InputError, condense


def read_table(path: Path, schema: Schema) -> pd.DataFrame:
    """Return a file's columns, typed and with defaults filled in, or raise InputError with all its faults."""
    table = load_table(path, schema)
    raise_faults(table)
    return table.finished()


def raise_faults(*tables: InputTable) -> None:
    if problems := [problem for table in tables for problem in table.problems]:
        raise InputError(condense(problems))


def load_table(
    path: Path,
    schema: Schema,
    *,
    sheet: str | None = None,
    label: str | None = None,
    encoding: str | None = None,
) -> InputTable:
    """Read a CSV file or a workbook, and keep its faults in the result, where other rules can add theirs."""
    try:
        grid = read_grid(path, label or str(path), schema, sheet, encoding)
        return replace(_parse(grid, schema), encoding=encoding)
    except InputError as error:
        return replace(empty_table(schema, label or str(path)), problems=error.problems, is_complete=False)


def empty_table(schema: Schema, label: str) -> InputTable:
    columns = {
        column.name: pd.Series(index=pd.Index([], int), dtype=column.dtype) for column in schema.columns
    }
    return InputTable(label, schema, pd.DataFrame(columns))


def check_file(path: Path, label: str) -> None:
    if not path.is_file():
        refuse(label, "is not a file" if path.exists() else "does not exist", "check the path")
    if path.stat().st_size > limits.MAX_FILE_BYTES:
        fault = f"is larger than the limit of {limits.MAX_FILE_BYTES // 10**6} MB"
        refuse(label, fault, "keep only the rows and columns that the study needs")


def read_grid(path: Path, label: str, schema: Schema, sheet: str | None, encoding: str | None) -> Grid:
    check_file(path, label)
    try:
        content = path.read_bytes()
    except OSError as error:
        refuse(label, f"cannot be read ({error.strerror})", "close it elsewhere, and check its permissions")
    if content.startswith((ZIP, XLS)):
        return read_workbook(path, label, schema, sheet)
    return read_delimited(content, label, schema, encoding)


def _parse(grid: Grid, schema: Schema) -> InputTable:
    header_at = find_header(grid.rows, schema)
    if header_at is None:
        is_empty = not any(map(any, grid.rows))
        if is_empty and schema.may_be_empty:
            return replace(empty_table(schema, grid.label), notes=[f"{grid.label}: is empty"])
        layout.check_years_down(grid, None, schema)
        names = ", ".join(schema.required or [column.name for column in schema.columns])
        fault = "is empty" if is_empty else "has no header row"
        refuse(grid.label, fault, f"start it with a row of column names ({names}), split by commas")

    header = grid.rows[header_at]
    check_size(grid.label, 0, 0, len(grid.rows) * len(header))
    columns, faults, notes = match_headers(header, schema, grid.label, header_at + 1)
    if faults:
        layout.check_years_down(grid, header_at, schema)
    layout.check_header_is_one_row(grid, header_at, columns, schema)
    table = InputTable(grid.label, schema, problems=faults, notes=grid.notes + notes)
    table.is_complete = table.header_is_sound = not faults
    rows = layout.data_rows(table, grid, header_at, columns)
    for at, text in enumerate(header):
        column = columns.get(at, Column(text, "code"))
        typed = {number: cells.unwrap(row[at], column) for number, row in rows.items()}
        if at in columns:
            table.typed[column.name], table.headers[column.name] = typed, text
        elif text and not OWN.match(text):
            table.unused.append((text, typed))

    every = [*schema.columns, *(column for column in columns.values() if column not in schema.columns)]
    numeric = {
        each.name: table.typed.get(each.name, {}).values() for each in every if each.kind in NUMERIC_KINDS
    }
    marks = cells.DecimalMarks(numeric, grid.delimiter)
    table.frame = pd.DataFrame({column.name: _column(table, column, list(rows), marks) for column in every})
    for column in schema.columns:
        if column.ends_in:
            _end_years(table, column, column.ends_in)
    settle_by_other_rows(table)
    layout.check_merged_figures(table, grid, columns)
    return table


def _column(table: InputTable, column: Column, rows: list[int], marks: cells.DecimalMarks) -> pd.Series:
    values = dict.fromkeys(rows, column.blank)
    for row, cell in table.typed.get(column.name, {}).items():
        try:
            if not cells.is_blank(cell, column):
                values[row] = cells.parse(cell, column, marks)
            elif column.required:
                remedy = "fill it in" if column.kind in ("text", "code") else f"fill in {column.accepts}"
                table.fault(row, column.name, "is blank", remedy)
        except cells.BadCell as bad:
            table.fault(row, column.name, bad.fault, bad.remedy)
            if bad.readings and column.kind == "count":
                table.ambiguous[row, column.name] = bad.readings
    return pd.Series(list(values.values()), index=pd.Index(rows, dtype=int), dtype=column.dtype)


def _end_years(table: InputTable, column: Column, end: str) -> None:
    frame, start = table.frame, column.name
    ends = {row: cells.parse_years(table.typed[start][row], column)[1] for row in frame[start].dropna().index}
    spans = pd.Series(ends, frame.index, dtype=float)
    disagree = spans.notna() & frame[end].notna() & (spans != frame[end])
    table.fault_where(disagree, end, f"disagrees with the span in {start}", "make the two agree")
    is_early = ~disagree & (frame[end] < frame[start])
    table.fault_where(is_early, end, f"is before {start}", "swap or correct them")
    frame[end] = frame[end].fillna(spans).fillna(frame[start])
