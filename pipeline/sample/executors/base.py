"""What every executor does: hand out tasks, pass on what they send, and try again when a worker dies."""

import logging
import math
import pickle
import time
import uuid
from abc import abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Collection, Generator, Sequence
from contextlib import AbstractContextManager
from typing import Any, Literal, NamedTuple

from upest.pipeline.support.errors import UpestError

ATTEMPTS = 3
POLL_SECONDS = 0.25

log = logging.getLogger(__name__)


class Event(NamedTuple):
    """A report on one attempt at a task. Every kind but `message` is the attempt's last."""

    key: str
    kind: Literal["message", "result", "error", "lost"]
    content: bytes  # a pickle, opened only by the process that asked for the task


def lost(key: str, cause: str) -> Event:
    return Event(key, "lost", pickle.dumps(cause))


class Executor(AbstractContextManager["Executor"]):
    slots: int  # the number of tasks that can run at once

    def map(
        self,
        function: Callable[[Any], Any],
        items: Sequence[Any],
        *,
        prepare: Callable[[Any], Any] | None = None,
        on_message: Callable[[int, Any], bool | None] | None = None,
        deadline: float = math.inf,
    ) -> Generator[tuple[int, Any]]:
        """Yield `(index, function(items[index]))` as each task finishes.

        `function` sits at the top level of an importable module. An exception in it ends all tasks
        and is raised here. A task whose worker dies is tried again; if it is lost ATTEMPTS times,
        UpestError is raised once the other tasks have finished.

        `prepare(item)` runs here before each attempt and its result is sent in place of the item, so
        that an attempt can go on from saved work.
        If `function` is a generator, what it yields goes to `on_message(index, message)`, and what it
        returns is the result. `on_message` returns True when it has saved progress, which forgives the
        task's earlier losses.
        At `deadline` (`time.monotonic`), unfinished tasks are ended and yield nothing.
        """
        waiting = deque(range(len(items)))
        running: dict[str, int] = {}
        losses: Counter[int] = Counter()
        given_up = []
        try:
            while (waiting or running) and time.monotonic() < deadline:
                while waiting and self.has_room():
                    index, key = waiting.popleft(), f"upest-{uuid.uuid4().hex}"
                    item = prepare(items[index]) if prepare else items[index]
                    running[key] = index
                    self.start(key, pickle.dumps((function, item)))
                for key, kind, packed in self.events(POLL_SECONDS):
                    if key not in running:
                        continue
                    content = pickle.loads(packed)
                    index = running[key] if kind == "message" else running.pop(key)
                    if kind == "message":
                        if on_message and on_message(index, content):
                            losses[index] = 0
                    elif kind == "result":
                        yield index, content
                    elif kind == "error":
                        raise content
                    else:
                        losses[index] += 1
                        if losses[index] < ATTEMPTS:
                            log.warning("A worker was lost (%s); its task is being tried again.", content)
                            waiting.appendleft(index)
                        else:
                            given_up.append(f"task {index + 1} of {len(items)} ({content})")
        finally:
            self.cancel(list(running))
        if given_up:
            raise UpestError(
                f"a worker died {ATTEMPTS} times in a row on {', '.join(given_up)}; unless a message above "
                "gives the cause, it is likely too little memory, so lower --jobs or give the workers more, "
                "then run the same command again"
            )

    @abstractmethod
    def has_room(self) -> bool:
        """Say whether `start` may be called."""

    @abstractmethod
    def start(self, key: str, task: bytes) -> None: ...

    @abstractmethod
    def events(self, timeout: float) -> list[Event]:
        """Wait up to `timeout` seconds for news. Each attempt's events keep their order."""

    @abstractmethod
    def cancel(self, keys: Collection[str]) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    def __exit__(self, *_: object) -> None:
        self.close()
