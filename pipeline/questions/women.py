"""Whose events are counted, and which women their rates refer to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.core.groups import GROUP_NAMES, GROUPS
from upest.pipeline.summarise.totals import period_means, women_by_period
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.spelling import listed

type Counts = dict[str, np.ndarray]  # by country, a mean for each period

NAMES = GROUP_NAMES | {"m_modfail": "Married, modern method"}
# For each way of splitting the women, its parts' labels and groups.
PARTS: dict[str | None, dict[str, tuple[str, ...]]] = {
    None: {"All women": GROUPS},
    "marital": {
        "Married": tuple(group for group in GROUPS if group.startswith("m_")),
        "Unmarried": tuple(group for group in GROUPS if group.startswith("u_")),
    },
    "group": {NAMES[group]: (group,) for group in GROUPS},
}


@dataclass(frozen=True)
class Women:
    label: str
    groups: tuple[str, ...]
    number: Counts
    wanting_to_avoid: Counts  # those who use any method or have an unmet need


def split_women(fit: Fit, by: str | None = None) -> list[Women]:
    """All women, or all women split `by` marital status or by group."""
    codes, population = list(fit.tables.countries["iso3"]), fit.tables.population
    sizes = {group: period_means(fit, fit.women.sel(group=group).to_numpy()) for group in GROUPS}
    # The model's group holds only those whose method failed, but every user belongs in a denominator.
    users = women_by_period(fit, population["married_women"] * population["married_modern"])
    sizes["m_modfail"] = np.stack([users[code] for code in codes])

    def count(groups: list[str]) -> Counts:
        total = sum((sizes[group] for group in groups), np.zeros_like(sizes["m_nn"]))
        return dict(zip(codes, total, strict=True))

    return [
        Women(
            label,
            groups,
            count(list(groups)) if by else women_by_period(fit),
            count([g for g in groups if not g.endswith("_nn")]),
        )
        for label, groups in PARTS[by].items()
    ]


def women_15_44(fit: Fit, countries: set[str], periods: list[int]) -> Counts:
    """Women aged 15-44, which must be known for these countries in these periods."""
    population = fit.tables.population
    counts = women_by_period(fit, population.get("women_15_44", pd.Series(np.nan, population.index)))
    lacking = sorted(code for code in countries if np.isnan(counts[code][periods]).any())
    if lacking:
        raise UpestError(
            "rates per women aged 15-44 need women_15_44 in population.csv, which is blank in some of these "
            f"years for {listed(lacking)}; fill it in, or leave out --ages"
        )
    return counts
