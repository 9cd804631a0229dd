"""Rank plots: a histogram for each quantity, over the band that chance allows."""

import math
import textwrap
from collections.abc import Sequence

import pandas as pd

from upest.pipeline.report import style
from upest.pipeline.report.notices import Notice
from upest.pipeline.validate.calibration import BAND, BINS

WIDTH, ROW, ACROSS = 8.4, 1.75, 5  # inches, and panels


def rank_plots(table: pd.DataFrame, title: str, notices: Sequence[Notice] = ()) -> style.Canvas:
    """`table` is one candidate's part of a `rank_table`. Draw inside `style.plot_style()`."""
    panels = table.groupby("quantity", sort=False)
    across = min(panels.ngroups, ACROSS)
    rows, width = math.ceil(panels.ngroups / across), WIDTH / across
    canvas = style.Canvas(WIDTH, style.HEADER + rows * ROW + style.FOOTER, notices)
    canvas.label(
        title,
        "Cases, %, by the share of their draws that lie below the target",
        f"Orange bars end outside the grey band, as {1 - BAND:.0%} do by chance. The middle eight bars "
        "make up the 80% interval.",
    )
    for index, (quantity, bins) in enumerate(panels):
        row, column = divmod(index, across)
        axes = canvas.axes(column * width + 0.32, style.HEADER + row * ROW + 0.4, width - 0.5, ROW - 0.72)
        count, lower, upper = bins[["n", "lower_pct", "upper_pct"]].iloc[0]
        outside = ~bins["share_pct"].between(lower - 1e-3, upper + 1e-3)
        axes.axhspan(lower, upper, color=style.GRID, lw=0)
        colours = [style.VERMILION if each else style.BLUE for each in outside]
        axes.bar((bins["bin"] - 0.5) / BINS, bins["share_pct"], 0.8 / BINS, color=colours)
        axes.axhline(100 / BINS, color=style.INK, lw=0.6)
        top = 10 * math.ceil(max(upper, bins["share_pct"].max()) / 10)
        axes.set(xlim=(0, 1), ylim=(0, top))
        axes.set_axis_off()
        style.Ticks(axes, "bottom", grid=False).set([0, 0.5, 1], ["0", "0.5", "1"])
        style.Ticks(axes, "left", grid=False).set([0, top], ["0", str(top)])
        axes.set_title(textwrap.fill(f"{quantity} (n\xa0=\xa0{count:,.0f})", int(15 * width)), size=7.5)
    return canvas
