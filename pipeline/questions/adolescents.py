"""Births and abortions at ages 15-19: the UN's share of births, and a regression's share of abortions."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Events
from upest.pipeline.questions.supplement import FOLDER, Supplement, expit, logit
from upest.pipeline.summarise.indicators import Totals
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import read_csv

AGES = "15-19"
INDICATORS = ("abortion_rate", "birth_rate", "abortions", "births")
COEFFICIENTS = ("intercept", "births_share", "women_share", "unmarried_share")
SPREADS = ("sigma_country", "sigma_year")
REGRESSION = FOLDER / "adolescent_regression.csv"  # the draws of jags_models/adolescents.bug
LEAST_SHARE = 0.001  # keeps a logit finite


@cache
def regression() -> pd.DataFrame:
    return read_csv(REGRESSION, (*COEFFICIENTS, *SPREADS))


def share_of(supplement: Supplement, code: str, what: str, all_ages: np.ndarray) -> np.ndarray:
    """Return adolescents' share of the `women` or the `births` by period, from the user's count if any."""
    given = supplement.given(f"{what}_15_19", code) / np.median(all_ages, axis=(1, 2))
    if (given >= 1).any():
        raise UpestError(f"the supplement's {what}_15_19 for {code} is above all its {what}; correct it")
    return np.where(np.isnan(given), supplement.values(f"{what}_share", code), given)


def predictors(supplement: Supplement, code: str, events: Events, totals: Totals) -> np.ndarray:
    """Return the regression's predictors as (period, COEFFICIENTS)."""
    unmarried = events.abortions[[group.startswith("u_") for group in events.groups]].sum(0)
    shares = [
        share_of(supplement, code, "births", totals.births),
        share_of(supplement, code, "women", totals.women),
        np.median(unmarried / np.maximum(totals.abortions, 1e-9), axis=(1, 2)),
    ]
    logits = logit(np.clip(shares, LEAST_SHARE, 1 - LEAST_SHARE))
    return np.column_stack([np.ones(len(totals.women)), *logits])


def share_of_abortions(supplement: Supplement, code: str, x: np.ndarray) -> np.ndarray:
    """Draw the share as (period, chain, draw).

    A period with a figure of the country's own has that figure. Other periods keep its gap from the
    regression. A country with none has the regression's error between countries too.
    """
    error, drawn = supplement.error("adolescents", code), regression()
    drawn = drawn.iloc[np.arange(error.size) % len(drawn)]
    expected = (x @ drawn[list(COEFFICIENTS)].to_numpy().T).reshape(-1, *error.shape)
    between, within = (drawn[name].to_numpy().reshape(error.shape) for name in SPREADS)

    given = supplement.given("adolescent_share", code)
    published = supplement.period_means(*supplement.dated("adolescent_share", code))
    own = np.where(np.isnan(given), published, given)
    if not (known := np.flatnonzero(np.isfinite(own + x.sum(1)))).size:
        return expit(expected + np.hypot(between, within) * error)
    gaps = logit(own[known])[:, None, None] - expected[known]
    weights = [np.interp(np.arange(len(x)), known, each) for each in np.eye(len(known))]
    # Away from a figure, both its year's error and the period's own count.
    spread = np.where(np.isfinite(own), 1, np.sqrt(2))[:, None, None] * within
    return expit(expected + np.einsum("kp,kcd->pcd", weights, gaps) + spread * error)


def adolescents(supplement: Supplement, code: str, events: Events, totals: Totals) -> Totals:
    """Scale the women, births and abortions to ages 15-19. We have no data on intention by age."""
    x = predictors(supplement, code, events, totals)
    births, women = expit(x[:, 1:3].T)[..., None, None]
    return replace(
        totals,
        women=women * totals.women,
        intended_births=births * totals.intended_births,
        unintended_births=births * totals.unintended_births,
        abortions=share_of_abortions(supplement, code, x) * totals.abortions,
    )
