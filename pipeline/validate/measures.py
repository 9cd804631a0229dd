"""From comparisons to the paper's Tables 6 and 7.

A comparison sets a `target` (an observation, a full-data estimate or the truth) against a prediction's
`median`, `lower` and `upper`.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

ALL = "All"
BLOCK = ["candidate", "compared_with", "indicator", "subset"]
MEDIANS = {
    "median_error": "error",
    "median_absolute_error": "absolute_error",
    "median_relative_error_pct": "relative_error",
    "median_absolute_relative_error_pct": "absolute_relative_error",
}
SHARES = {"below_pct": "below", "within_pct": "within", "above_pct": "above"}
COUNTS = ("n", "refits", "unconverged_refits")
SCORES = ("interval_score", "relative_interval_score")
NUMBERS = (*COUNTS, *MEDIANS, *SHARES, "within_se_pct")


def with_errors(comparisons: pd.DataFrame) -> pd.DataFrame:
    """An error is the target less the prediction, and is relative to the prediction. Shares are in %."""
    target, median, lower, upper = (
        comparisons[name].astype(float) for name in ("target", "median", "lower", "upper")
    )
    error = target - median
    return comparisons.assign(
        error=error,
        absolute_error=error.abs(),
        relative_error=100 * error / median,
        absolute_relative_error=100 * error.abs() / median,
        below=100.0 * (target < lower),
        within=100.0 * target.between(lower, upper),
        above=100.0 * (target > upper),
    )[error.notna()]  # a share of no events is undefined


def interval_score(target: pd.Series, lower: pd.Series, upper: pd.Series, interval: float) -> pd.Series:
    """Add a charge for a miss to the interval's width (Gneiting and Raftery 2007). Lower is better."""
    miss = (lower - target).clip(lower=0) + (target - upper).clip(lower=0)
    return upper - lower + 2 / (1 - interval) * miss


def with_scores(comparisons: pd.DataFrame, interval: float) -> pd.DataFrame:
    """Score in the indicator's unit, and on the log scale, where places with high rates weigh no more."""
    plain = comparisons[["target", "lower", "upper"]].astype(float)
    logs = plain.where(plain > 0).transform(np.log)
    scores = (interval_score(x["target"], x["lower"], x["upper"], interval) for x in (plain, logs))
    return comparisons.assign(**dict(zip(SCORES, scores, strict=True)))


def standard_error(values: pd.Series, groups: pd.Series) -> float:
    """Estimate the error of the mean of `values`, taking only the groups to be independent."""
    sums = (values - values.mean()).groupby(groups).sum()
    if len(sums) < 2:
        return np.nan
    return float(np.sqrt((sums**2).sum() * len(sums) / (len(sums) - 1)) / len(values))


def by_case(comparisons: pd.DataFrame, more: list[str]) -> pd.DataFrame:
    """Average within each `case` of a refit, so that a country or series with many rows counts once."""
    keys = [*more, "refit", "converged", "cluster", "independent", "case"]
    measures = [*MEDIANS.values(), *SHARES.values(), *comparisons.columns.intersection(SCORES)]
    return with_errors(comparisons).groupby(keys)[measures].mean().reset_index()


def summary_table(comparisons: pd.DataFrame, by: Sequence[str] = (), interval: float = 0.8) -> pd.DataFrame:
    """Make a row per block, overall and by `cluster`. Rows that share `independent` may be correlated."""
    rows, keys = [], [*BLOCK, *by]
    for block, members in with_scores(comparisons, interval).groupby(keys, sort=False):
        cases = by_case(members, [])
        for cluster, part in [(ALL, cases), *cases[cases["cluster"] != ""].groupby("cluster")]:
            row = {
                **dict(zip(keys, block, strict=True)),
                "cluster": cluster,
                "n": len(part),
                "refits": part["refit"].nunique(),
                "unconverged_refits": part.loc[~part["converged"], "refit"].nunique(),
                **{name: part[column].median() for name, column in MEDIANS.items()},
                **{name: part[column].mean() for name, column in SHARES.items()},
                "within_se_pct": standard_error(part["within"], part["independent"]),
                **part[list(SCORES)].mean(),
            }
            rows.append(row)
    return pd.DataFrame(rows, columns=[*keys, "cluster", *NUMBERS, *SCORES])
