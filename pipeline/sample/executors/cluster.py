"""Tasks on a Dask cluster. Inputs, messages and results all travel through the scheduler.

A Dask worker runs each task in a process of its own, as the local executor does. So a task has one
core, can be stopped at once, and cannot take the Dask worker with it if it crashes.
"""

import logging
import pickle
import time
import warnings
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from importlib.metadata import version
from typing import Any

import distributed

from upest.pipeline.sample.executors.base import POLL_SECONDS, Event, Executor, lost
from upest.pipeline.sample.executors.local import LocalExecutor
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.records import code_hash

CONNECT_SECONDS = 10.0
PATIENCE_SECONDS = 10.0  # without a worker, before saying so
CANCEL_SECONDS = 1.0  # between a task's questions to the scheduler

log = logging.getLogger(__name__)


class ClusterExecutor(Executor):
    def __init__(self, address: str, timeout: float = CONNECT_SECONDS) -> None:
        self.address = address
        try:
            self.client = distributed.Client(address, timeout=timeout, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise UpestError(
                f"cannot reach a Dask scheduler at {address} ({error}); check that it is running, and "
                "give the address that it printed, as tcp://HOST:PORT"
            ) from error
        self.queue = distributed.Queue(client=self.client)
        self.futures: dict[str, Any] = {}
        self.heard_at = time.monotonic()
        self.said_waiting = False

    @property
    def slots(self) -> int:  # type: ignore[override]
        with self._connected():
            return sum(self.client.nthreads().values())

    def has_room(self) -> bool:
        return True  # the scheduler keeps the queue, which lets an adaptive cluster see the demand

    def start(self, key: str, task: bytes) -> None:
        with self._connected(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # a chain's state; it must travel
            self.futures[key] = self.client.submit(
                relay, key.encode(), task, self.queue.name, this_upest(), key=key
            )

    def events(self, timeout: float) -> list[Event]:
        with self._connected():
            # In this order, all that a finished task sent is read before its end.
            finished = [key for key, future in self.futures.items() if future.done()]
            events = [Event(*sent) for sent in self.queue.get(batch=True)]
            events += [self._ending(key, self.futures.pop(key)) for key in finished]
        if events:
            self.heard_at, self.said_waiting = time.monotonic(), False
            return events
        if not self.said_waiting and time.monotonic() - self.heard_at > PATIENCE_SECONDS:
            self.heard_at, self.said_waiting = time.monotonic(), self.slots == 0
            if self.said_waiting:
                log.warning("The scheduler at %s has no workers; waiting for one to join.", self.address)
        time.sleep(timeout)
        return []

    def cancel(self, keys: Collection[str]) -> None:
        with suppress(UpestError), self._connected():
            self.client.cancel([self.futures.pop(key) for key in keys if key in self.futures])

    def close(self) -> None:
        self.cancel(list(self.futures))
        with suppress(UpestError), self._connected():
            self.client.set_metadata([self.queue.name], {})  # the marks that `relay` left
            self.queue.close()
        self.client.close(timeout=CONNECT_SECONDS)

    def _ending(self, key: str, future: Any) -> Event:
        if future.status in ("cancelled", "lost"):
            return lost(key, "the scheduler dropped the task")
        try:
            return Event(*future.result())
        except distributed.KilledWorker:
            return lost(key, "its Dask worker went away")
        except (ImportError, RuntimeError) as error:
            raise UpestError(
                f"the cluster at {self.address} cannot run upest's tasks ({error}); the scheduler and "
                "every worker need the same upest, Python and Dask as this machine"
            ) from error

    @contextmanager
    def _connected(self) -> Iterator[None]:
        gone = UpestError(
            f"lost the Dask scheduler at {self.address}; finished work is saved, so start the scheduler "
            "and run the same command again"
        )
        if self.client.status != "running":
            raise gone
        try:
            yield
        except Exception as error:  # a closing client fails in several ways
            if isinstance(error, OSError) or self.client.status != "running":
                raise gone from error
            raise


def this_upest() -> str:
    """Name this version and its code. Two checkouts may share a version, and yet sample differently."""
    return f"{version('upest')} (code {code_hash()[:8]})"


def relay(name: bytes, task: bytes, queue: str, upest_version: str) -> tuple[str, str, bytes]:
    """On a Dask worker: run one task, send on its messages, and return its last event.

    The task's key comes as bytes, since Dask would take the text for a reference to the task itself.
    """
    key = name.decode()
    if this_upest() != upest_version:
        fault = UpestError(
            f"a worker has upest {this_upest()} and this machine has {upest_version}; "
            "install the same version on both"
        )
        return key, "error", pickle.dumps(fault)
    worker, client = distributed.get_worker(), distributed.get_client()
    # When a worker dies, Dask runs its task again as first sent. Refuse, so that it comes back up to date.
    if client.get_metadata([queue, key], False):
        return (*lost(key, "its Dask worker went away"),)
    client.set_metadata([queue, key], True)
    with closing(distributed.Queue(queue, client=client)) as messages, LocalExecutor(1) as executor:
        executor.start(key, task)
        # Dask cannot stop a running task. The scheduler forgets it when the client cancels it or dies.
        while key in client.processing([worker.address]).get(worker.address, ()):
            until = time.monotonic() + CANCEL_SECONDS
            while time.monotonic() < until:
                for event in executor.events(POLL_SECONDS):
                    if event.kind != "message":
                        return (*event,)
                    messages.put((*event,))
    return (*lost(key, "the task was cancelled"),)
