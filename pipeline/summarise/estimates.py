"""The tables of estimates: a row per area, period and indicator, and one per effect of a covariate."""

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.summarise.areas import Area, study_areas
from upest.pipeline.summarise.evidence import Evidence
from upest.pipeline.summarise.indicators import INDICATORS, area_totals, stacked
from upest.pipeline.summarise.intervals import median_and_interval
from upest.pipeline.summarise.mixing import rhat_and_ess, tail_ess

KEYS = ("area", "name", "area_type", "period", "indicator")
NUMBERS = ("median", "lower", "upper", "rhat", "ess", "ess_tail")
COEFFICIENT_NUMBERS = (*NUMBERS, "probability_positive")

type Columns = dict[str, np.ndarray]


def describe(draws: np.ndarray, interval: float, kind: str = "eti") -> Columns:
    """Compute the numeric columns for draws shaped (..., chain, draw)."""
    rhat, ess = rhat_and_ess(draws)
    tail = np.full(ess.shape, np.nan)
    if (moving := ~np.isnan(ess)).any():
        tail[moving] = tail_ess(draws[moving])
    return median_and_interval(draws, interval, kind) | {"rhat": rhat, "ess": ess, "ess_tail": tail}


def least_ess(table: pd.DataFrame) -> pd.Series:
    return table[["ess", "ess_tail"]].min(axis=1)


def poorly_mixed(table: pd.DataFrame, limits: dict[str, float]) -> pd.Series:
    return (table["rhat"] > limits["max_rhat"]) | (least_ess(table) < limits["min_ess"])


def tabulate(
    described: Iterable[tuple[Area, Columns]], periods: Sequence[str], indicators: Sequence[str]
) -> pd.DataFrame:
    """Lay out each area's (period, indicator) arrays as rows."""
    areas, parts = zip(*described, strict=True)
    keys = [(area.code, area.name, area.type, *rest) for area, *rest in product(areas, periods, indicators)]
    columns = {name: np.concatenate([part[name].ravel() for part in parts]) for name in parts[0]}
    return pd.DataFrame(keys, columns=list(KEYS)).assign(**columns)


def estimate(fit: Fit, indicators: Sequence[str], mixing: bool = True) -> pd.DataFrame:
    """Estimate every area of the study. `mixing` adds R-hat and ESS, which take most of the time.

    The added column `sampled` is false where no woman can have an unintended pregnancy, so that the
    headline indicators are 0 or undefined whatever the sampler does.
    """
    areas, described = study_areas(fit.tables.countries), {}
    evidence, graded = Evidence(fit), [INDICATORS[name] for name in indicators]
    columns_of = describe if mixing else median_and_interval
    for area, totals in area_totals(fit, areas):
        # A period at a time keeps the work in the processor's cache.
        periods = [columns_of(period, fit.settings["interval"]) for period in stacked(totals, indicators)]
        described[area] = {name: np.stack([period[name] for period in periods]) for name in periods[0]}
        described[area] |= evidence.columns(area, graded)
        sampled = (totals.unintended_pregnancies != 0).any((1, 2))
        described[area]["sampled"] = sampled.repeat(len(indicators))
    return tabulate(((area, described[area]) for area in areas), fit.periods.labels, indicators)


def coefficients(fit: Fit) -> pd.DataFrame:
    """Make a row per term, such as `lambda_m:gdp`. The table is empty without covariates."""
    if "coefficient" not in fit.posterior or not fit.posterior["coefficient"].size:
        return pd.DataFrame(columns=["term", "acts_on", "covariate", *COEFFICIENT_NUMBERS])
    draws = fit.posterior["coefficient"].transpose("term", "chain", "draw")
    terms, values = [str(term) for term in draws["term"].to_numpy()], draws.to_numpy().astype(float)
    columns = describe(values, fit.settings["interval"])
    return pd.DataFrame(
        {
            "term": terms,
            "acts_on": [term.partition(":")[0] for term in terms],
            "covariate": [term.partition(":")[2] for term in terms],
            **columns,
            "probability_positive": np.where(np.isnan(columns["median"]), np.nan, (values > 0).mean((1, 2))),
        }
    )
