"""From comparisons to the paper's Tables 6 and 7.

A comparison sets a `target` (an observation, a full-data estimate or the truth) against a prediction's
`median`, `lower` and `upper`.
"""

import numpy as np
import pandas as pd

from upest.pipeline.summarise.intervals import ENDS

ALL = "All"
HORIZON = ("until", "periods_ahead")  # of a forecast
BLOCK = ["candidate", "compared_with", "indicator", "subset"]
MEDIANS = {
    "median_error": "error",
    "median_absolute_error": "absolute_error",
    "median_relative_error_pct": "relative_error",
    "median_absolute_relative_error_pct": "absolute_relative_error",
}
SHARES = {"below_pct": "below", "within_pct": "within", "above_pct": "above"}
SCORES = ("interval_score", "relative_interval_score")
NUMBERS = ("n", "refits", "unconverged_refits", *MEDIANS, *SHARES, "within_se_pct")


def with_errors(comparisons: pd.DataFrame, interval: float = 0.8) -> pd.DataFrame:
    """An error is the target less the prediction, and is relative to the prediction. Shares are in %."""
    target, median, lower, upper = (comparisons[name].astype(float) for name in ("target", *ENDS))
    error = target - median
    # On the log scale, places with high rates weigh no more than others.
    log_target, log_lower, log_upper = (x.where(x > 0).transform(np.log) for x in (target, lower, upper))
    return comparisons.assign(
        error=error,
        absolute_error=error.abs(),
        relative_error=100 * error / median,
        absolute_relative_error=100 * error.abs() / median,
        below=100.0 * (target < lower),
        within=100.0 * target.between(lower, upper),
        above=100.0 * (target > upper),
        interval_score=interval_score(target, lower, upper, interval),
        relative_interval_score=interval_score(log_target, log_lower, log_upper, interval),
    )[error.notna()]  # a share of no events is undefined


def interval_score(target: pd.Series, lower: pd.Series, upper: pd.Series, interval: float) -> pd.Series:
    """Add a charge for a miss to the interval's width (Gneiting and Raftery 2007). Lower is better."""
    miss = (lower - target).clip(lower=0) + (target - upper).clip(lower=0)
    return upper - lower + 2 / (1 - interval) * miss


def standard_error(values: pd.Series, groups: pd.Series) -> float:
    """Estimate the error of the mean of `values`, taking only the groups to be independent."""
    sums = (values - values.mean()).groupby(groups).sum()
    if len(sums) < 2:
        return np.nan
    return float(np.sqrt((sums**2).sum() * len(sums) / (len(sums) - 1)) / len(values))


def by_case(comparisons: pd.DataFrame, more: list[str], interval: float = 0.8) -> pd.DataFrame:
    """Average within each `case` of a refit, so that a country or series with many rows counts once."""
    keys = [*more, "refit", "converged", "cluster", "independent", "case"]
    cases = with_errors(comparisons, interval).groupby(keys, sort=False, as_index=False)
    return cases[[*MEDIANS.values(), *SHARES.values(), *SCORES]].mean()


def summary_table(comparisons: pd.DataFrame, interval: float = 0.8) -> pd.DataFrame:
    """Make a row per block, overall and by `cluster`. Rows that share `independent` may be correlated."""
    rows, keys = [], [*BLOCK, *(name for name in HORIZON if name in comparisons)]
    for block, cases in by_case(comparisons, keys, interval).groupby(keys, sort=False):
        for cluster, part in [(ALL, cases), *cases[cases["cluster"] != ""].groupby("cluster")]:
            counts = len(part), part["refit"].nunique(), part.loc[~part["converged"], "refit"].nunique()
            errors, shares = part[[*MEDIANS.values()]].median(), part[[*SHARES.values()]].mean()
            within_se = standard_error(part["within"], part["independent"])
            rows.append((*block, cluster, *counts, *errors, *shares, within_se, *part[[*SCORES]].mean()))
    return pd.DataFrame(rows, columns=[*keys, "cluster", *NUMBERS, *SCORES])
