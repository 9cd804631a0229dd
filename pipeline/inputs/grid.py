"""A file's cells before they have a meaning: reading delimited text, and finding the header row."""

import csv
import io
import re
import string
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NoReturn

from upest.pipeline.inputs import limits
from upest.pipeline.inputs.schemas import Column, Schema
from upest.pipeline.support.encoding import decode
from upest.pipeline.support.errors import InputError, Problem
from upest.pipeline.support.spelling import key, listed, nearest, words

INVISIBLE = re.compile(
    "[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]"
)
COLOURS = re.compile(r"\x1b\[[\d;]*m")
FULL_WIDTH_ALPHANUMERICS = {ord(letter) + 0xFEE0: letter for letter in string.ascii_letters + string.digits}

# Columns that are the user's own, and are passed over in silence.
OWN = re.compile(r"(notes?|comments?|remarks?)(\b|_)|#", re.IGNORECASE)
UNUSED = "columns not used"

DELIMITERS = ",;\t|"


class Stored(str):
    """A number that a workbook stored as one. Its text is exact, with a point for decimals."""


class Uncalculated(str):
    """A formula whose result the workbook does not hold."""


class Marked(str):
    """Text with raised or lowered letters, as a footnote's mark is. Read flat, 12 with a raised 3 is 123."""

    unmarked: str


def unmarked(cell: str) -> str:
    """Strip a footnote's mark from a header or title. A digit raised after 10 is a power, and stays."""
    if not isinstance(cell, Marked):
        return re.sub(r"(?<=[^\W\d])[¹²³⁴-⁹]+", "", cell)
    power = re.search(r"\b10(\d)\b", cell)
    if power and power[0] not in cell.unmarked:
        return f"{cell[: power.start()]}10^{power[1]}{cell[power.end() :]}"
    return cell.unmarked


@dataclass
class Grid:
    label: str  # the file, and the sheet, as messages name them
    rows: list[list[str]]  # the first is row 1
    delimiter: str | None = None  # None for a workbook
    ends_mid_line: bool = False
    notes: list[str] = field(default_factory=list)
    encoding: str = ""  # of text
    sheet: str = ""  # of a workbook
    merged: list[tuple[int, list[int]]] = field(default_factory=list)  # a column, and rows that share a cell


def tidy(cell: str) -> str:
    """Make cells that look the same be the same: no invisible characters, one space, one form of accent."""
    if not cell.isprintable():
        cell = INVISIBLE.sub("", COLOURS.sub("", cell))
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(FULL_WIDTH_ALPHANUMERICS)
    return " ".join(cell.split())


def refuse(label: str, fault: str, remedy: str, row: int | None = None) -> NoReturn:
    raise InputError([Problem(label, fault, remedy, row)])


def check_size(label: str, rows: int, columns: int, cells: int) -> None:
    for size, limit, what in (
        (rows, limits.MAX_ROWS, "rows"),
        (columns, limits.MAX_COLUMNS, "columns"),
        (cells, limits.MAX_CELLS, "cells"),
    ):
        if size > limit:
            refuse(label, f"has more than the limit of {limit:,} {what}", "keep only what the study needs")


def header_score(cells: list[str], schema: Schema) -> int:
    known = schema.headers
    keys = {key(unmarked(cell)[:100]) for cell in cells[: limits.MAX_COLUMNS]}
    return len({known[name].name for name in keys if name in known})


def find_header(rows: list[list[str]], schema: Schema) -> int | None:
    """Return the position of the first row that names the most columns."""
    scores = [header_score(row, schema) for row in rows[: limits.MAX_TITLE_ROWS + 1]]
    best = max(scores, default=0)
    # Of two tables pasted together, the later may be the wider. The earlier is no title.
    enough = max(len(schema.required), 2)
    whole = [at for at, score in enumerate(scores) if score >= enough and score > best / 2]
    return None if best == 0 else whole[0] if whole else scores.index(best)


def match_headers(
    header: list[str], schema: Schema, label: str, row: int
) -> tuple[dict[int, Column], list[Problem], list[str]]:
    """Return the columns by position, the faults of the header, and notes."""
    known = schema.headers
    # A raised mark is no part of a name, though km² may be that of a covariate.
    header = [unmarked(text) if key(unmarked(text)) in known else text for text in header]
    found: dict[int, Column] = {}
    taken: dict[str, str] = {}  # the header of each column found so far
    problems, unknown = [], []

    def fault(text: str, what: str, remedy: str) -> None:
        problems.append(Problem(label, what, remedy, row, value=text))

    # A column's own name wins over its aliases, and those go in the order declared: codes before names.
    rank = {name: -1 if name == key(each.name) else order for order, (name, each) in enumerate(known.items())}
    for at, text in sorted(enumerate(header), key=lambda cell: rank.get(key(cell[1]), len(rank))):
        if not text or (OWN.match(text) and key(text) not in known):
            continue
        column = known.get(key(text)) or _extra(text, schema)
        twin = taken.get(key(column.name)) if column else None
        if column is None or (twin and key(text) in known and key(text) != twin):
            unknown.append(text)
        elif twin:
            fault(text, f"is a second column for {column.name}", "keep one of the two")
        elif column.name == "row" and key(text) not in known:
            fault(text, "is the name that upest keeps for row numbers", "rename the column")
        else:
            found[at], taken[key(column.name)] = column, key(text)

    absent = {column.name: column for column in schema.columns if column not in found.values()}
    meant = {
        text: name for text in unknown if key(text) not in known and (name := _meant(text, absent, schema))
    }
    for text, name in meant.items():
        change = " and give its values unscaled" if re.search(r"[%(]|thousand|000", text) else ""
        # `complete` is close to `admitted_incomplete`, and means the opposite.
        if name in absent and absent[name].kind == "flag":
            change = f", and swap yes and no unless yes means “{absent[name].about}”"
        remedy = f"if it is {name}, name it so{change}; if it is your own, start its name with note_"
        fault(text, "is not a known column", remedy)
    problems += [
        Problem(label, "is a required column, and is missing", "add it to the header", row, name)
        for name in schema.required
        if name in absent and name not in meant.values()
    ]
    ignored = [repr(text) for text in unknown if text not in meant]
    notes = [f"{label}: {UNUSED}: {listed(ignored, 20)}"] if ignored else []
    return dict(sorted(found.items())), problems, notes


def _extra(text: str, schema: Schema) -> Column | None:
    if schema.extra is None or not key(text):
        return None
    prefix = schema.extra.name.removesuffix("*")
    if not prefix:
        return replace(schema.extra, name=text)
    parts = words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))
    return replace(schema.extra, name="_".join(parts)) if parts[1:] and parts[0] == key(prefix) else None


def _meant(text: str, names: Collection[str], schema: Schema) -> str | None:
    """Return the absent column that an unknown header may be a misspelt, short or decorated form of."""
    if close := nearest(text, names):
        return close
    typed = words(text)
    for name in names:
        parts = words(name)
        # `country_id` and `data_source` name other things, and nothing is lost with a label.
        decorated = name not in ("id", "name", "source") and set(parts) <= set(typed)
        shortened = len(key(text)) >= 3 and (key(name).startswith(key(text)) or set(typed) < set(parts))
        reworded = any(len(part) >= 10 and nearest(part, typed, 0.85) for part in parts)
        if decorated or shortened or reworded:
            return name
    if schema.extra and typed and (prefix := schema.extra.name.removesuffix("*")):
        return f"{prefix}NAME" if nearest(typed[0], [prefix]) or key(prefix) in key(text) else None
    return None


def read_delimited(content: bytes, label: str, schema: Schema, encoding: str | None = None) -> Grid:
    text, used, notes = decode(content, label, encoding)
    if re.match(r"(?i)\s*<(\?xml|!doctype|html|table|meta|head)", text):
        remedy = "open it in a spreadsheet, and save it as .xlsx or CSV"
        refuse(label, "is a web page or XML, whatever its name", remedy)
    # The right delimiter is the one that reveals the header, whatever the titles and numbers hold.
    lines = text[:1_000_000].split("\n")[: limits.MAX_TITLE_ROWS + 1]
    scores = [max(header_score(line.split(mark), schema) for line in lines) for mark in DELIMITERS]
    delimiter = DELIMITERS[scores.index(max(scores))]
    return Grid(label, _split(text, delimiter, label), delimiter, not text.endswith("\n"), notes, used)


def _split(text: str, delimiter: str, label: str) -> list[list[str]]:
    # Padding after a closing quote is harmless, but a strict reader stops at it.
    text = re.sub(f'" +(?=[{delimiter}\n]|$)', '"', text)
    # A spreadsheet can save a million empty rows below the table.
    last_line_end = text.find("\n", len(text.rstrip(f"{delimiter}\n ")))
    text = text if last_line_end < 0 else text[: last_line_end + 1]
    check_size(label, 0, 0, text.count(delimiter))
    rows: list[list[str]] = []
    quotes = 'close the quotation mark, and write one inside a cell as ""'
    try:
        for row in csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True):
            check_size(label, len(rows) + 1, len(row), 0)
            # Two stray quotation marks make one cell of all the rows between them.
            inside = max((cell.count(delimiter) for cell in row if "\n" in cell), default=0)
            if row[1:] and inside >= max(len(row) - 1, 3):
                refuse(label, "has a quoted cell that seems to swallow the next row", quotes, len(rows) + 1)
            rows.append([tidy(cell) for cell in row])
    except csv.Error as error:
        if "field limit" in str(error):
            fault = f"has a cell of over {limits.MAX_CELL_CHARACTERS:,} characters"
            refuse(label, fault, "shorten it, or close its quotation mark", len(rows) + 1)
        refuse(label, "has a quotation mark that is unclosed or out of place", quotes, len(rows) + 1)
    return rows
