"""JSON records that carry their own checksum, and the checksums of the files that they describe.

Format 1 had no checksums. Its records still open.
"""

import json
import platform
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from upest.pipeline.support.errors import DamageError, UpestError
from upest.pipeline.support.files import content_hash, file_hash, read_json, write_json

FORMAT_VERSION = 2
LIBRARIES = ("upest", "numpy", "pandas", "pyjags", "arviz-stats", "jax")

type Record = Mapping[str, Any]


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in LIBRARIES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


@cache
def code_hash() -> str:
    """Hash upest's source, which changes with any upgrade, even one that keeps the version number."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"), key=lambda path: path.parts)
    return content_hash([path.read_text(encoding="utf-8") for path in sources])  # whatever their line ends


def spare_of(path: Path) -> Path:
    return path.with_suffix(".spare.json")


def write_record(path: Path, content: Record, spare: bool = False) -> None:
    """`spare` keeps a second copy, for a record that stands for much work and cannot be made again."""
    own = {name: value for name, value in content.items() if name not in ("format_version", "checksum")}
    record = json.loads(json.dumps({"format_version": FORMAT_VERSION, **own}))  # as it will be read
    for target in (spare_of(path), path) if spare else (path,):
        write_json(target, record | {"checksum": content_hash(record)})


def read_record(path: Path) -> Record:
    """Read the record, or else its spare. Raises DamageError if neither is sound."""
    try:
        return _read_copy(path)
    except DamageError:
        with suppress(DamageError):
            return _read_copy(spare_of(path))
        raise


def _read_copy(path: Path) -> Record:
    with reading(path):
        record = read_json(path)
        version, checksum = record.get("format_version", 1), record.pop("checksum", None)
        if version > FORMAT_VERSION:
            raise UpestError(
                f"{path} has format {version}, and this upest reads up to {FORMAT_VERSION}; "
                "upgrade upest, or delete the file if no later release wrote it"
            )
    # Only format 2 has spares, so a record beside one cannot pass for an earlier one.
    from_format_1 = version == 1 and checksum is None and not spare_of(path).exists()
    if not from_format_1 and checksum != content_hash(record):
        raise DamageError(path)
    return record


def has_checksums(record: Record) -> bool:
    return record.get("format_version", 1) > 1


def damaged_copy(path: Path) -> DamageError | None:
    """Find the damage to one of a record's two copies, if the other can mend it."""
    with suppress(DamageError):
        if has_checksums(read_record(path)):
            try:
                _read_copy(path)
                _read_copy(spare_of(path))
            except DamageError as damage:
                return damage
    return None


def checksums(folder: Path, paths: Iterable[Path]) -> dict[str, str]:
    return {path.relative_to(folder).as_posix(): file_hash(path) for path in sorted(paths)}


def verify(folder: Path, expected: dict[str, str]) -> None:
    """Raise DamageError for the first file that is not as `checksums` found it."""
    for name, checksum in expected.items():
        with reading(folder / name):
            if file_hash(folder / name) != checksum:
                raise DamageError(folder / name)


def verify_text(path: Path) -> None:
    """Test a file of format 1, which has no checksum. Ours end their last line, and hold no zero byte."""
    if not path.is_file():
        raise DamageError(path, "is missing")
    content = path.read_bytes()
    if b"\0" in content or not content.endswith(b"\n"):
        raise DamageError(path)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Take a failure to read a file of ours for damage, since parsers raise all manner of errors."""
    try:
        yield
    except (UpestError, PermissionError, BlockingIOError, MemoryError, ImportError):
        raise  # these say nothing of the file's contents
    except Exception as error:
        raise DamageError(path, "is damaged" if path.exists() else "is missing") from error
