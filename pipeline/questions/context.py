"""A country beside its region and its neighbours, compared within each draw."""

from collections.abc import Container
from functools import cache

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.questions.query import paired_difference, probability_positive
from upest.pipeline.summarise.areas import Area, iso_codes, study_areas
from upest.pipeline.summarise.estimates import Columns, tabulate
from upest.pipeline.summarise.evidence import Evidence
from upest.pipeline.summarise.indicators import INDICATORS, area_totals, ratio
from upest.pipeline.summarise.intervals import median_and_interval
from upest.pipeline.support.files import bundled, read_json

RATES = ("unintended_pregnancy_rate", "abortion_rate")
FEWEST, MOST = 3, 5  # neighbours


@cache
def _borders() -> dict[str, dict[str, list[str]]]:
    return read_json(bundled("world", "neighbours.json"))


def neighbours(iso3: str, among: Container[str]) -> list[str]:
    """Choose those with the longest shared borders, and the nearest others where those are few."""
    known = _borders().get(iso3, {})
    borders, nearest = ([x for x in known.get(kind, ()) if x in among] for kind in ("borders", "nearest"))
    return borders[:MOST] if len(borders) >= FEWEST else (borders + nearest)[:FEWEST]


class Places:
    """This holds a fit's areas, and each country's events once they have been asked for."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.areas, self.real = fit, study_areas(fit.tables.countries), iso_codes(fit)
        self.countries = {area.code: area for area in self.areas if area.type == "country"}
        self.estimated = fit.periods.labels[: fit.periods.projected.count(False)]
        self.evidence, self.events = Evidence(fit), cache(self._events)

    def _events(self, code: str, *periods: str) -> np.ndarray:
        """Return (the events of each rate and then the women, period, 1, draw), with the chains joined."""
        [(_, totals)] = area_totals(self.fit, [self.countries[code]], women=self.evidence.women)
        parts = np.array(np.broadcast_arrays(totals.unintended_pregnancies, totals.abortions, totals.women))
        return parts[:, [*map(self.estimated.index, periods)]].reshape(3, len(periods), 1, -1)

    def described(self, area: Area, events: np.ndarray, period: str, interval: float, kind: str) -> Columns:
        """Give each rate's estimate and evidence for the period, which is the last that `events` has."""
        graded = self.evidence.columns(area, [INDICATORS[x] for x in RATES], [[self.estimated.index(period)]])
        return median_and_interval(_rates(events), interval, kind) | {"evidence": graded["evidence"][0]}

    def region_of(self, code: str) -> Area | None:
        """Find the country's region, or its cluster where it has the region to itself."""
        wider = (x for x in self.areas if x.type in ("region", "cluster") and code in x.countries)
        return next((area for area in wider if len(area.countries) > 1), None)


def context_of(country: Area, own: Places, source: Places, interval: float, kind: str) -> pd.DataFrame:
    """Make a row per rate for the country, and then for its region and each neighbour from the `source`."""
    code = country.code if source is own else own.real[country.code]
    region, shared = source.region_of(code), [x for x in own.estimated if x in source.estimated]
    if region is None or not shared:
        return pd.DataFrame()
    first, last = shared[0], shared[-1]
    others = [each for each in region.countries if each != code]
    codes = {iso3: each for each, iso3 in source.real.items()}
    by_map = [codes[iso3] for iso3 in neighbours(source.real.get(code, ""), codes)]
    events = {each: source.events(each, first, last) for each in (*others, *by_map)}
    near = by_map or sorted(others, key=lambda each: -events[each][-1, -1, 0, 0])[:MOST]  # by their women
    whole, rest = own.events(country.code, first, last), np.sum([events[each] for each in others], axis=0)
    ours, theirs, is_paired = _pairs(own.fit, source is own, whole.shape[-1], rest.shape[-1])
    paired = whole[..., ours]
    total = paired + rest[..., theirs]

    # Each area has its own draws, and then those that are paired with the country's.
    compared = [(country, whole, np.full_like(paired, np.nan)), (region, total, total)]
    compared += [(source.countries[x], events[x], events[x][..., theirs]) for x in near]
    described = []
    for area, alone, beside in compared:
        gap = paired_difference(_rates(beside), _rates(paired))
        fall = paired_difference(_rates(alone), _rates(alone, 0) if shared[1:] else _rates(alone) * np.nan)
        columns = (own if area is country else source).described(area, alone, last, interval, kind)
        for name, draws in {"country_above": gap, "country_below": -gap, "fall": fall}.items():
            columns[f"probability_{name}"] = probability_positive(draws)
        described.append((area, columns))
    table = tabulate(described, [last], RATES).assign(since=first if shared[1:] else "")
    table.insert(3, "role", np.repeat(["country", "region", *["neighbour"] * len(near)], len(RATES)))
    edition = None if source is own else source.fit.provenance.edition
    table.attrs = {
        "countries": len(region.countries),
        "real": {x: source.real.get(x) for x in near} | {country.code: own.real.get(country.code)},
        "by_map": bool(by_map),  # else the neighbours are others of the region
        "edition": edition and edition.date,  # where all but the country's own figures are borrowed from it
        "is_paired": is_paired,  # else the country's draws are independent of the others'
    }
    return table


def _rates(events: np.ndarray, period: int = -1) -> np.ndarray:
    return ratio(events[:-1, period], events[-1, period], per=1000)


def _pairs(fit: Fit, is_source: bool, ours: int, theirs: int) -> tuple[np.ndarray, np.ndarray, bool]:
    """Say which of the country's draws goes with which of the others', and whether they were made so."""
    every = np.arange(max(ours, theirs))
    if is_source:
        return every, every, True
    if fit.provenance.under and fit.provenance.under.is_edition and "global_draw" in fit.posterior.coords:
        under = fit.posterior["global_draw"].transpose("chain", "draw").to_numpy().ravel()
        if under.max() < theirs:
            return np.arange(ours), under, True
    # They are shuffled, since two runs with one seed may share their random numbers.
    return every % ours, np.random.default_rng(0).permutation(every) % theirs, False
