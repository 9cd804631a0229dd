"""World maps. The colour is the estimate, and the pattern or marker is what it rests on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.legend_handler import HandlerTuple
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path as Outline

from upest.pipeline.core.fit import HEADLINE
from upest.pipeline.report import style
from upest.pipeline.report.results import Estimate, Results
from upest.pipeline.support.files import bundled, read_json
from upest.pipeline.support.spelling import grouped
from upest.pipeline.voice.language import ENGLISH
from upest.pipeline.voice.terms import GRADES

BORDERS = "Borders: Natural Earth, simplified. They imply no view on the status of any territory."
FEWEST = 10  # countries that make a world map worth drawing
WIDTH, COLOURS_HEIGHT, EVIDENCE_HEIGHT = 10.0, 0.48, 0.86  # inches; the last two are of the keys
MARKER = 5.2  # points across
# From light to dark, so that they keep their order in grey.
COLOURS = ("#fdf1b8", "#b5dfb0", "#5cb8c4", "#2b78b5", "#1d3272")
NO_ESTIMATE, BORDER = "#d9d9d9", "#66717c"
# The less an estimate rests on, the more of its colour is struck through.
HATCHES = dict(zip(GRADES, ("", "...", "||||", "----", "/////", "xxxxx"), strict=True))
MARKERS = dict(zip(GRADES, "osv^DX", strict=True))


@dataclass(frozen=True)
class Atlas:
    """Where countries lie, by ISO code, on the grid of scripts/world_map.py. Points count right and down."""

    credit: str
    size: list[int]
    shapes: dict[str, list[list[int]]]  # each ring's first point, then the steps from it
    markers: dict[str, list[int]]  # for a small country: where it lies, then where its marker goes
    regions: dict[str, list[str]]  # the names of its continent and subregion

    def rings(self, code: str) -> list[np.ndarray]:
        """Return a country's outlines, each of which ends where it starts."""
        rings = [np.reshape(steps, (-1, 2)).cumsum(axis=0) for steps in self.shapes[code]]
        return [np.vstack([ring, ring[0]]) for ring in rings]

    def svg_path(self, code: str) -> str:
        return "".join(f"M{x} {y}l{' '.join(map(str, steps))}z" for x, y, *steps in self.shapes[code])


@cache
def atlas() -> Atlas:
    return Atlas(**read_json(bundled("world", "map.json")))


def class_limits(values: Sequence[float]) -> list[float]:
    """Find round numbers that part the values into classes of about one size, a class for each colour."""
    limits = np.quantile(values, np.arange(1, len(COLOURS)) / len(COLOURS))
    for step in (10, 5, 2, 1, 0.5, 0.1, 0.01):
        rounded = np.unique(np.round(limits / step) * step)
        if len(rounded) == len(limits) and min(values) < rounded[0] and rounded[-1] <= max(values):
            break
    return rounded.round(2).tolist()


def class_of(estimate: Estimate, limits: Sequence[float]) -> int:
    """Classify the median as printed, so that a country shown as 40 is never in the class under 40."""
    printed = ENGLISH.cell(estimate[:3]).main
    return int(np.searchsorted(limits, float(printed.replace(",", "")), side="right"))


def _outline(codes: Sequence[str]) -> Outline:
    rings = [ring for code in codes for ring in atlas().rings(code)]
    return Outline.make_compound_path(*(Outline(ring, closed=True) for ring in rings))


def _paint(colour: str, grade: str = "") -> dict[str, Any]:
    """A hatch takes the colour of the edge, which is itself not drawn."""
    ink = "white" if colour in COLOURS[-2:] else style.INK
    return {"fc": colour, "ec": ink, "lw": 0, "hatch": HATCHES.get(grade, "")}


def _markers(x: Sequence[float], y: Sequence[float], colour: str, grade: str) -> Line2D:
    marker = MARKERS.get(grade, "o")
    size = MARKER * (0.8 if marker in "sD" else 1)
    return Line2D(x, y, ls="", marker=marker, ms=size, mfc=colour, mec=style.INK, mew=0.5, clip_on=False)


class WorldMap:
    def __init__(self, results: Results, estimates: Mapping[str, Estimate], heading: str = "") -> None:
        """`estimates` are by ISO code, and all have a median."""
        across, down = atlas().size
        self._language, self._heading = results.language, heading
        width = WIDTH - 2 * style.MARGIN
        self._key_top = style.HEADER + width * down / across
        is_graded = any(each.evidence for each in estimates.values())
        height = self._key_top + COLOURS_HEIGHT + EVIDENCE_HEIGHT * is_graded + style.FOOTER
        self.canvas = style.Canvas(WIDTH, height, results.stamps)
        self.axes = self.canvas.axes(style.MARGIN, style.HEADER, width, width * down / across)
        self.axes.set(xlim=(0, across), ylim=(down, 0), autoscale_on=False)
        self.axes.set_axis_off()
        limits = class_limits([each.median for each in estimates.values()])
        self._draw_countries(estimates, limits)
        self._draw_key(limits, is_graded)

    @property
    def view_box(self) -> str:
        """Give the figure's extent in the atlas's units, so that links can be laid over it."""
        corners = self.axes.transData.inverted().transform(self.canvas.figure.bbox.get_points())
        (left, bottom), (right, top) = corners
        return f"{left:.1f} {top:.1f} {right - left:.1f} {bottom - top:.1f}"

    def _draw_countries(self, estimates: Mapping[str, Estimate], limits: Sequence[float]) -> None:
        shapes, markers = atlas().shapes, atlas().markers
        looks = dict.fromkeys(shapes, (NO_ESTIMATE, ""))
        looks |= {code: (COLOURS[class_of(x, limits)], x.evidence) for code, x in estimates.items()}
        for look, codes in grouped((looks[code], code) for code in shapes).items():
            self.axes.add_artist(PathPatch(_outline(codes), **_paint(*look)))
        self.axes.add_artist(PathPatch(_outline([*shapes]), fill=False, ec=BORDER, lw=0.3, joinstyle="round"))
        for code in filter(markers.__contains__, estimates):
            x, y, marker_x, marker_y = markers[code]
            self.axes.add_artist(Line2D([x, marker_x], [y, marker_y], color=BORDER, lw=0.3, zorder=1))
            self.axes.add_artist(_markers([marker_x], [marker_y], *looks[code]))

    def _draw_key(self, limits: Sequence[float], is_graded: bool) -> None:
        text = self._language.text
        names = [self._language.number(x, len(f"{x:g}".partition(".")[2])) for x in limits]
        between = [text("{a} to under {b}", a=low, b=high) for low, high in pairwise(names)]
        classes = [text("Under {b}", b=names[0]), *between, text("{a} or more", a=names[-1])]
        self.key = [*zip(classes, COLOURS, strict=False), (text("No estimate"), NO_ESTIMATE)]
        colours = [Patch(fc=colour, ec=BORDER, lw=0.4) for _, colour in self.key]
        self._legend(0, self._heading or text("Median"), colours, [label for label, _ in self.key], ncols=6)
        if is_graded:
            marks = [
                (_markers([], [], "white", x), Patch(fc="white", ec=style.INK, lw=0.3, hatch=HATCHES[x]))
                for x in GRADES
            ]
            title = text("Evidence (a marker stands for a small country)")
            labels = [text(each.label) for each in GRADES.values()]
            self._legend(COLOURS_HEIGHT, title, marks, labels, handlelength=5, ncols=2)

    def _legend(self, down: float, title: str, handles: list[Any], labels: list[str], **look: Any) -> None:
        self.canvas.figure.legend(
            handles,
            labels,
            title=title,
            title_fontproperties={"weight": "bold", "size": 8.5},
            alignment="left",
            loc="upper left",
            bbox_to_anchor=self.canvas.box(0, self._key_top + down, 0, 0),
            handler_map={tuple: HandlerTuple(ndivide=None, pad=0)},
            handleheight=1.3,
            labelspacing=0.45,
            columnspacing=1,
            **look,
        )


def world_maps(results: Results, site: Path) -> list[dict[str, Any]]:
    """Draw a map for each headline indicator, or none if few of the countries are real ones."""
    maps, text, real = [], results.language.text, results.real
    for name in HEADLINE:
        found = {x: results.estimate(x, name) for x in results.areas["country"] if x.code in real}
        found = {area: estimate for area, estimate in found.items() if np.isfinite(estimate.median)}
        if len(found) < FEWEST:
            continue
        title, unit = results.quantity(name)
        drawn = WorldMap(results, {real[area.code]: estimate for area, estimate in found.items()})
        drawn.canvas.label(title, f"{results.latest_name}, {unit}", text(BORDERS))
        links = []
        for area, each in found.items():
            figure = f"{results.language.cell(each[:3], each.kind)} {unit.removeprefix('% ')}"
            reading = " · ".join(filter(None, (figure, each.evidence and text(GRADES[each.evidence].label))))
            links.append((real[area.code], area, reading))
        picture = style.save_figure(drawn.canvas, site, f"maps/{name}", True, results.latest_name)
        maps.append(
            {"title": title, "picture": picture, "view_box": drawn.view_box, "key": drawn.key, "links": links}
        )
    return maps
