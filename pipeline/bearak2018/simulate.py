"""Studies simulated from the 2018 model, with their truth.

The defaults give the bundled example.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.bearak2018.build import bounds_data
from upest.pipeline.bearak2018.reporting import modelled_share
from upest.pipeline.bearak2018.starts import highest_rate
from upest.pipeline.bearak2018.tables import BY_USE, GROUPS, Population2018
from upest.pipeline.core.distributions import truncated
from upest.pipeline.core.periods import Periods
from upest.pipeline.core.settings import Settings, default_settings, merge_settings
from upest.pipeline.simulate import draw_population, random_countries

PERIODS = Periods(1990, 2014, 5, reference=3)
# The true parameters, by group where there are three. They meet either reading of the priors' bounds.
PSI_WORLD = np.array([1.0, 0.25, 0.04])
ETA_REGION, UPSILON_REGION, ETA, UPSILON = 0.3, 0.25, 0.2, 0.08
ERROR_OVERALL, ERROR_SUBGROUP, ERROR_NONREPRESENTATIVE = 0.03, 0.04, 0.1
ABORTION_RATES = np.array([0.25, 0.06, 0.012])
SE, HALF_RANGE = 0.012, 0.03
WITH_DATA = 0.8


def simulate(
    seed: int = 1, countries: int = 12, regions: int = 3, effect: float = 0.0
) -> tuple[Settings, dict[str, pd.DataFrame]]:
    """Return a study's settings and tables. `effect` is that of a covariate, `x`, on every log rate."""
    rng = np.random.default_rng(seed)
    own: Settings = {"title": "The 2018 model, on simulated data", "simulated": True, "model": "bearak2018"}
    settings = merge_settings(default_settings(), own | {"periods": {"reference": 2005}})
    names = random_countries(countries, regions, 1)[0].drop(columns="vital_registration")
    table = draw_population(rng, names, PERIODS, settings)
    fertility = np.repeat(rng.uniform(0.13, 0.19, countries), len(PERIODS.years))
    table.insert(2, "births", (fertility * (table["married_women"] + table["unmarried_women"])).round())
    population = Population2018(names, table, settings)

    drift = rng.normal(0, 0.06, (countries, len(PERIODS), 3)).cumsum(1)
    drift += rng.normal(0, 0.2, (countries, 1, 3))
    abortion_rates = (ABORTION_RATES * np.exp(drift)).round(4)
    x = rng.normal(size=(countries, 1)) + rng.normal(0, 0.3, (countries, len(PERIODS))).cumsum(1)
    x = ((x - x.mean()) / x.std()).round(4)
    bounds = bounds_data(population, abortion_rates, settings)
    psi = _draw_rates(rng, pd.factorize(names["region"])[0], bounds, effect * x, settings)
    omega = (psi - bounds["aborted_cpf"]) / (1 + bounds["losses_per_birth"])

    index = pd.MultiIndex.from_product([population.codes, PERIODS.labels], names=["iso3", "period"])
    rates = pd.DataFrame((1000 * abortion_rates).round(1).reshape(-1, 3), index, list(GROUPS))
    births, pregnancies = ((rate * population.mean_women).sum(-1) for rate in (omega, psi))
    truth = {
        "unintended_births": births,
        "unintended_pregnancies": pregnancies,
        "pct_births_unintended": 100 * births / population.mean_births,
    }
    tables = {
        "inputs/countries.csv": names,
        "inputs/population.csv": table,
        "inputs/intention.csv": _observe(rng, population, abortion_rates, omega),
        "abortion_rates.csv": rates.reset_index(),
        "truth.csv": pd.DataFrame({name: cells.ravel().round(2) for name, cells in truth.items()}, index)
        .assign(simulated=True)
        .reset_index(),
    }
    if effect:
        tables["inputs/covariates.csv"] = table[["iso3", "year"]].assign(
            x=x[:, population.period_of_year].ravel()
        )
        own["bearak2018"] = {"covariates": {"all": ["x"]}}
    return own, tables


def _draw_rates(
    rng: np.random.Generator,
    region: np.ndarray,
    bounds: dict[str, Any],
    effect: np.ndarray,
    settings: Settings,
) -> np.ndarray:
    """Draw unintended pregnancies per woman, as (country, period, group)."""
    limits = np.log([settings["bearak2018"]["priors"][name] for name in ("rate_min", "rate_max")])
    regions = np.empty((region.max() + 1, len(PERIODS), 3))
    countries = np.empty((len(region), len(PERIODS), 3))
    for p in sorted(range(len(PERIODS)), key=lambda p: abs(p - PERIODS.reference)):
        before = PERIODS.neighbours[p]
        if p == PERIODS.reference:
            world = np.broadcast_to(np.log(PSI_WORLD), regions[:, p].shape)
            regions[:, p] = truncated(rng, world, ETA_REGION, *limits)
            mean, sd = regions[region, p] + effect[:, [p]], ETA
        else:
            regions[:, p] = truncated(rng, regions[:, before], UPSILON_REGION, *limits)
            step = regions[region, p] - regions[region, before] + effect[:, [p]] - effect[:, [before]]
            mean, sd = countries[:, before] + step, UPSILON
        for f in range(3):
            high = highest_rate(bounds, p, list(countries[:, p, :f].T))
            countries[:, p, f] = truncated(rng, mean[:, f], sd, bounds["low_cpf"][:, p, f], high)
    return np.exp(countries)


def _observe(
    rng: np.random.Generator, population: Population2018, abortion_rates: np.ndarray, omega: np.ndarray
) -> pd.DataFrame:
    """Simulate surveys of every kind that the model takes. Which are made never depends on the truth."""
    rows: list[dict[str, Any]] = []

    def add(code: str, year: int, measure: str, unit: str, national: bool, is_range: bool = False) -> None:
        first = max(year - int(rng.choice([0, 0, 2])), PERIODS.start)
        row = {"iso3": code, "year_start": first, "year_end": year, "measure": measure, "unit": unit}
        true = float(modelled_share(SimpleNamespace(**row), population, abortion_rates, omega))
        error = ERROR_OVERALL if measure == "unintended" else ERROR_SUBGROUP
        multiplier = error**2 + (not national) * ERROR_NONREPRESENTATIVE**2
        sd = np.sqrt(SE**2 + multiplier * true * (1 - true))
        seen = {"value": true}
        if is_range:
            seen = {
                "lower": true - rng.uniform(0, 2 * HALF_RANGE),
                "upper": true + rng.uniform(0, 2 * HALF_RANGE),
            }
        values = sorted(round(float(truncated(rng, mean, sd, 0, 1)), 3) for mean in seen.values())
        rows.append(row | dict(zip(seen, values, strict=True)) | {"se": SE, "national": national})

    for code in population.codes:
        if rng.uniform() > WITH_DATA:
            continue
        for year in sorted(rng.choice(PERIODS.years, rng.integers(2, 7), replace=False).tolist()):
            unit = "births" if rng.uniform() < 0.85 else "pregnancies"
            add(code, year, "unintended", unit, rng.uniform() < 0.85)
            if rng.uniform() < 0.8:
                add(code, year, "married_among_unintended", "births", True, is_range=True)
            # Far commoner than in life, so that a small study can tell the groups apart.
            if rng.uniform() < 0.6:
                add(code, year, str(rng.choice(list(BY_USE))), "births", True)
    return pd.DataFrame(rows).assign(source="Simulated survey")
