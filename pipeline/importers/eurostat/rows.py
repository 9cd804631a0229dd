"""Turn Eurostat's counts into rows of abortions.csv, checked against the study's own series.

Eurostat does not say whether a count is complete, and a complete count is fitted as a point. Nor does it say
whether its series is the study's, and one at another level would add a false rise or fall.
"""

import re
from collections import defaultdict
from itertools import pairwise
from math import isnan, sqrt
from operator import itemgetter
from pathlib import Path
from statistics import fmean, median
from typing import Any

import pandas as pd

from upest.pipeline.importers.append import ImportJob, Row
from upest.pipeline.importers.eurostat.export import FLAGS, YearlyCount, read_export
from upest.pipeline.inputs import iso
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.spelling import grouped, key, listed, runs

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
NO_DOUBT: Row = dict.fromkeys(DOUBTS, False) | {"legal": True, "below_survey": "", "coverage": "national"}
# Remarks in an imported row's source, and the doubt that each raises.
WEST_GERMANY = "former West Germany"
REMARKS = {"low reliability": "implausible", WEST_GERMANY: "coverage"}

ALWAYS = range(1900, 2100)
# From Table 1 and section 2.4 of the model description of Bearak et al. (2020), model-transcribed.
# Outliers, and Bulgaria's illegible reason, count as implausible. Serbia's last year is left open.
PAPER_DOUBTS = {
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

OTHER_LEVEL = 1.1  # revisions and non-residents come to a few percent, miscarriages to a fifth or more
NOTABLE = 1.05  # a smaller difference in level, which gets a warning
COMPARED_YEARS = 5
STEP, STEP_YEARS = 1.25, 3  # a jump worth checking, and the longest gap that it is looked for across
NEVER_ZERO = 20  # abortions a year
GAP = "Eurostat's counts are {times:.2f} times the study's in {years}"
MISCARRIAGES = (
    "the shared years are those of a series with miscarriages, which the study's later rows leave out"
)

type Series = dict[int, float]

# Eurostat's code for the names that its exports have used.
VARIANTS = {
    "detot": "DE_TOT",
    "germanyincludingformergdr": "DE_TOT",
    "germanyuntil1990formerterritoryofthefrg": "DE",
    "fx": "FX",
    "francemetropolitan": "FX",
    "metropolitanfrance": "FX",
}
REAL = {"DE_TOT": "DEU", "FX": "FRA"}
LAST_YEAR_OF_WEST_GERMANY = 1990
OVERSEAS_DEPARTMENTS = ("GLP", "GUF", "MTQ", "MYT", "REU")
GROUP = re.compile(r"(EU|EA|EEA|EFTA)[\d_A-Z]*|Euro(pean| area).*")


def by_country(rows: list[Row]) -> dict[str, list[Row]]:
    return defaultdict(list, grouped((row["iso3"], row) for row in rows))


def doubts_in(rows: list[Row]) -> set[str]:
    return {column for row in rows for column, value in DOUBTS.items() if row[column] == value}


def covering(rows: list[Row], year: int) -> list[Row]:
    return [row for row in rows if row["year_start"] <= year <= row["year_end"]]


def nearest(rows: list[Row], year: int) -> list[Row]:
    """Return the rows that cover `year`, or else the last before it and the first after it."""
    before = max((row["year_end"] for row in rows if row["year_end"] < year), default=None)
    after = min((row["year_start"] for row in rows if row["year_start"] > year), default=None)
    return covering(rows, year) or [r for r in rows if r["year_end"] == before or r["year_start"] == after]


def completeness(rows: list[Row], iso3: str, year: int) -> Row:
    """Fill a count's completeness columns with any doubt of the nearest official `rows`, else the paper's."""
    own = nearest([row for row in rows if not row["id"].startswith(ID_PREFIX)], year)
    imported = nearest([row for row in rows if row["id"].startswith(ID_PREFIX)], year)
    doubts = doubts_in(own)
    for row in imported:  # what Eurostat said of one year says nothing of the next
        doubts |= doubts_in([row]) - {column for remark, column in REMARKS.items() if remark in row["source"]}
    if not own:
        # An earlier import took the paper's verdict, which the user may since have struck out.
        def published(at: int) -> set[str]:
            return {column for column, countries in PAPER_DOUBTS.items() if at in countries.get(iso3, ())}

        doubts |= published(year).difference(*(published(row["year_start"]) for row in imported))
    cleared = {"below_survey": "no"} if {row["below_survey"] for row in own} == {"no"} else {}
    return NO_DOUBT | cleared | {column: DOUBTS[column] for column in doubts}


def annual_counts(official: list[Row], population: pd.DataFrame) -> list[Row]:
    """Return the study's rows for all women, each with its abortions a year as `count`."""
    women = {"15-49": population[["married_women", "unmarried_women"]].sum(axis=1)}
    women["15-44"] = population["women_15_44"]
    rows = []
    for row in official:
        count = row["count"]
        if isnan(count) and row["ages"] in women:
            within = population["year"].between(row["year_start"], row["year_end"])
            within &= population["iso3"] == row["iso3"]
            count = row["rate"] * women[row["ages"]][within].mean() / 1000
        if row["sample"] == "all" and count > 0:
            rows.append(row | {"count": count})
    return rows


def differ(one: float, other: float, ratio: float) -> bool:
    """Say whether two counts differ by more than `ratio`, and by more than chance allows small counts."""
    return max(one, other) > ratio * min(one, other) and abs(one - other) > 2 * sqrt(max(one, other))


def shared_rows(series: Series, own: list[Row]) -> list[Row]:
    return [
        row for row in own if not row["id"].startswith(ID_PREFIX) and any(covering([row], y) for y in series)
    ]


def gap_in_level(series: Series, own: list[Row], year: int, wording: str, ratio: float) -> str:
    """Say how the series compares with the `own` rows near `year`, if they differ by more than `ratio`.

    The nearest shared year on each side shows a recent break. The median of several shows a series that
    the study has itself strayed into for a year.
    """
    pairs = defaultdict(list)
    for row in shared_rows(series, own):
        years = [each for each in series if covering([row], each)]
        for each in years:
            pairs[each].append((fmean(series[x] for x in years), row["count"]))
    # Of two rows for a year, the series need only continue one.
    shared = {each: min(found, key=lambda pair: abs(pair[0] - pair[1])) for each, found in pairs.items()}
    by_distance = sorted(shared, key=lambda each: abs(each - year))
    sides = [[each for each in by_distance if (each < year) == before][:1] for before in (True, False)]
    for years in filter(None, (by_distance[:COMPARED_YEARS], *sides)):
        ours = median(shared[each][1] for each in years)
        times = median(shared[each][0] / shared[each][1] for each in years)
        if differ(ours * times, ours, ratio):
            return wording.format(times=times, years=runs(years))
    return ""


def other_level(series: Series, own: list[Row], year: int, wording: str) -> str:
    """Say why, in `year`, the series is at another level than the `own` rows, if it is."""
    if gap := gap_in_level(series, own, year, wording, OTHER_LEVEL):
        return gap
    shared = {row["includes_spontaneous"] for row in nearest(shared_rows(series, own), year)}
    if shared == {True} and not any(row["includes_spontaneous"] for row in nearest(own, year)):
        return MISCARRIAGES
    return ""


def continuing(
    job: ImportJob, rows: list[Row], official: list[Row], population: pd.DataFrame, any_level: bool
) -> list[Row]:
    """Return one country's `rows`, without the new years that do not continue its `official` rows."""
    code, own = rows[0]["iso3"], annual_counts(official, population)
    whole = {row["year_start"]: row["count"] for row in rows if WEST_GERMANY not in row["source"]}
    series = {year: count for year, count in whole.items() if count > 0}
    ends = {year: row["count"] for row in own for year in (row["year_start"], row["year_end"])}
    known = series | ends
    new = [year for year in whole if not covering(official, year)]

    left_out, doubted = {}, {}
    for year in new:
        near = min(known, key=lambda each: abs(each - year), default=None)
        level = other_level(series, own, year, GAP)
        if whole[year] == 0 and near and known[near] >= NEVER_ZERO:
            left_out[year] = f"is left out as missing: it is 0, and {near} has {known[near]:,.0f}"
        elif level and not any_level:
            left_out[year] = f"left out as a series at another level: {level}. --any-level adds them"
        elif gap := level or gap_in_level(series, own, year, GAP, NOTABLE):
            doubted[year] = f"may show a change that never happened: {gap}"
    for warning, years in grouped((text, year) for year, text in (left_out | doubted).items()).items():
        job.warn(f"{code} {runs(years)} {warning}.")

    added = {year: series[year] for year in new if year in series and year not in left_out}
    joined = ends | added
    steps = [
        f"{joined[first]:,.0f} in {first} to {joined[last]:,.0f} in {last}"
        for first, last in pairwise(sorted(joined))
        if {first, last} & set(added) and last - first <= STEP_YEARS
        if differ(joined[first], joined[last], STEP * NOTABLE ** (last - first - 1))
    ]
    if steps:
        job.warn(f"{code} jumps from {'; '.join(steps)}. Check for a break in the series.")
    kept = [row for row in rows if row["year_start"] not in left_out]
    unknown = [row for row in kept if not covering(official, row["year_start"])]
    if partial := runs(row["year_start"] for row in unknown if doubts_in([row])):
        ground = "the nearest official rows" if official else "Bearak et al. (2020)"
        job.warn(f"Not taken as complete, following Eurostat's remarks or {ground}", f"{code} {partial}")
    complete = runs(row["year_start"] for row in unknown if not doubts_in([row]))
    if complete and (not official or doubts_in(official)):
        doubt = "though the study doubts other years" if official else "with no official row to confirm it"
        job.warn(f"Taken as complete, {doubt}; check", f"{code} {complete}")
    return kept


def country_rows(
    job: ImportJob, counts: list[YearlyCount], official: dict[str, list[Row]], france: str | None
) -> list[Row]:
    """Return at most one row for each country and year."""
    series: dict[str, dict[int, YearlyCount]] = defaultdict(dict)  # by ISO's code, or else by that in REAL
    for count in counts:
        geo = VARIANTS.get(key(count.geo), count.geo)
        real = REAL.get(geo) or iso.identify(re.sub(r"\*+$| \(under .*\)$", "", geo))  # Kosovo's footnote
        if real is None:
            is_group = GROUP.fullmatch(geo) or iso.is_group(geo)
            job.note("Skipped aggregates" if is_group else "Skipped areas that upest does not know", geo)
        elif not job.matcher.match(real):
            job.note("Skipped countries outside the study", real)
        else:
            first = series[geo if geo in REAL else real].setdefault(count.year, count)
            if first.count != count.count:
                raise UpestError(
                    f"rows {first.row} and {count.row} give different totals for {geo} in {count.year}; "
                    "download demo_fabort from Eurostat again"
                )
    all_germany = series.pop("DE_TOT", {})
    series["DEU"] |= all_germany
    if "FRA" in series or "FX" in series:
        extents = {"metropolitan": series.pop("FX", {}), "whole": series["FRA"]}
        series["FRA"] = one_france(job, extents, france)

    rows = []
    for real, by_year in series.items():
        code = job.matcher.match(real) or real
        for year, count in by_year.items():
            is_partial = real == "DEU" and year <= LAST_YEAR_OF_WEST_GERMANY and year not in all_germany
            rows.append(as_row(code, count, completeness(official[code], real, year), is_partial))
    return sorted(rows, key=itemgetter("iso3", "year_start"))


def one_france(
    job: ImportJob, extents: dict[str, dict[int, YearlyCount]], france: str | None
) -> dict[int, YearlyCount]:
    """Choose one extent of France for every year, since a mixture would show as a trend."""
    apart = [code for code in OVERSEAS_DEPARTMENTS if job.study and job.matcher.match(code)]
    chosen = france or ("metropolitan" if apart or extents["metropolitan"] else "whole")
    other, word, geo = ("metropolitan", "with", "FR") if chosen == "whole" else ("whole", "without", "FX")
    note = f"France is taken {word} its overseas departments ({geo})"
    note += f", since the study counts {listed(apart)} apart." if apart and not france else "."
    if lost := set(extents[other]) - set(extents[chosen]):
        note += f" That leaves out {runs(lost)}, which --france {other} would give."
    job.note(note)
    return extents[chosen]


def abortion_rows(job: ImportJob, path: Path, france: str | None, any_level: bool) -> pd.DataFrame:
    """Return a row per country and year. `france` is "metropolitan" or "whole".

    New years of a series at another level than the study's are left out, unless `any_level`.
    """
    cells = read_export(path)
    counts = [cell for cell in cells if cell.is_usable]
    job.note(f"{path.name} has {len(counts):,} totals for all ages.")
    if unusable := sum(cell.count is not None for cell in cells) - len(counts):
        job.note(f"Skipped as forecast, missing, not significant or not applicable: {unusable:,}.")

    own, population = job.with_codes(job.table("abortions")), job.with_codes(job.table("population"))
    if job.study and (outside := {count.year for count in counts} - set(population["year"])):
        job.note(f"Skipped years that the population table lacks: {runs(outside)}.")
        counts = [count for count in counts if count.year not in outside]
    # These are the study's rows that speak to the completeness of a country's statistics.
    own = own[(own["method"] == "official") & (own["coverage"] != "city") & ~own["special_population"]]
    official = by_country(own.dropna(subset=["count", "rate"], how="all").to_dict("records"))
    rows = country_rows(job, counts, official, france)
    if not rows:
        raise job.failure(f"{path.name} has no count to import.")

    kept = []
    for code, series in by_country(rows).items():
        kept += continuing(job, series, official[code], population, any_level)
    return pd.DataFrame(kept, columns=list(rows[0]))


def as_row(code: str, figure: YearlyCount, marks: Row, is_partial: bool) -> Row:
    remarks = [FLAGS[letter] for letter in figure.flags] + [WEST_GERMANY] * is_partial
    marks |= {column: DOUBTS[column] for remark, column in REMARKS.items() if remark in remarks}
    return {
        "id": f"{ID_PREFIX}{code}-{figure.year}",
        "iso3": code,
        "year_start": figure.year,
        "year_end": figure.year,
        "method": "official",
        "count": figure.count,
        **marks,
        "source": "Eurostat demo_fabort" + (f" ({', '.join(remarks)})" if remarks else ""),
    }
