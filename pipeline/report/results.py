"""A fit and its summary, arranged for the pages and the workbook to look things up."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from upest.pipeline.core.fit import Fit
from upest.pipeline.core.tables import notes_in, warnings_in
from upest.pipeline.report import formats
from upest.pipeline.report.notices import READING_NOTES, notices_for
from upest.pipeline.report.observations import PER_1000, observations_by_country, used_counts
from upest.pipeline.summarise import Summary
from upest.pipeline.summarise.areas import Area, study_areas
from upest.pipeline.summarise.estimates import poorly_mixed
from upest.pipeline.summarise.indicators import ratio
from upest.pipeline.summarise.intervals import median_and_interval
from upest.pipeline.summarise.totals import area_totals

HEADINGS = {"world": "All countries", "cluster": "Clusters", "region": "Regions", "country": "Countries"}
ORDER = {"world": 0, "cluster": 2, "region": 3, "country": 4}  # groupings come second
ACRONYMS = {"sdg", "gbd", "un", "who", "unfpa", "unicef", "wb", "oecd", "eu"}


class Estimate(NamedTuple):
    median: float
    lower: float
    upper: float
    kind: str  # rate, percent or count
    evidence: str = ""  # a key of `evidence.MEANINGS`; blank where there is no grade
    projected: bool = False


def heading(area_type: str) -> str:
    words = area_type.removeprefix("group_").split("_")
    words = [word.upper() if word in ACRONYMS else word for word in words]
    text = " ".join(words)
    return HEADINGS.get(area_type, f"{text[:1].upper()}{text[1:]} groups")


class Results:
    def __init__(self, fit: Fit, summary: Summary) -> None:
        self.fit, self.summary = fit, summary
        flags = {
            "simulated": fit.settings["simulated"] or summary.diagnostics["simulated"],
            "stale": fit.provenance.stale or summary.diagnostics["stale"],
        }
        self.diagnostics = summary.diagnostics | flags
        self.notices = notices_for(self.diagnostics, fit.provenance.edition)
        self.title = fit.provenance.title or "Unintended pregnancy and abortion"
        self.periods = fit.periods.labels
        self.period_names = [*map(formats.period, self.periods, fit.periods.projected)]
        self.latest, self.latest_name = (
            names[fit.periods.latest] for names in (self.periods, self.period_names)
        )
        self.interval: float = self.diagnostics["interval"]
        self.interval_kind: str = self.diagnostics["interval_kind"]
        kind = "highest-density" if self.interval_kind == "hdi" else "uncertainty"
        self.interval_name = f"{100 * self.interval:g}% {kind} interval"
        self.per_1000 = self.in_ages(PER_1000)
        self.stems = formats.file_stems(fit.tables.countries["iso3"])
        self.notes = notes_in(fit.tables.warnings)
        self.observations = observations_by_country(fit.tables)
        self.used = {code: used_counts(rows) for code, rows in self.observations.items()}

        every = study_areas(fit.tables.countries)
        if fit.provenance.under:  # a refit's regions would be of its own few countries
            every = [area for area in every if area.type in ("world", "country")]
        self.totals = dict(area_totals(fit, [area for area in every if area.type != "country"]))
        types = sorted(dict.fromkeys(area.type for area in every), key=lambda kind: ORDER.get(kind, 1))
        every.sort(key=lambda area: formats.alphabetical(area.name))
        self.areas = {kind: [area for area in every if area.type == kind] for kind in types}
        for kind in set(types) - set(ORDER):
            self.areas[kind].sort(key=lambda area: formats.natural_order(area.name))
        [self.world], countries = self.areas["world"], self.areas["country"]
        # What to call the total: a study of ten countries is not the world.
        self.everywhere = f"All {len(countries):,} countries" if len(countries) > 1 else countries[0].name

        table = summary.estimates
        keys = zip(*(table[c].tolist() for c in ("area_type", "area", "indicator", "period")), strict=True)
        values = table[["median", "lower", "upper", "evidence", "projected"]].to_numpy().tolist()
        self._values = dict(zip(keys, values, strict=True))
        judged = table[table["indicator"].isin(fit.model.reported.judged)]
        failing = judged[poorly_mixed(judged, self.diagnostics["thresholds"])]
        # The areas with a headline estimate that fails the convergence limits.
        # An edition's table is of thinned draws, and its verdict of the whole run.
        self.unmixed = (
            set() if fit.provenance.edition else set(zip(failing["area_type"], failing["area"], strict=True))
        )

    @property
    def reading_notes(self) -> list[tuple[str, str]]:
        """For the overview and the workbook alike."""
        known = {"interval": self.interval_name, "percent": 100 * self.interval}
        known |= self.fit.settings["assumptions"] | {"run": self.diagnostics}
        notes = {**READING_NOTES, **self.fit.model.reported.reading_notes}
        if not any(self.fit.periods.projected):
            del notes["Outlook"]
        return [(term, self.in_ages(text).format(**known)) for term, text in notes.items()]

    def in_ages(self, unit: str) -> str:
        """Name the ages of the women that this model's rates are per."""
        ages = self.fit.model.reported.rate_ages
        return unit.replace("15-49", ages).replace("15–49", ages.replace("-", "–"))

    @property
    def codes(self) -> dict[str, str]:
        """A plain label for each name. A region or group has no code, so is numbered."""
        return {
            area.name: area.code if area.code.isascii() else f"{kind.removeprefix('group_')} {number}"
            for kind, areas in self.areas.items()
            for number, area in enumerate(areas, 1)
        }

    def warnings(self, country: str | None = None) -> list[str]:
        return [str(warning) for warning in warnings_in(self.fit.tables.warnings, country)]

    def estimate(self, area: Area, indicator: str, period: str | None = None) -> Estimate:
        """For the latest period unless another is named."""
        key = (area.type, area.code, indicator, period or self.latest)
        median, lower, upper, *grades = self._values.get(key, [np.nan] * 3)
        return Estimate(median, lower, upper, formats.kind_of(indicator), *grades)

    def series(self, area: Area, indicator: str) -> np.ndarray:
        """Median, lower and upper, each by period."""
        return np.array([self.estimate(area, indicator, period)[:3] for period in self.periods]).T

    def grades(self, area: Area, indicator: str) -> list[str]:
        """The evidence for each period."""
        return [self.estimate(area, indicator, period).evidence for period in self.periods]

    def breakdown(
        self, labels: Iterable[str], draws: np.ndarray, kind: str
    ) -> list[tuple[str, Estimate, Estimate]]:
        """For (draw, part): each part's label, its estimate, and its share of them all."""

        def describe(draws: np.ndarray, kind: str) -> list[Estimate]:
            found = median_and_interval(draws.T[:, None, :], self.interval, self.interval_kind)
            return [Estimate(a, b, c, kind) for a, b, c in zip(*found.values(), strict=True)]

        shares = ratio(draws, draws.sum(-1, keepdims=True))
        return list(zip(labels, describe(draws, kind), describe(shares, "percent"), strict=True))

    def page_of(self, code: str) -> str:
        return f"countries/{self.stems[code]}.html"
