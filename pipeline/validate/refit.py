"""What a worker does: one whole fit, of which only a few small tables come back."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.bearak2020.predict import predictive_draws
from upest.pipeline.classify import classify
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.tables import Classified, Inputs
from upest.pipeline.sample.in_memory import fit_in_memory
from upest.pipeline.sample.request import Sampling
from upest.pipeline.summarise import HEADLINE, coefficients, convergence, indicator_draws
from upest.pipeline.summarise.intervals import median_and_interval
from upest.pipeline.validate.calibration import rank_of
from upest.pipeline.validate.splits import TABLES, LeftOut, without

COMPARED = (*HEADLINE, "pct_births_unintended")
ROW = ["table", "id", "measure"]


@dataclass(frozen=True)
class Outcome:
    record: dict[str, Any]  # whether it converged, and what it cost
    tables: dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Refit:
    inputs: Inputs
    left_out: LeftOut
    settings: Settings
    sampling: Sampling
    own_text: str | None
    until_converged: bool = False
    carry_from: int | None = None  # a year whose estimates are also tried as predictions

    def __call__(self) -> Outcome:
        # Classified afresh, since one row can decide another's treatment or standard error.
        training = classify(without(self.inputs, self.left_out), self.settings)
        judge = convergence if self.until_converged else None
        fit = fit_in_memory(MODEL, training, self.settings, self.sampling, self.own_text, judge)
        full = classify(self.inputs, self.settings)
        intention, abortions = (
            getattr(full, name)
            .query("treatment == 'point'")
            .loc[lambda rows, name=name: rows["id"].isin(self.left_out[name])]
            for name in TABLES
        )
        tables = {
            "predictions": predictions(fit, intention, abortions, self.sampling.seed),
            "estimates": estimates(fit, sorted({*intention["iso3"], *abortions["iso3"]})),
            "coefficients": coefficients(fit),
        }
        if (year := self.carry_from) is not None:
            moved = (rows.assign(year_start=year, year_end=year) for rows in (intention, abortions))
            carried = predictions(fit, next(moved), next(moved), self.sampling.seed)
            targets = tables["predictions"][[*ROW, "target"]]
            tables["carried"] = carried.drop(columns=["target", "rank"]).merge(targets, on=ROW)
        means = {k: np.round(x.mean(("chain", "draw")).to_numpy(), 3).tolist() for k, x in fit.posterior.items() if k.startswith(("sigma_step", "rho"))}
        return Outcome(record_of(fit) | {"means": str(means)}, tables)


def world_headline(tables: Classified, settings: Settings, sampling: Sampling) -> Outcome:
    """Fit until converged, and keep the world's estimates."""
    fit = fit_in_memory(MODEL, tables, settings, sampling, judge=convergence)
    return Outcome(record_of(fit), {"estimates": estimates(fit, area_type="world", indicators=HEADLINE)})


def own_stream(sampling: Sampling, *numbers: int) -> Sampling:
    """Give a refit a seed of its own, so that refits' sampling errors are independent."""
    return replace(
        sampling, seed=int(np.random.SeedSequence([sampling.seed, *numbers]).generate_state(1)[0]) >> 1
    )


def record_of(fit: Fit) -> dict[str, Any]:
    judged = convergence(fit)
    names = ("converged", "max_rhat", "min_ess", "divergences", "cpu_seconds", "min_ess_tail", "draws")
    return {name: (fit.run | judged).get(name) for name in (*names, "transitions")}


def predictions(fit: Fit, intention: pd.DataFrame, abortions: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Unseen points with their prediction intervals: shares in %, and counts per 1,000 of all women."""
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


def estimates(
    fit: Fit,
    areas: Iterable[str] | None = None,
    area_type: str = "country",
    indicators: Iterable[str] = COMPARED,
) -> pd.DataFrame:
    """A row per area, period and indicator, with `median`, `lower` and `upper`."""
    if areas is not None and not (areas := list(areas)):
        return pd.DataFrame(columns=["area", "period", "indicator", "median", "lower", "upper"])
    draws = indicator_draws(fit, indicators, area_type, areas).to_dataarray("indicator")
    draws = draws.transpose("area", "period", "indicator", "chain", "draw")
    index = pd.MultiIndex.from_product(
        [draws[dim].to_numpy().tolist() for dim in draws.dims[:3]], names=draws.dims[:3]
    )
    columns = median_and_interval(draws.to_numpy(), fit.settings["interval"])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()
