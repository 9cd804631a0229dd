"""Work out exposures and relative risks from a country table: now, after a shift, and in future years.

The chapter's constants are in config/burden/constants.yaml. Every array has a leading axis of rows.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from upest.pipeline.support.bundled import bundled_yaml
from upest.pipeline.support.errors import UpestError

AGES = ("15-29", "30-44")
ALL_AGES = ("15-44", "15-49")  # only in a table of indicators
EXPOSURES = ("modern", "traditional", "non_use")
INTENTIONS = ("soon", "later", "never")
MODERN, TRADITIONAL, NON_USE = range(3)
SOON, LATER, NEVER = range(3)
OUTCOMES = ("abortion", "unwanted_birth")
BASELINES = ("abortion_deaths", "abortion_dalys", "obstetric_deaths", "obstetric_dalys")
CONSTANTS = bundled_yaml("burden", "constants.yaml")
# Whether each method is modern or traditional.
METHOD_GROUPS = {method: group for group, methods in CONSTANTS["failure"].items() for method in methods}

DURATIONS = ("year_1", "year_2", "year_3", "year_4_plus")

MAX_ITERATIONS = 1000
TOLERANCE = 1e-12

NON_USERS = ("fecund", "pregnant_or_amenorrhoeic", "infecund_or_inactive")
ROUNDING = 0.025  # how far from 1 shares can sum when printed as whole percentages
TOTALS = tuple(f"total_{name}" for name in BASELINES)
PREGNANCIES = ("intended", "mistimed", "unwanted")


def by_age(ages: Iterable[str], *keys: str) -> np.ndarray:
    """One constant for each of `ages`; `keys` is its path in the file. All ages take the groups' mean."""
    values = [CONSTANTS["ages"][age] for age in AGES]
    for key in keys:
        values = [value[key] for value in values]
    known = dict(zip(AGES, values, strict=True)) | dict.fromkeys(ALL_AGES, np.mean(values, axis=0))
    return np.array([known[age] for age in ages], dtype=float)


def method_failure(methods: pd.DataFrame) -> pd.Series:
    """Each row's yearly failure rate, averaged over its users' years of use."""
    failure = np.array([CONSTANTS["failure"][METHOD_GROUPS[method]][method] for method in methods["method"]])
    shares = methods[list(DURATIONS)].to_numpy(float)
    return pd.Series((failure * shares).sum(axis=1) / shares.sum(axis=1), index=methods.index)


def group_failure(methods: pd.DataFrame) -> pd.Series:
    """The failure rate by country, age and group (modern or traditional), weighted by `users`."""
    keys = [methods["country"], methods["age"], methods["method"].map(METHOD_GROUPS).rename("group")]
    failures = (method_failure(methods) * methods["users"]).groupby(keys).sum()
    return failures / methods["users"].groupby(keys).sum()


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Divide, with NaN for a group that holds nobody."""
    return numerator / np.where(denominator == 0, np.nan, denominator)


def rescaled(shares: np.ndarray) -> np.ndarray:
    """Make rounded shares sum to 1 along the last axis."""
    return ratio(shares, shares.sum(axis=-1, keepdims=True))


@dataclass(frozen=True)
class Women:
    """Shares of all women; the three parts sum to 1."""

    at_risk: np.ndarray  # (row, exposure, intention): users, and non-users who can conceive
    pregnant: np.ndarray  # non-users who are pregnant, amenorrhoeic or abstaining after a birth
    infecund: np.ndarray  # non-users who are infecund, menopausal or without sex for a year

    @classmethod
    def from_shares(cls, exposure: np.ndarray, intention: np.ndarray, non_users: np.ndarray) -> "Women":
        """From a survey's distributions. `non_users` holds the fecund, the pregnant and the infecund."""
        exposure = rescaled(exposure)
        fecund, pregnant, infecund = exposure[:, NON_USE] * rescaled(non_users).T
        sizes = np.column_stack([exposure[:, MODERN], exposure[:, TRADITIONAL], fecund])[..., None]
        return cls(np.where(sizes > 0, sizes * rescaled(intention), 0), pregnant, infecund)

    @classmethod
    def from_sizes(cls, at_risk: np.ndarray, pregnant: np.ndarray, infecund: np.ndarray) -> "Women":
        total = at_risk.sum(axis=(1, 2)) + pregnant + infecund
        return cls(at_risk / total[:, None, None], pregnant / total, infecund / total)

    @property
    def exposure(self) -> np.ndarray:
        """(row, exposure)"""
        shares = self.at_risk.sum(axis=2)
        shares[:, NON_USE] += self.pregnant + self.infecund
        return shares

    @property
    def categories(self) -> np.ndarray:
        """(row, 5): the three intentions, the pregnant and the infecund."""
        return np.column_stack([self.at_risk.sum(axis=1), self.pregnant, self.infecund])

    def switched(self, shift: float) -> "Women":
        """Move a share of those who want to space or stop, and use no modern method, on to one."""
        at_risk = self.at_risk.copy()
        movers = shift * at_risk[:, TRADITIONAL:, LATER:]
        at_risk[:, TRADITIONAL:, LATER:] -= movers
        at_risk[:, MODERN, LATER:] += movers.sum(axis=1)
        return Women(at_risk, self.pregnant, self.infecund)

    def with_categories(self, categories: np.ndarray) -> "Women":
        """Resize the five categories, holding the split between methods within each intention.

        The chapter has no rule for a projected share below zero; here it becomes zero.
        """
        categories = np.maximum(categories, 0)
        growth = np.nan_to_num(ratio(categories[:, :3], self.categories[:, :3]))
        return Women.from_sizes(self.at_risk * growth[:, None, :], categories[:, 3], categories[:, 4])


@dataclass(frozen=True)
class Rates:
    """What no scenario changes."""

    conception: np.ndarray  # (row, exposure, intention): failure for users, fecundability for non-users
    loss: np.ndarray  # miscarriages and stillbirths per pregnancy
    abortion_ratio: np.ndarray  # per 100 live births


@dataclass(frozen=True)
class Outcomes:
    """Events in a year, per woman of the whole population."""

    women: Women
    pregnancies: np.ndarray  # (row, exposure, intention)
    surviving: np.ndarray  # the same, less spontaneous losses
    abortion_probability: np.ndarray  # of a surviving unwanted pregnancy; passes 1 if the inputs conflict

    def liable(self, outcome: str) -> np.ndarray:
        """(row, exposure): the pregnancies that can end in `outcome`, the mistimed at their lower weight."""
        mistimed = CONSTANTS["mistimed_abortion_factor"] if outcome == "abortion" else 0
        return self.surviving[..., NEVER] + mistimed * self.surviving[..., LATER]

    def events(self, outcome: str) -> np.ndarray:
        """(row, exposure): abortions or unwanted births."""
        chance = self.abortion_probability if outcome == "abortion" else 1 - self.abortion_probability
        return chance[:, None] * self.liable(outcome)

    def relative_risk(self, outcome: str) -> np.ndarray:
        """(row, exposure), against modern users. The abortion probability cancels, so it may be 0 or 1."""
        risk = ratio(self.liable(outcome), self.women.exposure)
        return ratio(risk, risk[:, [MODERN]])

    @property
    def births(self) -> np.ndarray:
        return self.surviving.sum(axis=(1, 2)) - self.events("abortion").sum(axis=1)

    @property
    def births_unwanted(self) -> np.ndarray:
        return self.events("unwanted_birth").sum(axis=1) / self.births


def _outcomes(women: Women, rates: Rates, abortion_probability: np.ndarray) -> Outcomes:
    pregnancies = women.at_risk * rates.conception
    return Outcomes(women, pregnancies, pregnancies * (1 - rates.loss[:, None, None]), abortion_probability)


def expected_outcomes(women: Women, rates: Rates) -> Outcomes:
    """Outcomes with the abortion probability that yields the given abortion ratio."""
    unaborted = _outcomes(women, rates, np.zeros_like(rates.loss))
    abortions = unaborted.births * rates.abortion_ratio / (100 + rates.abortion_ratio)
    return _outcomes(women, rates, abortions / unaborted.liable("abortion").sum(axis=1))


def shifted_outcomes(current: Outcomes, rates: Rates, shift: float) -> Outcomes:
    """Outcomes once `shift` of the women with a need adopt a modern method.

    Fewer births leave fewer women pregnant or amenorrhoeic, and so more at risk, which moves births
    again. The chapter gives this loop in words; we rescale to 1 and hold the abortion probability.
    """
    switched = current.women.switched(shift)
    pregnant = switched.pregnant
    for _ in range(MAX_ITERATIONS):
        women = Women.from_sizes(switched.at_risk, pregnant, switched.infecund)
        shifted = _outcomes(women, rates, current.abortion_probability)
        previous, pregnant = pregnant, switched.pregnant * np.maximum(shifted.births, 0) / current.births
        if np.abs(pregnant - previous).max() < TOLERANCE:
            return shifted
    raise UpestError(
        f"births did not settle after a shift of {shift:g}; check abortion_ratio and the non-users' shares"
    )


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
