"""A worker process: runs one task after another, and dies with its parent."""

import ctypes
import inspect
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from multiprocessing.connection import Connection
from typing import Any

PR_SET_PDEATHSIG = 1


def serve(socket: int, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to answer
    die_with(parent)
    os.set_inheritable(socket, False)  # or a task's own child would hide this worker's death
    connection = Connection(socket)
    try:
        while True:
            run(connection.recv_bytes(), connection)
    except (EOFError, ConnectionError):
        os._exit(0)


def die_with(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.25)
        os._exit(1)

    if sys.platform == "linux":  # works even while compiled code keeps the watching thread waiting
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, int(signal.SIGKILL))
    threading.Thread(target=watch, daemon=True).start()


def run(task: bytes, connection: Connection) -> None:
    def send(kind: str, content: Any) -> None:
        connection.send((kind, pickle.dumps(content)))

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
