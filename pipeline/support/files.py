"""Where files lie, atomic writes, content hashes and the CSV dialect of every artifact."""

import glob
import hashlib
import json
import os
import re
import shutil
import sys
import time
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from upest.pipeline.support.errors import UpestError

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet runs text that starts with one of these. The apostrophe is here so that
# escaping can be undone.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
LEFTOVER = re.compile(r"\.(partial|old)-[0-9a-f]{8}-(.+)")  # as `_beside` names them
ABANDONED_SECONDS = 60  # a partial file that nothing has written to for so long has lost its writer
LITTER = (".ds_store", "thumbs.db", "desktop.ini")
WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)
RENAME_WAITS = (0.05, 0.2, 0.5, 1.0)  # seconds


def _beside(target: Path, kind: str) -> Path:
    return target.with_name(f".{kind}-{uuid.uuid4().hex[:8]}-{target.name}")


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """Yield a path at which to make a file or a folder. It replaces `target` only if the block finishes."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial, old = _beside(target, "partial"), _beside(target, "old")
    try:
        yield partial
        if partial.is_file():
            # Windows flushes only what is open for writing, which a read-only file cannot be.
            with suppress(PermissionError), partial.open("r+b") as written:
                os.fsync(written.fileno())
        elif partial.is_dir() and target.exists():
            _rename(target, old)
        _rename(partial, target)
    except OSError as error:
        if error.errno is not None:  # the user knows only the target's name
            error.filename = str(error.filename or target).replace(partial.name, target.name)
        raise
    finally:
        if old.exists() and not target.exists():
            _rename(old, target)
        remove(old)
        remove(partial)


@contextmanager
def atomic_folder(target: Path) -> Iterator[Path]:
    with atomic_path(target) as partial:
        partial.mkdir()
        yield partial


def _rename(source: Path, target: Path) -> None:
    """Windows refuses while any program has a file open: a virus scanner briefly, or Excel for good."""
    for wait in (*RENAME_WAITS, None):
        try:
            source.replace(target)
            return
        except PermissionError as error:
            if sys.platform != "win32":
                raise
            if wait is None:
                error.strerror = "it is read-only, or open in another program (such as Excel) that must close"
                raise
            time.sleep(wait)


def remove_abandoned(target: Path) -> None:
    """Remove what a killed command left of `target`. With no lock here, a recent copy may be in use."""
    for path in target.parent.glob(f".partial-{'[0-9a-f]' * 8}-{glob.escape(target.name)}"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > ABANDONED_SECONDS:
                remove(path)


def remove(path: Path) -> None:
    """Remove a leftover file or folder, as far as the system allows. A later command tries again."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


def require_writable(folder: Path) -> None:
    """Find out before long work that its results could not be saved. Makes no folder."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        (probe := _beside(existing / "probe", "partial")).touch()
    except OSError as error:
        raise unwritable(folder, error) from None
    remove(probe)


def unwritable(path: Path, error: OSError) -> UpestError:
    return UpestError(
        f"cannot write to {path}: {error.strerror or error}; check its permissions and the free space, "
        "or work on a copy in a folder of your own"
    )


def is_writable(folder: Path) -> bool:
    with suppress(UpestError):
        require_writable(folder)
        return True
    return False


def is_litter(path: Path) -> bool:
    """Say whether a file manager left it, or a command that was killed."""
    return path.name.lower() in LITTER or bool(LEFTOVER.fullmatch(path.name))


def files_in(folder: Path) -> list[Path]:
    """List all the files below, but for hidden ones and the others that file managers and Excel leave."""
    return [path for path in folder.rglob("[!.~]*") if path.is_file() and not is_litter(path)]


def bundled(*parts: str) -> Path:
    """Find a file of config/, which ships with upest."""
    return Path(str(resources.files("upest.config").joinpath(*parts)))


@cache
def bundled_yaml(*parts: str) -> dict[str, Any]:
    """The result is read once and shared, so copy it before changing it."""
    return yaml.safe_load(bundled(*parts).read_text(encoding="utf-8"))


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("UPEST_CACHE") or user_cache_path("upest"))


def write_bytes(target: Path, content: bytes) -> None:
    with atomic_path(target) as partial:
        partial.write_bytes(content)


def write_text(target: Path, text: str) -> None:
    write_bytes(target, text.encode("utf-8"))  # with the same line ends on every system


def write_json(target: Path, content: Any) -> None:
    write_text(target, json.dumps(content, indent=1, allow_nan=False) + "\n")


def read_json(source: Path) -> Any:
    return json.loads(source.read_text(encoding="utf-8"))


def as_plain_text(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell


def write_csv(target: Path, table: "pd.DataFrame", float_format: str | None = None) -> None:
    write_bytes(target, csv_bytes(table, float_format))


def csv_bytes(table: "pd.DataFrame", float_format: str | None = None) -> bytes:
    """Make UTF-8 CSV, with flags as yes or no, and no cell that runs as a formula."""
    table = table.rename(columns=as_plain_text)
    for name, column in table.items():
        if column.dtype.kind == "b":
            table[name] = column.map({True: "yes", False: "no"})
        elif column.dtype.kind not in "iuf":
            table[name] = column.map(as_plain_text)
    return table.to_csv(index=False, float_format=float_format, lineterminator="\n").encode()


def read_csv(
    source: Path, numbers: tuple[str, ...] = (), flags: tuple[str, ...] = (), rows: int | None = None
) -> "pd.DataFrame":
    """Read back what `write_csv` wrote. Columns are text unless named, so Namibia's NA survives."""
    import pandas as pd

    table = pd.read_csv(source, dtype=str, keep_default_na=False, nrows=rows)
    table = table.rename(columns=lambda name: name.removeprefix("'"))
    for name, column in table.items():
        if name in numbers:
            # Python's float() round-trips exactly, which keeps content hashes stable.
            cells = column.tolist()
            whole = len(cells) > 0 and all(cell.removeprefix("-").isdecimal() for cell in cells)
            table[name] = column.astype(int) if whole else [float(cell or "nan") for cell in cells]
        elif name in flags:
            table[name] = column == "yes"
        else:
            table[name] = column.str.removeprefix("'")
    return table


def file_hash(source: Path) -> str:
    with source.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def content_hash(content: Any) -> str:
    """Hash anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def file_stems(codes: Iterable[str]) -> dict[str, str]:
    """Give each code a distinct file name, safe on any system and in a URL. Plain codes keep their own."""
    codes = list(codes)
    uses = Counter(code.casefold() for code in codes)  # some file systems ignore case

    def stem(code: str) -> str:
        plain = re.sub(r"[^A-Za-z0-9]+", "-", code).strip("-")[:40]
        if plain and plain == code and uses[code.casefold()] == 1 and not WINDOWS_DEVICES.fullmatch(code):
            return code
        return f"{plain}_{content_hash(code)[:8]}"

    return {code: stem(code) for code in codes}
