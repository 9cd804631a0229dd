"""Put the world study together from its source files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from upest.pipeline.core.settings import RANDOM_WALK, default_settings
from upest.pipeline.importers.append import span
from upest.pipeline.importers.world.countries import (
    LAST_YEAR_OF_BIRTHS,
    cluster_settings,
    country_tables,
    covariate_table,
)
from upest.pipeline.importers.world.later_observations import with_later_observations
from upest.pipeline.importers.world.observations import abortion_table, intention_table
from upest.pipeline.importers.world.sources import SourceFile, SourceSet, as_table, catalogue
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import bundled_yaml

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
