"""Build the tables that describe each country: countries.csv, population.csv and covariates.csv."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.importers.world.sources import (
    SourceRow,
    SourceSet,
    read_delimited,
    read_r_table,
    refuse_any,
    ruled_out,
    with_numbers,
    wrong_file,
)
from upest.pipeline.questions.law import BROADLY_LEGAL, laws
from upest.pipeline.support.files import bundled_yaml

# The UN's files also hold unions of these groups, which would count a country twice.
COMBINED_SDG_REGION = "Europe, Northern America, Australia, and New Zealand"
INCOME_GROUPS = {
    "Low-income countries": "Low income",
    "Lower-middle-income countries": "Lower middle income",
    "Upper-middle-income countries": "Upper middle income",
    "High-income countries": "High income",
}
NO_INCOME_GROUP = "No income group"

LAST_YEAR_OF_BIRTHS = 2023  # later births are the medium projection
MARITAL = {"Y": "married", "N": "unmarried"}
INDICATORS_2020 = {
    "contraceptive_use_modern": "modern",
    "contraceptive_use_traditional": "traditional",
    "unmet_need_any": "unmet",
}
WOMEN = [f"{marital}_women" for marital in MARITAL.values()]
SHARES = [f"{marital}_{use}" for marital in MARITAL.values() for use in INDICATORS_2020.values()]
RESCALED = (
    "Absent from the file, so the 2022 revision's women are scaled to the total of World Population "
    "Prospects 2024 in each fifth year, by a factor that is linear in between and constant after the last"
)

WORLD_BANK_TITLE_LINES = 4


def read_codes(path: Path) -> pd.DataFrame:
    """Return `iso3` and `name` by numeric code."""
    table = read_delimited(path, ["Country or area", "Country Letter Code"], ["ISO Code"], encoding="latin1")
    table = table.dropna(subset="ISO Code").astype({"ISO Code": int}).set_index("ISO Code")
    return pd.DataFrame({"iso3": table["Country Letter Code"], "name": table["Country or area"]})


def country_tables(sources: SourceSet) -> tuple[pd.DataFrame, pd.DataFrame, "AgeStructure"]:
    """Return the countries, indexed by numeric code, their population, and their women by age."""
    planning = read_family_planning(sources)
    countries = country_table(sources, planning)
    ages = AgeStructure(sources.paths.get("women_by_age_2024") or sources.paths["women_by_age"], countries)
    table = planning.loc[list(countries.index)]
    if "women_2024" in sources.paths:
        table[WOMEN] = women_of_2024(sources, table, ages)
    table.insert(0, "births", read_births(sources.paths, table.index))
    share = np.concatenate([ages.ratio(code, 15, 44, sources.years) for code in countries.index])
    table["women_15_44"] = table[WOMEN].sum(axis=1) * share
    counts = ["births", *WOMEN, "women_15_44"]
    table[counts] = table[counts].round().astype(int)
    table[SHARES] = table[SHARES].round(6)
    table = table.reset_index()
    table.insert(0, "iso3", table.pop("code").map(countries.iso3))
    return countries, table, ages


def country_table(sources: SourceSet, planning: pd.DataFrame) -> pd.DataFrame:
    """Return the areas that have every figure in every year, with their hierarchy and groups."""
    paths, changes = sources.paths, bundled_yaml("world", "hierarchy.yaml")
    codes, complete = read_codes(paths["codes"]), []
    for code, gaps in planning.isna().groupby("code").any().iterrows():
        origin = SourceRow("family-planning files", None, codes.name.get(code, f"Area {code}"))
        reasons = {
            "Area lacks estimates of contraceptive use for married or unmarried women": gaps[SHARES].any(),
            "Area lacks counts of married or unmarried women": gaps.any(),
        }
        if sources.admits(origin, reasons | ruled_out("countries", {"iso3": codes.iso3.get(code)})):
            complete.append(code)
    if not complete:
        raise wrong_file("the family-planning files", "cover no country in these years")

    table = codes.reindex(complete)
    refuse_any(paths["codes"], "has no row for {}", table.index[table.iso3.isna()])

    gbd = read_delimited(paths["gbd"], ["ISO3", "region_name", "super_region_name"])
    gbd = gbd.drop_duplicates("ISO3").set_index("ISO3")
    listed_as = table.iso3.where(table.iso3.isin(gbd.index), table.iso3.map(changes["neighbours"]))
    refuse_any(paths["gbd"], "has no row for {}", table.iso3[~listed_as.isin(gbd.index)])
    moved = {iso3: region for region, members in changes["regions"].items() for iso3 in members}
    table["region"] = table.iso3.map(moved).fillna(listed_as.map(gbd.region_name))
    table["cluster"] = listed_as.map(gbd.super_region_name).replace(changes["clusters"])
    for entry in changes["moved"]:
        for code in table.index[table.iso3.isin(entry["where"])]:
            table.loc[code, list(entry["set"])] = list(entry["set"].values())
            sources.changed.append((SourceRow(paths["gbd"].name, None, table.name[code]), entry["why"]))
    table["vital_registration"] = table.cluster.isin(changes["high_income_clusters"])

    table["group_sdg"] = _groups(paths["sdg"], lambda name: name != COMBINED_SDG_REGION)
    refuse_any(paths["sdg"], "has no row for {}", table.iso3[table.group_sdg.isna()])
    income = _groups(paths["income"], lambda name: name in INCOME_GROUPS).map(INCOME_GROUPS)
    table["group_income"] = income.reindex(table.index).fillna(NO_INCOME_GROUP)
    return table.sort_values("iso3")


def cluster_settings(countries: pd.DataFrame, settings: dict[str, Any]) -> dict[str, list[str]]:
    """Return the settings that name clusters, each with only the clusters of these countries."""
    return {
        name: [cluster for cluster in settings[name] if cluster in set(countries.cluster)]
        for name in ("high_income_clusters", "survey_bias_clusters")
    }


def _groups(path: Path, is_wanted: Callable[[str], bool]) -> pd.Series:
    table = read_delimited(path, ["groupname"], ["iso.country"]).dropna(subset="iso.country")
    groups = table.astype({"iso.country": int}).set_index("iso.country").groupname
    groups = groups.loc[list(map(is_wanted, groups))]
    refuse_any(path, "puts {} in two groups", sorted(set(groups.index[groups.index.duplicated()])))
    return groups


class AgeStructure:
    """This counts women of any ages, from five-year age groups in every fifth year."""

    def __init__(self, path: Path, countries: pd.DataFrame) -> None:
        self.years = list(range(1970, 2021, 5))
        columns = [str(year) for year in self.years]
        if path.suffix == ".rda":
            long = read_r_table(path, ["country_code", "age", "year", "popF"]).astype({"year": str})
            table = long.pivot(index=["country_code", "age"], columns="year", values="popF").reset_index()
            table = table.astype({"country_code": int, "age": str})
        else:
            table = read_delimited(path, ["age"], ["country_code", *columns], sep="\t")
        table = table[table.country_code.isin(countries.index) & table.age.str.fullmatch(r"\d+-\d+")]
        self.women = table[columns]
        self.code = table.country_code
        self.youngest = table.age.str.extract(r"(\d+)", expand=False).astype(int)
        self.countries = countries
        self.missing = [code for code in countries.index if code not in set(self.code)]
        if self.women.empty:
            raise wrong_file(path.name, "has none of the study's countries")

    def ratio(self, code: int, first_age: int, last_age: int, years: range) -> np.ndarray:
        """Return women of these ages over women aged 15-49: linear between fifth years, then constant."""
        return np.interp(years, self.years, self.aged(code, first_age, last_age) / self.aged(code, 15, 49))

    def aged(self, code: int, first_age: int, last_age: int) -> np.ndarray:
        """Return thousands of women in each fifth year: the country's, else its region's, else all."""
        region = self.countries.index[self.countries.region == self.countries.region[code]]
        choices = (self.code.isin(codes) for codes in ([code], region, self.countries.index))
        rows = next(rows for rows in choices if rows.any())
        youngest = self.youngest[rows].to_numpy()
        years_of_age = np.minimum(youngest + 4, last_age) - np.maximum(youngest, first_age) + 1
        return years_of_age.clip(min=0) / 5 @ self.women[rows].to_numpy()


def read_family_planning(sources: SourceSet) -> pd.DataFrame:
    """Return women and their median use and need by (code, year), with NaN where an area lacks them."""
    paths, years = sources.paths, sources.years
    if "use_2020" in paths:
        parts = [_women(paths["women_2020"]), _shares_2020(paths["use_2020"])]
    else:
        parts = [_women(paths["women_2022"]), *(_shares_2022(paths, x, years) for x in MARITAL.values())]
    table = pd.concat(parts, axis=1).sort_index()
    every = pd.MultiIndex.from_product([table.index.unique("code"), years], names=["code", "year"])
    return table.reindex(index=every, columns=[*WOMEN, *SHARES]).rename_axis(columns=None)


def women_of_2024(sources: SourceSet, planning: pd.DataFrame, ages: AgeStructure) -> pd.DataFrame:
    """Return the 2024 revision's women, which match the births' revision, for each row of `planning`."""
    path, countries = sources.paths["women_2024"], ages.countries
    women = _women(path, "year").reindex(index=planning.index, columns=WOMEN)
    for code in women.index[women.isna().any(axis=1)].unique("code"):
        older = planning.loc[code, WOMEN]
        fifth = [year for year in ages.years if year in older.index]
        if code in ages.missing or not fifth:
            raise wrong_file(path.name, f"has no women for {countries.iso3[code]} in some of the years")
        total = pd.Series(1000 * ages.aged(code, 15, 49), ages.years)
        scale = np.interp(older.index, fifth, total[fifth] / older.sum(axis=1)[fifth])
        women.loc[code] = older.mul(scale, axis=0).to_numpy()
        sources.changed.append((SourceRow(path.name, None, countries.name[code]), RESCALED))
    return women


def read_births(paths: dict[str, Path], index: pd.Index) -> pd.Series:
    parts = []
    projected = index.get_level_values("year") > LAST_YEAR_OF_BIRTHS
    for key, wanted in (("births", index[~projected]), ("births_projected", index[projected])):
        if wanted.empty:
            continue
        years = [str(year) for year in wanted.unique("year")]
        table = read_delimited(paths[key], [], ["country_code", *years], sep="\t")
        thousands = table.drop_duplicates("country_code").set_index("country_code")[years]
        births = thousands.rename(columns=int).stack().reindex(wanted) * 1000
        refuse_any(paths[key], "has no births for area {}", births[births.isna()].index.unique("code"))
        parts.append(births)
    return pd.concat(parts).reindex(index)


def _wide(path: Path, code: pd.Series, year: pd.Series, column: pd.Series, value: pd.Series) -> pd.DataFrame:
    long = pd.DataFrame({"code": code, "year": year, "column": column, "value": value}).dropna()
    long = long.astype({"code": int, "year": int, "value": float})  # 1990.5 is the middle of 1990
    if long.duplicated(["code", "year", "column"]).any():
        raise wrong_file(path.name, "gives one figure twice for the same area and year")
    return long.pivot(index=["code", "year"], columns="column", values="value")


def _women(path: Path, year: str = "mid_year") -> pd.DataFrame:
    table = read_delimited(path, ["is_in_union"], ["division_numeric_code", year, "population_count"])
    column = table.is_in_union.map({flag: f"{marital}_women" for flag, marital in MARITAL.items()})
    return _wide(path, table.division_numeric_code, table[year], column, table.population_count)


def _shares_2020(path: Path) -> pd.DataFrame:
    table = read_r_table(path, ["division_numeric_code", "indicator", "is_in_union", "year", "50%"])
    column = table.is_in_union.map(MARITAL) + "_" + table.indicator.map(INDICATORS_2020)
    return _wide(path, table.division_numeric_code, table.year, column, table["50%"])


def _shares_2022(paths: dict[str, Path], marital: str, years: range) -> pd.DataFrame:
    path, mid_years = paths[f"use_{marital}_2022"], [f"{year}.5" for year in years]
    table = read_r_table(path, ["Iso", "Percentile", "par", *mid_years])
    medians = table[(table.Percentile == 0.5) & table.par.isin(INDICATORS_2020.values())]
    long = medians.melt(["Iso", "par"], mid_years, var_name="year")
    return _wide(path, long.Iso, long.year.astype(float), f"{marital}_" + long.par.astype(str), long.value)


def covariate_table(paths: dict[str, Path], iso3: list[str], years: range) -> pd.DataFrame:
    """Return a row per country and year. Gaps stay blank, for the build stage to fill and count."""

    def by_year(key: str, code: str, prefix: str = "", **layout: Any) -> pd.Series:
        table = read_delimited(paths[key], [code, f"{prefix}1990"], **layout)
        columns = {f"{prefix}{year}": year for year in years if f"{prefix}{year}" in table}
        wide = with_numbers(paths[key], table[[code, *columns]], list(columns)).drop_duplicates(code)
        return wide.set_index(code).rename(columns=columns).reindex(index=iso3, columns=years).stack()

    series = {
        # Income is so skewed that a linear effect of it would rest on a few rich countries.
        "log_gdp": np.log(by_year("gdp", "Country Code", skiprows=WORLD_BANK_TITLE_LINES)),
        "hdi": by_year("development", "iso3", "hdi_", encoding="latin1"),
        "gender_inequality": by_year("development", "iso3", "gii_", encoding="latin1"),
        "female_literacy": by_year("literacy", "Country Code", skiprows=WORLD_BANK_TITLE_LINES) / 100,
    }
    status = laws()["law_2017"].reindex(series["hdi"].index, level=0)
    series["broadly_legal"] = (status == BROADLY_LEGAL).astype(float).where(status.fillna("") != "")
    return pd.DataFrame(series).round(6).rename_axis(["iso3", "year"]).reset_index()
