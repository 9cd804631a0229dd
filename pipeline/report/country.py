"""The countries' pages."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from upest.pipeline.core.fit import HEADLINE
from upest.pipeline.questions.background import Background, context_table, influence_table, published_table
from upest.pipeline.questions.influence import most_influential
from upest.pipeline.report.results import Results, country_draws
from upest.pipeline.report.style import Canvas, save_figure
from upest.pipeline.report.trends import GROUP_COLOURS, StackedBars, Trend, TrendPanel
from upest.pipeline.summarise.areas import Area, select_areas
from upest.pipeline.summarise.indicators import INDICATORS, ratio
from upest.pipeline.support.spelling import shorten
from upest.pipeline.voice.caveats import caveats, reported_beside
from upest.pipeline.voice.observations import (
    ABORTION_QUANTITIES,
    QUANTITIES,
    Mark,
    marks_on,
    observation_table,
)
from upest.pipeline.voice.terms import in_ages

QUANTILES = (0.025, 0.1, 0.5, 0.9, 0.975)
# Each kind of data, and an indicator whose evidence it alone decides.
DATA = {"abortions": "abortion_rate", "intention": "unintended_birth_rate"}


def draw_trend(
    results: Results, panel: TrendPanel, area: Area, name: str, draws: np.ndarray, marks: Sequence[Mark] = ()
) -> Canvas:
    """Draw one of QUANTITIES, from its draws as (draw, period), for a country or the total."""
    lowest, lower, median, upper, highest = np.quantile(draws, QUANTILES, axis=0)
    median, text = results.series(area, name)[0] if name in INDICATORS else median, results.language.text
    (title, unit), place = results.quantity(name), results.everywhere if area.type == "world" else area.name
    # A share that is no indicator rests on the same kind of data as the one that it stands beside.
    kind = "abortions" if name in ABORTION_QUANTITIES.values() else "intention"
    return panel.draw(
        title,
        f"{shorten(place, 40)}, {unit}",
        [Trend(median, [(lowest, highest), (lower, upper)])],
        marks,
        percent=QUANTITIES[name].percent,
        note=text("Line: median. Bands: 80% and 95% uncertainty intervals."),
        grades=results.grades(area, name if name in INDICATORS else DATA[kind]),
        of="" if area.type == "country" else text("Most women"),
    )


def country_contexts(
    results: Results, background: Background, codes: Sequence[str], site: Path, png: bool
) -> Iterator[tuple[str, dict[str, Any]]]:
    fit, language = results.fit, results.language
    latest, text = fit.periods.latest, language.text
    panel = TrendPanel(fit.periods, results.stamps, language)
    labels = [*map(text, fit.model.group_names.values())]
    colours = [GROUP_COLOURS[round(place)] for place in np.linspace(0, len(GROUP_COLOURS) - 1, len(labels))]
    bars = StackedBars(results.period_names, labels, colours, results.stamps, language, fit.periods.projected)
    areas = {area.code: area for area in results.areas["country"]}
    places = fit.tables.countries.set_index("iso3")
    untranslated = select_areas(fit.tables.countries, "country", codes)

    for own, (code, draws) in zip(untranslated, country_draws(fit, codes), strict=True):
        area, rows, prefix = areas[code], results.observations[code], f"countries/{results.stems[code]}"
        trends = []
        for name in QUANTITIES:
            if (marks := marks_on(fit, code, rows, name)) or name in HEADLINE:
                canvas = draw_trend(results, panel, area, name, draws.quantity(name), marks)
                trends.append(save_figure(canvas, site, f"{prefix}/{name}", png, area.name))
        unintended = draws.by_group("pregnancies")[..., draws.events.unintended]
        rates = np.median(ratio(unintended, draws.totals.women[..., 0], per=1000), axis=0)
        subtitle = (
            f"{shorten(area.name, 40)}, {in_ages(fit, text('per 1,000 of all women aged 15–49 a year'))}"
        )
        grades = results.grades(area, "unintended_pregnancies")
        bars.draw(text("Unintended pregnancies by group of women"), subtitle, rates, grades)
        context, published = background.context(own), background.published(own)
        moves = most_influential(fit, own)
        titles = {"abortions": text("Data on abortion"), "intention": text("Data on pregnancy intention")}
        page = {
            "title": area.name,
            "area": area,
            "place": places.loc[code],
            "caveats": caveats(fit, [area], language, [results.latest]),
            "reported": reported_beside(fit, code, language),
            "trends": trends,
            "neighbours": len(context) and context_table(context, language),
            "published": published.attrs and published_table(published, language),
            "influence": len(moves) and influence_table(moves, language, rows),
            "by_group": save_figure(bars.canvas, site, f"{prefix}/unintended_by_group", png, area.name),
            "groups": results.breakdown(labels, unintended[:, latest], "count"),
            "data": {
                name: observation_table(title, [x for x in rows if x.table == name], language, reasons=True)
                for name, title in titles.items()
            },
        }
        yield code, page
