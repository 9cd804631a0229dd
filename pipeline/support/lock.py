"""One command at a time writes to an output folder."""

import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import LEFTOVER, remove, require_writable, unwritable
from upest.pipeline.support.shell import quoted

WAIT_SECONDS = 5.0


@contextmanager
def output_lock(folder: Path, wait: float = WAIT_SECONDS) -> Iterator[None]:
    """Hold `folder` against other commands, and tidy up after one that was killed.

    The lock is the operating system's, so any death releases it, and workers do not inherit it.
    The holder may take it again; another thread waits as another command would.
    """
    from filelock import FileLock, Timeout  # late: questions to the shipped fit take no lock

    # As a singleton, the lock knows whether this thread already holds it.
    lock, note = FileLock(folder.resolve() / ".lock", is_singleton=True), folder / ".lock-holder"
    if lock.is_locked:
        yield
        return
    require_writable(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=wait)
    except Timeout:
        holder = "another upest command"
        with suppress(OSError, ValueError):
            holder = note.read_text(encoding="utf-8") or holder
        raise UpestError(
            f"{folder} is in use by {holder}; wait for it to finish, or stop it, then try again"
        ) from None
    except OSError as error:
        raise unwritable(Path(error.filename or folder), error) from None
    try:
        tidy(folder)
        with suppress(OSError, ValueError):  # on a full disk the lock still holds, only without a name
            note.write_text(this_command(), encoding="utf-8")
        yield
    finally:
        remove(note)
        lock.release()


def this_command() -> str:
    command = " ".join(map(quoted, [Path(sys.argv[0]).name or "python", *sys.argv[1:]]))
    since = time.strftime("%Y-%m-%d %H:%M")
    return f"`{command}` (process {os.getpid()} on {socket.gethostname()}, since {since})"


def sweep(output: Path, inputs: Path) -> None:
    """Tidy up after a killed command, wherever none is running. Takes no lock unless there is need."""
    for locked in {locked for folder in (output, inputs) for _, locked in _leftovers(folder, output)}:
        with suppress(UpestError, OSError), output_lock(locked, wait=0):  # in use, or only for reading
            if locked == output:  # an import writes to the inputs under the output's lock
                tidy(inputs)


def _leftovers(folder: Path, locked: Path) -> Iterator[tuple[Path, Path]]:
    """Yield each leftover below `folder`, with the folder whose lock covers it."""
    with suppress(OSError), os.scandir(folder) as listing:
        locked = folder if (folder / ".lock").exists() else locked
        for entry in list(listing):
            if LEFTOVER.fullmatch(entry.name):
                yield Path(entry), locked
            elif entry.is_dir(follow_symlinks=False):
                yield from _leftovers(Path(entry), locked)


def tidy(folder: Path) -> None:
    """Remove half-written files, and put back a folder that was set aside but never replaced."""
    # A folder below with a lock of its own may be in use.
    for path in [path for path, locked in _leftovers(folder, folder) if locked == folder]:
        kind, _, name = path.name.split("-", 2)
        if kind == ".old" and not path.with_name(name).exists():
            path.rename(path.with_name(name))
        else:
            remove(path)
