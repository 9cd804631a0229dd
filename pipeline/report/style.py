"""The look of every figure, and how figures are saved. Draw inside `plot_style()`."""

import base64
import io
import textwrap
import unicodedata
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.transforms import offset_copy

from upest.pipeline.report.fonts import fallback_fonts, substituting
from upest.pipeline.support.spelling import one_line, shorten
from upest.pipeline.voice.caveats import STAMP, Caveat

# Okabe and Ito's palette for colour-blind readers. Shape or lightness always repeats what hue says.
BLUE, SKY, GREEN, ORANGE = "#0072b2", "#56b4e9", "#009e73", "#e69f00"
VERMILION, PURPLE = "#d55e00", "#cc79a7"
NAVY, INK, MUTED, GRID, ALERT = "#12395b", "#1c2630", "#55616d", "#dfe4e9", "#a32b00"
PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK)

MARGIN = 0.08  # inches
HEADER = 0.6  # inches taken by the title and subtitle
KEY_ROW = 0.175  # inches
FOOTER = 0.36  # inches taken by the note and the stamps
LINE = 1.2  # font sizes from one line to the next
BELOW = {"baseline": 0, "center": 0.26, "top": 0.76}  # from a label's place to its baseline, in font sizes

RC: dict[Any, Any] = {
    "font.family": "sans-serif",
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,  # a $ in a name is only a $
    "svg.fonttype": "none",  # text stays text: small, quick, and editable on a slide
    "svg.hashsalt": "upest",  # the same figure gives the same bytes
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": MUTED,
    "axes.axisbelow": True,
    "axes.titley": 1.0,  # a fixed place saves measuring every label
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "grid.color": GRID,
    "hatch.linewidth": 0.35,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "ytick.left": False,
    "ytick.major.pad": 0,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "savefig.dpi": 300,
}


@contextmanager
def plot_style(codes: Mapping[str, str] | None = None) -> Iterator[None]:
    """Draw in our style, whatever matplotlibrc says. `codes`, by name, stand in where no font will do."""
    with matplotlib.rc_context(), warnings.catch_warnings(), substituting(codes or {}):
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(RC)
        # The browser supplies the letters of any script that the measuring font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def wrap(text: str, letters: int) -> str:
    """Wrap a label to at most two lines."""
    return "\n".join(textwrap.wrap(shorten(text, 2 * letters - 4), letters, max_lines=2, placeholder="…"))


class Label(Text):
    """In an SVG file the browser aligns this text. Measuring it would take half of a figure's time."""

    def draw(self, renderer: RendererBase) -> None:
        if not isinstance(renderer, RendererSVG):
            return super().draw(renderer)
        x, y = self.get_transform().transform(self.get_position())
        font, pen, lines = self.get_fontproperties(), renderer.new_gc(), self.get_text().splitlines()
        pen.set_foreground(self.get_color())
        for place, line in enumerate(lines):  # only centred labels have more than one
            drop = BELOW[self.get_verticalalignment()] + LINE * (place - (len(lines) - 1) / 2)
            renderer.draw_text(
                pen, x, renderer.height - y + drop * font.get_size(), line, font, 0, mtext=self
            )


class Canvas:
    """A figure with a title, a subtitle, a note and the fit's stamps.

    Everything is placed in inches, because a layout engine would cost more than the drawing.
    """

    def __init__(self, width: float, height: float, stamps: Sequence[Caveat] = ()) -> None:
        self.figure = Figure(figsize=(width, height), dpi=72)  # SVG is measured in points
        self.width, self.height = width, height
        self.title = self.description = ""
        self._key: list[Artist] = []
        stamp = " · ".join(each.heading.upper() for each in stamps)
        colour = ALERT if any(each.level == STAMP for each in stamps) else MUTED
        size = min(7.5, (width - 2 * MARGIN) * 72 / 0.66 / max(len(stamp), 1))
        self.text(MARGIN, 0.06, stamp, size=size, weight="bold", color=colour)
        self._note = self.text(MARGIN, 0.21 if stamp else 0.1, "", size=8, color=MUTED)
        self._title = self.text(MARGIN, 0, "", weight="bold")
        self._subtitle = self.text(MARGIN, 0, "", color=MUTED)
        self.resize(height)

    def text(self, x: float, y: float, words: str, **look: Any) -> Label:
        """`x` and `y` are inches from the bottom left corner, unless `look` has a transform."""
        look.setdefault("transform", self.figure.dpi_scale_trans)
        self.figure.add_artist(label := Label(x, y, words, **look))
        return label

    def resize(self, height: float) -> None:
        self.height = height
        self.figure.set_size_inches(self.width, height)
        self._title.set_y(height - 0.22)
        self._subtitle.set_y(height - 0.41)

    def label(self, title: str, subtitle: str = "", note: str = "") -> None:
        """Long text is set smaller, and cut only when it would be too small to read."""
        self.title = title
        self.description = ". ".join(one_line(part) for part in (title, subtitle) if part)
        for artist, text, size, letter in (  # the last is a letter's width, as a share of the size
            (self._title, title, 11, 0.62),
            (self._subtitle, subtitle, 9, 0.54),
            (self._note, note, 8, 0.54),
        ):
            room = (self.width - 2 * MARGIN) * 72 / letter
            text = shorten(text, int(room / 6))
            artist.set(text=text, fontsize=min(size, round(room / max(len(text), 1), 1)))

    def box(self, left: float, top: float, width: float, height: float) -> tuple[float, float, float, float]:
        """Turn inches from the top left corner into the fractions that matplotlib takes."""
        return left / self.width, 1 - (top + height) / self.height, width / self.width, height / self.height

    def axes(self, left: float, top: float, width: float, height: float) -> Axes:
        return self.figure.add_axes(self.box(left, top, width, height))

    def key(self, handles: Sequence[Line2D], top: float) -> None:
        """Replace the key: a row for each labelled line or marker, from `top` inches down."""
        for artist in self._key:
            artist.remove()
        self._key, inches = [], self.figure.dpi_scale_trans
        for row, handle in enumerate(handles):
            y = self.height - top - (row + 0.4) * KEY_ROW
            x = [MARGIN + 0.09] if handle.get_linestyle() == "None" else [MARGIN, MARGIN + 0.19]
            sample = Line2D(x, [y] * len(x))
            sample.update_from(handle)
            sample.set(transform=inches, clip_on=False)
            words = str(handle.get_label())
            size = min(8.5, round((self.width - 0.26 - MARGIN) * 72 / 0.54 / max(len(words), 1), 1))
            label = self.text(MARGIN + 0.26, y - 0.04, words, size=size)
            self._key += [self.figure.add_artist(sample), label]


class Ticks:
    """Labels and grid lines along one side of bare axes. Matplotlib's own ticks are much slower."""

    def __init__(self, axes: Axes, side: str, grid: bool = True, colour: str = MUTED) -> None:
        self.axes, self.upright = axes, side == "left"
        self._along = axes.get_yaxis_transform() if self.upright else axes.get_xaxis_transform()
        self._grid = Line2D(
            [], [], transform=self._along, color=GRID, lw=0.8, zorder=0, clip_on=False, visible=grid
        )
        axes.add_artist(self._grid)
        place = {"ha": "right", "va": "center"} if self.upright else {"ha": "center", "va": "top"}
        gap = offset_copy(
            self._along, axes.get_figure(root=True), *((-4, 0) if self.upright else (0, -5)), "points"
        )
        self._look: dict[str, Any] = {"transform": gap, "color": colour, "size": 8.5, **place}
        self.labels: list[Text] = []

    def set(self, ticks: Sequence[float], labels: Sequence[str]) -> None:
        while len(self.labels) < len(ticks):
            self.labels.append(Label(0, 0, "", clip_on=False, **self._look))
            self.axes.add_artist(self.labels[-1])
        for text, tick, label in zip_longest(self.labels, ticks, labels):
            text.set_text(label or "")
            text.set_position((0, tick or 0) if self.upright else (tick or 0, 0))
        across, along = np.tile([0, 1, np.nan], len(ticks)), np.repeat(ticks, 3)
        self._grid.set_data(*((across, along) if self.upright else (along, across)))


@dataclass(frozen=True)
class Picture:
    """A saved figure, as the `picture` macro shows it."""

    source: str  # a path from the top of the site, or a data URI
    description: str
    width: int
    height: int
    png: str = ""
    saved_as: str = ""  # the name of a reader's copy, without its suffix


def _svg(figure: Figure) -> bytes:
    """Render the figure directly, since `savefig` would draw it twice."""
    content, no_metadata = io.StringIO(), dict.fromkeys(("Date", "Creator", "Format", "Type"))
    renderer = RendererSVG(*figure.bbox.size, content, metadata=no_metadata)
    figure.draw(renderer)
    renderer.finalize()
    return content.getvalue().encode()


def _picture(canvas: Canvas, source: str, *more: str) -> Picture:
    return Picture(source, canvas.description, round(canvas.width * 96), round(canvas.height * 96), *more)


def saved_name(text: str) -> str:
    """Name a file that a reader saves by its words, in any script."""
    kept = (letter if unicodedata.category(letter)[0] in "LMN" else " " for letter in text)
    return "-".join("".join(kept).split())[:60]


def save_figure(canvas: Canvas, site: Path, name: str, png: bool = False, place: str = "") -> Picture:
    """Write `site`/figures/`name`.svg, and a .png too if asked. Fill `site` inside `atomic_folder`."""
    svg_name, png_name = f"figures/{name}.svg", f"figures/{name}.png" if png else ""
    (site / svg_name).parent.mkdir(parents=True, exist_ok=True)
    (site / svg_name).write_bytes(_svg(canvas.figure))
    if png:
        with fallback_fonts(canvas.figure):
            canvas.figure.savefig(site / png_name, pil_kwargs={"compress_level": 3})  # twice as quick as 6
    saved_as = "_".join(filter(None, map(saved_name, (place, canvas.title))))
    return _picture(canvas, svg_name, png_name, saved_as)


def embed_figure(canvas: Canvas) -> Picture:
    """Pack the figure into a data URI, for a page that must stand alone."""
    return _picture(canvas, "data:image/svg+xml;base64," + base64.b64encode(_svg(canvas.figure)).decode())
