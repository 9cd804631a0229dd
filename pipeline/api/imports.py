"""Bringing in outside data. An import never changes or overwrites what the user has."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BeforeValidator

from upest.pipeline.api.arguments import Existing, Folder, Several, Sources, command
from upest.pipeline.bearak2018.world import write_world
from upest.pipeline.core.study import Study, open_study
from upest.pipeline.importers.append import Imported, ImportJob, add_rows
from upest.pipeline.importers.dhs.figures import is_published
from upest.pipeline.importers.dhs.published import published_rows
from upest.pipeline.importers.dhs.survey import Choices, match_country, microdata_rows
from upest.pipeline.importers.dhs.survey import SurveyShares as SurveyShares
from upest.pipeline.importers.eurostat.rows import abortion_rows
from upest.pipeline.importers.world import study as world_study
from upest.pipeline.importers.world.sources import download_to_cache, find_in_folder
from upest.pipeline.importers.world.study import CURRENT, World, WorldOptions, assemble_world, options_for
from upest.pipeline.inputs.scaffold import check_free, write_study
from upest.pipeline.questions.choices import choose_areas
from upest.pipeline.run.edition import read_edition
from upest.pipeline.sample.saved_runs import SavedRuns
from upest.pipeline.support.errors import UpestError, UsageError
from upest.pipeline.support.files import cache_folder, write_csv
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
    covariates: Annotated[bool, "Add GDP, HDI, gender inequality, female literacy and legal status."] = False,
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
    options = options_for(revision, range(years[0], years[1] + 1) if years else None, covariates)
    world_study.check_destination(folder, options)
    world = world_from(options, sources, progress)
    written, outdated = world_study.save_world(world, folder)
    return WorldStudy(world.tables, written, world.left_out, world.notes, outdated)


def world_from(options: WorldOptions, sources: Path | None, progress: OnProgress) -> World:
    needed, cache = options.sources(), cache_folder() / "sources"
    paths = find_in_folder(needed, sources) if sources else download_to_cache(needed, cache, progress)
    tell(progress, "Reading the source files", len(needed), len(needed), "files")
    return assemble_world(options, paths)


def start_countries(
    folder: Path, names: Sequence[str], sources: Path | None, progress: OnProgress
) -> list[Path]:
    """Write the study of `init --country`. Whatever would refuse it does so before any download."""
    check_free(folder)
    edition = read_edition()
    codes = [area.code for area in choose_areas(edition.tables.countries, names, ["country"])]
    world = world_from(options_for(CURRENT, None, False), sources, progress)
    return write_study(folder, world_study.country_study(world, codes, edition))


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
    job = _start(study, out, dry_run)
    stated = match_country(job, country) if country else None
    choices = Choices(stated, recall_years, recall, sample, not subnational, measure, strata, calendar)
    if file is None or is_published(file):
        for_microdata = {"strata": strata, "calendar": calendar, "measure": set(measure) - {"unintended"}}
        if given := [name for name, value in for_microdata.items() if value]:
            raise UsageError(f"--{given[0]} needs microdata, and these are published figures; leave it out")
        rows = published_rows(job, file, choices, progress)
    elif recall_years:
        raise UsageError("--recall-years is for published figures, and these are microdata; try --recall")
    else:
        rows = microdata_rows(job, file, choices, progress)
    if recall:  # the periods overlap, so none of them is added
        job.study = None
    return _deliver(job, "intention", rows, out, dry_run, alongside)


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
    job = _start(study, out, dry_run)
    return _deliver(job, "abortions", abortion_rows(job, file, france, any_level), out, dry_run)


def _start(folder: Folder, out: Path | None, dry_run: bool) -> ImportJob:
    """Check the destination, and open the study to import into, which is never the bundled example."""
    if out and dry_run:
        raise UpestError("--out writes a file and --dry-run writes nothing; give one of them")
    if out and out.suffix.lower() != ".csv":
        raise UpestError(f"--out writes CSV, but {out} is not named so; end the name with .csv")
    if out and out.exists():
        raise UpestError(f"{out} exists, and an import overwrites nothing; give --out a new name")
    study = open_study(folder)
    return ImportJob(None if folder is None and study.is_bundled_example else study)


def _deliver(
    job: ImportJob, table: str, rows: pd.DataFrame, out: Path | None, dry_run: bool, alongside: bool = False
) -> Imported:
    if out:
        write_csv(out, rows)
        job.study = None  # it was only compared with, and gains no rows
    imported = add_rows(job, table, rows, dry_run=dry_run, alongside=alongside)
    for level in (logging.INFO, logging.WARNING):
        for sentence in job.said(level):
            log.log(level, sentence)
    return replace(imported, then=_fit_command(job.study, imported.rows)) if job.study else imported


def _fit_command(study: Study, added: pd.DataFrame) -> str:
    """Return the command that fits the added rows. One country of a world study is refitted alone."""
    if added.empty:
        return ""
    code, *others = added["iso3"].unique()
    refits = [path.name for path in study.output.glob("countries/*")]
    if (study.folder / world_study.RECORD).exists() and not others:
        return f"{study.fit_command()} --country {quoted(code)}" + " --force" * (code in refits)
    has_draws = SavedRuns(study.output).has_draws or bool(refits and study.settings["under"])
    return study.fit_command() + " --force" * has_draws
