"""Worker processes on this machine.

They are fresh interpreters that never import the caller's script, so it needs no `__main__` guard.
Tasks come on standard input and replies go back on standard output, since every system can hand those on.

loky would save no code: one killed worker breaks its whole pool, and it can neither end one running task nor
stream a task's messages.
"""

import ctypes
import inspect
import json
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Collection
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any, BinaryIO

from upest.pipeline.sample.executors.base import Event, Executor, lost
from upest.pipeline.support.errors import UpestError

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
    if sys.platform == "linux":  # works even while compiled code keeps the listening thread waiting
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, int(signal.SIGKILL))
    incoming, outgoing = take_pipes()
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
        while True:
            run(tasks.get(), outgoing)
    except OSError:
        os._exit(0)


def take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Put both pipes out of reach of what a task prints, and of any process that it starts."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "r+b") as nowhere:
        os.dup2(nowhere.fileno(), 0)
        os.dup2((sys.stderr or nowhere).fileno(), 1)
    return pipes


def run(task: bytes, outgoing: BinaryIO) -> None:
    def send(kind: str, content: Any) -> None:
        pickle.dump((kind, pickle.dumps(content)), outgoing)
        outgoing.flush()

    try:
        function, item = pickle.loads(task)
        result = function(item)
        if inspect.isgenerator(result):
            messages = result
            try:
                while True:
                    send("message", next(messages))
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
        environment = os.environ | dict.fromkeys(THREAD_VARIABLES, "1")
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", BOOTSTRAP, json.dumps([str(path) for path in sys.path])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
        )
        assert self.process.stdin and self.process.stdout
        self.tasks, self.replies, self.ready = self.process.stdin, self.process.stdout, False
        self.reply: Future[Any] = Future()
        self.reply.set_result(None)

    def listen(self, task: bytes | None = None) -> None:
        """Send any `task`. Then `reply` comes to hold the next (kind, content), or the pipe's error."""
        reply = self.reply = Future()

        def exchange() -> None:
            try:
                if task is not None:
                    pickle.dump(task, self.tasks)
                    self.tasks.flush()
                self.ready = self.ready or any(line.endswith(READY) for line in self.replies)
                reply.set_result(pickle.load(self.replies))
            except Exception as error:
                reply.set_exception(error)

        threading.Thread(target=exchange, daemon=True).start()

    def end(self) -> None:
        self.process.kill()  # workers write nothing to disk, so there is nothing to tidy
        self.process.wait()
        if wait([self.reply], GRACE_SECONDS).done:  # closing a pipe that is still being read would block
            for pipe in (self.tasks, self.replies):
                with suppress(OSError):  # part of a task may be unsent
                    pipe.close()

    def cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(GRACE_SECONDS)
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
        self.busy[key].listen(task)

    def events(self, timeout: float) -> list[Event]:
        wait([worker.reply for worker in self.busy.values()], timeout, FIRST_COMPLETED)
        events = []
        for key, worker in list(self.busy.items()):
            if not worker.reply.done():
                continue
            if worker.reply.exception():
                events.append(lost(key, self.busy.pop(key).cause_of_death()))
                continue
            events.append(Event(key, *worker.reply.result()))
            if events[-1].kind == "message":
                worker.listen()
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
