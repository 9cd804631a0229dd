"""Cells from an .xlsx, .xls or .ods workbook."""

import io
import zipfile
from decimal import Decimal
from pathlib import Path
from typing import Any

from upest.pipeline.inputs import limits
from upest.pipeline.inputs.grid import Grid, Marked, Stored, check_size, find_header, refuse, tidy
from upest.pipeline.inputs.markup import COPY, Address, Markup, ods_markups, xls_markups, xlsx_markup
from upest.pipeline.inputs.schemas import Schema
from upest.pipeline.support.errors import InputError
from upest.pipeline.support.spelling import key, listed, rows_named

ZIP = b"PK\x03\x04"
XLS = b"\xd0\xcf\x11\xe0"  # also any workbook with a password
RESAVE = "open it in a spreadsheet program and save it as .xlsx or CSV, without a password"


def sheet_key(title: str) -> str:
    return key(title.lower().removesuffix(".csv"))


def workbook_format(path: Path) -> str | None:
    """Tell xlsx, ods and xls apart by their content, since programs give their exports any ending."""
    with path.open("rb") as stream:
        start = stream.read(len(ZIP))
    if start != ZIP:
        return "xls" if start == XLS else None
    with zipfile.ZipFile(path) as archive:
        return "ods" if "content.xml" in archive.namelist() else "xlsx"


def read_workbook(path: Path, label: str, schema: Schema, sheet: str | None = None) -> Grid:
    """Read the sheet asked for, else the one named after the table, else the only one that holds it."""
    titles, grids = read_sheets(path, label, sheet_key(sheet or schema.name))
    holding = [grid for grid in grids if find_header(grid.rows, schema) is not None]
    if len(holding) > 1:
        remedy = f"put all its rows on one sheet, and name that sheet {schema.name}"
        refuse(label, f"has the table on several sheets ({listed(grid.sheet for grid in holding)})", remedy)
    grid = (holding or [grid for grid in grids if grid.rows] or grids)[0]
    if sheet is None and len(titles) > 1:
        others = listed(title for title in titles if title != grid.sheet)
        grid.notes.append(f"{label}: read sheet {grid.sheet}, and not {others}")
    return grid


def read_sheets(path: Path, label: str, name: str | None = None) -> tuple[list[str], list[Grid]]:
    """Return every sheet's title and, given a `name`, the cells of the sheets so named, or else of all."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    try:
        content, kind = path.read_bytes(), workbook_format(path)
        markups = xls_markups(content, label) if kind == "xls" else {}
        if kind in ("xlsx", "ods"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            _check_archive(archive, label)
            markups = ods_markups(archive, label) if kind == "ods" else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))  # a path would be judged by its ending
        titles = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if not titles:
            refuse(label, "has no sheet of cells", RESAVE)
        wanted = [title for title in titles if sheet_key(title) == name] or titles
        grids = []
        for title in [] if name is None else wanted:
            markup = (
                xlsx_markup(archive, title, label) if kind == "xlsx" else markups.get(title, Markup(label))
            )
            grid = Grid(label if len(titles) == 1 else f"{label} sheet {title}", [], sheet=title)
            _fill(grid, book.get_sheet_by_name(title), markup)
            grids.append(grid)
        return titles, grids
    except (InputError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except PermissionError:
        refuse(label, "cannot be opened", "close it in other programs, and check its permissions")
    except BaseException:  # damage fails in zipfile, zlib, XML or Rust, whose panics are no Exception
        refuse(label, "is damaged, has a password, or is not an .xlsx, .xls or .ods workbook", RESAVE)


def _check_archive(archive: zipfile.ZipFile, label: str) -> None:
    """zipfile unpacks no more than a part declares, so the declared sizes bound the work."""
    parts = archive.infolist()
    if len(parts) > limits.MAX_WORKBOOK_PARTS:
        refuse(label, f"has more than the limit of {limits.MAX_WORKBOOK_PARTS:,} parts", COPY)
    if sum(part.file_size for part in parts) > limits.MAX_UNPACKED_BYTES:
        refuse(label, f"unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES // 10**6} MB", COPY)
    # XML entities can expand without bound, and no spreadsheet program declares any.
    texts = (archive.read(part) for part in parts if part.filename.endswith((".xml", ".rels")))
    if any(b"<!ENTITY" in text.replace(b"\0", b"") for text in texts):
        refuse(label, "declares XML entities, which no ordinary workbook does", RESAVE)


def _fill(grid: Grid, sheet: Any, markup: Markup) -> None:
    for row, cells in enumerate(sheet.to_python(skip_empty_area=False)):
        texts = [_text(value, (row, column), markup) for column, value in enumerate(cells)]
        while texts and not texts[-1]:
            texts.pop()
        grid.rows.append(texts)
    for address, mark in markup.errors.items():  # which would otherwise pass for blank cells
        if min(address) >= 0 and mark:
            _put(grid, address, mark)
    while grid.rows and not grid.rows[-1]:
        grid.rows.pop()
    check_size(grid.label, len(grid.rows), max(map(len, grid.rows), default=0), sum(map(len, grid.rows)))

    # A cell merged down a column speaks for each row of data that it spans. calamine lists none for .ods.
    filled = 0
    for (first, column), (last, _) in sheet.merged_cell_ranges or markup.merged:
        if 0 <= first < len(grid.rows) and 0 <= column < len(grid.rows[first]) and grid.rows[first][column]:
            below = range(first + 1, min(last + 1, len(grid.rows)))
            filled += len(below)
            check_size(grid.label, 0, 0, filled)
            rows = [row for row in below if grid.rows[row] and not any(grid.rows[row][column : column + 1])]
            for row in rows:
                _put(grid, (row, column), grid.rows[first][column])
            grid.merged.append((column, [row + 1 for row in (first, *rows)]))
    if hidden := [row + 1 for row in markup.hidden if any(grid.rows[row : row + 1])]:
        grid.notes.append(f"{grid.label}: hidden {rows_named(hidden)} read like any other")


def _text(value: Any, address: Address, markup: Markup) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        text = tidy(str(value).removesuffix(" 00:00:00")) if value != "" else ""
        unmarked = tidy(markup.unmarked[address]) if address in markup.unmarked else text
        if unmarked != text:
            text = Marked(text)
            text.unmarked = unmarked
        return text
    digits = repr(value).removesuffix(".0")
    if address in markup.percent:
        return Stored(f"{Decimal(digits).scaleb(markup.percent[address]):f}%")
    return Stored(digits)


def _put(grid: Grid, address: Address, text: str) -> None:
    row, column = address
    grid.rows.extend([] for _ in range(row + 1 - len(grid.rows)))
    grid.rows[row].extend([""] * (column + 1 - len(grid.rows[row])))
    grid.rows[row][column] = text
