"""A finished fit: its draws, with the very tables and settings that they were made from."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import xarray as xr

from upest.pipeline.files import read_json
from upest.pipeline.groups import group_sizes
from upest.pipeline.models import Model, model_of
from upest.pipeline.periods import Periods, study_periods
from upest.pipeline.settings import Settings, default_settings, merge_settings
from upest.pipeline.tables import Classified


@dataclass(frozen=True)
class Fit:
    """`posterior` holds, after (chain, draw): `omega` (country, period, group), pregnancies per woman
    a year; `alpha` (country, period, marital), the share of unintended pregnancies that end in
    abortion; and the hyperparameters, under their names in the .bug file. A model with other groups
    keeps what its definition lists.
    """

    posterior: xr.Dataset
    tables: Classified
    settings: Settings
    run: dict[str, Any]  # engine, chains, warmup, draws, thin, seed, seconds, cpu_seconds, divergences
    title: str = ""
    stale: bool = False  # the study's inputs or model have changed since these draws were made

    @property
    def model(self) -> Model:
        return model_of(self.settings)

    @cached_property
    def periods(self) -> Periods:
        return study_periods(self.settings, self.tables.population["year"])

    @cached_property
    def women(self) -> xr.DataArray:
        """Women by (country, year, group)."""
        return group_sizes(self.tables.population, list(self.tables.countries["iso3"]), self.periods)


def read_fit(draws: Path, title: str = "", stale: bool = False) -> Fit:
    """Read a draws folder."""
    with xr.open_dataset(draws / "posterior.nc", group="posterior", engine="h5netcdf") as posterior:
        posterior.load()
    made_from = draws / "made_from"
    # Settings added since the draws were saved take their defaults.
    settings = merge_settings(default_settings(), read_json(made_from / "settings.json"))
    tables = model_of(settings).read_tables(made_from / "classified")
    return Fit(posterior, tables, settings, read_json(draws / "run.json"), title, stale)
