"""What is reported, and its draws: every indicator is a total, or one total over another."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from upest.pipeline.core.fit import Fit
from upest.pipeline.summarise.areas import select_areas
from upest.pipeline.summarise.totals import Totals, area_totals
from upest.pipeline.support.errors import UpestError

RATE = "per 1,000 women aged 15-49 a year"
PERCENT = "%"
NUMBER = "number a year"


def ratio(part: np.ndarray, whole: np.ndarray, per: float = 100) -> np.ndarray:
    """NaN where there is no whole, as for a country with no unmarried women."""
    return per * part / np.where(whole > 0, whole, np.nan)


@dataclass(frozen=True)
class Indicator:
    label: str
    unit: str
    numerator: str
    denominator: str | None = None

    @property
    def kind(self) -> str:
        """How its figures are written: as a rate, a percent or a count."""
        return {PERCENT: "percent", NUMBER: "count"}.get(self.unit, "rate")

    def draws(self, totals: Totals) -> np.ndarray:
        """Return (period, chain, draw), with NaN where the denominator is 0."""
        counts = getattr(totals, self.numerator)
        if self.denominator is None:
            return counts
        return ratio(counts, getattr(totals, self.denominator), 100 if self.unit == PERCENT else 1000)


def rate(label: str, events: str) -> Indicator:
    return Indicator(label, RATE, events, "women")


def percent(label: str, part: str, whole: str) -> Indicator:
    return Indicator(label, PERCENT, part, whole)


INDICATORS = {
    "pregnancy_rate": rate("Pregnancy rate", "pregnancies"),
    "unintended_pregnancy_rate": rate("Unintended pregnancy rate", "unintended_pregnancies"),
    "intended_pregnancy_rate": rate("Intended pregnancy rate", "intended_pregnancies"),
    "abortion_rate": rate("Abortion rate", "abortions"),
    "birth_rate": rate("Birth rate", "births"),
    "unintended_birth_rate": rate("Unintended birth rate", "unintended_births"),
    "intended_birth_rate": rate("Intended birth rate", "intended_births"),
    "miscarriage_rate": rate("Miscarriage rate", "miscarriages"),
    "pct_pregnancies_unintended": percent(
        "Pregnancies that are unintended", "unintended_pregnancies", "pregnancies"
    ),
    "pct_pregnancies_intended": percent(
        "Pregnancies that are intended", "intended_pregnancies", "pregnancies"
    ),
    "pct_pregnancies_aborted": percent("Pregnancies ending in abortion", "abortions", "pregnancies"),
    "pct_unintended_aborted": percent(
        "Unintended pregnancies ending in abortion", "abortions", "unintended_pregnancies"
    ),
    "pct_births_unintended": percent("Births that are unintended", "unintended_births", "births"),
    "pct_births_intended": percent("Births that are intended", "intended_births", "births"),
    "pct_pregnancies_miscarried": percent("Pregnancies ending in miscarriage", "miscarriages", "pregnancies"),
    "pregnancies": Indicator("Pregnancies", NUMBER, "pregnancies"),
    "unintended_pregnancies": Indicator("Unintended pregnancies", NUMBER, "unintended_pregnancies"),
    "abortions": Indicator("Abortions", NUMBER, "abortions"),
    "births": Indicator("Births", NUMBER, "births"),
    "unintended_births": Indicator("Unintended births", NUMBER, "unintended_births"),
    "miscarriages": Indicator("Miscarriages", NUMBER, "miscarriages"),
}


def stacked(totals: Totals, names: Iterable[str] = INDICATORS) -> np.ndarray:
    """Stack the indicators' values along a new axis after that of periods."""
    return np.stack([INDICATORS[name].draws(totals) for name in names], axis=1)


def indicator_draws(
    fit: Fit, indicators: Iterable[str], area_type: str = "country", areas: Iterable[str] | None = None
) -> xr.Dataset:
    """Make a variable per indicator, as (chain, draw, area, period). It is NaN where a denominator is 0."""
    names = list(indicators)
    for name in names:
        if name not in INDICATORS:
            raise UpestError(f"there is no indicator {name!r}; choose from {', '.join(INDICATORS)}")
    chosen = list(dict.fromkeys(select_areas(fit.tables.countries, area_type, areas)))
    coords = {dim: list(fit.posterior[dim].to_numpy()) for dim in ("chain", "draw")}
    coords |= {"area": [area.code for area in chosen], "period": fit.periods.labels}
    values = {name: np.empty([len(along) for along in coords.values()]) for name in names}
    for area, totals in area_totals(fit, chosen):
        for name in names:
            values[name][:, :, chosen.index(area)] = np.moveaxis(INDICATORS[name].draws(totals), 0, -1)
    return xr.Dataset({name: (tuple(coords), draws) for name, draws in values.items()}, coords)
