"""Rows into one sheet of a workbook.

The sheet's XML is edited and every other part copied, because openpyxl would save the workbook without
its formulas' results and without some of its drawings.
"""

import re
import zipfile
from pathlib import Path
from xml.dom import minidom

from upest.pipeline.importers.insert.plan import CannotInsert, Cell, Plan, in_digits
from upest.pipeline.inputs.workbook.xlsx import place_of, sheet_parts

LAST_ROW = 1_048_576


def insert_in_workbook(path: Path, title: str, plan: Plan, target: Path) -> None:
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as new:
        part_name = sheet_parts(old)[title]
        for part in old.infolist():
            content = old.read(part)
            new.writestr(part, edited(content, plan) if part.filename == part_name else content)


def edited(xml: bytes, plan: Plan) -> bytes:
    sheet = Sheet(xml)
    sheet.make_room(plan.last_row, len(plan.rows))
    for column, name in enumerate(plan.new_columns, start=plan.width + 1):
        sheet.put(plan.header_row, column, name)
    for row, cells in enumerate(plan.rows, start=plan.last_row + 1):
        for column, cell in enumerate(cells, start=1):
            if cell != "":
                sheet.put(row, column, cell)
    return sheet.as_xml()


def find(parent: minidom.Document | minidom.Element, name: str) -> list[minidom.Element]:
    return list(parent.getElementsByTagNameNS("*", name))


class Sheet:
    """The rows and cells of a worksheet's XML, by number."""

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
        if isinstance(value, str):  # inline text never runs as a formula
            cell = self.element(
                "c", self.element("is", self.element("t", self.document.createTextNode(value)))
            )
            cell.setAttribute("t", "inlineStr")
        else:
            cell = self.element("c", self.element("v", self.document.createTextNode(in_digits(value))))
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
