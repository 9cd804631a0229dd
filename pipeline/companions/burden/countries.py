"""From a country table to exposures and relative risks: now, after a shift, and in future years."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from upest.pipeline.companions.burden.constants import (
    BASELINES,
    EXPOSURES,
    INTENTIONS,
    NON_USE,
    OUTCOMES,
    TRADITIONAL,
    by_age,
)
from upest.pipeline.companions.burden.outcomes import (
    Outcomes,
    Rates,
    Women,
    expected_outcomes,
    ratio,
    shifted_outcomes,
)

NON_USERS = ("fecund", "pregnant_or_amenorrhoeic", "infecund_or_inactive")
ROUNDING = 0.025  # how far from 1 shares can sum when printed as whole percentages
TOTALS = tuple(f"total_{name}" for name in BASELINES)
PREGNANCIES = ("intended", "mistimed", "unwanted")


def intention_columns(exposure: str) -> list[str]:
    return [f"{exposure}_{intention}" for intention in INTENTIONS]


def women_of(countries: pd.DataFrame) -> Women:
    return Women.from_shares(
        countries[list(EXPOSURES)].to_numpy(float),
        np.stack([countries[intention_columns(group)].to_numpy(float) for group in EXPOSURES], axis=1),
        countries[list(NON_USERS)].to_numpy(float),
    )


def rates_of(countries: pd.DataFrame, conception: str = "age") -> Rates:
    """`conception` is what non-users' fecundability goes by: age or coitus."""
    ages = countries["age"]
    chances = []
    for name in ("modern_failure", "traditional_failure"):
        failure = np.where(countries[name].isna(), by_age(ages, name), countries[name])
        chances.append(np.tile(failure[:, None], len(INTENTIONS)))
    chances.append(by_age(ages, "conception", conception))
    abortion_ratio = countries["abortion_ratio"].to_numpy(float)
    return Rates(np.stack(chances, axis=1), by_age(ages, "pregnancy_loss"), abortion_ratio)


def projected_categories(future: pd.DataFrame) -> np.ndarray:
    """The five categories of women, moved along their regressions on fertility. Some may be negative."""
    change = (future["future_tfr"] - future["tfr"]).to_numpy(float)
    return women_of(future).categories + by_age(future["age"], "fertility_slopes") / 100 * change[:, None]


@dataclass(frozen=True)
class Baseline:
    """Rows of a country table, and what follows from them if contraceptive habits stay as they are."""

    table: pd.DataFrame
    rates: Rates
    outcomes: Outcomes

    @classmethod
    def current(cls, countries: pd.DataFrame, conception: str = "age") -> "Baseline":
        rates = rates_of(countries, conception)
        return cls(countries, rates, expected_outcomes(women_of(countries), rates))

    @classmethod
    def projected(cls, future: pd.DataFrame) -> "Baseline":
        """Business as usual. `future` is the country table, repeated for each `year` and `future_tfr`."""
        rates = rates_of(future)
        women = women_of(future).with_categories(projected_categories(future))
        return cls(future, rates, expected_outcomes(women, rates))

    def risks(self, shift: float = 1.0) -> pd.DataFrame:
        """The table that `attribute` takes. A shift of 1 is the theoretical minimum."""
        shifted = shifted_outcomes(self.outcomes, self.rates, shift)
        columns = {"births_unwanted": self.outcomes.births_unwanted}
        for prefix, outcomes in (("", self.outcomes), ("counterfactual_", shifted)):
            for index, group in enumerate(EXPOSURES):
                columns[prefix + group] = outcomes.women.exposure[:, index]
            for outcome in OUTCOMES:
                for index in (TRADITIONAL, NON_USE):
                    name = f"{prefix}{outcome}_rr_{EXPOSURES[index]}"
                    columns[name] = outcomes.relative_risk(outcome)[:, index]
        return self.table.assign(**columns, births_covered=1.0)

    def averted(self, shift: float) -> dict[str, np.ndarray]:
        """The fall in events themselves. Unlike the fraction, it lets modern users' own risk change."""
        shifted = shifted_outcomes(self.outcomes, self.rates, shift)
        return {
            f"{outcome}s_averted_pct": 100
            * (1 - shifted.liable(outcome).sum(axis=1) / self.outcomes.liable(outcome).sum(axis=1))
            for outcome in OUTCOMES
        }

    def pregnancies(self) -> pd.DataFrame:
        """A row per exposure: its share of women, and its events a year per 100 of its women."""
        outcomes, width = self.outcomes, len(EXPOSURES)
        share = outcomes.women.exposure.ravel()
        events = {f"{name}_pct": outcomes.pregnancies[..., index] for index, name in enumerate(PREGNANCIES)}
        events |= {f"{outcome}_pct": outcomes.events(outcome) for outcome in OUTCOMES}
        table = self.table.loc[self.table.index.repeat(width), ["country", "age"]].reset_index(drop=True)
        return table.assign(
            exposure=EXPOSURES * len(self.table),
            share_pct=100 * share,
            conception_pct=100 * self.rates.conception.mean(axis=2).ravel(),
            **{name: ratio(100 * count.ravel(), share) for name, count in events.items()},
            abortion_probability=outcomes.abortion_probability.repeat(width),
        )


def subregion_risks(risks: pd.DataFrame) -> pd.DataFrame:
    """Average countries' shares and relative risks by `weight`, as the chapter does; sum their burdens."""
    keys = [risks["subregion"], risks["age"]]
    shares = [prefix + group for prefix in ("", "counterfactual_") for group in EXPOSURES]
    values = risks[[*shares, *risks.filter(like="_rr_"), "births_unwanted"]]
    # A country with no traditional users has no relative risk for them, and no say in its mean.
    weights = values.notna().mul(risks["weight"], axis=0)
    means = (values * weights).groupby(keys, sort=False).sum() / weights.groupby(keys, sort=False).sum()
    sums = risks[["women", *TOTALS]].groupby(keys, sort=False).sum(skipna=False)
    return means.join(sums).reset_index().assign(births_covered=1.0)
