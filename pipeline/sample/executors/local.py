"""Worker processes on this machine.

They are fresh interpreters that never import the caller's script, so it needs no `__main__` guard.
Tasks come on standard input and replies go back on standard output, since every system can hand those on.

loky would save no code: one killed worker breaks its whole pool, and it can neither end one running task nor
stream a task's messages.
"""

import ctypes
import gc
import inspect
import json
import math
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Collection
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from subprocess import PIPE, Popen, TimeoutExpired
from typing import Any, BinaryIO

from upest.pipeline.sample.executors.base import Event, Executor, lost

PR_SET_PDEATHSIG = 1
READY = b"upest worker ready\n"  # anything before it was printed while Python started

THREAD_VARIABLES = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS", "PJRT_NPROC",
)  # fmt: skip
CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")
GRACE_SECONDS = 2

# Ctrl-C is the parent's to answer, so a worker ignores it before it imports anything slow.
BOOTSTRAP = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from upest.pipeline.sample.executors.local import serve; serve()"
)


def serve() -> None:
    gc.set_threshold(100_000)  # the libraries' many objects never die, so searching them is time lost
    if sys.platform == "linux":  # works even while compiled code keeps the listening thread waiting
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, int(signal.SIGKILL))
    # Both pipes go out of reach of what a task prints, and of any process that it starts.
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "r+b") as nowhere:
        os.dup2(nowhere.fileno(), 0)
        os.dup2((sys.stderr or nowhere).fileno(), 1)
    tasks: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                tasks.put(pickle.load(incoming))
        finally:
            os._exit(0)  # the pipe closes when the parent ends, however it ends

    threading.Thread(target=listen, daemon=True).start()
    try:
        outgoing.write(READY)
        outgoing.flush()
        while True:
            run(tasks.get(), outgoing)
    except OSError:
        os._exit(0)


def run(task: bytes, outgoing: BinaryIO) -> None:
    def send(kind: str, content: Any) -> None:
        pickle.dump((kind, pickle.dumps(content)), outgoing)
        outgoing.flush()

    try:
        function, item = pickle.loads(task)
        result = function(item)
        if inspect.isgenerator(result):
            try:
                while True:
                    send("message", next(result))
            except StopIteration as end:
                result = end.value
        send("result", result)
    except Exception as error:
        send("error", portable(error))


def portable(error: Exception) -> Exception:
    """Return an exception that survives pickling, with its traceback as a note."""
    note = "In the worker:\n" + "".join(traceback.format_exception(error)).rstrip()
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(note)
    return error


def usable_cores() -> int:
    """Count the cores that this process may use, which in a container or batch job is not all of them."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # no such file, or "max"
        quota, period = map(int, CPU_QUOTA.read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


class Worker:
    """A worker process. A thread awaits each reply, since Windows cannot wait on several pipes at once."""

    def __init__(self) -> None:
        command = [sys.executable, "-P", "-c", BOOTSTRAP, json.dumps([str(path) for path in sys.path])]
        environment = os.environ | dict.fromkeys(THREAD_VARIABLES, "1")
        self.process: Any = Popen(command, stdin=PIPE, stdout=PIPE, env=environment)
        self.thread = ThreadPoolExecutor(1)
        self.thread.submit(any, (line.endswith(READY) for line in self.process.stdout or ()))

    def listen(self, key: str, task: bytes | None = None) -> None:
        """Send any `task`. Then `reply` comes to hold the next event."""
        self.reply = self.thread.submit(self._exchange, key, task)

    def _exchange(self, key: str, task: bytes | None) -> Event:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            if task is not None:
                pickle.dump(task, self.process.stdin)
                self.process.stdin.flush()
            return Event(key, *pickle.load(self.process.stdout))
        with suppress(TimeoutExpired):
            self.process.wait(GRACE_SECONDS)
        self.process.kill()
        code = self.process.wait()
        return lost(key, f"signal {-code}: {signal.strsignal(-code)}" if code < 0 else f"exit code {code}")

    def end(self) -> None:
        with suppress(OSError), self.process:  # closing its pipes fails if part of a task is unsent
            self.process.kill()  # workers write nothing to disk, so there is nothing to tidy
            self.thread.shutdown()


class LocalExecutor(Executor):
    """Workers start when needed and are used again, which saves their imports."""

    def __init__(self, jobs: int) -> None:
        self.slots = jobs
        self.idle: list[Worker] = []
        self.busy: dict[str, Worker] = {}

    def has_room(self) -> bool:
        return len(self.busy) < self.slots

    def start(self, key: str, task: bytes) -> None:
        while self.idle and self.idle[-1].process.poll() is not None:
            self.idle.pop().end()
        self.busy[key] = self.idle.pop() if self.idle else Worker()
        self.busy[key].listen(key, task)

    def events(self, timeout: float) -> list[Event]:
        wait([worker.reply for worker in self.busy.values()], timeout, FIRST_COMPLETED)
        events = [worker.reply.result() for worker in self.busy.values() if worker.reply.done()]
        for key, kind, _ in events:
            if kind == "message":
                self.busy[key].listen(key)
            else:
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
