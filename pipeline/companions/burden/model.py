"""Work out exposures and relative risks from a country table: now, after a shift, and in future years.

The chapter's constants are in config/burden/constants.yaml. Every array has a leading axis of rows.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np
import pandas as pd

from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import bundled_yaml

AGES = ("15-29", "30-44")
ALL_AGES = ("15-44", "15-49")  # only in a table of indicators
EXPOSURES = ("modern", "traditional", "non_use")
INTENTIONS = {group: [f"{group}_{wish}" for wish in ("soon", "later", "never")] for group in EXPOSURES}
COUNTERFACTUAL = tuple(f"counterfactual_{group}" for group in EXPOSURES)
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


def group_failure(methods: pd.DataFrame) -> pd.Series:
    """Return the yearly failure rate by country, age and group, averaged over `users` and years of use."""
    by_year = [CONSTANTS["failure"][METHOD_GROUPS[method]][method] for method in methods["method"]]
    failure = np.average(by_year, axis=1, weights=methods[list(DURATIONS)])
    keys = [methods["country"], methods["age"], methods["method"].map(METHOD_GROUPS)]
    return (failure * methods["users"]).groupby(keys).sum() / methods["users"].groupby(keys).sum()


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Divide, with NaN for a group that holds nobody."""
    return numerator / np.where(denominator == 0, np.nan, denominator)


@dataclass(frozen=True)
class Population:
    """These are the women of each row of a country table. Events are counted per year and per woman.

    `at_risk`, `pregnant` and `infecund` are shares of all the women, and sum to 1.
    """

    table: pd.DataFrame
    at_risk: np.ndarray  # (row, exposure, intention): users, and non-users who can conceive
    pregnant: np.ndarray  # non-users who are pregnant, amenorrhoeic or abstaining after a birth
    infecund: np.ndarray  # non-users who are infecund, menopausal or without sex for a year
    conception: np.ndarray  # (row, exposure, intention): failure for users, fecundability for non-users
    loss: np.ndarray  # miscarriages and stillbirths per pregnancy
    abortion_probability: np.ndarray  # of a surviving unwanted pregnancy; passes 1 if the inputs conflict

    @classmethod
    def of(cls, table: pd.DataFrame, basis: str = "age") -> Self:
        """`basis` is what non-users' fecundability goes by: age or coitus."""

        def shares(columns: Iterable[str]) -> np.ndarray:
            rounded = table[list(columns)].to_numpy(float)
            return ratio(rounded, rounded.sum(axis=1, keepdims=True))

        exposure, ages = shares(EXPOSURES), table["age"]
        intention = np.stack([shares(columns) for columns in INTENTIONS.values()], axis=1)
        fecund, pregnant, infecund = exposure[:, NON_USE] * shares(NON_USERS).T
        sizes = np.column_stack([exposure[:, :NON_USE], fecund])[..., None]
        at_risk = np.where(sizes > 0, sizes * intention, 0)
        conception = np.empty_like(at_risk)
        conception[:, NON_USE] = by_age(ages, "conception", basis)
        for group, name in ((MODERN, "modern_failure"), (TRADITIONAL, "traditional_failure")):
            conception[:, group] = np.where(table[name].isna(), by_age(ages, name), table[name])[:, None]
        loss = by_age(ages, "pregnancy_loss")
        return cls(table, at_risk, pregnant, infecund, conception, loss, np.zeros(len(table)))._calibrated()

    def _calibrated(self) -> Self:
        """Set the abortion probability that yields each row's abortion ratio."""
        per_100_births = self.table["abortion_ratio"].to_numpy(float)
        abortions = self.surviving.sum(axis=(1, 2)) * per_100_births / (100 + per_100_births)
        return replace(self, abortion_probability=abortions / self.at_risk_of("abortion").sum(axis=1))

    def _resized(self, at_risk: np.ndarray, pregnant: np.ndarray, infecund: np.ndarray) -> Self:
        total = at_risk.sum(axis=(1, 2)) + pregnant + infecund
        at_risk = at_risk / total[:, None, None]
        return replace(self, at_risk=at_risk, pregnant=pregnant / total, infecund=infecund / total)

    @property
    def exposure(self) -> np.ndarray:
        """Return the shares of women as (row, exposure)."""
        shares = self.at_risk.sum(axis=2)
        shares[:, NON_USE] += self.pregnant + self.infecund
        return shares

    @property
    def surviving(self) -> np.ndarray:
        """Return the pregnancies that escape fetal loss, as (row, exposure, intention)."""
        return self.at_risk * self.conception * (1 - self.loss[:, None, None])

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
        risk = ratio(self.at_risk_of(outcome), self.exposure)
        return ratio(risk, risk[:, [MODERN]])

    @property
    def births(self) -> np.ndarray:
        return self.surviving.sum(axis=(1, 2)) - self.events("abortion").sum(axis=1)

    def shifted(self, shift: float) -> Self:
        """Move `shift` of those who want to space or stop, and use no modern method, on to one.

        Fewer births leave fewer women pregnant or amenorrhoeic, and so more at risk, which moves births
        again. The chapter gives this loop in words; we rescale to 1 and hold the abortion probability.
        """
        at_risk, pregnant = self.at_risk.copy(), self.pregnant
        movers = shift * at_risk[:, TRADITIONAL:, LATER:]
        at_risk[:, TRADITIONAL:, LATER:] -= movers
        at_risk[:, MODERN, LATER:] += movers.sum(axis=1)
        for _ in range(MAX_ITERATIONS):
            shifted = self._resized(at_risk, pregnant, self.infecund)
            previous, pregnant = pregnant, self.pregnant * np.maximum(shifted.births, 0) / self.births
            if np.abs(pregnant - previous).max() < TOLERANCE:
                return shifted
        remedy = "check abortion_ratio and the non-users' shares"
        raise UpestError(f"births did not settle after a shift of {shift:g}; {remedy}")

    def future_shares(self) -> np.ndarray:
        """Move the three intentions, the pregnant and the infecund along their regressions on fertility.

        The result is (row, 5), at the table's `future_tfr`. Some shares may go below 0.
        """
        change = (self.table["future_tfr"] - self.table["tfr"]).to_numpy(float)
        slopes = by_age(self.table["age"], "fertility_slopes") / 100
        today = np.column_stack([self.at_risk.sum(axis=1), self.pregnant, self.infecund])
        return today + slopes * change[:, None]

    def projected(self) -> Self:
        """Project business as usual, holding the split between methods within each intention.

        The chapter has no rule for a projected share below zero; here it becomes zero.
        """
        shares = np.maximum(self.future_shares(), 0)
        growth = np.nan_to_num(ratio(shares[:, :3], self.at_risk.sum(axis=1)))
        return self._resized(self.at_risk * growth[:, None, :], shares[:, 3], shares[:, 4])._calibrated()

    def risks(self, shift: float = 1.0) -> pd.DataFrame:
        """Add exposures and relative risks to the table. A shift of 1 is the theoretical minimum."""
        shifted = self.shifted(shift)
        columns = {"births_unwanted": self.events("unwanted_birth").sum(axis=1) / self.births}
        for prefix, women in (("", self), ("counterfactual_", shifted)):
            columns |= {prefix + group: women.exposure[:, at] for at, group in enumerate(EXPOSURES)}
            for outcome, at in product(OUTCOMES, (TRADITIONAL, NON_USE)):
                columns[f"{prefix}{outcome}_rr_{EXPOSURES[at]}"] = women.relative_risk(outcome)[:, at]
        # Unlike the attributable fraction, the fall in events lets modern users' risk change.
        for outcome in OUTCOMES:
            left = shifted.at_risk_of(outcome).sum(axis=1) / self.at_risk_of(outcome).sum(axis=1)
            columns[f"{outcome}s_averted_pct"] = 100 * (1 - left)
        return self.table.assign(**columns, births_covered=1.0)

    def pregnancies(self) -> pd.DataFrame:
        """Return each exposure's share of women, and its events a year per 100 of its women."""
        share, conceived = self.exposure.ravel(), self.at_risk * self.conception
        events = {name: conceived[..., at] for at, name in enumerate(PREGNANCIES)}
        events |= {outcome: self.events(outcome) for outcome in OUTCOMES}
        rows = self.table[["country", "age"]].merge(pd.Series(EXPOSURES, name="exposure"), "cross")
        return rows.assign(
            share_pct=100 * share,
            conception_pct=100 * self.conception.mean(axis=2).ravel(),
            **{f"{name}_pct": ratio(100 * count.ravel(), share) for name, count in events.items()},
            abortion_probability=self.abortion_probability.repeat(len(EXPOSURES)),
        )


def subregion_risks(risks: pd.DataFrame) -> pd.DataFrame:
    """Average countries' shares and relative risks by `weight`, as the chapter does; sum their burdens."""
    keys = [risks["subregion"], risks["age"]]
    values = risks[[*EXPOSURES, *COUNTERFACTUAL, *risks.filter(like="_rr_"), "births_unwanted"]]
    # A country with no traditional users has no relative risk for them, and no say in its mean.
    weights = values.notna().mul(risks["weight"], axis=0)
    means = (values * weights).groupby(keys, sort=False).sum() / weights.groupby(keys, sort=False).sum()
    sums = risks[["women", *TOTALS]].groupby(keys, sort=False).sum(skipna=False)
    return means.join(sums).reset_index().assign(births_covered=1.0)
