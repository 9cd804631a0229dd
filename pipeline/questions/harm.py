"""Unsafe abortions and maternal deaths, from a country's draws and the supplement's shares."""

import numpy as np

from upest.pipeline.questions.supplement import DEATHS, UNSAFE, Supplement
from upest.pipeline.summarise.indicators import ratio
from upest.pipeline.summarise.totals import Totals

HARMS = {"unsafe_abortions": UNSAFE, "unsafe_abortion_rate": UNSAFE, "maternal_deaths": DEATHS}
# Standard deviations of logits. The sources give no intervals, so the first is our assumption. The second
# is the spread between countries of the share of unmet need that is to stop having children.
SHARE_SPREAD, UNWANTED_SPREAD = 0.5, 0.66
MISTIMED_ABORTED = 0.5  # as often as unwanted pregnancies (Collumbien et al. 2004)


def unsafe_abortions(supplement: Supplement, code: str, totals: Totals) -> np.ndarray:
    return totals.abortions * supplement.share("unsafe_share", code, SHARE_SPREAD)


def unwanted_share_of_births(unwanted: np.ndarray, aborted: np.ndarray) -> np.ndarray:
    """Find it among unintended births, from the shares of such pregnancies that are unwanted and aborted."""
    of_unwanted = np.minimum(aborted / (unwanted + MISTIMED_ABORTED * (1 - unwanted)), 1)
    return np.nan_to_num(ratio(unwanted * (1 - of_unwanted), 1 - aborted, per=1))


def maternal_deaths(supplement: Supplement, code: str, actual: Totals, imagined: Totals) -> list[np.ndarray]:
    """Return the deaths as they are, and as they would be. Each is (period, chain, draw).

    Deaths from abortion move in proportion to abortions. The others move only with births that were not
    wanted at all, since a birth that is postponed carries its risk later.
    """
    spread = np.nan_to_num(supplement.values("mmr_log_sd", code))[:, None, None]
    per_birth = supplement.values("mmr", code)[:, None, None] / 100_000
    per_birth = per_birth * np.exp(spread * supplement.error("mmr", code))
    from_abortion = supplement.share("abortion_share_of_deaths", code, SHARE_SPREAD)
    losses = 1 + supplement.fit.settings["assumptions"]["losses_per_abortion"]
    aborted = np.nan_to_num(ratio(losses * actual.abortions, actual.unintended_pregnancies, per=1))
    unwanted = unwanted_share_of_births(supplement.share("unwanted_share", code, UNWANTED_SPREAD), aborted)

    deaths = per_birth * actual.births
    abortions_averted = np.nan_to_num(1 - ratio(imagined.abortions, actual.abortions, per=1))
    births_averted = unwanted * (actual.unintended_births - imagined.unintended_births)
    averted = deaths * from_abortion * abortions_averted + per_birth * (1 - from_abortion) * births_averted
    return [deaths, deaths - averted]
