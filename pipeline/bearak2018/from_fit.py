"""Abortion rates from a finished fit of the main model. Its folder is only ever read."""

from itertools import compress
from pathlib import Path
from typing import NoReturn

import numpy as np

from upest.pipeline.bearak2018.tables import (
    GROUPS,
    GivenAbortions,
    Population2018,
    given_abortions,
    ratio_or_0,
)
from upest.pipeline.bearak2020.definition import MODEL as MAIN_MODEL
from upest.pipeline.core.fit import Fit, Model
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.study import Study, open_study
from upest.pipeline.inputs import input_files
from upest.pipeline.sample.draws_folder import SOURCES, borrowed_fit
from upest.pipeline.sample.request import own_model_text, posterior_key
from upest.pipeline.sample.saved_runs import POSTERIOR, RUN, SavedRuns
from upest.pipeline.summarise.diagnostics import convergence
from upest.pipeline.summarise.indicators import women_by_period
from upest.pipeline.support.errors import DamageError, InputError, Problem, UpestError
from upest.pipeline.support.files import file_hash
from upest.pipeline.support.spelling import listed

# The main model's groups that make up each of ours.
MADE_OF = {"failure": ("m_modfail", "m_trad"), "unmet": ("m_unmet",), "unmarried": ("u_unmod", "u_mod")}
DRAWS = Path("output", "draws")


def _inputs(folder: Path) -> list[Path]:
    return input_files(Study(folder, folder / "output"))


def fit_files(folder: Path) -> list[Path]:
    """List the files that the rates, and any warning about them, depend on."""
    kept = (POSTERIOR, RUN, f"{SOURCES}/settings.json")
    return [*(folder / DRAWS / name for name in kept), *_inputs(folder)]


def abortions_from_fit(
    folder: Path, name: str, population: Population2018, settings: Settings
) -> GivenAbortions:
    """Take each country's median abortion rates from a fit, split as its groups' medians are."""
    fit = _open(folder, name, population, settings)
    periods = [fit.periods.labels.index(label) for label in population.periods.labels]
    pooled = fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"]
    kept = np.linspace(0, pooled - 1, min(pooled, settings["bearak2018"]["abortion_draws"])).astype(int)
    their_women, our_women = women_by_period(fit), population.by_period(population.all_women)
    counts, multiples = [], []
    for c, events in enumerate(fit.model.events(fit, population.codes)):
        draws = events.abortions[:, periods].reshape(len(events.groups), len(periods), -1)
        by_group = np.stack(
            [draws[np.isin(events.groups, MADE_OF[group])].sum(0) for group in GROUPS], axis=1
        )
        total, parts = by_group.sum(1), np.median(by_group, axis=-1)
        median = np.median(total, axis=-1, keepdims=True)
        # Per woman aged 15-49, in case the two studies count women differently.
        rescale = our_women[c] / their_women[population.codes[c]][periods]
        counts.append(rescale[:, None] * median * ratio_or_0(parts, parts.sum(-1, keepdims=True)))
        multiples.append(ratio_or_0(total[:, kept], median).round(4))
    abortions = np.array(counts)
    impossible = ((abortions > 0) & (population.mean_women == 0)).any((1, 2))
    if lacking := list(compress(population.codes, impossible)):
        fault = f"has abortions in a group that has no women here, in {listed(lacking)}"
        refuse_source(name, fault, "use the same population table in both studies")
    source, faults = f"the fit in {name}", [] if convergence(fit)["converged"] else ["has not converged"]
    if _is_stale(fit, folder):
        faults.append("is older than its study's inputs or settings")
    doubt = f"The abortion rates come from {source}, which {' and '.join(faults)}." if faults else ""
    return given_abortions(population, abortions, source, np.array(multiples), doubt)


def setting_fault(name: str, fault: str, remedy: str, value: str | None = None) -> Problem:
    return Problem("upest.yaml", fault, remedy, column=f"bearak2018.{name}", value=value)


def refuse_source(name: str, fault: str, remedy: str) -> NoReturn:
    raise InputError([setting_fault("abortion_rates", fault, remedy, name)])


def _open(folder: Path, name: str, population: Population2018, settings: Settings) -> Fit:
    source = Study(folder, folder / "output")
    if not SavedRuns(source.output).has_draws:
        refuse_source(
            name, "holds no finished fit", f"run `{source.fit_command()}`, or name a table of rates"
        )

    def main_model_only(theirs: Settings) -> Model:
        if theirs["model"] == settings["model"]:
            refuse_source(
                name, "was not fitted with the main model", "name a study that was, or a table of rates"
            )
        return MAIN_MODEL

    try:
        fit = borrowed_fit(source, main_model_only)
    except DamageError as damage:
        refuse_source(name, f"cannot be read, as {damage.path} {damage.fault}", damage.remedy)
    if fit.settings["simulated"] and not settings["simulated"]:
        refuse_source(
            name, "is a fit to simulated data", "name a real fit, or set `simulated: true` here too"
        )
    if lacking := [code for code in population.codes if code not in set(fit.tables.countries["iso3"])]:
        refuse_source(
            name, f"has no estimates for {listed(lacking)}", "add them there, or leave them out here"
        )
    if lacking := [label for label in population.periods.labels if label not in fit.periods.labels]:
        remedy = f"set `periods` here to some of its own: {listed(fit.periods.labels)}"
        refuse_source(name, f"has no estimates for {listed(lacking)}", remedy)
    return fit


def _is_stale(fit: Fit, folder: Path) -> bool:
    """Judge the fit as its own study's commands do, so that a new title or length of run does not count."""
    copies = {path: folder / DRAWS / SOURCES / path.relative_to(folder) for path in _inputs(folder)}
    if all(copy.is_file() and file_hash(copy) == file_hash(path) for path, copy in copies.items()):
        return False
    try:
        study = open_study(folder)
        settings = study.settings
        built = MAIN_MODEL.build(MAIN_MODEL.classify(MAIN_MODEL.read_inputs(study), settings), settings)
        key = posterior_key(MAIN_MODEL, built, settings, own_model_text(settings, folder))
    except UpestError:  # they were sound when it was fitted
        return True
    return key != fit.run["posterior_key"]
