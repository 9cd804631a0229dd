"""The one rule for results: upest replaces or deletes only what it wrote and nobody has since changed.

A hidden ledger in each folder of results names upest's files, with their checksums. Any other file stays as
it is. Where one stands in a result's place, the command refuses, unless upest reads that place back as a
stage of the study. There the file is renamed, since it would else pass for a result.
"""

import logging
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import (
    atomic_folder,
    atomic_path,
    cache_folder,
    content_hash,
    file_hash,
    files_in,
    is_litter,
    read_json,
    remove_abandoned,
    require_writable,
    write_json,
)
from upest.pipeline.support.spelling import listed

LEDGER = ".upest-files.json"
RECORDS = ("manifest.json", "run.json", "run.spare.json", "checksums.json")

log = logging.getLogger(__name__)

type Written = set[tuple[str, str]]  # each file's name from its folder, and its checksum


@dataclass(frozen=True)
class Earlier:
    """How to know the results of releases that kept no ledger.

    Most had their checksums recorded. Any other is upest's if it is no newer than their `record`.
    """

    record: Path | None = None
    seconds: float = 2  # that the last of them may have followed it by
    names: Sequence[str] = ()  # by default, those that are written again

    def written(self, folder: Path, names: Iterable[str]) -> Written:
        sums, paths = _recorded(folder), (folder / name for name in self.names or names)
        latest = self.record.stat().st_mtime + self.seconds if self.record and self.record.is_file() else -inf
        return {
            (name, checksum)
            for name, checksum in _sums(folder, filter(Path.is_file, paths))
            if Path(name).name in RECORDS
            or checksum == sums.get(folder / name, (folder / name).stat().st_mtime <= latest and checksum)
        }


def _recorded(folder: Path) -> dict[Path, str]:
    found: dict[Path, str] = {}
    for path in (base / name for base in (folder.parent, folder, folder / "made_from") for name in RECORDS):
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            record = read_json(path)
            of_stages = [stage["artifacts"] for stage in record.get("stages", {}).values()]
            for sums in (record.get("files", {}), *of_stages):
                found |= {path.parent / name: checksum for name, checksum in sums.items()}
    return found


def _sums(folder: Path, paths: Iterable[Path]) -> Written:
    return {(path.relative_to(folder).as_posix(), file_hash(path)) for path in paths}


def _read(ledger: Path) -> Written | None:
    """Return the ledger's entries, or None if there is no ledger to trust."""
    with suppress(FileNotFoundError, NotADirectoryError, ValueError, TypeError):
        entries = {(str(name), str(checksum)) for name, checksum in read_json(ledger)}
        return {each for each in entries if not (Path(each[0]).anchor or ".." in Path(each[0]).parts)}
    return None


def _holds(path: Path, name: str, written: Written) -> bool:
    return path.is_file() and not path.is_symlink() and (name, file_hash(path)) in written


def own_files(folder: Path) -> list[Path]:
    """List upest's files in a folder of results, without any that a user has put there."""
    written = _read(folder / LEDGER)
    return files_in(folder) if written is None else sorted({folder / name for name, _ in written})


def has_ledger(folder: Path) -> bool:
    return _read(folder / LEDGER) is not None


def claim(folder: Path, paths: Iterable[Path]) -> None:
    """Enter files that upest has mended where they lie."""
    if (written := _read(folder / LEDGER)) is not None:
        write_json(folder / LEDGER, sorted(written | _sums(folder, paths)))


def require_unedited(folder: Path, names: Iterable[str], written: Written | None = None) -> None:
    """Refuse if writing these names would replace a file that is not upest's. Ask before any long work."""
    written = _read(folder / LEDGER) or set() if written is None else written
    if theirs := _in_the_way(folder, names, written):
        raise UpestError(
            f"{listed((folder / name for name in theirs), 3)}: edited, or not written by upest, and so not "
            "replaced; rename, move or delete that, or choose another --out"
        )


def _in_the_way(folder: Path, names: Iterable[str], written: Written) -> list[str]:
    found = {
        name for name in names if os.path.lexists(folder / name) and not _holds(folder / name, name, written)
    }
    for parent in {parent for name in names for parent in Path(name).parents[:-1]}:
        if (folder / parent).is_file() or (folder / parent).is_symlink():
            found.add(parent.as_posix())
    return sorted(found)


def _make_way(folder: Path, new: Written, earlier: Earlier | None, is_stage: bool, ledger: Path) -> Written:
    """Refuse or rename the files that stand in the way of `new`. Return what upest wrote there before."""
    names = [name for name, _ in new]
    if (written := _read(ledger)) is None:
        written = earlier.written(folder, names) if earlier else set()
    known = written | new
    for parent in {parent for name in names for parent in Path(name).parents[:-1]}:  # it may be renewed alone
        known |= {((parent / name).as_posix(), x) for name, x in _read(folder / parent / LEDGER) or ()}
    if not is_stage:
        require_unedited(folder, names, known)
    for path in (folder / name for name in _in_the_way(folder, names, known)):
        others = (path.with_stem(f"{path.stem} (edited{f' {n}' * (n > 1)})") for n in count(1))
        kept = path.rename(next(other for other in others if not other.exists()))
        log.warning(f"{path} is not as upest wrote it, so it is made again. That file is now {kept.name}.")
    return written


def _new_files(partial: Path) -> Written:
    return _sums(partial, (path for path in partial.rglob("*") if path.is_file() and path.name != LEDGER))


@contextmanager
def results_folder(target: Path, earlier: Earlier | None = None, is_stage: bool = True) -> Iterator[Path]:
    """Yield an empty folder to fill. It takes the place of upest's files in `target`, all at once."""
    target = target.resolve() if target.is_symlink() else target
    with atomic_folder(target) as partial:
        yield partial
        new = _new_files(partial)
        written = _make_way(target, new, earlier, is_stage, target / LEDGER)
        write_json(partial / LEDGER, sorted(new))
        for path in sorted(target.rglob("*")):
            name = path.relative_to(target).as_posix()
            if path.is_dir() and not path.is_symlink():
                if not any(path.iterdir()):
                    (partial / name).mkdir(parents=True, exist_ok=True)
            elif not ((partial / name).exists() or is_litter(path) or _holds(path, name, written)):
                (partial / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(path, partial / name, follow_symlinks=False)


@contextmanager
def results_among(
    folder: Path,
    optional: Iterable[str] = (),
    earlier: Earlier | None = None,
    is_stage: bool = False,
    ledger: Path | None = None,
) -> Iterator[Path]:
    """Work like `results_folder`, for a few files in a folder that holds much else or is the current one.

    Of an earlier run's files only the `optional` ones go, which would pass for this run's.
    """
    require_writable(folder)
    ledger = ledger or folder / LEDGER
    with TemporaryDirectory() as scratch:
        yield Path(scratch)
        new = _new_files(Path(scratch))
        written = _make_way(folder, new, earlier, is_stage, ledger)
        _enter(ledger, written | new)  # first, so that no file is disowned if this is cut short
        for name, _ in sorted(new):
            remove_abandoned(folder / name)
            with atomic_path(folder / name) as partial:
                shutil.copyfile(Path(scratch, name), partial)
    gone = set(optional) - dict(new).keys()
    for name in gone:
        if _holds(folder / name, name, written):
            (folder / name).unlink()
    _enter(ledger, new | {each for each in written if each[0] not in gone | dict(new).keys()})


def _enter(ledger: Path, written: Written) -> None:
    with suppress(PermissionError):  # without it, the next command refuses to replace these
        write_json(ledger, sorted(written))


@contextmanager
def result_file(target: Path) -> Iterator[Path]:
    """Yield a path to write one file to. Its ledger is in the user's cache, so nothing lies beside it."""
    ledger = cache_folder() / "written" / content_hash(str(target.resolve()))
    with results_among(target.parent, ledger=ledger) as scratch:
        yield scratch / target.name
        if target.is_file() and not target.stat().st_size:  # as a program makes a temporary file
            target.unlink()
