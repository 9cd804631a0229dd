"""estimates.xlsx: notes, the latest period at a glance, and a table for each indicator."""

import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import Cell
from openpyxl.styles import Alignment, Font, NamedStyle, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.hyperlink import Hyperlink
from openpyxl.worksheet.worksheet import Worksheet

from upest.pipeline.report.results import Estimate, Results
from upest.pipeline.summarise import HEADLINE, INDICATORS
from upest.pipeline.summarise.areas import Area, grouping_name
from upest.pipeline.support.files import FORMULA_STARTS
from upest.pipeline.support.spelling import one_line
from upest.pipeline.voice.caveats import LEAD, at_level, caveats, reported_beside
from upest.pipeline.voice.language import ENGLISH
from upest.pipeline.voice.terms import GRADES, MOST_WOMEN, coverage_table, in_ages, reading_notes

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
    if value == "":
        return cell
    if isinstance(value, str):
        cell.value = one_line(value)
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
    if results.stamps:
        _put(sheet, 3, 1, " · ".join(notice.heading.upper() for notice in results.stamps), "notice")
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

    The blocks' evidence and the areas' facts come last, after `spare` columns, since programs find the rest
    by position.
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
    facts, facts_from = _facts(results), evidence_from + len(blocks)
    for column, name in enumerate(facts.columns, facts_from):
        _put(sheet, HEADER_ROW, column, math.nan, "column")
        _put(sheet, HEADER_ROW + 1, column, name, "column")
        sheet.column_dimensions[get_column_letter(column)].width = 26
    sheet.freeze_panes = f"B{HEADER_ROW + 2}"
    sheet.print_title_rows = f"1:{HEADER_ROW + 1}"

    row, rows, of_country = HEADER_ROW + 1, {}, dict(zip(facts.index, facts.to_numpy().tolist(), strict=True))
    for area_type, areas in results.areas.items():
        if area_type != "world":
            row += 1
            for column in range(1, facts_from + len(facts.columns)):
                _put(sheet, row, column, results.heading(area_type) if column == 1 else math.nan, "section")
        for area in areas:
            rows[area] = row = row + 1
            _put(sheet, row, 1, results.everywhere if area_type == "world" else area.name)
            if area_type == "country":
                _put(sheet, row, 2, area.code)
                for column, fact in enumerate(of_country[area.code], facts_from):
                    _put(sheet, row, column, fact)
            for block, each in enumerate(cells(area)):
                looks = ["outlook"] * 3 if each.projected else ["median", "bound", "bound"]
                for place, look in enumerate(looks):
                    _put(sheet, row, 3 + 3 * block + place, each[place], f"{each.kind} {look}")
                _put(sheet, row, evidence_from + block, each.evidence)
    return rows


def _facts(results: Results) -> pd.DataFrame:
    """Tabulate each country's groups, and the years of its latest full data."""
    countries, last = results.fit.tables.countries.set_index("iso3"), results.fit.last_data
    groups = {results.heading(grouping_name(x)): countries[x] for x in countries.filter(regex="^group_")}
    years = {
        "Latest abortion data": last["abortions", True],
        "Latest intention data": last["intention", True],
    }
    return pd.DataFrame({"Region": countries["region"], **groups, **years}, countries.index)


def _summary(book: Workbook, results: Results) -> None:
    title, unit = f"Main estimates, {results.latest_name}", f"Medians and {results.interval_name}"
    sheet = _sheet(book, results, "Summary", title, unit, [42, 8, *[9] * 12, *[13] * 8])
    blocks = [
        f"{INDICATORS[name].label} ({in_ages(results.fit, INDICATORS[name].unit)})" for name in AT_A_GLANCE
    ]
    rows = _table(
        sheet, results, blocks, lambda area: [results.estimate(area, name) for name in AT_A_GLANCE], 2
    )
    sheet.row_dimensions[HEADER_ROW].height = 48
    for column, table in enumerate(("intention", "abortions"), 3 + 3 * len(blocks)):
        _put(sheet, HEADER_ROW, column, "Observations used", "column")
        _put(sheet, HEADER_ROW + 1, column, table.capitalize(), "column")
        for area in results.areas["country"]:
            _put(sheet, rows[area], column, results.used(area.code, table), "count median")
    column = sheet.max_column + 1
    _put(sheet, HEADER_ROW + 1, column, "Reported abortions", "column")
    sheet.column_dimensions[get_column_letter(column)].width = 60
    for area in results.areas["country"]:
        _put(sheet, rows[area], column, reported_beside(results.fit, area.code))


def _indicator(book: Workbook, results: Results, name: str) -> None:
    indicator, periods = INDICATORS[name], results.periods
    unit = f"Medians and {results.interval_name}, {in_ages(results.fit, indicator.unit)}"
    width = 13 if indicator.kind == "count" else 8.5
    sheet = _sheet(book, results, name, indicator.label, unit, [42, 8, *[width] * 3 * len(periods)])
    blocks = [*map(ENGLISH.period, periods)]
    _table(sheet, results, blocks, lambda area: [results.estimate(area, name, period) for period in periods])


def _coefficients(book: Workbook, results: Results) -> None:
    unit = f"Medians and {results.interval_name}, per standard deviation of the covariate"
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
    fit, run, edition = results.fit, results.diagnostics, results.fit.provenance.edition
    coverage, sure = coverage_table(fit, ENGLISH), at_level(caveats(fit, [results.world]), LEAD)
    notes = [
        *((x.heading, x.text) for x in dict.fromkeys([*sure, *results.caveats]) if x.code != "input"),
        *(("Warning about the inputs", warning) for warning in results.warnings()),
        *(("How a file was read", note) for note in results.notes),
        *[(coverage.title, coverage.note)] * bool(coverage.rows),
        *(
            (f"Latest data: {x[0]}", f"Abortion figures: {x[2]}. Intention figures: {x[4]}.")
            for x in coverage.rows
        ),
        *reading_notes(fit, ENGLISH, results.interval_name),
        ("Evidence", f"What an estimate rests on. {MOST_WOMEN}"),
        *((f"Evidence: {name}", f"{grade.label}.") for name, grade in GRADES.items()),
        *((results.heading(kind), meaning) for kind in results.areas if (meaning := results.meaning(kind))),
        ("Blank cells", "The estimate is undefined, as for a share of no pregnancies."),
        ("Convergence", " ".join([run["verdict"], run["advice"], run["divergence_warning"]]).strip()),
        (
            "Run",
            f"Engine {run['engine']}, {run['chains']} chains of {run['draws']:,} draws, seed {run['seed']}.",
        ),
        *(
            ("Data", f"{x['publisher']}: {x['title']}. {x['page']}")
            for x in (edition.sources if edition else ())
        ),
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
    for sheet in book:
        sheet.auto_filter.ref = f"A{HEADER_ROW + 1}:{get_column_letter(sheet.max_column)}{sheet.max_row}"
    if not results.summary.coefficients.empty:
        _coefficients(book, results)
    _notes(book, results)
    book.properties.creator = "upest"
    book.save(target)
