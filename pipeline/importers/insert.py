"""Put rows under the last row of data in a user's file, and leave the rest of it as it is.

A CSV file keeps its encoding, delimiter, decimal mark and line ending. In a workbook the sheet's XML is
edited and every other part copied, because openpyxl would save it without its formulas' results and without
some of its drawings.
"""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from lxml import etree
from lxml.builder import ElementMaker

from upest.pipeline.inputs.cells import marks_shown
from upest.pipeline.inputs.grid import Grid, find_header, match_headers
from upest.pipeline.inputs.parsed import InputTable
from upest.pipeline.inputs.read import Location
from upest.pipeline.inputs.schemas import NUMERIC_KINDS
from upest.pipeline.inputs.table import read_grid
from upest.pipeline.inputs.workbook import place_of, sheet_parts, workbook_format
from upest.pipeline.support.files import as_plain_text

type Cell = str | float
type Element = Any  # of XML; lxml gives its class no public name

LINE = re.compile(r"([^\r\n]*)(\r\r\n|\r\n|\r|\n|$)")
LAST_ROW = 1_048_576


class CannotInsert(Exception):
    """The message completes "because ..."."""


@dataclass(frozen=True)
class Insertion:
    """An insertion says which cells go where. Rows count from 1, as in a spreadsheet."""

    header_row: int
    width: int  # of the header as it stands
    new_columns: list[str]
    last_row: int  # of data; footnotes may follow it
    rows: list[list[Cell]]


def in_digits(number: float) -> str:
    return np.format_float_positional(float(number), trim="-")


def insert_in_text(content: bytes, grid: Grid, table: InputTable, plan: Insertion) -> bytes:
    encoding = exact_encoding(content, grid.encoding)
    delimiter = grid.delimiter or ","
    lines = [[text, end] for text, end in LINE.findall(content.decode(encoding))]
    newline = lines[0][1] or "\n"

    # A quoted cell may hold line breaks, so a row may end some lines after it starts.
    reader = csv.reader((text + "\n" for text, _ in lines), delimiter=delimiter, skipinitialspace=True)
    last_line = {number: reader.line_num - 1 for number, _ in enumerate(reader, start=1)}

    header = grid.rows[plan.header_row - 1] if plan.width else None
    headers = [number for number, cells in enumerate(grid.rows, start=1) if cells == header] or [1]
    if plan.new_columns:
        for number in headers:
            lines[last_line[number]][0] += delimiter * bool(plan.width) + delimiter.join(plan.new_columns)
        for number in table.frame.index:
            lines[last_line[number]][0] += delimiter * len(plan.new_columns)

    added = io.StringIO()
    mark = decimal_mark(table, delimiter)
    csv.writer(added, delimiter=delimiter, lineterminator=newline).writerows(
        [as_plain_text(cell) if isinstance(cell, str) else in_digits(cell).replace(".", mark) for cell in row]
        for row in plan.rows
    )
    last = lines[last_line[plan.last_row]]
    last[1] = (last[1] or newline) + added.getvalue()
    try:
        return "".join(text + end for text, end in lines).encode(encoding)
    except UnicodeEncodeError as error:
        raise CannotInsert(f"its encoding has no {error.object[error.start]!r}") from None


def exact_encoding(content: bytes, encoding: str) -> str:
    """Return an encoding that keeps the file's byte order, and has room for more than ASCII."""
    if encoding in ("utf-16", "utf-32"):
        return encoding + ("-le" if content.startswith(codecs.BOM_UTF16_LE) else "-be")
    return "utf-8" if encoding == "ascii" else encoding


def decimal_mark(table: InputTable, delimiter: str) -> str:
    numeric = [column.name for column in table.schema.columns if column.kind in NUMERIC_KINDS]
    cells = {cell for name in numeric for cell in table.typed.get(name, {}).values() if cell}
    shown = marks_shown(cells)
    return "," if shown == {","} or (not shown and delimiter == ";") else "."


def insert_in_workbook(path: Path, title: str, plan: Insertion, target: Path) -> None:
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as new:
        sheet = sheet_parts(old)[title]
        for part in old.infolist():
            content = old.read(part)
            new.writestr(part, insert_in_sheet(content, plan) if part.filename == sheet else content)


def insert_in_sheet(xml: bytes, plan: Insertion) -> bytes:
    from openpyxl.utils import get_column_letter

    try:
        sheet = etree.fromstring(xml, etree.XMLParser(resolve_entities=False, no_network=True))
    except etree.XMLSyntaxError as error:
        raise CannotInsert(f"its sheet's XML cannot be edited ({error.msg})") from None
    if sheet.getroottree().docinfo.doctype:
        raise CannotInsert("its sheet declares a document type, which no ordinary workbook does")
    data, make = sheet.find("{*}sheetData"), ElementMaker(namespace=etree.QName(sheet).namespace)
    values = {row: dict(enumerate(cells, 1)) for row, cells in enumerate(plan.rows, plan.last_row + 1)}
    values[plan.header_row] = dict(enumerate(plan.new_columns, plan.width + 1))
    rows = {number: make.row() for number in values} | make_room(sheet, numbered(data, "row", int), plan)
    width = 1
    for number, row in rows.items():
        cells = numbered(row, "c", lambda reference: place_of(reference)[1] + 1)
        for column, value in values.get(number, {}).items():
            if value != "":
                cells[column] = filled(make, cells.get(column, make.c()), value)
        for column, cell in cells.items():
            cell.set("r", f"{get_column_letter(column)}{number}")
        row.set("r", str(number))
        row[:] = [cells[column] for column in sorted(cells)]
        width = max([width, *cells])
    data[:] = [rows[number] for number in sorted(rows)]
    etree.strip_attributes(data, "spans")  # an optional hint of each row's extent, now out of date
    for dimension in sheet.iterchildren("{*}dimension"):  # by which some programs size the table
        dimension.set("ref", f"A1:{get_column_letter(width)}{max(rows)}")
    return etree.tostring(sheet, encoding="UTF-8", standalone=True)


def numbered(parent: Element, tag: str, number_of: Callable[[str], int]) -> dict[int, Element]:
    """Return the rows of a sheet, or the cells of a row. One with no reference follows the one before."""
    found, number = {}, 0
    for child in parent.iterchildren("{*}" + tag):
        number = number_of(child.get("r")) if child.get("r") else number + 1
        found[number] = child
    return found


def make_room(sheet: Element, rows: dict[int, Element], plan: Insertion) -> dict[int, Element]:
    """Move footnotes down. Rows that hold only formats stay, and are written into."""
    below = [row for number, row in rows.items() if number > plan.last_row]
    if any(row.findall("*/{*}f") for row in below):
        raise CannotInsert("it has formulas under the table")
    if not any(row.findall("*/{*}v") or row.findall("*/{*}is") for row in below):
        return rows

    def moved(number: int) -> int:
        return number + len(plan.rows) * (number > plan.last_row)

    for area in sheet.iter("{*}mergeCell", "{*}hyperlink"):
        area.set("ref", re.sub(r"\d+", lambda row: str(moved(int(row[0]))), area.get("ref")))
    return {moved(number): row for number, row in rows.items() if moved(number) <= LAST_ROW}


def filled(make: ElementMaker, blank: Element, value: Cell) -> Element:
    """Return a cell with this value, in the style of the blank one that it replaces."""
    style = {"s": blank.get("s", "0")}
    if isinstance(value, str):  # inline text never runs as a formula
        return make.c(make("is", make.t(value)), style, t="inlineStr")
    return make.c(make.v(in_digits(value)), style)


def insert_rows(source: Location, table: InputTable, rows: pd.DataFrame, target: Path) -> None:
    """Write to `target` the file that `table` was read from, with `rows` in it."""
    if (kind := workbook_format(source.path)) not in ("xlsx", None):
        raise CannotInsert(f"upest reads .{kind} workbooks but does not write them")
    grid = read_grid(source.path, source.file_label, table.schema, source.sheet, table.encoding)
    plan = plan_insertion(grid, table, rows)
    if kind:
        insert_in_workbook(source.path, grid.sheet, plan, target)
    else:
        target.write_bytes(insert_in_text(source.path.read_bytes(), grid, table, plan))


def plan_insertion(grid: Grid, table: InputTable, rows: pd.DataFrame) -> Insertion:
    header_at = find_header(grid.rows, table.schema) or 0
    header = grid.rows[header_at] if any(map(any, grid.rows)) else []
    columns, _, _ = match_headers(header, table.schema, grid.label, header_at + 1)
    names = [columns[at].name if at in columns else "" for at in range(len(header))]

    # The file gains a column only if a blank there would mean something else.
    defaults = {column.name: column.default for column in table.schema.columns}
    new_columns = [
        name
        for name in rows
        if name not in names and any(as_cell(x) not in ("", as_cell(defaults[name])) for x in rows[name])
    ]
    cells = [[as_cell(row.get(name)) for name in names + new_columns] for row in rows.to_dict("records")]
    last_row = int(max(table.frame.index, default=header_at + 1))
    return Insertion(header_at + 1, len(header), new_columns, last_row, cells)


def as_cell(value: Any) -> Cell:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if pd.isna(value) else value
