"""What leaving out each observation does, as saved by `upest influence` or shipped with the edition."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.core.results import HEADLINE
from upest.pipeline.core.tables import TABLES
from upest.pipeline.questions.context import RATES
from upest.pipeline.run import edition
from upest.pipeline.summarise.areas import Area, select_areas
from upest.pipeline.summarise.estimates import tabulate
from upest.pipeline.summarise.indicators import stacked
from upest.pipeline.summarise.totals import area_totals
from upest.pipeline.support.errors import DamageError
from upest.pipeline.support.files import content_hash, file_stems, read_csv, write_csv
from upest.pipeline.support.lock import output_lock
from upest.pipeline.support.records import read_record, reading, write_record
from upest.pipeline.voice.observations import Observation

FILE = "influence.csv"  # in the edition's folder: a row per observation, and its changes in %
ROW = ["area", "table", "id", "measure", "method", "pareto_k"]
PLACE = ["area", "period", "indicator"]
MOST_LISTED = 3
LEAST_PCT = 3.0  # a smaller move can be Monte Carlo error alone
LEAST_AREA_PCT = 0.3  # a smaller one hardly shows in a rate to one decimal place


def _place(output: Path, code: str) -> Path:
    return output / "influence" / f"{file_stems([code])[code]}.json"


def _basis(fit: Fit, code: str) -> str:
    """Make a checksum that changes with the country's draws, and with the ids and sources of its rows."""
    draws = fit.posterior["alpha"].sel(country=code).to_numpy()
    rows = [x.loc[x["iso3"] == code, ["id", "source"]] for x in (fit.tables.intention, fit.tables.abortions)]
    return content_hash([draws.shape, draws[:, -1].tolist(), [x.to_numpy().tolist() for x in rows]])


def save_influence(output: Path, fit: Fit, code: str, table: pd.DataFrame, asked: dict[str, Any]) -> None:
    columns = table.astype(object).where(table.notna(), None).to_dict("list")
    with output_lock(output):
        write_record(_place(output, code), {"basis": _basis(fit, code), "asked": asked, "table": columns})


def saved_influence(
    output: Path, fit: Fit, code: str, asked: dict[str, Any] | None = None
) -> pd.DataFrame | None:
    """Return None unless the saved table is sound, of these draws, and made with any options `asked`."""
    try:
        with reading(path := _place(output, code)):
            saved = read_record(path)
            is_current = saved["basis"] == _basis(fit, code) and asked in (None, saved["asked"])
            return pd.DataFrame(saved["table"]) if is_current else None
    except DamageError:
        return None


def largest_moves(table: pd.DataFrame, fit: Fit, area: Area) -> pd.DataFrame:
    """Pick for each observation whichever of the two rates moves most without it. The largest come first.

    That is in the latest period for a country, and in any but an outlook for a wider area.
    """
    periods = fit.periods.labels[: fit.periods.latest + 1][-1 if area.type == "country" else 0 :]
    rates = table[table["period"].isin(periods) & table["indicator"].isin(RATES)]
    ordered = rates.sort_values("pct_change", key=abs, ascending=False, kind="stable")
    return ordered.drop_duplicates(["table", "id", "measure"]).reset_index(drop=True)


def most_influential(fit: Fit, area: Area) -> pd.DataFrame:
    """Find the few that matter most, for a page or a brief. Where none matters much, that is the first.

    The table is empty if nothing is saved, or if any refit has not converged.
    """
    study = fit.provenance.study
    table = saved_influence(study.output, fit, area.code) if study else shipped_influence(fit, area)
    if table is None or table.empty or not table["converged"].all():
        return pd.DataFrame()
    moves, least = largest_moves(table, fit, area), LEAST_PCT if area.type == "country" else LEAST_AREA_PCT
    moves = moves.assign(matters=moves["pct_change"].abs() >= least)
    return moves.head(min(max(moves["matters"].sum(), 1), MOST_LISTED))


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


def _levels(fit: Fit, areas: Sequence[Area]) -> pd.DataFrame:
    """Give the headline medians, and the women that the rates are per, by PLACE."""
    found = (
        (area, {"median": np.median(stacked(x, HEADLINE), (2, 3)), "women": x.women.repeat(len(HEADLINE))})
        for area, x in area_totals(fit, areas)
    )
    return tabulate(found, fit.periods.labels, HEADLINE).set_index(PLACE)[["median", "name", "women"]]


def shipped_influence(fit: Fit, area: Area) -> pd.DataFrame:
    """Make the table that `one_country.influence` would. It is empty if the edition has no such rows."""
    if not (fit.provenance.edition and (path := edition.FOLDER / FILE).exists()):
        return pd.DataFrame()
    if (table := _read(path).loc[lambda rows: rows["area"].isin(area.countries)]).empty:
        return pd.DataFrame()
    words = {
        (name, row.id, row.measure): str(Observation(name, row))
        for name in TABLES
        for row in getattr(fit.tables, name).loc[lambda rows: rows["iso3"].isin(area.countries)].itertuples()
    }
    countries = (
        [area] if area.type == "country" else select_areas(fit.tables.countries, "country", area.countries)
    )
    table = table.join(_levels(fit, countries), PLACE)
    table["observation"] = [words[tuple(key)] for key in table[["table", "id", "measure"]].to_numpy()]
    if area.type != "country":  # its rates move by a country's move times that country's share of the events
        table = table[table["indicator"].isin(RATES)].assign(country=table["area"], area=area.code)
        whole = table[PLACE].join(_levels(fit, [area]), PLACE)
        table["pct_change"] *= table["median"] * table["women"] / (whole["median"] * whole["women"])
        table["median"], table["observation"] = whole["median"], table["name"] + ", " + table["observation"]
    table = table.assign(median_without=table["median"] * (1 + table["pct_change"] / 100), converged=True)
    order = ["area", "table", "id", "measure", "period"]
    return table.drop(columns=["name", "women"]).sort_values(order, kind="stable", ignore_index=True)
