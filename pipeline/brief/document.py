"""A brief's pages and their look, as both formats take them."""

from collections.abc import Sequence
from dataclasses import dataclass

from upest.pipeline.report.style import ALERT, INK, MUTED, NAVY
from upest.pipeline.voice.blocks import Paragraph, Strong, Table

# In points. Arial and Helvetica have the same widths, so the two formats break their lines alike.
PAGE = (595.3, 841.9)  # A4
SIDE, TOP, BOTTOM, EDGE = 50, 56, 46, 26  # the margins; the marks and the footer are EDGE from the edge
WIDTH = PAGE[0] - 2 * SIDE
CELL_SIDE, CELL_END = 4, 2  # padding
LETTER = 4.8  # the mean width of a bold one in a table
LONGEST_LINE, LONGEST_WORD = 34, 18  # letters; a longer cell wraps, and a longer word may break


@dataclass(frozen=True)
class Style:
    size: float
    leading: float
    before: float = 0
    after: float = 0
    colour: str = INK
    bold: bool = False


STYLES = {
    "title": Style(21, 25, 0, 2, NAVY, bold=True),
    "subtitle": Style(12, 15, 0, 9, MUTED),
    "heading": Style(12, 15, 9, 3, NAVY, bold=True),
    "body": Style(10, 13, 0, 5),
    "caveat": Style(10, 13, 0, 5, NAVY),
    "small": Style(9, 11.5, 0, 4),
    "note": Style(8, 10, 4, 4, MUTED),
    "cell": Style(8.5, 10.5),
    "marks": Style(8.5, 10, colour=ALERT, bold=True),
    "footer": Style(8, 10, colour=MUTED),
}


def column_widths(table: Table) -> list[float]:
    """Give each column room for its longest word, and share the rest of the page by the longest cells."""
    least, wanted = [], []
    for name, *cells in zip(table.header, *table.rows, strict=True):
        word = max(len(word) for text in (name, *cells) for word in text.split(" "))
        least.append(2 * CELL_SIDE + LETTER * min(word, LONGEST_WORD))
        wanted.append(max(min(max(map(len, cells)), LONGEST_LINE) - word, len(name) / 2.6 - word, 0.5))
    return [
        room + (WIDTH - sum(least)) * more / sum(wanted) for room, more in zip(least, wanted, strict=True)
    ]


def emphasised(table: Table) -> list[Sequence[str]]:
    """Return the header and then the rows, with those in bold marked so."""
    rows = enumerate((table.header, *table.rows), -1)
    return [[*map(Strong, row)] if at < 0 or at in table.strong else row for at, row in rows]


@dataclass(frozen=True)
class Figure:
    png: bytes
    height: float  # when it is WIDTH wide
    description: str


type Block = Paragraph | Table | Figure


@dataclass(frozen=True)
class Document:
    title: str
    language: str
    marks: str  # at the top of each page
    footer: str
    pages: list[list[Block]]
