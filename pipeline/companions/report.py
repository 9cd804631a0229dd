"""Write the results of `states` and `burden`: their tables, their figures and one self-contained page."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from upest.pipeline.companions.burden.of_fit import shown
from upest.pipeline.companions.burden.results import Burden, lay_out
from upest.pipeline.companions.states.estimates import RATE, States, side_by_side
from upest.pipeline.core.periods import Periods
from upest.pipeline.report import style
from upest.pipeline.report.pages import render_page
from upest.pipeline.report.trends import Trend, TrendPanel, value_ticks
from upest.pipeline.summarise.indicators import INDICATORS
from upest.pipeline.summarise.summary import write_figures
from upest.pipeline.support.files import read_json, write_csv, write_json
from upest.pipeline.support.spelling import shorten
from upest.pipeline.support.writing import Earlier
from upest.pipeline.voice.caveats import Caveat, stamps
from upest.pipeline.voice.language import ENGLISH

OF_STATES = ("estimates.csv", "diagnostics.json", "totals.csv", "ranked.svg", "ranked.png", "index.html")
OF_TREND = ("changes.csv", "trend.svg", "trend.png")
OF_BURDEN = ["averted.csv", "attributable.csv", "totals.csv", "derived.csv", "by_subregion.csv"]
OF_BURDEN += ["pregnancies.csv", "shifts.csv", "sensitivity.csv", "avoidable.csv"]
FRACTIONS = {"abortion_af_pct": "Burden of unsafe abortion", "obstetric_af_pct": "Other obstetric burden"}
HERE = Path(__file__).parent
PLOT_SECONDS = 30
WIDTH, TICK_ROOM = 5.0, 0.3  # inches
MAX_PIXELS = 30_000  # of the PNG's height, for hundreds of areas


def earlier_states(folder: Path) -> Earlier | None:
    """Recognise results that have no ledger. Their diagnostics were written before their plots."""
    with suppress(OSError, ValueError, TypeError):
        if {"ages", "period", "interval"} <= set(read_json(folder / "diagnostics.json")):
            trend = OF_TREND * all((folder / name).exists() for name in OF_TREND)
            return Earlier(folder / "diagnostics.json", PLOT_SECONDS, (*OF_STATES, *trend))
    return None


def earlier_burden(folder: Path) -> Earlier | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        tables = {f"{name}.csv" for name in read_json(folder / "burden.json")["tables"]} & set(OF_BURDEN)
        return Earlier(folder / "burden.json", names=["burden.json", "index.html", *tables])
    return None


def write_states(found: States, folder: Path) -> None:
    write_figures(folder / "estimates.csv", found.estimates)
    write_figures(folder / "totals.csv", found.totals)
    write_json(folder / "diagnostics.json", found.diagnostics)
    marks, every_year = stamps(found.diagnostics), side_by_side(found.estimates)
    title, unit = INDICATORS[RATE].label, f"per 1,000 {found.women} a year"
    interval = ENGLISH.share(found.diagnostics["interval"])
    with style.plot_style():
        plots = {"ranked": _dot_plot(found.ranked.assign(key=""), marks)}
        note = f"Medians and {interval} intervals. Where they overlap, the order is uncertain."
        plots["ranked"].label(title, unit + found.when, note)
        if len(found.changes):
            write_figures(folder / "changes.csv", found.changes)
            plots["trend"] = _trend_plot(every_year, found.trend, interval, marks)
            plots["trend"].label(title, unit, "Grey dots and lines are each area's medians.")
        for name, canvas in plots.items():
            for suffix in ("svg", "png"):
                canvas.figure.savefig(folder / f"{name}.{suffix}", dpi=min(300, MAX_PIXELS / canvas.height))
        figures = {name: style.embed_figure(canvas) for name, canvas in plots.items()}
    page = {"title": "Unintended pregnancy by area", "stamps": marks, "unit": unit, "every_year": every_year}
    render_page(HERE / "states.html", folder / "index.html", found=found, figures=figures, **page)


def write_burden(burden: Burden, folder: Path, chapter: bool) -> None:
    """`chapter` says that the inputs are the chapter's, with baselines recovered from its results."""
    simulated = any(each.code == "simulated" for each in burden.stamps)
    for name, table in burden.tables.items():
        write_csv(folder / f"{name}.csv", (table.assign(simulated=True) if simulated else table).round(4))
    with style.plot_style():
        figures = [] if burden.is_of_fit else [_fraction_plot(burden, name) for name in FRACTIONS]
    render_page(
        HERE / "burden.html",
        folder / "index.html",
        title="The burden of non-use of contraception",
        stamps=burden.stamps,
        burden=burden,
        chapter=chapter,
        figures=figures,
        shown=shown,
        lay_out=lay_out,
    )
    uncertainty = asdict(burden.uncertainty) if burden.uncertainty else None
    record = {"tables": list(burden.tables), "simulated": simulated, "uncertainty": uncertainty}
    write_json(
        folder / "burden.json", record | {"warnings": burden.warnings, "assumptions": burden.assumptions}
    )


def _fraction_plot(burden: Burden, column: str) -> style.Picture:
    table = burden.tables["attributable"].set_index(burden.area)
    ends = {end: table.get(f"{column}_{end}", table[column]) for end in ("lower", "upper")}
    rows = table.assign(name=table.index, key="Women aged " + table["age"], median=table[column], **ends)
    canvas = _dot_plot(rows, burden.stamps, percent=True)
    note = "Lines are 95% intervals for the relative risks alone." if burden.uncertainty else ""
    canvas.label(FRACTIONS[column], "Share attributable to non-use or to traditional methods", note)
    return style.embed_figure(canvas)


def _dot_plot(rows: pd.DataFrame, marks: Sequence[Caveat], percent: bool = False) -> style.Canvas:
    """Give each area of the index a line, with a dot and an interval for each `key` that it has."""
    labels = [shorten(name, 28) for name in rows["name"][~rows.index.duplicated()]]
    series = rows.assign(y=pd.factorize(rows.index)[0]).groupby("key")
    left, top = 0.25 + 0.07 * max(map(len, labels)), style.HEADER + 0.15
    height = (0.1 + 0.08 * len(series)) * len(labels)
    key_top = top + height + TICK_ROOM
    canvas = style.Canvas(WIDTH, key_top + style.KEY_ROW * len(series) + style.FOOTER, marks)
    axes, handles = canvas.axes(left, top, WIDTH - left - 0.25, height), []
    for at, ((key, own), colour, marker) in enumerate(zip(series, style.PALETTE, "osD^", strict=False)):
        y = own["y"] + 0.64 * ((at + 0.5) / len(series) - 0.5)
        axes.hlines(y, own["lower"], own["upper"], color=colour, alpha=0.5, linewidth=2.5)
        dots = axes.plot(own["median"], y, marker, color=colour, markersize=4, clip_on=False, label=key)
        handles += dots if key else []
    ticks, tick_labels = value_ticks(100 if percent else rows["upper"].max(), percent)
    axes.set_xticks(ticks, tick_labels)
    axes.set_yticks(range(len(labels)), labels, color=style.INK)
    axes.set(xlim=(min(0, rows["lower"].min()), ticks[-1]), ylim=(len(labels) - 0.5, -0.5))
    axes.tick_params(axis="x", labeltop=True)  # a long list needs its scale at both ends
    axes.grid(axis="both")
    canvas.key(handles, key_top)
    return canvas


def _trend_plot(areas: pd.DataFrame, total: pd.DataFrame, interval: str, marks: list[Caveat]) -> style.Canvas:
    first, last = int(areas["period"].min()), int(areas["period"].max())
    periods = Periods(first, last, length=1, reference=0, outlook_from=last + 1)

    def yearly(rows: pd.DataFrame, end: str = "median") -> np.ndarray:
        """Join the years that have an estimate by straight lines."""
        return np.interp(periods.years, rows["period"].astype(int), rows[end], np.nan, np.nan)

    trends = [Trend(yearly(own), [], "#c3cbd3") for _, own in areas.groupby("area")]
    if len(total):
        label = f"{total['name'].iloc[0]}, with {interval} interval"
        trends.append(Trend(yearly(total), [(yearly(total, "lower"), yearly(total, "upper"))], label=label))
    panel = TrendPanel(periods, marks, width=WIDTH)
    # The dots show which years were estimated, and are all that an area with one year has.
    panel.axes.scatter(areas["period"].astype(int), areas["median"], s=12, c=style.MUTED, lw=0, gid="years")
    return panel.draw("", "", trends)
