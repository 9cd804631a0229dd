"""Work out attributable fractions, deaths and DALYs, and make the result tables of `upest burden`.

A table of `risks` has a row per area and age, with the columns of `inputs.RISKS` and a `counterfactual_` twin
of each relative risk. Results are arrays of (draw, row): draw 0 takes the relative risks as given, and any
others carry their uncertainty.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.companions.burden.model import (
    AGES,
    ALL_AGES,
    BASELINES,
    EXPOSURES,
    OUTCOMES,
    ROUNDING,
    TOTALS,
    Baseline,
    projected_categories,
    ratio,
    subregion_risks,
)
from upest.pipeline.support.spelling import listed
from upest.pipeline.voice.caveats import Caveat

INTERVAL = 0.95
SHIFTS = (0.1, 0.2, 0.3, 1.0)
BOTH_AGES = "15-44"

type Results = dict[str, np.ndarray]


@dataclass(frozen=True)
class Uncertainty:
    """One log-normal factor multiplies every relative risk. Its median is 1, and its lower limit 1 - `size`.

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
    """Sum the known deaths and DALYs over all rows and both causes, and give their share of the burden."""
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
    """Give each result a column, followed by `_lower` and `_upper` when there are draws."""
    columns = {}
    for name, values in results.items():
        columns[name] = values[0]
        if len(values) > 1:
            limits = np.quantile(values[1:], [0.5 - INTERVAL / 2, 0.5 + INTERVAL / 2], axis=0)
            columns[f"{name}_lower"], columns[f"{name}_upper"] = limits
    return keys.reset_index(drop=True).assign(**columns)


@dataclass(frozen=True)
class Burden:
    tables: dict[str, pd.DataFrame]
    warnings: list[str]
    area: str  # the column that names a row: country or subregion
    uncertainty: Uncertainty | None
    assumptions: list[str] = field(default_factory=list)  # in place of inputs that the table lacks
    stamps: Sequence[Caveat] | None = None  # those of the fit, if it is of one

    @property
    def averted(self) -> dict[str, Any]:
        """Return the year's `deaths` and `dalys` averted in all areas, were every need met."""
        return dict(self.tables["averted"].iloc[-1])


def from_risks(risks: pd.DataFrame, uncertainty: Uncertainty | None = None) -> Burden:
    """Attribute the burden in areas whose relative risks are already known."""
    tables = {
        "averted": _averted({1.0: risks}, uncertainty),
        "attributable": _attributable(risks, ["subregion", "age"], uncertainty),
        "totals": _totals(risks, uncertainty),
    }
    warnings = _warn(
        risks,
        ["subregion", "age"],
        (risks[list(EXPOSURES)].sum(axis=1) - 1).abs() > ROUNDING,
        "modern, traditional and non_use do not sum to 100% in {}; the counterfactual has the same sum, "
        "so the fractions are unaffected",
    )
    return Burden(tables, warnings + _input_warnings(risks, ["subregion", "age"]), "subregion", uncertainty)


def from_countries(
    countries: pd.DataFrame,
    future: pd.DataFrame | None = None,
    shifts: Sequence[float] = SHIFTS,
    uncertainty: Uncertainty | None = None,
    assumptions: Sequence[str] = (),
) -> Burden:
    """Derive relative risks from a country table, and attribute the burden."""
    current, keys = Baseline.current(countries), ["country", "subregion", "age"]
    risks = current.risks()
    variants = {"age": risks, "coitus": Baseline.current(countries, "coitus").risks()}
    sensitivity = pd.concat(table.assign(conception=name) for name, table in variants.items())
    tables = {
        "averted": _averted({x: current.risks(x) for x in sorted({*shifts, 1.0})}, uncertainty),
        "attributable": _attributable(risks, keys, uncertainty),
        "totals": _totals(risks, uncertainty),
        "pregnancies": current.pregnancies(),
        "shifts": _shifts(current, keys, shifts, uncertainty),
        "sensitivity": _attributable(sensitivity.sort_index(kind="stable"), [*keys, "conception"], None),
    }
    warnings = _input_warnings(risks, ["country", "age"])
    if (countries["subregion"] != "").all():
        tables["by_subregion"] = _attributable(subregion_risks(risks), ["subregion", "age"], uncertainty)
    if future is not None:
        projected, dated = Baseline.projected(future), ["country", "age", "year"]
        tables["avoidable"] = _shifts(projected, [*keys, "year"], shifts, uncertainty)
        warnings += _warn(
            future,
            dated,
            (projected_categories(future) < 0).any(axis=1),
            "the change in fertility takes a share of women below zero in {}; it is set to zero and the rest "
            "rescaled, so treat these projections with care",
        )
        warnings += _negative_births(projected.risks(), dated)
    if assumptions:
        tables["derived"] = countries.drop(columns="subregion")
    return Burden(tables, warnings, "country", uncertainty, list(assumptions))


def _averted(by_shift: dict[float, pd.DataFrame], uncertainty: Uncertainty | None) -> pd.DataFrame:
    """Return a row per shift. A sum that is not `_complete` leaves out a burden that was not given."""
    rows = []
    for shift, risks in by_shift.items():
        results = attribute(risks, uncertainty)
        complete = {f"{name}_complete": np.isfinite(results[name][0]).all() for name in ("deaths", "dalys")}
        rows.append(tabulate(pd.DataFrame({"shift": [shift]}), known_sum(risks, results)).assign(**complete))
    return pd.concat(rows, ignore_index=True)


def _attributable(risks: pd.DataFrame, keys: list[str], uncertainty: Uncertainty | None) -> pd.DataFrame:
    """Tabulate fractions, deaths and DALYs, then the exposures and relative risks behind them."""
    risks = risks.reset_index(drop=True)
    shares = [*EXPOSURES, *(f"counterfactual_{group}" for group in EXPOSURES), "births_unwanted"]
    workings = [(100 * risks[shares]).add_suffix("_pct"), risks.filter(like="_rr_")]
    return pd.concat([tabulate(risks[keys], attribute(risks, uncertainty)), *workings], axis=1)


def _totals(risks: pd.DataFrame, uncertainty: Uncertainty | None) -> pd.DataFrame:
    ages = [age for age in (*AGES, *ALL_AGES) if age in set(risks["age"])]
    members = {age: (risks["age"] == age).to_numpy() for age in ages}
    if len(ages) > 1:
        members[BOTH_AGES if tuple(ages) == AGES else "all"] = np.ones(len(risks), bool)
    keys = pd.DataFrame({"age": list(members), "rows": [rows.sum() for rows in members.values()]})
    return tabulate(keys, total(risks, attribute(risks, uncertainty), list(members.values())))


def _shifts(
    baseline: Baseline, keys: list[str], shifts: Sequence[float], uncertainty: Uncertainty | None
) -> pd.DataFrame:
    parts = []
    for shift in sorted(set(shifts)):
        table = _attributable(baseline.risks(shift).assign(shift=shift), [*keys, "shift"], uncertainty)
        parts.append(table.assign(**baseline.averted(shift)))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def _warn(table: pd.DataFrame, keys: list[str], rows: pd.Series | np.ndarray, message: str) -> list[str]:
    places = [" ".join(map(str, row)) for row in table.loc[rows, keys].itertuples(index=False)]
    return [message.format(listed(places, 6))] if places else []


def _negative_births(risks: pd.DataFrame, keys: list[str]) -> list[str]:
    return _warn(
        risks,
        keys,
        risks["births_unwanted"] < 0,
        "the share of births that are unwanted is negative in {}, so the abortion ratio is too high for "
        "this age; the share is taken as zero, as the chapter does",
    )


def _input_warnings(risks: pd.DataFrame, keys: list[str]) -> list[str]:
    return _negative_births(risks, keys) + _warn(
        risks,
        keys,
        risks[list(TOTALS)].isna().any(axis=1),
        "some total deaths or DALYs are not given for {}; results that need them are blank, and the "
        "fractions in totals.csv leave those rows out",
    )
