"""Extend the table reader for states and burden: percentages, allowed gaps, and rows that are totals."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pycountry

from upest.pipeline.inputs import Column, InputTable, Schema, iso, load_table
from upest.pipeline.inputs.grid import find_header, unmarked
from upest.pipeline.inputs.table import read_grid
from upest.pipeline.support.errors import InputError
from upest.pipeline.support.spelling import key, words

PERCENT_SUFFIXES = ("%", "pct", "percent")
EXACT = 0.001  # a subtotal has many chances to match, so it must do so to within rounding
ROUGH = 0.15  # a national figure often comes from another source than its provinces' do
TOTAL_WORDS = {"all", "total", "national", "overall", "ensemble", "nacional", "country", "sum", "subtotal"}

log = logging.getLogger(__name__)


def tell(notes: Iterable[str]) -> None:
    for note in notes:
        log.info(f"Note: {note}")


def columns_in(path: Path, schema: Schema) -> set[str]:
    """Return the schema's columns that the file has, to tell layouts apart. Faults wait for `load`."""
    schema = _with_percent_headers(schema)
    try:
        rows = read_grid(path, str(path), schema, None, None).rows
    except InputError:
        return set()
    at = find_header(rows, schema)
    header = [] if at is None else [key(unmarked(cell)) for cell in rows[at]]
    return {schema.headers[text].name for text in header if text in schema.headers}


def load(path: Path, schema: Schema, percent: bool = False) -> InputTable:
    """Load a table. With `percent`, a share that has no % sign is a percentage too."""
    if not percent:
        table = load_table(path, schema)
        _suggest_percent(table)
        return table
    schema = _with_percent_headers(schema)
    table = load_table(path, replace(schema, columns=tuple(map(_out_of_100, schema.columns))))
    signed, largest = False, 0.0
    for column in (x for x in schema.columns if x.kind == "share" and x.name in table.typed):
        values, cells = table.frame[column.name], pd.Series(table.typed[column.name], dtype=str)
        has_sign = cells.str.endswith(("%", "％"))
        bare = cells.map(lambda cell: any(map(str.isdigit, cell))).astype(bool) & ~has_sign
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


def _suggest_percent(table: InputTable) -> None:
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


def allow_gaps(table: InputTable, columns: Iterable[str], rows: Iterable[int] | None = None) -> None:
    """Let required columns have blank cells, in these rows or in all."""
    names, where = set(columns), set(table.frame.index if rows is None else rows)
    table.problems = [
        problem
        for problem in table.problems
        if not (problem.column in names and problem.row in where)
        or problem.fault not in ("is blank", "marks a gap")
    ]


def totals_among(names: pd.Series, sizes: pd.DataFrame, within: Mapping[str, float]) -> pd.Series:
    """Mark totals and subtotals, whatever their names. `within` is the tolerance for each of `sizes`."""
    sizes = sizes[[name for name in within if name in sizes]].dropna(axis=1, how="all")
    found = pd.Series(False, names.index)
    parts = sizes.dropna(subset=list(sizes)[:1]).fillna(0)
    countries = {row: code for row, name in names.items() if (code := _country(name))}
    provinces = _provinces() if countries and len(countries) < len(names) else {}
    others = {key(name) for at, name in names.items() if at not in countries}
    for row, code in countries.items():  # a country beside any of its own provinces
        found.loc[[row]] = not others.isdisjoint(provinces.get(code, ()))
    parts = parts[~found[parts.index]]
    if parts.empty or len(parts) < 3:
        return found
    named_as_total = names.map(lambda name: not TOTAL_WORDS.isdisjoint(words(name))).astype(bool)
    if len(countries) == 1:
        name = key(names[[*countries]].item())
        if not any(name in each for each in provinces.values()):  # Georgia and Niger are states as well
            named_as_total[[*countries]] = True

    # A total beside subtotals is found once those have gone.
    while len(parts) > 2 and (row := _subtotal(parts)) is not None:
        found[row], parts = True, parts.drop(index=row)
    rest = parts.sum() - parts
    gap = ((parts - rest).abs() / rest.where(rest > 0)).fillna(0).where((parts > 0) | (rest > 0), 0)
    is_sum = (gap <= pd.Series(within)[gap.columns]).all(axis=1) & (rest.iloc[:, 0] > 0)
    is_sum &= len(parts) > 3  # one of three may be as large as the others by chance
    is_sum |= named_as_total[parts.index] & (gap.iloc[:, :2] <= ROUGH).all(axis=1) & (len(parts) > 2)
    found[is_sum.index[is_sum]] = True
    return found


def _country(name: str) -> str | None:
    return name if iso.by_code(name) == name else iso.by_name(name)


@cache
def _provinces() -> dict[str, set[str]]:
    """Return each country's provinces. ISO has Nairobi as Nairobi City, so both spellings count."""
    found: dict[str, set[str]] = defaultdict(set)
    for each in pycountry.subdivisions:
        found[iso.by_code(each.country_code) or ""] |= {key(each.name), key(each.name.removesuffix(" City"))}
    return found


def _subtotal(parts: pd.DataFrame) -> int | None:
    """Find the smallest row that is the sum of a run of others, allowing for rounding if it adjoins them."""
    values = parts.to_numpy(float)
    running = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])
    starts = np.arange(len(values))
    for at in np.argsort(values[:, 0], kind="stable") if values.shape[1] > 1 else ():
        reach = running[:-1, 0] + (1 - EXACT) * values[at, 0]
        ends = np.searchsorted(running[:, 0], reach).clip(max=len(values))
        gap = np.abs(running[ends] - running[:-1] - values[at])
        adjoins, length = (starts == at + 1) | (ends == at), ends - starts
        # Rows that are in proportion match in every column if they do in one, as a few may by chance.
        is_alike = np.isclose(values * values[at, 0], values[at] * values[:, :1], rtol=EXACT).all(axis=1)
        is_near = (gap <= 0.5 + EXACT * values[at] * adjoins[:, None]).all(axis=1)
        if (is_near & np.where(is_alike, adjoins & (length > 2), length > 1)).any() and values[at, 0] > 0:
            return int(parts.index[at])
    return None
