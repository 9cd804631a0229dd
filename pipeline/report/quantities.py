"""What the report takes from the draws, because the summary does not hold it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from upest.pipeline.core.fit import Fit
from upest.pipeline.core.groups import MARRIED
from upest.pipeline.core.results import Events
from upest.pipeline.summarise.indicators import INDICATORS, ratio
from upest.pipeline.summarise.totals import Totals, rate_base, sum_groups, women_by_period

OUTCOMES = (
    "Intended: birth", "Intended: miscarriage",
    "Unintended: birth", "Unintended: miscarriage", "Unintended: abortion",
)  # fmt: skip


def pooled(draws: np.ndarray) -> np.ndarray:
    """Join the chains of (..., chain, draw), and reverse the axes so that draws come first."""
    return draws.reshape(*draws.shape[:-2], -1).T


@dataclass(frozen=True)
class CountryDraws:
    events: Events
    totals: Totals
    married_women: np.ndarray  # by period
    shares: Mapping[str, tuple[np.ndarray, np.ndarray]]  # the model's

    def by_group(self, outcome: str) -> np.ndarray:
        """Annual numbers by (draw, period, group), in single precision like the draws."""
        return pooled(getattr(self.events, outcome)).astype(np.float32, order="C")

    def quantity(self, name: str) -> np.ndarray:
        """Any key of `observations.QUANTITIES`, by (draw, period)."""
        if name in INDICATORS:
            return pooled(INDICATORS[name].draws(self.totals))
        if name == "married_abortion_rate":
            return ratio(self.by_group("abortions") @ MARRIED, self.married_women, per=1000)
        if name == "married_share":
            return ratio(self.by_group("abortions") @ MARRIED, self.by_group("abortions").sum(-1))
        measure, unit = name.rsplit("_", 1)
        return ratio(*(self.by_group(unit) @ groups for groups in self.shares[measure]))


def country_draws(fit: Fit) -> Iterator[tuple[str, CountryDraws]]:
    women, married = rate_base(fit), women_by_period(fit, fit.tables.population["married_women"])
    for code, events in zip(women, fit.model.events(fit, women), strict=True):
        totals = sum_groups(events, women[code])
        yield code, CountryDraws(events, totals, married[code], fit.model.reported.shares)


def outcome_rates(totals: Totals) -> np.ndarray:
    """Pregnancies per 1,000 women by (draw, period, OUTCOMES)."""
    outcomes = [
        totals.intended_births,
        totals.intended_pregnancies - totals.intended_births,
        totals.unintended_births,
        totals.unintended_pregnancies - totals.unintended_births - totals.abortions,
        totals.abortions,
    ]
    return pooled(ratio(np.stack(outcomes), totals.women, per=1000))
