"""One command at a time writes to an output folder."""

import json
import os
import re
import shlex
import shutil
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from upest.pipeline.errors import UpestError

WAIT_SECONDS = 5.0
LEFTOVER = re.compile(r"\.(partial|old)-[0-9a-f]{8}-(.+)")  # as files.py names them

_held: set[tuple[int, int, Path]] = set()  # process, thread and folder


@contextmanager
def output_lock(folder: Path, wait: float = WAIT_SECONDS) -> Iterator[None]:
    """Hold `folder` against other commands, and tidy up after one that was killed.

    The lock is the operating system's, so any death releases it, and workers do not inherit it.
    The holder may take it again; another thread waits as another command would.
    """
    folder.mkdir(parents=True, exist_ok=True)
    claim = (os.getpid(), threading.get_ident(), folder.resolve())
    if claim in _held:
        yield
        return
    lock, note = FileLock(folder / ".lock"), folder / ".lock-holder"
    try:
        lock.acquire(timeout=wait)
    except Timeout:
        raise UpestError(
            f"{folder} is in use by {holder(note)}; wait for it to finish, or stop it, then try again"
        ) from None
    try:
        _held.add(claim)
        tidy(folder)
        with suppress(OSError):  # on a full disk the lock still holds, only without a name
            note.write_text(json.dumps(this_command()), encoding="utf-8")
        yield
    finally:
        _held.discard(claim)
        with suppress(OSError):
            note.unlink()
        lock.release()


def this_command() -> str:
    command = shlex.join([Path(sys.argv[0]).name or "python", *sys.argv[1:]])
    since = time.strftime("%Y-%m-%d %H:%M")
    return f"`{command}` (process {os.getpid()} on {socket.gethostname()}, since {since})"


def holder(note: Path) -> str:
    try:
        return str(json.loads(note.read_text(encoding="utf-8")))
    except (OSError, ValueError):
        return "another upest command"


def tidy(folder: Path) -> None:
    """Remove half-written files, and put back a folder that was set aside but never replaced."""
    for path in list(folder.iterdir()):
        if leftover := LEFTOVER.fullmatch(path.name):
            original = path.with_name(leftover[2])
            if leftover[1] == "old" and not original.exists():
                path.rename(original)
            elif path.is_dir() and not path.is_symlink():
                shutil.rmtree(path, ignore_errors=True)
            else:
                path.unlink(missing_ok=True)
        elif path.is_dir() and not path.is_symlink() and not (path / ".lock").exists():
            with suppress(PermissionError, FileNotFoundError):
                tidy(path)  # a folder with a lock of its own may be in use
