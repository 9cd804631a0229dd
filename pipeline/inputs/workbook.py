"""Cells from an .xlsx workbook."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any

from upest.pipeline.errors import InputError
from upest.pipeline.inputs import limits
from upest.pipeline.inputs.grid import Grid, Stored, Uncalculated, check_size, refuse, tidy
from upest.pipeline.inputs.header import find_header
from upest.pipeline.inputs.schema import Schema
from upest.pipeline.spelling import key, listed, rows_named

RESAVE = "open it in a spreadsheet program and save it as .xlsx or CSV, without a password"


def sheet_key(title: str) -> str:
    return key(title.lower().removesuffix(".csv"))


def sheet_names(path: Path, label: str) -> list[str]:
    with _opened(path, label) as book:
        return [sheet.title for sheet in book.worksheets]


def read_workbook(path: Path, label: str, schema: Schema, sheet: str | None = None) -> Grid:
    """Read the sheet asked for, else the one named after the table, else the only one that holds it."""
    with _opened(path, label) as book:
        titles = [each.title for each in book.worksheets]
        named = [title for title in titles if title == sheet or sheet_key(title) == key(sheet or schema.name)]
        if sheet and not named:
            refuse(label, f"has no sheet {sheet!r}", f"choose from {listed(titles)}")
        grids = {
            title: _read_sheet(book[title], path, label if len(titles) == 1 else f"{label} sheet {title}")
            for title in named or titles
        }
    holding = [title for title, grid in grids.items() if find_header(grid.rows, schema) is not None]
    if len(holding) > 1:
        remedy = f"put all its rows on one sheet, and name that sheet {schema.name}"
        refuse(label, f"has the table on several sheets ({listed(holding)})", remedy)
    filled = [title for title, grid in grids.items() if any(map(any, grid.rows))]
    chosen = (holding or filled or list(grids))[0]
    if sheet is None and len(titles) > 1:
        others = listed(title for title in titles if title != chosen)
        grids[chosen].notes.append(f"{label}: read sheet {chosen}, and not {others}")
    return grids[chosen]


@contextmanager
def _opened(path: Path, label: str, formulas: bool = False) -> Iterator[Any]:
    import openpyxl

    try:
        _check_archive(path, label)
        # A stream, because openpyxl judges a path by its ending. Its warnings are about styles.
        with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=not formulas, keep_links=False)
            with closing(book):
                if not book.worksheets:
                    refuse(label, "has no sheet of cells", RESAVE)
                yield book
    except InputError:
        raise
    except PermissionError:
        refuse(label, "cannot be opened", "close it in other programs, and check its permissions")
    except Exception:  # a damaged workbook fails in zipfile, zlib, XML or openpyxl, each in its own way
        refuse(label, "is damaged, or is not an .xlsx workbook", RESAVE)


def _check_archive(path: Path, label: str) -> None:
    """zipfile unpacks no more than a part declares, so the declared sizes bound the work."""
    with zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
        if len(parts) > limits.MAX_WORKBOOK_PARTS:
            fault = f"has more than the limit of {limits.MAX_WORKBOOK_PARTS:,} parts"
            refuse(label, fault, "copy the table to a new workbook")
        if sum(part.file_size for part in parts) > limits.MAX_UNPACKED_BYTES:
            fault = f"unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES // 10**6} MB"
            refuse(label, fault, "copy the table to a new workbook")
        for part in parts:
            # XML entities can expand without bound, and no spreadsheet program declares any.
            if part.filename.endswith((".xml", ".rels")) and b"<!ENTITY" in archive.read(part).replace(
                b"\0", b""
            ):
                refuse(label, "declares XML entities, which no ordinary workbook does", RESAVE)


def _read_sheet(sheet: Any, path: Path, label: str) -> Grid:
    sheet.reset_dimensions()  # some programs declare a wrong extent, which would cut the table short
    grid = Grid(label, [])
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        texts = [_text(cell) for cell in row]
        while texts and not texts[-1]:
            texts.pop()
        cells += len(texts) + len(row) // 20
        check_size(label, number if texts else number // 6, len(texts), cells)  # formats can fill a sheet
        grid.rows.append(texts)
    while grid.rows and not grid.rows[-1]:
        grid.rows.pop()

    # openpyxl's streaming reader tells nothing of merged cells, hidden rows or missing results.
    with sheet._get_source() as source:
        xml = source.read().decode("utf-8", errors="replace")
    if re.search(r"(?:</f>|<f\b[^<>]*/>)\s*(?:<v\s*/>|<v></v>)?\s*</c>", xml):
        _mark_uncalculated(grid, path, sheet.title, xml)
    _fill_merged(grid, re.findall(r'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml))
    hidden = [int(row) for row in re.findall(r'<row r="(\d+)"[^<>]* hidden="(?:1|true)"', xml)]
    if hidden := [row for row in hidden if row <= len(grid.rows) and grid.rows[row - 1]]:
        grid.notes.append(f"{label}: hidden {rows_named(hidden)} read like any other")
    return grid


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return tidy(str(value).removesuffix(" 00:00:00"))
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        return Stored(f"{Decimal(repr(value)).scaleb(2):f}%")
    # A % in quotation marks is shown without scaling, and the cell means what it shows.
    return Stored(repr(value).removesuffix(".0") + ("%" if "%" in (cell.number_format or "") else ""))


def _put(grid: Grid, row: int, column: int, text: str) -> None:
    cells = grid.rows[row - 1]
    cells.extend([""] * (column - len(cells)))
    cells[column - 1] = cells[column - 1] or text


def _mark_uncalculated(grid: Grid, path: Path, title: str, xml: str) -> None:
    """A formula that was never calculated would otherwise pass for a blank cell."""
    calculated_text = set(re.findall(r'<c r="([A-Z]+\d+)"[^<>]* t="str"', xml))  # its result may be ""
    with _opened(path, grid.label, formulas=True) as book:
        book[title].reset_dimensions()
        for row in book[title].iter_rows():
            for cell in row:
                if cell.data_type == "f" and cell.coordinate not in calculated_text:
                    check_size(grid.label, cell.row, cell.column, 0)
                    grid.rows.extend([] for _ in range(cell.row - len(grid.rows)))
                    _put(grid, cell.row, cell.column, Uncalculated(cell.value))


def _fill_merged(grid: Grid, ranges: list[str]) -> None:
    """A cell merged down a column speaks for each row of data that it spans."""
    from openpyxl.utils import range_boundaries

    filled = 0
    for cells in ranges:
        column, first, _, last = range_boundaries(cells)
        if first <= len(grid.rows) and column <= len(grid.rows[first - 1]):
            below = range(first + 1, min(last, len(grid.rows)) + 1)
            filled += len(below)
            check_size(grid.label, 0, 0, filled)
            for row in below:
                if grid.rows[row - 1]:
                    _put(grid, row, column, grid.rows[first - 1][column - 1])
