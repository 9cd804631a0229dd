"""Sample one country under each of many draws of the upper levels, and pool the results."""

import math
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import batched, chain
from pathlib import Path
from typing import Any

import numpy as np

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.core.data_list import Arrays, ModelData
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.periods import study_periods
from upest.pipeline.core.results import HEADLINE
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.tables import Classified
from upest.pipeline.one_country.conditional import given_nodes
from upest.pipeline.one_country.global_fit import GlobalFit, evenly
from upest.pipeline.one_country.news import News, find_news
from upest.pipeline.one_country.settling import settling
from upest.pipeline.one_country.task import Task, run_task
from upest.pipeline.run.sampling import Request
from upest.pipeline.sample.advance import Position
from upest.pipeline.sample.executors import Executor, open_executor
from upest.pipeline.sample.explain import errors_in_words
from upest.pipeline.sample.netcdf import label_draws
from upest.pipeline.sample.progress import Tracker
from upest.pipeline.sample.request import Sampling, choose_sampling, make_job
from upest.pipeline.summarise import indicator_draws
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import content_hash
from upest.pipeline.support.progress import OnProgress
from upest.pipeline.support.records import versions

DRAWS_EACH = 10  # kept under each draw of the upper levels, or more if those run out


@dataclass(frozen=True)
class Plan:
    """One country's refit, known to be possible."""

    folder: Path
    tables: Classified
    settings: Settings
    whole: GlobalFit
    built: ModelData
    sampling: Sampling
    # Countries that are read together share the global draws, and each needs random numbers of its own.
    stream: tuple[int, ...] = ()

    @cached_property
    def news(self) -> News:
        periods = study_periods(self.settings, self.tables.population["year"])
        return find_news(
            self.tables, periods, self.whole.facts["countries"].get(self.built.labels["country"][0])
        )

    @property
    def key(self) -> str:
        run = self.whole.facts["run"]
        return content_hash(
            [self.built.fingerprint(), run, self.whole.size, asdict(self.sampling), *self.stream]
        )


def country_sampling(settings: Settings, terms: int, chosen: dict[str, Any]) -> Sampling:
    """The study's engine, chains and seed, with lengths of our own: the study's suit a global fit.

    The warm-up is run under every draw of the upper levels. `terms` counts the observations.
    """
    lengths = {"warmup": 80, "draws": 3000, "thin": 1}
    if choose_sampling(settings, **chosen).engine == "jags":
        # Twenty observations double JAGS's time per draw, but also leave less to the upper levels.
        lengths = {"warmup": 60, "draws": max(round(30_000 // (20 + terms), -1), 400), "thin": 12}
    return choose_sampling(settings, **lengths | chosen)


def workers(settings: Settings, request: Request) -> AbstractContextManager[Executor]:
    return open_executor(request.jobs or settings["sampling"]["jobs"], request.scheduler)


def _global_draws(plan: Plan) -> np.ndarray:
    """By chain. Each has its own, so R-hat and ESS include the error of using only some."""
    whole, sampling = plan.whole, plan.sampling
    count = min(math.ceil(sampling.draws / DRAWS_EACH), whole.size // (chains := sampling.chains))
    if count == 0:
        raise UpestError(f"{whole.name} has only {whole.size} draws for {chains} chains; fit it for longer")
    # Shuffled, so that one has nothing to do with the next, which `settling` relies on.
    chosen = evenly(chains * count, whole.size).reshape(chains, count)
    return np.random.default_rng(sampling.seed).permuted(chosen, axis=1)


def _tasks(plan: Plan) -> list[Task]:
    built, sampling, chosen = plan.built, plan.sampling, _global_draws(plan)
    # NUTS runs them all side by side, and compiles once.
    parts = chosen.reshape(1, -1) if sampling.engine == "nuts" else chosen
    lengths = sampling.warmup, math.ceil(sampling.draws / chosen.shape[1]), sampling.thin
    return [
        Task(
            built.data,
            given_nodes(plan.whole, built, part),
            *lengths,
            (sampling.seed, index, *plan.stream),
            sampling.options,
            len(plan.whole.later(built.labels["period"])),
        )
        for index, part in enumerate(parts)
    ]


def refit(plans: Sequence[Plan], executor: Executor, progress: OnProgress = None) -> list[Fit]:
    """Of one country, and with one sampling. The plans differ in their rows, and share the workers."""
    began, first, by_plan = time.monotonic(), plans[0], [_tasks(plan) for plan in plans]
    tasks, job = [*chain(*by_plan)], make_job(MODEL, first.built, first.settings, first.sampling)
    iterations = tasks[0].size * (tasks[0].warmup + tasks[0].draws * tasks[0].thin)
    tracker = Tracker(replace(job, warmup=0, thin=1), iterations, [Position()] * len(tasks), progress)

    def advance(task: int, done: float) -> None:
        tracker.update(task, Position(draws=int(done * iterations)))

    with errors_in_words(first.built), tracker:
        items = [(first.sampling.engine, task) for task in tasks]
        results = dict(executor.map(run_task, items, on_message=advance))
    in_order = batched((results[index] for index in range(len(tasks))), len(by_plan[0]))
    return [_pooled(*pair, time.monotonic() - began) for pair in zip(plans, in_order, strict=True)]


def _pooled(plan: Plan, results: Sequence[tuple[Arrays, float]], seconds: float) -> Fit:
    settings, built, sampling, chosen = plan.settings, plan.built, plan.sampling, _global_draws(plan)
    (chains, count), each = chosen.shape, math.ceil(sampling.draws / chosen.shape[1])
    joined = {name: np.concatenate([draws[name] for draws, _ in results]) for name in results[0][0]}

    def as_fit(first: int, run: dict[str, Any]) -> Fit:
        length = count * (each + 1 - first)
        draws = {name: x[:, first:].reshape(chains, length, *x.shape[2:]) for name, x in joined.items()}
        return Fit(MODEL, label_draws(draws, MODEL, built).astype(np.float32), plan.tables, settings, run)

    headline = indicator_draws(as_fit(0, {}), HEADLINE).to_dataarray().transpose(..., "chain", "draw")
    run = asdict(sampling) | {
        "draws": count * each,
        "seconds": round(seconds, 1),
        "cpu_seconds": round(sum(cpu for _, cpu in results), 1),
        "divergences": int(joined["stat_diverging"].sum()) if "stat_diverging" in joined else None,
        "global_draws": chosen.size,
        "settling": settling(headline.to_numpy().reshape(-1, chains, count, each + 1)),
        "key": plan.key,
        "versions": versions(),
    }
    fit = as_fit(1, run)
    global_draw = (("chain", "draw"), chosen.repeat(each, axis=1))
    return replace(fit, posterior=fit.posterior.assign_coords(global_draw=global_draw))
