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
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.dom import minidom

import numpy as np
import pandas as pd

from upest.pipeline.inputs.cells import marks_shown, read_number
from upest.pipeline.inputs.grid import Grid, find_header, match_headers
from upest.pipeline.inputs.markup import place_of, sheet_parts
from upest.pipeline.inputs.parsed import InputTable
from upest.pipeline.inputs.read import Location
from upest.pipeline.inputs.schemas import NUMERIC_KINDS
from upest.pipeline.inputs.table import read_grid
from upest.pipeline.inputs.workbook import workbook_format
from upest.pipeline.support.files import as_plain_text

type Cell = str | float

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
    shown = marks_shown((cell, read_number(cell)) for cell in cells)
    return "," if shown == {","} or (not shown and delimiter == ";") else "."


def insert_in_workbook(path: Path, title: str, plan: Insertion, target: Path) -> None:
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as new:
        part_name = sheet_parts(old)[title]
        sheet = Sheet(old.read(part_name))
        sheet.insert(plan)
        for part in old.infolist():
            new.writestr(part, sheet.as_xml() if part.filename == part_name else old.read(part))


def find(parent: minidom.Document | minidom.Element, name: str) -> list[minidom.Element]:
    return list(parent.getElementsByTagNameNS("*", name))


class Sheet:
    """A sheet holds the rows and cells of a worksheet's XML, by number."""

    def __init__(self, xml: bytes) -> None:
        self.document = minidom.parseString(xml)
        self.data = find(self.document, "sheetData")[0]
        self.rows: dict[int, tuple[minidom.Element, dict[int, minidom.Element]]] = {}
        number = 0
        for row in find(self.data, "row"):  # a row or cell with no reference follows the one before
            number = int(row.getAttribute("r") or number + 1)
            cells, column = {}, 0
            for cell in find(row, "c"):
                column = place_of(cell.getAttribute("r"))[1] + 1 if cell.hasAttribute("r") else column + 1
                cells[column] = cell
            self.rows[number] = row, cells

    def insert(self, plan: Insertion) -> None:
        self.make_room(plan.last_row, len(plan.rows))
        for column, name in enumerate(plan.new_columns, start=plan.width + 1):
            self.put(plan.header_row, column, name)
        for row, cells in enumerate(plan.rows, start=plan.last_row + 1):
            for column, cell in enumerate(cells, start=1):
                if cell != "":
                    self.put(row, column, cell)

    def make_room(self, after: int, count: int) -> None:
        """Move footnotes down. Rows that hold only formats stay, and are written into."""
        below = [row for number, (row, _) in self.rows.items() if number > after]
        if any(find(row, "f") for row in below):
            raise CannotInsert("it has formulas under the table")
        if not any(find(row, "v") or find(row, "is") for row in below):
            return

        def moved(number: int) -> int:
            return number + count * (number > after)

        self.rows = {moved(number): row for number, row in self.rows.items() if moved(number) <= LAST_ROW}
        for area in (*find(self.document, "mergeCell"), *find(self.document, "hyperlink")):
            area.setAttribute(
                "ref", re.sub(r"\d+", lambda row: str(moved(int(row[0]))), area.getAttribute("ref"))
            )

    def element(self, name: str, child: minidom.Element | minidom.Text | None = None) -> minidom.Element:
        prefix = f"{self.data.prefix}:" if self.data.prefix else ""
        element = self.document.createElementNS(self.data.namespaceURI, prefix + name)
        if child is not None:
            element.appendChild(child)
        return element

    def put(self, row: int, column: int, value: Cell) -> None:
        _, cells = self.rows.setdefault(row, (self.element("row"), {}))
        text = self.document.createTextNode(value if isinstance(value, str) else in_digits(value))
        if isinstance(value, str):  # inline text never runs as a formula
            cell = self.element("c", self.element("is", self.element("t", text)))
            cell.setAttribute("t", "inlineStr")
        else:
            cell = self.element("c", self.element("v", text))
        if column in cells and cells[column].hasAttribute("s"):
            cell.setAttribute("s", cells[column].getAttribute("s"))
        cells[column] = cell

    def as_xml(self) -> bytes:
        from openpyxl.utils import get_column_letter

        replace_children(self.data, [row for _, (row, _) in sorted(self.rows.items())])
        for number, (row, cells) in self.rows.items():
            row.setAttribute("r", str(number))
            if row.hasAttribute("spans"):  # an optional hint, now out of date
                row.removeAttribute("spans")
            replace_children(row, [cell for _, cell in sorted(cells.items())])
            for column, cell in cells.items():
                cell.setAttribute("r", f"{get_column_letter(column)}{number}")
        width = max(max(cells, default=1) for _, cells in self.rows.values())
        for dimension in find(self.document, "dimension"):
            dimension.setAttribute("ref", f"A1:{get_column_letter(width)}{max(self.rows)}")
        return self.document.toxml(encoding="UTF-8", standalone=True)


def replace_children(parent: minidom.Element, children: list[minidom.Element]) -> None:
    while parent.firstChild:
        parent.removeChild(parent.firstChild)
    for child in children:
        parent.appendChild(child)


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
    position = {column.name: at for at, column in columns.items()}

    # The file gains a column only if a blank there would mean something else.
    defaults = {column.name: column.default for column in table.schema.columns}
    new_columns = [
        name
        for name in rows
        if name not in position and any(as_cell(x) not in ("", as_cell(defaults[name])) for x in rows[name])
    ]
    position |= {name: len(header) + at for at, name in enumerate(new_columns)}
    name_at = {at: name for name, at in position.items()}
    cells = [
        [as_cell(row.get(name_at.get(at))) for at in range(len(header) + len(new_columns))]
        for row in rows.to_dict("records")
    ]
    last_row = int(max(table.frame.index, default=header_at + 1))
    return Insertion(header_at + 1, len(header), new_columns, last_row, cells)


def as_cell(value: Any) -> Cell:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if pd.isna(value) else value
