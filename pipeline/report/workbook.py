"""estimates.xlsx: notes, the latest period at a glance, and a table for each indicator."""

import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from upest.pipeline.core.fit import HEADLINE
from upest.pipeline.report.results import Results
from upest.pipeline.summarise.areas import Area, grouping_name
from upest.pipeline.summarise.indicators import INDICATORS
from upest.pipeline.support.files import FORMULA_STARTS
from upest.pipeline.support.spelling import one_line
from upest.pipeline.voice.caveats import LEAD, at_level, caveats, reported_beside
from upest.pipeline.voice.language import ENGLISH
from upest.pipeline.voice.terms import GRADES, MOST_WOMEN, coverage_table, in_ages, reading_notes

AT_A_GLANCE = (*HEADLINE, "pct_pregnancies_unintended", "unintended_pregnancies", "abortions")
EFFECTS = {"covariate": 30, "acts_on": 14, "median": 10, "lower": 10, "upper": 10, "probability_positive": 22}
HEADER = 4  # the first row of a table, from 0: it is below the title, the unit, the notices and a gap
PROSE = {"valign": "top", "text_wrap": True}
CENTRED = {"align": "center", "valign": "vcenter", "text_wrap": True}
STYLES: dict[str, dict[str, Any]] = {
    "text": {},
    "prose": PROSE,
    "term": {"bold": True, **PROSE},
    "name": {"font_size": 14, "bold": True, "font_color": "#12395B"},
    "notice": {"bold": True, "font_color": "#A32B00"},
    "column": {"bold": True, "font_color": "#FFFFFF", "bg_color": "#12395B", **CENTRED},
    "section": {"bold": True, "bg_color": "#E6EDF3"},
} | {
    f"{kind} {part}": {"num_format": pattern, "font_color": colour, "italic": part == "outlook"}
    for kind, pattern in {"rate": "0.0", "percent": "0.0", "count": "#,##0", "effect": "0.000"}.items()
    for part, colour in {"median": "#000000", "bound": "#55616D", "outlook": "#55616D"}.items()
}


class SheetColumn(NamedTuple):
    above: str
    name: str
    width: float
    values: Mapping[Area, Any]
    style: str = "text"


class Book:
    def __init__(self, results: Results, book: Workbook) -> None:
        self.results, self.book, self.titles = results, book, dict[str, str]()
        # A quote prefix keeps text from running as a formula even after the reader edits the cell.
        self.styles = {
            (name, is_quoted): book.add_format(look | {"quote_prefix": is_quoted})
            for name, look in STYLES.items()
            for is_quoted in (False, True)
        }

    def put(self, sheet: Worksheet, row: int, column: int, value: str | float, style: str = "text") -> None:
        if isinstance(value, str) and value:
            sheet.write_string(row, column, one_line(value), self.styles[style, value[0] in FORMULA_STARTS])
        elif not isinstance(value, str) and math.isfinite(value):
            sheet.write_number(row, column, value, self.styles[style, False])
        elif style != "text":
            sheet.write_blank(row, column, None, self.styles[style, False])

    def sheet(self, name: str, title: str, unit: str, widths: Sequence[float]) -> Worksheet:
        sheet, self.titles[name] = self.book.add_worksheet(name), title
        self.put(sheet, 0, 0, title, "name")
        self.put(sheet, 1, 0, unit)
        self.put(sheet, 2, 0, " · ".join(each.heading.upper() for each in self.results.stamps), "notice")
        for column, width in enumerate(widths):
            sheet.set_column(column, column, width)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet

    def estimates(
        self,
        name: str,
        title: str,
        unit: str,
        blocks: Mapping[str, tuple[str, str]],
        first: Sequence[SheetColumn] = (),
        last: Sequence[SheetColumn] = (),
    ) -> Worksheet:
        """List the areas in sections, with a median and two bounds for each block's indicator and period.

        The blocks' evidence and the countries' facts follow, between the columns `first` and `last`, since
        programs find the estimates by position.
        """
        results = self.results
        every = [area for areas in results.areas.values() for area in areas]
        names = {area: area.name for area in every} | {results.world: results.everywhere}
        codes = {area: area.code for area in results.areas["country"]}
        figures, evidence = [SheetColumn("", "Area", 42, names), SheetColumn("", "Code", 8, codes)], []
        for label, block in blocks.items():
            found = {area: results.estimate(area, *block) for area in every}
            kind, is_outlook = found[results.world].kind, found[results.world].projected
            for end, heading in enumerate(("Median", "Lower", "Upper")):
                style = f"{kind} {'outlook' if is_outlook else 'bound' if end else 'median'}"
                values = {area: estimate[end] for area, estimate in found.items()}
                figures.append(SheetColumn(label, heading, 13 if kind == "count" else 9, values, style))
            grades = {area: estimate.evidence for area, estimate in found.items()}
            above = f"Evidence: {label.partition(' (')[0]}"
            evidence.append(SheetColumn(above, "Outlook" if is_outlook else "Estimate", 20, grades))
        columns = [*figures, *first, *evidence, *_facts(results), *last]

        sheet = self.sheet(name, title, unit, [each.width for each in columns])
        for place, each in enumerate(columns):
            self.put(sheet, HEADER + 1, place, each.name, "column")
            if each.name == "Median":
                sheet.merge_range(HEADER, place, HEADER, place + 2, each.above, self.styles["column", False])
                notice = "Outlook, not an estimate" * each.style.endswith("outlook")
                self.put(sheet, HEADER - 1, place, notice, "notice")
            elif each.name not in ("Lower", "Upper"):
                self.put(sheet, HEADER, place, each.above, "column")
        row = HEADER + 1
        for area_type, areas in results.areas.items():
            if area_type != "world":
                row += 1
                sheet.write_row(row, 0, [None] * len(columns), self.styles["section", False])
                self.put(sheet, row, 0, results.heading(area_type), "section")
            for area in areas:
                row += 1
                for place, each in enumerate(columns):
                    self.put(sheet, row, place, each.values.get(area, ""), each.style)
        sheet.freeze_panes(HEADER + 2, 1)
        sheet.repeat_rows(0, HEADER + 1)
        sheet.autofilter(HEADER + 1, 0, row, len(columns) - 1)
        return sheet


def _facts(results: Results) -> list[SheetColumn]:
    """Give each country's groups, and the years of its latest full data."""
    countries, last = results.fit.tables.countries.set_index("iso3"), results.fit.last_data
    facts = {
        "Region": countries["region"].to_dict(),
        **{
            results.heading(grouping_name(x)): countries[x].to_dict()
            for x in countries.filter(regex="^group_")
        },
        "Latest abortion data": last["abortions", True],
        "Latest intention data": last["intention", True],
    }
    return [
        SheetColumn("", name, 26, {area: values.get(area.code, "") for area in results.areas["country"]})
        for name, values in facts.items()
    ]


def _summary(book: Book, results: Results) -> None:
    countries = results.areas["country"]
    blocks = {
        f"{INDICATORS[name].label} ({in_ages(results.fit, INDICATORS[name].unit)})": (name, results.latest)
        for name in AT_A_GLANCE
    }
    used = [
        SheetColumn(
            "Observations used", table.capitalize(), 13, {x: results.used(x.code, table) for x in countries}
        )
        for table in ("intention", "abortions")
    ]
    reported = SheetColumn(
        "", "Reported abortions", 60, {x: reported_beside(results.fit, x.code) for x in countries}
    )
    title, unit = f"Main estimates, {results.latest_name}", f"Medians and {results.interval_name}"
    book.estimates("Summary", title, unit, blocks, used, [reported]).set_row(HEADER, 48)


def _coefficients(book: Book, results: Results) -> None:
    unit = f"Medians and {results.interval_name}, per standard deviation of the covariate"
    sheet = book.sheet("Coefficients", "Effects of covariates", unit, [*EFFECTS.values()])
    for column, name in enumerate(EFFECTS):
        book.put(sheet, HEADER, column, name.replace("_", " ").capitalize(), "column")
        for row, value in enumerate(results.summary.coefficients[name], HEADER + 1):
            book.put(sheet, row, column, value, "text" if isinstance(value, str) else "effect median")


def _notes(results: Results) -> list[tuple[str, str]]:
    fit, run, edition = results.fit, results.diagnostics, results.fit.provenance.edition
    coverage, sure = coverage_table(fit, ENGLISH), at_level(caveats(fit, [results.world]), LEAD)
    return [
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


def write_workbook(results: Results, target: Path) -> None:
    with Workbook(content := io.BytesIO(), {"in_memory": True}) as workbook:
        workbook.set_properties({"author": "upest"})
        book = Book(results, workbook)
        front = book.sheet(
            "Notes", results.title, "Estimates of unintended pregnancy and abortion", [30, 100]
        )
        _summary(book, results)
        for name, indicator in INDICATORS.items():
            unit = f"Medians and {results.interval_name}, {in_ages(results.fit, indicator.unit)}"
            book.estimates(
                name, indicator.label, unit, {ENGLISH.period(x): (name, x) for x in results.periods}
            )
        if not results.summary.coefficients.empty:
            _coefficients(book, results)

        for row, (term, text) in enumerate(_notes(results), HEADER):
            book.put(front, row, 0, term, "term")
            book.put(front, row, 1, text, "prose")
            front.set_row(row, 15 * math.ceil(len(text) / 100) + 6)
        front.write_row(row + 2, 0, ("Sheet", "Contents"), book.styles["section", False])
        for line, (name, title) in enumerate([*book.titles.items()][1:], row + 3):
            front.write_url(line, 0, f"internal:'{name}'!A1", string=name)
            book.put(front, line, 1, title)
    target.write_bytes(content.getvalue())
