"""Attributable fractions, deaths and DALYs from a table of exposures and relative risks.

The table has a row per area and age, with the columns of `schemas.RISKS` and a `counterfactual_` twin
of each relative risk. Results are arrays of (draw, row): draw 0 takes the relative risks as given, and
any others carry their uncertainty.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from upest.pipeline.companions.burden.constants import BASELINES, OUTCOMES
from upest.pipeline.companions.burden.outcomes import ratio

INTERVAL = 0.95

type Results = dict[str, np.ndarray]


@dataclass(frozen=True)
class Uncertainty:
    """One log-normal factor on every relative risk, with a median of 1 and a lower limit of 1 - `size`.

    The chapter's 25% stands for biases of method, which all areas share, so they share the factor too.
    """

    size: float = 0.25
    draws: int = 4000
    seed: int = 1

    def factors(self) -> np.ndarray:
        sd = -np.log1p(-self.size) / NormalDist().inv_cdf(0.5 + INTERVAL / 2)
        return np.random.default_rng(self.seed).lognormal(0, sd, self.draws)


def mean_risk(risks: pd.DataFrame, outcome: str, factors: np.ndarray, prefix: str = "") -> np.ndarray:
    """Sum exposure x relative risk. A group that holds nobody has no relative risk and adds nothing."""
    exposed = sum(
        np.where(risks[prefix + group] > 0, risks[prefix + group] * risks[f"{prefix}{outcome}_rr_{group}"], 0)
        for group in ("traditional", "non_use")
    )
    return risks[prefix + "modern"].to_numpy() + factors[:, None] * exposed


def attribute(risks: pd.DataFrame, uncertainty: Uncertainty | None = None) -> Results:
    factors = np.concatenate([[1.0], uncertainty.factors() if uncertainty else []])
    fractions = {
        outcome: 1
        - mean_risk(risks, outcome, factors, "counterfactual_") / mean_risk(risks, outcome, factors)
        for outcome in OUTCOMES
    }
    # Wanted births carry obstetric risk too, and no contraception averts them.
    unwanted = (risks["births_unwanted"].clip(lower=0) * risks["births_covered"]).to_numpy()
    fractions["obstetric"] = fractions["unwanted_birth"] * unwanted
    results = {f"{name}_af_pct": 100 * fraction for name, fraction in fractions.items()}
    for name in BASELINES:
        fraction = fractions[name.partition("_")[0]]
        # None of an unknown burden is still none.
        results[name] = np.where(fraction == 0, 0, fraction * risks[f"total_{name}"].to_numpy())
    return _with_sums(results, risks["women"].to_numpy())


def _with_sums(results: Results, women: np.ndarray) -> Results:
    dalys = results["abortion_dalys"] + results["obstetric_dalys"]
    return results | {
        "deaths": results["abortion_deaths"] + results["obstetric_deaths"],
        "dalys": dalys,
        "dalys_per_million_women": 1e6 * ratio(dalys, women),
    }


def total(risks: pd.DataFrame, results: Results, members: list[np.ndarray]) -> Results:
    """Sum within each draw over each mask of rows. A sum with an unknown part is unknown.

    A total's fraction is attributable DALYs over all DALYs, in the rows that give the latter.
    """

    def summed(values: np.ndarray) -> np.ndarray:
        return np.stack([values[..., rows].sum(axis=-1) for rows in members], axis=-1)

    fractions = {}
    for cause in ("abortion", "obstetric"):
        baseline = risks[f"total_{cause}_dalys"].to_numpy()
        attributable = summed(np.nan_to_num(results[f"{cause}_dalys"]))
        fractions[f"{cause}_af_pct"] = 100 * ratio(attributable, summed(np.nan_to_num(baseline)))
    burdens = {name: summed(results[name]) for name in BASELINES}
    return _with_sums(fractions | burdens, summed(risks["women"].to_numpy()))


def known_sum(risks: pd.DataFrame, results: Results) -> Results:
    """Deaths and DALYs over all rows and both causes, less any unknown part, and their share of the whole."""
    sums = {}
    for measure in ("deaths", "dalys"):
        names = [name for name in BASELINES if name.endswith(measure)]
        parts = np.concatenate([results[name] for name in names], axis=1)
        whole = np.concatenate([risks[f"total_{name}"].to_numpy() for name in names])
        # Zeros that stand for unknown burdens are no evidence that the sum is zero.
        is_known = np.isfinite(whole).any() or np.isfinite(parts[0]).all()
        sums[measure] = np.nansum(parts, axis=1, keepdims=True) * (1 if is_known else np.nan)
        sums[f"{measure}_pct"] = 100 * ratio(sums[measure], np.nansum(whole, keepdims=True))
    return sums


def tabulate(keys: pd.DataFrame, results: Results) -> pd.DataFrame:
    """A column per result, followed by `_lower` and `_upper` when there are draws."""
    columns = {}
    for name, values in results.items():
        columns[name] = values[0]
        if len(values) > 1:
            limits = np.quantile(values[1:], [0.5 - INTERVAL / 2, 0.5 + INTERVAL / 2], axis=0)
            columns[f"{name}_lower"], columns[f"{name}_upper"] = limits
    return keys.reset_index(drop=True).assign(**columns)
