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
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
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
# python-docx has no property for what is written here in Word's own markup.
PAGE_NUMBER = f'<w:fldSimple {nsdecls("w")} w:instr="PAGE"><w:r><w:t>1</w:t></w:r></w:fldSimple>'
# A line's width is in eighths of a point, and padding in twentieths.
TABLE_STYLE = f"""<w:style {nsdecls("w")} w:type="table" w:styleId="Brief"><w:name w:val="Brief"/>
  <w:tblPr><w:tblBorders>
    <w:bottom w:val="single" w:sz="4" w:color="{GRID[1:]}"/>
    <w:insideH w:val="single" w:sz="4" w:color="{GRID[1:]}"/>
  </w:tblBorders><w:tblCellMar>
    <w:top w:w="{20 * page.CELL_END}" w:type="dxa"/><w:left w:w="{20 * page.CELL_SIDE}" w:type="dxa"/>
    <w:bottom w:w="{20 * page.CELL_END}" w:type="dxa"/><w:right w:w="{20 * page.CELL_SIDE}" w:type="dxa"/>
  </w:tblCellMar></w:tblPr>
  <w:tblStylePr w:type="firstRow"><w:tcPr>
    <w:tcBorders><w:bottom w:val="single" w:sz="8" w:color="{NAVY[1:]}"/></w:tcBorders>
  </w:tcPr></w:tblStylePr>
</w:style>"""
HEADER_ROW = f"<w:trPr {nsdecls('w')}><w:tblHeader/></w:trPr>"


def render(document: Document) -> bytes:
    word = docx.Document()
    _add_styles(word, document.language)
    section = word.sections[0]
    section.page_width, section.page_height = map(Pt, page.PAGE)
    section.left_margin = section.right_margin = Pt(page.SIDE)
    section.top_margin, section.bottom_margin = Pt(page.TOP), Pt(page.BOTTOM)
    section.header_distance = section.footer_distance = Pt(page.EDGE)
    section.header.paragraphs[0].text = document.marks
    section.footer.paragraphs[0].text = f"{document.footer} · "
    section.footer.part.element.xpath("w:p")[0].append(parse_xml(PAGE_NUMBER))

    for number, blocks in enumerate(document.pages):
        added = [_block(word, block) for block in blocks]
        if number:
            added[0].paragraph_format.page_break_before = True
    for row in word.element.xpath("//w:tr[1]"):
        row.insert(0, parse_xml(HEADER_ROW))

    about = word.core_properties
    about.title, about.language = document.title, document.language
    about.author = about.last_modified_by = about.comments = ""
    about.created = about.modified = datetime.now(UTC)
    word.save(unsealed := io.BytesIO())
    about.identifier = _checksum(zipfile.ZipFile(unsealed))
    word.save(content := io.BytesIO())
    return content.getvalue()


def is_untouched(content: bytes) -> bool:
    try:
        parts = zipfile.ZipFile(io.BytesIO(content))
        return _checksum(parts).encode() in parts.read(PROPERTIES)
    except Exception:  # whatever is wrong with it, it is not as we left it
        return False


def _checksum(parts: zipfile.ZipFile) -> str:
    return hashlib.sha256(b"".join(map(parts.read, sorted(set(parts.namelist()) - {PROPERTIES})))).hexdigest()


def _add_styles(word: Any, language: str) -> None:
    word.styles.element.append(parse_xml(TABLE_STYLE))
    word.styles.element.xpath("w:docDefaults//w:lang")[0].set(qn("w:val"), language)
    for key, look in STYLES.items():
        if NAMES[key] not in word.styles:
            word.styles.add_style(NAMES[key], WD_STYLE_TYPE.PARAGRAPH)
        style = word.styles[NAMES[key]]
        for own in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:contextualSpacing"):  # the template's
            own.getparent().remove(own)
        font, spacing = style.font, style.paragraph_format
        font.name, font.size, font.bold = "Arial", Pt(look.size), look.bold
        font.color.rgb = RGBColor.from_string(look.colour[1:])
        spacing.space_before, spacing.space_after = Pt(look.before), Pt(look.after)
        spacing.line_spacing = Pt(look.leading)


def _fill(paragraph: Any, text: Text, style: str) -> Any:
    paragraph.style = NAMES[style]
    for piece in text:
        paragraph.add_run(piece).bold = isinstance(piece, Strong) or None
    return paragraph


def _block(word: Any, block: Block) -> Any:
    match block:
        case Paragraph():
            return _fill(word.add_paragraph(), block.text, block.style)
        case Figure():
            holder = word.add_paragraph()
            holder.paragraph_format.space_after, holder.paragraph_format.line_spacing = Pt(0), 1
            holder.add_run().add_picture(io.BytesIO(block.png), Pt(page.WIDTH), Pt(block.height))
            picture = word.element.xpath("//wp:inline")[-1]
            picture.attrib.update({"distL": "0", "distR": "0"})  # else LibreOffice indents it
            picture.find(qn("wp:docPr")).set("descr", block.description)
            return holder
        case Table():
            table, rows = word.add_table(1 + len(block.rows), 0, "Brief"), page.emphasised(block)
            table.autofit, table.alignment = False, WD_TABLE_ALIGNMENT.CENTER
            for at, width in enumerate(page.column_widths(block)):
                cells = table.add_column(Pt(width)).cells
                cells[0].vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
                for cell, row in zip(cells, rows, strict=True):
                    side = WD_ALIGN_PARAGRAPH.RIGHT if at in block.figures else None
                    _fill(cell.paragraphs[0], [row[at]], "cell").alignment = side
            return table
