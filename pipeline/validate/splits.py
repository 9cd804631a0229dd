"""Which rows a refit leaves out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from upest.pipeline.classify.abortions import ENUMERATIONS
from upest.pipeline.core.periods import Periods
from upest.pipeline.core.tables import TABLES, Classified

# The measures whose points the paper scores, and the indicator that each observes.
SCORED = {"abortions": "abortion_rate", "unintended": "pct_births_unintended"}

type LeftOut = dict[str, list[str]]  # ids, by table


@dataclass(frozen=True)
class Split:
    name: str
    left_out: LeftOut
    until: int | None = None  # in a forecast, the last year whose data stay


def observations(tables: Classified, periods: Periods) -> pd.DataFrame:
    """Both classified tables in one, with each row's `source_unit`: the rows that go out together.

    That is a country-period of official statistics or censuses, and otherwise one study: the rows of a
    country and method that end in the same year. `scored` marks the points that have an error to measure.
    """
    intention = tables.intention.assign(table="intention", method="intention")
    rows = pd.concat([intention, tables.abortions.assign(table="abortions")], ignore_index=True)
    first, last = (rows[name].map(periods.position).astype(int) for name in ("year_start", "year_end"))
    used, counted = rows["treatment"] != "excluded", rows["method"].isin(ENUMERATIONS)
    when = rows["year_end"].astype(str).astype(object)
    for _, series in rows[counted].groupby(["iso3", "method"]):
        # A row that spans two periods informs both, so it joins them into one unit.
        joined = {p for i in series.index[used[series.index]] for p in range(first[i] + 1, last[i] + 1)}
        for i in series.index:
            p = first[i]
            while p in joined:
                p -= 1
            when[i] = f"from {periods.start + p * periods.length}"
    middle = (rows["year_start"] + rows["year_end"]) // 2
    return rows.assign(
        source_unit=[" ".join(parts) for parts in zip(rows["iso3"], rows["method"], when, strict=True)],
        period=middle.map(periods.position).map(dict(enumerate(periods.labels))),
        used=used,
        scored=(rows["treatment"] == "point") & rows["measure"].isin(SCORED),
    )


def ids_of(rows: pd.DataFrame) -> LeftOut:
    return {name: sorted(set(rows.loc[rows["table"] == name, "id"])) for name in TABLES}


def holdout_split(rows: pd.DataFrame, share: float, seed: int, repeat: int) -> Split:
    """Leave out `share` of each class: a method's units with a scored point, or its other units."""
    rng = np.random.default_rng([seed, repeat])
    units = rows[rows["used"]].groupby(["method", "source_unit"])["scored"].any().reset_index()
    chosen: list[str] = []
    for _, members in units.groupby(["method", "scored"]):
        count = int(share * len(members) + rng.random())  # rounded at random, so small classes take part
        chosen += list(rng.permutation(members["source_unit"].to_numpy(object))[:count])
    return Split(f"repeat {repeat}", ids_of(rows[rows["source_unit"].isin(chosen)]))


def country_splits(rows: pd.DataFrame, countries: pd.DataFrame, folds: int | None, seed: int) -> list[Split]:
    """Make a split per country with a scored point, or `folds` of them that each spread over the regions."""
    scored = countries[countries["iso3"].isin(rows.loc[rows["scored"], "iso3"])].sort_values("iso3")
    groups = {code: [code] for code in scored["iso3"]}
    if folds and folds < len(scored):
        luck = np.random.default_rng(seed).random(len(scored))
        dealt = scored.assign(luck=luck).sort_values(["cluster", "region", "luck"])["iso3"].tolist()
        groups = {f"fold {fold + 1}": dealt[fold::folds] for fold in range(folds)}
    return [Split(name, ids_of(rows[rows["iso3"].isin(codes)])) for name, codes in groups.items()]
