"""Put the report's folder together."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.report.copies import write_copies
from upest.pipeline.report.country import country_contexts
from upest.pipeline.report.diagnostics import diagnostics_context
from upest.pipeline.report.groups import groups_page
from upest.pipeline.report.notices import citation
from upest.pipeline.report.overview import overview_context
from upest.pipeline.report.pages import ExtraPage, render_page
from upest.pipeline.report.results import Results, heading
from upest.pipeline.report.style import plot_style
from upest.pipeline.report.workbook import write_workbook
from upest.pipeline.summarise import INDICATORS, Summary
from upest.pipeline.summarise.areas import Area
from upest.pipeline.support.files import files_in, read_json, write_json
from upest.pipeline.support.writing import Earlier, has_ledger, own_files, require_unedited, results_folder

CONTENTS = "contents.json"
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
        "heading": heading,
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


def write_report(
    fit: Fit,
    summary: Summary,
    folder: Path,
    extra_pages: Iterable[ExtraPage] = (),
    png: bool = False,
    advance: Callable[[], object] = lambda: None,
    beside: Callable[[Area], Mapping[str, pd.DataFrame]] = lambda area: {},
) -> Path:
    """Put the report in `folder`, all at once, and return the path of its first page.

    `png` saves each area's figures as PNG too. `advance` is called after each country. `beside` gives
    the tables `context`, `published` and `influential` for a country's page.
    """
    results, extra_pages = Results(fit, summary), list(extra_pages)
    if not summary.changes.empty:
        extra_pages.insert(0, _change_page(summary.changes))
    if results.warnings() or results.notes:
        extra_pages.insert(0, ExtraPage("Input warnings", "inputs.html", "inputs.html"))
    if members := groups_page(results):
        extra_pages.insert(0, members)
    navigation = [
        ("Overview", "index.html"),
        ("Countries", "index.html#countries"),
        ("Diagnostics", "diagnostics.html"),
        *((page.title, page.file_name) for page in extra_pages),
        ("Workbook", "estimates.xlsx"),
    ]
    shared: dict[str, Any] = {"study": results.title, "notices": results.notices, "navigation": navigation}
    shared["citation"] = citation(fit)
    render = partial(render_page, results=results, indicators=INDICATORS, **shared)
    earlier = (
        Earlier(folder / CONTENTS, names=[*names, CONTENTS]) if (names := _listed_earlier(folder)) else None
    )
    if has_ledger(folder):
        require_unedited(folder, ["index.html", "estimates.xlsx"])  # the likeliest, before the long work
    with results_folder(folder, earlier, is_stage=False) as site, plot_style(results.codes):
        render("overview.html", site / "index.html", **overview_context(results, site, png))
        render("diagnostics.html", site / "diagnostics.html", **diagnostics_context(results, site))
        for page in extra_pages:
            render(page.template, site / page.file_name, **{"title": page.title, **page.context})
        for code, context in country_contexts(results, site, png):
            tables = beside(context["area"])
            render("country.html", site / results.page_of(code), root="../", beside=tables, **context)
            advance()
        write_copies(site)
        write_workbook(results, site / "estimates.xlsx")
        write_json(site / CONTENTS, sorted(x.relative_to(site).as_posix() for x in files_in(site)))
    return folder / "index.html"
