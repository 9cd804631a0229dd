"""Run refits on an executor, saving each as it finishes, so that no finished one is run twice."""

import logging
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from upest.pipeline.core.settings import Settings, saved_trends
from upest.pipeline.run.sampling import Request
from upest.pipeline.sample.executors import open_executor
from upest.pipeline.support.errors import DamageError, UpestError
from upest.pipeline.support.files import content_hash, require_writable
from upest.pipeline.support.progress import tell
from upest.pipeline.support.records import read_record, reading, write_record
from upest.pipeline.validate.candidates import OWN
from upest.pipeline.validate.refit import Outcome

FORMAT = 1  # raise it when a refit's tables change in meaning

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Task:
    name: str
    candidate: str
    depends_on: object  # as JSON: all that decides the outcome
    run: Callable[[], Outcome]

    def file_in(self, folder: Path) -> Path:
        return folder / "refits" / f"{content_hash([FORMAT, self.depends_on])[:24]}.json"

    def __str__(self) -> str:
        return self.name if self.candidate in ("", OWN) else f"{self.name} ({self.candidate})"


def attempt(run: Callable[[], Outcome]) -> Outcome | str:
    """A refit that the sampler rejects must not cost the others their work."""
    try:
        return run()
    except UpestError as error:
        return str(error)


def run_tasks(
    tasks: list[Task], folder: Path, request: Request, settings: Settings
) -> dict[str, pd.DataFrame]:
    """The outcomes' tables, joined over the tasks, and `refits`. The caller holds the lock on `folder`."""
    distinct = {task.file_in(folder): task for task in tasks}
    waiting = [task for path, task in distinct.items() if load(path) is None]
    done = len(distinct) - len(waiting)
    log.info(f"Refits: {len(waiting):,} to run, {done:,} already saved.")
    tell(request.progress, "Refitting", done, len(distinct), "refits")
    failures: dict[str, list[str]] = {}
    if waiting:
        require_writable(folder / "refits")
        with open_executor(request.jobs or settings["sampling"]["jobs"], request.scheduler) as executor:
            for index, outcome in executor.map(attempt, [task.run for task in waiting]):
                task = waiting[index]
                if isinstance(outcome, str):
                    failures.setdefault(outcome, []).append(str(task))
                    continue
                save(outcome, task.file_in(folder))
                done += 1
                verdict = "converged" if outcome.record["converged"] else "NOT converged"
                log.info(
                    f"[{done}/{len(distinct)}] {task}: {verdict}, {outcome.record['cpu_seconds']:,.0f} s"
                )
                tell(request.progress, "Refitting", done, len(distinct), "refits")
    if failures:
        reasons = "".join(f"\n{', '.join(sorted(names))}: {reason}" for reason, names in failures.items())
        raise UpestError(
            f"some refits failed, so there are no tables; those that finished are saved{reasons}"
        )
    # Read back, so that a resumed validation sees just what an unbroken one does.
    return gather(tasks, [read(task.file_in(folder)) for task in tasks])


def save(outcome: Outcome, target: Path) -> None:
    tables = {
        name: table.astype(object).where(table.notna(), None).to_dict("list")
        for name, table in outcome.tables.items()
    }
    write_record(target, {"trends": saved_trends(outcome.record), "record": outcome.record, "tables": tables})


def read(source: Path) -> Outcome:
    with reading(source):
        saved = read_record(source)
        tables = {name: pd.DataFrame(table) for name, table in saved["tables"].items()}
        return Outcome(saved["record"], tables)


def load(source: Path) -> Outcome | None:
    """None for a refit that is missing or damaged, which is then run again."""
    try:
        return read(source)
    except DamageError as damage:
        if source.exists():
            log.warning(f"{damage}, so that refit is run again.")
        return None


def gather(tasks: list[Task], outcomes: list[Outcome]) -> dict[str, pd.DataFrame]:
    """Each row is marked with its refit, and with whether that converged."""
    records, parts = [], defaultdict(list)
    for task, outcome in zip(tasks, outcomes, strict=True):
        marks = {"candidate": task.candidate, "refit": task.name}
        records.append(marks | outcome.record)
        for name, table in outcome.tables.items():
            parts[name].append(table.assign(**marks, converged=outcome.record["converged"]))
    joined = {
        name: pd.concat(list(filter(len, each)) or each, ignore_index=True) for name, each in parts.items()
    }
    return joined | {"refits": pd.DataFrame(records)}
