"""What both methods add to the table reader: a look at the header, percentages, and gaps that are allowed."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from upest.pipeline.inputs import Column, Schema, Table, load_table
from upest.pipeline.inputs.grid import find_header, unmarked
from upest.pipeline.inputs.table import read_grid
from upest.pipeline.support.errors import InputError
from upest.pipeline.support.spelling import key

PERCENT_SUFFIXES = ("%", "pct", "percent")


def columns_in(path: Path, schema: Schema) -> set[str]:
    """The schema's columns that the file has, to tell layouts apart. Reading it reports any fault."""
    schema = _with_percent_headers(schema)
    try:
        rows = read_grid(path, str(path), schema, None, None).rows
    except InputError:
        return set()
    at = find_header(rows, schema)
    header = [] if at is None else [key(unmarked(cell)) for cell in rows[at]]
    return {schema.headers[text].name for text in header if text in schema.headers}


def load(path: Path, schema: Schema, percent: bool = False) -> Table:
    """As `load_table`. With `percent`, a share that has no % sign is a percentage too."""
    if not percent:
        table = load_table(path, schema)
        _suggest_percent(table)
        return table
    schema = _with_percent_headers(schema)
    table = load_table(path, replace(schema, columns=tuple(map(_out_of_100, schema.columns))))
    signed, largest = False, 0.0
    for column in schema.columns:
        if column.kind == "share" and column.name in table.typed:
            values, typed = table.frame[column.name], table.typed[column.name]
            has_sign = pd.Series({row: cell.endswith(("%", "％")) for row, cell in typed.items()}, dtype=bool)
            is_given = pd.Series({row: any(map(str.isdigit, x)) for row, x in typed.items()}, dtype=bool)
            bare = is_given & ~has_sign
            signed, largest = signed or bool(has_sign.any()), max([largest, *values[bare].dropna()])
            values = table.frame[column.name] = values.mask(bare, values / 100)
            outside = (values < column.bounds[0]) | (values > column.bounds[1])
            table.fault_where(outside, column.name, "is out of range", f"use {column.accepts}")
    if 0 < largest <= 1 and not signed:
        table.reject("has no share above 1, so they do not look like percentages", "leave out --percent")
    return table


def _with_percent_headers(schema: Schema) -> Schema:
    def widened(column: Column) -> Column:
        names = (column.name, *column.aliases)
        marked = tuple(f"{name} {suffix}" for name in names for suffix in PERCENT_SUFFIXES)
        return replace(column, aliases=column.aliases + marked) if column.kind == "share" else column

    return replace(schema, columns=tuple(map(widened, schema.columns)))


def _out_of_100(column: Column) -> Column:
    low, high = column.bounds
    return replace(column, minimum=100 * low, maximum=100 * high) if column.kind == "share" else column


def _suggest_percent(table: Table) -> None:
    """A table of percentages has one fault, and not one in each cell."""
    marked = _with_percent_headers(table.schema).headers.keys() - table.schema.headers.keys()
    large = [
        problem
        for problem in table.problems
        if problem.remedy.startswith("if it is a percentage") or key(problem.value or "") in marked
    ]
    if large:
        first = replace(large[0], remedy=f"{large[0].remedy}. If all shares are percentages, add --percent")
        if len(large) > 3:
            raise InputError([first])
        table.problems[table.problems.index(large[0])] = first


def allow_gaps(table: Table, columns: Iterable[str], rows: Iterable[int] | None = None) -> None:
    """Let required columns have blank cells, in these rows or in all."""
    names, where = set(columns), set(table.frame.index if rows is None else rows)
    table.problems = [
        problem
        for problem in table.problems
        if not (problem.column in names and problem.row in where)
        or problem.fault not in ("is blank", "marks a gap")
    ]
