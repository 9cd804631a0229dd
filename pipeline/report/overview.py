"""The first page."""

from pathlib import Path
from typing import Any

import numpy as np

from upest.pipeline.classify import availability
from upest.pipeline.inputs import iso
from upest.pipeline.report import formats, groups, style
from upest.pipeline.report.atlas import atlas, real_countries
from upest.pipeline.report.bars import OUTCOME_COLOURS, StackedBars
from upest.pipeline.report.country import draw_trend
from upest.pipeline.report.grades import DATA, GRADES, MOST_WOMEN
from upest.pipeline.report.maps import world_maps
from upest.pipeline.report.quantities import OUTCOMES, outcome_rates, pooled
from upest.pipeline.report.results import Results, heading
from upest.pipeline.report.trends import Trend, TrendPanel
from upest.pipeline.summarise import HEADLINE, INDICATORS
from upest.pipeline.summarise.areas import Area

OUTCOME_TITLE = "Pregnancies by intention and outcome"
TWO_RATES: dict[str, dict[str, Any]] = {
    "unintended_pregnancy_rate": {"label": "Unintended pregnancies", "colour": style.BLUE},
    "abortion_rate": {"label": "Abortions", "colour": style.VERMILION, "dashed": True},
}


def _world_trend(results: Results, name: str, panel: TrendPanel, site: Path) -> style.Picture:
    draws = pooled(INDICATORS[name].draws(results.totals[results.world]))
    canvas = draw_trend(results, panel, results.world, name, draws)
    return style.save_figure(canvas, site, f"world/{name}", True, results.everywhere)


def _weaker(results: Results, area: Area) -> list[str]:
    """By period, the weaker of the two kinds' grades, for a figure that rests on both."""
    pairs = zip(*(results.grades(area, name) for name in DATA.values()), strict=True)
    return [max(filter(None, pair), key=[*GRADES].index) for pair in pairs]


def _outcomes(results: Results, site: Path) -> dict[str, Any]:
    rates = outcome_rates(results.totals[results.world])
    projected, grades = results.fit.periods.projected, _weaker(results, results.world)
    bars = StackedBars(results.period_names, OUTCOMES, OUTCOME_COLOURS, results.notices, projected)
    bars.draw(OUTCOME_TITLE, f"{results.everywhere}, {results.per_1000}", np.median(rates, axis=0), grades)
    return {
        "picture": style.save_figure(bars.canvas, site, "world/outcomes", True, results.everywhere),
        "evidence": grades[results.fit.periods.latest],
        "rows": results.breakdown(OUTCOMES, rates[:, results.fit.periods.latest], "rate"),
    }


def _grouping(
    results: Results, areas: list[Area], folder: str, panel: TrendPanel, site: Path, png: bool
) -> dict[str, Any]:
    """The areas of one type, on a common scale."""
    series = {area: {name: results.series(area, name) for name in TWO_RATES} for area in areas}
    highest = np.nanmax([0, *(value for rates in series.values() for value in np.ravel([*rates.values()]))])
    stems, pictures = formats.file_stems(area.code for area in areas), []
    for area, rates in series.items():
        trends = [Trend(rate[0], [(rate[1], rate[2])], **TWO_RATES[name]) for name, rate in rates.items()]
        note = f"Lines: medians. Bands: {results.interval_name}s."
        grades = results.grades(area, "abortion_rate")
        of = f"Abortions, {MOST_WOMEN.lower()}"
        if not any(grades):
            grades, of = results.grades(area, "unintended_pregnancy_rate"), MOST_WOMEN
        unit = results.per_1000.capitalize()
        panel.draw(area.name, unit, trends, highest=highest, note=note, grades=grades, of=of)
        pictures.append(style.save_figure(panel.canvas, site, f"{folder}/{stems[area.code]}", png))

    latest, title = results.fit.periods.latest, heading(areas[0].type)
    medians = np.median([outcome_rates(results.totals[area])[:, latest] for area in areas], axis=1)
    grades = [_weaker(results, area)[latest] for area in areas]
    bars = StackedBars([area.name for area in areas], OUTCOMES, OUTCOME_COLOURS, results.notices)
    bars.draw(OUTCOME_TITLE, f"{results.latest_name}, {results.per_1000}", medians, grades)
    return {
        "heading": title,
        "meaning": groups.MEANINGS.get(areas[0].type),
        "areas": areas,
        "trends": pictures,
        "outcomes": style.save_figure(bars.canvas, site, f"{folder}/outcomes_by_area", True, title),
    }


def _availability(results: Results) -> dict[str, Any]:
    table, total = (
        availability(results.fit.tables, by, results.fit.periods.years) for by in ("region", "world")
    )
    return {
        "total": total.to_dict("records"),
        "areas": {area: rows.to_dict("records") for area, rows in table.groupby("area", sort=False)},
    }


def _own_data(results: Results) -> dict[str, dict[Area, str]]:
    """For each kind of data that the model fits, each country's grade in the latest period."""
    grades = {
        kind: {area: results.estimate(area, name).evidence for area in results.areas["country"]}
        for kind, name in DATA.items()
    }
    return {kind: of_each for kind, of_each in grades.items() if all(of_each.values())}


def overview_context(results: Results, site: Path, png: bool) -> dict[str, Any]:
    countries = results.fit.tables.countries
    panel = TrendPanel(results.fit.periods, results.notices)
    anchors, real = groups.anchors(results), real_countries(results.areas["country"])
    types = {area.type for area in anchors}
    folders = formats.file_stems(sorted(types))
    return {
        "title": results.title,
        "maps": world_maps(results, real, site),
        "atlas": atlas(),
        "real": real,
        "trends": [_world_trend(results, name, panel, site) for name in HEADLINE],
        "outcomes": _outcomes(results, site),
        "groupings": [
            _grouping(results, areas, f"areas/{folders[kind]}", panel, site, png)
            for kind, areas in results.areas.items()
            if kind in types
        ],
        "regions": dict(zip(countries["iso3"], countries["region"], strict=True)),
        "anchors": anchors,
        "other_names": {area: iso.names_of(code) for area, code in real.items()},
        "own_data": _own_data(results),
        "without_data": sum(not any(counts.values()) for counts in results.used.values()),
        "availability": _availability(results),
    }
