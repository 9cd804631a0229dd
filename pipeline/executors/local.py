"""Worker processes on this machine.

They are fresh interpreters that never import the caller's script, so it needs no `__main__` guard.
"""

import json
import math
import os
import signal
import subprocess
import sys
from collections.abc import Collection
from contextlib import suppress
from multiprocessing.connection import Pipe, wait
from pathlib import Path

from upest.pipeline.errors import UpestError
from upest.pipeline.executors.base import Event, Executor, lost

THREAD_VARIABLES = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS", "PJRT_NPROC",
)  # fmt: skip
XLA_ONE_THREAD = "--xla_cpu_multi_thread_eigen=false"
CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")

BOOTSTRAP = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[3]); "
    "from upest.pipeline.executors.worker import serve; serve(int(sys.argv[1]), int(sys.argv[2]))"
)


def usable_cores() -> int:
    """Count the cores that this process may use, which in a container or batch job is not all of them."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # no such file, or "max"
        quota, period = map(int, CPU_QUOTA.read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


class Worker:
    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        environment = os.environ | dict.fromkeys(THREAD_VARIABLES, "1")
        environment["XLA_FLAGS"] = f"{XLA_ONE_THREAD} {os.environ.get('XLA_FLAGS', '')}".strip()
        arguments = [str(theirs.fileno()), str(os.getpid()), json.dumps([str(path) for path in sys.path])]
        # The worker inherits this mask, so Ctrl-C cannot reach it even while it starts.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", BOOTSTRAP, *arguments],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=environment,
            )
        finally:
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def end(self) -> None:
        self.process.kill()  # workers write nothing to disk, so there is nothing to tidy
        self.process.wait()
        self.connection.close()

    def cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(2)
        self.end()
        code = self.process.returncode
        return f"signal {-code}: {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"


class LocalExecutor(Executor):
    """Workers start when needed and are used again, which saves their imports."""

    def __init__(self, jobs: int) -> None:
        if jobs < 1:
            raise UpestError(f"jobs is {jobs}; use 1 or more")
        self.jobs = jobs
        self.idle: list[Worker] = []
        self.busy: dict[str, Worker] = {}

    @property
    def slots(self) -> int:
        return self.jobs

    def has_room(self) -> bool:
        return len(self.busy) < self.jobs

    def start(self, key: str, task: bytes) -> None:
        while self.idle and self.idle[-1].process.poll() is not None:
            self.idle.pop().end()
        self.busy[key] = self.idle.pop() if self.idle else Worker()
        with suppress(ConnectionError):  # `events` reports the death
            self.busy[key].connection.send_bytes(task)

    def events(self, timeout: float) -> list[Event]:
        ready = wait([worker.connection for worker in self.busy.values()], timeout)
        events = []
        for key, worker in list(self.busy.items()):
            if worker.connection not in ready:
                continue
            try:
                events.append(Event(key, *worker.connection.recv()))
            except (EOFError, OSError):
                events.append(lost(key, self.busy.pop(key).cause_of_death()))
                continue
            if events[-1].kind != "message":
                self.idle.append(self.busy.pop(key))
        return events

    def cancel(self, keys: Collection[str]) -> None:
        for key in keys:
            if key in self.busy:
                self.busy.pop(key).end()

    def close(self) -> None:
        self.cancel(list(self.busy))
        while self.idle:
            self.idle.pop().end()
