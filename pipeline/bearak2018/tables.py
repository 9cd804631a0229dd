"""What the 2018 model takes as known: three groups of women (section 1.2), births and abortions."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from upest.pipeline.core.groups import by_country_and_year
from upest.pipeline.core.periods import Periods, study_periods
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.tables import Classified, Inputs, read_classified
from upest.pipeline.support.files import read_csv

GROUP_NAMES = {"failure": "Married, method failed", "unmet": "Married, unmet need", "unmarried": "Unmarried"}
GROUPS = tuple(GROUP_NAMES)

# Intended events belong to no group of women. They are the rest of the births, and come last.
PARTS = (*GROUPS, "intended")
ALL, UNINTENDED = np.isin(PARTS, PARTS), np.isin(PARTS, GROUPS)
FAILURE, UNMET = np.isin(PARTS, "failure"), np.isin(PARTS, "unmet")
BY_USE = {
    "unintended_and_using": (FAILURE, ALL),
    "unintended_and_unmet": (UNMET, ALL),
    "users_among_unintended": (FAILURE, UNINTENDED),
}
# The parts above and below the line of each measure.
SHARES = {
    "unintended": (UNINTENDED, ALL),
    "married_among_unintended": (FAILURE | UNMET, UNINTENDED),
    **BY_USE,
}

KEYS = ["iso3", "period"]


class Population2018:
    """The women and births that the model takes as known, as arrays that start (country, year)."""

    def __init__(self, countries: pd.DataFrame, population: pd.DataFrame, settings: Settings) -> None:
        self.codes: list[str] = list(countries["iso3"])
        self.periods: Periods = study_periods(settings, population["year"])
        p, traditional = population, settings["bearak2018"]["traditional_failure_rate"]

        def laid_out(values: pd.Series) -> np.ndarray:
            return by_country_and_year(values, p, self.codes, self.periods).to_numpy()

        failing = p.married_modern * p.modern_failure_rate + p.married_traditional * traditional
        sizes = (p.married_women * failing, p.married_women * p.married_unmet, p.unmarried_women)
        self.women = np.stack([laid_out(size) for size in sizes], axis=-1)
        self.all_women = laid_out(p.married_women + p.unmarried_women)
        self.births = laid_out(p.births)
        self.period_of_year = np.array([self.periods.position(year) for year in self.periods.years])
        self.mean_women, self.mean_births = self.by_period(self.women), self.by_period(self.births)
        self._losses = settings["assumptions"]

    def by_period(self, annual: np.ndarray, reduce: Callable[..., np.ndarray] = np.mean) -> np.ndarray:
        """Reduce (country, year, ...) to (country, period, ...)."""
        parts = (annual[:, self.period_of_year == p] for p in range(len(self.periods)))
        return np.stack([reduce(part, axis=1) for part in parts], axis=1)

    def years(self, first: int, last: int) -> slice:
        return slice(int(first) - self.periods.start, int(last) - self.periods.start + 1)

    def pregnancies(self, births: np.ndarray, abortions: np.ndarray | float) -> np.ndarray:
        """Add births, abortions and the miscarriages that go with them."""
        per_birth, per_abortion = self._losses["losses_per_birth"], self._losses["losses_per_abortion"]
        return (1 + per_birth) * births + (1 + per_abortion) * abortions

    def all_events(self, row: Any, abortion_rates: np.ndarray) -> np.ndarray:
        """Return all births or pregnancies, intended or not, in each of a row's years."""
        c, years = self.codes.index(row.iso3), self.years(row.year_start, row.year_end)
        abortions = (abortion_rates[c, self.period_of_year] * self.women[c]).sum(-1)
        events = self.births[c] if row.unit == "births" else self.pregnancies(self.births[c], abortions)
        return events[years]


@dataclass(frozen=True)
class GivenAbortions:
    """`abortion_rates` and `abortion_draws` have a row per country and period, in the study's order."""

    abortion_rates: pd.DataFrame  # a column per group: abortions per 1,000 of its women a year
    abortion_draws: pd.DataFrame  # a column per draw, if any: all abortions, as a multiple of those given
    abortion_source: pd.DataFrame  # one row: `source`, and `doubt`, which is blank if there is none


@dataclass(frozen=True)
class Inputs2018(Inputs):
    given: GivenAbortions = field(kw_only=True)


@dataclass(frozen=True)
class Tables2018(Classified, GivenAbortions):
    def rates(self) -> np.ndarray:
        """Return abortions per woman a year, as (country, period, group)."""
        rates = self.abortion_rates[list(GROUPS)].to_numpy(float) / 1000
        return rates.reshape(len(self.countries), -1, len(GROUPS))

    def multiples(self) -> np.ndarray:
        """Return abortions over their median, as (country, period, draw). A table has one draw, of 1."""
        draws = self.abortion_draws.drop(columns=KEYS).to_numpy(float)
        draws = draws if draws.size else np.ones((len(draws), 1))
        return draws.reshape(len(self.countries), -1, draws.shape[-1])


def known_quantities(tables: Classified, settings: Settings) -> tuple[Tables2018, Population2018]:
    return cast(Tables2018, tables), Population2018(tables.countries, tables.population, settings)


def read_tables(folder: Path) -> Tables2018:
    return Tables2018(
        **vars(read_classified(folder)),
        abortion_rates=read_csv(folder / "abortion_rates.csv", GROUPS),
        # pandas reads this directly, for speed: only its numbers are used, and there may be a million.
        abortion_draws=pd.read_csv(folder / "abortion_draws.csv"),
        abortion_source=read_csv(folder / "abortion_source.csv"),
    )
