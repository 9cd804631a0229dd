"""A brief as PDF, by ReportLab."""

import hashlib
import io
import re
import unicodedata
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
from reportlab import platypus
from reportlab.lib.enums import TA_LEFT, TA_RIGHT
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from upest.pipeline.brief import document as page
from upest.pipeline.brief.document import STYLES, Block, Document, Figure
from upest.pipeline.report.style import GRID, NAVY
from upest.pipeline.support.errors import UpestError
from upest.pipeline.voice.blocks import Paragraph, Strong, Table, Text

SEAL = re.compile(rb"(?<=/Keywords \(upest:)[0-9a-f]{64}")  # the checksum of the file with BLANK in its place
BLANK = "0" * 64


def render(document: Document, may_shrink: bool = True) -> bytes:
    """A page that a study's new data and warnings overfill is set smaller, if it `may_shrink`."""
    content = io.BytesIO()
    template = platypus.BaseDocTemplate(
        content,
        pagesize=page.PAGE,
        title=document.title,
        author="",
        subject="",
        creator="upest",
        keywords=f"upest:{BLANK}",
        lang=document.language,
    )

    def margins(canvas: Any, _: Any) -> None:
        marks = _paragraph([document.marks], "marks")
        marks.drawOn(canvas, page.SIDE, page.PAGE[1] - page.EDGE - marks.wrap(page.WIDTH, page.TOP)[1])
        footer = _paragraph([f"{document.footer} · {canvas.getPageNumber()}"], "footer")
        footer.wrap(page.WIDTH, page.BOTTOM)
        footer.drawOn(canvas, page.SIDE, page.EDGE)

    height = page.PAGE[1] - page.TOP - page.BOTTOM
    frame = platypus.Frame(page.SIDE, page.BOTTOM, page.WIDTH, height, 0, 0, 0, 0)
    template.addPageTemplates(platypus.PageTemplate(frames=[frame], onPage=margins))
    story = []
    for blocks in document.pages:
        parts = [*map(flowable, blocks)]
        story += [platypus.KeepInFrame(page.WIDTH, height, parts)] if may_shrink else parts
        story.append(platypus.PageBreak())
    template.build(story[:-1])
    return _sealed(content.getvalue())


def is_untouched(content: bytes) -> bool:
    return bool(SEAL.search(content)) and _sealed(content) == content


def _sealed(content: bytes) -> bytes:
    return SEAL.sub(hashlib.sha256(SEAL.sub(BLANK.encode(), content)).hexdigest().encode(), content)


def flowable(block: Block) -> Any:
    match block:
        case Paragraph():
            return _paragraph(block.text, block.style)
        case Figure():
            return platypus.Image(io.BytesIO(block.png), page.WIDTH, block.height)
        case Table():
            cells = [
                [_paragraph([cell], "cell", column in block.figures) for column, cell in enumerate(row)]
                for row in page.emphasised(block)
            ]
            every, header = ((0, 0), (-1, -1)), ((0, 0), (-1, 0))
            look = [
                *((f"{side}PADDING", *every, page.CELL_SIDE) for side in ("LEFT", "RIGHT")),
                *((f"{side}PADDING", *every, page.CELL_END) for side in ("TOP", "BOTTOM")),
                ("VALIGN", *every, "TOP"),
                ("VALIGN", *header, "BOTTOM"),
                ("LINEBELOW", *every, 0.5, GRID),
                ("LINEBELOW", *header, 1, NAVY),
            ]
            return platypus.Table(cells, page.column_widths(block), style=look, repeatRows=1)


def _paragraph(text: Text, name: str, to_right: bool = False) -> Any:
    style = STYLES[name]
    look = ParagraphStyle(
        name,
        fontName="Helvetica",
        fontSize=style.size,
        leading=style.leading,
        spaceBefore=style.before,
        spaceAfter=style.after,
        textColor=style.colour,
        embeddedHyphenation=1,  # or a long name with hyphens would break at any letter
        alignment=TA_RIGHT if to_right else TA_LEFT,
    )
    markup = "".join(_markup(piece, style.bold or isinstance(piece, Strong)) for piece in text)
    return platypus.Paragraph(markup, look)


def _markup(text: str, bold: bool) -> str:
    """Helvetica has only the letters of western Europe, so others are set in Matplotlib's DejaVu."""
    parts = []
    for is_western, letters in groupby(text, lambda letter: bool(letter.encode("cp1252", "ignore"))):
        run, font = "".join(letters), "Helvetica-Bold" if bold else "Helvetica"
        if not is_western:
            wider = _wider_font(bold)
            font, known = wider.fontName, wider.face.charToGlyph
            # ReportLab would set Arabic and Hebrew backwards.
            if any(ord(x) not in known or unicodedata.bidirectional(x) in ("R", "AL") for x in run):
                raise UpestError(
                    f"the PDF's fonts cannot set {run!r} in {str(text)!r}; write the brief as .docx, which "
                    "takes any script, and save that as PDF"
                )
        parts.append(f'<font name="{font}">{escape(run)}</font>')
    return "".join(parts)


@cache
def _wider_font(bold: bool) -> Any:
    name = "DejaVuSans-Bold" if bold else "DejaVuSans"
    font = TTFont(name, str(Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")))
    pdfmetrics.registerFont(font)
    return font
