"""Find or download the source files, read them, and record each row that is left out or changed."""

import glob
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from http.client import HTTPException
from pathlib import Path
from typing import Any, Literal, NamedTuple
from urllib.error import HTTPError, URLError
from urllib.request import urlopen

import numpy as np
import pandas as pd

from upest.pipeline.inputs.limits import MAX_FILE_BYTES
from upest.pipeline.support.bundled import bundled_yaml
from upest.pipeline.support.errors import InputError, Problem, UpestError
from upest.pipeline.support.files import file_hash, write_bytes

TIMEOUT_SECONDS = 30.0
REMEDY = "use the pinned copy, which `upest import world` downloads when it is not given --sources"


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
    """One file did not arrive. `unreachable` means that the next would fail in the same way."""

    def __init__(self, why: str, unreachable: bool = False) -> None:
        super().__init__(why)
        self.unreachable = unreachable


def catalogue() -> dict[str, SourceFile]:
    return {key: SourceFile(key, **entry) for key, entry in bundled_yaml("world", "sources.yaml").items()}


def is_pinned_copy(path: Path, source: SourceFile) -> bool:
    return path.is_file() and file_hash(path) == source.sha256


def local_copy(source: SourceFile, folder: Path) -> Path | None:
    """Look in the folder and those just below it. A reply that changes may have a date after its name."""
    name = Path(source.file)
    pattern = glob.escape(name.name) if source.sha256 else f"{name.stem}*{name.suffix}"
    found = sorted(folder.glob(pattern)) or sorted(folder.glob(f"*/{pattern}"))
    if len(found) > 1:
        raise UpestError(f"{' and '.join(map(str, found))} could each be {source.file}; keep one of them")
    return found[0] if found else None


def find_in_folder(sources: list[SourceFile], folder: Path) -> dict[str, Path]:
    found = {source: local_copy(source, folder) for source in sources}
    missing = {source: "" for source, path in found.items() if path is None}
    if missing:
        raise UpestError(
            f"{folder} lacks {len(missing)} of the {len(sources)} source files:\n{_listing(missing)}\n"
            "Save each there under the name shown, or leave out --sources to download them."
        )
    return {source.key: path for source, path in found.items() if path}


def download_to_cache(
    sources: list[SourceFile],
    cache: Path,
    progress: Callable[[str], None],
    timeout: float = TIMEOUT_SECONDS,
) -> dict[str, Path]:
    """Fetch what the cache lacks, and any reply that changes. A pinned file enters only with its checksum."""
    import pooch  # late: most commands download nothing

    pooch.get_logger().setLevel("WARNING")  # `progress` reports each download
    failed: dict[SourceFile, str] = {}
    offline = False

    # Unlike pooch's own downloader, this bounds the size and trusts the system's certificates.
    def fetch(source: SourceFile, url: str, target: str | Path, _: object = None) -> None:
        if offline:  # one timeout is enough to wait for
            raise DownloadError("not tried", unreachable=True)
        progress(f"Downloading {source.file}" + (f" ({source.size / 1e6:.1f} MB)" if source.sha256 else ""))
        write_bytes(Path(target), download(url, source.size + 1, timeout))  # one byte over fails the checksum

    for source in sources:
        try:
            if source.sha256:
                downloader: Any = partial(fetch, source)
                pooch.retrieve(source.url, source.sha256, source.file, cache, downloader=downloader)
            else:  # pooch would keep the first reply for good
                fetch(source, source.url, cache / source.file)
        except DownloadError as error:
            failed[source], offline = str(error), error.unreachable
        except ValueError:
            failed[source] = "what arrived does not have the pinned sha256"
    if failed:
        raise UpestError(
            f"could not download {len(failed)} of the {len(sources)} source files:\n{_listing(failed)}\n"
            f"Try again when online, or save each under the name shown in {cache}, "
            "or put all the files in one folder and pass it as --sources."
        )
    return {source.key: cache / source.file for source in sources}


def download(url: str, most_bytes: int, timeout: float) -> bytes:
    try:
        with urlopen(url, timeout=timeout) as response:
            return bytes(response.read(most_bytes))
    except HTTPError as error:
        error.close()
        raise DownloadError(f"the server answered {error.code} {error.reason}") from error
    except URLError as error:
        raise DownloadError(f"no connection: {error.reason}", unreachable=True) from error
    except TimeoutError as error:
        raise DownloadError(f"no answer in {timeout:g} seconds", unreachable=True) from error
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
    cells = table[list(columns)].stack()
    parsed = pd.to_numeric(cells, errors="coerce").astype(float)
    problems = [
        Problem(path.name, "is not a number", REMEDY, row, name, cell)
        for (row, name), cell in cells[~np.isfinite(parsed) & ~cells.isin(["", "NA"])].items()
    ]
    if problems:
        raise InputError(problems)
    values = pd.DataFrame(parsed.to_numpy().reshape(len(table), len(columns)), table.index, list(columns))
    return pd.concat([table.drop(columns=list(columns)), values], axis=1)


def read_r_table(path: Path, columns: Sequence[str]) -> pd.DataFrame:
    """Read the one data frame in an .rda file."""
    import rdata

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it warns that a tibble is read as a data frame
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


@dataclass
class SourceLog:
    left_out: list[tuple[SourceRow, str]] = field(default_factory=list)
    changed: list[tuple[SourceRow, str]] = field(default_factory=list)


def as_table(entries: list[tuple[SourceRow, str]]) -> pd.DataFrame:
    rows = [(*origin, reason) for origin, reason in entries]
    return pd.DataFrame(rows, columns=[*SourceRow._fields, "reason"]).astype({"row": "Int64"})


def span(first: float, last: float) -> str:
    return f"{first:.0f}" if first == last else f"{first:.0f}-{last:.0f}"


class Decisions:
    """These are the entries of one section of config/world/decisions.yaml."""

    def __init__(self, section: str) -> None:
        self.entries: list[dict[str, Any]] = bundled_yaml("world", "decisions.yaml")[section]

    def matching(self, row: dict[str, Any]) -> list[dict[str, Any]]:
        return [
            entry
            for entry in self.entries
            if all(row[column] in values for column, values in entry["where"].items())
        ]

    def reason(self, row: dict[str, Any], decision: Literal["leave_out", "continues"]) -> str:
        """Return why the row is left out, or continues a series with which it shares no year, if so."""
        return next((entry["why"] for entry in self.matching(row) if entry.get(decision)), "")

    def columns(self, row: dict[str, Any], origin: SourceRow, provenance: SourceLog) -> dict[str, Any]:
        """Return the input columns that the entries set for this row, and record why."""
        columns: dict[str, Any] = {}
        for entry in self.matching(row):
            if "set" in entry:
                columns |= entry["set"]
                provenance.changed.append((origin, entry["why"]))
        return columns
