"""Counts and surveys that were published after the world study's sources, for forecasts to be scored on."""

import pandas as pd

from upest.pipeline.core.study import Study
from upest.pipeline.support.bundled import bundled
from upest.pipeline.support.files import read_csv, write_csv

TABLE = bundled("world", "later_observations.csv")
ID_PREFIX = "later-"
YEARS = ("year_start", "year_end")


def add_later_observations(study: Study) -> None:
    """Append them to an imported world study's inputs, in place of any that were added before."""
    later = read_csv(TABLE, (*YEARS, "value"))
    later["id"] = ID_PREFIX + later["iso3"] + "-" + later["year_end"].astype(str)
    for name, rows_for in (("abortions", _counts), ("intention", _surveys)):
        own = read_csv(path := study.inputs / f"{name}.csv", YEARS)
        own = own[~own["id"].str.startswith(ID_PREFIX)]
        write_csv(path, pd.concat([own, rows_for(later, own)], ignore_index=True).fillna(""))


def _counts(later: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """Surveys of women are left out: they are minima, which are not scored."""
    counts, added = later[later["measure"] == "abortions"], []
    for place, series in counts[counts["method"] == "official"].groupby("iso3"):
        code, _, part = str(place).partition("-")
        ours = own[(own["iso3"] == code) & (own["method"] == "official")].sort_values("year_end")
        scale = 1.0
        if part:  # it lends its trend to the whole country, at the level of the years that the two share
            shared = series.merge(ours, on=list(YEARS))
            scale = shared["count"].astype(float).sum() / shared["value"].sum()
        last = ours.iloc[-1].to_dict()  # whose flags the series keeps
        for row in series[series["year_start"] > last["year_end"]].to_dict("records"):
            added.append(last | _cells(row) | {"count": str(round(scale * row["value"]))})
    for row in counts[counts["method"] == "indirect"].to_dict("records"):
        study = {"iso3": row["iso3"], "method": "indirect", "coverage": "national", "sample": "all"}
        added.append(study | _cells(row) | {"count": str(round(row["value"]))})
    return pd.DataFrame(added)


def _surveys(later: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """Each continues its country's latest survey, and so has that one's design."""
    added = []
    for row in later[later["measure"] == "share_births_unintended"].to_dict("records"):
        last = own[own["iso3"] == row["iso3"]].sort_values("year_end").iloc[-1].to_dict()
        if row["year_end"] > last["year_end"]:
            added.append(last | _cells(row) | {"value": str(row["value"])})
    return pd.DataFrame(added)


def _cells(row: dict) -> dict:
    return {name: row[name] for name in ("id", *YEARS, "source")}
