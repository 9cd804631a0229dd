"""A fit and its summary, arranged for the pages and the workbook to look things up."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from upest.pipeline.core.fit import Events, Fit, Summary
from upest.pipeline.core.groups import MARRIED
from upest.pipeline.core.tables import notes_in, warnings_in
from upest.pipeline.questions import law
from upest.pipeline.summarise.areas import Area, iso_codes, study_areas
from upest.pipeline.summarise.estimates import poorly_mixed
from upest.pipeline.summarise.indicators import (
    INDICATORS,
    Totals,
    area_totals,
    rate_base,
    ratio,
    sum_groups,
    women_by_period,
)
from upest.pipeline.summarise.intervals import median_and_interval
from upest.pipeline.support.files import file_stems
from upest.pipeline.support.spelling import alphabetical, natural_order
from upest.pipeline.voice.caveats import STAMP, caveats, worded
from upest.pipeline.voice.language import ENGLISH, Language
from upest.pipeline.voice.observations import PER_1000, QUANTITIES, observations_by_country
from upest.pipeline.voice.terms import AREA_TYPES, in_ages, interval_name

HEADINGS = {
    "world": "All countries", "cluster": "Clusters", "region": "Regions", "country": "Countries",
    "sdg": "SDG regions", "income": "Income groups",
    "law": "Legal status today", "law_without_china_india": "Legal status today, without China and India",
    "law_2017": "Legal status in 2017",
    "law_2017_without_china_india": "Legal status in 2017, without China and India",
}  # fmt: skip
ORDER = {"world": 0, "cluster": 2, "region": 3, "country": 4}  # groupings come second
ACRONYMS = {"sdg", "gbd", "un", "who", "unfpa", "unicef", "wb", "oecd", "eu"}
OUTCOMES = (
    "Intended: birth", "Intended: miscarriage",
    "Unintended: birth", "Unintended: miscarriage", "Unintended: abortion",
)  # fmt: skip


class Estimate(NamedTuple):
    median: float
    lower: float
    upper: float
    kind: str  # rate, percent or count
    evidence: str = ""  # a key of GRADES; blank where there is no grade
    projected: bool = False


class Results:
    def __init__(self, fit: Fit, summary: Summary, language: Language = ENGLISH) -> None:
        self.fit = fit = replace(fit, verdict=summary.diagnostics)
        self.summary, self.diagnostics = summary, summary.diagnostics
        self.language, text = language, language.text
        self.caveats = caveats(fit, (), language)
        # The edition's figures say whose they are, since they travel alone.
        self.stamps = [each for each in self.caveats if each.level == STAMP or each.code == "edition"]
        self.title = fit.provenance.title or text("Unintended pregnancy and abortion")
        self.periods = fit.periods.labels
        self.period_names = [*map(language.period, self.periods, fit.periods.projected)]
        self.latest, self.latest_name = (x[fit.periods.latest] for x in (self.periods, self.period_names))
        self.interval = self.diagnostics["interval"]
        self.interval_name = interval_name(language, self.interval)
        self.per_1000 = in_ages(fit, text(PER_1000))
        self.stems, self.real = file_stems(fit.tables.countries["iso3"]), iso_codes(fit)
        self.notes = notes_in(fit.tables.warnings)
        self.observations = observations_by_country(fit.tables)

        every = [
            replace(area, name=self._name(area))
            for area in study_areas(fit.tables.countries)
            if fit.provenance.has_regions or area.type in ("world", "country")
        ]
        types = sorted(dict.fromkeys(area.type for area in every), key=lambda kind: ORDER.get(kind, 1))
        every.sort(key=lambda area: alphabetical(area.name))
        self.areas = {kind: [area for area in every if area.type == kind] for kind in types}
        for kind in set(types) - set(ORDER):
            self.areas[kind].sort(key=lambda area: natural_order(area.code))
        [self.world], countries = self.areas["world"], self.areas["country"]
        # What to call the total: a study of ten countries is not the world.
        self.everywhere = (
            text("All {count} countries", count=str(len(countries))) if countries[1:] else countries[0].name
        )

        table = summary.estimates
        keys = zip(*(table[c].tolist() for c in ("area_type", "area", "indicator", "period")), strict=True)
        values = table[["median", "lower", "upper", "evidence", "projected"]].to_numpy().tolist()
        self._values = dict(zip(keys, values, strict=True))
        self.unmixed = set()  # the areas with a headline estimate that fails the convergence limits
        if not self.diagnostics["converged"]:  # thinned draws of a fit that passed can still fall short
            judged = table[table["indicator"].isin(fit.model.judged)]
            failing = judged[poorly_mixed(judged, self.diagnostics["thresholds"])]
            self.unmixed = set(zip(failing["area_type"], failing["area"], strict=True))

    def _name(self, area: Area) -> str:
        if area.type == "country":
            return self.language.country(area.name, self.real.get(area.code))
        return self.language.name(area.name) if self.real else area.name

    @cached_property
    def totals(self) -> dict[Area, Totals]:
        wider = [area for kind, areas in self.areas.items() if kind != "country" for area in areas]
        return dict(area_totals(self.fit, wider))

    def quantity(self, name: str) -> tuple[str, str]:
        """Return the title and the unit of one of QUANTITIES."""
        text = self.language.text
        return text(QUANTITIES[name].title), in_ages(self.fit, text(QUANTITIES[name].unit))

    def heading(self, area_type: str) -> str:
        if area_type in HEADINGS:
            return self.language.text(HEADINGS[area_type])
        words = " ".join(
            x.upper() if x in ACRONYMS else x for x in area_type.removeprefix("group_").split("_")
        )
        return self.language.text("{name} groups", name=words[:1].upper() + words[1:])

    def meaning(self, area_type: str) -> str:
        """Say what a type of area is. Only the edition's own income and legal groups have a known source."""
        if area_type in ("income", *law.TYPES) and not self.fit.provenance.edition:
            return ""
        no_effect = [worded("law", self.language).text] * (area_type in law.TYPES)
        return " ".join([self.language.text(AREA_TYPES.get(area_type, "")), *no_effect])

    def used(self, code: str, table: str) -> int:
        return sum(each.used and each.table == table for each in self.observations[code])

    @property
    def codes(self) -> dict[str, str]:
        """Give each name a plain label. A region or group has no code, so is numbered."""
        return {
            area.name: area.code if area.code.isascii() else f"{kind.removeprefix('group_')} {number}"
            for kind, areas in self.areas.items()
            for number, area in enumerate(areas, 1)
        }

    def warnings(self, country: str | None = None) -> list[str]:
        return [str(warning) for warning in warnings_in(self.fit.tables.warnings, country)]

    def estimate(self, area: Area, indicator: str, period: str | None = None) -> Estimate:
        """Look up an estimate, for the latest period unless another is named."""
        key = (area.type, area.code, indicator, period or self.latest)
        median, lower, upper, *grades = self._values.get(key, [np.nan] * 3)
        return Estimate(median, lower, upper, INDICATORS[indicator].kind, *grades)

    def series(self, area: Area, indicator: str) -> np.ndarray:
        """Return the median, lower limit and upper limit, each by period."""
        return np.array([self.estimate(area, indicator, period)[:3] for period in self.periods]).T

    def grades(self, area: Area, indicator: str) -> list[str]:
        """Return the grade of evidence for each period."""
        return [self.estimate(area, indicator, period).evidence for period in self.periods]

    def breakdown(
        self, labels: Iterable[str], draws: np.ndarray, kind: str
    ) -> list[tuple[str, Estimate, Estimate]]:
        """From `draws` by (draw, part), give each part's label, its estimate, and its share of them all."""

        def describe(draws: np.ndarray, kind: str) -> list[Estimate]:
            found = median_and_interval(draws.T[:, None, :], self.interval)
            return [Estimate(a, b, c, kind) for a, b, c in zip(*found.values(), strict=True)]

        shares = ratio(draws, draws.sum(-1, keepdims=True))
        return list(zip(labels, describe(draws, kind), describe(shares, "percent"), strict=True))

    def page_of(self, code: str) -> str:
        return f"countries/{self.stems[code]}.html"


def pooled(draws: np.ndarray) -> np.ndarray:
    """Join the chains of (..., chain, draw), and reverse the axes so that draws come first."""
    return draws.reshape(*draws.shape[:-2], -1).T


@dataclass(frozen=True)
class CountryDraws:
    events: Events
    totals: Totals
    married_women: np.ndarray  # by period
    shares: Mapping[str, tuple[np.ndarray, np.ndarray]]  # the model's

    def by_group(self, outcome: str) -> np.ndarray:
        """Return annual numbers by (draw, period, group), in single precision like the draws."""
        return pooled(getattr(self.events, outcome)).astype(np.float32, order="C")

    def quantity(self, name: str) -> np.ndarray:
        """Return the draws of one of `observations.QUANTITIES`, by (draw, period)."""
        if name in INDICATORS:
            return pooled(INDICATORS[name].draws(self.totals))
        if name == "married_abortion_rate":
            return ratio(self.by_group("abortions") @ MARRIED, self.married_women, per=1000)
        if name == "married_share":
            return ratio(self.by_group("abortions") @ MARRIED, self.by_group("abortions").sum(-1))
        measure, unit = name.rsplit("_", 1)
        return ratio(*(self.by_group(unit) @ groups for groups in self.shares[measure]))


def country_draws(fit: Fit, codes: Sequence[str]) -> Iterator[tuple[str, CountryDraws]]:
    women, married = rate_base(fit), women_by_period(fit, fit.tables.population["married_women"])
    for code, events in zip(codes, fit.model.events(fit, codes), strict=True):
        totals = sum_groups(events, women[code])
        yield code, CountryDraws(events, totals, married[code], fit.model.shares)


def outcome_rates(totals: Totals) -> np.ndarray:
    """Return pregnancies per 1,000 women by (draw, period, OUTCOMES)."""
    outcomes = [
        totals.intended_births,
        totals.intended_pregnancies - totals.intended_births,
        totals.unintended_births,
        totals.unintended_pregnancies - totals.unintended_births - totals.abortions,
        totals.abortions,
    ]
    return pooled(ratio(np.stack(outcomes), totals.women, per=1000))
