"""Women and events, summed over groups of women and over countries within each draw."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.core.groups import by_country_and_year
from upest.pipeline.core.results import Events
from upest.pipeline.summarise.areas import Area


def period_means(fit: Fit, annual: np.ndarray) -> np.ndarray:
    """Average (..., year) into (..., period)."""
    start = fit.periods.start
    means = [annual[..., first - start : last - start + 1].mean(-1) for first, last in fit.periods.spans]
    return np.stack(means, axis=-1)


def rate_base(fit: Fit) -> dict[str, np.ndarray]:
    """The women that the model's rates are per, by country and period."""
    columns = {"15-49": None, "15-44": fit.tables.population.get("women_15_44")}
    return women_by_period(fit, columns[fit.model.reported.rate_ages])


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
    fit: Fit,
    areas: Sequence[Area],
    groups: Collection[str] | None = None,
    women: Mapping[str, np.ndarray] | None = None,
) -> Iterator[tuple[Area, Totals]]:
    """`groups` counts the events of those groups only. `women` replaces all women as the base of rates."""
    base = rate_base(fit) if women is None else women
    return area_sums(fit, areas, lambda country, events: sum_groups(events, base[country], groups))


def area_sums[T: (Totals, np.ndarray)](
    fit: Fit, areas: Sequence[Area], of_country: Callable[[str, Events], T]
) -> Iterator[tuple[Area, T]]:
    """Yield each area as soon as its last country has been added, which need not be the order given."""
    areas_of: dict[str, list[Area]] = {}
    for area in dict.fromkeys(areas):
        for country in area.countries:
            areas_of.setdefault(country, []).append(area)
    awaited = {area: len(area.countries) for area in areas}
    sums: dict[Area, T] = {}
    for country, events in zip(areas_of, fit.model.events(fit, areas_of), strict=True):
        totals = of_country(country, events)
        for area in areas_of[country]:
            sums[area] = sums[area] + totals if area in sums else totals
            awaited[area] -= 1
            if not awaited[area]:
                yield area, sums.pop(area)
