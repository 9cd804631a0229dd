"""Read the all-ages counts from any of the formats that Eurostat has exported demo_fabort in."""

import gzip
import json
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path

from upest.pipeline.inputs import limits
from upest.pipeline.inputs.grid import check_size, find_header, read_delimited, refuse
from upest.pipeline.inputs.schemas import Column, Schema
from upest.pipeline.inputs.table import check_file
from upest.pipeline.inputs.workbook import ZIP
from upest.pipeline.support.errors import InputError, Problem, condense
from upest.pipeline.support.spelling import key

FLAGS = {
    "b": "break in series",
    "c": "confidential",
    "d": "definition differs",
    "e": "estimated",
    "f": "forecast",
    "i": "imputed or see metadata",
    "m": "missing",
    "n": "not significant",
    "p": "provisional",
    "r": "revised",
    "s": "Eurostat estimate",
    "u": "low reliability",
    "z": "not applicable",
}
# An export with labels has each flag's meaning in its place. Four are worded in several ways.
FLAG_WORDS = FLAGS | {"b": "break", "d": "definition", "i": "imputed", "u": "reliab"}
LONG = Schema(
    "demo_fabort",
    (
        Column("geo"),
        Column("age"),
        Column("unit"),
        Column("freq"),
        Column("time", aliases=("TIME_PERIOD",)),
        Column("value", aliases=("OBS_VALUE",)),
        Column("flags", aliases=("OBS_FLAG", "OBS_STATUS", "Flag and Footnotes")),
        Column("dataflow", aliases=("STRUCTURE_ID",)),
    ),
)
DIMENSIONS = {"freq", "unit", "age", "geo", "time"}
DOWNLOAD = "download demo_fabort from Eurostat as SDMX-CSV or TSV"
# Counts are whole, so a mark before three digits can only separate thousands.
COUNT = re.compile(r"(?:(\d{1,3}(?:[,. ']\d{3})+)|(\d+))(?:[.,]0{1,2})?")

type Record = tuple[int, dict[str, str]]


@dataclass(frozen=True)
class YearlyCount:
    geo: str
    year: int
    count: int | None
    flags: str
    row: int

    @property
    def is_usable(self) -> bool:
        """A forecast is no observation, and a zero flagged m, n or z is no count."""
        return self.count is not None and set(self.flags).isdisjoint("fmnz")


def read_export(path: Path) -> list[YearlyCount]:
    content = unpacked(path)
    read = json_records if re.match(rb"(?:\xef\xbb\xbf)?\s*\{", content) else table_records
    found = []
    for row, record in read(content, path.name):
        if not re.search(r"(?i)\bdemo_fabort\b", record.get("dataflow", "demo_fabort")):
            refuse(path.name, f"is the table {record['dataflow']}", DOWNLOAD, row)
        age, unit = code_of(record["age"]).lower(), code_of(record.get("unit", "nr")).lower()
        if age == "total" and unit in ("nr", "number"):
            found.append(read_count(path.name, row, record))
    if problems := [each for each in found if isinstance(each, Problem)]:
        raise InputError(condense(problems))
    if not found:
        refuse(path.name, "has no numbers of abortions for all ages", f"{DOWNLOAD}, with the age class Total")
    return [each for each in found if isinstance(each, YearlyCount)]


def unpacked(path: Path) -> bytes:
    check_file(path, path.name)
    content = path.read_bytes()
    if content.startswith(ZIP):
        refuse(path.name, "is a workbook or a zip archive", DOWNLOAD)
    if content.startswith(b"\x1f\x8b"):
        try:
            with gzip.open(path) as packed:
                content = packed.read(limits.MAX_FILE_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            refuse(path.name, "is a damaged gzip file", "download it again")
        if len(content) > (most := limits.MAX_FILE_BYTES):
            refuse(path.name, f"unpacks to more than the limit of {most // 10**6} MB", DOWNLOAD)
    return content


def check_dimensions(label: str, names: list[str], needed: tuple[str, ...], others: set[str]) -> None:
    """`others` are the file's dimensions that demo_fabort does not have."""
    if absent := [name for name in needed if name not in names]:
        refuse(label, f"has no {' or '.join(absent)} column", DOWNLOAD)
    if others:
        refuse(label, f"is another table, since it is divided by {min(others)}", DOWNLOAD)


def json_records(content: bytes, label: str) -> Iterator[Record]:
    """Read the API's JSON-stat. A value's key is its place among all combinations of the dimensions."""
    try:
        table = json.loads(content)
        names = table["id"]
        check_dimensions(label, names, ("geo", "age", "time"), set(names) - DIMENSIONS)
        categories = [table["dimension"][name]["category"] for name in names]
        indices = [each["index"] if "index" in each else list(each["label"]) for each in categories]
        codes = [
            sorted(index, key=index.__getitem__) if isinstance(index, dict) else index for index in indices
        ]
        check_size(label, 0, 0, prod(table["size"]))
        if list(map(len, codes)) != table["size"]:
            raise ValueError
        status = table.get("status") or {}
        status = [status] if isinstance(status, str) else status
        if isinstance(status, list) and len(status) == 1:  # it then holds for every value
            status *= prod(table["size"])
        values, flags = (
            cells if isinstance(cells, dict) else {str(at): cell for at, cell in enumerate(cells)}
            for cells in (table["value"], status)
        )
        about = {"dataflow": str(table.get("extension", {}).get("id", "demo_fabort"))}
        for at, place in enumerate(product(*codes)):
            if (value := values.get(str(at))) is not None:
                figure = {"value": str(value), "flags": str(flags.get(str(at)) or "").partition("|")[0]}
                yield 1, dict(zip(names, map(str, place), strict=True)) | about | figure
    except (ValueError, LookupError, TypeError, AttributeError):
        refuse(label, "is cut short, or is JSON of another kind than JSON-stat 2", DOWNLOAD)


def table_records(content: bytes, label: str) -> Iterator[Record]:
    """Read a CSV file, which has a row for each figure, or a TSV file, which has a column for each year."""
    # In a TSV the dimensions share the first cell: freq,unit,age,geo\TIME_PERIOD
    if wide := re.match(rb"(?i)(?:\xef\xbb\xbf)?([\w,]+)\\time(?:_period)?\s*\t", content):
        content = re.sub(rb"(?m)^[^\t\n]*", lambda cell: cell[0].replace(b",", b"\t"), content)
    rows = read_delimited(content, label, LONG).rows
    header_at = find_header(rows, LONG) or 0
    header = rows[header_at] if rows else []
    position: dict[str, int] = {}
    for at, text in enumerate(header):  # a column of codes comes before its column of labels
        if column := LONG.headers.get(key(re.split(r"[:\\]", text)[0])):
            position.setdefault(column.name, at)
    if wide:
        dimensions = wide[1].decode().lower().split(",")
        check_dimensions(label, dimensions, ("geo", "age"), set(dimensions) - DIMENSIONS)
    else:
        others = {"ordbrth", "indicde"} & set(map(key, header))
        check_dimensions(label, list(position), ("geo", "time", "age", "value"), others)
    for row, cells in enumerate(rows[header_at + 1 :], start=header_at + 2):
        if not any(cells):
            continue
        if len(cells) != len(header):
            refuse(label, "does not have the cells that the header names", "download the file again", row)
        record = {name: cells[at] for name, at in position.items()}
        if wide:
            for at in range(len(dimensions), len(header)):
                yield row, record | {"time": header[at], "value": cells[at]}
        else:
            yield row, record


def code_of(cell: str) -> str:
    """Return `DE` from `DE:Germany`."""
    coded = re.match(r"([A-Z0-9_-]+) ?:", cell)
    return coded[1] if coded else cell


def read_count(label: str, row: int, record: dict[str, str]) -> YearlyCount | Problem:
    year = code_of(record["time"])
    if not re.fullmatch(r"(19|20)\d\d", year):
        return Problem(label, "is not a year", DOWNLOAD, row, "time", year)
    # A TSV has the flags after the value, and after an @ whether it is confidential.
    number, _, trailing = re.split(r"( ?)(?=[a-z@][a-zA-Z@]*$)|$", record["value"], maxsplit=1)
    flag = record.get("flags") or trailing.partition("@")[0]
    if (flags := read_flags(flag)) is None:
        return Problem(label, "is not a flag that upest knows", "look it up, then delete it", row, year, flag)
    is_gap = number == ":" or not (number or trailing)
    if not (digits := COUNT.fullmatch(number)) and not is_gap:
        return Problem(label, "is not a number of abortions", DOWNLOAD, row, year, record["value"])
    count = int(re.sub(r"\D", "", digits[1] or digits[2])) if digits else None
    return YearlyCount(code_of(record["geo"]), int(year), count, flags, row)


def read_flags(cell: str) -> str | None:
    """Return the letters of `ep`, `ep:estimated, provisional` or `estimated, provisional`."""
    text = cell.lower().partition(":")[0].strip()
    if labelled := {letter for letter, word in FLAG_WORDS.items() if word.lower() in text}:
        return "".join(sorted(labelled))
    letters = set(re.sub(r"[ ,]", "", text))
    return "".join(sorted(letters)) if letters <= set(FLAGS) else None
