"""What each estimate rests on. docs/reference/estimates.md defines the grades."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Final

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.summarise.areas import Area, study_areas
from upest.pipeline.summarise.indicators import Indicator
from upest.pipeline.summarise.totals import rate_base

KEY: Final = "clusters_without_abortion_points"  # in the verdict
MEANINGS = {
    "observed": "its own data for that period",
    "own": "its own data, but for other periods",
    "bounds": "only a minimum or maximum of its own",
    "region": "no data of its own, so those of its region or cluster",
    "world": "no data of its own or from its cluster, so the rest of the world's",
}
GRADES = tuple(MEANINGS)  # best first
OBSERVED, OWN, BOUNDS, REGION, WORLD = range(len(GRADES))
TABLES = ("intention", "abortions")
# These split events by marital status, and say nothing of how many there are.
SPLITS = ("married_share", "married_among_unintended")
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
        self.fits_abortions = fit.model.reported.fits_abortions
        self.grades = {table: _country_grades(fit, table) for table in TABLES}
        self.grades["births"] = dict.fromkeys(self.women, np.where(self.projected, OWN, OBSERVED))

    def ranks(self, area: Area, tables: Sequence[str]) -> np.ndarray:
        """By period, the place in GRADES of the best grade that half of the area's women reach."""
        ranks = np.min([[self.grades[table][code] for code in area.countries] for table in tables], axis=0)
        women = np.array([self.women[code] for code in area.countries])
        reach = np.array([(women * (ranks <= rank)).sum(0) for rank in range(len(GRADES))])
        return np.maximum((2 * reach >= reach[-1]).argmax(0), ranks.min(0))

    def columns(
        self, area: Area, indicators: Sequence[Indicator], periods: Sequence[Sequence[int]] | None = None
    ) -> dict[str, np.ndarray]:
        """`evidence` and `projected` by (period, indicator). A change takes the weaker of its `periods`."""
        periods = periods or [[position] for position in range(len(self.projected))]
        words = {}
        for tables in set(map(_behind, indicators)):
            ranks = self.ranks(area, tables)
            is_graded = self.fits_abortions or tables != ("abortions",)  # the 2018 model is given them
            words[tables] = [GRADES[ranks[list(each)].max()] if is_graded else "" for each in periods]
        return {
            "evidence": np.array([words[_behind(indicator)] for indicator in indicators], object).T,
            "projected": np.array([[self.projected[list(each)].any()] * len(indicators) for each in periods]),
        }


def _behind(indicator: Indicator) -> tuple[str, ...]:
    if (indicator.numerator, indicator.denominator) == ("intended_pregnancies", "pregnancies"):
        return BEHIND["unintended_pregnancies"]  # its complement
    return BEHIND[indicator.numerator]


def _levels(fit: Fit, table: str) -> pd.DataFrame:
    rows = getattr(fit.tables, table)[["iso3", "measure", "treatment", "year_start", "year_end"]]
    return rows[(rows["treatment"] != "excluded") & ~rows["measure"].isin(SPLITS)]


def clusters_with_points(fit: Fit, table: str) -> list[str]:
    rows, cluster_of = _levels(fit, table), fit.tables.countries.set_index("iso3")["cluster"]
    own = cluster_of[rows.loc[rows["treatment"] == "point", "iso3"]]
    under = fit.provenance.under
    return sorted({*own, *(under.clusters_with_points[table] if under else ())})


def _country_grades(fit: Fit, table: str) -> dict[str, np.ndarray]:
    countries, pooled = fit.tables.countries, clusters_with_points(fit, table)
    first, last = np.transpose(fit.periods.spans)
    codes, rows = pd.Index(countries["iso3"]), _levels(fit, table)
    grades = np.where(countries["cluster"].isin(pooled), REGION, WORLD)[:, None].repeat(len(first), axis=1)
    start, end, treatment = (rows[[name]].to_numpy() for name in ("year_start", "year_end", "treatment"))
    own = np.where(treatment == "point", np.where((start <= last) & (end >= first), OBSERVED, OWN), BOUNDS)
    np.minimum.at(grades, codes.get_indexer(rows["iso3"]), own)
    return dict(zip(codes, grades, strict=True))


def clusters_without_abortion_points(fit: Fit) -> list[str]:
    if not fit.model.reported.fits_abortions:
        return []
    return sorted(set(fit.tables.countries["cluster"]) - set(clusters_with_points(fit, "abortions")))


def no_points_warning(diagnostics: Mapping[str, Any], clusters: Iterable[str] | None = None) -> str:
    """For estimates in these clusters, or in any. Empty where there is nothing to say."""
    lacking = [name for name in diagnostics.get(KEY, ()) if clusters is None or name in set(clusters)]
    if not lacking:
        return ""
    return (
        f"No country in {' or in '.join(lacking)} has an abortion count that the model takes as a point. "
        "Abortion estimates there rest on any minima and maxima, on intention data and on other clusters, "
        "so take care in quoting them."
    )


def main_clusters(countries: pd.DataFrame, table: pd.DataFrame) -> set[str]:
    """For each area in a table of estimates, the cluster that holds most of its countries, if one does."""
    cluster_of = countries.set_index("iso3")["cluster"]
    shown = set(zip(table["area_type"], table["area"], strict=True))
    shares = (
        cluster_of[list(area.countries)].value_counts(normalize=True)
        for area in study_areas(countries)
        if (area.type, area.code) in shown
    )
    return {str(share.idxmax()) for share in shares if share.max() > 0.5}
