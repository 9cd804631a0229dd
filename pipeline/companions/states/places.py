"""Which state a code or a name stands for, and which rows are the nation's."""

from functools import cache

import pandas as pd
import pycountry

from upest.pipeline.companions.totals import ROUGH, totals_among
from upest.pipeline.inputs import Table, iso
from upest.pipeline.support.spelling import key

NATION = ("national", "nation", "nationwide", "nationaltotal", "nacional", "allstates", "allareas")
UNITED_STATES = ("us", "usa", "unitedstates", "unitedstatesofamerica", "ustotal", "totalus")
# How near a row must be to the sum of the others to be their total. Abortions miss non-residents.
SUM_WITHIN = {"women": 0.005, "births": 0.005, "abortions": 0.05}


@cache
def us_names() -> dict[str, str]:
    """By postal code."""
    states = pycountry.subdivisions.get(country_code="US")
    return {state.code.removeprefix("US-"): state.name for state in states}


@cache
def _us_codes() -> dict[str, str]:
    codes = {key(text): code for code, name in us_names().items() for text in (code, f"US-{code}", name)}
    return codes | {"washingtondc": "DC"}


def spelling(text: str) -> str:
    """The same for `CA`, `ca` and `California`, and for `04` and `4`."""
    plain = key(iso.code_key(text)) or text
    return _us_codes().get(plain, plain)


def names_the_nation(text: str, in_us: bool = True) -> bool:
    return iso.is_whole(text) or key(text) in NATION or (in_us and key(text) in UNITED_STATES)


def check_names(table: Table) -> None:
    """A code and the name beside it must not be two American states, or two countries."""
    frame = table.frame
    pairs = frame.reindex(columns=["state", "name"], fill_value="").drop_duplicates()
    in_us = sum(spelling(text) in us_names() for text in pairs["name"]) > len(pairs) / 2
    for row, code, name in pairs.itertuples():
        states, countries = {spelling(code), spelling(name)}, {iso.by_code(code), iso.by_name(name)}
        are_states = in_us and states <= us_names().keys()
        are_countries = len(code) == 3 and code.isupper() and None not in countries
        if (are_states and len(states) > 1) or (are_countries and len(countries) > 1):
            table.fault(row, "state", f"is not the code of {name}", "correct the code or the name")


def national_rows(table: Table) -> pd.Series:
    """Rows that are called a total, or that equal the sum of the year's other rows."""
    frame = table.frame
    others = [text for text in set(frame["state"]) if not names_the_nation(text)]
    # Among countries, US is one more area, and CA is Canada.
    in_us = key(table.headers.get("state", "")) != "country"
    in_us = in_us and sum(spelling(text) in us_names() for text in others) > len(others) / 2
    named = frame["state"].map(lambda text: names_the_nation(text, in_us)).astype(bool)
    by_year = [totals_among(x["state"], x, SUM_WITHIN) for _, x in frame[~named].groupby("year")]
    sums = frame[pd.concat([named[:0], *by_year]).reindex(frame.index, fill_value=False)]
    # Of a year's sums only the largest can be the nation's, and it holds all the other rows.
    parts = frame[~named & ~frame["id"].isin(sums["id"])].groupby("year")["women"].sum()
    is_whole = sums["women"] > (1 - ROUGH) * sums["year"].map(parts)
    subtotals = frame.index[frame["id"].isin(sums.loc[~is_whole, "id"])]
    remedy = "delete it, or the areas in it would count twice"
    table.fault_where(
        frame.index.to_series().isin(subtotals), "state", "is the sum of rows beside it", remedy
    )
    return named | frame["id"].isin(sums.loc[is_whole, "id"])
