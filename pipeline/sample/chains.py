"""Run several chains, saving as they go, so that the same call goes on after any interruption."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from upest.pipeline.sample.engine import Arrays, Job, open_chain
from upest.pipeline.sample.executors import Executor
from upest.pipeline.sample.memory import release_freed_memory
from upest.pipeline.sample.store import ChainStore, Chunk, Position, fingerprint, load_draws
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.progress import OnProgress, tell

CHUNK_SECONDS = 15.0  # the most work that an interruption costs
STEP_SECONDS = 1.0  # between reports of progress
GRACE_SECONDS = 10.0  # after the deadline, for the last chunks to arrive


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


@dataclass(frozen=True)
class ChainTask:
    """One chain's way from `position` to `draws` kept draws."""

    job: Job
    start: Arrays
    seed: int
    position: Position
    state: Arrays | None = None
    chunk_seconds: float = math.inf
    draws: int = 0
    stop_at: float = math.inf  # time.time(), the one clock that machines share


def advance(task: ChainTask) -> Iterator[Chunk]:
    """Move one chain on, as a rule in a worker."""
    if time.time() >= task.stop_at:
        return
    cpu_origin = time.process_time() - task.position.cpu_seconds
    chain, at = open_chain(task.job, task.start, task.seed, task.state), task.position
    release_freed_memory()
    if getattr(chain, "restarted", False):
        at = replace(at, restarts=(*at.restarts, (at.warmup, at.draws)))
    yield Chunk(at)

    unsaved: list[Arrays] = []
    step, saved_at, out_of_time, quickest = 1, time.monotonic(), False, math.inf
    while at.draws < task.draws and not out_of_time:
        began = time.monotonic()
        if at.warmup < task.job.warmup:
            step = min(step, task.job.warmup - at.warmup)
            chain.warm_up(step)
            at = replace(at, warmup=at.warmup + step)
            phase_ended = at.warmup == task.job.warmup
        else:
            step = min(step, task.draws - at.draws)
            drawn = chain.sample(step).items()
            unsaved.append({name: x.astype(np.float32) if x.dtype.kind == "f" else x for name, x in drawn})
            at = replace(at, draws=at.draws + step, untuned=at.untuned or getattr(chain, "untuned", False))
            phase_ended = at.draws == task.draws
        now = time.monotonic()
        quickest = math.inf if phase_ended else min(quickest, now - began)
        step = 1 if phase_ended else next_step(step, now - began, quickest)
        at = replace(at, cpu_seconds=time.process_time() - cpu_origin)
        out_of_time = time.time() >= task.stop_at
        if phase_ended or out_of_time or now - saved_at >= task.chunk_seconds:
            release_freed_memory()  # a resumed chain compiles at its first step
            yield Chunk(at, joined(unsaved), chain.state())
            unsaved, saved_at = [], time.monotonic()
        else:
            yield Chunk(at)


def next_step(step: int, seconds: float, quickest: float) -> int:
    """Aim for STEP_SECONDS, growing slowly because iterations differ in cost.

    Each call to JAGS pays to set its monitors, over a second in a large model. Aiming well above the
    `quickest` call keeps that from holding the step at 1, even if chunks then come less often.
    """
    aim = min(max(STEP_SECONDS, 10 * quickest), max(CHUNK_SECONDS, 4 * quickest))
    return max(1, min(2 * step, int(step * aim / max(seconds, 1e-9))))


def joined(parts: list[Arrays]) -> Arrays:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]} if parts else {}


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
    deadline: float = math.inf,
    run: str | None = None,
    chunk_seconds: float = CHUNK_SECONDS,
) -> Run:
    """Bring a chain for each of `starts` up to `draws` kept draws, going on from what `folder` holds.

    At `deadline` (`time.monotonic`) the chains stop, and the run has their common length.
    `run` is the fingerprint of chains that began earlier. The caller holds the lock on `folder`.
    """
    run = run or fingerprint(job, seed)
    stores = [ChainStore(folder, index) for index in range(len(starts))]
    tasks = [
        ChainTask(job, start, chain_seed(seed, store.index), store.position, store.resume(run), chunk_seconds)
        for start, store in zip(starts, stores, strict=True)
    ]
    origin = time.monotonic() - max(store.seconds for store in stores)

    def save(chain: int, chunk: Chunk) -> bool:
        stores[chain].save(chunk, run, time.monotonic() - origin)
        return True

    advance_all(tasks, draws, save, executor, progress, deadline)
    if not (length := min(draws, *(store.position.draws for store in stores))):
        raise UpestError(
            "time ran out before every chain had finished its warm-up; the work so far is saved, so run "
            "the same command again, or raise --max-minutes"
        )
    return as_run(load_draws(stores, length), max(store.seconds for store in stores), tasks)


class UnsavedChains:
    """Chains that draw what `run_chains` does, and keep it in memory alone."""

    def __init__(self, job: Job, starts: Sequence[Arrays], seed: int) -> None:
        self.began = time.monotonic()
        self.tasks = [ChainTask(job, x, chain_seed(seed, k), Position()) for k, x in enumerate(starts)]
        self.kept: list[Arrays] = [{} for _ in starts]

    def run(self, draws: int, executor: Executor | None = None, progress: OnProgress = None) -> Run:
        advance_all(self.tasks, draws, self._keep, executor, progress)
        stacked = {name: np.stack([own[name] for own in self.kept]) for name in self.kept[0]}
        self.kept = [{name: x[k] for name, x in stacked.items()} for k in range(len(self.kept))]  # as views
        return as_run(stacked, time.monotonic() - self.began, self.tasks)

    def _keep(self, chain: int, chunk: Chunk) -> bool:
        """The warm-up's chunk is passed over, so that a chain whose worker dies gives the same draws."""
        self.kept[chain] = joined([part for part in (self.kept[chain], chunk.draws) if part])
        return bool(chunk.draws)


def run_here(job: Job, starts: Sequence[Arrays], seed: int, draws: int) -> Run:
    return UnsavedChains(job, starts, seed).run(draws)


def advance_all(
    tasks: list[ChainTask],
    draws: int,
    keep: Callable[[int, Chunk], bool],
    executor: Executor | None,
    progress: OnProgress,
    deadline: float = math.inf,
) -> None:
    """Bring the chains up to `draws`, on the executor's workers or else in this process.

    A task moves on, in place, to each chunk for which `keep(chain, chunk)` is true.
    """

    def prepare(place: int) -> ChainTask:
        return replace(tasks[queue[place]], draws=draws, stop_at=stops[place])

    def receive(place: int, chunk: Chunk) -> bool:
        chain = queue[place]
        if is_kept := chunk.state is not None and keep(chain, chunk):
            tasks[chain] = replace(tasks[chain], position=chunk.position, state=chunk.state)
        update(chain, chunk.position)
        return is_kept

    with tracking(tasks[0].job, draws, [task.position for task in tasks], progress, deadline) as update:
        while any(task.position.draws < draws for task in tasks) and time.monotonic() < deadline:
            queue = [chain for chain, task in enumerate(tasks) if task.position.draws < draws]
            queue.sort(key=lambda chain: (tasks[chain].position.draws, tasks[chain].position.warmup))
            stops = stopping_times(len(queue), executor.slots if executor else 1, deadline)
            places, cut_off = range(len(queue)), deadline + GRACE_SECONDS
            if executor:
                list(executor.map(advance, places, prepare=prepare, on_message=receive, deadline=cut_off))
            else:
                for place in places:
                    for chunk in advance(prepare(place)):
                        receive(place, chunk)


def stopping_times(chains: int, slots: int, deadline: float) -> list[float]:
    """Share the time among chains that must take turns, since only their common length counts."""
    slots = slots or chains  # a cluster whose workers have yet to arrive
    share = (deadline - time.monotonic()) / math.ceil(chains / slots)
    return [time.time() + share * (place // slots + 1) for place in range(chains)]


@contextmanager
def tracking(
    job: Job, draws: int, positions: Sequence[Position], progress: OnProgress, deadline: float = math.inf
) -> Iterator[Callable[[int, Position], None]]:
    """Yield a function that takes a chain's position, and reports all the chains as one count."""
    began, goal = time.monotonic(), job.warmup + draws * job.thin
    done = [min(at.warmup + at.draws * job.thin, goal) for at in positions]  # iterations
    earlier, total, heard_from = sum(done), goal * len(done), set[int]()
    first: tuple[float, int] | None = None  # the pace counts from here, which leaves out the compiling

    def report(ended: bool = False) -> None:
        now, count, left = time.monotonic(), sum(done), None
        if first and count > first[1]:
            left = max(0.0, min((total - count) * (now - first[0]) / (count - first[1]), deadline - now))
        if not heard_from:
            phase = "Resuming" if earlier else "Compiling"
        elif any(done[chain] < job.warmup for chain in heard_from):
            phase = "Warming up"
        else:
            phase = "Sampling" if count < total else "Sampled"
        if earlier < total:
            tell(progress, phase, count, total, "iterations", now - began, left, ended)

    def update(chain: int, at: Position) -> None:
        nonlocal first
        done[chain] = at.warmup + at.draws * job.thin
        heard_from.add(chain)
        if not first and sum(done) > earlier:
            first = time.monotonic(), sum(done)
        report()

    report()
    try:
        yield update
    finally:
        report(ended=True)


def as_run(draws: Arrays, seconds: float, tasks: Sequence[ChainTask]) -> Run:
    reached = {chain: task.position for chain, task in enumerate(tasks, 1)}
    restarts = [
        {"chain": chain, "warmup": warmup, "draws": kept}
        for chain, at in reached.items()
        for warmup, kept in at.restarts
    ]
    untuned = [chain for chain, at in reached.items() if at.untuned]
    return Run(draws, seconds, sum(at.cpu_seconds for at in reached.values()), restarts, untuned)
