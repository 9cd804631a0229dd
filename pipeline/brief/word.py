"""A brief as a Word document, in named styles so that it is easy to edit."""

import hashlib
import io
import zipfile
from datetime import UTC, datetime
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT, WD_TABLE_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Pt, RGBColor

from upest.pipeline.brief import document as page
from upest.pipeline.brief.document import STYLES, Block, Document, Figure
from upest.pipeline.report.style import GRID, NAVY
from upest.pipeline.voice.blocks import Paragraph, Strong, Table, Text

NAMES = {
    "title": "Title", "subtitle": "Subtitle", "heading": "Heading 1", "body": "Body Text", "note": "Note",
    "caveat": "Caveat", "small": "Small Print", "cell": "Table Text", "marks": "Header", "footer": "Footer",
}  # fmt: skip
PROPERTIES = "docProps/core.xml"  # holds the checksum of all the other parts


def render(document: Document) -> bytes:
    word = docx.Document()
    styles = _styles(word, document.language)
    section = word.sections[0]
    section.page_width, section.page_height = map(Pt, page.PAGE)
    section.left_margin = section.right_margin = Pt(page.SIDE)
    section.top_margin, section.bottom_margin = Pt(page.TOP), Pt(page.BOTTOM)
    section.header_distance = section.footer_distance = Pt(page.EDGE)
    section.header.paragraphs[0].text = document.marks
    footer = section.footer.paragraphs[0]
    footer.text = f"{document.footer} · "
    _add(footer._p, "fldSimple", instr="PAGE").append(footer.add_run("1")._r)

    for number, blocks in enumerate(document.pages):
        added = [_block(word, styles, block) for block in blocks]
        if number:
            added[0].paragraph_format.page_break_before = True

    about = word.core_properties
    about.title, about.language = document.title, document.language
    about.author = about.last_modified_by = about.comments = ""
    about.created = about.modified = datetime.now(UTC)
    about.identifier = _checksum(_saved(word))
    return _saved(word)


def is_untouched(content: bytes) -> bool:
    try:
        return _checksum(content).encode() in zipfile.ZipFile(io.BytesIO(content)).read(PROPERTIES)
    except Exception:  # whatever is wrong with it, it is not as we left it
        return False


def _saved(word: Any) -> bytes:
    content = io.BytesIO()
    word.save(content)
    return content.getvalue()


def _checksum(content: bytes) -> str:
    parts = zipfile.ZipFile(io.BytesIO(content))
    return hashlib.sha256(b"".join(map(parts.read, sorted(set(parts.namelist()) - {PROPERTIES})))).hexdigest()


def _add(parent: Any, tag: str, **attributes: object) -> Any:
    """For what python-docx has no property."""
    child = OxmlElement(f"w:{tag}", {qn(f"w:{name}"): str(value) for name, value in attributes.items()})
    parent.append(child)
    return child


def _styles(word: Any, language: str) -> dict[str, Any]:
    for default in word.styles.element.xpath("w:docDefaults//w:lang"):
        default.set(qn("w:val"), language)
    styles = {}
    for key, look in STYLES.items():
        if NAMES[key] not in word.styles:
            word.styles.add_style(NAMES[key], WD_STYLE_TYPE.PARAGRAPH)
        style = styles[key] = word.styles[NAMES[key]]
        for own in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:contextualSpacing"):  # the template's
            own.getparent().remove(own)
        font, spacing = style.font, style.paragraph_format
        font.name, font.size, font.bold = "Arial", Pt(look.size), look.bold
        font.color.rgb = RGBColor.from_string(look.colour[1:])
        spacing.space_before, spacing.space_after = Pt(look.before), Pt(look.after)
        spacing.line_spacing = Pt(look.leading)
    return styles


def _fill(paragraph: Any, text: Text, style: Any) -> Any:
    paragraph._p.style = style.style_id  # `paragraph.style` would search every style each time
    for piece in text:
        paragraph.add_run(piece).bold = isinstance(piece, Strong) or None
    return paragraph


def _block(word: Any, styles: dict[str, Any], block: Block) -> Any:
    match block:
        case Paragraph():
            return _fill(word.add_paragraph(), block.text, styles[block.style])
        case Figure():
            holder = word.add_paragraph()
            holder.paragraph_format.space_after, holder.paragraph_format.line_spacing = Pt(0), 1
            picture = holder.add_run().add_picture(io.BytesIO(block.png), Pt(page.WIDTH), Pt(block.height))
            picture._inline.attrib.update({"distL": "0", "distR": "0"})  # else LibreOffice indents it
            picture._inline.docPr.set("descr", block.description)
            return holder
        case Table():
            return _table(word, styles["cell"], block)


def _table(word: Any, style: Any, block: Table) -> Any:
    table = word.add_table(1 + len(block.rows), len(block.header))
    table.autofit, table.alignment = False, WD_TABLE_ALIGNMENT.CENTER
    for column, width in zip(table.columns, widths := page.column_widths(block), strict=True):
        column.width = Pt(width)
    _add(table.rows[0]._tr.get_or_add_trPr(), "tblHeader")
    padding = {"top": page.CELL_END, "left": page.CELL_SIDE, "bottom": page.CELL_END, "right": page.CELL_SIDE}
    for number, (row, texts) in enumerate(zip(table.rows, page.emphasised(block), strict=True)):
        for column, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            cell.width = Pt(widths[column])
            # Word requires this order. A line's width is in eighths of a point, and padding in twentieths.
            line = {"sz": 4, "color": GRID[1:]} if number else {"sz": 8, "color": NAVY[1:]}
            _add(_add(cell._tc.tcPr, "tcBorders"), "bottom", val="single", **line)
            margins = _add(cell._tc.tcPr, "tcMar")
            for side, points in padding.items():
                _add(margins, side, w=20 * points, type="dxa")
            if not number:
                cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
            paragraph = _fill(cell.paragraphs[0], [text], style)
            if column in block.figures:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    return table
