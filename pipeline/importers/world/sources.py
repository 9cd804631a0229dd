"""The list of source files, and how they are found: in a folder, or downloaded to a cache."""

import glob
import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError, URLError
from urllib.request import urlopen

from upest.pipeline.inputs.limits import MAX_FILE_BYTES
from upest.pipeline.support.bundled import bundled_yaml
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import file_hash, write_bytes

TIMEOUT_SECONDS = 30.0


@dataclass(frozen=True)
class SourceFile:
    key: str
    file: str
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
    """In the folder or one below it. A reply that changes may have a date after its name."""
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
    failed: dict[SourceFile, str] = {}
    offline = False
    for source in sources:
        if is_pinned_copy(cache / source.file, source):
            continue
        if offline:  # one timeout is enough to wait for
            failed[source] = "not tried"
            continue
        progress(f"Downloading {source.file}" + (f" ({source.size / 1e6:.1f} MB)" if source.sha256 else ""))
        try:
            write_bytes(cache / source.file, _download(source, timeout))
        except DownloadError as error:
            failed[source], offline = str(error), error.unreachable
    if failed:
        raise UpestError(
            f"could not download {len(failed)} of the {len(sources)} source files:\n{_listing(failed)}\n"
            f"Try again when online, or save each under the name shown in {cache}, "
            "or put all the files in one folder and pass it as --sources."
        )
    return {source.key: cache / source.file for source in sources}


def _download(source: SourceFile, timeout: float) -> bytes:
    # One byte past the pinned size is enough to fail the checksum.
    content = download(source.url, source.size + 1, timeout)
    if source.sha256 and hashlib.sha256(content).hexdigest() != source.sha256:
        raise DownloadError("what arrived does not have the pinned sha256")
    return content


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
