"""Section 3.8.1: births. Every country has one observation in each period, so they need no table of rows."""

from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.bearak2020.forward import Truth
from upest.pipeline.bearak2020.observations.family import Backend, Names
from upest.pipeline.core.groups import by_country_and_year, sum_by_period
from upest.pipeline.core.periods import Periods
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.tables import Classified


def _sd(countries: pd.DataFrame, settings: Settings) -> np.ndarray:
    registered, other = (settings["assumptions"][f"births_sd_{kind}"] for kind in ("registered", "other"))
    return np.where(countries["vital_registration"], registered, other)


def data(tables: Classified, periods: Periods, settings: Settings) -> dict[str, Any]:
    population = tables.population
    births = by_country_and_year(population["births"], population, list(tables.countries["iso3"]), periods)
    return {
        "log_births_cp": np.log(sum_by_period(births, periods)),
        "births_sd_c": _sd(tables.countries, settings),
    }


def moments(backend: Backend, d: Names, birth_rates: Any) -> tuple[Any, Any]:
    """Return the mean and standard deviation of log births. The rates are (group, period, country)."""
    return backend.xp.log(sum(backend.xp.unstack(d.women_cpf * birth_rates))), d.births_sd_c


def simulate(
    rng: np.random.Generator, truth: Truth, countries: pd.DataFrame, settings: Settings
) -> np.ndarray:
    """Draw births as (country, year), with one error for each period."""
    periods = truth.periods
    errors = rng.normal(0, _sd(countries, settings)[:, None], (len(countries), len(periods)))
    period_of = [periods.position(year) for year in periods.years]
    return (truth.births.sum(axis=-1) * np.exp(errors[:, period_of])).round()
