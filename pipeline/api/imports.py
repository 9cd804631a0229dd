"""Bringing in outside data. An import never changes or overwrites what the user has."""

import logging
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from itertools import count
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BeforeValidator

from upest.pipeline.api.arguments import Existing, Folder, Several, Sources, command
from upest.pipeline.bearak2018.world import write_world
from upest.pipeline.core.study import Study, open_study
from upest.pipeline.importers import dhs
from upest.pipeline.importers.append import Published, add_rows
from upest.pipeline.importers.dhs import layouts, service
from upest.pipeline.importers.dhs.countries import codes_to_fetch, match_country, survey_country
from upest.pipeline.importers.dhs.published import Choices, published_rows
from upest.pipeline.importers.dhs.survey import PAPER_MEASURES, year_span
from upest.pipeline.importers.eurostat import abortion_rows
from upest.pipeline.importers.world import save
from upest.pipeline.importers.world import sources as files
from upest.pipeline.importers.world.assemble import CURRENT, World, WorldOptions, assemble_world, options_for
from upest.pipeline.importers.world.save import country_study
from upest.pipeline.inputs.scaffold import check_free, write_study
from upest.pipeline.questions.choices import choose_areas
from upest.pipeline.run.edition import read_edition
from upest.pipeline.sample.saved_runs import SavedRuns
from upest.pipeline.support.errors import UpestError, UsageError
from upest.pipeline.support.files import cache_folder, csv_bytes, write_csv
from upest.pipeline.support.progress import OnProgress, tell
from upest.pipeline.support.shell import quoted

log = logging.getLogger(__name__)


def _ends(years: Any) -> Any:
    if isinstance(years, range) and years:
        return years[0], years[-1]
    if not isinstance(years, str):
        return years
    if not (found := re.fullmatch(r" *(\d{4}) *[-–] *(\d{4}) *", years)):
        raise ValueError("it is not a span of years; write it as 1990-2024")
    return found.groups()


Out = Annotated[Path | None, "Write the rows to this new CSV file, not to the study."]
DryRun = Annotated[bool, "Print the rows that would be added; change nothing."]
Years = Annotated[tuple[int, int], BeforeValidator(_ends)]
Measure = Literal[
    "unintended", "unintended_among_married", "unintended_among_unmarried", "married_among_unintended"
]


@dataclass(frozen=True)
class WorldStudy:
    tables: dict[str, pd.DataFrame]
    written: list[str]  # the other tables were there already, and were kept
    left_out: pd.DataFrame = field(default_factory=pd.DataFrame)  # source rows, each with its `reason`
    notes: list[str] = field(default_factory=list)
    outdated: bool = False  # the kept tables predate corrections, so abortion rates come out too low


@dataclass(frozen=True)
class SurveyShares:
    title: str  # the country, the years and who was interviewed
    design: str
    shares: pd.DataFrame  # every share that the survey gives, imported or not
    warnings: list[str]


@dataclass(frozen=True)
class Imported:
    rows: pd.DataFrame  # those that were added, or would be; with no study, or with `out`, all
    warnings: list[str]  # what to check in the source
    place: str | None = None  # the study's table, unless they were not meant for one
    present: int = 0  # rows that the study had already
    conflicts: list[str] = field(default_factory=list)  # why rows were left out in favour of the study's
    then: str = ""  # the command that fits the added rows

    def as_csv(self) -> str:
        return csv_bytes(self.rows).decode()


@command
def import_world(
    folder: Path,
    *,
    sources: Sources = None,
    revision: Annotated[
        Literal[2020, 2022, 2024] | None,
        "Revision of the UN's figures. The default, 2020, is the paper's; 2024 adds newer counts too.",
    ] = None,
    years: Annotated[
        Years | None, "Years to cover. [default: 1990-2019, or 1990-2029 for revision 2024]"
    ] = None,
    covariates: Annotated[bool, "Add GDP, HDI, gender inequality and female literacy."] = False,
    bearak2018: Annotated[
        Existing | None,
        "Cut the 2018 paper's study out of this world study, whose fit will give the abortion rates.",
    ] = None,
    progress: OnProgress = None,
) -> WorldStudy:
    """Build the real study of 195 countries in `folder`, or add the tables that it lacks."""
    if bearak2018:
        others = {"sources": sources, "revision": revision, "years": years, "covariates": covariates}
        if given := [name for name, value in others.items() if value]:
            raise UsageError(f"--bearak2018 takes its tables from {bearak2018}, so leave out --{given[0]}")
        tables = write_world(folder, bearak2018)
        return WorldStudy(tables, list(tables))
    span = range(years[0], years[1] + 1) if years else None
    edition = options_for(revision, span, covariates)
    save.check_destination(folder, edition)
    world = world_from(edition, sources, progress)
    written = save.save_world(world, folder)
    return WorldStudy(world.tables, written, world.left_out, world.notes, save.predates_corrections(folder))


def world_from(edition: WorldOptions, sources: Path | None, progress: OnProgress) -> World:
    needed, done = edition.sources(), count()
    if sources is None:
        paths = files.download_to_cache(
            needed,
            cache_folder() / "sources",
            lambda step: tell(progress, step, next(done), len(needed), "files"),
        )
    else:
        paths = files.find_in_folder(needed, sources)
        pinned = [source for source in needed if source.sha256]
        if other := [source.file for source in pinned if not files.is_pinned_copy(paths[source.key], source)]:
            log.warning(f"these are not the pinned copies, so check the study: {', '.join(other)}")
    tell(progress, "Reading the source files", len(needed), len(needed), "files")
    return assemble_world(edition, paths)


def start_countries(
    folder: Path, names: Sequence[str], sources: Path | None, progress: OnProgress
) -> list[Path]:
    """For `init`. Whatever would refuse it does so before anything is downloaded."""
    check_free(folder)
    edition = read_edition()
    codes = [area.code for area in choose_areas(edition.tables.countries, names, ["country"])]
    world = world_from(options_for(CURRENT, None, False), sources, progress)
    return write_study(folder, country_study(world, codes, edition))


@command
def import_dhs(
    file: Existing | None = None,
    study: Folder = None,
    *,
    api: Annotated[bool, "Fetch the study's countries from the DHS API; give no FILE."] = False,
    out: Out = None,
    dry_run: DryRun = False,
    country: Annotated[str | None, "The study's code or name for it. [default: those in the file]"] = None,
    measure: Annotated[Several[Measure], "A share to import. [default: the first three]"] = (),
    recall: Annotated[bool, "Give the 1-, 3- and 5-year shares instead; add nothing."] = False,
    recall_years: Annotated[
        Literal[3, 5] | None, "The period of published figures, where they give both or name none."
    ] = None,
    sample: Annotated[
        Literal["all", "ever_married", "currently_married"] | None,
        "Who was interviewed. [default: from v020, or DHS's lists]",
    ] = None,
    subnational: Annotated[bool, "The survey covers only part of the country."] = False,
    strata: Annotated[Several[str], "A column of strata. Several are crossed. [default: v022]"] = (),
    calendar: Annotated[
        Literal["gregorian", "ethiopian", "nepali", "afghan"] | None,
        "That of the file's dates. [default: the country's]",
    ] = None,
    alongside: Annotated[bool, "The study's rows for the same year are another survey."] = False,
    progress: OnProgress = None,
) -> Imported:
    """Add the shares of births unintended in DHS surveys to the study's intention table.

    `file` is a births or women's recode, a STATcompiler export or a saved reply of the DHS API. Once a
    recode is read, `progress` gets its `SurveyShares` as a `result`.
    """
    if api and file and file.is_dir() and study is None:  # `--api STUDY`
        file, study = None, file
    if api and file:
        raise UsageError(f"--api fetches the figures, so leave out either it or {file}")
    if not api and (file is None or file.is_dir()):
        fault = f"{file} is a folder" if file else "there is no FILE to import"
        raise UsageError(f"{fault}; give a file before the study, or --api to fetch the published figures")
    own = _own_study(study, out, dry_run)
    stated = match_country(country, own) if country else None
    if file is None or layouts.is_published(file):
        for_microdata = {"strata": strata, "calendar": calendar, "measure": set(measure) - {"unintended"}}
        if given := [name for name, value in for_microdata.items() if value]:
            raise UsageError(f"--{given[0]} needs microdata, and these are published figures; leave it out")
        choices = Choices(stated, recall_years, recall, sample, not subnational)
        published = _published(file, own, choices, progress)
        into = None if recall else own
        return _deliver(
            published.rows, published.warnings, out, into, "intention", dry_run=dry_run, alongside=alongside
        )
    if recall_years:
        raise UsageError(
            f"--recall-years is for published figures, and {file.name} is microdata; try --recall"
        )
    survey = dhs.read_survey(
        file, country=stated.iso3 if stated else None, calendar=calendar, sample=sample, strata=tuple(strata)
    )
    code = survey_country(survey.code, stated, own)
    found = _survey_shares(survey, code)
    tell(progress, "Read the survey", 1, 1, "files", result=found)
    for warning in found.warnings:
        log.warning(warning)
    if recall:
        return _deliver(dhs.recall_rows(survey, code, not subnational), found.warnings, out)
    rows = dhs.intention_rows(survey, code, tuple(measure) or PAPER_MEASURES, not subnational)
    if rows.empty:
        raise UpestError(
            f"{file.name} cannot give {' or '.join(measure)}; choose a share that the survey has"
        )
    return _deliver(rows, found.warnings, out, own, "intention", dry_run=dry_run, alongside=alongside)


def _published(file: Path | None, study: Study | None, choices: Choices, progress: OnProgress) -> Published:
    def on_page(page: int, pages: int) -> None:
        tell(progress, f"Fetched page {page} of {pages}", page, pages, "files")

    if file:
        records = layouts.read_records(file)
    else:
        records = layouts.fetched_records(service.fetch(codes_to_fetch(choices.country, study), on_page))
    found = published_rows(records, study, choices)
    for note in found.notes:
        log.info(note)
    for warning in found.warnings:
        log.warning(warning)
    return found


@command
def import_eurostat(
    file: Existing,
    study: Folder = None,
    *,
    out: Out = None,
    dry_run: DryRun = False,
    france: Annotated[
        Literal["metropolitan", "whole"] | None,
        "Whether France includes its overseas departments. [default: to suit the study]",
    ] = None,
    any_level: Annotated[bool, "Add new years even where the shared years differ."] = False,
) -> Imported:
    """Add the counts of legal abortions in Eurostat's table demo_fabort to the study's abortions table."""
    own = _own_study(study, out, dry_run)
    found = abortion_rows(file, own, france, any_level)
    for note in found.notes:
        log.info(note)
    for warning in found.warnings:
        log.warning(warning)
    return _deliver(found.rows, found.warnings, out, own, "abortions", dry_run=dry_run)


def _own_study(folder: Folder, out: Path | None, dry_run: bool) -> Study | None:
    """The study to import into, which is never the bundled example. Checks the destination first."""
    if out and dry_run:
        raise UpestError("--out writes a file and --dry-run writes nothing; give one of them")
    if out and out.suffix.lower() != ".csv":
        raise UpestError(f"--out writes CSV, but {out} is not named so; end the name with .csv")
    if out and out.exists():
        raise UpestError(f"{out} exists, and an import overwrites nothing; give --out a new name")
    study = open_study(folder)
    return None if folder is None and study.is_bundled_example else study


def _deliver(
    rows: pd.DataFrame,
    warnings: list[str],
    out: Path | None,
    study: Study | None = None,
    table: str = "",
    **how: bool,
) -> Imported:
    if out:
        write_csv(out, rows)
    if out or study is None:
        return Imported(rows, warnings)
    outcome = add_rows(study, table, rows, **how)
    for note in outcome.notes:
        log.warning(note)
    found = outcome.place, outcome.present, outcome.conflicts
    return Imported(outcome.added, warnings + outcome.notes, *found, _fit_command(study, outcome.added))


def _fit_command(study: Study, added: pd.DataFrame) -> str:
    """One country of a world study is refitted alone."""
    if added.empty:
        return ""
    code, *others = added["iso3"].unique()
    refits = [path.name for path in study.output.glob("countries/*")]
    if (study.folder / save.RECORD).exists() and not others:
        return f"{study.fit_command()} --country {quoted(code)}" + " --force" * (code in refits)
    has_draws = SavedRuns(study.output).has_draws or bool(refits and study.settings["under"])
    return study.fit_command() + " --force" * has_draws


def _survey_shares(survey: dhs.Survey, code: str) -> SurveyShares:
    def table(of: dhs.Survey) -> pd.DataFrame:
        last_year, *longer = dhs.recall_shares(of)
        return pd.DataFrame([asdict(share) for share in (last_year, *dhs.marital_shares(of), *longer)])

    shares = table(survey)
    if survey.by_region:
        shares["se_by_region"] = table(survey.by_region)["se"]
    women = {"ever_married": "ever-married"}.get(survey.sample, survey.sample.replace("_", " "))
    converted = "" if survey.calendar == "gregorian" else f" (from the {survey.calendar.title()} calendar)"
    title = f"{code} {year_span(survey.fieldwork)}{converted}: {survey.kind} of {women} women"
    simulated = ["This is the DHS model survey. Its data are simulated and describe no country."]
    return SurveyShares(
        title, survey.design.description, shares, simulated * survey.is_model_survey + survey.notes
    )
