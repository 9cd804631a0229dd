"""covariates.csv: income, human development, gender inequality and women's literacy."""

from pathlib import Path

import numpy as np
import pandas as pd

from upest.pipeline.importers.world.reading import read_delimited, with_numbers

WORLD_BANK_TITLE_LINES = 4


def covariate_table(paths: dict[str, Path], iso3: list[str], years: range) -> pd.DataFrame:
    """A row per country and year. Gaps stay blank, for the build stage to fill and count."""
    development = read_delimited(paths["development"], ["iso3", "hdi_1990", "gii_1990"], encoding="latin1")
    series = {
        # Income is so skewed that a linear effect of it would rest on a few rich countries.
        "log_gdp": np.log(_world_bank(paths["gdp"], iso3, years)),
        "hdi": _by_year(paths["development"], development, "iso3", "hdi_", iso3, years),
        "gender_inequality": _by_year(paths["development"], development, "iso3", "gii_", iso3, years),
        "female_literacy": _world_bank(paths["literacy"], iso3, years) / 100,
    }
    return pd.DataFrame(series).round(6).rename_axis(["iso3", "year"]).reset_index()


def _world_bank(path: Path, iso3: list[str], years: range) -> pd.Series:
    table = read_delimited(path, ["Country Code", "1990"], skiprows=WORLD_BANK_TITLE_LINES)
    return _by_year(path, table, "Country Code", "", iso3, years)


def _by_year(
    path: Path, table: pd.DataFrame, key: str, prefix: str, iso3: list[str], years: range
) -> pd.Series:
    columns = {f"{prefix}{year}": year for year in years if f"{prefix}{year}" in table}
    wide = with_numbers(path, table[[key, *columns]], list(columns)).drop_duplicates(key).set_index(key)
    return wide.rename(columns=columns).reindex(index=iso3, columns=years).stack().rename_axis([None, None])
