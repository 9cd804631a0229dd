"""Section 3.8.3: numbers of abortions, from official statistics, surveys of women and indirect studies."""

from math import exp, sqrt
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.bearak2020.observations.family import Backend, Family, FamilyContext, Names, read_columns
from upest.pipeline.bearak2020.observations.observer import Observer, YearSpan
from upest.pipeline.core.data_list import Arrays
from upest.pipeline.core.distributions import truncated
from upest.pipeline.core.groups import MARRIED, UNINTENDED
from upest.pipeline.core.settings import Settings

GROUPS = {"abortions": UNINTENDED, "abortions_among_married": UNINTENDED & MARRIED}
IOTA = {"survey": 1, "indirect": 2, "modified_indirect": 2}  # the index of each method's error
FIRST_OFFICIAL_IOTA = 3


def _official_errors(countries: pd.DataFrame, settings: Settings) -> tuple[list[str], pd.Series]:
    """Return the names of the errors of official statistics, and each country's position among them."""
    high_income = countries["cluster"].isin(settings["high_income_clusters"])
    regions = sorted(set(countries["region"][high_income]))
    positions = countries["region"].map({region: r for r, region in enumerate(regions, 1)}).fillna(0)
    return ["other regions", *regions], pd.Series(positions.to_numpy(int), index=countries["iso3"])


def data(terms: pd.DataFrame, context: FamilyContext) -> dict[str, Any]:
    names, official = _official_errors(context.countries, context.settings)
    official_j = official[terms["iso3"]].to_numpy(int) + FIRST_OFFICIAL_IOTA
    # The two ends of a survey's range share one bias.
    biased = terms["position"][terms["biased"].astype(bool)].unique()
    surveys = {position: v for v, position in enumerate(biased, 1)}
    context.labels |= {"official": names, "survey": [str(v) for v in surveys.values()]}
    return {
        "total_j": [context.total(row, "abortions", GROUPS[row.measure], True) for row in terms.itertuples()],
        "y_j": np.log(terms["y"].to_numpy(float)),
        "n_official": len(names),
        "official_j": official_j,
        "iota_j": [IOTA.get(method, own) for method, own in zip(terms["method"], official_j, strict=True)],
        "indirect_j": terms["method"].isin(["indirect", "modified_indirect"]).to_numpy(int),
        "legal_j": (terms["method"] == "modified_indirect").to_numpy(int),
        "nonrepresentative_j": 1 - terms["representative"].to_numpy(int),
        "n_v": len(surveys),
        "bias_j": [surveys.get(position, len(surveys) + 1) for position in terms["position"]],
    }


def columns(data: Arrays) -> Arrays:
    row = read_columns(data, "j", ("iota", "official", "bias"), ("indirect", "legal", "nonrepresentative"))
    biased = row["bias"] < data["n_v"]
    return row | {"biased": biased, "bias": row["bias"] * biased}


def moments(backend: Backend, n: Names, row: Names, total: Any) -> tuple[Any, Any]:
    xp = backend.xp
    iota = xp.concatenate([xp.stack([n.iota_survey, n.eta_direct]), n.iota_official])
    beta, own, official = backend.unfused((n.beta_v[row.bias], iota[row.iota], iota[row.official]))
    log_count = xp.log(total * xp.where(row.biased, beta, 1))
    variance = own**2 * (1 + row.nonrepresentative * n.pi_nonrepresentative)
    return log_count, xp.sqrt(variance + row.indirect * n.eta_indirect**2 + row.legal * official**2)


FAMILY = Family(
    letter="j",
    table="abortions",
    measures=tuple(GROUPS),
    data=data,
    totals=("total",),
    columns=columns,
    errors=("iota_survey", "eta_direct", "eta_indirect", "iota_official", "pi_nonrepresentative", "beta_v"),
    moments=moments,
    is_log=True,
)


# Simulation


def _with_error(o: Observer, count: float, iota: float, national: bool = True) -> float:
    return count * exp(o.rng.normal(0, iota * sqrt(1 + (0 if national else o.h["pi"]))))


def _official_error(o: Observer) -> float:
    return o.h.get(f"iota_official[{o.country.region}]", o.h["iota_official"])


def complete_count(o: Observer, years: YearSpan, method: str = "official", **cells: Any) -> None:
    o.abortion_row(years, method, count=_with_error(o, o.abortions(years), _official_error(o)), **cells)


def undercount(
    o: Observer, years: YearSpan, completeness: float, method: str = "official", **cells: Any
) -> None:
    counted = o.abortions(years, married=cells.get("sample", "all") != "all")
    counted *= completeness * o.rng.uniform(0.95, 1)
    if cells.get("includes_spontaneous"):
        counted += o.miscarriages(years)
    o.abortion_row(years, method, count=counted, **cells)


def count_with_miscarriages(o: Observer, years: YearSpan) -> None:
    """Hospitals see only some miscarriages, so the truth lies inside the range that this gives."""
    count = o.abortions(years) + o.rng.uniform(0.3, 0.7) * o.miscarriages(years)
    o.abortion_row(years, "official", count=count, includes_spontaneous=True)


def biased_survey(o: Observer, years: YearSpan, **cells: Any) -> None:
    priors = o.settings["priors"]
    mean, floor = priors["survey_bias_mean"], priors["survey_bias_min"]
    reported = float(truncated(o.rng, mean, o.h["iota_survey_bias"], floor, 1))
    count = o.abortions(years, married=cells.get("sample", "all") != "all") * reported
    o.abortion_row(years, "survey", count=_with_error(o, count, o.h["iota_survey"]), **cells)


def indirect_study(o: Observer, years: YearSpan) -> None:
    multiplier = round(o.rng.uniform(3, 7), 1)
    treated = _with_error(o, o.abortions(years) / multiplier, o.h["eta_indirect"])
    direct_count = _with_error(o, treated, o.h["eta_direct"])
    o.abortion_row(years, "indirect", direct_count=direct_count, multiplier=multiplier)


def subnational_study(o: Observer, years: YearSpan) -> None:
    count = _with_error(o, o.abortions(years), o.h["eta_indirect"])
    count = _with_error(o, count, o.h["eta_direct"], national=False)
    o.abortion_row(years, "indirect", rate=o.per_1000(count, years), coverage="subnational")


def censored(o: Observer, years: YearSpan) -> None:
    """Report only whether a local count lies above or below a rate that depends on earlier rows alone."""
    counts = [row["count"] for row in o.abortion_rows if row["count"] > 0]
    near, spread = (counts[-1], 0.2) if counts else (0.02 * o.annual(o.truth.women, years), 1.0)
    rate = o.per_1000(o.rng.lognormal(np.log(near), spread), years)
    measured = _with_error(o, o.abortions(years), _official_error(o), national=False)
    is_above = measured > rate * o.annual(o.truth.women, years) / 1000
    cells = {"coverage": "subnational", "admitted_incomplete": True} if is_above else {"coverage": "city"}
    o.abortion_row(years, "official", rate=rate, below_survey="no", **cells)


def city_study(o: Observer, years: YearSpan, excess: float, method: str = "indirect") -> None:
    o.abortion_row(years, method, rate=o.per_1000(o.abortions(years) * excess, years), coverage="city")
