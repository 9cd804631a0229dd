"""Read the DHS Program's published figures, in any of their layouts, as one record per figure."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from upest.pipeline.importers.append import ImportJob
from upest.pipeline.importers.dhs.recode import CUT_SHORT, LONGEST_HEADER
from upest.pipeline.importers.dhs.service import IDS, LABELS, PREFIX, Page, saved_pages
from upest.pipeline.inputs import cells
from upest.pipeline.inputs.grid import Grid, Stored, find_header, refuse, tidy
from upest.pipeline.inputs.schemas import Column, Schema
from upest.pipeline.inputs.table import check_file, read_grid
from upest.pipeline.inputs.workbook import XLS, ZIP
from upest.pipeline.support.encoding import decode
from upest.pipeline.support.errors import InputError, Problem, UpestError
from upest.pipeline.support.spelling import key, listed

WHAT_TO_EXPORT = (
    f"in STATcompiler, export {LABELS['THN']!r}, {LABELS['LAT']!r}, {LABELS['NOM']!r} and "
    f"{LABELS['UNW']!r}; from the API, ask for indicatorIds={IDS}"
)
PERIOD = re.compile(r"\b(three|five|3|5) years (preceding|before) the survey", re.IGNORECASE)
BY_KEY = {key(text): name for name, label in LABELS.items() for text in (label, PREFIX + name)}

FIELDS = (
    "DHS_CountryCode", "SurveyId", "SurveyYear", "SurveyYearLabel", "SurveyType", "IndicatorId", "Indicator",
    "Value", "CharacteristicCategory", "RegionId", "IsTotal", "IsPreferred", "DenominatorWeighted",
    "DenominatorUnweighted",
)  # fmt: skip
LAYOUT = Schema(
    "Indicator Data",
    columns=(
        Column("CountryName", aliases=("Country",)),
        Column("Survey", aliases=("Survey Name",)),
        Column("CharacteristicLabel", aliases=("Characteristic",)),
        Column("ByVariableLabel", aliases=("By Variable",)),
        *map(Column, FIELDS),
    ),
)
PAGE_SIZES = (100, 1000, 5000)  # a CSV reply does not say how many pages there are
NUMBER = Column("Value", "count")


def indicator_of(text: str) -> str:
    """Return the short name, such as THN, for an indicator's label or id. A recall period may follow it."""
    return BY_KEY.get(key(PERIOD.sub("", text)), "")


def period_of(*texts: str) -> int | None:
    """Return the years of recall that the texts name. A definition's "five (or three) years" names none."""
    found = PERIOD.search(" ".join(texts))
    return None if found is None else 3 if found[1].lower() in ("three", "3") else 5


def subgroup_of(*texts: str) -> str:
    """Return the first of the texts that names only some births, as a region or an age does."""
    return next((x for x in texts if not re.fullmatch(r"(total(1549)?)*", key(PERIOD.sub("", x)))), "")


@dataclass(frozen=True)
class Record:
    """A record is one figure and what it is of. Its cells have the API's names, and are blank if absent."""

    file: str
    row: int
    cells: dict[str, str]

    def __getitem__(self, name: str) -> str:
        return self.cells.get(name, "")

    def fault(self, column: str, cell: str, fault: str, remedy: str) -> InputError:
        return InputError([Problem(self.file, fault, remedy, self.row, column, cell or None)])

    @property
    def indicator(self) -> str:
        return indicator_of(self["IndicatorId"] or self["Indicator"])


def is_published(path: Path) -> bool:
    """Tell published figures from a survey's microdata."""
    if path.suffix.lower() in (".dta", ".sav", ".zsav", ".zip"):
        return False
    with path.open("rb") as file:
        if file.read(len(ZIP)) in (ZIP, XLS) or _is_json(path):
            return True
    start = _start(path)
    return start.startswith("<") or ("survey" in start and not re.search(r"\b(v005|v008|caseid)\b", start))


def _is_json(path: Path) -> bool:
    return path.suffix.lower() == ".json" or bool(re.match(r"\[?\s*\{", _start(path)))


def _start(path: Path) -> str:
    """Return the ASCII in the file's first part, in lower case. A recode can be too large to decode whole."""
    with path.open("rb") as file:
        return file.read(LONGEST_HEADER).decode("ascii", "ignore").replace("\0", "").lstrip().lower()


def read_records(job: ImportJob, path: Path) -> list[Record]:
    if _is_json(path):
        check_file(path, path.name)
        return page_records(saved_pages(decode(path.read_bytes(), path.name).text, path.name), path.name)
    grid = read_grid(path, path.name, LAYOUT, None, None)
    header_at = find_header(grid.rows, LAYOUT)
    names = [] if header_at is None else list(map(_name, grid.rows[header_at]))
    if header_at is None or not {"Survey", "SurveyId", "SurveyYear", "SurveyYearLabel"} & set(names):
        raise UpestError(
            f"{grid.label} has no header row with Country and Survey, or with SurveyId; give a STATcompiler "
            "export or a reply of the DHS API as it was saved, or microdata as .dta, .sav or .csv"
        )
    if twice := [name for at, name in enumerate(names) if name and name in names[:at]]:
        refuse(grid.label, f"has the column {twice[0]} twice", "keep one of the two", header_at + 1)
    records = _records(grid, header_at, names)
    for note in grid.notes:
        job.note(note)
    if "Survey" not in names and len(records) in PAGE_SIZES:
        job.warn(
            f"{grid.label} has exactly {len(records):,} rows, so it may be only one page of the reply; "
            "--api fetches them all."
        )
    return _of_planning(records, grid.label)


def page_records(pages: list[Page], label: str) -> list[Record]:
    data = [{_name(name): _cell(x) for name, x in record.items()} for page in pages for record in page.Data]
    if not data:
        raise UpestError(f"{label} holds no figures; DHS may have no survey there that asked about planning")
    return _of_planning([Record(label, row, record) for row, record in enumerate(data, start=1)], label)


def _name(header: str) -> str:
    column = LAYOUT.headers.get(key(header))
    return column.name if column else ""


def _cell(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(value).removesuffix(".0"))
    return "" if value is None else tidy(str(value))


def _of_planning(records: list[Record], label: str) -> list[Record]:
    if planning := [record for record in records if record.indicator]:
        return planning
    held = dict.fromkeys(filter(None, (x["Indicator"] or x["IndicatorId"] for x in records)))
    only = f", only {listed(map(repr, held), 2)}" if held else ""
    raise UpestError(f"{label} has no figures on the planning status of births{only}; {WHAT_TO_EXPORT}")


def _records(grid: Grid, header_at: int, names: list[str]) -> list[Record]:
    """Return a record per figure, whether the file gives each figure a row or each indicator a column."""
    width = len(names) if "Value" in names else max(map(len, grid.rows[: header_at + 1]))
    headings = {} if "Value" in names else _headings(grid.rows[: header_at + 1], names, width)
    totals = [at for at, x in headings.items() if indicator_of(x["Indicator"]) and not x["Subgroup"]]
    records = []
    for number, row in enumerate(grid.rows[header_at + 1 :], header_at + 2):
        if row == grid.rows[header_at] or not any(row[1:]):  # pages pasted together, and notes
            continue
        is_cut = grid.ends_mid_line and number == len(grid.rows) and 2 < len(row) < width
        if is_cut or any(row[width:]):
            refuse(grid.label, f"has {len(row)} cells, where the header has {width}", CUT_SHORT, number)
        row = [cells.unwrap(cell, NUMBER) for cell in row] + [""] * (width - len(row))
        record = dict(zip(names, row, strict=False))
        if "Value" in names:
            records.append(Record(grid.label, number, record))
        elif any(row[at] for at in totals) or record.get("Survey", "")[:4].isdecimal():  # else a definition
            records += [
                Record(grid.label, number, record | x | {"Value": row[at]}) for at, x in headings.items()
            ]
    return records


def _headings(rows: list[list[str]], names: list[str], width: int) -> dict[int, dict[str, str]]:
    """Say what each column of figures holds. An indicator or a period may head several columns."""
    headings = {}
    above = [row + [""] * (width - len(row)) for row in rows]
    columns = [at for at in range(width) if not any(names[at : at + 1])]
    # Titles may lie above the indicators, and the rest of a heading lies below.
    starts = [n for n, row in enumerate(above) if any(indicator_of(row[at]) for at in columns)]
    top = starts[0] if starts else next((n for n, x in enumerate(above) if any(x[at] for at in columns)), 0)
    indicator, period = "", ""
    for at in columns:
        name, *below = (row[at] for row in above[top:])
        if not name and not any(below):
            continue
        indicator, period = (name, "") if name else (indicator, period)
        period = next((text for text in (name, *below) if period_of(text)), period)
        headings[at] = {"Indicator": indicator, "Period": period, "Subgroup": subgroup_of(*below[::-1])}
    return headings
