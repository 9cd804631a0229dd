"""estimates.xlsx: notes, the latest period at a glance, and a table for each indicator."""

import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import Cell
from openpyxl.styles import Alignment, Font, NamedStyle, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.hyperlink import Hyperlink
from openpyxl.worksheet.worksheet import Worksheet

from upest.pipeline.report import formats
from upest.pipeline.report.notices import citation
from upest.pipeline.report.results import Estimate, Results, heading
from upest.pipeline.summarise import HEADLINE, INDICATORS
from upest.pipeline.summarise.areas import Area
from upest.pipeline.summarise.evidence import MEANINGS, no_points_warning
from upest.pipeline.support.files import FORMULA_STARTS

AT_A_GLANCE = (*HEADLINE, "pct_pregnancies_unintended", "unintended_pregnancies", "abortions")
HEADER_ROW = 5  # below the title, the unit, the notices and a gap


def _styles() -> Iterable[NamedStyle]:
    def font(**look: Any) -> Font:
        return Font(**{"name": "Calibri", "size": 11} | look)

    top = Alignment(vertical="top", wrap_text=True)
    centred = Alignment(horizontal="center", vertical="center", wrap_text=True)
    yield NamedStyle("text", font())
    yield NamedStyle("prose", font(), alignment=top)
    yield NamedStyle("term", font(bold=True), alignment=top)
    yield NamedStyle("link", font(color="00619A", underline="single"))
    yield NamedStyle("name", font(size=14, bold=True, color="12395B"))
    yield NamedStyle("notice", font(bold=True, color="A32B00"))
    yield NamedStyle(
        "column", font(bold=True, color="FFFFFF"), PatternFill("solid", "12395B"), alignment=centred
    )
    yield NamedStyle("section", font(bold=True), PatternFill("solid", "E6EDF3"))
    for kind, pattern in (("rate", "0.0"), ("percent", "0.0"), ("count", "#,##0"), ("effect", "0.000")):
        yield NamedStyle(f"{kind} median", font(), number_format=pattern)
        yield NamedStyle(f"{kind} bound", font(color="55616D"), number_format=pattern)
        yield NamedStyle(f"{kind} outlook", font(color="55616D", italic=True), number_format=pattern)


def _put(sheet: Worksheet, row: int, column: int, value: str | float, style: str = "text") -> Cell:
    cell = sheet.cell(row, column)
    cell.style = style
    if isinstance(value, str):
        cell.value = formats.one_line(value)
        cell.data_type = "s"  # never a formula or an error code, whatever it starts with
        cell.quotePrefix = value.startswith(FORMULA_STARTS)  # nor after the reader edits the cell
    elif math.isfinite(value):
        cell.value = value
    return cell


def _sheet(
    book: Workbook, results: Results, name: str, title: str, unit: str, widths: Sequence[float]
) -> Worksheet:
    sheet = book.create_sheet(name)
    _put(sheet, 1, 1, title, "name")
    _put(sheet, 2, 1, unit)
    if results.notices:
        _put(sheet, 3, 1, " · ".join(notice.heading.upper() for notice in results.notices), "notice")
    for column, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(column)].width = width
    sheet.sheet_view.showGridLines = False
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    return sheet


def _table(
    sheet: Worksheet,
    results: Results,
    blocks: list[str],
    cells: Callable[[Area], list[Estimate]],
    spare: int = 0,
) -> dict[Area, int]:
    """Areas down the side, in sections; a median and two bounds for each block. Returns each area's row.

    The blocks' evidence comes last, after `spare` columns, since programs find the rest by position.
    """
    evidence_from = 3 + 3 * len(blocks) + spare
    for column, label in enumerate(("Area", "Code"), 1):
        _put(sheet, HEADER_ROW, column, math.nan, "column")
        _put(sheet, HEADER_ROW + 1, column, label, "column")
    for block, (label, each) in enumerate(zip(blocks, cells(results.world), strict=True)):
        first = 3 + 3 * block
        if each.projected:
            _put(sheet, HEADER_ROW - 1, first, "Outlook, not an estimate", "notice")
        _put(sheet, HEADER_ROW, evidence_from + block, f"Evidence: {label.partition(' (')[0]}", "column")
        _put(
            sheet,
            HEADER_ROW + 1,
            evidence_from + block,
            "Outlook" if each.projected else "Estimate",
            "column",
        )
        sheet.column_dimensions[get_column_letter(evidence_from + block)].width = 20
        _put(sheet, HEADER_ROW, first, label, "column")
        sheet.merge_cells(start_row=HEADER_ROW, end_row=HEADER_ROW, start_column=first, end_column=first + 2)
        for column, name in enumerate(("Median", "Lower", "Upper"), first):
            _put(sheet, HEADER_ROW + 1, column, name, "column")
    sheet.freeze_panes = f"B{HEADER_ROW + 2}"
    sheet.print_title_rows = f"1:{HEADER_ROW + 1}"

    row, rows = HEADER_ROW + 1, {}
    for area_type, areas in results.areas.items():
        if area_type != "world":
            row += 1
            for column in range(1, evidence_from + len(blocks)):
                _put(sheet, row, column, heading(area_type) if column == 1 else math.nan, "section")
        for area in areas:
            rows[area] = row = row + 1
            _put(sheet, row, 1, results.everywhere if area_type == "world" else area.name)
            if area_type == "country":
                _put(sheet, row, 2, area.code)
            for block, each in enumerate(cells(area)):
                looks = ["outlook"] * 3 if each.projected else ["median", "bound", "bound"]
                for place, look in enumerate(looks):
                    _put(sheet, row, 3 + 3 * block + place, each[place], f"{each.kind} {look}")
                _put(sheet, row, evidence_from + block, each.evidence)
    return rows


def _summary(book: Workbook, results: Results) -> None:
    title, unit = f"Main estimates, {results.latest_name}", f"Medians and {results.interval_name}s"
    sheet = _sheet(book, results, "Summary", title, unit, [42, 8, *[9] * 12, *[13] * 8])
    blocks = [f"{INDICATORS[name].label} ({results.in_ages(INDICATORS[name].unit)})" for name in AT_A_GLANCE]
    rows = _table(
        sheet, results, blocks, lambda area: [results.estimate(area, name) for name in AT_A_GLANCE], 2
    )
    sheet.row_dimensions[HEADER_ROW].height = 48
    for column, table in enumerate(("intention", "abortions"), 3 + 3 * len(blocks)):
        _put(sheet, HEADER_ROW, column, "Observations used", "column")
        _put(sheet, HEADER_ROW + 1, column, table.capitalize(), "column")
        for area in results.areas["country"]:
            _put(sheet, rows[area], column, results.used[area.code][table], "count median")


def _indicator(book: Workbook, results: Results, name: str) -> None:
    indicator, periods = INDICATORS[name], results.periods
    unit = f"Medians and {results.interval_name}s, {results.in_ages(indicator.unit)}"
    width = 13 if formats.kind_of(name) == "count" else 8.5
    sheet = _sheet(book, results, name, indicator.label, unit, [42, 8, *[width] * 3 * len(periods)])
    blocks = [*map(formats.period, periods)]
    _table(sheet, results, blocks, lambda area: [results.estimate(area, name, period) for period in periods])


def _coefficients(book: Workbook, results: Results) -> None:
    unit = f"Medians and {results.interval_name}s, per standard deviation of the covariate"
    sheet = _sheet(book, results, "Coefficients", "Effects of covariates", unit, [30, 14, 10, 10, 10, 22])
    for column, name in enumerate(
        ("covariate", "acts_on", "median", "lower", "upper", "probability_positive"), 1
    ):
        _put(sheet, HEADER_ROW, column, name.replace("_", " ").capitalize(), "column")
        for row, value in enumerate(results.summary.coefficients[name], HEADER_ROW + 1):
            _put(sheet, row, column, value, "text" if isinstance(value, str) else "effect median")


def _notes(book: Workbook, results: Results) -> None:
    sheet = _sheet(
        book, results, "Notes", results.title, "Estimates of unintended pregnancy and abortion", [30, 100]
    )
    run, edition = results.diagnostics, results.fit.provenance.edition
    notes = [
        *((notice.heading, notice.detail) for notice in results.notices),
        *([("No abortion points", lacking)] if (lacking := no_points_warning(run)) else []),
        *(("Warning about the inputs", warning) for warning in results.warnings()),
        *(("How a file was read", note) for note in results.notes),
        *(("The latest periods", note) for note in (edition.notes if edition else ())),
        *results.reading_notes,
        ("Evidence", "What an estimate rests on. An aggregate takes the grade that half of its women reach."),
        *((f"Evidence: {grade}", f"{meaning.capitalize()}.") for grade, meaning in MEANINGS.items()),
        ("Blank cells", "The estimate is undefined, as for a share of no pregnancies."),
        ("Convergence", " ".join([run["verdict"], run["advice"], run["divergence_warning"]]).strip()),
        (
            "Run",
            f"Engine {run['engine']}, {run['chains']} chains of {run['draws']:,} draws, seed {run['seed']}.",
        ),
        ("Method", citation(results.fit)),
    ]
    for row, (term, text) in enumerate(notes, HEADER_ROW):
        _put(sheet, row, 1, term, "term")
        _put(sheet, row, 2, text, "prose")
        sheet.row_dimensions[row].height = 15 * math.ceil(len(text) / 100) + 6
    start = HEADER_ROW + len(notes) + 1
    _put(sheet, start, 1, "Sheet", "section")
    _put(sheet, start, 2, "Contents", "section")
    for row, other in enumerate(book.worksheets[:-1], start + 1):
        link = _put(sheet, row, 1, other.title, "link")
        link.hyperlink = Hyperlink(link.coordinate, location=f"'{other.title}'!A1")
        _put(sheet, row, 2, other["A1"].value)
    book.move_sheet(sheet, -book.index(sheet))


def write_workbook(results: Results, target: Path) -> None:
    book = Workbook()
    book.remove(book.active)
    for style in _styles():
        book.add_named_style(style)
    _summary(book, results)
    for name in INDICATORS:
        _indicator(book, results, name)
    if not results.summary.coefficients.empty:
        _coefficients(book, results)
    _notes(book, results)
    book.properties.creator = "upest"
    book.save(target)
