"""From predictions to the paper's Tables 6 and 7.

A comparison sets a `target` (an observation, a full-data estimate or the truth) against a prediction's
`median`, `lower` and `upper`.
"""

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import HEADLINE
from upest.pipeline.run.refits import OWN, PLACE
from upest.pipeline.summarise.intervals import ENDS

# The measures whose points the paper scores, and the indicator that each observes.
SCORED = {"abortions": "abortion_rate", "unintended": "pct_births_unintended"}
ABORTION, INTENTION = "abortion_points", "intention_points"
EITHER, BOTH = "abortion_or_intention_points", "abortion_and_intention_points"
POINTS = {"abortions": ABORTION, "intention": INTENTION}
ROW = ["table", "id", "measure"]

# Indicator and subset.
TABLE_6 = (
    ("abortion_rate", ABORTION),
    ("pct_births_unintended", INTENTION),
    ("abortion_rate", EITHER),
    ("pct_births_unintended", EITHER),
)
TABLE_7 = (
    *((indicator, EITHER) for indicator in HEADLINE),
    ("abortion_rate", ABORTION),
    ("abortion_rate", BOTH),
)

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
DIFFERENCE_NUMBERS = ("n", "unconverged_refits", "mean_absolute_error", "difference", "difference_se")
SCORES = ("interval_score", "relative_interval_score")
NUMBERS = ("n", "refits", "unconverged_refits", *MEDIANS, *SHARES, "within_se_pct")


def with_observations(predictions: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Pick out the scored points among the predictions."""
    points = rows.loc[rows["scored"], [*ROW, "iso3", "period", "year_start", "source_unit"]]
    paired = predictions.astype(dict.fromkeys(ROW, str)).merge(points, on=ROW)
    return (
        paired.rename(columns={"iso3": "area", "source_unit": "case"})
        .assign(
            compared_with="observations",
            indicator=paired["measure"].map(SCORED),
            subset=paired["table"].map(POINTS),
        )
        .sort_values("indicator", kind="stable")
    )


def with_final_estimates(
    estimates: pd.DataFrame,
    final: pd.DataFrame,
    points: pd.DataFrame,
    keys: list[str],
    blocks: tuple[tuple[str, str], ...],
) -> pd.DataFrame:
    """Set `final` medians against `estimates`, wherever `points` has the same `keys`."""
    paired = estimates.merge(final[[*PLACE, "median"]].rename(columns={"median": "target"}), on=PLACE)
    places = pd.MultiIndex.from_frame(paired[keys])
    has = {
        subset: places.isin(pd.MultiIndex.from_frame(points.loc[points["table"] == table, keys]))
        for table, subset in POINTS.items()
    }
    has |= {EITHER: has[ABORTION] | has[INTENTION], BOTH: has[ABORTION] & has[INTENTION]}
    return pd.concat(
        paired[has[subset] & (paired["indicator"] == indicator)].assign(subset=subset)
        for indicator, subset in blocks
    ).assign(compared_with="final_estimates")


def in_clusters(comparisons: pd.DataFrame, countries: pd.DataFrame) -> pd.DataFrame:
    """Errors within a country are alike, so only countries count as independent."""
    clusters = comparisons["area"].map(countries.set_index("iso3")["cluster"])
    return comparisons.assign(cluster=clusters, independent=comparisons["area"]).reset_index(drop=True)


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


def differences(comparisons: pd.DataFrame) -> pd.DataFrame:
    """Take each candidate's mean absolute error less the study's own, case by case. Below 0 is better."""
    cases = by_case(comparisons[comparisons["compared_with"] == "observations"], ["indicator", "candidate"])
    keys = ["indicator", "refit", "case"]
    own = cases.loc[cases["candidate"] == OWN, [*keys, "absolute_error", "converged"]]
    paired = cases[cases["candidate"] != OWN].merge(own, on=keys, suffixes=("", "_own"))
    rows = []
    for (indicator, candidate), part in paired.groupby(["indicator", "candidate"]):
        gap = part["absolute_error"] - part["absolute_error_own"]
        unconverged = sum(part.loc[~part[flag], "refit"].nunique() for flag in ("converged", "converged_own"))
        figures = (part["absolute_error"].mean(), gap.mean(), standard_error(gap, part["independent"]))
        rows.append((indicator, candidate, len(part), unconverged, *figures))
    return pd.DataFrame(rows, columns=["indicator", "candidate", *DIFFERENCE_NUMBERS])
