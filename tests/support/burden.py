"""The burden chapter's published tables, and its worked example as a country table."""

from pathlib import Path

import numpy as np
import pandas as pd

from upest.pipeline.companions.burden.model import TOTALS

PUBLISHED = Path(__file__).parents[1] / "burden" / "published"


def published(number):
    return pd.read_csv(PUBLISHED / f"table_15_{number}.csv").rename(columns={"age_group": "age"})


def pooled(**changes):
    """All surveys, ages 30-44: the inputs of Table 15.5, and the non-users and abortion ratio of the text."""
    row = {"country": "Pooled", "subregion": "", "age": "30-44", "abortion_ratio": 17.5}
    row |= {"fecund": 0.40, "pregnant_or_amenorrhoeic": 0.295, "infecund_or_inactive": 0.305}
    for group in published(5).head(3).to_dict("records"):
        row[group["exposure"]] = group["share_pct"] / 100
        for intention in ("soon", "later", "never"):
            row[f"{group['exposure']}_{intention}"] = group[f"want_{intention}_pct"] / 100
    row |= dict.fromkeys(("modern_failure", "traditional_failure", "women", "weight", "tfr", *TOTALS), np.nan)
    return pd.DataFrame([row | changes])


def gap(computed, printed):
    """The largest difference. NaN, which fails any tolerance, if a figure is missing."""
    return np.abs(np.asarray(computed, float) - np.asarray(printed, float)).max()
