"""The sample stage: from the data list to output/draws."""

import logging
import math
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

from upest.pipeline.core.data_list import ModelData
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.study import Study
from upest.pipeline.run.models import model_of
from upest.pipeline.sample.chains import run_chains
from upest.pipeline.sample.draws_folder import read_fit, sound_fit, write_draws
from upest.pipeline.sample.engine import Job, NodeError, require_engine
from upest.pipeline.sample.executors import Executor, open_executor
from upest.pipeline.sample.memory import memory_warning
from upest.pipeline.sample.request import (
    Sampling,
    choose_sampling,
    draws_wanted,
    make_job,
    make_starts,
    own_model_text,
    posterior_key,
    until_converged,
)
from upest.pipeline.sample.saved_runs import POSTERIOR, SavedRun, SavedRuns
from upest.pipeline.sample.store import fingerprint, only_fingerprint, saved_chains
from upest.pipeline.summarise.diagnostics import convergence
from upest.pipeline.support.errors import DamageError, UpestError
from upest.pipeline.support.progress import OnProgress
from upest.pipeline.support.shell import SAMPLER_FLAGS, sampler_flags

DEFAULT_MINUTES = 60  # for --until-converged
# A worker's memory: fixed, and for each number in a draw. Of NUTS's, one needs more while it compiles.
WORKER_BYTES = {"jags": (100_000_000, 35_000), "nuts": (1_100_000_000, 5_000)}
# The letters of a node's suffix stand for these.
DIMENSIONS = {"c": "country", "p": "period", "a": "area", "q": "cluster", "f": "group", "m": "marital"}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    """How to sample. What is None comes from the study's settings."""

    engine: str | None = None
    chains: int | None = None
    warmup: int | None = None
    draws: int | None = None
    thin: int | None = None
    seed: int | None = None
    jobs: int | None = None
    scheduler: str | None = None
    progress: OnProgress = None
    resume: bool = False
    force: bool = False
    until_converged: bool = False
    max_minutes: float | None = None

    @property
    def chosen(self) -> dict[str, Any]:
        """Return the fields of Sampling that override the settings."""
        return {name: value for name in SAMPLER_FLAGS if (value := getattr(self, name)) is not None}

    def workers(self, settings: Settings) -> Executor:
        return open_executor(self.jobs or settings["sampling"]["jobs"], self.scheduler)


def sample_study(study: Study, built: ModelData, request: Request) -> None:
    """Bring output/draws up to the request. The caller holds the lock."""
    settings, own_text = study.settings, own_model_text(study.settings, study.folder)
    model, saved = model_of(settings), SavedRuns(study.output)
    key = posterior_key(model, built, settings, own_text)
    job_of = partial(make_job, model, built, settings, own_text=own_text)
    if not request.force:
        _recognise_chains(study, saved, key, request, job_of)
        _test_draws(study, saved, key)
    sampling = saved.plan(settings, key, request.chosen, request.resume, request.force)
    job, starts, seed = job_of(sampling), make_starts(model, built, sampling), sampling.seed
    open_ended = request.until_converged or until_converged(settings, request.chosen)
    deadline = time.monotonic() + 60 * (request.max_minutes or (DEFAULT_MINUTES if open_ended else math.inf))

    goes_on = saved.continues(sampling, key)
    run_id = goes_on and saved.chains_fingerprint()
    if request.force:  # an interrupted --force goes on where it stopped, like any other command
        goes_on = saved.begun != saved.finished and bool(run_id) and run_id == only_fingerprint(saved.chains)
    run_id = run_id if goes_on and run_id else fingerprint(job, seed)

    def extend(sampling: Sampling) -> None:
        _warn_about_size(study, built, sampling, 0 if request.scheduler else executor.slots)
        saved.begin(sampling, key, settings["trends"], run_id)
        with errors_in_words(built):
            run = run_chains(
                job, starts, seed, sampling.draws, saved.chains, executor, request.progress, deadline, run_id
            )
        write_draws(study, model, built, run, sampling, job.model_text, key)
        if run.length < sampling.draws:
            log.warning(f"Time ran out at {run.length:,} of {sampling.draws:,} draws per chain.")
        if run.untuned:
            log.warning("JAGS was still adapting, so it may mix slowly; raise --warmup.")

    with request.workers(settings) as executor:
        if saved.satisfies(sampling, key) and not request.force:
            log.info("The saved draws are up to date.")
        else:
            if not request.scheduler:
                require_engine(sampling.engine)  # before any chain is cleared
            if not goes_on:
                saved.clear_chains()
            extend(sampling)
        while open_ended and time.monotonic() < deadline:
            verdict = convergence(read_fit(saved.draws, model_of))
            if not (wanted := draws_wanted(verdict)):
                return
            if not SavedRuns(study.output).continues(sampling, key):
                raise saved.gone()
            log.info(f"Not converged at {verdict['draws']:,} draws per chain; going on to {wanted:,}.")
            extend(replace(sampling, draws=wanted))


def _test_draws(study: Study, saved: SavedRuns, key: str) -> None:
    """Mend the finished draws, or give them up if the chains can replace them or nothing is left to lose."""
    try:
        if saved.has_draws:
            sound_fit(study, key, model_of)
    except DamageError as damage:
        if (saved.draws / POSTERIOR).exists() and not saved.has_chains_of(key):
            raise
        log.warning(f"{damage.path} {damage.fault} and cannot be mended, so the draws must be made again.")
        saved.finished = None


def _recognise_chains(
    study: Study, saved: SavedRuns, key: str, request: Request, job_of: Callable[[Sampling], Job]
) -> None:
    """Chains that have lost their request may show by their fingerprint which run they are of."""
    if not saved.lost_request:
        return
    asked = choose_sampling(study.settings, **request.chosen)
    for sampling in (saved.finished.sampling, asked) if saved.finished else (asked,):
        run = fingerprint(job_of(sampling), sampling.seed)
        if saved_chains(saved.chains) == sampling.chains and only_fingerprint(saved.chains) == run:
            saved.begin(sampling, key, study.settings["trends"], run)
            log.warning(f"{saved.lost_request}, so it was written again, for {sampling.draws:,} draws.")
            saved.begun = SavedRun(sampling, key)
            return
    if request.resume or not saved.satisfies(asked, key):
        raise saved.lost_request.with_remedy(
            "to go on with the chains, give the options and inputs that they began with, or start again "
            f"with `{study.fit_command()}{sampler_flags(asdict(asked))} --force`"
        )


def _warn_about_size(study: Study, built: ModelData, sampling: Sampling, slots: int) -> None:
    kept = model_of(study.settings).kept.values()
    cells = sum(math.prod(len(built.labels.get(dim, ())) for dim in dims) for _, dims in kept)
    fixed, per_cell = WORKER_BYTES[sampling.engine]
    workers, folder = (min(slots, sampling.chains), fixed + per_cell * cells), study.output / "chains"
    if warning := memory_warning(4 * cells * sampling.chains, sampling.draws, folder, *workers):
        log.warning(warning)


def place_of(node: str, built: ModelData) -> str | None:
    parsed = re.fullmatch(r"\w+_([a-z]+)\[([\d,: ]+)\]", node)
    if not parsed:
        return None
    places = []
    for letter, text in zip(parsed[1], parsed[2].split(","), strict=False):
        if not text.strip().isdigit():
            continue
        index, names = int(text), built.labels.get(DIMENSIONS.get(letter, ""), [])
        terms = built.terms[(built.terms["family"] == letter) & (built.terms["index"] == index)]
        places += [f"{term.table} row with id {term.id} ({term.iso3})" for term in terms.itertuples()]
        if 0 < index <= len(names):
            places.append(f"{DIMENSIONS[letter]} {names[index - 1]}")
    return ", ".join(places) or None


@contextmanager
def errors_in_words(built: ModelData) -> Iterator[None]:
    """Say which observation or country a sampler's error is about."""
    try:
        yield
    except NodeError as error:
        place = place_of(error.node, built) if error.node else None
        message = " ".join(error.message.replace(f"Error in node {error.node}", "").split())
        where = f" on {place or error.node}" if error.node else ""
        remedy = "those data with `upest check`" if place else "the priors and any model_file in upest.yaml"
        raise UpestError(f"the sampler failed{where}: {message}; check {remedy}") from error
