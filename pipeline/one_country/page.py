"""The before-and-after page of one country."""

from pathlib import Path

import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.one_country.changes import COMPARED, Refitted, change_table
from upest.pipeline.report import style
from upest.pipeline.report.pages import render_page
from upest.pipeline.report.site import write_copies
from upest.pipeline.report.trends import Trend, TrendPanel
from upest.pipeline.summarise.areas import select_areas
from upest.pipeline.summarise.indicators import INDICATORS
from upest.pipeline.summarise.intervals import ENDS
from upest.pipeline.support.spelling import shorten
from upest.pipeline.voice.caveats import STAMP, at_level, reported_beside
from upest.pipeline.voice.language import ENGLISH
from upest.pipeline.voice.observations import QUANTITIES, marks_on, observation_table, observations_by_country
from upest.pipeline.voice.terms import interval_name


def _trends(rows: pd.DataFrame) -> list[Trend]:
    before = "Before: the earlier data" if rows["pct_population"].notna().any() else "Before: the global fit"
    looks = {"before": (style.MUTED, True, before), "after": (style.BLUE, False, "After: this refit")}
    sides = {side: rows[[f"{side}_{end}" for end in ENDS]].to_numpy().T for side in looks}
    return [Trend(x[0], [(x[1], x[2])], *looks[side]) for side, x in sides.items() if pd.notna(x).any()]


def write_page(fit: Fit, result: Refitted, folder: Path) -> None:
    [area], compared = select_areas(fit.tables.countries, "country"), result.compared
    observations = observations_by_country(fit.tables)[area.code]
    told, interval = result.told, interval_name(ENGLISH, fit.settings["interval"])
    stamps, pictures, by_indicator = at_level(told, STAMP), [], []
    with style.plot_style({area.name: area.code}):
        panel = TrendPanel(fit.periods, stamps)
        for name in COMPARED:
            rows = compared[compared["indicator"] == name]
            by_indicator.append(change_table(rows, f"{INDICATORS[name].label}, {INDICATORS[name].unit}"))
            if quantity := QUANTITIES.get(name):
                panel.draw(
                    quantity.title,
                    f"{shorten(area.name, 40)}, {quantity.unit}",
                    _trends(rows),
                    marks_on(fit, area.code, observations, name),
                    percent=quantity.percent,
                    note=f"Lines: medians. Bands: {interval}.",
                    grades=list(rows["evidence"]),
                )
                pictures.append(style.save_figure(panel.canvas, folder, name, True, area.name))
    write_copies(folder.glob("figures/**/*"))
    render_page(
        "one_country.html",
        folder / "index.html",
        title=f"{area.name}: before and after" if compared["before_median"].notna().any() else area.name,
        study=fit.provenance.title,
        stamps=stamps,
        caveats=told,
        reported=reported_beside(fit, area.code),
        diagnostics=fit.verdict,
        interval=interval,
        latest=change_table(compared[compared["period"] == fit.periods.labels[fit.periods.latest]]),
        pictures=pictures,
        by_indicator=by_indicator,
        data=observation_table("The data, and how each row was treated", observations, ENGLISH, reasons=True),
        result=result,
    )
