"""Count the pages of every brief of the shipped fit: python scripts/all_briefs.py FOLDER [WHO.csv ...]

Writes each as PDF, with a coarse figure, and the wordiest as .docx too, for a word processor to count.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

from pypdf import PdfReader

from upest.pipeline.brief import pdf, word
from upest.pipeline.brief.compose import compose
from upest.pipeline.brief.document import Document
from upest.pipeline.brief.findings import Facts, trend_figure
from upest.pipeline.core.edition import WORLD
from upest.pipeline.fits import open_fit
from upest.pipeline.questions.background import Background
from upest.pipeline.questions.published import read_published
from upest.pipeline.summarise.areas import select_areas
from upest.pipeline.support.files import write_bytes
from upest.pipeline.voice.blocks import Paragraph, Table
from upest.pipeline.voice.language import LOCALES, Language

WORDIEST = 6  # for each of the two pages


def letters(document: Document, page: int) -> int:
    blocks = document.pages[page]
    texts: list[Sequence[str]] = [block.text for block in blocks if isinstance(block, Paragraph)]
    texts += [row for block in blocks if isinstance(block, Table) for row in block.rows]
    return sum(len(piece) for text in texts for piece in text)


def main(folder: Path, *published: Path) -> None:
    fit = open_fit(WORLD)
    background = Background(fit, read_published(published))
    documents, faulty = {}, []
    for area in select_areas(fit.tables.countries, "country"):
        facts = Facts(background, area)
        for language in map(Language, LOCALES):
            name = f"{area.code}-{language.code}"
            documents[name] = compose(facts, language, trend_figure(facts, language, dpi=50))
            write_bytes(folder / f"{name}.pdf", pdf.render(documents[name]))
            if len(PdfReader(folder / f"{name}.pdf").pages) != 2:
                faulty.append(name)
    for page in (0, 1):
        for name in sorted(documents, key=lambda name: letters(documents[name], page))[-WORDIEST:]:
            write_bytes(folder / f"{name}.docx", word.render(documents[name]))
    print(f"{len(documents) - len(faulty)} of {len(documents)} PDF briefs take two pages.")
    if faulty:
        sys.exit(f"These do not: {', '.join(faulty)}")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
