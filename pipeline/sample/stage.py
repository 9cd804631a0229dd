"""The sample stage: from the data list to output/draws."""

import logging
import math
import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from upest.pipeline.build import ModelData
from upest.pipeline.executors import open_executor
from upest.pipeline.files import atomic_folder, write_json, write_text
from upest.pipeline.fit import Fit, read_fit
from upest.pipeline.manifest import FORMAT_VERSION, versions
from upest.pipeline.models import model_of
from upest.pipeline.sample.chains import Run, run_chains
from upest.pipeline.sample.engine import require_engine
from upest.pipeline.sample.explain import errors_in_words
from upest.pipeline.sample.memory import memory_warning
from upest.pipeline.sample.netcdf import label_draws, run_record, write_netcdf
from upest.pipeline.sample.request import (
    Sampling,
    draws_wanted,
    make_job,
    make_starts,
    own_model_text,
    posterior_key,
    until_converged,
)
from upest.pipeline.sample.saved import SavedRuns
from upest.pipeline.study import Study

DEFAULT_MINUTES = 60  # for --until-converged
# A worker's memory: fixed, and for each number in a draw. Of NUTS's, one needs more while it compiles.
WORKER_BYTES = {"jags": (100_000_000, 35_000), "nuts": (1_100_000_000, 5_000)}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    chosen: dict[str, Any] = field(default_factory=dict)  # fields of Sampling that override the settings
    jobs: int | None = None
    scheduler: str | None = None
    resume: bool = False
    force: bool = False
    until_converged: bool = False
    max_minutes: float | None = None
    progress: bool = True


def sample_study(
    study: Study, built: ModelData, request: Request, judge: Callable[[Fit], dict[str, Any]]
) -> None:
    """Bring output/draws up to the request, holding the lock. `judge` gives `converged` and `longer`."""
    settings, own_text = study.settings, own_model_text(study.settings, study.folder)
    key, saved = posterior_key(built, settings, own_text), SavedRuns(study.output)
    sampling = saved.plan(settings, key, request.chosen, request.resume, request.force)
    job, starts = make_job(built, settings, sampling, own_text), make_starts(built, settings, sampling)
    open_ended = request.until_converged or until_converged(settings, request.chosen)
    minutes = request.max_minutes or (DEFAULT_MINUTES if open_ended else None)
    deadline = None if minutes is None else time.monotonic() + 60 * minutes

    # An interrupted --force goes on where it stopped, like any other command.
    afresh = not saved.continues(sampling, key) or (request.force and saved.begun == saved.finished)
    done = saved.satisfies(sampling, key) and not request.force
    if not done and not request.scheduler:
        require_engine(sampling.engine)  # before any chain is cleared
    if done:
        log.info("The saved draws are up to date.")
    elif afresh:
        saved.clear_chains()

    with open_executor(request.jobs or settings["sampling"]["jobs"], request.scheduler) as executor:
        while True:
            if not done:
                _warn_about_size(study, built, sampling, 0 if request.scheduler else executor.slots)
                saved.begin(sampling, key)
                with errors_in_words(built):
                    run = run_chains(
                        job,
                        starts,
                        sampling.seed,
                        sampling.draws,
                        saved.chains,
                        executor,
                        request.progress,
                        deadline,
                    )
                _write_draws(study, built, run, sampling, job.model_text, key)
                if run.length < sampling.draws:
                    log.warning(f"Time ran out at {run.length:,} of {sampling.draws:,} draws per chain.")
                if run.untuned:
                    log.warning("JAGS was still adapting, so it may mix slowly; raise --warmup.")
                del run
            if not open_ended or (deadline and time.monotonic() >= deadline):
                return
            verdict = judge(read_fit(saved.draws))
            if not (wanted := draws_wanted(verdict)):
                return
            if not saved.chains.exists():
                raise saved.gone()
            sampling, done = replace(sampling, draws=wanted), False
            log.info(
                f"Not converged at {verdict['draws']:,} draws per chain; going on to {sampling.draws:,}."
            )


def _warn_about_size(study: Study, built: ModelData, sampling: Sampling, slots: int) -> None:
    kept = model_of(study.settings).kept.values()
    cells = sum(math.prod(len(built.labels.get(dim, ())) for dim in dims) for _, dims in kept)
    fixed, per_cell = WORKER_BYTES[sampling.engine]
    workers = (min(slots, sampling.chains), fixed + per_cell * cells)
    if warning := memory_warning(
        4 * cells, sampling.chains, sampling.draws, study.output / "chains", *workers
    ):
        log.warning(warning)


def _write_draws(
    study: Study, built: ModelData, run: Run, sampling: Sampling, model_text: str, key: str
) -> None:
    posterior = label_draws(run.draws, model_of(study.settings), built)
    record = {
        "format_version": FORMAT_VERSION,
        **run_record(run, sampling),
        "posterior_key": key,
        "versions": versions(),
    }
    with atomic_folder(study.output / "draws") as folder:
        write_netcdf(folder / "posterior.nc", posterior, run.draws, study.settings["simulated"])
        write_json(folder / "run.json", record)
        write_text(folder / "model.bug", model_text)
        keep_sources(study, folder)


def keep_sources(study: Study, draws: Path) -> None:
    """Copy what the draws were made from beside them, since the study may change afterwards."""
    with atomic_folder(draws / "made_from") as folder:
        shutil.copytree(study.output / "as_read", folder, dirs_exist_ok=True)
        for name in ("classified", "build"):
            shutil.copytree(study.output / name, folder / name)
