"""The first page, and the one that lists the members of its regions and groups."""

from pathlib import Path
from typing import Any

import numpy as np

from upest.pipeline.core.fit import HEADLINE, Fit
from upest.pipeline.inputs import iso
from upest.pipeline.report import style
from upest.pipeline.report.country import DATA, draw_trend
from upest.pipeline.report.maps import atlas, world_maps
from upest.pipeline.report.results import OUTCOMES, Results, outcome_rates, pooled
from upest.pipeline.report.trends import OUTCOME_COLOURS, StackedBars, Trend, TrendPanel
from upest.pipeline.run.check import availability
from upest.pipeline.summarise.areas import Area, study_areas
from upest.pipeline.summarise.indicators import INDICATORS
from upest.pipeline.support.files import file_stems
from upest.pipeline.support.spelling import grouped
from upest.pipeline.voice.caveats import LEAD, WARNING, at_level, caveats
from upest.pipeline.voice.terms import coverage_table, reading_notes

OUTCOME_TITLE = "Pregnancies by intention and outcome"
TWO_RATES = {"unintended_pregnancy_rate": (style.BLUE, False), "abortion_rate": (style.VERMILION, True)}


def _world_trend(results: Results, name: str, panel: TrendPanel, site: Path) -> style.Picture:
    draws = pooled(INDICATORS[name].draws(results.totals[results.world]))
    canvas = draw_trend(results, panel, results.world, name, draws)
    return style.save_figure(canvas, site, f"world/{name}", True, results.everywhere)


def _outcomes(results: Results, site: Path) -> dict[str, Any]:
    rates = outcome_rates(results.totals[results.world])
    projected, grades = results.fit.periods.projected, results.grades(results.world, "unintended_pregnancies")
    language, parts = results.language, [*map(results.language.text, OUTCOMES)]
    bars = StackedBars(results.period_names, parts, OUTCOME_COLOURS, results.stamps, language, projected)
    bars.draw(
        language.text(OUTCOME_TITLE),
        f"{results.everywhere}, {results.per_1000}",
        np.median(rates, axis=0),
        grades,
    )
    return {
        "picture": style.save_figure(bars.canvas, site, "world/outcomes", True, results.everywhere),
        "rows": results.breakdown(parts, rates[:, results.fit.periods.latest], "rate"),
    }


def _grouping(
    results: Results, areas: list[Area], folder: str, panel: TrendPanel, site: Path, png: bool
) -> dict[str, Any]:
    """Draw the areas of one type on a common scale."""
    text = results.language.text
    series = {area: {name: results.series(area, name) for name in TWO_RATES} for area in areas}
    highest = np.nanmax([0, *(value for rates in series.values() for value in np.ravel([*rates.values()]))])
    stems, pictures = file_stems(area.code for area in areas), []
    for area, rates in series.items():
        trends = [
            Trend(x[0], [(x[1], x[2])], *TWO_RATES[k], results.quantity(k)[0]) for k, x in rates.items()
        ]
        note = text("Lines: medians. Bands: {interval}.", interval=results.interval_name)
        grades, of = results.grades(area, "abortion_rate"), text("Abortions, most women")
        if not any(grades):
            grades, of = results.grades(area, "unintended_pregnancy_rate"), text("Most women")
        unit = results.per_1000.capitalize()
        panel.draw(area.name, unit, trends, highest=highest, note=note, grades=grades, of=of)
        pictures.append(style.save_figure(panel.canvas, site, f"{folder}/{stems[area.code]}", png))

    latest, title = results.fit.periods.latest, results.heading(areas[0].type)
    medians = np.median([outcome_rates(results.totals[area])[:, latest] for area in areas], axis=1)
    grades = [results.estimate(area, "unintended_pregnancies").evidence for area in areas]
    names, parts = [area.name for area in areas], [*map(text, OUTCOMES)]
    bars = StackedBars(names, parts, OUTCOME_COLOURS, results.stamps, results.language)
    bars.draw(text(OUTCOME_TITLE), f"{results.latest_name}, {results.per_1000}", medians, grades)
    return {
        "heading": title,
        "meaning": results.meaning(areas[0].type),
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
    """Find each country's grade in the latest period, for each kind of data that the model fits."""
    text = results.language.text
    grades = {
        kind: {area: results.estimate(area, name).evidence for area in results.areas["country"]}
        for kind, name in zip((text("Abortion data"), text("Intention data")), DATA.values(), strict=True)
    }
    return {kind: of_each for kind, of_each in grades.items() if all(of_each.values())}


def _search_terms(results: Results) -> dict[str, dict[str, list[str]]]:
    """List the names by which the search finds each country: its own, and those of its groups."""
    found: dict[str, dict[str, list[str]]] = {}
    for area in results.areas["country"]:
        real = results.real.get(area.code, "")
        wider = [
            name for each in atlas().regions.get(real, ()) for name in (each, results.language.name(each))
        ]
        found[area.code] = {
            "names": [area.name, area.code, *(iso.names_of(real) if real else ())],
            "groups": wider,
        }
    for area in anchors(results):
        for code in area.countries:
            found[code]["groups"] += dict.fromkeys((area.name, area.code))
    return found


def overview_context(results: Results, site: Path, png: bool) -> dict[str, Any]:
    fit, language, places = results.fit, results.language, anchors(results)
    panel, types = TrendPanel(fit.periods, results.stamps, language), {area.type for area in places}
    folders = file_stems(sorted(types))
    of_total = at_level(caveats(fit, [results.world], language, [results.latest]), LEAD, WARNING)
    return {
        "title": results.title,
        # Warnings about the inputs have a page of their own.
        "caveats": [
            x for x in dict.fromkeys([*of_total, *results.caveats]) if x.code not in ("input", "outlook")
        ],
        "coverage": fit.provenance.coverage and coverage_table(fit, language),
        "maps": world_maps(results, site),
        "atlas": atlas(),
        "trends": [_world_trend(results, name, panel, site) for name in HEADLINE],
        "outcomes": _outcomes(results, site),
        "groupings": [
            _grouping(results, areas, f"areas/{folders[kind]}", panel, site, png)
            for kind, areas in results.areas.items()
            if kind in types
        ],
        "anchors": places,
        "search": _search_terms(results),
        "own_data": _own_data(results),
        "availability": _availability(results),
        "reading_notes": reading_notes(fit, language, results.interval_name),
    }


def anchors(results: Results) -> dict[Area, str]:
    """Name the anchor of each region and group on the page that lists their members."""
    every = len(results.world.countries)
    found: dict[Area, str] = {}
    for kind, stem in file_stems(results.areas).items():
        areas = results.areas[kind]
        # A region or group that holds every country would only repeat the total.
        if kind != "country" and len(areas[0].countries) < every:
            stems = file_stems(area.code for area in areas)
            found |= {area: f"{stem}/{stems[area.code]}" for area in areas}
    return found


def has_groups(fit: Fit) -> bool:
    """Say whether `anchors` will find any area, without the cost of making `Results`."""
    *areas, world = study_areas(fit.tables.countries)
    return fit.provenance.has_regions and any(
        x.type != "country" and x.countries != world.countries for x in areas
    )


def groups_context(results: Results, site: Path) -> dict[str, Any]:
    places, notes = anchors(results), {}
    for area in places:  # a cluster's note names its regions, and a region's its cluster
        other = {"cluster": "region", "region": "cluster"}.get(area.type, "")
        if names := [x.name for x in results.areas.get(other, ()) if set(x.countries) & set(area.countries)]:
            notes[area] = results.language.text(
                "{of}: {what}", of=results.heading(other), what=" · ".join(names)
            )
    return {"kinds": grouped((area.type, area) for area in places), "anchors": places, "notes": notes}
