"""Work out attributable fractions, deaths and DALYs, and make the result tables of `upest burden`.

A table of `risks` has a row per area and age, with the columns of `inputs.RISKS` and a `counterfactual_` twin
of each relative risk. Results are arrays of (draw, row): draw 0 takes the relative risks as given, and any
others carry their uncertainty.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.companions.burden.model import (
    AGES,
    ALL_AGES,
    BASELINES,
    COUNTERFACTUAL,
    EXPOSURES,
    OUTCOMES,
    ROUNDING,
    TOTALS,
    Population,
    ratio,
    subregion_risks,
)
from upest.pipeline.support.spelling import listed
from upest.pipeline.voice.blocks import Table
from upest.pipeline.voice.caveats import Caveat
from upest.pipeline.voice.language import ENGLISH

INTERVAL = 0.95
SHIFTS = (0.1, 0.2, 0.3, 1.0)
KEYS = ("country", "subregion", "age", "year", "shift", "conception")  # a table has those that apply
HEADINGS = {
    "shift": "Need met",
    "deaths": "Maternal deaths averted",
    "deaths_pct": "Share of deaths",
    "unsafe_abortions": "Unsafe abortions averted",
    "dalys": "DALYs averted",
    "abortion_af_pct": "Share of abortion burden",
    "abortion_dalys": "Abortion DALYs",
    "obstetric_af_pct": "Share of obstetric burden",
    "obstetric_dalys": "Obstetric DALYs",
}
BY_CAUSE = ("deaths", "dalys", "abortion_af_pct", *BASELINES[:2], "obstetric_af_pct", *BASELINES[2:])

UNEVEN = (
    "modern, traditional and non_use do not sum to 100% in {}; the counterfactual has the same sum, so the "
    "fractions are unaffected"
)
NEGATIVE = (
    "the share of births that are unwanted is negative in {}, so the abortion ratio is too high for this "
    "age; the share is taken as zero, as the chapter does"
)
UNKNOWN = (
    "some total deaths or DALYs are not given for {}; results that need them are blank, and the fractions in "
    "totals.csv leave those rows out"
)
BELOW_ZERO = (
    "the change in fertility takes a share of women below zero in {}; it is set to zero and the rest "
    "rescaled, so treat these projections with care"
)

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


@dataclass(frozen=True)
class Burden:
    tables: dict[str, pd.DataFrame]
    warnings: list[str]
    area: str  # the column that names a row: country or subregion
    uncertainty: Uncertainty | None
    assumptions: list[str] = field(default_factory=list)  # in place of inputs that the table lacks
    stamps: Sequence[Caveat] = ()
    is_of_fit: bool = False

    @property
    def averted(self) -> dict[str, Any]:
        """Return the year's `deaths` and `dalys` averted in all areas, were every need met."""
        return dict(self.tables["averted"].iloc[-1])


def lay_out(title: str, rows: pd.DataFrame, keys: Sequence[str], results: Sequence[str] = BY_CAUSE) -> Table:
    """Put some columns of a result table in words, for the terminal and the page alike."""
    columns = {key: [*map(ENGLISH.share if key == "shift" else str, rows[key])] for key in keys}
    for name in results:
        kind = "percent" if name.endswith("_pct") else "count"
        estimates = rows.filter([name, f"{name}_lower", f"{name}_upper"]).to_numpy().tolist()
        columns[name] = [ENGLISH.cell(ends if np.ptp(ends) else ends[:1], kind) for ends in estimates]
    headed = {HEADINGS.get(name, name.replace("_", " ").capitalize()): x for name, x in columns.items()}
    return Table.of(title, {**headed}, len(keys))


def from_risks(risks: pd.DataFrame, uncertainty: Uncertainty | None = None) -> Burden:
    """Attribute the burden in areas whose relative risks are already known."""
    return Burden(_main_tables({1.0: risks}, uncertainty), _warnings(risks), "subregion", uncertainty)


def from_countries(
    countries: pd.DataFrame,
    future: pd.DataFrame | None = None,
    shifts: Sequence[float] = SHIFTS,
    uncertainty: Uncertainty | None = None,
    assumptions: Sequence[str] = (),
) -> Burden:
    """Derive relative risks from a country table, and attribute the burden.

    `future` repeats the country table for each `year` and `future_tfr`.
    """
    today = Population.of(countries)
    by_shift = {shift: today.risks(shift) for shift in sorted({*shifts, 1.0})}
    by_basis = (Population.of(countries, x).risks().assign(conception=x) for x in ("age", "coitus"))
    tables = _main_tables(by_shift, uncertainty) | {
        "pregnancies": today.pregnancies(),
        "shifts": _shifts(today, shifts, uncertainty),
        "sensitivity": _interleaved(_attributable(risks, None) for risks in by_basis),
    }
    warnings = _warnings(by_shift[1])
    if (countries["subregion"] != "").all():
        tables["by_subregion"] = _attributable(subregion_risks(by_shift[1]), uncertainty)
    if future is not None:
        women = Population.of(future)
        tables["avoidable"] = _shifts(women.projected(), shifts, uncertainty)
        below_zero, unwanted = women.future_shares() < 0, women.projected().risks()["births_unwanted"]
        warnings += _warn(future, {BELOW_ZERO: below_zero.any(axis=1), NEGATIVE: unwanted < 0})
    if assumptions:
        tables["derived"] = countries.drop(columns="subregion")
    return Burden(tables, warnings, "country", uncertainty, list(assumptions))


def _attribute(risks: pd.DataFrame, uncertainty: Uncertainty | None) -> Results:
    factors = np.concatenate([[1.0], uncertainty.factors() if uncertainty else []])

    def mean_risk(outcome: str, prefix: str = "") -> np.ndarray:
        """Sum exposure x relative risk. A group that holds nobody has no relative risk and adds nothing."""
        exposed = np.zeros(len(risks))
        for group in EXPOSURES[1:]:
            share = risks[prefix + group]
            exposed += np.where(share > 0, share * risks[f"{prefix}{outcome}_rr_{group}"], 0)
        return risks[prefix + "modern"].to_numpy() + factors[:, None] * exposed

    fractions = {name: 1 - mean_risk(name, "counterfactual_") / mean_risk(name) for name in OUTCOMES}
    # Wanted births carry obstetric risk too, and no contraception averts them.
    unwanted = (risks["births_unwanted"].clip(lower=0) * risks["births_covered"]).to_numpy()
    fractions["obstetric"] = fractions["unwanted_birth"] * unwanted
    results = {f"{name}_af_pct": 100 * fraction for name, fraction in fractions.items()}
    for name in BASELINES:
        fraction = fractions[name.partition("_")[0]]
        # None of an unknown burden is still none.
        results[name] = np.where(fraction == 0, 0, fraction * risks[f"total_{name}"].to_numpy())
    return results


def _both_causes(results: Results, women: np.ndarray) -> Results:
    deaths, dalys = (results[f"abortion_{x}"] + results[f"obstetric_{x}"] for x in ("deaths", "dalys"))
    return results | {"deaths": deaths, "dalys": dalys, "dalys_per_million_women": 1e6 * ratio(dalys, women)}


def _columns(results: Results) -> dict[str, Any]:
    """Give each result a column, followed by `_lower` and `_upper` when there are draws."""
    columns = {}
    for name, values in results.items():
        columns[name] = values[0]
        if len(values) > 1:
            limits = np.quantile(values[1:], [0.5 - INTERVAL / 2, 0.5 + INTERVAL / 2], axis=0)
            columns[f"{name}_lower"], columns[f"{name}_upper"] = limits
    return columns


def _main_tables(shifted: dict[float, pd.DataFrame], uncertainty: Uncertainty | None) -> dict[str, Any]:
    """Make the three tables that every run gives, from the risks at each shift."""
    risks = shifted[1]
    ages = {age: risks[risks["age"] == age] for age in (*AGES, *ALL_AGES) if age in set(risks["age"])}
    if len(ages) > 1:
        ages["15-44" if tuple(ages) == AGES else "all"] = risks
    return {
        "averted": pd.DataFrame({"shift": x, **_averted(rows, uncertainty)} for x, rows in shifted.items()),
        "attributable": _attributable(risks, uncertainty),
        "totals": pd.DataFrame({"age": age, **_total(rows, uncertainty)} for age, rows in ages.items()),
    }


def _averted(risks: pd.DataFrame, uncertainty: Uncertainty | None) -> dict[str, Any]:
    """Sum the known deaths and DALYs. One that is not `_complete` leaves out a burden that was not given."""
    results, sums, complete = _attribute(risks, uncertainty), {}, {}
    for measure in ("deaths", "dalys"):
        names = [name for name in BASELINES if name.endswith(measure)]
        parts = np.concatenate([results[name] for name in names], axis=1)
        whole = risks[[f"total_{name}" for name in names]].to_numpy()
        complete[f"{measure}_complete"] = is_complete = np.isfinite(parts[0]).all()
        # Zeros that stand for unknown burdens are no evidence that the sum is zero.
        sums[measure] = np.nansum(parts, axis=1) * (1 if is_complete or np.isfinite(whole).any() else np.nan)
        sums[f"{measure}_pct"] = 100 * ratio(sums[measure], np.nansum(whole))
    return _columns(sums) | complete


def _total(risks: pd.DataFrame, uncertainty: Uncertainty | None) -> dict[str, Any]:
    """Sum the rows within each draw. A sum with an unknown part is unknown.

    A total's fraction is attributable DALYs over all DALYs, in the rows that give the latter.
    """
    results, sums = _attribute(risks, uncertainty), {}
    for cause in ("abortion", "obstetric"):
        attributable = np.nansum(results[f"{cause}_dalys"], axis=1)
        sums[f"{cause}_af_pct"] = 100 * ratio(attributable, risks[f"total_{cause}_dalys"].sum())
    sums |= {name: results[name].sum(axis=1) for name in BASELINES}
    return {"rows": len(risks), **_columns(_both_causes(sums, risks["women"].sum(skipna=False)))}


def _attributable(risks: pd.DataFrame, uncertainty: Uncertainty | None) -> pd.DataFrame:
    """Tabulate fractions, deaths and DALYs, then the exposures and relative risks behind them."""
    results = _columns(_both_causes(_attribute(risks, uncertainty), risks["women"].to_numpy()))
    shares = 100 * risks[[*EXPOSURES, *COUNTERFACTUAL, "births_unwanted"]].add_suffix("_pct")
    return risks.filter(KEYS).assign(**results).join([shares, risks.filter(like="_rr_")])


def _shifts(women: Population, shifts: Sequence[float], uncertainty: Uncertainty | None) -> pd.DataFrame:
    by_shift = (women.risks(shift).assign(shift=shift) for shift in sorted(set(shifts)))
    return _interleaved(_attributable(x, uncertainty).join(x.filter(like="_averted_pct")) for x in by_shift)


def _interleaved(variants: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Stack tables of the same rows, keeping each row's variants together."""
    return pd.concat(variants).sort_index(kind="stable", ignore_index=True)


def _warnings(risks: pd.DataFrame) -> list[str]:
    uneven = (risks[list(EXPOSURES)].sum(axis=1) - 1).abs() > ROUNDING
    unknown = risks[list(TOTALS)].isna().any(axis=1)
    return _warn(risks, {UNEVEN: uneven, NEGATIVE: risks["births_unwanted"] < 0, UNKNOWN: unknown})


def _warn(risks: pd.DataFrame, doubts: dict[str, Any]) -> list[str]:
    """Name in each message the rows that its mask marks, if there are any."""
    keys = risks.filter(["country" if "country" in risks else "subregion", "age", "year"])
    places = keys.astype(str).agg(" ".join, axis=1)
    return [text.format(listed(places[rows], 6)) for text, rows in doubts.items() if rows.any()]
