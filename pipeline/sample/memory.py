"""Whether a run will fit in memory and on disk, and giving back memory that it no longer needs."""

import ctypes
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

WORKING_COPIES = 2  # the draws, and what is computed from them
DISK_COPIES = 2  # the chunks, and the finished fit
PROCESS_BYTES = 300_000_000  # allowance for the command itself

CGROUPS = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")
# The files of limit and usage, and the line of memory.stat for file cache that can be given back.
CGROUP_V1 = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")
CGROUP_V2 = ("memory.max", "memory.current", "inactive_file")


def memory_warning(
    per_draw: int, draws: int, folder: Path, workers: int = 0, bytes_per_worker: int = 0
) -> str | None:
    """Return a warning if `draws` kept draws cannot fit, at `per_draw` bytes for all the chains together.

    `workers` counts the chains that run at once on this machine, and the chunks go in or below `folder`.
    """
    kept, sampling = WORKING_COPIES * per_draw * draws, workers * bytes_per_worker
    memory, warnings = available_memory(), []
    if max(kept, sampling) > (room := memory - PROCESS_BYTES):
        remedies = fewer_draws(room // max(1, WORKING_COPIES * per_draw)) if kept > room else ""
        remedies += "lower --jobs, or " if sampling > room and workers > 1 else ""
        warnings.append(
            f"This run needs about {size(PROCESS_BYTES + max(kept, sampling))} of memory and {size(memory)} "
            f"is available; {remedies}close other programs."
        )
    saved = sum(path.stat().st_size for path in folder.rglob("chain-*/*.npz"))
    disk, writes = free_disk(folder), DISK_COPIES * per_draw * draws - saved
    if writes > disk:
        most = (disk + saved) // (DISK_COPIES * per_draw)
        warnings.append(
            f"This run writes about {size(writes)} to {folder} and {size(disk)} is free; "
            f"{fewer_draws(most)}free some space."
        )
    return " ".join(warnings) or None


def fewer_draws(most: int) -> str:
    return f"use --draws {most} or fewer with a larger --thin, or " if most > 0 else ""


def available_memory() -> int:
    """Count the bytes free for this process, which in a container may be far below the machine's."""
    import psutil  # late: reading a fit does not need it

    return max(0, min([psutil.virtual_memory().available, *cgroup_headroom()]))


def cgroup_headroom(root: Path = CGROUPS, own: Path = OWN_CGROUPS) -> Iterator[int]:
    """Yield the room under each limit on this process's control group and those above it."""
    try:
        memberships = [line.split(":", 2) for line in own.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, place in memberships:
        if controllers and "memory" not in controllers.split(","):
            continue
        top, (limit, usage, cache) = (root / "memory", CGROUP_V1) if controllers else (root, CGROUP_V2)
        group = Path(place.lstrip("/"))
        for level in (top / part for part in (group, *group.parents)):
            with suppress(OSError, ValueError):  # not mounted here, or "max"
                room = int((level / limit).read_text()) - int((level / usage).read_text())
                stats = dict(line.split() for line in (level / "memory.stat").read_text().splitlines())
                yield room + int(stats.get(cache, 0))


def free_disk(folder: Path) -> int:
    folder = folder.resolve()
    return shutil.disk_usage(next(path for path in (folder, *folder.parents) if path.exists())).free


def release_freed_memory() -> None:
    """glibc keeps what a compiler has freed, which is two thirds of a NUTS worker's memory."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def size(count: int) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:,.0f} MB"
