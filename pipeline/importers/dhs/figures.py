"""Get the DHS Program's published figures from a file in any layout, or from its API, as one record each."""

import json
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlencode

from pydantic import BaseModel, ValidationError

from upest.pipeline.importers.append import ImportJob
from upest.pipeline.importers.dhs.recode import CUT_SHORT, LONGEST_HEADER
from upest.pipeline.importers.world.sources import DownloadError, download
from upest.pipeline.inputs import cells
from upest.pipeline.inputs.grid import Grid, Stored, find_header, refuse, tidy
from upest.pipeline.inputs.schemas import Column, Schema
from upest.pipeline.inputs.table import check_file, read_grid
from upest.pipeline.inputs.workbook import XLS, ZIP
from upest.pipeline.support.encoding import decode
from upest.pipeline.support.errors import InputError, Problem, UpestError
from upest.pipeline.support.progress import OnProgress, tell
from upest.pipeline.support.spelling import key, listed

PREFIX = "PR_PLST_W_"
# As in the DHS Program's dictionary. STATcompiler heads its columns with these.
LABELS = {
    "THN": "Percentage of births wanted then",
    "LAT": "Percentage of births wanted later",
    "NOM": "Percentage of births not wanted at all",
    "MIS": "Percentage of births unsure about wantedness/with missing information on wantedness of birth",
    "NUM": "Number of births in the last five (or three) years",
    "UNW": "Number of births in the last five (or three) years (unweighted)",  # not "unwanted"
}
IDS = ",".join(PREFIX + name for name in LABELS)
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

ADDRESS, ADDRESS_VARIABLE = "https://api.dhsprogram.com/rest/dhs/data", "UPEST_DHS_API"
PER_PAGE = 1000
MOST_PAGES = 100  # 400 surveys, six indicators and two periods would fill five
MOST_PAGE_BYTES = 10_000_000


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
    numbers: dict[str, float] = field(default_factory=dict)  # read only if the figure is wanted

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
        return saved_records(decode(path.read_bytes(), path.name).text, path.name)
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


def _name(header: str) -> str:
    column = LAYOUT.headers.get(key(header))
    return column.name if column else ""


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


class Page(BaseModel):
    """A page of a reply has the API's own names. The two totals are of the whole reply."""

    Data: list[dict[str, Any]]
    TotalPages: int | Literal[""] | None = None  # the API leaves blank what it does not give
    RecordCount: int | Literal[""] | None = None


def page_records(pages: list[Page], label: str) -> list[Record]:
    data = [{_name(name): _cell(x) for name, x in record.items()} for page in pages for record in page.Data]
    if not data:
        raise UpestError(f"{label} holds no figures; DHS may have no survey there that asked about planning")
    return _of_planning([Record(label, row, record) for row, record in enumerate(data, start=1)], label)


def _cell(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(value).removesuffix(".0"))
    return "" if value is None else tidy(str(value))


def shortfall(pages: list[Page]) -> str:
    """Say how much of the reply the pages hold, unless it is all. What comes twice counts once."""
    for unit, held, totals in (
        ("pages", [page.Data for page in pages], [page.TotalPages for page in pages]),
        ("records", [record for page in pages for record in page.Data], [page.RecordCount for page in pages]),
    ):
        if (number := len(set(map(json.dumps, held)))) < (whole := max((x or 0 for x in totals), default=0)):
            return f"only {number:,} of {whole:,} {unit}"
    return ""


def saved_records(text: str, label: str) -> list[Record]:
    """Read a saved reply, which is a page, a list of pages or a list of records."""
    remedy = "save the reply again, or use --api"
    try:
        content = json.loads(text, strict=False)
        if isinstance(content, list) and not any(isinstance(x, dict) and "Data" in x for x in content):
            content = {"Data": content}
        pages = list(map(Page.model_validate, content if isinstance(content, list) else [content]))
    except ValidationError:
        raise UpestError(f"{label} has no list of records under Data; {remedy}") from None
    except (ValueError, RecursionError) as error:
        raise UpestError(f"{label} is not whole JSON ({error}); {remedy}") from None
    if part := shortfall(pages):
        raise UpestError(
            f"{label} holds {part}, so surveys would be missing; ask again with perpage=5000, or use --api"
        )
    return page_records(pages, label)


def fetch_records(codes: list[str], progress: OnProgress) -> list[Record]:
    """Fetch every page of the national figures for these DHS country codes, or with none for all."""
    base = os.environ.get(ADDRESS_VARIABLE) or ADDRESS
    if not re.fullmatch(r"https?://[\w.-]+(:\d{1,5})?(/[\w./~%-]*)?", base, re.ASCII):
        raise UpestError(f"{ADDRESS_VARIABLE} is {base!r}; unset it, or give an address like {ADDRESS}")
    query = {"indicatorIds": IDS, "countryIds": ",".join(codes), "breakdown": "national", "f": "json"}
    address = f"{base}?{urlencode({name: x for name, x in query.items() if x}, safe=',')}"
    pages: list[Page] = []
    total = 1
    try:
        while (number := len(pages) + 1) <= total:
            page = _page(f"{address}&perpage={PER_PAGE}&page={number}")
            if (total := max(total, page.TotalPages or 0)) > MOST_PAGES:
                raise DownloadError(f"it speaks of {total:,} pages, far more than these figures fill")
            pages.append(page)
            tell(progress, f"Fetched page {number} of {total}", number, total, "files")
        if part := shortfall(pages):
            raise DownloadError(f"it sent {part}")
    except DownloadError as error:
        raise UpestError(
            f"could not fetch the figures from the DHS API ({error}), so nothing was imported. Try again, "
            "or import an export from https://www.statcompiler.com, or this reply saved from a browser:\n"
            f"{address}&perpage=5000"
        ) from error
    return page_records(pages, "the DHS API's reply")


def _page(url: str) -> Page:
    content = download(url, MOST_PAGE_BYTES)
    try:
        page = Page.model_validate_json(content)
    except ValidationError:
        raise DownloadError(f"not a whole page of data; it starts {ascii(content[:80])[1:]}") from None
    if page.Data and not page.TotalPages:
        raise DownloadError("it does not say how many pages there are")
    return page
