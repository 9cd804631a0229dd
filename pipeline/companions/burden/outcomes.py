"""Women by exposure and intention, and their pregnancies, abortions and births in a year.

Every array has a leading axis of rows.
"""

from dataclasses import dataclass

import numpy as np

from upest.pipeline.companions.burden.constants import CONSTANTS, LATER, MODERN, NEVER, NON_USE, TRADITIONAL
from upest.pipeline.support.errors import UpestError

MAX_ITERATIONS = 1000
TOLERANCE = 1e-12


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
