"""What leaving out each observation does, as saved by `upest influence` or shipped with the edition."""

from collections.abc import Sequence
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import HEADLINE, Fit
from upest.pipeline.core.tables import TABLES, read_observations
from upest.pipeline.questions.background import RATES
from upest.pipeline.run import edition
from upest.pipeline.summarise.areas import Area, select_areas
from upest.pipeline.summarise.indicators import area_totals, stacked
from upest.pipeline.support.errors import DamageError
from upest.pipeline.support.files import content_hash, file_stems, read_csv, write_csv
from upest.pipeline.support.lock import output_lock
from upest.pipeline.support.records import read_record, reading, write_record
from upest.pipeline.voice.observations import Observation

FILE = "influence.csv"  # in the edition's folder: a row per observation, and its changes in %
KEY = ["table", "id", "measure"]  # of an observation
ROW = ["area", *KEY, "method", "pareto_k"]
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


def _periods_judged(fit: Fit, area: Area) -> Sequence[str]:
    """A country is judged by its latest period, and a wider area by any but an outlook."""
    return fit.periods.labels[: fit.periods.latest + 1][-1 if area.type == "country" else 0 :]


def largest_moves(table: pd.DataFrame, fit: Fit, area: Area) -> pd.DataFrame:
    """Pick for each observation whichever of the two rates moves most without it. The largest come first."""
    rates = table[table["period"].isin(_periods_judged(fit, area)) & table["indicator"].isin(RATES)]
    ordered = rates.sort_values("pct_change", key=abs, ascending=False, kind="stable")
    return ordered.drop_duplicates(KEY).reset_index(drop=True)


def most_influential(fit: Fit, area: Area) -> pd.DataFrame:
    """Find the few that matter most, for a page or a brief. Where none matters much, that is the first.

    The table is empty if nothing is saved, or if any refit has not converged.
    """
    if (study := fit.provenance.study) is None:
        return shipped_influence(fit, area, only_largest=True)
    table = saved_influence(study.output, fit, area.code)
    if table is None or table.empty or not table["converged"].all():
        return pd.DataFrame()
    moves = largest_moves(table, fit, area)
    return moves.head(_listed(moves["pct_change"].abs().to_numpy(), area))


def _listed(sizes: np.ndarray, area: Area) -> int:
    """Count the moves that are worth listing."""
    least = LEAST_PCT if area.type == "country" else LEAST_AREA_PCT
    return int(np.clip(np.sum(sizes >= least), 1, MOST_LISTED))


def write_shipped(table: pd.DataFrame) -> None:
    changes = table.assign(
        column=table["indicator"] + " " + table["period"], pareto_k=table["pareto_k"].round(2)
    )
    wide = changes.pivot(index=ROW, columns="column", values="pct_change").round(1) + 0  # no -0
    write_csv(edition.FOLDER / FILE, wide.reset_index(), "%.4g")


@cache
def _shipped(path: Path) -> tuple[dict[str, np.ndarray], list[Observation], dict[str, np.ndarray]]:
    """Read the file's columns, the observation of each of its rows, and the edition's women."""
    wide = read_csv(path, ("pareto_k",)).sort_values(KEY)
    tables = {name: read_observations(path.with_name(f"{name}.csv")) for name in TABLES}
    rows = {(name, x.id, x.measure): x for name, table in tables.items() for x in table.itertuples()}
    observations = [Observation(key[0], rows[tuple(key)]) for key in wide[KEY].to_numpy()]
    wide = wide[ROW].join(wide.drop(columns=ROW).replace("", "nan").astype(float))
    return {str(name): x.to_numpy() for name, x in wide.items()}, observations, edition.women_by_country()


def shipped_influence(fit: Fit, area: Area, only_largest: bool = False) -> pd.DataFrame:
    """Make the table that `one_country.influence` would, or only the rows of `most_influential`.

    It is empty if the edition has no such rows. A report asks of every area, so the work is done in arrays.
    """
    if not (fit.provenance.edition and (path := edition.FOLDER / FILE).exists()):
        return pd.DataFrame()
    wide, observations, women = _shipped(path)
    if not (own := np.flatnonzero([code in area.countries for code in wide["area"]])).size:
        return pd.DataFrame()
    is_wider, codes = area.type != "country", wide["area"][own]
    names = sorted(RATES if is_wider else HEADLINE)
    periods, indicators = np.transpose([*product(fit.periods.labels, names)])
    # The changes are (observation, period and indicator), and each area's levels lie along the second axis.
    changes = np.transpose([wide[f"{name} {x}"][own] for x, name in zip(periods, indicators, strict=True)])
    parts = {x.code: x for x in select_areas(fit.tables.countries, "country", codes)} if is_wider else {}
    medians, events = {}, {}
    for each, totals in area_totals(fit, [area, *parts.values()], women=women):
        medians[each] = np.median(stacked(totals, names), (2, 3)).ravel()
        events[each] = medians[each] * totals.women.repeat(len(names))
    if is_wider:  # its rates move by a country's move times that country's share of the events
        changes *= np.array([events[parts[code]] for code in codes]) / events[area]

    row, column = np.indices(changes.shape).reshape(2, -1)
    if only_largest:
        is_judged = np.isin(periods, _periods_judged(fit, area)) & np.isin(indicators, RATES)
        sizes = np.where(is_judged & np.isfinite(changes), abs(changes), -1)
        row = np.argsort(-sizes.max(1), kind="stable")[: _listed(sizes.max(1), area)]
        column = sizes[row].argmax(1)
    words = {at: str(observations[own[at]]) for at in set(row)}
    return pd.DataFrame(
        {
            **{name: wide[name][own[row]] for name in ROW},
            "area": area.code,
            "pct_change": changes[row, column],
            "indicator": indicators[column],
            "period": periods[column],
            "median": medians[area][column],
            "observation": [f"{parts[codes[at]].name}, {words[at]}" if is_wider else words[at] for at in row],
            **({"country": codes[row]} if is_wider else {}),
            "median_without": medians[area][column] * (1 + changes[row, column] / 100),
            "converged": True,
        }
    )
