"""What `upest influence` has saved of a country, and the observations that matter most there."""

from pathlib import Path
from typing import Any

import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.questions.context import RATES
from upest.pipeline.questions.shipped_influence import shipped_influence
from upest.pipeline.report.formats import file_stems
from upest.pipeline.summarise.areas import Area
from upest.pipeline.support.errors import DamageError
from upest.pipeline.support.files import content_hash
from upest.pipeline.support.lock import output_lock
from upest.pipeline.support.records import read_record, reading, write_record

FIRST = ("area", "id", "period", "indicator", "median", "median_without", "pct_change", "method")
MOST_LISTED = 3
LEAST_PCT = 3.0  # a smaller move can be Monte Carlo error alone
LEAST_AREA_PCT = 0.3  # a smaller one hardly shows in a rate to one decimal place


def _place(output: Path, code: str) -> Path:
    return output / "influence" / f"{file_stems([code])[code]}.json"


def _basis(fit: Fit, code: str) -> str:
    """Changes with the country's draws, and with the ids and sources of its rows."""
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
    """None unless it is sound, of these draws, and made with any options `asked`."""
    try:
        with reading(path := _place(output, code)):
            saved = read_record(path)
            is_current = saved["basis"] == _basis(fit, code) and asked in (None, saved["asked"])
            return pd.DataFrame(saved["table"]) if is_current else None
    except DamageError:
        return None


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    return table[[*FIRST, *(name for name in table if name not in FIRST)]]


def largest_moves(table: pd.DataFrame, fit: Fit, area: Area) -> pd.DataFrame:
    """For each observation, whichever of the two rates moves most without it. The largest come first.

    That is in the latest period for a country, and in any but an outlook for a wider area.
    """
    periods = fit.periods.labels[: fit.periods.latest + 1][-1 if area.type == "country" else 0 :]
    rates = table[table["period"].isin(periods) & table["indicator"].isin(RATES)]
    ordered = rates.sort_values("pct_change", key=abs, ascending=False, kind="stable")
    return ordered.drop_duplicates(["table", "id", "measure"]).reset_index(drop=True)


def most_influential(output: Path | None, fit: Fit, area: Area) -> pd.DataFrame:
    """For a page or a brief. Empty if nothing is saved, or if any refit has not converged."""
    if fit.provenance.edition:
        table: pd.DataFrame | None = shipped_influence(fit, area)
    else:
        table = saved_influence(output, fit, area.code) if output else None
    if table is None or table.empty or not table["converged"].all():
        return pd.DataFrame()
    moves, least = largest_moves(table, fit, area), LEAST_PCT if area.type == "country" else LEAST_AREA_PCT
    return moves[moves["pct_change"].abs() >= least].head(MOST_LISTED)
