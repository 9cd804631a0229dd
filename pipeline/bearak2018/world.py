"""The study of the 2018 paper, cut from a world study of the main model."""

import os
from pathlib import Path

import pandas as pd

from upest.pipeline.bearak2018.inputs import SCHEMAS
from upest.pipeline.core.study import EXAMPLE, open_study
from upest.pipeline.inputs import read_inputs
from upest.pipeline.inputs.scaffold import write_tables
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import read_csv
from upest.pipeline.support.spelling import listed

CONFIG = EXAMPLE.parent
YEARS = range(1990, 2015)
# Table 8's shares by contraceptive use, which the main model's study leaves out.
BY_USE = {
    "births_unintended_and_using": ("unintended_and_using", "births"),
    "births_unintended_and_unmet_need": ("unintended_and_unmet", "births"),
    "unintended_pregnancies_to_users": ("users_among_unintended", "pregnancies"),
}


def country_table() -> pd.DataFrame:
    """Return the paper's countries. Its nine clusters are the one level below the world, so are `region`."""
    table = read_csv(CONFIG / "bearak2018" / "countries_2018.csv")
    combined = pd.Series("", table.index)
    developed = table["development_group"] == "developed"
    combined[developed & (table["subregion"] != "Eastern Europe")] = (
        "Developed countries excluding Eastern Europe"
    )
    combined[table["subregion"] == "South and central Asia"] = "Southern and central Asia"
    countries = {
        "iso3": table["iso3"],
        "region": table["model_cluster"],
        "cluster": "All regions",
        "group_development": table["development_group"].str.capitalize() + " countries",
        "group_continent": table["region"],
        "group_subregion": table["subregion_detail"],
        "group_combined": combined,
    }
    return pd.DataFrame(countries).sort_values("iso3", ignore_index=True)


def _shares_by_use() -> pd.DataFrame:
    table = read_csv(CONFIG / "world" / "intention_2018.csv", ("year_start", "year_end", "value"))
    rows = table[table["measure"].isin(list(BY_USE))]
    return rows[["iso3", "year_start", "year_end", "value", "source"]].assign(
        id="bearak2018-" + rows["row_id"],
        measure=[BY_USE[measure][0] for measure in rows["measure"]],
        unit=[BY_USE[measure][1] for measure in rows["measure"]],
        sample="currently_married",  # section 1.5.3
    )


def write_world(folder: Path, source: Path) -> dict[str, pd.DataFrame]:
    """Write the study and return its tables. `source` need not be fitted until this study is."""
    inputs, countries = read_inputs(open_study(source), SCHEMAS), country_table()
    population = inputs.population[inputs.population["year"].isin(YEARS)]
    years = population.groupby("iso3").size().reindex(countries["iso3"])
    if lacking := list(years.index[years != len(YEARS)]):
        raise UpestError(
            f"{source} does not cover {listed(lacking)} from {YEARS[0]} to {YEARS[-1]}; "
            "name a study made by `upest import world`"
        )
    countries.insert(1, "name", countries["iso3"].map(inputs.countries.set_index("iso3")["name"]))
    intention, by_use = inputs.intention.drop(columns="row"), _shares_by_use()
    flags = dict.fromkeys(("special_population", "national"), object)
    intention = intention.astype(flags).replace({name: {True: "yes", False: "no"} for name in flags})
    intention = pd.concat([intention, by_use[~by_use["id"].isin(intention["id"])]])
    tables = {"population": population, "intention": intention, "covariates": inputs.covariates}
    tables = {"countries": countries} | {
        name: table[table["iso3"].isin(countries["iso3"])] for name, table in tables.items() if len(table)
    }
    settings = {
        "title": f"The world, {YEARS[0]}-{YEARS[-1]}, by the 2018 model",
        "model": "bearak2018",
        "bearak2018": {
            "abortion_rates": Path(os.path.relpath(source.resolve(), folder.resolve())).as_posix()
        },
    }
    write_tables(folder, settings, {f"inputs/{name}.csv": table for name, table in tables.items()})
    return tables
