"""Run several chains, saving as they go, so that the same call goes on after any interruption."""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from upest.pipeline.sample.advance import CHUNK_SECONDS, ChainTask, Chunk, Position, advance, joined
from upest.pipeline.sample.engine import Arrays, Job
from upest.pipeline.sample.executors import Executor
from upest.pipeline.sample.progress import Tracker
from upest.pipeline.sample.store import ChainStore, fingerprint, load_draws
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.progress import OnProgress

GRACE_SECONDS = 10.0  # after the deadline, for the last chunks to arrive

log = logging.getLogger(__name__)


class OutOfTimeError(UpestError):
    """The deadline came before every chain had a draw."""


@dataclass(frozen=True)
class Run:
    draws: Arrays  # (chain, draw, ...), floats as float32
    seconds: float  # wall time, over all calls
    cpu_seconds: float  # over all chains and calls, compiling and warm-up included
    restarts: list[dict[str, int]]  # `chain` (from 1), `warmup` and `draws` wherever JAGS lost its tuning
    untuned: list[int]  # chains (from 1) that began sampling before JAGS had finished adapting

    @property
    def length(self) -> int:
        """Kept draws per chain."""
        return next(iter(self.draws.values())).shape[1]


def chain_seed(seed: int, chain: int) -> int:
    """Give each chain of each seed its own stream, whatever the number of chains."""
    return int(np.random.SeedSequence(seed, spawn_key=(chain,)).generate_state(1)[0]) >> 1


def run_chains(
    job: Job,
    starts: Sequence[Arrays],
    seed: int,
    draws: int,
    folder: Path,
    executor: Executor,
    progress: OnProgress = None,
    deadline: float | None = None,
    *,
    chunk_seconds: float = CHUNK_SECONDS,
    run: str | None = None,
) -> Run:
    """Bring a chain for each of `starts` up to `draws` kept draws, going on from what `folder` holds.

    At `deadline` (`time.monotonic`) the chains stop, and the run has their common length.
    `run` is the fingerprint of chains that began earlier. The caller holds the lock on `folder`.
    """
    run = run or fingerprint(job, seed)
    stores = [ChainStore(folder, index, run) for index in range(len(starts))]
    for repair in (repair for store in stores for repair in store.repairs):
        log.warning(repair)
    origin = time.monotonic() - max(store.seconds for store in stores)
    queue: list[ChainStore] = []

    def prepare(turn: tuple[ChainStore, float]) -> ChainTask:
        store, stop_at = turn
        start, own_seed = starts[store.index], chain_seed(seed, store.index)
        return ChainTask(job, start, own_seed, draws, store.position, store.state(), stop_at, chunk_seconds)

    def receive(place: int, message: Position | Chunk) -> bool:
        store = queue[place]
        if isinstance(message, Chunk):
            store.save(message, time.monotonic() - origin)
        tracker.update(store.index, message.position if isinstance(message, Chunk) else message)
        return isinstance(message, Chunk)

    with Tracker(job, draws, [store.position for store in stores], progress, deadline) as tracker:
        while deadline is None or time.monotonic() < deadline:
            queue = [store for store in stores if store.position.draws < draws]
            if not queue:
                break
            queue.sort(key=lambda store: (store.position.draws, store.position.warmup))
            turns = list(zip(queue, stopping_times(len(queue), executor.slots, deadline), strict=True))
            cut_off = None if deadline is None else deadline + GRACE_SECONDS
            list(executor.map(advance, turns, prepare=prepare, on_message=receive, deadline=cut_off))

    positions = [store.position for store in stores]
    length = min(draws, *(at.draws for at in positions))
    if length == 0:
        raise OutOfTimeError(
            "time ran out before every chain had finished its warm-up; the work so far is saved, so run "
            "the same command again, or raise --max-minutes"
        )
    return as_run(load_draws(stores, length), max(store.seconds for store in stores), positions)


class UnsavedChains:
    """Chains that draw what `run_chains` does, and keep it in memory alone."""

    def __init__(self, job: Job, starts: Sequence[Arrays], seed: int) -> None:
        self.job, self.began = job, time.monotonic()
        self.tasks = [
            ChainTask(job, x, chain_seed(seed, k), 0, chunk_seconds=math.inf) for k, x in enumerate(starts)
        ]
        self.kept: list[list[Arrays]] = [[] for _ in starts]

    def run(self, draws: int, executor: Executor | None = None, progress: OnProgress = None) -> Run:
        """Bring each chain up to `draws`, on the executor's workers or else in this process."""
        tasks, chains = self.tasks, range(len(self.tasks))

        def prepare(chain: int) -> ChainTask:
            return replace(tasks[chain], draws=draws)

        def receive(chain: int, message: Position | Chunk) -> None:
            if isinstance(message, Chunk) and message.draws:
                self.kept[chain] = [joined([*self.kept[chain], message.draws])]
                tasks[chain] = replace(tasks[chain], position=message.position, state=message.state)
            tracker.update(chain, message.position if isinstance(message, Chunk) else message)

        with Tracker(self.job, draws, [task.position for task in tasks], progress) as tracker:
            if executor:
                list(executor.map(advance, chains, prepare=prepare, on_message=receive))
            else:
                for chain in chains:
                    for message in advance(prepare(chain)):
                        receive(chain, message)
        stacked = {name: np.stack([own[name] for (own,) in self.kept]) for name in self.kept[0][0]}
        self.kept = [[{name: x[chain] for name, x in stacked.items()}] for chain in chains]  # as views
        return as_run(stacked, time.monotonic() - self.began, [task.position for task in tasks])


def run_here(job: Job, starts: Sequence[Arrays], seed: int, draws: int) -> Run:
    return UnsavedChains(job, starts, seed).run(draws)


def stopping_times(chains: int, slots: int, deadline: float | None) -> list[float]:
    """Share the time among chains that must take turns, since only their common length counts."""
    if deadline is None:
        return [math.inf] * chains
    slots = slots or chains  # a cluster whose workers have yet to arrive
    share = (deadline - time.monotonic()) / math.ceil(chains / slots)
    return [time.time() + share * (place // slots + 1) for place in range(chains)]


def as_run(draws: Arrays, seconds: float, positions: Sequence[Position]) -> Run:
    restarts = [
        {"chain": chain, "warmup": warmup, "draws": kept}
        for chain, at in enumerate(positions, 1)
        for warmup, kept in at.restarts
    ]
    untuned = [chain for chain, at in enumerate(positions, 1) if at.untuned]
    return Run(draws, seconds, sum(at.cpu_seconds for at in positions), restarts, untuned)
