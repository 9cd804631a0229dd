"""Build intention.csv and abortions.csv, the world study's observations.

The first comes from Table 8 of the supplement to Bearak et al. (2018), which is bundled, and the second from
Guttmacher's Global Abortion Incidence Dataset.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from upest.pipeline.importers.append import Row, span
from upest.pipeline.importers.world.countries import WOMEN, AgeStructure
from upest.pipeline.importers.world.sources import (
    NO_COUNTRY,
    NO_YEAR,
    SourceRow,
    SourceSet,
    read_delimited,
    refuse_cells,
    ruled_out,
)
from upest.pipeline.inputs.surveys import recall_of, sample_of
from upest.pipeline.support.files import bundled

INTENTION_FILE = "intention_2018.csv"
INTENTION_COLUMNS = [
    "id", "iso3", "year_start", "year_end", "measure", "unit", "value", "lower", "upper",
    "instrument", "national", "sample", "recall_years", "source",
]  # fmt: skip
MEASURES = {
    "births_unintended": ("unintended", "births"),
    "pregnancies_unintended": ("unintended", "pregnancies"),
    "unintended_births_to_married": ("married_among_unintended", "births"),
}
DHS = ("dhs_microdata", "dhs_report")
REPORTS = ("dhs_report", "rhs_report", "nsfg")

ABORTION_COLUMNS = [
    "id", "iso3", "year_start", "year_end", "method", "count", "rate", "ages", "coverage", "sample",
    "legal", "admitted_incomplete", "below_survey", "informal_sector", "implausible",
    "includes_spontaneous", "married_share", "married_share_is", "source",
]  # fmt: skip
METHODS = {"Official Statistics": "official", "Survey": "survey", "Study": "indirect"}
SAMPLES = {"": "all", "All women": "all", "Married only": "currently_married", "Ever married": "ever_married"}
SPONTANEOUS = {"Yes": "yes", "No": "no"}
# `below_survey` stays blank, so that it is worked out again when a user adds a survey.
COMPLETE = {"legal": "yes", "admitted_incomplete": "no", "informal_sector": "no", "implausible": "no"}
GROUNDS = {
    "Abortion restricted": {"legal": "no"},
    "Acknowledged incomplete": {"admitted_incomplete": "yes"},
    "Below survey of women": {"below_survey": "yes"},
    "Outside health sector": {"informal_sector": "yes"},
    "Implausible trend": {"implausible": "yes"},
    "Outlier": {"implausible": "yes"},
}
FIGURES = ["numberofabortions", "abortionrate", "perc_p_ending_in_a"]
DESCRIPTION = ["datatype", "complete", "classification", "spontaneous", "marriedonly", "notes"]
STATED_AGES = re.compile(r"per 1,000 women ages (\d+)-(\d+)")


def intention_table(sources: SourceSet, countries: pd.DataFrame) -> pd.DataFrame:
    numbers = ["year_start", "year_end", "value", "lower", "upper"]
    table = read_delimited(bundled("world", INTENTION_FILE), ["row_id"], numbers)
    rows = []
    for number, row in table.to_dict("index").items():
        origin = SourceRow(INTENTION_FILE, number, row["country"], span(row["year_start"], row["year_end"]))
        reasons = {
            "A share by contraceptive use, which the model has no term for": row["measure"] not in MEASURES,
            NO_COUNTRY: row["iso3"] not in set(countries.iso3),
            NO_YEAR: not sources.overlaps(row["year_start"], row["year_end"]),
        }
        if sources.admits(origin, reasons):
            rows.append(_intention_row(row) | sources.corrections(origin, "intention", row))
    return pd.DataFrame(rows, columns=INTENTION_COLUMNS)


def _intention_row(row: Row) -> Row:
    measure, unit = MEASURES[row["measure"]]
    return row | {
        "id": f"bearak2018-{row['row_id']}",
        "year_start": int(row["year_start"]),
        "year_end": int(row["year_end"]),
        "measure": measure,
        "unit": unit,
        # The table gives an overall share as a range only where answers could be ambivalent.
        "instrument": "lmup" if measure == "unintended" and pd.isna(row["value"]) else "standard",
        "national": "yes" if row["representative"] == "1" else "no",
        "sample": sample_of(row["iso3"], row["year_end"])[0] if row["source_type"] in DHS else "all",
        "recall_years": recall_of(row["year_start"], row["year_end"]) if row["source_type"] in REPORTS else 1,
    }


def read_dataset(path: Path) -> pd.DataFrame:
    text = ["country", "datasource", "modelused", *DESCRIPTION]
    table = read_delimited(path, text, ["iso", "yearstart", "yearend", *FIGURES])
    used = table[table.modelused == "Yes"]
    official = used[used.datatype == "Official Statistics"]
    choices = [
        (used.datatype, METHODS),
        (used.marriedonly, SAMPLES),
        (used.spontaneous, SPONTANEOUS),
        (official.complete, ["Complete", "Incomplete"]),
        (official.classification[official.complete == "Incomplete"], GROUNDS),
    ]
    faults = [(used.yearstart[~(used.yearstart <= used.yearend)], "starts no span of years")]
    for cells, known in choices:
        faults.append((cells[~cells.isin(list(known))], f"is not one of: {', '.join(filter(None, known))}"))
    for name, limit in zip(FIGURES, (np.inf, 1000, 100), strict=True):
        faults.append((used[name][(used[name] < 0) | (used[name] >= limit)], "is out of range"))
    refuse_cells(path, faults)
    return table


def abortion_table(sources: SourceSet, population: pd.DataFrame, ages: AgeStructure) -> pd.DataFrame:
    path, countries = sources.paths["abortions"], ages.countries
    table = read_dataset(path)
    is_repeat = table.duplicated(["modelused", "country", "yearstart", "yearend", *FIGURES, *DESCRIPTION])
    rows = []
    for number, row in table.to_dict("index").items():
        origin = SourceRow(path.name, number, row["country"], span(row["yearstart"], row["yearend"]))
        reasons = {
            "Not used by the authors' model": row["modelused"] != "Yes",
            **ruled_out("abortions", row),
            NO_COUNTRY: row["iso"] not in countries.index,
            NO_YEAR: not sources.overlaps(row["yearstart"], row["yearend"]),
            "Repeats the figure of an earlier row": is_repeat[number],
            "Gives no count, rate or percentage": all(np.isnan(row[name]) for name in FIGURES),
        }
        if not sources.admits(origin, reasons):
            continue
        described = _abortion_row(row) | sources.corrections(origin, "abortions", row)
        described |= {"id": f"guttmacher-{number}", "iso3": countries.iso3[row["iso"]]}
        figure, conversion = _figure(row, described, population, ages)
        if conversion:
            sources.changed.append((origin, conversion))
        rows.append(described | figure)
    return pd.DataFrame(rows, columns=ABORTION_COLUMNS).astype({"count": "Int64"})


def _abortion_row(row: Row) -> Row:
    described: Row = {
        "year_start": int(row["yearstart"]),
        "year_end": int(row["yearend"]),
        "method": METHODS[row["datatype"]],
        "coverage": "national",
        "sample": SAMPLES[row["marriedonly"]],
        "includes_spontaneous": SPONTANEOUS[row["spontaneous"]],
        "source": f"{row['datasource']} ({row['notes']})" if row["notes"] else row["datasource"],
    }
    if described["method"] == "official":
        described |= COMPLETE | (GROUNDS[row["classification"]] if row["complete"] == "Incomplete" else {})
    return described


def _figure(row: Row, described: Row, population: pd.DataFrame, ages: AgeStructure) -> tuple[Row, str | None]:
    """Return the row's count or rate, and a sentence if it had to be converted."""
    count, rate, percent = (row[name] for name in FIGURES)
    # A local study speaks for the country through its rate. Local official counts stay counts:
    # the country has at least that many abortions, but need not have so high a rate.
    local_study = described["coverage"] != "national" and described["method"] != "official"
    if not np.isnan(count) and not (local_study and not np.isnan(rate)):
        return {"count": round(count)}, None
    stated = STATED_AGES.search(row["notes"])
    if not np.isnan(rate) and not stated:
        return {"rate": round(rate, 6), "ages": "15-44"}, None

    observed = population[
        (population.iso3 == described["iso3"]) & population.year.between(row["yearstart"], row["yearend"])
    ]
    if stated and not np.isnan(rate):
        years = range(observed.year.min(), observed.year.max() + 1)
        ratio = ages.ratio(int(row["iso"]), int(stated[1]), int(stated[2]), years)
        women = (observed[WOMEN].sum(axis=1) * ratio).mean()
        why = f"Rate turned into a count with the number of women aged {stated[1]}-{stated[2]}"
        return {"count": round(rate / 1000 * women)}, why
    # The miscarriages among the reported pregnancies are unknown. Leaving them out keeps a minimum true.
    why = "Percentage of pregnancies p turned into a count, births x p / (100 - p)"
    return {"count": round(observed.births.mean() * percent / (100 - percent))}, why
