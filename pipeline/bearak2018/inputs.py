"""What the 2018 model reads beyond the main model's inputs: abortion rates, from a table or from a fit."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd

from upest.pipeline.bearak2018.tables import (
    BY_USE,
    GROUP_NAMES,
    GROUPS,
    KEYS,
    GivenAbortions,
    Inputs2018,
    Population2018,
)
from upest.pipeline.bearak2020.definition import MODEL as MAIN_MODEL
from upest.pipeline.core.fit import Fit, Model
from upest.pipeline.core.settings import Settings, default_settings, read_settings
from upest.pipeline.core.study import Study, open_study
from upest.pipeline.core.tables import Inputs
from upest.pipeline.inputs import Column, Schema, load_table, raise_faults
from upest.pipeline.inputs import input_files as table_files
from upest.pipeline.inputs import read_inputs as read_tables
from upest.pipeline.inputs.countries import CountryMatcher, resolve_countries
from upest.pipeline.inputs.schemas import COUNTRIES, COUNTRY, INTENTION, OBSERVATION
from upest.pipeline.inputs.schemas import SCHEMAS as MAIN_SCHEMAS
from upest.pipeline.inputs.table import empty_table
from upest.pipeline.sample.draws_folder import SOURCES, borrowed_fit
from upest.pipeline.sample.request import own_model_text, posterior_key
from upest.pipeline.sample.saved_runs import POSTERIOR, RUN, SavedRuns
from upest.pipeline.summarise.diagnostics import convergence
from upest.pipeline.summarise.indicators import women_by_period
from upest.pipeline.support.errors import DamageError, InputError, Problem, UpestError, condense
from upest.pipeline.support.files import file_hash
from upest.pipeline.support.spelling import did_you_mean, listed, nearest, runs

SCHEMAS = MAIN_SCHEMAS | {
    "intention": replace(
        INTENTION,
        columns=tuple(
            replace(column, choices=(*column.choices, *BY_USE)) if column.name == "measure" else column
            for column in INTENTION.columns
        ),
    )
}
ABORTION_RATES = Schema(
    "abortion_rates",
    about="Abortions a year per 1,000 women of each group. The rows cover each country's years once.",
    columns=(
        COUNTRY,
        *(column for column in OBSERVATION if column.name in ("year_start", "year_end")),
        *(
            Column(group, "number", name, required=True, minimum=0, maximum=10_000)
            for group, name in GROUP_NAMES.items()
        ),
    ),
)
MAIN_MODEL_ONLY = ("covariates", "priors")
# The main model's groups that make up each of ours.
MADE_OF = {"failure": ("m_modfail", "m_trad"), "unmet": ("m_unmet",), "unmarried": ("u_unmod", "u_mod")}
DRAWS = Path("output", "draws")


def input_files(study: Study) -> list[Path]:
    """List the input files and those of the abortion rates. Faults are left for `read_inputs` to report."""
    source = study.folder / read_settings(study.settings_file).values["bearak2018"]["abortion_rates"]
    others = [source]
    if source.is_dir():  # its inputs decide whether there is a warning that the fit is stale
        others = [source / DRAWS / name for name in (POSTERIOR, RUN, f"{SOURCES}/settings.json")]
        others += table_files(Study(source, source / "output"))
    return [*table_files(study), *(path for path in others if path.is_file())]


def read_inputs(study: Study) -> Inputs2018:
    inputs = read_tables(study, SCHEMAS)
    settings, notes = study.settings, list(inputs.notes)
    population = Population2018(inputs.countries, inputs.population, settings)
    problems = list(_faults(inputs, population, settings))
    name = settings["bearak2018"]["abortion_rates"]
    source = study.folder / name
    try:
        if source.resolve() == study.folder.resolve():  # its draws would replace their own source
            refuse_source(name, "is this study", "name a copy of it")
        if source.is_dir():
            given = abortions_from_fit(Study(source, source / "output"), name, population, settings)
        elif source.is_file():
            given = abortions_from_table(source, name, inputs, population, notes, settings["encoding"])
        else:
            remedy = "give the path, from the study folder, of a table of rates or of a fitted study"
            refuse_source(name, "does not exist", remedy)
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(condense(problems))
    notes += [doubt for doubt in given.abortion_source["doubt"] if doubt]
    notes += [
        f"upest.yaml, {section}: the 2018 model does not read these; its own are under bearak2018.{section}"
        for section in MAIN_MODEL_ONLY
        if settings[section] != default_settings()[section]
    ]
    return Inputs2018(**vars(replace(inputs, notes=notes)), given=given)


def _faults(inputs: Inputs, population: Population2018, settings: Settings) -> Iterator[Problem]:
    """Yield what this model cannot take in the tables and settings that both models read."""
    own, rows = settings["bearak2018"], inputs.population
    is_gap = rows["women_15_44"].isna() & rows["year"].isin(population.periods.years)
    if codes := list(rows["iso3"][is_gap].unique()):
        remedy = "fill it in, since the 2018 model reports rates per woman aged 15-44"
        yield Problem("population", f"has gaps for {listed(codes)}", remedy, column="women_15_44")
    columns = [name for name in inputs.covariates if name not in ("iso3", "year")]
    choose = f"choose from {listed(columns)}" if columns else "add inputs/covariates.csv with that column"
    for target, names in own["covariates"].items():
        for name in (name for name in names if name not in columns):
            remedy = did_you_mean(nearest(name, columns), choose)
            yield setting_fault(f"covariates.{target}", "is not a covariate", remedy, name)
    if not (np.diff([own["birth_ceilings"][group] for group in GROUPS]) > 0).all():
        yield setting_fault("birth_ceilings", "do not rise", f"make them rise in the order {listed(GROUPS)}")


def abortions_from_table(
    path: Path, name: str, inputs: Inputs, population: Population2018, notes: list[str], encoding: str | None
) -> GivenAbortions:
    """Read a table of rates. Those within a period are averaged over its women, to keep the total."""
    table = load_table(path, ABORTION_RATES, label=name, encoding=encoding)
    countries, periods = empty_table(COUNTRIES, inputs.labels["countries"]), population.periods
    resolve_countries(table, CountryMatcher(inputs.countries), countries, spare=True)
    raise_faults(table)
    annual = np.zeros(population.women.shape)
    row_of = np.zeros(population.births.shape, int)
    for row in table.finished().itertuples():
        if row.year_end >= periods.start:
            years = population.years(max(row.year_start, periods.start), row.year_end)
            cells = population.codes.index(row.iso3), years
            if earlier := row_of[cells].max(initial=0):
                table.fault(row.row, "year_start", f"overlaps row {earlier}", "give each year one row")
            row_of[cells], annual[cells] = row.row, [getattr(row, group) / 1000 for group in GROUPS]
    if not table.problems:
        for code, rows in zip(population.codes, row_of, strict=True):
            if not rows.all():
                missing = runs(np.array(periods.years)[rows == 0].tolist())
                table.problems.append(Problem(name, f"has no row for {code} in {missing}", "add the rates"))
    if not table.problems and 0 < annual.max() * 1000 < 5:
        fault = "has no rate of 5 or more, so its rates look like rates per woman"
        table.problems.append(Problem(name, fault, "give abortions per 1,000 women of each group"))
    raise_faults(table)
    notes += table.remarks
    return given_abortions(population, population.by_period(annual * population.women), f"the table {name}")


def abortions_from_fit(
    study: Study, name: str, population: Population2018, settings: Settings
) -> GivenAbortions:
    """Take each country's median abortion rates from a fit, split as its groups' medians are."""
    fit = _open(study, name, population, settings)
    periods = [fit.periods.labels.index(label) for label in population.periods.labels]
    pooled = fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"]
    kept = np.linspace(0, pooled - 1, min(pooled, settings["bearak2018"]["abortion_draws"])).astype(int)
    their_women, our_women = women_by_period(fit), population.by_period(population.all_women)
    counts, multiples = [], []
    for c, events in enumerate(fit.model.events(fit, population.codes)):
        draws = events.abortions[:, periods].reshape(len(events.groups), len(periods), -1)
        by_group = np.stack([draws[np.isin(events.groups, MADE_OF[own])].sum(0) for own in GROUPS], axis=1)
        total, parts = by_group.sum(1), np.median(by_group, axis=-1)
        median = np.median(total, axis=-1, keepdims=True)
        # Abortions carry over per woman aged 15-49, in case the two studies count women differently.
        rescale = our_women[c] / their_women[population.codes[c]][periods]
        counts.append(rescale[:, None] * median * ratio_or_0(parts, parts.sum(-1, keepdims=True)))
        multiples.append(ratio_or_0(total[:, kept], median).round(4))
    abortions = np.array(counts)
    impossible = ((abortions > 0) & (population.mean_women == 0)).any((1, 2))
    if lacking := list(compress(population.codes, impossible)):
        fault = f"has abortions in a group that has no women here, in {listed(lacking)}"
        refuse_source(name, fault, "use the same population table in both studies")
    source, faults = f"the fit in {name}", [] if convergence(fit)["converged"] else ["has not converged"]
    if _is_stale(fit, study):
        faults.append("is older than its study's inputs or settings")
    doubt = f"The abortion rates come from {source}, which {' and '.join(faults)}." if faults else ""
    return given_abortions(population, abortions, source, np.array(multiples), doubt)


def setting_fault(name: str, fault: str, remedy: str, value: str | None = None) -> Problem:
    return Problem("upest.yaml", fault, remedy, column=f"bearak2018.{name}", value=value)


def refuse_source(name: str, fault: str, remedy: str) -> NoReturn:
    raise InputError([setting_fault("abortion_rates", fault, remedy, name)])


def _open(source: Study, name: str, population: Population2018, settings: Settings) -> Fit:
    """Open a fit of the main model that covers this study. Its folder is only ever read."""
    if not SavedRuns(source.output).has_draws:
        remedy = f"run `{source.fit_command()}`, or name a table of rates"
        refuse_source(name, "holds no finished fit", remedy)

    def main_model_only(theirs: Settings) -> Model:
        if theirs["model"] == settings["model"]:
            remedy = "name a study that was, or a table of rates"
            refuse_source(name, "was not fitted with the main model", remedy)
        return MAIN_MODEL

    try:
        fit = borrowed_fit(source, main_model_only)
    except DamageError as damage:
        refuse_source(name, f"cannot be read, as {damage.path} {damage.fault}", damage.remedy)
    if fit.settings["simulated"] and not settings["simulated"]:
        remedy = "name a real fit, or set `simulated: true` here too"
        refuse_source(name, "is a fit to simulated data", remedy)
    if lacking := [code for code in population.codes if code not in set(fit.tables.countries["iso3"])]:
        remedy = "add them there, or leave them out here"
        refuse_source(name, f"has no estimates for {listed(lacking)}", remedy)
    if lacking := [label for label in population.periods.labels if label not in fit.periods.labels]:
        remedy = f"set `periods` here to some of its own: {listed(fit.periods.labels)}"
        refuse_source(name, f"has no estimates for {listed(lacking)}", remedy)
    return fit


def _is_stale(fit: Fit, source: Study) -> bool:
    """Judge the fit as its own study's commands do, so that a new title or length of run does not count."""
    folder = source.folder
    copies = {path: folder / DRAWS / SOURCES / path.relative_to(folder) for path in table_files(source)}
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


def ratio_or_0(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.where(whole > 0, whole, np.inf)


def given_abortions(
    population: Population2018,
    abortions: np.ndarray,
    source: str,
    multiples: np.ndarray | None = None,
    doubt: str = "",
) -> GivenAbortions:
    """Tabulate annual `abortions` (country, period, group) and their `multiples` (country, period, draw)."""
    rates = ratio_or_0(abortions, population.mean_women)
    index = pd.MultiIndex.from_product([population.codes, population.periods.labels], names=KEYS)
    draws = np.empty((len(index), 0)) if multiples is None else multiples.reshape(len(index), -1)
    return GivenAbortions(
        pd.DataFrame(1000 * rates.reshape(len(index), -1), index, list(GROUPS)).reset_index(),
        pd.DataFrame(draws, index, [f"draw_{d + 1}" for d in range(draws.shape[1])]).reset_index(),
        pd.DataFrame({"source": [source], "doubt": [doubt]}),
    )
