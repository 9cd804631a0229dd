"""The 2018 model's events, and its way of reporting (section 1.6): sums of country medians, and change."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.bearak2018.tables import PARTS, SHARES, UNINTENDED, Population2018, known_quantities
from upest.pipeline.core.fit import Events, Fit, Summary
from upest.pipeline.summarise.areas import Area, study_areas
from upest.pipeline.summarise.estimates import tabulate
from upest.pipeline.summarise.indicators import INDICATORS, Totals, area_totals, rate_base, ratio, stacked
from upest.pipeline.summarise.intervals import median_and_interval
from upest.pipeline.summarise.summary import summarise as summarise_draws

# These follow from births and abortions alone, so the sampler's R-hat and ESS say nothing about them.
NOT_SAMPLED = (
    "abortion_rate", "abortions", "birth_rate", "births", "pregnancy_rate", "pregnancies", "miscarriage_rate",
    "miscarriages", "pct_pregnancies_aborted", "pct_pregnancies_miscarried",
)  # fmt: skip
ROUNDING = 1e-9

type Points = dict[Area, np.ndarray]  # as (period, indicator)


def country_events(fit: Fit, countries: Iterable[str]) -> Iterator[Events]:
    """Yield each country's events, pairing draws of births with draws of abortions (equations 11 to 13)."""
    tables, population = known_quantities(fit.tables, fit.settings)
    given, multiples = population.mean_women * tables.rates(), tables.multiples()
    omega = fit.posterior["births_per_woman"].transpose("country", "group", "period", "chain", "draw")
    # One pairing for every country keeps their correlations, which the intervals of totals need.
    chains, draws = omega.shape[-2:]
    paired = np.resize(np.random.default_rng(0).permutation(multiples.shape[-1]), (chains, draws))
    for country in countries:
        c = population.codes.index(country)
        births = population.mean_women[c].T[..., None, None] * omega.sel(country=country).to_numpy()
        abortions = given[c].T[..., None, None] * multiples[c][:, paired]
        intended = population.mean_births[c][:, None, None] - births.sum(0, keepdims=True)
        births, abortions = np.concatenate([births, intended]), np.concatenate([abortions, 0 * intended])
        yield Events(PARTS, UNINTENDED, population.pregnancies(births, abortions), abortions, births)


def modelled_share(
    row: Any, population: Population2018, abortion_rates: np.ndarray, omega: np.ndarray
) -> Any:
    """Return the share that a row measures (section 1.5.4). `omega` is (..., country, period, group)."""
    c, years = population.codes.index(row.iso3), population.years(row.year_start, row.year_end)
    rates = omega[..., c, :, :]
    if row.unit == "pregnancies":
        rates = population.pregnancies(rates, abortion_rates[c])
    events = (rates[..., population.period_of_year[years], :] * population.women[c, years]).sum(-2)
    top, bottom = SHARES[row.measure]
    whole = population.all_events(row, abortion_rates).sum() if bottom[-1] else events @ bottom[:-1]
    return events @ top[:-1] / whole


def observed_and_modelled(fit: Fit) -> pd.DataFrame:
    """Return each used observation with the median and interval of its modelled share."""
    tables, population = known_quantities(fit.tables, fit.settings)
    omega = fit.posterior["births_per_woman"].transpose("chain", "draw", "country", "period", "group")
    rows, rates = tables.intention[tables.intention["treatment"] != "excluded"], tables.rates()
    draws = [modelled_share(row, population, rates, omega.to_numpy()) for row in rows.itertuples()]
    found = median_and_interval(np.reshape(draws, (len(rows), *omega.shape[:2])), fit.settings["interval"])
    ends = {f"modelled_{end}": found[end] for end in ("lower", "upper")}
    return rows.assign(table="intention", modelled=found["median"], **ends)


def point_estimates(fit: Fit) -> Points:
    """Work out every indicator from countries' median unintended births and abortions (equations 7 to 10)."""
    tables, population = known_quantities(fit.tables, fit.settings)
    women, abortions = rate_base(fit), (population.mean_women * tables.rates()).sum(-1)
    totals: dict[str, Totals] = {}
    for c, events in enumerate(country_events(fit, population.codes)):
        unintended = np.median(events.births[events.unintended].sum(0), axis=(1, 2))
        code, intended = population.codes[c], population.mean_births[c] - unintended
        pregnancies = population.pregnancies(intended, 0), population.pregnancies(unintended, abortions[c])
        totals[code] = Totals(women[code], *pregnancies, intended, unintended, abortions[c])
    areas = study_areas(tables.countries)
    return {area: stacked(reduce(add, (totals[code] for code in area.countries))) for area in areas}


def changes(fit: Fit, points: Points, interval: float, kind: str) -> pd.DataFrame:
    """Tabulate the change from the first period to the last, and the probability of its direction."""
    described = {}
    for area, totals in area_totals(fit, list(points)):
        draws, point = stacked(totals), points[area]
        change, estimated = draws[-1] - draws[0], point[-1] - point[0]
        estimated[np.abs(estimated) <= ROUNDING * np.abs(point[0])] = 0
        absolute = median_and_interval(change, interval, kind)
        relative = median_and_interval(ratio(change, draws[0]), interval, kind)
        # What is given as exact has no probability.
        certain = np.ptp(change, axis=(1, 2)) <= ROUNDING * np.abs(point[0])
        agrees = (np.sign(estimated)[:, None, None] * change > 0).mean((1, 2))
        described[area] = {
            "change": estimated,
            "lower": absolute["lower"],
            "upper": absolute["upper"],
            "pct_change": ratio(estimated, point[0]),
            "pct_lower": relative["lower"],
            "pct_upper": relative["upper"],
            "probability": np.where(certain | np.isnan(absolute["median"]), np.nan, agrees),
        }
    span = f"{fit.periods.labels[0]} to {fit.periods.labels[-1]}"
    return tabulate(((area, described[area]) for area in points), [span], list(INDICATORS))


def summarise(fit: Fit) -> Summary:
    summary = summarise_draws(fit)
    points, diagnostics = point_estimates(fit), summary.diagnostics
    estimates = summary.estimates.assign(median=np.concatenate([point.ravel() for point in points.values()]))
    estimates.loc[estimates["indicator"].isin(NOT_SAMPLED), ["rhat", "ess", "ess_tail"]] = np.nan
    source = known_quantities(fit.tables, fit.settings)[0].abortion_source.iloc[0]
    diagnostics = diagnostics | {
        "model": fit.settings["model"],
        "point_estimates": "sums of country medians",
        "rate_ages": fit.model.rate_ages,
        "abortion_source": source["source"],
        "input_warning": source["doubt"],
    }
    table = pd.DataFrame()
    if len(fit.periods) > 1:
        table = changes(fit, points, diagnostics["interval"], diagnostics["interval_kind"])
        table = table.assign(simulated=True) if diagnostics["simulated"] else table
    return replace(summary, estimates=estimates, diagnostics=diagnostics, changes=table)
