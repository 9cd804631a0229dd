"""A row per birth, from either a births recode or a women's recode."""

import re

import numpy as np
import pandas as pd

from upest.pipeline.errors import UpestError
from upest.pipeline.importers.dhs.answers import NO_ANSWER, answers
from upest.pipeline.importers.dhs.recode import Recode

FIRST_MISSING_DATE = 9996  # DHS codes from here up mean inconsistent, not known or missing


def is_births_recode(recode: Recode) -> bool:
    return "b3" in recode.table


def places(recode: Recode, stem: str) -> list[int]:
    """The numbers of a women's recode's repeated columns: 1 to 20 for b3, 1 to 6 for m10."""
    return sorted(int(name.partition("_")[2]) for name in recode.table if re.fullmatch(rf"{stem}_\d+", name))


def mothers(recode: Recode) -> "pd.Series[int]":
    """A number for each woman. Without identifiers, each row is a woman of its own."""
    if is_births_recode(recode):
        for columns in (["caseid"], ["v001", "v002", "v003"]):
            if all(map(recode.has, columns)) and recode.table[columns].notna().all(axis=None):
                return recode.table.groupby(columns).ngroup()
    return recode.table.index.to_series()


def list_births(recode: Recode, notes: list[str]) -> pd.DataFrame:
    """Births with `born` (month code), `age` (months) and `wanted`, indexed by their row of the file."""
    if is_births_recode(recode):
        parts = [dated(recode, "", answers(recode, "m10", notes))]
    else:
        parts = [dated(recode, f"_{place}", wanted) for place, wanted in by_birth(recode, notes).items()]
    births = pd.concat(parts)

    undated = births["born"].isna()
    if count := int((undated & (is_births_recode(recode) | (births["wanted"] != NO_ANSWER))).sum()):
        notes.append(f"Rows or answers with no date of birth (b3) are left out: {count:,}.")
    births = births[~undated]

    # Twins are two births of one pregnancy, and some surveys ask about only one of them.
    pregnancy = [mothers(recode).loc[births.index].to_numpy(), births["born"].to_numpy()]
    given = births["wanted"].where(births["wanted"] != NO_ANSWER)
    of_twin = given.groupby(pregnancy).transform("first").to_numpy()
    return births.assign(wanted=np.where(given.isna(), of_twin, given)).fillna({"wanted": NO_ANSWER})


def by_birth(recode: Recode, notes: list[str]) -> dict[int, "pd.Series[str]"]:
    """A women's recode's answers, by place in the birth history.

    Since DHS-8 the answers follow pregnancies, stillbirths included, and midx points to the birth.
    """
    if places(recode, "midxp") and not places(recode, "midx"):
        raise UpestError(
            f"{recode.name} lists its answers by pregnancy, and has no midx columns to link them to births; "
            "export it again with them, or use the births recode"
        )
    wanted = {place: pd.Series(NO_ANSWER, index=recode.table.index) for place in places(recode, "b3")}
    for entry in places(recode, "m10"):
        given = answers(recode, f"m10_{entry}", notes)
        link = f"midx_{entry}"
        birth = recode.numbers(link) if link in recode.table else pd.Series(entry, index=given.index)
        lost = (given != NO_ANSWER) & (birth > 0) & ~birth.isin(list(wanted))
        remedy = "export the file again with all of the b3 columns"
        recode.refuse(f"m10_{entry}", lost, "is about a birth whose b3 column is absent", remedy)
        for place in set(birth.unique()) & set(wanted):
            wanted[int(place)] = wanted[int(place)].mask(birth == place, given)
    return wanted


def dated(recode: Recode, suffix: str, wanted: "pd.Series[str]") -> pd.DataFrame:
    born = recode.numbers(f"b3{suffix}").where(lambda month: month < FIRST_MISSING_DATE)
    by_month = recode.numbers("v008") - born
    remedy = "b3 and v008 must be century month codes of one calendar"
    recode.refuse(f"b3{suffix}", by_month < 0, "is after the interview", remedy)
    # b19 counts from the day of birth, so it can be a month short. Ethiopia's 13th month can add one.
    by_day = recode.numbers(f"b19{suffix}")
    disagrees = ((by_day - by_month).abs() > 2) | (by_day < 0)
    recode.refuse(f"b19{suffix}", disagrees, "is not the months from b3 to v008", remedy)
    return pd.DataFrame({"born": born, "age": by_day.fillna(by_month), "wanted": wanted})


def marital_status(recode: Recode, births: pd.DataFrame, notes: list[str]) -> "np.ndarray":
    """The mother's status at each birth: married, unmarried, or unknown once her first union has ended."""
    union = answers(recode, "v502", notes).loc[births.index].to_numpy()
    unions = answers(recode, "v503", notes).loc[births.index].to_numpy()
    first_union = recode.numbers("v509").where(lambda month: month.between(1, FIRST_MISSING_DATE - 1))
    since_union = births["born"].to_numpy() - first_union.loc[births.index].to_numpy()
    unmarried = (union == "never") | (since_union < 0)
    married = (union == "currently") & (unions == "once") & (since_union >= 0)
    return np.select([unmarried, married], ["unmarried", "married"], "unknown")
