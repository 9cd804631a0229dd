"""What upest knows of surveys, so that one is treated alike whether it was typed or imported."""

import re
from collections.abc import Iterator, Mapping
from math import inf
from typing import Any

import pandas as pd

from upest.pipeline.inputs.countries import CountryMatcher
from upest.pipeline.inputs.parsed import InputTable
from upest.pipeline.support.spelling import grouped

WANTED = ["wanted_then", "wanted_later", "wanted_no_more"]
ROUNDING = 1.0  # points by which the percentages may miss 100
MOST_MISSING = 10.0  # points; a larger gap that the file does not explain is more likely a slip

# From the DHS Program's lists of surveys, to 2023: the last year known to have had a sample of ever-married
# women, and the first known to have had one of all women. No other country is listed with the former.
EVER_MARRIED = {
    "AFG": (2015, inf), "BGD": (2022, inf), "EGY": (2014, inf), "IDN": (2007, 2012), "IND": (1999, 2005),
    "JOR": (2023, inf), "LKA": (2007, inf), "MAR": (1987, 1992), "MDV": (2009, 2016), "NPL": (2001, 2006),
    "PAK": (2018, inf), "SDN": (1990, inf), "THA": (1987, inf), "TUN": (1988, inf), "TUR": (2008, 2013),
    "VNM": (2002, inf), "YEM": (1997, 2013),
}  # fmt: skip
ALL_WOMEN = {("TUR", 1998)}  # between ever-married ones: entry 1504 of the World Bank's Microdata Library
# With the names that the surveys have in French and Spanish, and in India and Jordan.
DHS = re.compile(
    r"DHS(?![A-Z])|\b(EDS[A-Z]{0,2}|ENDESA?|ENDS|NFHS|J?PFHS)(?![A-Za-z])|(?i:\b[a-z]?dhs\b"
    r"|demographic (and |& )?health surv|d[eé]mographique et de sant|demogr[aá]f\w+ y (de )?salud"
    r"|(national|population and) family health)"
)
LONGEST_RECALL = 10  # years; a larger number is one of months
SHORTEST_REPORT = 3  # calendar years of births. Those of the last twelve months touch two

type Survey = Mapping[Any, Any]


def fill_values(table: InputTable) -> pd.Series:
    """Work out `value` among the births with an answer. Return which rows use these columns."""
    frame, sound = table.frame, table.sound(*WANTED)
    given = frame[WANTED].notna()
    for name in WANTED:
        table.require(sound & given.any(axis=1), name, "give all three wanted_ columns, or else value")
    for row in frame.index[given.all(axis=1)]:
        then, later, no_more = frame.loc[row, WANTED]
        total = then + later + no_more
        percent = round(total if total > 2 else 100 * total, 6)
        if len({table.typed[name][row].endswith("%") for name in WANTED if frame.loc[row, name]}) > 1:
            table.fault(row, WANTED[0], "and the other two differ in their % signs", "write all three alike")
        elif not 100 - MOST_MISSING <= percent <= 100 + ROUNDING:
            fault = f"adds up with wanted_later and wanted_no_more to {percent:g}%, not 100%"
            table.fault(row, WANTED[0], fault, "copy the three from one line of the report, in one unit")
        elif frame.loc[row, "measure"] == "married_among_unintended":
            table.fault(row, "measure", "is not a share that the wanted_ columns give", "use value")
        elif 100 * abs(frame.loc[row, "value"] - (share := (later + no_more) / total)) > ROUNDING:
            fault = f"disagrees with the wanted_ columns, by which {share:.1%} are unintended"
            table.fault(row, "value", fault, "correct it, or leave it blank")
        elif pd.isna(frame.loc[row, "value"]):
            frame.loc[row, "value"] = round(share, 10)
            if percent < 100 - 2 * ROUNDING:
                doubt = f"adds up with the other two to {percent:g}%, and the rest is taken as unanswered"
                table.warn(row, WANTED[0], doubt, "look for a slip, unless the report says so")
    return given.any(axis=1) | ~sound


def sample_of(iso3: str | None, year: int) -> tuple[str, bool]:
    """Return a DHS's sample, and whether it is only carried forward from the country's earlier surveys."""
    until, all_from = EVER_MARRIED.get(iso3 or "", (0, 0))
    return ("all", False) if year >= all_from or (iso3, year) in ALL_WOMEN else ("ever_married", year > until)


def recall_of(year_start: float, year_end: float) -> int:
    """Return a report's years of recall. Three touch at most four calendar years."""
    return 3 if year_end - year_start < 4 else 5


def is_report(row: Survey) -> bool:
    """A published figure looks back several years, where one from microdata looks back one."""
    return bool(row.get("recall_years", 1) > 1)


def is_dhs(row: Survey) -> bool:
    return bool(DHS.search(row["source"]) or row["id"].startswith("dhs-"))


def interview_years(row: Survey) -> range:
    """People date a survey by its interviews or by its births, but both end in a year of interviews."""
    first = row["year_start"] + int(row["recall_years"]) - 1 if is_report(row) else row["year_end"]
    return range(min(first, row["year_end"]), row["year_end"] + 1)


def survey_years(row: Survey) -> set[int]:
    """Return a survey's years of interviews, narrowed to any in its name, as an annual DHS needs."""
    years, named = set(interview_years(row)), set[int]()
    for first, goes_on in re.findall(r"((?:19|20)\d\d)([-/–]\d\d)?", row["source"]):
        named |= {int(first), int(first) + bool(goes_on)}
    return years & named or years


def _dated_rows(table: InputTable, column: str) -> Iterator[tuple[Any, Survey, bool]]:
    """Yield the number and cells of each row that can be judged, and whether it leaves `column` blank."""
    is_sound = table.sound("iso3", "year_start", "year_end", column) & table.header_is_sound
    given = set(table.given(column))
    for number, row in table.frame[is_sound].to_dict("index").items():
        yield number, row, number not in given


def fill_samples(table: InputTable, matcher: CountryMatcher) -> None:
    """Whom a survey interviewed decides whether it is a point or a bound."""
    surveys = [each for each in _dated_rows(table, "sample") if each[1].get("method", "survey") == "survey"]
    stated = grouped((row["iso3"], row) for _, row, blank in surveys if not blank)
    never_all = {
        code
        for code, rows in stated.items()
        if {row["sample"] for row in rows} == {"ever_married"} and len({row["year_end"] for row in rows}) > 1
    }
    for number, row, blank in surveys:
        real, name = matcher.real_countries.get(row["iso3"]), matcher.names.get(row["iso3"])
        known, is_carried = sample_of(real, row["year_end"])
        is_suspect = real and real not in EVER_MARRIED and row["iso3"] in never_all and not is_dhs(row)
        if row["special_population"] or (known == "all" and not is_suspect):
            continue
        if blank and is_dhs(row):
            table.frame.loc[number, "sample"] = known
            if is_carried:
                doubt = f"is taken as ever_married, like the earlier DHS of {name}"
                table.warn(number, "sample", doubt, "fill it in from the survey's report")
        elif blank and row.get("unit") != "antenatal":
            fault = f"is needed, since surveys in {name} often leave out women who never married"
            table.fault(number, "sample", fault, "write all, ever_married or currently_married")
        elif is_dhs(row) and row["sample"] == "all" and not is_carried:
            doubt = f"is not what the DHS Program lists for {name}, which is ever-married women"
            table.warn(number, "sample", doubt, "write ever_married, unless this is another survey")


def fill_recall(table: InputTable) -> None:
    """How far back women were asked decides the bias that the model allows for."""
    remedy = "fill it in from the table's title, or write 1 for each year's own births"
    is_long = table.frame["recall_years"] > LONGEST_RECALL
    table.fault_where(
        is_long, "recall_years", "looks like months", "write years, and 5 for any longer recall"
    )
    for number, row, blank in _dated_rows(table, "recall_years"):
        if not blank or row["measure"] == "married_among_unintended" or row["unit"] == "antenatal":
            continue
        has_wanted = any(pd.notna(row[name]) for name in WANTED)
        if row["year_end"] - row["year_start"] + 1 >= SHORTEST_REPORT:
            years = table.frame.loc[number, "recall_years"] = recall_of(row["year_start"], row["year_end"])
            doubt = f"is blank, and is taken as {years} from the row's years"
            table.warn(number, "recall_years", doubt, remedy)
        elif has_wanted or (is_dhs(row) and "micro" not in row["source"].lower()):
            fault = "is needed, since a survey's report covers the births of two, three or five years"
            table.fault(number, "recall_years", fault, remedy)
