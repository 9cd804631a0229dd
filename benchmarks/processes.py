"""Time a whole process, by the clock and by the CPU time of it and its workers."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

UPEST = Path(sys.executable).with_name("upest")


class Timing(NamedTuple):
    seconds: float
    cpu_seconds: float
    printed: str


def children_cpu_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def timed(command: Sequence[str | Path], folder: Path, cache: Path | None = None) -> Timing | None:
    """Return None for a command that fails, after showing why. `cache` replaces the user's own."""
    environment = os.environ | ({"UPEST_CACHE": str(cache)} if cache else {})
    began, cpu = time.perf_counter(), children_cpu_seconds()
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        print(*command, done.stderr, file=sys.stderr)
        return None
    return Timing(time.perf_counter() - began, children_cpu_seconds() - cpu, done.stdout)


def cells(ours: Timing | None, release: Timing | None) -> dict[str, str]:
    """Lay out our times, and the release's from the same run."""
    return {
        "Seconds": f"{ours.seconds:.1f}" if ours else "failed",
        "CPU seconds": f"{ours.cpu_seconds:.1f}" if ours else "",
        "Release's seconds": f"{release.seconds:.1f}" if release else "",
        "Ratio": f"{ours.seconds / release.seconds:.2f}" if ours and release else "",
    }
