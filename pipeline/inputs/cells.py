"""The value of one cell, given its column."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from upest.pipeline.inputs import limits
from upest.pipeline.inputs.grid import Marked, Stored, Uncalculated
from upest.pipeline.inputs.schemas import Column
from upest.pipeline.support.files import FORMULA_STARTS
from upest.pipeline.support.spelling import did_you_mean, key, nearest

SIGNS = str.maketrans("−–％٪٫٬’．，", "--%%.''.,")
PERCENT_SIGNS = ("%", "％", "٪")

# Nothing but dots, dashes or colons, or a form of "not available". Databases write \N.
MISSING_SIGN = re.compile(r"[.…:–—-]*|#?n/a|n\.a\.?|<na>|\\n", re.IGNORECASE)
MISSING_WORDS = {"na", "nan", "null", "none", "missing"}
YES = {"yes", "y", "true", "t", "1", "x", "✓", "✔", "oui", "sí", "si", "sim", "ja", "vrai", "wahr"}
NO = {"no", "n", "false", "f", "0", "non", "não", "nao", "nein", "faux", "falsch", "falso"}
YES |= {"verdadero", "verdadeiro"}
SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!|SPILL!|CALC!|#+)|Err:\d{3}")
TO = r" ?(?:[-‐‑‒–—−/]|to) ?"


def _pattern(mark: str, separators: str) -> re.Pattern[str]:
    # Groups of three, or of two and then three as in South Asia: 12,34,567.
    western = rf"[1-9]\d{{0,2}}(?P<by>[{separators}])\d{{3}}(?:(?P=by)\d{{3}})*"
    whole = rf"{western}|[1-9]\d?(?:,\d\d)+,\d{{3}}" if mark == "." else western
    return re.compile(
        rf"(?P<sign>[-+]?)(?=[{mark}]?\d)(?P<whole>\d*|{whole})(?:[{mark}](?P<fraction>\d*))?"
        r"(?P<power>[eE][-+]?\d{1,3})?(?P<percent> ?%)?"
    )


PLAIN_DECIMAL = re.compile(r"0\.\d+|\d+\.(\d\d?|\d{4,})")  # most cells, so tried first
PATTERNS = {".": _pattern(".", ", '"), ",": _pattern(",", ". '")}


def read_number(cell: str, is_percent: bool = False) -> dict[str, float]:
    """Return what a cell means under each decimal mark that it can be read with."""
    text = cell
    if not cell.isascii():  # digits of any script are read, but superscripts are footnote marks
        text = "".join(str(unicodedata.decimal(letter, letter)) for letter in cell.translate(SIGNS))
    if is_percent:
        text = text.removesuffix("%") + "%"
    if text.isdecimal() and len(text) < 100:
        return {".": float(text), ",": float(text)}
    if PLAIN_DECIMAL.fullmatch(text):
        return {".": float(text)}
    readings = {}
    for mark in "." if isinstance(cell, Stored) else ".,":
        if match := PATTERNS[mark].fullmatch(text):
            whole = re.sub(r"\D", "", match["whole"])
            plain = f"{match['sign']}{whole or 0}.{match['fraction'] or 0}{match['power'] or ''}"
            # Through Decimal, so that 34.1% is the very same float as 0.341. Adding 0 turns -0 into 0.
            readings[mark] = float(Decimal(plain).scaleb(-2) if match["percent"] else plain) + 0.0
    return readings


def marks_shown(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks proved by cells that can be read in one way only."""
    typed = (read_number(cell) for cell in cells if not isinstance(cell, Stored))
    return {mark for readings in typed if len(readings) == 1 for mark in readings}


@dataclass
class BadCell(Exception):
    fault: str
    remedy: str
    readings: tuple[float, float] | None = None  # of a number that can be read in two ways


@dataclass
class DecimalMarks:
    """What a file shows of its decimal mark."""

    cells: Mapping[str, Iterable[str]]  # by column of numbers
    delimiter: str | None

    @cached_property
    def by_column(self) -> dict[str, set[str]]:
        return {name: marks_shown(cells) for name, cells in self.cells.items()}


def unwrap(cell: str, column: Column) -> str:
    """Undo the guards that keep a spreadsheet from converting a cell: `="004"` and a leading apostrophe."""
    if isinstance(cell, Marked):  # a mark after a label is no part of it: P1 with a raised 2 is not P12
        is_label = column.kind in ("code", "choice", "flag") and cell.startswith(cell.unmarked)
        return cell.unmarked if is_label or is_blank(cell.unmarked, column) else cell
    if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2:
        return cell[2:-1]
    if cell.startswith("'") and (column.kind not in ("text", "code") or cell[1:].startswith(FORMULA_STARTS)):
        return cell[1:]
    return cell


def is_blank(cell: str, column: Column) -> bool:
    lower = cell.lower()
    if lower in MISSING_WORDS and column.kind in ("text", "code"):
        # NA is Namibia, or North America.
        return not (column.required or (column.kind == "code" and cell == "NA"))
    return lower in MISSING_WORDS or bool(MISSING_SIGN.fullmatch(cell))


def parse(cell: str, column: Column, marks: DecimalMarks) -> str | float | bool:
    """Return the value of a cell that is not blank."""
    if isinstance(cell, Marked) and column.kind not in ("text", "code"):
        raise BadCell(f"is {cell.unmarked} with a raised footnote mark", "delete the mark")
    if isinstance(cell, Uncalculated):
        raise BadCell("is a formula with no saved result", "open the workbook, let it calculate, and save it")
    if SPREADSHEET_ERROR.fullmatch(cell):
        raise BadCell("is a spreadsheet's error mark", "mend the formula or widen the column, and save again")
    if len(cell) > limits.MAX_CELL_CHARACTERS:
        raise BadCell(f"is longer than the limit of {limits.MAX_CELL_CHARACTERS:,} characters", "shorten it")
    match column.kind:
        case "text" | "code":
            return str(cell)
        case "choice":
            if choice := next((each for each in column.choices if key(each) == key(cell)), None):
                return choice
            remedy = did_you_mean(nearest(cell, column.choices), f"use {column.accepts}")
            raise BadCell("is not a choice here", remedy)
        case "ages":
            ages = re.fullmatch(rf"(\d\d)(?:{TO}|_)(\d\d)(?: ?(?:years|yrs|y))?", cell.lower())
            if not ages or int(ages[1]) >= int(ages[2]):
                raise BadCell("is not an age range", f"use {column.accepts}")
            return f"{int(ages[1])}-{int(ages[2])}"
        case "flag":
            word = re.sub(r"(?<=\d)[.,]0$", "", cell.lower().rstrip("."))
            if word not in YES and word not in NO:
                raise BadCell("is neither yes nor no", "use yes or no")
            return word in YES if column.dtype is bool else "yes" if word in YES else "no"
        case "year":
            return parse_years(cell, column)[0]
    return parse_number(cell, column, marks)


def parse_years(cell: str, column: Column) -> tuple[int, int | None]:
    """Return a year, and the last year if the cell holds a span."""
    first, last = None, None
    if span := re.fullmatch(rf"(\d{{4}}){TO}(\d{{4}}|\d\d)", cell.lower()):
        first, last = int(span[1]), int(span[2])
        if len(span[2]) == 2:
            in_full = first + (last - first) % 100
            if 0 < last <= 12 and in_full != first + 1:
                raise BadCell("could be a month or a span of years", "write each year with four digits")
            last = in_full if in_full - first <= 30 else first // 100 * 100 + last
        if last < first:
            raise BadCell("ends before it starts", "put the earlier year first")
        if not column.ends_in and last != first:
            raise BadCell("is a span of years", "give one year in each row of this column")
    else:
        # A number format can make 2010 into 2,010 or 2010.0, and only one reading is a year.
        years = [year for year in read_number(cell).values() if year.is_integer() and column.allows(year)]
        first = int(years[0]) if years and not cell.endswith(PERCENT_SIGNS) else None
    if first is None or not column.allows(first) or not column.allows(last or first):
        is_date = re.search(r"\d+[-/.]\d+[-/.]\d+", cell)
        raise BadCell("is a date, not a year" if is_date else "is not a year", f"use {column.accepts}")
    return first, last


def parse_number(cell: str, column: Column, marks: DecimalMarks) -> float:
    is_percent = column.is_percent or cell.endswith(PERCENT_SIGNS)
    if not (readings := read_number(cell, is_percent)):
        raise BadCell("is not a number", f"drop any unit or footnote mark, and use {column.accepts}")
    if is_percent and column.kind != "share":
        raise BadCell("is a percentage, and this column is not a share", f"use {column.accepts}")
    number = _reading(readings, column, marks)
    high = column.bounds[1]
    if column.kind == "share" and not is_percent and number / 100 <= high < number and high <= 1:
        typed = cell if isinstance(cell, Stored) else f"{number:g}"
        raise BadCell(f"is above {high:g}", f"if it is a percentage, write {typed}% or {number / 100:g}")
    if not column.allows(number):
        raise BadCell("is out of range", f"use {column.accepts}")
    return number


def _reading(readings: dict[str, float], column: Column, marks: DecimalMarks) -> float:
    """Choose between 1.234 and 1234 on the evidence of the rest of the file, or refuse."""
    small, large = min(readings.values(), key=abs), max(readings.values(), key=abs)
    if small == large:
        return small
    in_file = set().union(*marks.by_column.values())
    if len(in_file) == 1:
        number = readings[in_file.pop()]
        # A lone fraction among whole counts is as likely to be thousands pasted from elsewhere.
        if number == large or column.kind != "count" or marks.by_column[column.name]:
            return number
    elif not column.allows(large):
        return small
    elif not in_file and marks.delimiter == "," and column.kind != "count" and readings["."] == small:
        return small  # plain CSV
    remedy = f"write {large:g} with no separator, or {small:.4f} with a fourth decimal"
    raise BadCell("is ambiguous: its mark could stand for decimals or for thousands", remedy, (small, large))
