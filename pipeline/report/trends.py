"""The one trend figure, of medians and bands with observations on top, and the stacked bars beside it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.patches import PathPatch, Polygon, Rectangle
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D

from upest.pipeline.core.periods import Periods
from upest.pipeline.report import style
from upest.pipeline.support.spelling import grouped
from upest.pipeline.voice.caveats import Caveat
from upest.pipeline.voice.language import ENGLISH, Language
from upest.pipeline.voice.observations import SOURCES, TREATMENTS, Mark
from upest.pipeline.voice.terms import GRADES

WIDTH, PLOT_HEIGHT, TICK_ROOM = 4.0, 1.85, 0.38  # inches
STRIP = -0.135  # where the evidence runs below the periods' labels, as a share of the plot's height
SHADES = dict(zip(GRADES, ("#1c2630", "#a3aeb9", "#56b4e9", "#f2b84b", "#d55e00", "#8f3a00"), strict=True))
# Each source's shape and colour. A biased one is hollow, since the model does not expect it on the line.
LOOKS = {
    "official": ("s", style.INK, False),
    "census": ("p", style.GREEN, False),
    "survey": ("o", style.VERMILION, False),
    "indirect": ("D", style.PURPLE, False),
    "modified_indirect": ("d", style.PURPLE, False),
    "biased": ("o", style.VERMILION, True),
    "recalled": ("o", style.VERMILION, True),
    "local": ("P", style.INK, False),
    "local_recalled": ("P", style.INK, True),
    "reported": ("X", style.INK, False),
}
VEIL = {"hatch": "/////", "hatch_linewidth": 1, "lw": 0}  # over an outlook
BARS_WIDTH, BAR_ROW, GRADE_ROOM = 5.1, 0.32, 1.2  # inches
# Neighbours differ in lightness, so they part in grey too.
OUTCOME_COLOURS = (style.NAVY, "#a9d3ee", style.VERMILION, "#fbe0b0", "#8f3a00")
GROUP_COLOURS = (style.NAVY, "#3f93cc", "#d3e8f6", "#8f3a00", "#f2b84b")


@dataclass(frozen=True)
class Trend:
    median: np.ndarray  # by period
    bands: Sequence[tuple[np.ndarray, np.ndarray]]
    colour: str = style.BLUE
    dashed: bool = False
    label: str = ""


def period_ticks(periods: Periods, most: int = 6) -> tuple[list[float], list[str]]:
    """Return mid-years and short labels, thinned so that the period to headline keeps its label."""
    step = math.ceil(len(periods) / most)
    spans = periods.spans[periods.latest % step :: step]
    labels = [str(first) if first == last else f"{first}–{last % 100:02}" for first, last in spans]
    return [(first + last) / 2 for first, last in spans], labels


def value_ticks(
    highest: float, percent: bool = False, language: Language = ENGLISH
) -> tuple[list[float], list[str]]:
    """Return round steps, with their labels, from 0 to just past `highest`."""
    highest = highest * 1.04 if highest > 0 else 1
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, min(highest, 100) if percent else highest)
    decimals = max(len(f"{tick:.10g}".partition(".")[2]) for tick in ticks)
    return list(ticks), [language.number(tick, decimals, percent) for tick in ticks]


@cache
def _symbol(shape: str, treatment: str, in_key: bool = False) -> dict[str, Any]:
    if treatment == "point":
        return {"marker": shape, "markersize": 4.8}
    if treatment == "range":
        bar = [(-0.45, 1), (0.45, 1), (0, 1), (0, -1), (-0.45, -1), (0.45, -1)]
        return {"marker": Path(bar, [Path.MOVETO, Path.LINETO] * 3), "markersize": 8}
    # The source's shape sits on the bound, and the arrow points to where the truth lies.
    way = 1 if treatment == "minimum" else -1
    base = MarkerStyle(shape)
    arrow = [(0, 0), (0, way), (-0.18, 0.74 * way), (0, way), (0, way), (0.18, 0.74 * way)]
    path = Path.make_compound_path(
        base.get_path().transformed(base.get_transform() + Affine2D().scale(0.27)),
        Path(arrow, [Path.MOVETO, Path.LINETO] * 3),
    )
    if in_key:
        return {"marker": path.transformed(Affine2D().translate(0, -0.43 * way)), "markersize": 9.5}
    return {"marker": path, "markersize": 25}


class TrendPanel:
    """One figure, drawn on again and again: making a new one for each country would double the time."""

    def __init__(
        self,
        periods: Periods,
        stamps: Sequence[Caveat] = (),
        language: Language = ENGLISH,
        width: float = WIDTH,
    ) -> None:
        self.canvas, self.language = style.Canvas(width, 3, stamps), language
        self._height = PLOT_HEIGHT * width / WIDTH
        self.axes = axes = self.canvas.axes(0, 0, 1, 1)
        ends = (periods.start - 0.5, periods.end + 0.5)
        self.years = np.array([ends[0], *(sum(span) / 2 for span in periods.spans), ends[1]])
        axes.set(xlim=ends, autoscale_on=False)
        axes.set_axis_off()
        style.Ticks(axes, "bottom", grid=False).set(*period_ticks(periods, 6 if width >= WIDTH else 3))
        self._scale = style.Ticks(axes, "left")
        axes.axhline(0, color=style.MUTED, linewidth=0.8, clip_on=False)
        self._spans = periods.spans
        if any(periods.projected):
            self._veil(periods.spans[periods.projected.index(True)][0] - 0.5, ends[1])
        self._fixed = len(axes.lines), len(axes.patches)

    def _veil(self, start: float, end: float) -> None:
        """An outlook lies behind a hatched veil, so that it is not taken for an estimate."""
        along = self.axes.get_xaxis_transform()
        look: dict[str, Any] = {"fc": (1, 1, 1, 0.55), "ec": style.GRID, **VEIL}
        self.axes.add_artist(Rectangle((start, 0), end - start, 1, transform=along, zorder=2.5, **look))
        word = self.language.text("Outlook")
        self.canvas.text(end, 1.02, word, transform=along, ha="right", size=7.5, color=style.MUTED)

    def draw(
        self,
        title: str,
        subtitle: str,
        trends: Sequence[Trend],
        marks: Sequence[Mark] = (),
        *,
        percent: bool = False,
        highest: float = 0,
        note: str = "",
        grades: Sequence[str] = (),
        of: str = "",
    ) -> style.Canvas:
        """The scale runs from 0 and holds every band and mark, and `highest`.

        `grades` is the evidence for each period, and `of` says whose or what's, where that needs saying.
        """
        for artist in [*self.axes.lines[self._fixed[0] :], *self.axes.patches[self._fixed[1] :]]:
            artist.remove()
        lines = [self._trend(trend) for trend in trends]
        handles = [line for line, trend in zip(lines, trends, strict=True) if trend.label]
        handles += self._marks(marks) + self._strip(grades, of)
        tops = [highest, *(mark.high for mark in marks)]
        for trend in trends:
            tops += [*trend.median, *(value for _, upper in trend.bands for value in upper)]
        ticks, labels = value_ticks(float(np.nanmax(tops)), percent, self.language)
        self._scale.set(ticks, labels)
        self.axes.set_ylim(0, ticks[-1])
        key_top = style.HEADER + self._height + TICK_ROOM
        self.canvas.resize(key_top + style.KEY_ROW * len(handles) + style.FOOTER)
        left = max(0.45, 0.16 + 0.068 * len(labels[-1]))
        self.axes.set_position(
            self.canvas.box(left, style.HEADER, self.canvas.width - left - 0.15, self._height)
        )
        self.canvas.key(handles, key_top)
        self.canvas.label(title, subtitle, note)
        return self.canvas

    def _line(self, x: Any, y: Any, **look: Any) -> Line2D:
        line = Line2D(x, y, clip_on=False, **look)
        self.axes.add_artist(line)
        return line

    def _trend(self, trend: Trend) -> Line2D:
        def to_the_ends(values: np.ndarray) -> np.ndarray:
            return np.column_stack([self.years, [values[0], *values, values[-1]]])

        for lower, upper in trend.bands:
            outline = np.vstack([to_the_ends(lower), to_the_ends(upper)[::-1]])
            outline = outline[np.isfinite(outline[:, 1])]
            if len(outline):
                self.axes.add_artist(Polygon(outline, facecolor=trend.colour, alpha=0.17, linewidth=0))
        x, y = to_the_ends(trend.median).T
        look = {"color": trend.colour, "linestyle": (0, (3, 1.5)) if trend.dashed else "-"}
        return self._line(x, y, linewidth=1.8, solid_capstyle="butt", label=trend.label, **look)

    def _strip(self, grades: Sequence[str], of: str) -> list[Line2D]:
        handles, along = [], self.axes.get_xaxis_transform()
        for name in filter(grades.__contains__, GRADES):
            spans = [span for span, grade in zip(self._spans, grades, strict=True) if grade == name]
            x = [end for first, last in spans for end in (first - 0.4, last + 0.4, np.nan)]
            label = self.language.text(GRADES[name].label)
            label = (
                self.language.text("{of}: {what}", of=of, what=label[0].lower() + label[1:]) if of else label
            )
            look: dict[str, Any] = {"color": SHADES[name], "lw": 4, "solid_capstyle": "butt"}
            handles.append(self._line(x, [STRIP] * len(x), transform=along, label=label, **look))
        return handles

    def _marks(self, marks: Sequence[Mark]) -> list[Line2D]:
        kinds = grouped(((mark.source, mark.treatment), mark) for mark in marks)
        handles = []
        for (source, treatment), alike in kinds.items():
            (shape, colour, is_hollow), text = LOOKS[source], self.language.text
            look: dict[str, Any] = {"color": colour, "markeredgewidth": 0.9, "zorder": 3}
            look["markerfacecolor"] = "white" if is_hollow else colour
            middles = [(mark.year_start + mark.year_end) / 2 for mark in alike]
            strokes: list[tuple[float, float]] = []
            for middle, mark in zip(middles, alike, strict=True):
                if mark.year_end > mark.year_start:
                    for level in {mark.low, mark.high}:
                        strokes += [(mark.year_start, level), (mark.year_end, level), (np.nan, np.nan)]
                if treatment == "range":
                    strokes += [(middle, mark.low), (middle, mark.high), (np.nan, np.nan)]
            if strokes:
                self._line(*np.array(strokes).T, linewidth=1.1 if treatment == "range" else 0.7, **look)
            symbol = _symbol(shape, treatment)
            lows, highs = [mark.low for mark in alike], [mark.high for mark in alike]
            if treatment == "range":
                self._line(middles * 2, lows + highs, linestyle="", marker="_", markersize=5, **look)
            else:
                self._line(middles, lows, linestyle="", **symbol, **look)
            label = text(SOURCES[source])
            if treatment != "point":
                label = text("{of}: {what}", of=label, what=text(TREATMENTS[treatment][0]).lower())
            symbol = _symbol(shape, treatment, in_key=True)
            handles.append(Line2D([], [], linestyle="", label=label, **symbol, **look))
        return handles


class StackedBars:
    """The parts of a rate, with a bar for each period or area. It is drawn on again, as a TrendPanel is."""

    def __init__(
        self,
        rows: Sequence[str],
        parts: Sequence[str],
        colours: Sequence[str],
        stamps: Sequence[Caveat] = (),
        language: Language = ENGLISH,
        projected: Sequence[bool] = (),
    ) -> None:
        self.language = language
        labels = [row.replace(" (", "\n(") if any(projected) else style.wrap(row, 27) for row in rows]
        left = 0.2 + 0.062 * max(len(line) for label in labels for line in label.split("\n"))
        key_top = style.HEADER + BAR_ROW * len(rows) + TICK_ROOM
        self.canvas = style.Canvas(BARS_WIDTH, key_top + style.KEY_ROW * len(parts) + style.FOOTER, stamps)
        self.axes = axes = self.canvas.axes(
            left, style.HEADER, BARS_WIDTH - left - GRADE_ROOM, BAR_ROW * len(rows)
        )
        axes.set(ylim=(len(rows) - 0.5, -0.5), autoscale_on=False)
        axes.set_axis_off()
        style.Ticks(axes, "left", grid=False, colour=style.INK).set(range(len(rows)), labels)
        self._scale = style.Ticks(axes, "bottom")
        self._parts = [PathPatch(Path(np.zeros((1, 2))), fc=colour, ec="white", lw=0.6) for colour in colours]
        for part in self._parts:
            axes.add_artist(part)
        along = axes.get_yaxis_transform()
        for row in np.flatnonzero(projected):
            veil: dict[str, Any] = {"fc": (1, 1, 1, 0.5), "ec": "white", **VEIL}
            axes.add_artist(Rectangle((0, row - 0.4), 1, 0.8, transform=along, **veil))
        look: dict[str, Any] = {"transform": along, "size": 7.5, "color": style.MUTED, "va": "center"}
        self._heading = self.canvas.text(1.02, -0.7, "", weight="bold", **look)
        self._grades = [self.canvas.text(1.02, row, "", **look) for row in range(len(rows))]
        squares = [
            Line2D([], [], linestyle="", marker="s", markersize=8, color=colour, label=part)
            for part, colour in zip(parts, colours, strict=True)
        ]
        self.canvas.key(squares, key_top)

    def draw(self, title: str, subtitle: str, values: np.ndarray, grades: Sequence[str]) -> style.Canvas:
        """`values` is by (row, part), and `grades` is each row's evidence."""
        self._heading.set_text(self.language.text("Evidence") if any(grades) else "")
        for text, grade in zip(self._grades, grades, strict=True):
            text.set_text(grade and self.language.text(GRADES[grade].brief))
        edges = np.cumsum(np.pad(np.nan_to_num(values), ((0, 0), (1, 0))), axis=1)
        y = np.arange(len(edges))[:, None] + [-0.36, -0.36, 0.36, 0.36]
        for place, part in enumerate(self._parts):
            x = edges[:, [place, place + 1, place + 1, place]]
            part.set_path(Path.make_compound_path_from_polys(np.stack([x, y], axis=-1)))
        ticks, labels = value_ticks(edges.max(), language=self.language)
        self._scale.set(ticks, labels)
        self.axes.set_xlim(0, ticks[-1])
        note = self.language.text("Each part is a median, so the parts need not add up to the median total.")
        self.canvas.label(title, subtitle, note)
        return self.canvas
