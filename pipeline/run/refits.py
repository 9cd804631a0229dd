"""The refit runner, for validation, influence and one-country refits alike.

A `Refit` describes one fit that is made in memory. `run_tasks` runs many, and saves what each one found.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.core.data_list import ModelData
from upest.pipeline.core.fit import HEADLINE, Fit, Model, Verdict
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.tables import Classified
from upest.pipeline.run.sampling import Request, errors_in_words
from upest.pipeline.sample.chains import Run, UnsavedChains
from upest.pipeline.sample.draws_folder import label_draws, run_record
from upest.pipeline.sample.executors import Executor
from upest.pipeline.sample.request import Sampling, draws_wanted, make_job, make_starts
from upest.pipeline.summarise.diagnostics import convergence
from upest.pipeline.summarise.indicators import indicator_draws
from upest.pipeline.summarise.intervals import median_and_interval
from upest.pipeline.support.errors import DamageError, UpestError
from upest.pipeline.support.files import content_hash, require_writable
from upest.pipeline.support.lock import output_lock
from upest.pipeline.support.progress import OnProgress, tell
from upest.pipeline.support.records import Record, read_record, reading, write_record

MOST_TIMES = 5  # the draws that were asked for. A limit in minutes would make results depend on the machine
COMPARED = (*HEADLINE, "pct_births_unintended")
PLACE = ["area", "period", "indicator"]
RECORDED = ("converged", "max_rhat", "min_ess", "divergences", "cpu_seconds", "min_ess_tail", "draws")
FORMAT = 1  # raise it when a refit's tables change in meaning
OWN = "study"  # the candidate that has the study's own covariates

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Refit:
    model: Model
    tables: Classified
    settings: Settings
    sampling: Sampling
    own_text: str | None = None  # the study's own .bug file
    until_converged: bool = False

    def fit(self, executor: Executor | None = None, progress: OnProgress = None) -> Fit:
        """Sample on the executor's workers, or else in this process. The fit has its verdict."""
        sampling, chains = self.sampling, self.chains(self.sampling)
        while True:
            with errors_in_words(self.built):
                fit = self.judged(chains.run(self.length(sampling), executor, progress), sampling)
            if not (self.until_converged and (longer := self.longer(sampling, fit.verdict))):
                return fit
            if longer.differences(sampling):  # these chains cannot simply go on
                chains = self.chains(longer)
            sampling = longer

    @cached_property
    def built(self) -> ModelData:
        return self.model.build(self.tables, self.settings)

    def chains(self, sampling: Sampling) -> UnsavedChains:
        job = make_job(self.model, self.built, self.settings, sampling, self.own_text)
        return UnsavedChains(job, make_starts(self.model, self.built, sampling), sampling.seed)

    def length(self, sampling: Sampling) -> int:
        """Return the number of draws to ask of each chain."""
        return sampling.draws

    def judged(self, run: Run, sampling: Sampling) -> Fit:
        posterior = label_draws(run.draws, self.model, self.built)
        fit = Fit(self.model, posterior, self.tables, self.settings, run_record(run, sampling))
        return replace(fit, verdict=convergence(fit))

    def longer(self, sampling: Sampling, verdict: Verdict) -> Sampling | None:
        """Return the sampling to try next, or None once the fit has converged or more would not help."""
        draws = min(draws_wanted(verdict), MOST_TIMES * self.sampling.draws)
        return replace(sampling, draws=draws) if draws > sampling.draws else None


def own_stream(sampling: Sampling, *numbers: int) -> Sampling:
    """Give a refit a seed of its own, so that refits' sampling errors are independent."""
    return replace(
        sampling, seed=int(np.random.SeedSequence([sampling.seed, *numbers]).generate_state(1)[0]) >> 1
    )


def outcome(fit: Fit, **tables: pd.DataFrame) -> Record:
    """Return the little that a worker sends back of a refit, as it is saved."""
    facts = {**fit.run, **fit.verdict}
    record = {name: facts.get(name) for name in (*RECORDED, "transitions")}
    cells = {name: x.astype(object).where(x.notna(), None).to_dict("list") for name, x in tables.items()}
    trends = {"trends": fit.settings["trends"]}
    return trends | {"record": record | trends, "tables": cells}


@dataclass(frozen=True)
class Task:
    name: str
    candidate: str
    depends_on: object  # as JSON: all that decides the outcome
    run: Callable[..., Record]  # it may be given an `executor` for its chains

    def file_in(self, folder: Path) -> Path:
        return folder / "refits" / f"{content_hash([FORMAT, self.depends_on])[:24]}.json"

    def __str__(self) -> str:
        return self.name if self.candidate in ("", OWN) else f"{self.name} ({self.candidate})"


def attempt(run: Callable[[], Record]) -> Record | str:
    """A refit that the sampler rejects must not cost the others their work."""
    try:
        return run()
    except UpestError as error:
        return str(error)


def run_tasks(
    tasks: list[Task], folder: Path, request: Request, settings: Settings, workers: Executor | None = None
) -> dict[str, pd.DataFrame]:
    """Return the outcomes' tables, joined over the tasks, and `refits`. No finished one is run twice.

    The caller may lend `workers` that have already compiled the model.
    """
    distinct, failures = {task.file_in(folder): task for task in tasks}, defaultdict(list)
    with output_lock(folder):
        waiting = [task for path, task in distinct.items() if not _is_saved(path)]
        done = len(distinct) - len(waiting)
        log.info(f"Refits: {len(waiting):,} to run, {done:,} already saved.")
        tell(request.progress, "Refitting", done, len(distinct), "refits")
        if waiting:
            require_writable(folder / "refits")
            with nullcontext(workers) if workers else request.workers(settings) as executor:
                runs = [task.run for task in waiting]
                if len(runs) == 1 < executor.slots:  # its chains then have a worker each
                    finished: Iterable[Any] = [(0, attempt(partial(runs[0], executor=executor)))]
                else:
                    finished = executor.map(attempt, runs)
                for index, found in finished:
                    task = waiting[index]
                    if isinstance(found, str):
                        failures[found].append(str(task))
                        continue
                    write_record(task.file_in(folder), found)
                    done, record = done + 1, found["record"]
                    verdict = "converged" if record["converged"] else "NOT converged"
                    log.info(f"[{done}/{len(distinct)}] {task}: {verdict}, {record['cpu_seconds']:,.0f} s")
                    tell(request.progress, "Refitting", done, len(distinct), "refits")
    if failures:
        reasons = "".join(f"\n{', '.join(sorted(names))}: {reason}" for reason, names in failures.items())
        raise UpestError(
            f"some refits failed, so there are no tables; those that finished are saved{reasons}"
        )
    return _gathered(tasks, folder)


def _read(source: Path) -> tuple[Record, dict[str, pd.DataFrame]]:
    with reading(source):
        saved = read_record(source)
        return saved["record"], {name: pd.DataFrame(table) for name, table in saved["tables"].items()}


def _is_saved(source: Path) -> bool:
    try:
        return source.exists() and bool(_read(source))
    except DamageError as damage:
        log.warning(f"{damage}, so that refit is run again.")
        return False


def _gathered(tasks: list[Task], folder: Path) -> dict[str, pd.DataFrame]:
    """Join the saved tables, so that a resumed run sees just what an unbroken one does."""
    records, parts = [], defaultdict(list)
    for task in tasks:
        record, tables = _read(task.file_in(folder))
        marks = {"candidate": task.candidate, "refit": task.name}
        records.append({**marks, **record})
        for name, table in tables.items():
            parts[name].append(table.assign(**marks, converged=record["converged"]))
    joined = {
        name: pd.concat(list(filter(len, each)) or each, ignore_index=True) for name, each in parts.items()
    }
    return joined | {"refits": pd.DataFrame(records)}


def estimates(
    fit: Fit,
    areas: Iterable[str] | None = None,
    area_type: str = "country",
    indicators: Iterable[str] = COMPARED,
) -> pd.DataFrame:
    """Make a row per area, period and indicator, with `median`, `lower` and `upper`."""
    draws = indicator_draws(fit, indicators, area_type, areas).to_dataarray("indicator")
    index = pd.MultiIndex.from_product([draws.indexes[dim] for dim in PLACE])
    values = draws.transpose(*PLACE, "chain", "draw").to_numpy()
    columns = median_and_interval(values, fit.settings["interval"])
    return pd.DataFrame({name: x.ravel() for name, x in columns.items()}, index).reset_index()


def headline_estimates(refit: Refit, area_type: str, executor: Executor | None = None) -> Record:
    return outcome(fit := refit.fit(executor), estimates=estimates(fit, None, area_type, HEADLINE))
