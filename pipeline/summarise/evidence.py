"""What each estimate rests on. docs/reference/estimates.md defines the grades."""

from collections.abc import Sequence
from typing import Final

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.core.tables import TABLES
from upest.pipeline.summarise.areas import Area
from upest.pipeline.summarise.indicators import Indicator, rate_base

KEY: Final = "clusters_without_abortion_points"  # in the verdict
GRADES = ("observed", "own", "partial", "bounds", "region", "world")  # best first
OBSERVED, OWN, PARTIAL, BOUNDS, REGION, WORLD = range(len(GRADES))
LAST_DATA = {"last_abortion_data": "abortions", "last_intention_data": "intention"}
# The data that stand behind each total. Given the births, all pregnancies follow from the abortions.
BEHIND = {
    "births": ("births",),
    "abortions": ("abortions",),
    "pregnancies": ("abortions",),
    "miscarriages": ("abortions",),
    "unintended_births": ("intention",),
    "intended_births": ("intention",),
    "intended_pregnancies": ("intention",),
    "unintended_pregnancies": TABLES,
}


class Evidence:
    def __init__(self, fit: Fit) -> None:
        self.projected, self.women = np.array(fit.periods.projected), rate_base(fit)
        self.fits_abortions = fit.model.fits_abortions
        self.grades = {table: _country_grades(fit, table) for table in TABLES}
        self.last = {column: fit.last_data[table, True] for column, table in LAST_DATA.items()}
        self.grades["births"] = dict.fromkeys(self.women, np.where(self.projected, OWN, OBSERVED))

    def ranks(self, area: Area, tables: Sequence[str]) -> np.ndarray:
        """Find, by period, the place in GRADES of the best grade that half of the area's women reach."""
        kinds = [table for table in tables if self.fits_abortions or table != "abortions"] or tables
        each = np.array([[self.grades[table][code] for code in area.countries] for table in kinds])
        best, worst = each.min(axis=0), each.max(axis=0)
        ranks = np.where(worst <= OWN, worst, np.maximum(best, PARTIAL * (len(kinds) > 1)))
        women = np.array([self.women[code] for code in area.countries])
        reach = np.array([(women * (ranks <= rank)).sum(0) for rank in range(len(GRADES))])
        return np.maximum((2 * reach >= reach[-1]).argmax(0), ranks.min(0))

    def columns(
        self, area: Area, indicators: Sequence[Indicator], periods: Sequence[Sequence[int]] | None = None
    ) -> dict[str, np.ndarray]:
        """Give each column as (period, indicator). A change takes the weaker grade of its `periods`."""
        periods = periods or [[position] for position in range(len(self.projected))]
        words = {}
        for tables in set(map(_behind, indicators)):
            ranks = self.ranks(area, tables)
            is_graded = self.fits_abortions or tables != ("abortions",)  # the 2018 model is given them
            words[tables] = [GRADES[ranks[list(each)].max()] if is_graded else "" for each in periods]
        shape, code = (len(periods), len(indicators)), area.code if area.type == "country" else ""
        return {
            "evidence": np.array([words[_behind(indicator)] for indicator in indicators], object).T,
            "projected": np.array([[self.projected[list(each)].any()] * len(indicators) for each in periods]),
            **{column: np.full(shape, years.get(code, np.nan), float) for column, years in self.last.items()},
        }


def _behind(indicator: Indicator) -> tuple[str, ...]:
    is_complement = (indicator.numerator, indicator.denominator) == ("intended_pregnancies", "pregnancies")
    if is_complement or indicator.denominator == "unintended_pregnancies":
        return TABLES
    return BEHIND[indicator.numerator]


def clusters_with_points(fit: Fit, table: str) -> list[str]:
    rows, cluster_of = fit.tables.levels(table), fit.tables.countries.set_index("iso3")["cluster"]
    own = cluster_of[rows.loc[rows["treatment"] == "point", "iso3"]]
    under = fit.provenance.under
    return sorted({*own, *(under.clusters_with_points[table] if under else ())})


def _country_grades(fit: Fit, table: str) -> dict[str, np.ndarray]:
    countries, pooled = fit.tables.countries, clusters_with_points(fit, table)
    first, last = np.transpose(fit.periods.spans)
    codes, rows = pd.Index(countries["iso3"]), fit.tables.levels(table)
    grades = np.where(countries["cluster"].isin(pooled), REGION, WORLD)[:, None].repeat(len(first), axis=1)
    start, end, treatment = (rows[[name]].to_numpy() for name in ("year_start", "year_end", "treatment"))
    own = np.where(treatment == "point", np.where((start <= last) & (end >= first), OBSERVED, OWN), BOUNDS)
    np.minimum.at(grades, codes.get_indexer(rows["iso3"]), own)
    return dict(zip(codes, grades, strict=True))


def clusters_without_abortion_points(fit: Fit) -> list[str]:
    if not fit.model.fits_abortions:
        return []
    return sorted(set(fit.tables.countries["cluster"]) - set(clusters_with_points(fit, "abortions")))
