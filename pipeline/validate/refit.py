"""What a worker does: one whole fit, of which only a few small tables come back."""

from dataclasses import replace

import numpy as np
import pandas as pd

from upest.pipeline.bearak2020.predict import predictive_draws
from upest.pipeline.classify import classify
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.tables import TABLES, Inputs
from upest.pipeline.run.refits import Outcome, Refit, estimates
from upest.pipeline.summarise import coefficients
from upest.pipeline.summarise.intervals import median_and_interval
from upest.pipeline.validate.calibration import rank_of
from upest.pipeline.validate.splits import Split, without

ROW = ["table", "id", "measure"]


def fit_without(refit: Refit, inputs: Inputs, split: Split) -> Outcome:
    """Fit all but the split's rows, and predict those. `refit` has the tables of all the rows."""
    # Classified afresh, since one row can decide another's treatment or standard error.
    fit = replace(refit, tables=classify(without(inputs, split.left_out), refit.settings)).fit()
    intention, abortions = (
        getattr(refit.tables, name)
        .query("treatment == 'point'")
        .loc[lambda rows, name=name: rows["id"].isin(split.left_out[name])]
        for name in TABLES
    )
    tables = {
        "predictions": predictions(fit, intention, abortions, refit.sampling.seed),
        "estimates": estimates(fit, sorted({*intention["iso3"], *abortions["iso3"]})),
        "coefficients": coefficients(fit),
    }
    if (year := split.until) is not None:  # that year's estimates are tried as predictions too
        moved = (rows.assign(year_start=year, year_end=year) for rows in (intention, abortions))
        carried = predictions(fit, next(moved), next(moved), refit.sampling.seed)
        targets = tables["predictions"][[*ROW, "target"]]
        tables["carried"] = carried.drop(columns=["target", "rank"]).merge(targets, on=ROW)
    return Outcome.of(fit, **tables)


def predictions(fit: Fit, intention: pd.DataFrame, abortions: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Predict unseen points, with intervals. Shares are in %, and counts are per 1,000 of all women."""
    rows, draws = predictive_draws(fit, intention, abortions, np.random.default_rng(seed))
    population = fit.tables.population.set_index(["iso3", "year"]).sort_index()
    women = population["married_women"] + population["unmarried_women"]
    scale = np.array(
        [
            1000 / women[row["iso3"]].loc[row["year_start"] : row["year_end"]].mean()
            if row["measure"].startswith("abortions")
            else 100.0
            for row in rows.to_dict("records")
        ]
    )
    bounds = (
        median_and_interval((scale[:, None] * draws)[:, None], fit.settings["interval"]) if len(rows) else {}
    )
    return rows[ROW].assign(
        target=scale * rows["value"],
        rank=rank_of(rows["value"].to_numpy(float), draws),
        **{name: bounds.get(name, np.nan) for name in ("median", "lower", "upper")},
    )
