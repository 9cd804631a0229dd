"""Pair predictions with what they are judged against, in the blocks of the paper's tables."""

import pandas as pd

from upest.pipeline.core.fit import HEADLINE
from upest.pipeline.run.refits import PLACE
from upest.pipeline.validate.splits import SCORED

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
