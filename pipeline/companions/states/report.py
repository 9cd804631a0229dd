"""Write the states' files: tables, plots of the ranking and the trend, and one self-contained page."""

from contextlib import suppress
from pathlib import Path
from typing import cast

from matplotlib.ticker import MaxNLocator

from upest.pipeline.companions.states.estimates import RATE, States, side_by_side
from upest.pipeline.core.results import Verdict
from upest.pipeline.report import style
from upest.pipeline.report.pages import render_page
from upest.pipeline.report.trends import value_ticks
from upest.pipeline.summarise import INDICATORS, Summary, write_summary
from upest.pipeline.summarise.summary import in_order, write_figures
from upest.pipeline.support.files import read_json
from upest.pipeline.support.spelling import shorten
from upest.pipeline.support.writing import Earlier
from upest.pipeline.voice.caveats import stamps

ALWAYS = ("estimates.csv", "diagnostics.json", "totals.csv", "ranked.svg", "ranked.png", "index.html")
OF_TREND = ("changes.csv", "trend.svg", "trend.png")
PLOT_SECONDS = 30
WIDTH, ROW, TICK_ROOM, TREND_HEIGHT = 5.0, 0.18, 0.28, 2.4  # inches
MAX_PIXELS = 30_000  # of the PNG's height, for hundreds of areas


def earlier_run(folder: Path) -> Earlier | None:
    """Recognise results that have no ledger. Their diagnostics were written before their plots."""
    with suppress(OSError, ValueError, TypeError):
        if {"ages", "period", "interval"} <= set(read_json(folder / "diagnostics.json")):
            trend = OF_TREND * all((folder / name).exists() for name in OF_TREND)
            return Earlier(folder / "diagnostics.json", PLOT_SECONDS, (*ALWAYS, *trend))
    return None


def write_states(found: States, folder: Path) -> None:
    write_summary(Summary(in_order(found.estimates), cast(Verdict, found.diagnostics)), folder)
    write_figures(folder / "totals.csv", found.totals)
    plots = {"ranked": plot_ranked}
    if len(found.changes):
        write_figures(folder / "changes.csv", found.changes)
        plots["trend"] = plot_trend
    figures = {}
    with style.plot_style():
        for name, plot in plots.items():
            canvas = plot(found)
            for suffix in ("svg", "png"):
                canvas.figure.savefig(folder / f"{name}.{suffix}", dpi=min(300, MAX_PIXELS / canvas.height))
            figures[name] = style.embed_figure(canvas)
    render_page(
        Path(__file__).with_name("states.html"),
        folder / "index.html",
        title="Unintended pregnancy by area",
        stamps=stamps(found.diagnostics),
        found=found,
        diagnostics=found.diagnostics,
        unit=rate_unit(found),
        figures=figures,
        every_year=side_by_side(found.estimates),
    )


def rate_unit(found: States, period: str = "") -> str:
    ages = found.diagnostics["ages"]
    women = f"women aged {ages}" if ages else "women"
    return f"per 1,000 {women} a year" + (f", {period}" if period else "")


def plot_ranked(found: States) -> style.Canvas:
    rates = found.ranked
    labels, rows = [shorten(name, 28) for name in rates["name"]], range(len(rates))
    left, height = 0.25 + 0.07 * max(map(len, labels)), ROW * len(rates)
    top = style.HEADER + 0.15  # a long list needs its scale at both ends
    canvas = style.Canvas(WIDTH, top + height + TICK_ROOM + style.FOOTER, stamps(found.diagnostics))
    axes = canvas.axes(left, top, WIDTH - left - 0.25, height)
    axes.hlines(rows, rates["lower"], rates["upper"], color=style.SKY, linewidth=2.5)
    axes.plot(rates["median"], rows, "o", color=style.NAVY, markersize=4, clip_on=False)
    ticks, tick_labels = value_ticks(rates["upper"].max())
    axes.set_xticks(ticks, tick_labels)
    axes.set_yticks(rows, labels, color=style.INK)
    axes.set(xlim=(0, ticks[-1]), ylim=(len(rates) - 0.5, -0.5))
    axes.tick_params(axis="x", labeltop=True)
    axes.grid(axis="both")
    width = 100 * found.diagnostics["interval"]
    note = f"Medians and {width:g}% intervals. Where they overlap, the order is uncertain."
    canvas.label(INDICATORS[RATE].label, rate_unit(found, found.diagnostics["period"]), note)
    return canvas


def plot_trend(found: States) -> style.Canvas:
    rates, trend = side_by_side(found.estimates), found.trend
    height = style.HEADER + TREND_HEIGHT + TICK_ROOM + style.FOOTER
    canvas = style.Canvas(WIDTH, height, stamps(found.diagnostics))
    axes = canvas.axes(0.45, style.HEADER, WIDTH - 0.7, TREND_HEIGHT)
    for _, own in rates.groupby("area"):
        axes.plot(own["period"].astype(int), own["median"], ".-", color=style.MUTED, lw=0.6, ms=2, alpha=0.4)
    note = "Thin lines: each area's median."
    if len(trend):
        years = trend["period"].astype(int)
        axes.fill_between(years, trend["lower"], trend["upper"], color=style.SKY, alpha=0.6, lw=0, zorder=3)
        axes.plot(years, trend["median"], "o-", color=style.NAVY, markersize=4, zorder=4)
        width = 100 * found.diagnostics["interval"]
        note += f" Thick: {trend['name'].iloc[0].lower()}, with {width:g}% interval."
    ticks, tick_labels = value_ticks(max([*rates["median"], *trend["upper"]]))
    axes.set_yticks(ticks, tick_labels)
    axes.set(ylim=(0, ticks[-1]))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.grid(axis="y")
    canvas.label(INDICATORS[RATE].label, rate_unit(found), note)
    return canvas
