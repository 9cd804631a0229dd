"""Whether an imported count is complete. Eurostat does not say, and a complete count is fitted as a point."""

from typing import Any

import pandas as pd

from upest.pipeline.importers.append import Row

ID_PREFIX = "eurostat-"
# The value of each column that keeps an official count from being a plain point.
DOUBTS: dict[str, Any] = {
    "legal": False,
    "admitted_incomplete": True,
    "below_survey": "yes",
    "informal_sector": True,
    "implausible": True,
    "includes_spontaneous": True,
    "coverage": "subnational",
}
NO_DOUBT: dict[str, Any] = dict.fromkeys(DOUBTS, False) | {
    "legal": True,
    "below_survey": "",
    "coverage": "national",
}
# Remarks in an imported row's source, and the doubt that each raises.
WEST_GERMANY = "former West Germany"
REMARKS = {"low reliability": "implausible", WEST_GERMANY: "coverage"}

ALWAYS = range(1900, 2100)
# From Table 1 and section 2.4 of the model description of Bearak et al. (2020), model-transcribed.
# Outliers, and Bulgaria's illegible reason, count as implausible. Serbia's last year is left open.
PUBLISHED = {
    "legal": {"CHE": range(1900, 2002), "ESP": range(1900, 2010), "POL": ALWAYS, "PRT": range(1900, 2008)},
    "admitted_incomplete": dict.fromkeys(("ALB", "ARM", "AZE", "BIH", "GEO", "HRV", "MDA", "MKD"), ALWAYS)
    | {"DEU": range(1990, 1996), "NLD": range(2010, 2011), "SRB": range(1999, 2100)},
    "below_survey": dict.fromkeys(("ALB", "ARM", "AZE", "GEO", "MDA", "ROU", "RUS", "UKR"), ALWAYS),
    "informal_sector": dict.fromkeys(("AZE", "GRC", "HRV", "MDA", "POL", "ROU"), ALWAYS)
    | {"SRB": range(1999, 2100)},
    "implausible": {
        "BGR": range(1992, 1996),
        "BLR": range(1990, 1993),
        "ITA": ALWAYS,
        "LTU": range(1990, 1991),
    },
}


def official_rows(own: pd.DataFrame, code: str) -> list[Row]:
    """The study's rows that speak to the completeness of a country's statistics."""
    rows = own[(own["iso3"] == code) & (own["method"] == "official") & (own["coverage"] != "city")]
    return rows[~rows["special_population"] & rows[["count", "rate"]].notna().any(axis=1)].to_dict("records")


def doubts_in(rows: list[Row]) -> set[str]:
    return {column for row in rows for column, value in DOUBTS.items() if row[column] == value}


def covering(rows: list[Row], year: int) -> list[Row]:
    return [row for row in rows if row["year_start"] <= year <= row["year_end"]]


def nearest(rows: list[Row], year: int) -> list[Row]:
    """The rows that cover `year`, or else the last before it and the first after it."""
    before = max((row["year_end"] for row in rows if row["year_end"] < year), default=None)
    after = min((row["year_start"] for row in rows if row["year_start"] > year), default=None)
    return covering(rows, year) or [r for r in rows if r["year_end"] == before or r["year_start"] == after]


def marks_for(rows: list[Row], iso3: str, year: int) -> Row:
    """A count's completeness columns: any doubt of the nearest official `rows`, else the paper's."""
    own = nearest([row for row in rows if not row["id"].startswith(ID_PREFIX)], year)
    imported = nearest([row for row in rows if row["id"].startswith(ID_PREFIX)], year)
    doubts = doubts_in(own)
    for row in imported:  # what Eurostat said of one year says nothing of the next
        doubts |= doubts_in([row]) - {column for remark, column in REMARKS.items() if remark in row["source"]}
    if not own:
        # An earlier import took the paper's verdict, which the user may since have struck out.
        def published(at: int) -> set[str]:
            return {column for column, countries in PUBLISHED.items() if at in countries.get(iso3, ())}

        doubts |= published(year).difference(*(published(row["year_start"]) for row in imported))
    cleared = {"below_survey": "no"} if {row["below_survey"] for row in own} == {"no"} else {}
    return NO_DOUBT | cleared | {column: DOUBTS[column] for column in doubts}
