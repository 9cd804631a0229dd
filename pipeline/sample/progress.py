"""One progress bar for all chains, on stderr. A log file gets an occasional line instead."""

import os
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Self

from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

from upest.pipeline.sample.advance import Position
from upest.pipeline.sample.engine import Job

LINE_SECONDS = 30.0
BAR = "{desc} {percentage:3.0f}%|{bar}| {n:,}/{total:,} iterations{postfix}"


def can_draw_a_bar() -> bool:
    with suppress(OSError):
        if 0 in os.get_terminal_size(sys.stderr.fileno()):  # as in some containers; tqdm would draw nothing
            return False
    return sys.stderr.isatty()


class Progress:
    def __init__(
        self, job: Job, draws: int, positions: Sequence[Position], shown: bool, deadline: float | None = None
    ) -> None:
        self.job, self.draws, self.deadline = job, draws, deadline
        self.positions = list(positions)
        self.total = len(positions) * (job.warmup + draws * job.thin)
        self.shown = shown and self.done < self.total
        self.began = self.written_at = time.monotonic()
        self.first_report: tuple[float, int] | None = None  # so that compiling is not taken for sampling
        self.active: set[int] = set()
        self.bar: tqdm | None = None
        self.stack = ExitStack()

    def __enter__(self) -> Self:
        if self.shown and can_draw_a_bar():
            bar = tqdm(
                desc=self.phase, total=self.total, initial=self.done, bar_format=BAR, dynamic_ncols=True
            )
            self.bar = self.stack.enter_context(bar)
            self.stack.enter_context(logging_redirect_tqdm())
        elif self.shown:
            self._write_line()
        return self

    def __exit__(self, *_: object) -> None:
        if self.bar is not None:
            self._draw(self.bar)
        elif self.shown:
            self._write_line()
        self.stack.close()

    def update(self, chain: int, position: Position) -> None:
        before, now = self.done, time.monotonic()
        self.positions[chain] = position
        self.active.add(chain)
        if self.first_report is None and self.done > before:
            self.first_report = now, self.done
        if self.bar is not None:
            if now - self.written_at >= 0.2:
                self._draw(self.bar)
        elif self.shown and now - self.written_at >= LINE_SECONDS:
            self._write_line()

    @property
    def done(self) -> int:
        return sum(at.warmup + min(at.draws, self.draws) * self.job.thin for at in self.positions)

    @property
    def phase(self) -> str:
        if self.done == self.total:
            return "Sampled"
        if not self.active:
            return "Resuming" if self.done else "Compiling"
        warming = any(self.positions[chain].warmup < self.job.warmup for chain in self.active)
        return "Warming up" if warming else "Sampling"

    def seconds_left(self) -> float | None:
        if self.first_report is None or self.done <= self.first_report[1]:
            return None
        now = time.monotonic()
        left = (self.total - self.done) * (now - self.first_report[0]) / (self.done - self.first_report[1])
        return left if self.deadline is None else max(0.0, min(left, self.deadline - now))

    def _times(self) -> str:
        text = f"{tqdm.format_interval(time.monotonic() - self.began)} elapsed"
        left = self.seconds_left()
        return f"{text}, about {tqdm.format_interval(left)} left" if left else text

    def _draw(self, bar: tqdm) -> None:
        self.written_at = time.monotonic()
        bar.n = self.done
        bar.set_description_str(self.phase, refresh=False)
        bar.set_postfix_str(self._times())

    def _write_line(self) -> None:
        self.written_at = time.monotonic()
        counts = f"{100 * self.done // self.total}%, {self.done:,}/{self.total:,} iterations"
        with suppress(OSError):  # a closed pipe or a full log must not end the run
            print(f"{self.phase}: {counts}, {self._times()}", file=sys.stderr, flush=True)
