"""A country beside its region and its neighbours, compared within each draw."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.questions.query import paired_difference
from upest.pipeline.run import edition as shipped
from upest.pipeline.run.models import MAIN
from upest.pipeline.summarise.areas import Area, iso_codes, study_areas
from upest.pipeline.summarise.evidence import Evidence
from upest.pipeline.summarise.indicators import INDICATORS, ratio
from upest.pipeline.summarise.intervals import median_and_interval
from upest.pipeline.summarise.totals import area_totals
from upest.pipeline.support.bundled import bundled
from upest.pipeline.support.files import read_csv, read_json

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


@dataclass(frozen=True)
class _Sum:
    events: np.ndarray  # (period, rate, draw)
    women: np.ndarray  # (period, 1, 1)

    def __add__(self, other: "_Sum") -> "_Sum":
        return _Sum(self.events + other.events, self.women + other.women)

    def at(self, draws: np.ndarray) -> "_Sum":
        return _Sum(self.events[..., draws], self.women)

    @property
    def rates(self) -> np.ndarray:
        return ratio(self.events, self.women, per=1000)


class _Places:
    """A fit's areas, and each country's events once they have been asked for."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.areas = fit, study_areas(fit.tables.countries)
        self.countries = {area.code: area for area in self.areas if area.type == "country"}
        self.estimated = [
            label for label, later in zip(fit.periods.labels, fit.periods.projected, strict=True) if not later
        ]
        self._sums: dict[tuple[str, ...], _Sum] = {}

    @cached_property
    def real(self) -> dict[str, str]:
        return iso_codes(self.fit)

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence(self.fit)

    def sums(self, codes: Sequence[str], periods: Sequence[str]) -> dict[str, _Sum]:
        positions = [self.fit.periods.labels.index(label) for label in periods]
        new = [self.countries[code] for code in codes if (code, *periods) not in self._sums]
        for area, totals in area_totals(self.fit, new, women=self.evidence.women):
            events = np.stack([getattr(totals, INDICATORS[name].numerator)[positions] for name in RATES], 1)
            joined = events.reshape(len(positions), len(RATES), -1)
            self._sums[area.code, *periods] = _Sum(joined, totals.women[positions])
        return {code: self._sums[code, *periods] for code in codes}

    def grades(self, area: Area, period: str) -> np.ndarray:
        position = self.fit.periods.labels.index(period)
        return self.evidence.columns(area, [INDICATORS[name] for name in RATES], [[position]])["evidence"][0]


def _region_of(code: str, areas: Sequence[Area]) -> Area | None:
    """The country's region, or its cluster where it has the region to itself."""
    wider = (area for area in areas if area.type in ("region", "cluster") and code in area.countries)
    return next((area for area in wider if len(area.countries) > 1), None)


class Contexts:
    """For any of a fit's countries. What they share is worked out once."""

    def __init__(self, fit: Fit, interval: float | None = None, kind: str = "eti") -> None:
        self.own, self.interval, self.kind = _Places(fit), interval or fit.settings["interval"], kind

    @cached_property
    def _edition(self) -> _Places:
        return _Places(shipped.read_edition())

    @cached_property
    def _edition_areas(self) -> list[Area]:
        """Far quicker to read than its draws."""
        return study_areas(read_csv(shipped.FOLDER / "countries.csv"))

    def _source(self, code: str) -> _Places | None:
        """The fit that holds the country's whole region."""
        own, fit = self.own, self.own.fit
        if fit.provenance.edition or fit.settings["simulated"] or code not in own.real:
            return own if fit.provenance.has_regions else None
        if (region := _region_of(own.real[code], self._edition_areas)) is None:
            return None
        is_whole = set(region.countries) <= set(own.real.values())
        return (
            own if is_whole and fit.provenance.has_regions and _region_of(code, own.areas) else self._edition
        )

    def of(self, country: Area) -> pd.DataFrame | None:
        """Make a row per rate for the country, its region, and then each neighbour."""
        own = self.own
        if country.type != "country" or own.fit.settings["model"] != MAIN:
            return None
        if (source := self._source(country.code)) is None:
            return None
        code = country.code if source is own else own.real[country.code]
        region, shared = _region_of(code, source.areas), [x for x in own.estimated if x in source.estimated]
        if region is None or not shared:
            return None

        periods, others = [shared[0], shared[-1]], [each for each in region.countries if each != code]
        codes = {iso3: each for each, iso3 in source.real.items()}
        by_map = [codes[iso3] for iso3 in neighbours(source.real.get(code, ""), codes)]
        sums = source.sums([*others, *by_map], periods)
        near = by_map or sorted(others, key=lambda each: -sums[each].women[-1].item())[:MOST]
        whole = own.sums([country.code], periods)[country.code]
        rest = sum((sums[each] for each in others[1:]), sums[others[0]])
        ours, theirs, is_paired = self._pairs(source, whole.events.shape[-1], rest.events.shape[-1])

        paired = whole.at(ours)
        total = paired + rest.at(theirs)
        # Each area's own draws, then those that are paired with the country's.
        compared = [("country", country, whole, paired), ("region", region, total, total)]
        compared += [("neighbour", source.countries[x], sums[x], sums[x].at(theirs)) for x in near]
        rows = []
        for role, area, alone, beside in compared:
            described = median_and_interval(alone.rates[-1, :, None], self.interval, self.kind)
            described["probability_country_above"] = _rises(beside.rates[-1], paired.rates[-1])
            described["probability_country_below"] = _rises(paired.rates[-1], beside.rates[-1])
            described["probability_fall"] = _rises(alone.rates[-1], alone.rates[0])
            described["evidence"] = (own if role == "country" else source).grades(area, periods[-1])
            keys = {"area": area.code, "name": area.name, "area_type": area.type, "role": role}
            rows += [
                keys | {"period": periods[-1], "indicator": name} | {k: x[at] for k, x in described.items()}
                for at, name in enumerate(RATES)
            ]
        table = pd.DataFrame(rows).assign(since=periods[0] if shared[1:] else "")
        table.loc[table["role"] == "country", ["probability_country_above", "probability_country_below"]] = (
            np.nan
        )
        table.loc[table["since"] == "", "probability_fall"] = np.nan
        real = {each: source.real[each] for each in near if each in source.real}
        real |= {country.code: own.real[country.code]} if country.code in own.real else {}
        edition = None if source is own else source.fit.provenance.edition
        table.attrs = {
            "countries": len(
                region.countries
            ),  # in the region, or in the cluster if it is a region by itself
            "real": real,  # the ISO codes of the table's real countries
            "by_map": bool(by_map),  # else the neighbours are others of the region
            "edition": edition
            and edition.date,  # where all but the country's own figures are borrowed from it
            "is_paired": is_paired,  # else the country's draws are independent of the others'
        }
        return table

    def _pairs(self, source: _Places, ours: int, theirs: int) -> tuple[np.ndarray, np.ndarray, bool]:
        """Which of the country's draws goes with which of the others', and whether they were made so."""
        fit = self.own.fit
        is_under_it = source is not self.own and fit.provenance.under and fit.provenance.under.is_edition
        if is_under_it and "global_draw" in fit.posterior.coords:
            under = fit.posterior["global_draw"].transpose("chain", "draw").to_numpy().ravel()
            if under.max() < theirs:
                return np.arange(ours), under, True
        every = np.arange(max(ours, theirs))
        if source is self.own:
            return every, every, True
        # Shuffled, since two runs with one seed may share their random numbers.
        return every % ours, np.random.default_rng(0).permutation(every) % theirs, False


def _rises(base: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The share of draws in which `other` is above `base`."""
    difference, _ = paired_difference(base, other)
    return np.where(np.isnan(difference).any(-1), np.nan, (difference > 0).mean(-1))
