"""Read the DHS API's replies, and fetch the planning status of births from it page by page."""

import json
import os
import re
from typing import Any, TypeGuard
from urllib.parse import urlencode

from upest.pipeline.importers.world.sources import DownloadError, download
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.progress import OnProgress, tell

type Page = dict[str, Any]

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


def is_page(page: Any) -> TypeGuard[Page]:
    data = page.get("Data") if isinstance(page, dict) else None
    return isinstance(data, list) and all(isinstance(record, dict) for record in data)


def stated_total(page: Page, name: str) -> int:
    """Return the page's TotalPages or RecordCount, or 0 if it does not give it."""
    text = str(page.get(name)).strip().removesuffix(".0")
    return int(text) if text.isdecimal() else 0


def shortfall(pages: list[Page]) -> str:
    """Say how much of the reply the pages hold, unless it is all. What comes twice counts once."""
    held = {
        "TotalPages": (len({json.dumps(page["Data"]) for page in pages}), "pages"),
        "RecordCount": (len({json.dumps(record) for page in pages for record in page["Data"]}), "records"),
    }
    for name, (number, unit) in held.items():
        if number < (whole := max(stated_total(page, name) for page in pages)):
            return f"only {number:,} of {whole:,} {unit}"
    return ""


def saved_pages(text: str, label: str) -> list[Page]:
    """Read a saved reply, which is a page, a list of pages or a list of records."""
    try:
        content = json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        raise UpestError(f"{label} is not whole JSON ({error}); save the reply again, or use --api") from None
    pages = content if isinstance(content, list) else [content]
    if isinstance(content, list) and not any(map(is_page, pages)):
        pages = [{"Data": content}]
    if not all(map(is_page, pages)):
        raise UpestError(f"{label} has no list of records under Data; save the reply again, or use --api")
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
            if any(page["Data"] == earlier["Data"] for earlier in pages):
                raise DownloadError("it repeats an earlier page")
            if (total := max(total, stated_total(page, "TotalPages"))) > MOST_PAGES:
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
        page = json.loads(content)
    except (ValueError, RecursionError):
        page = None
    if not is_page(page):
        raise DownloadError(f"what came is not a whole page of data; it starts {ascii(content[:80])[1:]}")
    if page["Data"] and not stated_total(page, "TotalPages"):
        raise DownloadError("it does not say how many pages there are")
    return page
