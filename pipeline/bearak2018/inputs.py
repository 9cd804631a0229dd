"""What the 2018 model reads beyond the main model's inputs."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from upest.pipeline.bearak2018.from_fit import abortions_from_fit, fit_files, refuse_source, setting_fault
from upest.pipeline.bearak2018.tables import (
    BY_USE,
    GROUP_NAMES,
    GROUPS,
    GivenAbortions,
    Inputs2018,
    Population2018,
    given_abortions,
)
from upest.pipeline.core.settings import Settings, default_settings, read_settings
from upest.pipeline.core.study import Study
from upest.pipeline.core.tables import Inputs
from upest.pipeline.inputs import Column, Schema, load_table, raise_faults
from upest.pipeline.inputs import input_files as table_files
from upest.pipeline.inputs import read_inputs as read_tables
from upest.pipeline.inputs.countries import CountryMatcher, resolve_countries
from upest.pipeline.inputs.schemas import COUNTRIES, COUNTRY, INTENTION, OBSERVATION
from upest.pipeline.inputs.schemas import SCHEMAS as MAIN_SCHEMAS
from upest.pipeline.inputs.table import empty_table
from upest.pipeline.support.errors import InputError, Problem, condense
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


def input_files(study: Study) -> list[Path]:
    """List the input files and those of the abortion rates. Faults are left for `read_inputs` to report."""
    source = study.folder / read_settings(study.settings_file).values["bearak2018"]["abortion_rates"]
    others = fit_files(source) if source.is_dir() else [source]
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
            given = abortions_from_fit(source, name, population, settings)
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
