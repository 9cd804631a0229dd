"""Names in any script on a PNG. Unlike an SVG file, it cannot leave the choice of font to a browser."""

import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from upest.pipeline.support.spelling import listed

log = logging.getLogger(__name__)


# What to show for each name that no font can draw, and which of those were needed.
_substitutes: ContextVar[tuple[Mapping[str, str], dict[str, str]]] = ContextVar("substitutes")


def _substituted(text: str, lacking: set[str]) -> str:
    codes, used = _substitutes.get(({}, {}))
    for name in sorted(filter(lacking.intersection, codes), key=len, reverse=True):
        parts = re.split(r"\s+".join(map(re.escape, name.split())), text)  # it may be wrapped
        if parts[1:]:
            text, used[name] = codes[name].join(parts), codes[name]
    letters = f"[{re.escape(''.join(lacking))}]+"
    used |= dict.fromkeys(re.findall(letters, text), "?")
    return re.sub(letters, "?", text)


@contextmanager
def substituting(codes: Mapping[str, str]) -> Iterator[None]:
    """Within the block a name may give way to its code, and one warning at the end says which did."""
    used: dict[str, str] = {}
    token = _substitutes.set((codes, used))
    try:
        yield
    finally:
        _substitutes.reset(token)
    if used:
        shown = listed(f"{code} for {name}" for name, code in used.items())
        log.warning(
            f"no installed font has all the letters, so the PNG figures show {shown}. The pages and SVG "
            "figures keep the names. Install a font for that script, such as a Noto Sans, and run this again."
        )


@contextmanager
def fallback_fonts(figure: Figure) -> Iterator[None]:
    """Give each text the fonts that it needs, or else a substitute, until the block ends."""
    texts = [
        (x, x.get_text(), x.get_fontfamily()) for x in figure.findobj(Text) if not x.get_text().isascii()
    ]
    for artist, text, families in texts:
        usual = _letters(font_manager.findfont(artist.get_fontproperties()))
        fonts = {letter: _family_with(letter) for letter in text if letter not in usual and letter != "\n"}
        artist.set_fontfamily([*families, *dict.fromkeys(filter(None, fonts.values()))])
        if lacking := {letter for letter, family in fonts.items() if family is None}:
            artist.set_text(_substituted(text, lacking))
    try:
        yield
    finally:
        for artist, text, families in texts:
            artist.set(text=text, fontfamily=families)


@cache
def _letters(path: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, FT2Font(path).get_charmap()))
    except (OSError, RuntimeError):
        return frozenset()


@cache
def _installed() -> list[font_manager.FontEntry]:
    """List the upright fonts, with the sans-serif ones first."""
    manager = font_manager.fontManager
    # Matplotlib lists the fonts only once, so would miss one that the user has just installed for this.
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):  # not a font that it can draw with
            manager.addfont(path)
    # Last Resort has a box for every letter.
    fonts = [font for font in manager.ttflist if font.style == "normal" and "Last" not in font.name]
    return sorted(fonts, key=lambda font: ("Sans" not in font.name, font.weight != 400, font.name))


@cache
def _family_with(letter: str) -> str | None:
    return next((font.name for font in _installed() if letter in _letters(font.fname)), None)
