"""Put the report's folder together."""

import base64
import gzip
import json
import pickle
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import batched, chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from upest.pipeline.core.fit import Fit, Summary
from upest.pipeline.questions.background import Background, influence_table
from upest.pipeline.questions.influence import most_influential
from upest.pipeline.questions.priorities import ranked_studies, ranking
from upest.pipeline.report.country import country_contexts
from upest.pipeline.report.diagnostics import diagnostics_context
from upest.pipeline.report.maps import BORDERS, FEWEST, WorldMap
from upest.pipeline.report.overview import groups_context, has_groups, overview_context
from upest.pipeline.report.pages import ExtraPage, render_page
from upest.pipeline.report.results import Estimate, Results
from upest.pipeline.report.style import plot_style, save_figure
from upest.pipeline.report.workbook import write_workbook
from upest.pipeline.sample.executors import open_executor, usable_cores
from upest.pipeline.support.files import files_in, read_json, write_json
from upest.pipeline.support.spelling import grouped
from upest.pipeline.support.writing import Earlier, has_ledger, own_files, require_unedited, results_folder
from upest.pipeline.voice.caveats import STAMP, at_level, attribution, worded
from upest.pipeline.voice.language import ENGLISH, Language
from upest.pipeline.voice.observations import anchor_of

CONTENTS = "contents.json"
COPIES = "copies.js"  # tables.js loads it when a reader asks for a figure in its folder
TRANSLATED = ("index.html", "groups.html")  # with the countries' pages
COUNTRIES_PER_PART = 13
COUNTRIES_PER_PROCESS = 30  # fewer would not repay its start
MOST_STUDIES = 20
CHANGES_SHOWN = (
    "unintended_pregnancy_rate",
    "unintended_birth_rate",
    "pct_pregnancies_unintended",
    "abortion_rate",
)


def _changes(results: Results, site: Path) -> dict[str, Any]:
    rows = results.summary.changes.to_dict("records")
    return {
        "changes": {(row["area_type"], row["area"], row["indicator"]): row for row in rows},
        "shown": CHANGES_SHOWN,
        "span": rows[0]["period"].split(" to "),
    }


def _listed_earlier(folder: Path) -> list[str]:
    """List the files of a report from a release that kept no ledger. Another program's list names none."""
    with suppress(OSError, ValueError, TypeError):
        names = read_json(folder / CONTENTS)
        if {"index.html", "diagnostics.html", "estimates.xlsx"} <= set(names):
            return [name for name in names if (folder / name).resolve().is_relative_to(folder.resolve())]
    return []


def is_report(folder: Path) -> bool:
    return folder / CONTENTS in own_files(folder) if has_ledger(folder) else bool(_listed_earlier(folder))


def _influence(results: Results, site: Path) -> dict[str, Any]:
    tables = []
    for area in (results.world, *results.areas.get("region", ())):
        if len(moves := most_influential(results.fit, area)):
            links = [
                f"{results.page_of(x['country'])}#{anchor_of(x['table'], x['id'], x['measure'])}"
                for x in moves.to_dict("records")
            ]
            tables.append((replace(influence_table(moves, ENGLISH), title=area.name, note=""), links))
    return {"tables": tables}


def _priorities(results: Results, site: Path) -> dict[str, Any]:
    studies, picture = ranked_studies(results.fit, results.world, results.fit.periods.latest), None
    of_abortion = studies[(studies["study"] == "abortion") & studies["area"].isin(results.real)]
    if len(of_abortion) >= FEWEST:
        gains = of_abortion[["area", "narrows_own_pct"]].to_numpy()
        drawn = WorldMap(
            results, {results.real[code]: Estimate(x, x, x, "percent") for code, x in gains}, "%"
        )
        about = (
            f"% by which it would narrow the interval of the country’s abortion rate, {results.latest_name}"
        )
        drawn.canvas.label("What one new abortion study would tell", about, BORDERS)
        picture = save_figure(drawn.canvas, site, "maps/priorities", True)
    tables = [
        ranking(rows.head(MOST_STUDIES), f"{kind.capitalize()} studies, for {results.everywhere.lower()}")
        for kind, rows in studies.groupby(studies["study"].astype(str))
    ]
    return {"tables": tables, "map": picture, "caveat": worded("priorities").text}


def write_copies(files: Iterable[Path]) -> None:
    """Pack figures into scripts, since a page opened from disk can read no other file, and so save none."""
    figures = (path for path in sorted(files) if path.suffix in (".svg", ".png"))
    for folder, paths in grouped((path.parent, path) for path in figures).items():
        packed = {x.name: base64.b64encode(_gzipped(x)).decode() for x in paths}
        (folder / COPIES).write_bytes(f"document.currentScript.copies = {json.dumps(packed)};\n".encode())


def _gzipped(path: Path) -> bytes:
    return gzip.compress(path.read_bytes(), 3 if path.suffix == ".svg" else 0, mtime=0)  # a PNG is compressed


@dataclass(frozen=True)
class Site:
    """Any process can write a part of the report from this. It works out what they share only once."""

    fit: Fit
    summary: Summary
    published: pd.DataFrame | None
    lang: str
    folder: Path
    png: bool
    navigation: list[tuple[str, str]]

    @cached_property
    def english(self) -> Results:
        return Results(self.fit, self.summary)

    @cached_property
    def translated(self) -> Results:
        return self.english if self.lang == "en" else Results(self.fit, self.summary, Language(self.lang))

    @cached_property
    def background(self) -> Background:
        return Background(self.fit, self.published)

    def page(self, page: ExtraPage) -> None:
        results = self.translated if page.file_name in TRANSLATED else self.english
        with plot_style(results.codes):
            context = page.context(results, self.folder) if callable(page.context) else page.context
            self._render(results, page.template, page.file_name, {"title": page.title, **context})

    def workbook(self) -> None:
        write_workbook(self.english, self.folder / "estimates.xlsx")

    def countries(self, codes: Sequence[str]) -> Sequence[str]:
        results = self.translated
        with plot_style(results.codes):
            for code, context in country_contexts(results, self.background, codes, self.folder, self.png):
                self._render(results, "country.html", results.page_of(code), context | {"root": "../"})
                write_copies(self.folder.glob(f"figures/countries/{results.stems[code]}/*"))
        return codes

    def _render(self, results: Results, template: str | Path, name: str, context: dict[str, Any]) -> None:
        frame = {
            "results": results,
            "study": results.title,
            "stamps": at_level(results.caveats, STAMP),
            "navigation": self.navigation,
            "footer": " ".join(attribution(results.caveats)),
        }
        render_page(template, self.folder / name, results.language, **frame, **context)

    def write(self, pages: list[ExtraPage], advance: Callable[[], None]) -> None:
        codes = self.fit.tables.countries["iso3"]
        # The short parts come last, so that no process is left with a long one while the others idle.
        parts: list[Part] = [Site.workbook, *(partial(Site.page, page=page) for page in pages)]
        parts += [partial(Site.countries, codes=some) for some in batched(codes, COUNTRIES_PER_PART)]
        with ExitStack() as stack:
            done = (part(self) for part in parts)
            if (jobs := min(usable_cores(), len(codes) // COUNTRIES_PER_PROCESS)) > 1:
                saved = Path(stack.enter_context(TemporaryDirectory()), "site")
                saved.write_bytes(pickle.dumps(self))
                workers = stack.enter_context(open_executor(jobs))
                done = (each for _, each in workers.map(_write_part, [(saved, part) for part in parts]))
            for _ in chain.from_iterable(filter(None, done)):
                advance()


type Part = Callable[[Site], Sequence[str] | None]


@cache
def _saved_site(path: Path) -> Site:
    """A worker loads the draws once, where sending them with each part would take longer than most parts."""
    return pickle.loads(path.read_bytes())


def _write_part(task: tuple[Path, Part]) -> Sequence[str] | None:
    path, part = task
    return part(_saved_site(path))


def write_report(
    fit: Fit,
    summary: Summary,
    folder: Path,
    extra_pages: Iterable[ExtraPage] = (),
    png: bool = False,
    advance: Callable[[], None] = lambda: None,
    published: pd.DataFrame | None = None,
    lang: str = "en",
) -> Path:
    """Put the report in `folder`, all at once, and return the path of its first page.

    `png` saves each area's figures as PNG too. `advance` is called after each country. Only the overview, its
    groups and the countries are in `lang`.
    """
    text, origin = Language(lang).text, fit.provenance
    overview = ExtraPage("Overview", "index.html", "overview.html", partial(overview_context, png=png))
    groups = [ExtraPage(text("Groups"), "groups.html", "groups.html", groups_context)] * has_groups(fit)
    optional: list[tuple[str, str, Any, Any]] = [
        ("Input warnings", "inputs.html", {}, len(fit.tables.warnings)),
        ("Change", "change.html", _changes, len(summary.changes)),
        ("Priorities", "priorities.html", _priorities, origin.has_regions and "eta_direct" in fit.posterior),
        ("Influence", "influence.html", _influence, origin.edition),  # only it has every country's
    ]
    diagnostics = ExtraPage("Diagnostics", "diagnostics.html", "diagnostics.html", diagnostics_context)
    others = [*(ExtraPage(title, name, name, how) for title, name, how, has in optional if has), *extra_pages]
    navigation = [
        (text("Overview"), "index.html"),
        (text("Countries"), "index.html#countries"),
        (text("Diagnostics"), "diagnostics.html"),
        *((page.title, page.file_name) for page in groups),
        *((text(page.title), page.file_name) for page in others),
        (text("Workbook"), "estimates.xlsx"),
    ]
    earlier = (
        Earlier(folder / CONTENTS, names=[*names, CONTENTS]) if (names := _listed_earlier(folder)) else None
    )
    if has_ledger(folder):
        require_unedited(folder, ["index.html", "estimates.xlsx"])  # the likeliest, before the long work
    with results_folder(folder, earlier, is_stage=False) as site:
        pages = [overview, diagnostics, *groups, *others]
        Site(fit, summary, published, lang, site, png, navigation).write(pages, advance)
        write_copies(x for x in site.glob("figures/**/*") if x.parent.parent.name != "countries")
        write_json(site / CONTENTS, sorted(x.relative_to(site).as_posix() for x in files_in(site)))
    return folder / "index.html"
