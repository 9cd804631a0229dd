"""Find or download the source files, read them, and record each row that is left out or changed."""

import glob
import logging
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from http.client import HTTPException
from pathlib import Path
from typing import Any, NamedTuple
from urllib.error import HTTPError, URLError
from urllib.request import urlopen

import numpy as np
import pandas as pd

from upest.pipeline.inputs.limits import MAX_FILE_BYTES
from upest.pipeline.support.errors import InputError, Problem, UpestError
from upest.pipeline.support.files import bundled_yaml, file_hash, write_bytes
from upest.pipeline.support.progress import OnProgress, tell

log = logging.getLogger(__name__)

TIMEOUT_SECONDS = 60.0
REMEDY = "use the pinned copy, which `upest import world` downloads when it is not given --sources"
NO_COUNTRY, NO_YEAR = "Not one of the study's countries", "Outside the study's years"


@dataclass(frozen=True)
class SourceFile:
    key: str
    file: str
    title: str
    publisher: str
    terms: str
    page: str
    url: str
    sha256: str | None = None  # None for a publisher's reply that changes over time
    size: int = MAX_FILE_BYTES


class DownloadError(Exception):
    """One file did not arrive."""


class UnreachableError(DownloadError):
    """The next file would fail in the same way."""


def catalogue() -> dict[str, SourceFile]:
    return {key: SourceFile(key, **entry) for key, entry in bundled_yaml("world", "sources.yaml").items()}


def find_in_folder(sources: list[SourceFile], folder: Path) -> dict[str, Path]:
    """Look in the folder and those just below it. A reply that changes may have a date after its name."""
    paths = {}
    for source in sources:
        name = Path(source.file)
        pattern = glob.escape(name.name) if source.sha256 else f"{name.stem}*{name.suffix}"
        found = sorted(folder.glob(pattern)) or sorted(folder.glob(f"*/{pattern}"))
        if len(found) > 1:
            raise UpestError(f"{' and '.join(map(str, found))} could each be {source.file}; keep one of them")
        if found:
            paths[source.key] = found[0]
    if missing := {source: "" for source in sources if source.key not in paths}:
        raise UpestError(
            f"{folder} lacks {len(missing)} of the {len(sources)} source files:\n{_listing(missing)}\n"
            "Save each there under the name shown, or leave out --sources to download them."
        )
    if others := [x.file for x in sources if x.sha256 and file_hash(paths[x.key]) != x.sha256]:
        log.warning(f"these are not the pinned copies, so check the study: {', '.join(others)}")
    return paths


def download_to_cache(sources: list[SourceFile], cache: Path, progress: OnProgress) -> dict[str, Path]:
    """Fetch what the cache lacks, and any reply that changes. A pinned file enters only with its checksum."""
    import pooch  # late: most commands download nothing

    pooch.get_logger().setLevel("WARNING")  # `progress` reports each download
    failed: dict[SourceFile, str] = {}
    offline = False

    # Unlike pooch's own downloader, this bounds the size and trusts the system's certificates.
    def fetch(source: SourceFile, url: str, target: str | Path, _: object = None) -> None:
        if offline:  # one timeout is enough to wait for
            raise UnreachableError("not tried")
        size = f" ({source.size / 1e6:.1f} MB)" if source.sha256 else ""
        tell(progress, f"Downloading {source.file}{size}", sources.index(source), len(sources), "files")
        write_bytes(Path(target), download(url, source.size + 1))  # one byte over fails the checksum

    for source in sources:
        try:
            if source.sha256:
                downloader: Any = partial(fetch, source)
                pooch.retrieve(source.url, source.sha256, source.file, cache, downloader=downloader)
            else:  # pooch would keep the first reply for good
                fetch(source, source.url, cache / source.file)
        except DownloadError as error:
            failed[source], offline = str(error), isinstance(error, UnreachableError)
        except ValueError:
            failed[source] = "what arrived does not have the pinned sha256"
    if failed:
        raise UpestError(
            f"could not download {len(failed)} of the {len(sources)} source files:\n{_listing(failed)}\n"
            f"Try again when online, or save each under the name shown in {cache}, "
            "and pass that folder as --sources."
        )
    return {source.key: cache / source.file for source in sources}


def download(url: str, most_bytes: int) -> bytes:
    try:
        with urlopen(url, timeout=TIMEOUT_SECONDS) as response:
            return bytes(response.read(most_bytes))
    except HTTPError as error:
        error.close()
        raise DownloadError(f"the server answered {error.code} {error.reason}") from error
    except URLError as error:
        raise UnreachableError(f"no connection: {error.reason}") from error
    except TimeoutError as error:
        raise UnreachableError(f"no answer in {TIMEOUT_SECONDS:g} seconds") from error
    except (HTTPException, OSError) as error:
        raise DownloadError(f"the connection broke: {error}") from error


def _listing(faults: dict[SourceFile, str]) -> str:
    return "\n".join(
        f"  {source.file}{f' ({fault})' if fault else ''}\n"
        f"    publisher: {source.publisher}, {source.page}\n"
        f"    {'pinned copy' if source.sha256 else 'address'}: {source.url}"
        for source, fault in faults.items()
    )


def wrong_file(name: str, fault: str) -> InputError:
    return InputError([Problem(name, fault, REMEDY)])


def refuse_any(path: Path, fault: str, culprits: Iterable[object]) -> None:
    """Raise if there are `culprits`, which take the place of {} in `fault`."""
    if names := ", ".join(map(str, culprits)):
        raise wrong_file(path.name, fault.format(names))


def refuse_cells(path: Path, faults: Iterable[tuple[pd.Series, str]]) -> None:
    """Raise if there are faulty cells. Each of `faults` has those of one column, and what is wrong."""
    problems = [
        Problem(path.name, fault, REMEDY, row, cells.name, str(cell).removesuffix(".0"))
        for cells, fault in faults
        for row, cell in cells.items()
    ]
    if problems:
        raise InputError(problems)


def read_delimited(
    path: Path, text: Sequence[str], numbers: Sequence[str] = (), **layout: Any
) -> pd.DataFrame:
    """Read a table, indexed by each row's number in a spreadsheet. Blank numbers are NaN."""
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False, **layout)
    except ValueError as error:
        raise wrong_file(path.name, f"cannot be read as a table ({str(error).strip()})") from error
    table.index += 2 + layout.get("skiprows", 0)
    table.columns = [" ".join(name.split()) for name in table.columns]
    refuse_any(path, "has no column {}", (name for name in (*text, *numbers) if name not in table))
    return with_numbers(path, table.assign(**{name: table[name].str.strip() for name in text}), numbers)


def with_numbers(path: Path, table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    cells = table[list(columns)]
    numbers = cells.apply(pd.to_numeric, errors="coerce").astype(float)
    is_bad = ~np.isfinite(numbers) & ~cells.isin(["", "NA"])
    refuse_cells(path, ((cells[name][is_bad[name]], "is not a number") for name in columns))
    return table.assign(**numbers)


def read_r_table(path: Path, columns: Sequence[str]) -> pd.DataFrame:
    """Read the one data frame in an .rda file."""
    import rdata

    try:
        with warnings.catch_warnings(action="ignore"):  # it warns that a tibble is read as a data frame
            (content,) = rdata.read_rda(path).values()
        table = pd.DataFrame(content).rename(columns=str)
    except Exception as error:  # rdata has no error class of its own
        raise wrong_file(path.name, "is not an R data file of one table") from error
    refuse_any(path, "has no column {}", (name for name in columns if name not in table))
    return table


class SourceRow(NamedTuple):
    """This says where a record came from. `row` is None for all the rows of an area."""

    file: str
    row: int | None
    area: str
    years: str = ""


def decisions(section: str, row: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the entries in one section of config/world/decisions.yaml that apply to the row."""
    entries = bundled_yaml("world", "decisions.yaml")[section]
    return [x for x in entries if all(row[column] in values for column, values in x["where"].items())]


def ruled_out(section: str, row: dict[str, Any]) -> dict[str, bool]:
    """Return the decisions that leave the row out, as reasons for `SourceSet.admits`."""
    return {entry["why"]: True for entry in decisions(section, row) if entry.get("leave_out")}


@dataclass
class SourceSet:
    """This holds the files by their keys, the study's years, and each row that is left out or changed."""

    paths: dict[str, Path]
    years: range
    left_out: list[tuple[SourceRow, str]] = field(default_factory=list)
    changed: list[tuple[SourceRow, str]] = field(default_factory=list)

    def overlaps(self, first: float, last: float) -> bool:
        return first <= self.years[-1] and last >= self.years[0]

    def admits(self, origin: SourceRow, reasons: dict[str, bool]) -> bool:
        """Say whether a row goes in. If not, record the first of the `reasons` against it that holds."""
        if reason := next(filter(reasons.get, reasons), None):
            self.left_out.append((origin, reason))
        return not reason

    def corrections(self, origin: SourceRow, section: str, row: dict[str, Any]) -> dict[str, Any]:
        """Return the input columns that the decisions set for this row, and record why."""
        entries = [entry for entry in decisions(section, row) if "set" in entry]
        self.changed += [(origin, entry["why"]) for entry in entries]
        return {column: value for entry in entries for column, value in entry["set"].items()}


def as_table(entries: list[tuple[SourceRow, str]]) -> pd.DataFrame:
    rows = [(*origin, reason) for origin, reason in entries]
    return pd.DataFrame(rows, columns=[*SourceRow._fields, "reason"]).astype({"row": "Int64"})
