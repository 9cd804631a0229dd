"""The before-and-after page of one country, and its figures."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.core.results import HEADLINE
from upest.pipeline.core.tables import warnings_in
from upest.pipeline.one_country.changes import DataChanges, Refitted
from upest.pipeline.report import formats, style
from upest.pipeline.report.copies import write_copies
from upest.pipeline.report.evidence import evidence
from upest.pipeline.report.notices import citation, notices_for
from upest.pipeline.report.observations import QUANTITIES, Observation, observations_by_country
from upest.pipeline.report.pages import render_page
from upest.pipeline.report.trends import Trend, TrendPanel
from upest.pipeline.summarise import INDICATORS
from upest.pipeline.summarise.intervals import ENDS

LOOKS = {
    "before": (style.MUTED, True, "Before: the global fit"),
    "after": (style.BLUE, False, "After: this refit"),
}


def new_observations(fit: Fit, changes: DataChanges) -> list[Observation]:
    (every,) = observations_by_country(fit.tables).values()
    return [each for each in every if (each.table, each.row.Index) in changes.new_rows]


def _headlines(fit: Fit, compared: pd.DataFrame) -> list[dict[str, Any]]:
    rows = compared[compared["period"] == fit.periods.labels[fit.periods.latest]].set_index("indicator")
    cards = []
    for name in HEADLINE:
        row, kind = rows.loc[name].to_dict(), formats.kind_of(name)
        before, after = (
            formats.estimate_parts(row[f"{side}_median"], row[f"{side}_lower"], row[f"{side}_upper"], kind)
            for side in LOOKS
        )
        cards.append({"quantity": QUANTITIES[name], "row": row, "before": before, "after": after})
    return cards


def write_page(fit: Fit, result: Refitted, folder: Path) -> None:
    summary, compared = result.summary, result.compared
    (country,) = fit.tables.countries.to_dict("records")
    observations = observations_by_country(fit.tables)[country["iso3"]]
    notices, percent = notices_for(summary.diagnostics), f"{100 * compared['interval'].iloc[0]:g}%"
    sides = [side for side in LOOKS if compared[f"{side}_median"].notna().any()]
    pictures, sections, latest = [], [], fit.periods.latest
    looks = LOOKS | (
        {"before": (style.MUTED, True, "Before: the earlier data")}
        if compared["pct_population"].notna().any()
        else {}
    )
    with style.plot_style({country["name"]: country["iso3"]}):
        panel = TrendPanel(fit.periods, notices)
        for name, rows in compared.groupby("indicator", sort=False):
            indicator = str(name)
            values = [rows[[f"{side}_{end}" for end in ENDS]].to_numpy() for side in sides]
            periods, grades = map(formats.period, rows["period"], rows["projected"]), list(rows["evidence"])
            lines = zip(periods, np.stack(values, axis=1), rows.to_dict("records"), strict=True)
            sections.append((INDICATORS[indicator], formats.kind_of(indicator), list(lines)))
            if quantity := QUANTITIES.get(indicator):
                panel.draw(
                    quantity.title,
                    f"{style.shorten(country['name'], 40)}, {quantity.unit}",
                    [
                        Trend(x[:, 0], [(x[:, 1], x[:, 2])], *looks[s])
                        for s, x in zip(sides, values, strict=True)
                    ],
                    [each.mark for each in observations if each.mark and each.quantity == indicator],
                    percent=quantity.percent,
                    note=f"Lines: medians. Bands: {percent} uncertainty intervals.",
                    grades=grades,
                )
                pictures.append(style.save_figure(panel.canvas, folder, indicator, True, country["name"]))
    write_copies(folder)
    render_page(
        "one_country.html",
        folder / "index.html",
        title=f"{country['name']}: before and after" if len(sides) > 1 else country["name"],
        study=fit.provenance.title,
        notices=notices,
        diagnostics=summary.diagnostics,
        percent=percent,
        sides=sides,
        pictures=pictures,
        sections=sections,
        observations=observations,
        evidence=evidence(country["name"], observations, fit.periods.spans[latest][0]),
        citation=citation(fit),
        result=result,
        latest=formats.period(fit.periods.labels[latest], fit.periods.projected[latest]),
        headlines=_headlines(fit, compared),
        by_population=compared["pct_population"].notna().any(),
        warnings=warnings_in(fit.tables.warnings),
    )
