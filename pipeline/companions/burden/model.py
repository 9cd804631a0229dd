"""Work out exposures and relative risks from a country table: now, after a shift, and in future years.

The chapter's constants are in config/burden/constants.yaml. Every array has a leading axis of rows.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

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

NON_USERS = ("fecund", "pregnant_or_amenorrhoeic", "infecund_or_inactive")
ROUNDING = 0.025  # how far from 1 shares can sum when printed as whole percentages
TOTALS = tuple(f"total_{name}" for name in BASELINES)
PREGNANCIES = ("intended", "mistimed", "unwanted")
MAX_ITERATIONS, TOLERANCE = 1000, 1e-12  # for births to settle after a shift


def by_age(ages: Iterable[str], *keys: str) -> np.ndarray:
    """Return the constant at the path `keys` for each of `ages`. All ages take the two groups' mean."""
    values = [CONSTANTS["ages"][age] for age in AGES]
    for key in keys:
        values = [value[key] for value in values]
    known = dict(zip(AGES, values, strict=True)) | dict.fromkeys(ALL_AGES, np.mean(values, axis=0))
    return np.array([known[age] for age in ages], dtype=float)


def method_failure(methods: pd.DataFrame) -> pd.Series:
    """Return each method's yearly failure rate, averaged over its users' years of use."""
    failure = np.array([CONSTANTS["failure"][METHOD_GROUPS[method]][method] for method in methods["method"]])
    shares = methods[list(DURATIONS)].to_numpy(float)
    return pd.Series((failure * shares).sum(axis=1) / shares.sum(axis=1), index=methods.index)


def group_failure(methods: pd.DataFrame) -> pd.Series:
    """Return the failure rate by country, age and group (modern or traditional), weighted by `users`."""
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
class WomenByRisk:
    """The three parts are shares of all women, and sum to 1."""

    at_risk: np.ndarray  # (row, exposure, intention): users, and non-users who can conceive
    pregnant: np.ndarray  # non-users who are pregnant, amenorrhoeic or abstaining after a birth
    infecund: np.ndarray  # non-users who are infecund, menopausal or without sex for a year

    @classmethod
    def from_table(cls, countries: pd.DataFrame) -> "WomenByRisk":
        def shares(columns: Iterable[str]) -> np.ndarray:
            return rescaled(countries[list(columns)].to_numpy(float))

        exposure = shares(EXPOSURES)
        intention = np.stack([shares(intention_columns(group)) for group in EXPOSURES], axis=1)
        fecund, pregnant, infecund = exposure[:, NON_USE] * shares(NON_USERS).T
        sizes = np.column_stack([exposure[:, MODERN], exposure[:, TRADITIONAL], fecund])[..., None]
        return cls(np.where(sizes > 0, sizes * intention, 0), pregnant, infecund)

    @classmethod
    def from_sizes(cls, at_risk: np.ndarray, pregnant: np.ndarray, infecund: np.ndarray) -> "WomenByRisk":
        total = at_risk.sum(axis=(1, 2)) + pregnant + infecund
        return cls(at_risk / total[:, None, None], pregnant / total, infecund / total)

    @property
    def exposure(self) -> np.ndarray:
        """Return the shares of women as (row, exposure)."""
        shares = self.at_risk.sum(axis=2)
        shares[:, NON_USE] += self.pregnant + self.infecund
        return shares

    @property
    def categories(self) -> np.ndarray:
        """Return the shares in the three intentions, the pregnant and the infecund, as (row, 5)."""
        return np.column_stack([self.at_risk.sum(axis=1), self.pregnant, self.infecund])

    def switched(self, shift: float) -> "WomenByRisk":
        """Move a share of those who want to space or stop, and use no modern method, on to one."""
        at_risk = self.at_risk.copy()
        movers = shift * at_risk[:, TRADITIONAL:, LATER:]
        at_risk[:, TRADITIONAL:, LATER:] -= movers
        at_risk[:, MODERN, LATER:] += movers.sum(axis=1)
        return WomenByRisk(at_risk, self.pregnant, self.infecund)

    def with_categories(self, categories: np.ndarray) -> "WomenByRisk":
        """Resize the five categories, holding the split between methods within each intention.

        The chapter has no rule for a projected share below zero; here it becomes zero.
        """
        categories = np.maximum(categories, 0)
        growth = np.nan_to_num(ratio(categories[:, :3], self.categories[:, :3]))
        return WomenByRisk.from_sizes(self.at_risk * growth[:, None, :], categories[:, 3], categories[:, 4])


@dataclass(frozen=True)
class Outcomes:
    """Pregnancies and their outcomes are counted per year and per woman of the whole population."""

    women: WomenByRisk
    conception: np.ndarray  # (row, exposure, intention): failure for users, fecundability for non-users
    loss: np.ndarray  # miscarriages and stillbirths per pregnancy
    abortion_probability: np.ndarray  # of a surviving unwanted pregnancy; passes 1 if the inputs conflict

    @property
    def pregnancies(self) -> np.ndarray:
        return self.women.at_risk * self.conception

    @property
    def surviving(self) -> np.ndarray:
        return self.pregnancies * (1 - self.loss[:, None, None])

    def at_risk_of(self, outcome: str) -> np.ndarray:
        """Return the pregnancies that can end in `outcome`, as (row, exposure). The mistimed weigh less."""
        mistimed = CONSTANTS["mistimed_abortion_factor"] if outcome == "abortion" else 0
        return self.surviving[..., NEVER] + mistimed * self.surviving[..., LATER]

    def events(self, outcome: str) -> np.ndarray:
        """Return the abortions or the unwanted births, as (row, exposure)."""
        chance = self.abortion_probability if outcome == "abortion" else 1 - self.abortion_probability
        return chance[:, None] * self.at_risk_of(outcome)

    def relative_risk(self, outcome: str) -> np.ndarray:
        """Return risks relative to modern users', as (row, exposure). The abortion probability cancels."""
        risk = ratio(self.at_risk_of(outcome), self.women.exposure)
        return ratio(risk, risk[:, [MODERN]])

    @property
    def births(self) -> np.ndarray:
        return self.surviving.sum(axis=(1, 2)) - self.events("abortion").sum(axis=1)

    @property
    def births_unwanted(self) -> np.ndarray:
        return self.events("unwanted_birth").sum(axis=1) / self.births


def expected_outcomes(countries: pd.DataFrame, women: WomenByRisk, basis: str = "age") -> Outcomes:
    """Return the outcomes at the abortion probability that yields each row's abortion ratio.

    `basis` is what non-users' fecundability goes by: age or coitus.
    """
    ages, abortion_ratio = countries["age"], countries["abortion_ratio"].to_numpy(float)
    chances = []
    for name in ("modern_failure", "traditional_failure"):
        failure = np.where(countries[name].isna(), by_age(ages, name), countries[name])
        chances.append(np.tile(failure[:, None], len(INTENTIONS)))
    conception = np.stack([*chances, by_age(ages, "conception", basis)], axis=1)
    unaborted = Outcomes(women, conception, by_age(ages, "pregnancy_loss"), np.zeros(len(ages)))
    abortions = unaborted.births * abortion_ratio / (100 + abortion_ratio)
    return replace(unaborted, abortion_probability=abortions / unaborted.at_risk_of("abortion").sum(axis=1))


def shifted_outcomes(current: Outcomes, shift: float) -> Outcomes:
    """Return the outcomes once `shift` of the women with a need adopt a modern method.

    Fewer births leave fewer women pregnant or amenorrhoeic, and so more at risk, which moves births
    again. The chapter gives this loop in words; we rescale to 1 and hold the abortion probability.
    """
    switched = current.women.switched(shift)
    pregnant = switched.pregnant
    for _ in range(MAX_ITERATIONS):
        women = WomenByRisk.from_sizes(switched.at_risk, pregnant, switched.infecund)
        shifted = replace(current, women=women)
        previous, pregnant = pregnant, switched.pregnant * np.maximum(shifted.births, 0) / current.births
        if np.abs(pregnant - previous).max() < TOLERANCE:
            return shifted
    raise UpestError(
        f"births did not settle after a shift of {shift:g}; check abortion_ratio and the non-users' shares"
    )


def intention_columns(exposure: str) -> list[str]:
    return [f"{exposure}_{intention}" for intention in INTENTIONS]


def projected_categories(future: pd.DataFrame) -> np.ndarray:
    """Move the five categories of women along their regressions on fertility. Some may go below 0."""
    change = (future["future_tfr"] - future["tfr"]).to_numpy(float)
    slopes = by_age(future["age"], "fertility_slopes") / 100
    return WomenByRisk.from_table(future).categories + slopes * change[:, None]


@dataclass(frozen=True)
class Baseline:
    """A baseline is a country table with the outcomes that follow if contraceptive use stays as it is."""

    table: pd.DataFrame
    outcomes: Outcomes

    @classmethod
    def current(cls, countries: pd.DataFrame, basis: str = "age") -> "Baseline":
        return cls(countries, expected_outcomes(countries, WomenByRisk.from_table(countries), basis))

    @classmethod
    def projected(cls, future: pd.DataFrame) -> "Baseline":
        """Project business as usual. `future` repeats the country table for each `year` and `future_tfr`."""
        women = WomenByRisk.from_table(future).with_categories(projected_categories(future))
        return cls(future, expected_outcomes(future, women))

    def risks(self, shift: float = 1.0) -> pd.DataFrame:
        """Return the exposures and relative risks. A shift of 1 is the theoretical minimum."""
        shifted = shifted_outcomes(self.outcomes, shift)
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
        """Return the fall in events. Unlike the attributable fraction, it lets modern users' risk change."""
        shifted = shifted_outcomes(self.outcomes, shift)
        return {
            f"{outcome}s_averted_pct": 100
            * (1 - shifted.at_risk_of(outcome).sum(axis=1) / self.outcomes.at_risk_of(outcome).sum(axis=1))
            for outcome in OUTCOMES
        }

    def pregnancies(self) -> pd.DataFrame:
        """Return each exposure's share of women, and its events a year per 100 of its women."""
        outcomes, width = self.outcomes, len(EXPOSURES)
        share = outcomes.women.exposure.ravel()
        events = {f"{name}_pct": outcomes.pregnancies[..., index] for index, name in enumerate(PREGNANCIES)}
        events |= {f"{outcome}_pct": outcomes.events(outcome) for outcome in OUTCOMES}
        table = self.table.loc[self.table.index.repeat(width), ["country", "age"]].reset_index(drop=True)
        return table.assign(
            exposure=EXPOSURES * len(self.table),
            share_pct=100 * share,
            conception_pct=100 * outcomes.conception.mean(axis=2).ravel(),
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
