"""Cells from an .xlsx, .xls or .ods workbook.

python-calamine reads only values, so what else a sheet shows is read here from its markup.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise, product
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from upest.pipeline.inputs import limits
from upest.pipeline.inputs.grid import (
    Grid,
    Marked,
    Stored,
    Uncalculated,
    check_size,
    find_header,
    refuse,
    tidy,
)
from upest.pipeline.inputs.schemas import Schema
from upest.pipeline.support.errors import InputError
from upest.pipeline.support.spelling import key, listed, rows_named

ZIP = b"PK\x03\x04"
XLS = b"\xd0\xcf\x11\xe0"  # also any workbook with a password
RESAVE = "open it in a spreadsheet program and save it as .xlsx or CSV, without a password"

COPY = "copy the table to a new workbook"

type Address = tuple[int, int]  # row and column, from 0


@dataclass
class Markup:
    label: str
    merged: list[tuple[Address, Address]] = field(default_factory=list)  # opposite corners
    hidden: list[int] = field(default_factory=list)  # rows
    errors: dict[Address, str] = field(default_factory=dict)  # error marks, and formulas with no result
    unmarked: dict[Address, str] = field(default_factory=dict)  # cells with raised letters, without them
    percent: dict[Address, int] = field(default_factory=dict)  # shown as its value x 10 ** this, and a %
    height: int = 0
    width: int = 0

    def reach(self, row: int, column: int) -> None:
        """A sheet is unpacked from A1 to its farthest cell, blanks and all."""
        self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)
        if self.height * self.width > limits.MAX_SHEET_AREA:
            fault = f"reaches row {self.height:,} and column {self.width:,}"
            refuse(self.label, f"{fault}, past the limit of {limits.MAX_SHEET_AREA:,} cells", COPY)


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
    texts = (archive.read(part).replace(b"\0", b"") for part in parts)  # a sheet may have any name
    if any(b"<!ENTITY" in text for text in texts):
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


def percent_power(number_format: str) -> int | None:
    """A % in quotation marks is shown without scaling, and the cell means what it shows."""
    if "%" not in number_format:
        return None
    return 2 if "%" in re.sub(r'"[^"]*"|\\.', "", number_format) else 0


def local(name: str) -> str:
    """Drop the namespace, in which programs differ."""
    return name.rpartition("}")[2]


def attributes(element: Element) -> dict[str, str]:
    return {local(name): value for name, value in element.items()}


def elements(archive: zipfile.ZipFile, part: str, *names: str) -> Iterator[Element]:
    """Yield each element of these names as it ends. It is emptied afterwards, since a sheet can be large."""
    with archive.open(part) as stream:
        for _, element in iterparse(stream):
            if local(element.tag) in names:
                yield element
                element.clear()


def sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Return the part that holds each sheet of cells, by its title."""
    parts = _parts(archive, "worksheet")
    sheets = map(attributes, elements(archive, "xl/workbook.xml", "sheet"))
    return {sheet["name"]: parts[sheet["id"]] for sheet in sheets if sheet.get("id") in parts}


def _parts(archive: zipfile.ZipFile, kind: str) -> dict[str, str]:
    stored = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    links = map(attributes, elements(archive, "xl/_rels/workbook.xml.rels", "Relationship"))
    paths = {
        link["Id"]: posixpath.normpath(posixpath.join("/xl", link["Target"]))[1:].lower()
        for link in links
        if link["Type"].endswith(f"/{kind}")
    }
    return {name: stored[path] for name, path in paths.items() if path in stored}


def place_of(reference: str) -> Address:
    letters = reference.rstrip("0123456789")
    column = 0
    for letter in letters.replace("$", "").upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(reference[len(letters) :]) - 1, column - 1


def xlsx_markup(archive: zipfile.ZipFile, title: str, label: str) -> Markup:
    markup, percent = Markup(label), _percent_styles(archive)
    shared = {
        str(number): text
        for part in _parts(archive, "sharedStrings").values()
        for number, string in enumerate(elements(archive, part, "si"))
        if (text := _unmarked(string)) is not None
    }
    row = -1
    for element in elements(archive, sheet_parts(archive)[title], "row"):
        row, column = int(element.get("r", row + 2)) - 1, -1  # with no reference, it follows the last
        if element.get("hidden") in ("1", "true"):
            markup.hidden.append(row)
        for cell in element:
            address = place_of(cell.attrib["r"]) if "r" in cell.attrib else (row, column + 1)
            column, kind = address[1], cell.get("t")
            held = {local(child.tag): child for child in cell}
            if not held:
                continue
            markup.reach(*address)
            value = held["v"].text or "" if "v" in held else ""
            if kind == "e":
                markup.errors[address] = value
            elif "f" in held and not value and kind not in ("str", "inlineStr"):  # text may be ""
                markup.errors[address] = Uncalculated(f"={held['f'].text or ''}")
            elif kind == "s" and value in shared:
                markup.unmarked[address] = shared[value]
            elif "is" in held and (text := _unmarked(held["is"])) is not None:
                markup.unmarked[address] = text
            elif (style := cell.get("s", "0")) in percent:
                markup.percent[address] = percent[style]
    return markup


def _unmarked(string: Element) -> str | None:
    runs = string.findall("{*}r")
    level = [run for run in runs if run.find("{*}rPr/{*}vertAlign[@val!='baseline']") is None]
    if len(level) == len(runs):
        return None
    return "".join(part.findtext("{*}t", "") for part in (string, *level))


def _percent_styles(archive: zipfile.ZipFile) -> dict[str, int]:
    formats, styles = {"9": "0%", "10": "0.00%"}, []  # these two are built in
    for part in _parts(archive, "styles").values():
        for element in elements(archive, part, "numFmts", "cellXfs"):
            if local(element.tag) == "numFmts":
                formats |= {each.get("numFmtId", ""): each.get("formatCode", "") for each in element}
            else:
                styles = [formats.get(each.get("numFmtId", "0"), "") for each in element]
    powers = enumerate(map(percent_power, styles))
    return {str(number): power for number, power in powers if power is not None}


def ods_markups(archive: zipfile.ZipFile, label: str) -> dict[str, Markup]:
    """Return every sheet's markup by its title, because python-calamine unpacks them all at once."""
    markups, markup, row = {}, Markup(label), 0
    raised: set[str] = set()
    for element in elements(archive, "content.xml", "style", "table-row", "table"):
        own = attributes(element)
        if local(element.tag) == "style":
            # "super", "sub", or a height such as "33%" or "-33%".
            if any(re.match(r"su|-?[1-9]", attributes(each).get("text-position", "")) for each in element):
                raised.add(own["name"])
        elif local(element.tag) == "table":
            markups[own.get("name", "")], markup, row = markup, Markup(label), 0
        else:
            rows = range(row, row := row + int(own.get("number-rows-repeated", 1)))
            column = 0
            for cell in element:
                held = attributes(cell)
                columns = range(column, column := column + int(held.get("number-columns-repeated", 1)))
                if "value-type" in held or "formula" in held or cell.find("{*}p") is not None:
                    markup.reach(row - 1, column - 1)
                    for address in product(rows, columns):
                        _mark(markup, address, cell, held, raised)
            if own.get("visibility") in ("collapse", "filter"):
                markup.hidden += range(rows.start, min(row, markup.height))
    return markups


def _mark(markup: Markup, address: Address, cell: Element, held: dict[str, str], raised: set[str]) -> None:
    if (down := int(held.get("number-rows-spanned", 1))) > 1:
        markup.merged.append((address, (address[0] + down - 1, address[1])))
    lines = cell.findall("{*}p")
    shown = " ".join("".join(line.itertext()) for line in lines)
    if "formula" in held and shown.startswith(("#", "Err:")):
        markup.errors[address] = shown
    elif "formula" in held and not lines and "value-type" not in held:
        markup.errors[address] = Uncalculated(held["formula"].removeprefix("of:"))
    elif held.get("value-type") == "percentage":
        markup.percent[address] = 2
    elif shown.endswith("%"):
        markup.percent[address] = 0
    if raised and (level := " ".join(_level_text(line, raised) for line in lines)) != shown:
        markup.unmarked[address] = level


def _level_text(element: Element, raised: set[str]) -> str:
    if attributes(element).get("style-name") in raised:
        return ""
    return (element.text or "") + "".join(_level_text(part, raised) + (part.tail or "") for part in element)


def xls_markups(content: bytes, label: str) -> dict[str, Markup]:
    """Return every sheet's markup by its title, because python-calamine unpacks them all at once."""
    import xlrd  # late: few studies need it

    book = xlrd.open_workbook(
        file_contents=content,
        formatting_info=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,
        logfile=io.StringIO(),
    )
    formats = {key: each.format_str or "" for key, each in book.format_map.items()}
    percent = [percent_power(formats.get(style.format_key, "")) for style in book.xf_list]
    markups = {}
    for sheet in book.sheets():
        markup = markups[sheet.name] = Markup(label)
        markup.hidden = [row for row, info in sheet.rowinfo_map.items() if info.hidden]
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                    continue
                markup.reach(row, column)
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    markup.errors[row, column] = xlrd.error_text_from_code[cell.value]
                elif (power := percent[cell.xf_index]) is not None:
                    markup.percent[row, column] = power
        for address, runs in sheet.rich_text_runlist_map.items():
            text = sheet.cell_value(*address)
            spans = pairwise([*runs, (len(text), 0)])
            raised = [(start, end) for (start, font), (end, _) in spans if book.font_list[font].escapement]
            for start, end in reversed(raised):
                text = markup.unmarked[address] = text[:start] + text[end:]
    return markups
