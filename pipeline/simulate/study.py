"""Whole simulated studies, for recovery tests, calibration runs and benchmarks."""

from collections.abc import Callable
from dataclasses import replace
from math import nan
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import yaml

from upest.pipeline.bearak2020.forward.hyperparameters import PLAUSIBLE, Hyperparameters
from upest.pipeline.bearak2020.forward.observer import (
    ABORTION_DEFAULTS,
    INTENTION_DEFAULTS,
    Observer,
    as_table,
)
from upest.pipeline.bearak2020.forward.process import TERMS, Truth, draw_truth, true_events
from upest.pipeline.bearak2020.observations.births import simulate as observed_births
from upest.pipeline.core.periods import Periods, study_periods
from upest.pipeline.core.settings import Settings, default_settings, merge_settings
from upest.pipeline.core.tables import Inputs
from upest.pipeline.simulate.random_design import Bounds, draw_population, observe_at_random, random_countries
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import write_csv, write_text

COVARIATE = "x"
BIRTH_RATES = (15, 280)  # per 1,000 women; a draw with observed births outside these is redrawn
MAX_ATTEMPTS = 2000


class Simulated(NamedTuple):
    inputs: Inputs  # as `read_inputs` gives them
    overrides: Settings  # the study's upest.yaml
    truth: Truth

    @property
    def settings(self) -> Settings:
        return merge_settings(default_settings(), self.overrides)


def simulate_study(
    seed: int,
    countries: int = 10,
    regions: int = 4,
    clusters: int = 3,
    years: tuple[int, int] = (1990, 2019),
    observations: int = 1,
    hyperparameters: Hyperparameters | None = PLAUSIBLE,
    bounds: Bounds = True,
    covariate: tuple[str, float] | None = None,
    overrides: Settings | None = None,
) -> Simulated:
    """Simulate a study in which each country has a random mix of data.

    `observations` multiplies the number of rows and leaves the truth as it is. `covariate` is a term
    and its coefficient, such as ("lambda_m", 0.5). For a calibration run pass `hyperparameters=None`,
    which draws them from the priors, and `bounds="censored"` or False: the usual bounds are not drawn from
    the model's likelihood.
    """
    if not 1 <= clusters <= regions <= countries:
        raise ValueError(
            f"need 1 <= clusters <= regions <= countries, not {clusters}, {regions}, {countries}"
        )
    table, roles = random_countries(countries, regions, clusters)

    def observe(observer: Observer) -> None:
        for _ in range(observations):
            observe_at_random(observer, bounds)

    overrides = {"title": "Simulated study", "simulated": True} | roles | (overrides or {})
    return simulate(seed, table, years, overrides, observe, hyperparameters, covariate)


def simulate(
    seed: int,
    countries: pd.DataFrame,
    years: tuple[int, int],
    overrides: Settings,
    observe: Callable[[Observer], None],
    hyperparameters: Hyperparameters | None,
    covariate: tuple[str, float] | None = None,
) -> Simulated:
    """Draw a truth for `countries`, and let `observe` add each one's rows."""
    known, unknown, data = np.random.default_rng(seed).spawn(3)
    settings = merge_settings(default_settings(), overrides)
    periods, iso3 = study_periods(settings, years), countries["iso3"].tolist()
    population = draw_population(known, countries, periods, settings)

    covariates, effects = population[["iso3", "year"]].iloc[:0], {}
    if covariate:
        term, coefficient = covariate
        if term not in TERMS or term == "m_trad":
            raise ValueError(f"a covariate cannot act on {term!r}")
        x = draw_covariate(known, len(iso3), periods)
        annual = x[:, [periods.position(year) for year in periods.years]]
        covariates = population[["iso3", "year"]].assign(**{COVARIATE: annual.ravel()})
        effects, overrides = {term: coefficient * x}, overrides | {"covariates": {term: [COVARIATE]}}

    # Redrawing on a rule that sees only the data leaves every posterior, and so calibration, as it was.
    for _ in range(MAX_ATTEMPTS):
        rates = draw_truth(unknown, countries, periods, settings, hyperparameters, effects)
        truth = true_events(rates, population, iso3, periods, settings)
        births = observed_births(unknown, truth, countries, settings)
        per_1000 = 1000 * births / truth.women
        if hyperparameters or (per_1000.min() > BIRTH_RATES[0] and per_1000.max() < BIRTH_RATES[1]):
            break
    else:
        raise UpestError(f"none of {MAX_ATTEMPTS} draws had plausible births; use fewer countries or periods")
    population.insert(2, "births", births.ravel())
    if covariate:
        known_values = rates.hyperparameters | {f"coefficient[{term}]": coefficient}
        truth = replace(truth, rates=replace(rates, hyperparameters=known_values))

    observers = [Observer(data, truth, c, row, settings) for c, row in enumerate(countries.itertuples())]
    for observer in observers:
        observe(observer)
    intention = as_table([row for o in observers for row in o.intention_rows], INTENTION_DEFAULTS)
    abortions = as_table([row for o in observers for row in o.abortion_rows], ABORTION_DEFAULTS)
    return Simulated(Inputs(countries, population, intention, abortions, covariates), overrides, truth)


def draw_covariate(rng: np.random.Generator, countries: int, periods: Periods) -> np.ndarray:
    """By (country, period), already standardised, so that the coefficient is the one a fit reports."""
    x = rng.normal(size=(countries, 1)) + rng.normal(0.1, 0.25, (countries, len(periods))).cumsum(axis=1)
    return ((x - x.mean()) / (x.std() or 1)).round(6)


def write_study(simulated: Simulated, folder: Path, settings_text: str | None = None) -> None:
    """Write a study folder, with truth.csv and true_hyperparameters.csv beside its upest.yaml."""
    inputs, overrides, truth = simulated
    tables = {
        "countries": inputs.countries,
        "population": inputs.population.drop(columns="modern_failure_rate"),
        "intention": as_typed(inputs.intention, INTENTION_DEFAULTS),
        "abortions": as_typed(inputs.abortions, ABORTION_DEFAULTS),
    }
    if len(inputs.covariates):
        tables["covariates"] = inputs.covariates
    for name, table in tables.items():
        write_csv(folder / "inputs" / f"{name}.csv", table, "%.10g")
    write_text(folder / "upest.yaml", settings_text or yaml.safe_dump(overrides, sort_keys=False))
    write_csv(folder / "truth.csv", truth.table, "%.6g")
    values = pd.DataFrame(sorted(truth.hyperparameters.items()), columns=["parameter", "value"])
    write_csv(folder / "true_hyperparameters.csv", values, "%.6g")


def as_typed(rows: pd.DataFrame, defaults: dict[str, object]) -> pd.DataFrame:
    """As a person would type them: defaults left blank, and the long source column last."""
    table = rows[["iso3", "year_start", "year_end"]].copy()
    for name in [*(name for name in defaults if name not in ("source", "special_population", "sample")),
                 "sample", "special_population", "source"]:  # fmt: skip
        column = rows[name].map({True: "yes", False: "no"}) if rows[name].dtype == bool else rows[name]
        table[name] = column.mask(rows[name] == defaults[name], nan)
    return table
