"""A model as the stages see it, a finished fit of one, and what comes of that fit."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
import pandas as pd
import xarray as xr

from upest.pipeline.core.data_list import Arrays, ModelData
from upest.pipeline.core.groups import group_sizes
from upest.pipeline.core.periods import Periods, study_periods
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.study import Study
from upest.pipeline.core.tables import TABLES, Classified, Inputs

PAPER = "Bearak et al. (2020), Lancet Global Health 8: e1152"
HEADLINE = ("unintended_pregnancy_rate", "abortion_rate", "pct_unintended_aborted")


@dataclass(frozen=True)
class Events:
    """One country's events a year, each as (group, period, chain, draw)."""

    groups: tuple[str, ...]
    unintended: np.ndarray  # (group,): whether the group's pregnancies are unintended
    pregnancies: np.ndarray
    abortions: np.ndarray
    births: np.ndarray


class RunFacts(TypedDict, total=False):
    engine: str
    chains: int
    warmup: int
    draws: int
    thin: int
    seed: int
    seconds: float
    cpu_seconds: float
    divergences: int | None  # JAGS has none to count


class RunRecord(RunFacts, total=False):
    """The sampler's run, as run.json holds it."""

    options: dict[str, Any]
    transitions: int
    places: dict[str, list[int]]  # the moves, divergences and longest standstill of each country and area
    restarts: list[dict[str, int]]
    trends: str
    posterior_key: str
    versions: dict[str, str]
    key: str  # a one-country refit's, which covers its global fit and its sampling too


class Verdict(RunFacts, total=False):
    """Whether a fit can be trusted, as diagnostics.json holds it. docs/reference/estimates.md explains it."""

    converged: bool
    fault: str | None
    verdict: str
    advice: str
    longer: float | None
    max_rhat: float | None
    min_ess: float | None
    min_ess_tail: float | None
    median_ess: float | None
    p5_ess: float | None
    thresholds: dict[str, float]
    checked: int
    failing: int
    stuck: int
    worst: list[dict[str, Any]]
    divergent_share: float | None
    divergence_warning: str
    places: list[dict[str, Any]]
    clusters_without_abortion_points: list[str]
    simulated: bool
    stale: bool
    interval: float
    interval_kind: str
    # A one-country refit adds these.
    settling: dict[str, Any]
    global_fit: dict[str, Any]
    later_periods: list[str]
    # The 2018 model adds these.
    model: str
    point_estimates: str
    rate_ages: str
    abortion_source: str
    input_warning: str


@dataclass(frozen=True)
class Summary:
    estimates: pd.DataFrame
    diagnostics: Verdict
    coefficients: pd.DataFrame = field(default_factory=pd.DataFrame)
    changes: pd.DataFrame = field(default_factory=pd.DataFrame)  # first period to last, if the model gives it


@dataclass(frozen=True)
class Model:
    """Each stage is handed one of these. Every model gives every field. Workers get it as a pickle."""

    # What an engine runs, and what is kept of it.
    bug_file: str
    revision: int  # raise it with any change to the posterior, which makes earlier draws stale
    engines: Mapping[str, str]  # by name, the module that has the engine's `open_chain`
    # The nodes to keep: each one's name in the posterior, and its dimensions after (chain, draw).
    kept: Mapping[str, tuple[str, tuple[str, ...]]]
    required: tuple[str, ...]  # the nodes without which nothing can be estimated
    # From a posterior, `world` and `type:name` for the places that `nuts` counts after the countries.
    areas: Callable[[xr.Dataset], Iterable[str]]

    # How the estimates are judged and described.
    paper: str  # what to cite for the model
    judged: tuple[str, ...]  # the indicators that must converge
    rate_ages: str  # of the women that rates are per: 15-49 or 15-44
    fits_abortions: bool
    group_names: Mapping[str, str]  # of the groups whose pregnancies are unintended
    # For each measure, masks of the groups of `events` above and below its line.
    shares: Mapping[str, tuple[np.ndarray, np.ndarray]]
    reading_notes: Mapping[str, str]  # replace or add to the report's own

    # The stages.
    input_files: Callable[[Study], list[Path]]  # all that `read_inputs` reads
    read_inputs: Callable[[Study], Inputs]
    classify: Callable[[Inputs, Settings], Classified]
    read_classified: Callable[[Path], Classified]
    build: Callable[[Classified, Settings], ModelData]
    initial_values: Callable[[Arrays, np.random.Generator], Arrays]
    # One country at a time, so that memory does not grow with the study.
    events: "Callable[[Fit, Iterable[str]], Iterator[Events]]"
    predict: "Callable[[Fit], pd.DataFrame]"  # the used observations, with what the fit expects of each
    summarise: "Callable[[Fit], Summary]"


# Saved draws name their own model, which need not be the study's any longer.
type ModelOf = Callable[[Settings], Model]


@dataclass(frozen=True)
class Coverage:
    """How often, in a validation, the intervals held observations that had been left out."""

    table: str  # intention or abortions
    periods_ahead: int | None  # of the country's latest point that was fitted; None if it had none
    interval: float
    share: float
    is_miscalibrated: bool = False
    side: str = ""  # `below` or `above`, if most of the observations that were missed lay there


@dataclass(frozen=True)
class Edition:
    """What a reader is told of the world fit that ships with upest."""

    name: str
    version: str  # the year, and the count of editions in it
    date: str  # when it was fitted, as YYYY-MM-DD
    thin_after: int  # the year after which few countries have data
    notes: list[str]  # on what the periods after it rest
    sources: list[dict[str, str]]  # each one's `publisher` and `page`
    made: dict[str, Any] = field(default_factory=dict)  # the `commit`, `seed` and `command`
    # By country: its latest reported figure, in the columns of a study's abortions, with its `kind`.
    reported: dict[str, dict[str, Any]] = field(default_factory=dict)
    # By country, where its estimate is far above an incomplete series or moves against it: the series' last
    # `year` and `rate`, and for the second case `since`, `their_change` and `our_change`, in %.
    registers: dict[str, dict[str, Any]] = field(default_factory=dict)
    marks: dict[str, dict[str, list[str]]] = field(default_factory=dict)  # by country, its `data_marks`

    @property
    def citation(self) -> str:
        return (
            f"The upest project ({self.date[:4]}). Estimates of unintended pregnancy and abortion, "
            f"{self.name}, version {self.version}. From the model of {PAPER}, with persistent trends."
        )


@dataclass(frozen=True)
class GlobalFit:
    """The fit from which a one-country refit took its hyperparameters."""

    name: str  # as a sentence would put it
    source: str | None  # "world" or a study's folder; the first release did not record a folder
    clusters_with_points: Mapping[str, Sequence[str]]  # by table
    later_periods: Sequence[str] = ()  # the refit's periods that it does not have
    thin_after: int | None = None
    is_edition: bool = False  # it is today's, so the refit's draws pair with the edition's
    superseded_by: str = ""  # the name of today's edition, if it is an earlier one
    is_shared: bool = False  # the study's countries were refitted under the same draws of it


@dataclass(frozen=True)
class Provenance:
    """Where a fit comes from. One that was made in memory has the defaults."""

    title: str = ""
    stale: bool = False  # the study's inputs or model have changed since the draws were made
    study: Study | None = None
    command: str = ""  # the one that fits it again
    folder: Path | None = None  # where its report goes
    summarised_in: Path | None = None  # the folder of its estimates.csv, if that is up to date
    validated_in: Path | None = None  # the folder whose validation speaks of it
    edition: Edition | None = None  # set if it is the fit that ships
    under: GlobalFit | None = None  # set if its countries were refitted one by one
    coverage: tuple[Coverage, ...] = ()

    @property
    def name(self) -> str:
        """The name holds no path, so that it can go into what is published."""
        if self.edition:
            return f"the {self.edition.name} (version {self.edition.version})"
        return f"the study “{self.title}”" + (f", refitted under {self.under.name}" if self.under else "")

    @property
    def has_regions(self) -> bool:
        """A refit holds only some of a region's countries, and none of its hyperparameters."""
        return self.under is None

    @property
    def has_source_values(self) -> bool:
        """The edition's tables hold no births and no observed abortions, which are not ours to pass on."""
        return self.edition is None

    @property
    def thin_after(self) -> int | None:
        """The year after which few of the world's countries have data, if the fit rests on the edition."""
        origin = self.edition or self.under
        return origin.thin_after if origin else None


@dataclass(frozen=True)
class Fit:
    """Draws, with all that is needed to read them: a study's, a refit's or the edition's alike.

    `posterior` holds, after (chain, draw): `omega` (country, period, group), pregnancies per woman
    a year; `alpha` (country, period, marital), the share of unintended pregnancies that end in
    abortion; and the hyperparameters, under their names in the .bug file. A model with other groups
    keeps what its definition lists.
    """

    model: Model
    posterior: xr.Dataset
    tables: Classified
    settings: Settings
    run: RunRecord
    provenance: Provenance = Provenance()
    verdict: Verdict = field(default_factory=Verdict)  # empty until the draws have been judged

    def with_provenance(self, **changes: Any) -> "Fit":
        return replace(self, provenance=replace(self.provenance, **changes))

    @cached_property
    def periods(self) -> Periods:
        return study_periods(self.settings, self.tables.population["year"])

    @cached_property
    def last_data(self) -> dict[tuple[str, bool], dict[str, int]]:
        """The last year of each country's latest data, by table and by whether they are points."""
        found: dict[tuple[str, bool], dict[str, int]] = {(x, y): {} for x in TABLES for y in (True, False)}
        for table in TABLES:
            rows = self.tables.levels(table).sort_values("year_end")
            for code, treatment, year in rows[["iso3", "treatment", "year_end"]].to_numpy():
                found[table, treatment == "point"][code] = int(year)
        return found

    @cached_property
    def women(self) -> xr.DataArray:
        """Count the women by (country, year, group)."""
        return group_sizes(self.tables.population, list(self.tables.countries["iso3"]), self.periods)
