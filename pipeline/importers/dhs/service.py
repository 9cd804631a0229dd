"""Read the DHS API's replies, and fetch the planning status of births from it page by page."""

import json
import os
import re
from typing import Any
from urllib.parse import urlencode

from pydantic import BaseModel, ValidationError

from upest.pipeline.importers.world.sources import DownloadError, download
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.progress import OnProgress, tell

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

ADDRESS, ADDRESS_VARIABLE = "https://api.dhsprogram.com/rest/dhs/data", "UPEST_DHS_API"
PER_PAGE = 1000
MOST_PAGES = 100  # 400 surveys, six indicators and two periods would fill five
MOST_PAGE_BYTES = 10_000_000


class Page(BaseModel):
    """A page of a reply has the API's own names. The two totals are of the whole reply."""

    Data: list[dict[str, Any]]
    TotalPages: int | None = None
    RecordCount: int | None = None


def shortfall(pages: list[Page]) -> str:
    """Say how much of the reply the pages hold, unless it is all. What comes twice counts once."""
    for unit, held, totals in (
        ("pages", [page.Data for page in pages], [page.TotalPages for page in pages]),
        ("records", [record for page in pages for record in page.Data], [page.RecordCount for page in pages]),
    ):
        if (number := len(set(map(json.dumps, held)))) < (whole := max(filter(None, totals), default=0)):
            return f"only {number:,} of {whole:,} {unit}"
    return ""


def saved_pages(text: str, label: str) -> list[Page]:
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
    return pages


def fetch(codes: list[str], progress: OnProgress) -> list[Page]:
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
            step = f"page {number}"
            page = _page(f"{address}&perpage={PER_PAGE}&page={number}")
            if (total := max(total, page.TotalPages or 0)) > MOST_PAGES:
                raise DownloadError(f"it speaks of {total:,} pages, far more than these figures fill")
            pages.append(page)
            tell(progress, f"Fetched page {number} of {total}", number, total, "files")
        step = "every record"
        if part := shortfall(pages):
            raise DownloadError(f"it sent {part}")
    except DownloadError as error:
        raise UpestError(
            f"could not fetch {step} from the DHS API ({error}), so nothing was imported. Try again, or "
            "import an export from https://www.statcompiler.com, or this reply saved from a browser:\n"
            f"{address}&perpage=5000"
        ) from error
    return pages


def _page(url: str) -> Page:
    content = download(url, MOST_PAGE_BYTES)
    try:
        page = Page.model_validate_json(content)
    except ValidationError:
        raise DownloadError(f"not a whole page of data; it starts {ascii(content[:80])[1:]}") from None
    if page.Data and not page.TotalPages:
        raise DownloadError("it does not say how many pages there are")
    return page
