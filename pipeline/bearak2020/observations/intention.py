"""Section 3.8.2: shares of births or pregnancies that are unintended."""

from math import sqrt
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.bearak2020.observations.family import Backend, Family, FamilyContext, Names, read_columns
from upest.pipeline.bearak2020.observations.observer import INTENTION_DEFAULTS, Cells, Observer, YearSpan
from upest.pipeline.build import hierarchy_of
from upest.pipeline.core.data_list import Arrays
from upest.pipeline.core.distributions import truncated
from upest.pipeline.core.groups import UNINTENDED

RECALL = {1: 1, 3: 2, 5: 3}  # the index for so many years


def data(terms: pd.DataFrame, context: FamilyContext) -> dict[str, Any]:
    hierarchy = hierarchy_of(context.countries)
    context.labels |= {"cluster": hierarchy.clusters, "subgroup": ["all women", "by marital status"]}
    floor = context.settings["assumptions"]["share_floor"]
    y = terms["y"].to_numpy(float).clip(floor, 1 - floor)
    return context.shares("i", terms) | {
        "se_i": terms["se"].to_numpy(float),
        "bernoulli_i": y * (1 - y),
        "cluster_i": [hierarchy.cluster_c[context.position[iso3]] for iso3 in terms["iso3"]],
        "recall_i": [RECALL[int(years)] for years in terms["recall_years"]],
        "subgroup_i": np.where(terms["measure"] == "unintended", 1, 2),
        "nonrepresentative_i": 1 - terms["representative"].to_numpy(int),
    }


def columns(data: Arrays) -> Arrays:
    return read_columns(
        data, "i", ("cluster", "recall", "subgroup"), ("se", "bernoulli", "nonrepresentative")
    )


def moments(backend: Backend, n: Names, row: Names, top: Any, bottom: Any) -> tuple[Any, Any]:
    xp = backend.xp
    mu_qd = xp.exp(xp.stack([xp.zeros_like(n.log_recall_3_q), n.log_recall_3_q, n.log_recall_5_q]))
    mu, nonsampling = backend.unfused((mu_qd[row.recall, row.cluster], n.error_nonsampling[row.subgroup]))
    share = top / bottom / mu
    error = nonsampling**2 + row.nonrepresentative * n.error_nonrepresentative**2
    return share, xp.sqrt(row.se**2 + error * row.bernoulli)


FAMILY = Family(
    letter="i",
    table="intention",
    measures=(
        "unintended",
        "unintended_among_married",
        "unintended_among_unmarried",
        "married_among_unintended",
    ),
    data=data,
    totals=("top", "bottom"),
    columns=columns,
    errors=("log_recall_3_q", "log_recall_5_q", "error_nonsampling", "error_nonrepresentative"),
    moments=moments,
    limits=(0.0, 1.0),
)


# Simulation


def point(o: Observer, years: YearSpan, sampling_error: float = 0.012, **cells: Any) -> None:
    """Report a share. The row states its standard error unless `cells` has `se` or `sample_size`."""
    row: Cells = INTENTION_DEFAULTS | cells
    measure = row["measure"]
    if row["sample"] != "all" and measure == "unintended":
        measure = "unintended_among_married"
    mean = o.share(years, measure)
    if row["recall_years"] > 1:
        mean /= o.h[f"recall_{row['recall_years']}[{o.country.cluster}]"]
    if "sample_size" in cells:
        design_effect = o.settings["assumptions"]["design_effect"]
        sampling_error = sqrt(design_effect * mean * (1 - mean) / cells["sample_size"])
    else:
        cells = {"se": sampling_error} | cells
    multiplier = o.h["error_overall" if measure == "unintended" else "error_subgroup"] ** 2
    multiplier += 0 if row["national"] else o.h["error_non_representative"] ** 2
    # The paper puts the observed share in this variance; run forwards, its mean must stand in.
    sd = sqrt(sampling_error**2 + multiplier * mean * (1 - mean))
    o.intention_row(years, value=truncated(o.rng, mean, sd, 0, 1), **cells)


def censored(o: Observer, years: YearSpan, se: float = 0.015) -> None:
    """Report only whether a survey lies above or below a share that does not depend on the truth."""
    share = round(o.rng.uniform(0.05, 0.75), 4)
    sd = sqrt(se**2 + o.h["error_overall"] ** 2 * share * (1 - share))
    lower, upper = (share, 1) if o.rng.normal(o.share(years), sd) > share else (0, share)
    o.intention_row(years, lower=lower, upper=upper, se=se)


def interval(o: Observer, years: YearSpan, measure: str = "unintended", **cells: Any) -> None:
    share = o.share(years, measure)
    below, above = o.rng.uniform(0.05, 0.25, 2)
    lower, upper = share * (1 - below), share + min(share, 1 - share) * above
    o.intention_row(years, measure=measure, lower=lower, upper=upper, se=0.015, **cells)


def pregnancy_survey(o: Observer, years: YearSpan) -> None:
    """Women leave some of their abortions out, from both sides of the share."""
    pregnancies = o.annual(o.truth.pregnancies, years)
    hidden = o.rng.uniform(0.2, 0.6) * o.abortions(years)
    value = (pregnancies[UNINTENDED].sum() - hidden) / (pregnancies.sum() - hidden)
    o.intention_row(years, unit="pregnancies", value=value, se=0.015)
