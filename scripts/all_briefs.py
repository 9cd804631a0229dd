"""Check every brief of the shipped fit: python scripts/all_briefs.py FOLDER [CODE ...] [--published WHO.csv]

Each is written as PDF, with a blank for its figure, and the wordiest as .docx too, for a word processor to
count. The checks read only the printed words and numbers, as a reader would.
"""

import io
import re
import sys
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from string import Formatter

import click
from PIL import Image
from pypdf import PdfReader

from upest.pipeline.brief import pdf, word
from upest.pipeline.brief.compose import AGAINST_REGION, compose
from upest.pipeline.brief.document import Document, Figure
from upest.pipeline.brief.findings import SUBJECTS, TRENDS, Facts, trend_figure
from upest.pipeline.core.study import WORLD
from upest.pipeline.fits import open_fit
from upest.pipeline.questions.background import Background
from upest.pipeline.questions.published import read_published
from upest.pipeline.summarise.areas import select_areas
from upest.pipeline.support.files import write_bytes
from upest.pipeline.voice.blocks import Cell, Paragraph, Table
from upest.pipeline.voice.language import CLEAR, LOCALES, PROBABLE, Language, catalogue

WORDIEST = 6
MOST_CAVEATS = 0.25  # of a brief's words
NUMBER = r"[+−]?\d(?:[\d,.\xa0]*\d)?"

type Said = dict[str, str]


@cache
def pattern(language: Language, message: str) -> re.Pattern[str]:
    """Match a message as it is printed, with a group for each of its values."""
    template, parts = catalogue(language.code).get((None, message), message), []
    rates = "|".join(map(language.text, SUBJECTS.values()))
    for words, name, _, _ in Formatter().parse(template):
        value = rates if name == "rate" and message.startswith("{rate}") else ".+?"
        parts.append(re.escape(words) + (f"(?P<{name}>{value})" if name else ""))
    return re.compile("".join(parts))


class Reader:
    """One brief's text, and the faults in it."""

    def __init__(self, document: Document, language: Language) -> None:
        blocks, self.language = [block for page in document.pages for block in page], language
        self.paragraphs = [(x.style, "".join(x.text)) for x in blocks if isinstance(x, Paragraph)]
        self.text = "\n".join(text for _, text in self.paragraphs)
        self.tables = [block for block in blocks if isinstance(block, Table)]
        self.cells = [cell for table in self.tables for row in (table.header, *table.rows) for cell in row]

    @property
    def words(self) -> int:
        return len(" ".join([self.text, *self.cells]).split())

    @property
    def caveat_share(self) -> float:
        """Count all but the citation: how sure the figures are, each note, and whose the figures are."""
        told = " ".join(text for style, text in self.paragraphs if style in ("caveat", "note", "small"))
        return len(re.sub(r"The upest project .*? trends\.", "", told).split()) / self.words

    def numbers(self, text: str) -> list[float]:
        group = self.language.number(1000, 0)[1]
        plain = str.maketrans({",": ".", "−": "-"} | {group: ""})
        return [float(each.translate(plain)) for each in re.findall(NUMBER, text)]

    def said(self, opening: str, text: str = "") -> list[Said]:
        """Find the values in each sentence whose English starts so."""
        messages = [english for _, english in catalogue("fr") if english.startswith(opening)]
        assert messages, opening
        return [
            x.groupdict()
            for each in messages
            for x in pattern(self.language, each).finditer(text or self.text)
        ]

    def estimate(self, said: Said, name: str) -> list[float]:
        return self.numbers(f"{said[name]};{said[f'{name}_range']}")

    def faults(self) -> Iterator[str]:
        if re.search(r"\bnan\b|\binf\b|[{}]|(^| )–( |$)", self.text):
            yield "a value is missing"
        if self.caveat_share > MOST_CAVEATS:
            yield f"caveats and method take {self.caveat_share:.1%} of its words"
        between = self.language.text("{a} to {b}", a=f"{NUMBER}\xa0?%?", b=f"{NUMBER}\xa0?%?")
        # In a sentence, an interval follows its median, with no other figure between but a rate's base.
        bases = (
            f"{self.language.number(1000, 0)} (?=wom|femmes|mujeres)|15.{{1,3}}49|\\d+\xa0?%(?= unc|\xa0?:)"
        )
        estimates = re.findall(rf"{NUMBER}[^\d(]*\([^\d)]*{between}\)", re.sub(bases, "", self.text))
        if len(estimates) < 10:
            yield "fewer than ten estimates could be read"
        for each in [*estimates, *(x for x in self.cells if isinstance(x, Cell) and x.aside)]:
            median, lower, upper = self.numbers(each)
            if not lower <= median <= upper:
                yield f"{each} lies outside its interval"
        yield from self._trends()
        yield from self._against_region()
        yield from self._need()

    def _trends(self) -> Iterator[str]:
        [pregnancies], [abortions] = self.said("In {period} there were"), self.said("There were an estimated")
        rates = zip(SUBJECTS.values(), (pregnancies, abortions), self.tables[1].rows[0][1::2], strict=False)
        for place, (subject, headline, cell) in enumerate(rates):
            [text] = [
                x
                for _, x in self.paragraphs
                if x.startswith(self.language.text(subject)) and self.said("It was then", x)
            ]
            [way] = [way for way, message in TRENDS.items() if self.said(message, text)]
            [then], now = self.said("It was then", text), self.estimate(headline, "rate")
            [(sign, chance)] = [
                (sign, self.numbers(x["chance"])[0])
                for sign, verb in ((1, "rose"), (-1, "fell"))
                for x in self.said(f"The chance that it {verb}", text)
            ]
            change, before = self.estimate(then, "change"), self.numbers(then["before"])[0]
            if way != sign * ((chance >= PROBABLE) + (chance >= CLEAR)):
                yield f"the words disagree with the chance: {text}"
            if way and (way * change[0] <= 0 or way * (now[0] - before) < 0):
                yield f"the words disagree with the change: {text}"
            if not change[1] - 5 <= 100 * (now[0] / before - 1) <= change[2] + 5:  # the rates are rounded
                yield f"the change disagrees with the two rates: {text}"
            fell = self.numbers(self.tables[1].rows[0][2 + 2 * place])[0]
            if self.numbers(cell) != now or abs(fell - (chance if sign < 0 else 100 - chance)) > 1:
                yield f"the table of neighbours disagrees with: {text}"

    def _against_region(self) -> Iterator[str]:
        own, region = self.tables[1].rows[:2]
        for way, message in AGAINST_REGION.items():
            for said in self.said(message):
                column = 1 + 2 * [*map(self.language.text, SUBJECTS.values())].index(said["rate"])
                chance, gap = (
                    self.numbers(said["chance"])[0],
                    self.numbers(own[column])[0] - self.numbers(region[column])[0],
                )
                sure = chance if way else max(chance, 100 - chance)
                if abs(way) != (sure >= PROBABLE) + (sure >= CLEAR) or way * gap < 0:
                    yield f"the comparison with the region disagrees with its numbers: {said}"

    def _need(self) -> Iterator[str]:
        _, _, share, abortions = self.tables[0].rows[0]
        for said in self.said("That is associated"):
            if self.estimate(said, "share") != self.numbers(share):
                yield "the share averted differs between the text and the table"
            if (
                min(
                    self.estimate(said, "share")[0],
                    self.estimate(said, "other")[0],
                    self.numbers(abortions)[0],
                )
                <= 0
            ):
                yield "there are said to be fewer, beside a number that is not positive"


def words_in(texts: Sequence[str]) -> set[str]:
    """A line may end at a hyphen, or anywhere in a DOI."""
    return set(re.sub(r"doi:\S+|-", " ", " ".join(texts)).split())


@cache
def blank(height: float) -> Figure:
    Image.new("RGB", (1, 1), "white").save(content := io.BytesIO(), "PNG")
    return Figure(content.getvalue(), height, "")


@click.command(help=__doc__)
@click.argument("folder", type=Path)
@click.argument("codes", nargs=-1)
@click.option("--published", type=Path, multiple=True)
def main(folder: Path, codes: Sequence[str], published: Sequence[Path]) -> None:
    fit, languages = open_fit(WORLD), [*map(Language, LOCALES)]
    background, documents, readers, faults = Background(fit, read_published(published)), {}, {}, []
    for area in select_areas(fit.tables.countries, "country", codes or None):
        facts = Facts(background, area)
        figure = blank(trend_figure(facts, languages[0], dpi=20).height)  # its height is that of any language
        for language in languages:
            name = f"{area.code}-{language.code}"
            documents[name] = compose(facts, language, figure)
            readers[name] = Reader(documents[name], language)
            faults += [f"{name}: {fault}" for fault in readers[name].faults()]
            write_bytes(folder / f"{name}.pdf", pdf.render(documents[name], may_shrink=False))
            pages = [page.extract_text() for page in PdfReader(folder / f"{name}.pdf").pages]
            if broken := words_in(readers[name].cells) - words_in(pages):
                faults.append(f"{name}: a table breaks {broken}")
            if len(pages) != 2:
                faults.append(f"{name}: it does not take two pages")
    for name in sorted(readers, key=lambda name: readers[name].words)[-WORDIEST:]:
        write_bytes(folder / f"{name}.docx", word.render(documents[name]))
    shares = [reader.caveat_share for reader in readers.values()]
    print(
        f"{len(readers)} briefs, {len(faults)} faults. Caveats take {min(shares):.1%} to {max(shares):.1%}."
    )
    if faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
