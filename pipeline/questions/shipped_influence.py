"""What each observation does to the shipped fit's estimates: its country's, and those of wider areas."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.core.results import HEADLINE
from upest.pipeline.questions.context import RATES
from upest.pipeline.run import edition
from upest.pipeline.summarise import indicator_draws
from upest.pipeline.summarise.areas import Area
from upest.pipeline.summarise.totals import women_by_period
from upest.pipeline.support.files import read_csv, write_csv

FILE = "influence.csv"  # in the edition's folder: a row per observation, and its changes in %
ROW = ["area", "table", "id", "measure", "method", "pareto_k"]
PLACE = ["area", "period", "indicator"]


def write_shipped(table: pd.DataFrame) -> None:
    changes = table.assign(
        column=table["indicator"] + " " + table["period"], pareto_k=table["pareto_k"].round(2)
    )
    wide = changes.pivot(index=ROW, columns="column", values="pct_change").round(1) + 0  # no -0
    write_csv(edition.FOLDER / FILE, wide.reset_index(), "%.4g")


@cache
def _read(path: Path) -> pd.DataFrame:
    long = read_csv(path, ("pareto_k",)).melt(ROW, var_name="column", value_name="pct_change")
    long[["indicator", "period"]] = long.pop("column").str.split(expand=True)
    return long.astype({"pct_change": float})


def _medians(fit: Fit, area_type: str, codes: list[str]) -> pd.Series:
    draws = indicator_draws(fit, HEADLINE, area_type, codes).median(["chain", "draw"])
    return draws.to_dataarray("indicator").transpose(*PLACE).to_series().astype(float)


def shipped_influence(fit: Fit, area: Area) -> pd.DataFrame:
    """As `one_country.influence` gives it. Empty if no row is of this area, or the edition has no such file.

    A wider area's rates move by a country's move times its share of the women.
    """
    from upest.pipeline.report.observations import Observation, quantity_of  # late: it loads matplotlib

    if not (path := edition.FOLDER / FILE).exists():
        return pd.DataFrame()
    if (table := _read(path).loc[lambda rows: rows["area"].isin(area.countries)]).empty:
        return pd.DataFrame()
    codes = list(table["area"].unique())
    table = table.join(_medians(fit, "country", codes).rename("median"), PLACE)
    words = {
        (name, row.id, row.measure): str(Observation(name, row, quantity_of(name, row), None))
        for name in ("abortions", "intention")
        for row in getattr(fit.tables, name).loc[lambda rows: rows["iso3"].isin(codes)].itertuples()
    }
    table["observation"] = [
        words[key] for key in zip(table["table"], table["id"], table["measure"], strict=True)
    ]
    if area.type != "country":
        table = _within(fit, area, table[table["indicator"].isin(RATES)])
    table = table.assign(median_without=table["median"] * (1 + table["pct_change"] / 100), converged=True)
    return table.sort_values(["area", "table", "id", "measure", "period"], kind="stable", ignore_index=True)


def _within(fit: Fit, area: Area, table: pd.DataFrame) -> pd.DataFrame:
    women = pd.DataFrame(women_by_period(fit), fit.periods.labels)[list(area.countries)]
    shares = women.div(women.sum(axis=1), axis=0).stack()
    share = np.asarray(shares.loc[pd.MultiIndex.from_frame(table[["period", "area"]])])
    whole = table.assign(area=area.code).join(_medians(fit, area.type, [area.code]).rename("whole"), PLACE)
    return whole.assign(
        country=table["area"],
        observation=table["area"].map(fit.tables.countries.set_index("iso3")["name"])
        + ", "
        + table["observation"],
        pct_change=table["pct_change"] * table["median"] * share / whole["whole"],
        median=whole["whole"],
    ).drop(columns="whole")
