"""Make the world study from its source files, and write it or a few countries' part of it.

No user's file is replaced.
"""

import json
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from upest.pipeline.core.fit import Fit
from upest.pipeline.core.settings import RANDOM_WALK, default_settings
from upest.pipeline.core.study import Study, is_study
from upest.pipeline.importers.append import span
from upest.pipeline.importers.world.countries import (
    LAST_YEAR_OF_BIRTHS,
    cluster_settings,
    country_tables,
    covariate_table,
)
from upest.pipeline.importers.world.observations import (
    abortion_table,
    intention_table,
    with_later_observations,
)
from upest.pipeline.importers.world.sources import SourceFile, SourceSet, as_table, catalogue
from upest.pipeline.inputs.read import locate_tables
from upest.pipeline.inputs.surveys import WANTED
from upest.pipeline.sample.engine import is_installed
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import (
    bundled_yaml,
    csv_bytes,
    file_hash,
    read_json,
    write_csv,
    write_json,
    write_text,
)
from upest.pipeline.support.spelling import listed

AVAILABLE_YEARS = range(1970, 2031)
SAMPLING = {"engine": "nuts", "until_converged": True, "nuts": {"warmup": 300, "draws": 600, "thin": 1}}
COMMON_SOURCES = ("births", "abortions", "gbd", "codes", "sdg", "income")
USE_2022 = ("use_married_2022", "use_unmarried_2022", "women_2022")
REVISIONS = {
    2020: ("use_2020", "women_2020", "women_by_age"),
    2022: (*USE_2022, "women_by_age"),
    2024: (*USE_2022, "women_2024", "women_by_age_2024", "eurostat", "us_annual", "us_monthly"),
}
CURRENT, CURRENT_YEARS = 2024, range(1990, 2030)

RECORD = Path("provenance", "import.json")
LEFT_OUT = Path("provenance", "left_out.csv")
CHANGED = Path("provenance", "changed.csv")

HEADING = """\
# Made by `upest init --country`. `under` has `upest fit` refit each country under the world fit that ships,
# which the periods and clusters below match.

"""


@dataclass(frozen=True)
class WorldOptions:
    """These say which world study to make. The default is that of Bearak et al. (2020)."""

    revision: int = 2020
    years: range = range(1990, 2020)
    covariates: bool = False

    def __post_init__(self) -> None:
        if not self.years or not set(self.years) <= set(AVAILABLE_YEARS):
            raise UpestError(
                f"the family-planning estimates cover {span(AVAILABLE_YEARS[0], AVAILABLE_YEARS[-1])}; "
                "choose years within that span, earliest first"
            )

    @property
    def use_revision(self) -> int:
        """The UN's 2024 estimates of contraceptive use are not among the sources."""
        return min(self.revision, 2022)

    @property
    def flags(self) -> str:
        return f"--revision {self.revision} --years {self.years[0]}-{self.years[-1]}"

    def sources(self) -> list[SourceFile]:
        keys = [*REVISIONS[self.revision], *COMMON_SOURCES]
        if self.years[-1] > LAST_YEAR_OF_BIRTHS:
            keys.append("births_projected")
        if self.covariates:
            keys += ["gdp", "development", "literacy"]
        return [source for key, source in catalogue().items() if key in keys]

    def title(self) -> str:
        """The title heads the report, so it is where a reader learns of projected inputs."""
        first, last = self.years[0], self.years[-1]
        start = max(first, self.use_revision)
        projected = f" (inputs projected from {start})" if start <= last else ""
        return f"The world, {span(first, last)}{projected}"

    def projections(self) -> list[str]:
        """Return a sentence for each input that is projected in some of the years."""
        if self.use_revision == self.revision:
            first_projected = {f"Women and their contraceptive use ({self.revision} revision)": self.revision}
        else:
            first_projected = {
                f"The UN's contraceptive use and need ({self.use_revision} revision)": self.use_revision,
                f"Women by union status ({self.revision} revision)": self.revision,
            }
        first_projected["Births (World Population Prospects 2024, medium variant)"] = LAST_YEAR_OF_BIRTHS + 1
        return [
            f"{what} are projections for {span(max(first, self.years[0]), self.years[-1])}."
            for what, first in first_projected.items()
            if first <= self.years[-1]
        ]


def options_for(revision: int | None, years: range | None, covariates: bool) -> WorldOptions:
    usual = CURRENT_YEARS if revision == CURRENT else WorldOptions.years
    return WorldOptions(revision or WorldOptions.revision, usual if years is None else years, covariates)


@dataclass(frozen=True)
class World:
    options: WorldOptions
    paths: dict[str, Path]
    settings: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    left_out: pd.DataFrame
    changed: pd.DataFrame
    notes: list[str]


def assemble_world(options: WorldOptions, paths: dict[str, Path]) -> World:
    """`paths` has a file for the key of each of `options.sources()`. Nothing is written."""
    sources, years, is_current = SourceSet(paths, options.years), options.years, options.revision == CURRENT
    countries, population, ages = country_tables(sources)
    tables = {
        "countries": countries.reset_index(drop=True),
        "population": population,
        "intention": intention_table(sources, countries),
        "abortions": abortion_table(sources, population, ages),
    }
    if is_current:
        tables = with_later_observations(sources, tables)
    if options.covariates:
        tables["covariates"] = covariate_table(paths, list(countries.iso3), years)
    clusters = cluster_settings(countries, bundled_yaml("world", "hierarchy.yaml"))
    settings = {"title": options.title(), **clusters, "sampling": SAMPLING}
    if not is_current:
        settings["trends"] = RANDOM_WALK  # the paper's years are a check against the paper's figures
    # A period with projected inputs only is an outlook. A few early counts do not make it an estimate.
    starts = years[:: default_settings()["periods"]["length"]]
    if projected := [year for year in starts if year >= options.revision]:
        settings["periods"] = {"outlook_from": projected[0]}
    notes = options.projections()
    for name, label in (("intention", "intention"), ("abortions", "abortion")):
        if len(tables[name]) and (last := tables[name].year_end.max()) < years[-1]:
            notes.append(f"The {label} data end in {last}; later years rest on the model's trends.")
    if ages.missing:
        notes.append(
            f"There are no counts of women by age for {', '.join(countries.iso3[ages.missing])}; "
            "women_15_44 there follows the age structure of the region."
        )
    left_out, changed = as_table(sources.left_out), as_table(sources.changed)
    return World(options, paths, settings, tables, left_out, changed, notes)


def check_destination(folder: Path, options: WorldOptions) -> None:
    """Allow a new study, or one that the same import made. Two sets of population figures do not mix."""
    if not is_study(folder):
        return
    made = _record(folder).get("edition")
    if made == options.flags:
        return
    what = f"the world study made with {made}" if made else "a study that this command did not make"
    raise UpestError(
        f"{folder} holds {what}, and an import overwrites nothing; "
        "import into a new folder, then copy any rows of your own into its inputs"
    )


def save_world(world: World, folder: Path) -> tuple[list[str], bool]:
    """Write the tables that the study lacks. The others may have been edited.

    Return their names, and whether the kept tables were imported before they followed the paper's counts.
    """
    study, earlier = Study(folder, folder / "output"), _record(folder) if is_study(folder) else {}
    present, _, _ = locate_tables(study.inputs)
    lacking = [name for name in world.tables if name not in present]
    corrected = earlier.get("corrected") or {"countries", "abortions"} <= set(lacking)
    # The record goes first, so that an interrupted import is recognised and finished.
    if lacking:
        sources = source_record(world) | earlier.get("sources", {})
        record = {"edition": world.options.flags, "sources": sources, "corrected": corrected}
        write_json(folder / RECORD, record)
    if "abortions" in lacking:
        write_csv(folder / LEFT_OUT, world.left_out)
        write_csv(folder / CHANGED, world.changed)
    if not study.settings_file.exists():
        write_text(study.settings_file, _settings_text(world))
    for name in lacking:
        write_csv(study.inputs / f"{name}.csv", world.tables[name])
    return lacking, not corrected


def source_record(world: World) -> dict[str, Any]:
    return {
        source.file: {"publisher": source.publisher, "terms": source.terms, "page": source.page}
        | {"sha256": file_hash(world.paths[source.key])}
        | ({} if source.sha256 else _dates(world.paths[source.key]))
        for source in world.options.sources()
    }


def _dates(reply: Path) -> dict[str, str]:
    """Date a JSON-stat reply, which differs from one download to the next."""
    try:
        updated = str(read_json(reply).get("updated", ""))
    except ValueError:  # another of the publisher's formats, which is undated
        updated = ""
    return {"updated": updated, "read": date.today().isoformat()}


def _record(folder: Path) -> dict[str, Any]:
    try:
        record = read_json(folder / RECORD)
    except (FileNotFoundError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def _settings_text(world: World) -> str:
    notes = [f"Made by `upest import world {world.options.flags}`.", *world.notes]
    comments = [textwrap.fill(note, 100, initial_indent="# ", subsequent_indent="# ") for note in notes]
    return "\n".join([*comments, "", yaml.safe_dump(world.settings, sort_keys=False, allow_unicode=True)])


def country_study(world: World, codes: Sequence[str], edition: Fit) -> dict[str, bytes]:
    """Return, by name, the files of a study of these countries under the edition."""
    tables = {name: table[table["iso3"].isin(codes)] for name, table in world.tables.items()}
    countries = tables["countries"] = tables["countries"].filter(regex="^(?!group_)")
    # Left blank, these would take the standard error of whichever survey is added.
    errors = tables["intention"]["id"].astype(str).map(edition.tables.intention.groupby("id")["se"].first())
    tables["intention"] = tables["intention"].assign(se=errors, **dict.fromkeys(("sample_size", *WANTED), ""))

    settings: dict[str, Any] = {
        "title": listed(countries["name"], 3),
        "under": "world",
        "periods": {name: x for name, x in edition.settings["periods"].items() if x is not None},
    }
    settings |= {name: own for name, own in cluster_settings(countries, edition.settings).items() if own}
    if not is_installed("jags"):
        settings["sampling"] = {"engine": "nuts"}
    texts = {
        "upest.yaml": HEADING + yaml.safe_dump(settings, sort_keys=False, allow_unicode=True),
        "provenance/sources.json": json.dumps(source_record(world), indent=1),
    }
    files = {f"inputs/{name}.csv": csv_bytes(table) for name, table in tables.items()}
    return files | {name: text.encode() for name, text in texts.items()}
