"""What is reported. Events are summed within each draw, and an indicator is a total, or one over another."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from upest.pipeline.core.fit import Events, Fit
from upest.pipeline.core.groups import by_country_and_year
from upest.pipeline.summarise.areas import Area, select_areas
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.spelling import grouped

RATE = "per 1,000 women aged 15-49 a year"
PERCENT = "%"
NUMBER = "number a year"


def period_means(fit: Fit, annual: np.ndarray) -> np.ndarray:
    """Average (..., year) into (..., period)."""
    start = fit.periods.start
    means = [annual[..., first - start : last - start + 1].mean(-1) for first, last in fit.periods.spans]
    return np.stack(means, axis=-1)


def rate_base(fit: Fit) -> dict[str, np.ndarray]:
    """Count the women that the model's rates are per, by country and period."""
    columns = {"15-49": None, "15-44": fit.tables.population.get("women_15_44")}
    return women_by_period(fit, columns[fit.model.rate_ages])


def women_by_period(fit: Fit, women: pd.Series | None = None) -> dict[str, np.ndarray]:
    """Average each country's women by period: all of them, or a count for each row of the population."""
    population, codes = fit.tables.population, list(fit.tables.countries["iso3"])
    if women is None:
        women = population["married_women"] + population["unmarried_women"]
    annual = by_country_and_year(women, population, codes, fit.periods).to_numpy()
    return dict(zip(codes, period_means(fit, annual), strict=True))


@dataclass(frozen=True)
class Totals:
    """An area's events a year as (period, chain, draw), and the women that its rates refer to."""

    women: np.ndarray
    intended_pregnancies: np.ndarray
    unintended_pregnancies: np.ndarray
    intended_births: np.ndarray
    unintended_births: np.ndarray
    abortions: np.ndarray

    @property
    def pregnancies(self) -> np.ndarray:
        return self.intended_pregnancies + self.unintended_pregnancies

    @property
    def births(self) -> np.ndarray:
        return self.intended_births + self.unintended_births

    @property
    def miscarriages(self) -> np.ndarray:
        return self.pregnancies - self.births - self.abortions

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(**{name: values + getattr(other, name) for name, values in vars(self).items()})


def sum_groups(events: Events, women: np.ndarray, groups: Collection[str] | None = None) -> Totals:
    counted = np.array([groups is None or group in groups for group in events.groups])
    intended, unintended = counted & ~events.unintended, counted & events.unintended
    return Totals(
        women=women[:, None, None],
        intended_pregnancies=events.pregnancies[intended].sum(0),
        unintended_pregnancies=events.pregnancies[unintended].sum(0),
        intended_births=events.births[intended].sum(0),
        unintended_births=events.births[unintended].sum(0),
        abortions=events.abortions[counted].sum(0),
    )


def area_totals(
    fit: Fit, areas: Sequence[Area], women: Mapping[str, np.ndarray] | None = None
) -> Iterator[tuple[Area, Totals]]:
    """Sum each area's events. A caller that already has `rate_base` may give it as `women`."""
    base = rate_base(fit) if women is None else women
    return area_sums(fit, areas, lambda country, events: sum_groups(events, base[country]))


def area_sums[T: (Totals, np.ndarray)](
    fit: Fit, areas: Sequence[Area], of_country: Callable[[str, Events], T]
) -> Iterator[tuple[Area, T]]:
    """Yield each area as soon as its last country has been added, which need not be the order given."""
    areas_of = grouped((country, area) for area in dict.fromkeys(areas) for country in area.countries)
    awaited = {area: len(area.countries) for area in areas}
    sums: dict[Area, T] = {}
    for country, events in zip(areas_of, fit.model.events(fit, areas_of), strict=True):
        totals = of_country(country, events)
        for area in areas_of[country]:
            sums[area] = sums[area] + totals if area in sums else totals
            awaited[area] -= 1
            if not awaited[area]:
                yield area, sums.pop(area)


def ratio(part: np.ndarray, whole: np.ndarray, per: float = 100) -> np.ndarray:
    """The ratio is NaN where there is no whole, as for a country with no unmarried women."""
    return per * part / np.where(whole > 0, whole, np.nan)


@dataclass(frozen=True)
class Indicator:
    label: str
    unit: str
    numerator: str
    denominator: str | None = None

    @property
    def kind(self) -> str:
        """Say how its figures are written: as a rate, a percent or a count."""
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
