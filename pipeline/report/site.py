"""Put the report's folder together."""

import base64
import gzip
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.questions.background import Background, influence_table
from upest.pipeline.questions.influence import most_influential
from upest.pipeline.report.country import country_contexts
from upest.pipeline.report.diagnostics import diagnostics_context
from upest.pipeline.report.overview import groups_page, overview_context
from upest.pipeline.report.pages import ExtraPage, render_page
from upest.pipeline.report.results import Results
from upest.pipeline.report.style import plot_style
from upest.pipeline.report.workbook import write_workbook
from upest.pipeline.summarise import INDICATORS, Summary
from upest.pipeline.support.files import files_in, read_json, write_json, write_text
from upest.pipeline.support.spelling import grouped
from upest.pipeline.support.writing import Earlier, has_ledger, own_files, require_unedited, results_folder
from upest.pipeline.voice.caveats import SOURCE, STAMP, at_level
from upest.pipeline.voice.language import ENGLISH, Language
from upest.pipeline.voice.observations import anchor_of

CONTENTS = "contents.json"
COPIES = "copies.js"  # tables.js loads it when a reader asks for a figure in its folder
CHANGES_SHOWN = (
    "unintended_pregnancy_rate",
    "unintended_birth_rate",
    "pct_pregnancies_unintended",
    "abortion_rate",
)


def _change_page(changes: pd.DataFrame) -> ExtraPage:
    rows = changes[changes["indicator"].isin(CHANGES_SHOWN)].to_dict("records")
    context = {
        "changes": {(row["area_type"], row["area"], row["indicator"]): row for row in rows},
        "shown": {name: INDICATORS[name].label for name in CHANGES_SHOWN},
        "span": rows[0]["period"].split(" to "),
    }
    return ExtraPage("Change", "change.html", "change.html", context)


def _listed_earlier(folder: Path) -> list[str]:
    """The files of a report from a release that kept no ledger. Another program's list names none."""
    with suppress(OSError, ValueError, TypeError):
        names = read_json(folder / CONTENTS)
        if {"index.html", "diagnostics.html", "estimates.xlsx"} <= set(names):
            return [name for name in names if (folder / name).resolve().is_relative_to(folder.resolve())]
    return []


def is_report(folder: Path) -> bool:
    return folder / CONTENTS in own_files(folder) if has_ledger(folder) else bool(_listed_earlier(folder))


def _influence_page(results: Results) -> ExtraPage | None:
    """Only the edition has every country's results."""
    areas = [results.world, *results.areas.get("region", ())] if results.fit.provenance.edition else []
    found, tables = {area.name: most_influential(results.fit, area) for area in areas}, []
    for name, moves in found.items():
        if len(moves):
            table = influence_table(moves, ENGLISH)
            links = [
                f"{results.page_of(x['country'])}#{anchor_of(x['table'], x['id'], x['measure'])}"
                for x in moves.to_dict("records")
            ]
            tables.append((replace(table, title=name, note=""), links))
    return ExtraPage("Influence", "influence.html", "influence.html", {"tables": tables}) if tables else None


def write_copies(site: Path, pattern: str) -> None:
    """Pack figures into scripts, since a page opened from disk can read no other file, and so save none."""
    figures = (path for path in sorted(site.glob(f"figures/{pattern}")) if path.suffix in (".svg", ".png"))
    for folder, paths in grouped((path.parent, path) for path in figures).items():
        packed = {x.name: base64.b64encode(gzip.compress(x.read_bytes(), 3, mtime=0)).decode() for x in paths}
        write_text(folder / COPIES, f"document.currentScript.copies = {json.dumps(packed)};\n")


@dataclass(frozen=True)
class CountryPages:
    """Some of a site's countries, for any process to write."""

    fit: Fit
    summary: Summary
    published: pd.DataFrame | None
    lang: str
    site: Path
    png: bool
    shared: dict[str, Any]  # what every page's frame shows
    codes: list[str]

    def write(self, results: Results | None = None) -> Iterator[str]:
        """Yield each code as its page is done."""
        results = results or Results(self.fit, self.summary, Language(self.lang))
        background = Background(self.fit, self.published)
        with plot_style(results.codes):
            for code, context in country_contexts(results, background, self.codes, self.site, self.png):
                target = self.site / results.page_of(code)
                render_page(
                    "country.html",
                    target,
                    results.language,
                    results=results,
                    root="../",
                    **self.shared,
                    **context,
                )
                write_copies(self.site, f"countries/{results.stems[code]}/*")
                yield code


def write_report(
    fit: Fit,
    summary: Summary,
    folder: Path,
    extra_pages: Iterable[ExtraPage] = (),
    png: bool = False,
    advance: Callable[[], object] = lambda: None,
    published: pd.DataFrame | None = None,
    lang: str = "en",
) -> Path:
    """Put the report in `folder`, all at once, and return the path of its first page.

    `png` saves each area's figures as PNG too. `advance` is called after each country. Only the overview, its
    groups and the countries are in `lang`.
    """
    results = Results(fit, summary, Language(lang))
    english, text = results if lang == "en" else Results(fit, summary), results.language.text
    inputs = ExtraPage("Input warnings", "inputs.html", "inputs.html") if len(fit.tables.warnings) else None
    members, change = groups_page(results), None if summary.changes.empty else _change_page(summary.changes)
    pages = [*filter(None, (members, inputs, change, _influence_page(english), *extra_pages))]
    navigation = [
        (text("Overview"), "index.html"),
        (text("Countries"), "index.html#countries"),
        (text("Diagnostics"), "diagnostics.html"),
        *((text(page.title), page.file_name) for page in pages),
        (text("Workbook"), "estimates.xlsx"),
    ]

    def shared(of: Results) -> dict[str, Any]:
        footer = [
            x.text for x in of.caveats if x.level == SOURCE or x.code.startswith(("cite", "translated"))
        ]
        return {
            "study": of.title,
            "stamps": at_level(of.caveats, STAMP),
            "navigation": navigation,
            "footer": " ".join(footer),
        }

    def render(template: str | Path, name: str, of: Results, context: Mapping[str, Any]) -> None:
        render_page(template, site / name, of.language, results=of, **shared(of), **context)

    earlier = (
        Earlier(folder / CONTENTS, names=[*names, CONTENTS]) if (names := _listed_earlier(folder)) else None
    )
    if has_ledger(folder):
        require_unedited(folder, ["index.html", "estimates.xlsx"])  # the likeliest, before the long work
    with results_folder(folder, earlier, is_stage=False) as site, plot_style(results.codes):
        render("overview.html", "index.html", results, overview_context(results, site, png))
        render("diagnostics.html", "diagnostics.html", english, diagnostics_context(english, site))
        for page in pages:
            render(
                page.template,
                page.file_name,
                results if page is members else english,
                {"title": page.title, **page.context},
            )
        write_copies(site, "**/*")
        codes = list(fit.tables.countries["iso3"])
        for _ in CountryPages(fit, summary, published, lang, site, png, shared(results), codes).write(
            results
        ):
            advance()
        write_workbook(english, site / "estimates.xlsx")
        write_json(site / CONTENTS, sorted(x.relative_to(site).as_posix() for x in files_in(site)))
    return folder / "index.html"
