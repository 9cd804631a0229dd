"""Sentences and tables as every surface takes them. They hold no markup, so a user's words stay text."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from typing import Self


class Strong(str):
    """This text is set in bold."""


type Text = list[str]  # in pieces, so that each keeps its emphasis


class Cell(str):
    """This is a table's text, with what a page can add. The `aside` ends the text, and is set paler."""

    main: str
    aside: str
    value: float | None  # to sort by
    country: str  # the code of the country whose page it leads to

    def __new__(cls, main: str, aside: str = "", value: float | None = None, country: str = "") -> Self:
        cell = super().__new__(cls, f"{main} {aside}" if aside else main)
        cell.main, cell.aside, cell.value, cell.country = main, aside, value, country
        return cell


@dataclass(frozen=True)
class Paragraph:
    text: Text
    style: str = "body"


def paragraph(*sentences: Text | str, style: str = "body") -> Paragraph:
    """Empty sentences are left out."""
    pieces = [[each] if isinstance(each, str) else each for each in sentences if each]
    return Paragraph([piece for each in pieces for piece in (" ", *each)][1:], style)


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: list[Sequence[str]]
    figures: Container[int] = range(1, 100)  # the columns that are set to the right
    note: str = ""
    strong: Container[int] = ()  # the rows that are set in bold
    anchors: Sequence[str] = field(default=(), repr=False)  # for links to each row of a page

    @classmethod
    def of(cls, title: str, columns: dict[str, Sequence[str]], texts: int = 1, note: str = "") -> Self:
        """Make one from its columns, of which the first few are text."""
        rows = [*zip(*columns.values(), strict=True)]
        return cls(title, [*columns], [*rows], range(texts, len(columns)), note)
