"""Stacked bars: the parts of a rate, a bar for each period or area."""

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from upest.pipeline.report import style
from upest.pipeline.report.notices import Notice
from upest.pipeline.report.trends import value_ticks

NOTE = "Each part is a median, so the parts need not add up to the median total."
WIDTH, ROW, TICK_ROOM, LEGEND_ROW = 4.4, 0.32, 0.32, 0.175  # inches

# Neighbours differ in lightness, so they part in grey too.
OUTCOME_COLOURS = (style.NAVY, "#a9d3ee", style.VERMILION, "#fbe0b0", "#5e2400")
GROUP_COLOURS = (style.NAVY, style.SKY, "#d3e8f6", "#8f3a00", "#f2b84b")


class StackedBars:
    """Drawn again for each country, as a TrendPanel is."""

    def __init__(
        self,
        rows: Sequence[str],
        parts: Sequence[str],
        colours: Sequence[str],
        notices: Sequence[Notice] = (),
    ) -> None:
        labels = [style.wrap(row, 27) for row in rows]
        left = 0.2 + 0.062 * max(len(line) for label in labels for line in label.split("\n"))
        legend_top = style.HEADER + ROW * len(rows) + TICK_ROOM
        self.canvas = style.Canvas(WIDTH, legend_top + LEGEND_ROW * len(parts) + style.FOOTER, notices)
        self.axes = axes = self.canvas.axes(left, style.HEADER, WIDTH - left - 0.25, ROW * len(rows))
        axes.set(ylim=(len(rows) - 0.5, -0.5), autoscale_on=False)
        axes.set_yticks(range(len(rows)), labels, color=style.INK, linespacing=1.0)
        axes.grid(axis="x")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_label_coords(0, 0)
        self._bars = PolyCollection([], facecolors=colours, edgecolors="white", linewidths=0.6)
        axes.add_collection(self._bars, autolim=False)
        handles = [Patch(facecolor=colour, label=part) for part, colour in zip(parts, colours, strict=True)]
        self.canvas.legend(handles, legend_top)

    def draw(self, title: str, subtitle: str, values: np.ndarray) -> style.Canvas:
        """`values` is by (row, part)."""
        edges = np.cumsum(np.pad(np.nan_to_num(values), ((0, 0), (1, 0))), axis=1)
        self._bars.set_verts(
            [
                [(left, row - 0.36), (right, row - 0.36), (right, row + 0.36), (left, row + 0.36)]
                for row in range(len(edges))
                for left, right in zip(edges[row, :-1], edges[row, 1:], strict=True)
            ]
        )
        ticks, labels = value_ticks(edges.max())
        self.axes.set_xticks(ticks, labels)
        self.axes.set_xlim(0, ticks[-1])
        self.canvas.label(title, subtitle, NOTE)
        return self.canvas
