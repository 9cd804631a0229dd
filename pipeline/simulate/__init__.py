"""Studies simulated from the main model, with their truth, for recovery tests and benchmarks."""

from collections.abc import Callable
from math import nan
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import yaml

from upest.pipeline.bearak2020.data_list import births_sd
from upest.pipeline.bearak2020.forward import PLAUSIBLE, Hyperparameters, Truth, draw_parameters
from upest.pipeline.core.periods import Periods, study_periods
from upest.pipeline.core.settings import Settings, default_settings, merge_settings
from upest.pipeline.core.tables import Inputs
from upest.pipeline.simulate.observer import ABORTION_DEFAULTS, INTENTION_DEFAULTS, Observer
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import write_csv, write_text

# Shares at the start and the end of the fertility transition. A country moves part of the way.
TRANSITION = {
    "married": (0.74, 0.52),
    "married_modern": (0.08, 0.70),
    "married_traditional": (0.12, 0.05),
    "married_unmet": (0.30, 0.07),
    "unmarried_modern": (0.04, 0.38),
    "unmarried_traditional": (0.03, 0.01),
    "unmarried_unmet": (0.10, 0.04),
    "under_45": (0.92, 0.85),
}

# True gives bounds that always hold, as real sources do. "censored" draws them from a bound's likelihood.
type Bounds = bool | Literal["censored"]

COVARIATE = "x"
BIRTH_RATES = (15, 280)  # per 1,000 women; a draw with observed births outside these is redrawn
MAX_ATTEMPTS = 2000


def draw_population(
    rng: np.random.Generator, countries: pd.DataFrame, periods: Periods, settings: Settings
) -> pd.DataFrame:
    """Draw every column of population.csv but births."""
    n, elapsed = len(countries), np.linspace(0, 1, len(periods.years))
    rich = countries["cluster"].isin(settings["high_income_clusters"]).to_numpy()
    start = np.where(rich, rng.uniform(0.7, 0.85, n), rng.uniform(0.05, 0.5, n))[:, None]
    progress = start + (1 - start) * rng.uniform(0.3, 0.6, (n, 1)) * elapsed
    shares = {
        name: ((early + (late - early) * progress) * rng.uniform(0.92, 1.08, (n, 1))).round(4).ravel()
        for name, (early, late) in TRANSITION.items()
    }
    growth = 0.025 * (1 - start) * np.arange(len(elapsed))
    women = np.exp(rng.uniform(np.log(5e5), np.log(8e6), (n, 1)) + growth).round().ravel()
    married, under_45 = (women * shares.pop("married")).round(), (women * shares.pop("under_45")).round()
    return pd.DataFrame(
        {
            "iso3": np.repeat(countries["iso3"].to_numpy(), len(elapsed)),
            "year": np.tile(periods.years, n),
            "married_women": married,
            "unmarried_women": women - married,
            **shares,
            "modern_failure_rate": settings["assumptions"]["modern_failure_rate"],
            "women_15_44": under_45,
        }
    )


def random_countries(countries: int, regions: int, clusters: int) -> tuple[pd.DataFrame, Settings]:
    """Return countries and settings. The first cluster is high-income, and the last has a survey bias."""
    region_of = [c * regions // countries for c in range(countries)]
    cluster_of = [r * clusters // regions for r in region_of]
    table = pd.DataFrame(
        {
            "iso3": [f"X{c + 1:04}" for c in range(countries)],
            "name": [f"Simulated country {c + 1}" for c in range(countries)],
            "region": [f"Region {r + 1}" for r in region_of],
            "cluster": [f"Cluster {q + 1}" for q in cluster_of],
            "vital_registration": [q == 0 for q in cluster_of],
        }
    )
    return table, {"high_income_clusters": ["Cluster 1"], "survey_bias_clusters": [f"Cluster {clusters}"]}


def observe_at_random(o: Observer, bounds: Bounds) -> None:
    """Add about 12 rows on average, as the real study has. Which rows never depends on the truth."""
    rng, periods = o.rng, o.truth.periods

    def some_years(chance: float, most: int) -> list[int]:
        count = 0 if rng.uniform() > chance else rng.integers(1, min(most, len(periods.years)) + 1)
        return sorted(rng.choice(periods.years, count, replace=False).tolist())

    def sometimes(chance: float, most: int, report: Callable[..., None], **details: Any) -> None:
        for year in some_years(chance, most):
            report(year, **details)

    for year in some_years(0.65, 5):
        recall = int(rng.choice([1, 3, 5], p=[0.7, 0.1, 0.2]))
        recalled = (max(year - recall + 1, periods.start), year)
        o.intention_point(recalled, recall_years=recall, national=bool(rng.uniform() < 0.85))
    for year in some_years(0.3, 2):
        measures = ["unintended_among_married", "unintended_among_unmarried", "married_among_unintended"]
        o.intention_point(year, 0.02, measure=str(rng.choice(measures)))
    # Said outright, or chance in a survey would turn a complete count into a minimum.
    sometimes(0.4, 24, o.complete_count, below_survey="no")
    sometimes(0.2, 2, o.married_share)
    sometimes(0.25, 2, o.indirect_study)
    sometimes(0.1, 1, o.subnational_study)
    if o.country.cluster in o.settings["survey_bias_clusters"]:
        sometimes(0.6, 3, o.biased_survey)
    if bounds == "censored":
        sometimes(0.6, 6, o.censored_count)
        sometimes(0.5, 3, o.censored_share)
    elif bounds:
        sometimes(0.25, 20, o.undercount, completeness=rng.uniform(0.2, 0.85), admitted_incomplete=True)
        sometimes(0.3, 3, o.intention_range, measure="married_among_unintended")
        sometimes(0.1, 1, o.pregnancy_survey)
        sometimes(0.05, 5, o.count_with_miscarriages)
        for year in some_years(0.05, 1):
            o.city_study(year, rng.uniform(1.2, 2))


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
    periods = study_periods(settings, years)
    shape = len(countries), len(periods)
    population = draw_population(known, countries, periods, settings)

    covariates, effects = population[["iso3", "year"]].iloc[:0], {}
    if covariate:
        term, coefficient = covariate
        x = known.normal(size=(len(countries), 1)) + known.normal(0.1, 0.25, shape).cumsum(axis=1)
        x = ((x - x.mean()) / (x.std() or 1)).round(6)  # as a fit would standardise it
        annual = x[:, [periods.position(year) for year in periods.years]]
        covariates = population[["iso3", "year"]].assign(**{COVARIATE: annual.ravel()})
        effects, overrides = {term: coefficient * x}, overrides | {"covariates": {term: [COVARIATE]}}

    # Redrawing on a rule that sees only the data leaves every posterior, and so calibration, as it was.
    for _ in range(MAX_ATTEMPTS):
        levels, h = draw_parameters(unknown, countries, periods, settings, hyperparameters, effects)
        truth = Truth(levels, h, population, settings)
        errors = unknown.normal(0, births_sd(countries, settings)[:, None], shape)  # one for each period
        births = (truth.births.sum(axis=-1) * np.exp(errors[:, truth.period_of_year])).round()
        per_1000 = 1000 * births / truth.women
        if hyperparameters or (per_1000.min() > BIRTH_RATES[0] and per_1000.max() < BIRTH_RATES[1]):
            break
    else:
        raise UpestError(f"none of {MAX_ATTEMPTS} draws had plausible births; use fewer countries or periods")
    population.insert(2, "births", births.ravel())
    if covariate:
        h[f"coefficient[{term}]"] = coefficient

    observers = [Observer(data, truth, c, row, settings) for c, row in enumerate(countries.itertuples())]
    for observer in observers:
        observe(observer)
    intention = as_read([row for o in observers for row in o.intention_rows], INTENTION_DEFAULTS)
    abortions = as_read([row for o in observers for row in o.abortion_rows], ABORTION_DEFAULTS)
    return Simulated(Inputs(countries, population, intention, abortions, covariates), overrides, truth)


def as_read(rows: list[dict[str, Any]], defaults: dict[str, Any]) -> pd.DataFrame:
    """Tabulate rows as the reader would, numbered from 2."""
    types = {"iso3": str, "year_start": int, "year_end": int} | {k: type(v) for k, v in defaults.items()}
    table = pd.DataFrame(rows, columns=list(types)).astype(types)
    numbers = pd.Series(range(2, len(table) + 2), dtype=int)
    return table.assign(row=numbers, id=numbers.astype(str))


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
    """Lay rows out as a person would type them: defaults left blank, and the long source column last."""
    table = rows[["iso3", "year_start", "year_end"]].copy()
    last = ("sample", "special_population", "source")
    for name in [*(name for name in defaults if name not in last), *last]:
        column = rows[name].map({True: "yes", False: "no"}) if rows[name].dtype == bool else rows[name]
        table[name] = column.mask(rows[name] == defaults[name], nan)
    return table
