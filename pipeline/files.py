"""Atomic writes, content hashes and the CSV dialect of every artifact."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet runs text that starts with one of these. The apostrophe is here so that
# escaping can be undone.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """Yield a path to write to. It replaces `target` only if the block finishes."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".partial-{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        yield partial
        with partial.open("rb") as written:
            os.fsync(written.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def atomic_folder(target: Path) -> Iterator[Path]:
    """Yield an empty folder to fill. It replaces `target` only if the block finishes."""
    tag = uuid.uuid4().hex[:8]
    partial = target.with_name(f".partial-{tag}-{target.name}")
    old = target.with_name(f".old-{tag}-{target.name}")
    partial.mkdir(parents=True)
    try:
        yield partial
        if target.exists():
            target.rename(old)
        partial.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        shutil.rmtree(partial, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)


def write_text(target: Path, text: str) -> None:
    with atomic_path(target) as partial:
        partial.write_text(text, encoding="utf-8")


def write_json(target: Path, content: Any) -> None:
    write_text(target, json.dumps(content, indent=1, allow_nan=False) + "\n")


def read_json(source: Path) -> Any:
    return json.loads(source.read_text(encoding="utf-8"))


def as_plain_text(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell


def write_csv(target: Path, table: "pd.DataFrame", float_format: str | None = None) -> None:
    """Write UTF-8 CSV with flags as yes or no, and no cell that runs as a formula."""
    table = table.rename(columns=as_plain_text)
    for name, column in table.items():
        if column.dtype.kind == "b":
            table[name] = column.map({True: "yes", False: "no"})
        elif column.dtype.kind not in "iuf":
            table[name] = column.map(as_plain_text)
    with atomic_path(target) as partial:
        table.to_csv(partial, index=False, float_format=float_format, lineterminator="\n")


def read_csv(source: Path, numbers: tuple[str, ...] = (), flags: tuple[str, ...] = ()) -> "pd.DataFrame":
    """Read back what `write_csv` wrote. Columns are text unless named, so Namibia's NA survives."""
    import pandas as pd

    table = pd.read_csv(source, dtype=str, keep_default_na=False)
    table = table.rename(columns=lambda name: name.removeprefix("'"))
    for name, column in table.items():
        if name in numbers:
            # Python's float() round-trips exactly, which keeps content hashes stable.
            whole = len(column) > 0 and column.str.fullmatch(r"-?\d+").all()
            table[name] = column.astype(int) if whole else [float(cell or "nan") for cell in column]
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
