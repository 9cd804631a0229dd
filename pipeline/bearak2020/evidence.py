"""A rough reading of each country's data. It steers samplers, and never enters the posterior."""

from dataclasses import dataclass

import numpy as np

from upest.pipeline.bearak2020.observations.counts import FIRST_OFFICIAL_IOTA
from upest.pipeline.core.groups import UNINTENDED
from upest.pipeline.sample.engine import Arrays

LOOSE = 0.15  # a scatter of log counts past which they hold lambda less tightly than its usual steps do
STEADY_COUNTS = 6  # with fewer, loose counts can lie close together by chance


@dataclass(frozen=True)
class Evidence:
    """NaN where there is none. Abortions are summed over the period's years, like `women_cpf`."""

    abortions_cp: np.ndarray  # from points and ranges; the nearest period's rate where one has none
    minimum_cp: np.ndarray
    observed_cp: np.ndarray  # true where there is a point or a range of abortions
    counted_cp: np.ndarray  # true where official statistics pin the number of abortions
    steady_c: np.ndarray  # true where the country's own counts show that their error is small
    births_unintended_c: np.ndarray
    intention_rows_c: np.ndarray


def read_evidence(data: Arrays) -> Evidence:
    exposed = data["women_cpf"][..., UNINTENDED].sum(axis=-1)
    sums, counts = np.zeros((3, *exposed.shape)), np.zeros((3, *exposed.shape))  # points, minima, maxima
    official = np.zeros(counts.shape, dtype=bool)
    series: dict[tuple[int, int], list[float]] = {}  # of points, by source of error and country
    for j, k in enumerate(data["total_j"]):
        segments = slice(data["first_k"][k - 1] - 1, data["last_k"][k - 1])
        log_rate = data["y_j"][j] - np.log(data["women_sf"][segments].sum())
        if data["bias_j"][j] <= data["n_v"]:
            log_rate -= np.log(data["survey_bias_mean"])
        cells = (data["side_j"][j], data["country_s"][segments] - 1, data["period_s"][segments] - 1)
        sums[cells] += log_rate
        counts[cells] += 1
        official[cells] |= data["iota_j"][j] >= FIRST_OFFICIAL_IOTA
        if data["side_j"][j] == 0 and data["iota_j"][j] >= FIRST_OFFICIAL_IOTA:
            series.setdefault((data["iota_j"][j], cells[1][0]), []).append(log_rate)
    official[:, _scattered(series)] = False
    point, minimum, maximum = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
    log_rates = np.where(
        np.isnan(point), np.where(np.isnan(minimum), maximum, (minimum + maximum) / 2), point
    )
    observed = ~np.isnan(log_rates)
    for row in log_rates:
        known = np.flatnonzero(~np.isnan(row))
        if len(known):
            row[:] = np.interp(np.arange(len(row)), known, row[known])

    country_i = np.array(
        [data["country_s"][data["first_k"][k - 1] - 1] - 1 for k in data["top_i"]], dtype=int
    )
    overall = data["subgroup_i"] == 1
    rows = np.bincount(country_i[overall], minlength=len(exposed))
    shares = np.bincount(country_i[overall], data["y_i"][overall], minlength=len(exposed))
    return Evidence(
        abortions_cp=np.exp(log_rates) * exposed,
        minimum_cp=np.exp(minimum) * exposed,
        observed_cp=observed,
        counted_cp=official[0] | (official[1] & official[2]),
        steady_c=np.isin(np.arange(len(exposed)), _steady(series)),
        births_unintended_c=np.where(rows > 0, shares / np.maximum(rows, 1), np.nan),
        intention_rows_c=rows,
    )


def within_reach(has_data_cp: np.ndarray, p0: int) -> np.ndarray:
    """Whether each period lies on the way from the reference period, counted from 0, to one with data."""
    has_data = has_data_cp.T
    earlier, later = np.maximum.accumulate(has_data), np.maximum.accumulate(has_data[::-1])[::-1]
    return np.concatenate([earlier[:p0], has_data.any(axis=0)[None], later[p0 + 1 :]]).T


def _steady(series: dict[tuple[int, int], list[float]]) -> list[int]:
    long = {country: np.abs(np.diff(x)) for (_, country), x in series.items() if len(x) >= STEADY_COUNTS}
    return [country for country, jumps in long.items() if np.median(jumps) < LOOSE / 2]


def _scattered(series: dict[tuple[int, int], list[float]]) -> list[int]:
    """Countries whose counts, with those that share their error, jump about from one to the next."""
    jumps: dict[int, list[float]] = {}
    for (error, _), log_rates in series.items():
        jumps.setdefault(error, []).extend(np.abs(np.diff(log_rates)))
    # The median jump between two normal errors is 0.95 of their standard deviation.
    return [country for error, country in series if jumps[error] and np.median(jumps[error]) > LOOSE]
