"""Extend the table reader for states and burden: percentages, allowed gaps, and rows that are totals."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from upest.pipeline.inputs import Column, InputTable, Schema, iso, load_table
from upest.pipeline.inputs.cells import PERCENT_SIGNS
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
    schema = _in_percent(schema)
    try:
        rows = read_grid(path, str(path), schema, None, None).rows
    except InputError:
        return set()
    at = find_header(rows, schema)
    header = [] if at is None else [key(unmarked(cell)) for cell in rows[at]]
    return {schema.headers[text].name for text in header if text in schema.headers}


def load(path: Path, schema: Schema, percent: bool = False) -> InputTable:
    """Load a table. With `percent`, a share that has no % sign is a percentage too."""
    table = load_table(path, _in_percent(schema) if percent else schema)
    shares = [
        column.name for column in schema.columns if column.kind == "share" and column.name in table.typed
    ]
    is_signed = any(cell.endswith(PERCENT_SIGNS) for name in shares for cell in table.typed[name].values())
    if percent and not is_signed and 0 < table.frame[shares].max().max() <= 0.01:
        table.reject("has no share above 1, so they do not look like percentages", "leave out --percent")
    marked = _in_percent(schema).headers.keys() - schema.headers.keys()
    for problem in [] if percent else table.problems:
        if problem.remedy.startswith("if it is a percentage") or key(problem.value or "") in marked:
            # A table of percentages has one fault, and not one in each cell.
            remedy = f"{problem.remedy}. If all shares are percentages, add --percent"
            raise InputError([replace(problem, remedy=remedy)])
    return table


def _in_percent(schema: Schema) -> Schema:
    """Make each share a percentage, whose header may say so."""

    def widened(column: Column) -> Column:
        marked = (
            f"{name} {suffix}" for name in (column.name, *column.aliases) for suffix in PERCENT_SUFFIXES
        )
        return replace(column, aliases=(*column.aliases, *marked), is_percent=True)

    return replace(schema, columns=tuple(widened(x) if x.kind == "share" else x for x in schema.columns))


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
    parts = sizes.dropna(subset=list(sizes)[:1]).fillna(0)
    countries = {row: code for row, name in names.items() if (code := _country(name))}
    others = names.drop(list(countries)) if countries else ()  # the provinces are slow to load
    divided = {code for name in others for code in iso.with_province(name)}
    # A country beside any of its own provinces is their total.
    found = pd.Series(names.index.isin([row for row in countries if countries[row] in divided]), names.index)
    parts = parts[~found[parts.index]]
    if parts.empty or len(parts) < 3:
        return found
    named_as_total = names.map(lambda name: not TOTAL_WORDS.isdisjoint(words(name))).astype(bool)
    if len(countries) == 1:  # but Georgia and Niger are states as well
        named_as_total[[*countries]] |= not iso.with_province(names[[*countries]].item())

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
