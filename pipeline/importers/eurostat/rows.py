"""Turn Eurostat's counts into rows of abortions.csv, checked against the study's own series.

Eurostat does not say whether a count is complete, and a complete count is fitted as a point. Nor does it say
whether its series is the study's, and one at another level would add a false rise or fall.
"""

import re
from collections import defaultdict
from itertools import chain, groupby, pairwise
from math import isnan, nan, sqrt
from operator import itemgetter
from pathlib import Path
from statistics import fmean, median
from typing import Any

import pandas as pd

from upest.pipeline.core.study import Study
from upest.pipeline.importers.append import Published, Row, load_own, study_matcher, with_study_codes
from upest.pipeline.importers.eurostat.export import FLAGS, YearlyCount, read_export
from upest.pipeline.inputs import iso
from upest.pipeline.inputs.countries import CountryMatcher
from upest.pipeline.inputs.schemas import ABORTIONS, POPULATION
from upest.pipeline.inputs.table import empty_table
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
PAPER = "Bearak et al. (2020)"


def official_rows(own: pd.DataFrame) -> dict[str, list[Row]]:
    """Return, by country, the study's rows that speak to the completeness of its statistics."""
    rows = own[(own["method"] == "official") & (own["coverage"] != "city") & ~own["special_population"]]
    return by_country(rows[rows[["count", "rate"]].notna().any(axis=1)])


def by_country(rows: pd.DataFrame) -> dict[str, list[Row]]:
    return defaultdict(list, grouped((row["iso3"], row) for row in rows.to_dict("records")))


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


def compare_levels(series: Series, own: list[Row], year: int) -> tuple[float, float, list[int]]:
    """Return Eurostat's count, the study's, and the shared years near `year` in which they differ, if any.

    The nearest shared year on each side shows a recent break. The median of several shows a series that
    the study has itself strayed into for a year.
    """
    shared: dict[int, tuple[float, float]] = {}
    for row in shared_rows(series, own):
        years = [each for each in series if covering([row], each)]
        count = fmean(series[each] for each in years)
        # Of two rows for a year, Eurostat need only continue one.
        for each in years:
            if each not in shared or abs(count - row["count"]) < abs(count - shared[each][1]):
                shared[each] = count, row["count"]
    by_distance = sorted(shared, key=lambda each: abs(each - year))
    sides = [[each for each in by_distance if (each < year) == before][:1] for before in (True, False)]
    for ratio in (OTHER_LEVEL, NOTABLE):
        for years in filter(None, (by_distance[:COMPARED_YEARS], *sides)):
            ours = median(shared[each][1] for each in years)
            theirs = ours * median(shared[each][0] / shared[each][1] for each in years)
            if differ(theirs, ours, ratio):
                return theirs, ours, years
    return nan, nan, []


def shared_rows(series: Series, own: list[Row]) -> list[Row]:
    return [
        row for row in own if not row["id"].startswith(ID_PREFIX) and any(covering([row], y) for y in series)
    ]


def keeps_miscarriages(series: Series, own: list[Row], year: int) -> bool:
    """Say whether the shared years are of a series with miscarriages, which the study has since left."""
    shared, now = nearest(shared_rows(series, own), year), nearest(own, year)
    with_them = bool(shared) and all(row["includes_spontaneous"] for row in shared)
    return with_them and not any(row["includes_spontaneous"] for row in now)


def continuing(
    rows: list[Row], official: list[Row], population: pd.DataFrame, any_level: bool, warnings: list[str]
) -> list[Row]:
    """Return one country's `rows`, without the new years that do not continue its `official` rows."""
    code, own = rows[0]["iso3"], annual_counts(official, population)
    whole = {row["year_start"]: row["count"] for row in rows if WEST_GERMANY not in row["source"]}
    series = {year: count for year, count in whole.items() if count > 0}
    ends = {year: row["count"] for row in own for year in (row["year_start"], row["year_end"])}
    known = series | ends
    new = [year for year in whole if not covering(official, year)]

    left_out, with_miscarriages = set(), []
    found: dict[bool, list[tuple[int, float, list[int]]]] = defaultdict(list)
    for year in new:
        near = min(known, key=lambda each: abs(each - year), default=None)
        if whole[year] == 0 and near and known[near] >= NEVER_ZERO:
            reason = f"it is 0, and {near} has {known[near]:,.0f}"
            warnings.append(f"{code} {year} is left out as missing: {reason}.")
            left_out.add(year)
        elif (compared := compare_levels(series, own, year))[2]:
            theirs, ours, shared = compared
            found[differ(theirs, ours, OTHER_LEVEL) and not any_level].append((year, theirs / ours, shared))
        elif keeps_miscarriages(series, own, year) and not any_level:
            with_miscarriages.append(year)
    if with_miscarriages:
        left_out.update(with_miscarriages)
        warnings.append(f"{code} {runs(with_miscarriages)} left out: {MISCARRIAGES}. --any-level adds them.")
    for is_left_out, cases in found.items():
        years, ratios, shared_years = zip(*cases, strict=True)
        times = " to ".join(dict.fromkeys(f"{end(ratios):.2f}" for end in (min, max)))
        gap = f"Eurostat's counts are {times} times the study's in {runs(chain(*shared_years))}"
        if is_left_out:
            left_out.update(years)
            warnings.append(
                f"{code} {runs(years)} left out as a series at another level: {gap}. --any-level adds them."
            )
        else:
            warnings.append(f"{code} {runs(years)} may show a change that never happened: {gap}.")

    added = {year: series[year] for year in new if year in series and year not in left_out}
    joined = ends | added
    steps = [
        f"{joined[first]:,.0f} in {first} to {joined[last]:,.0f} in {last}"
        for first, last in pairwise(sorted(joined))
        if {first, last} & set(added) and last - first <= STEP_YEARS
        if differ(joined[first], joined[last], STEP * NOTABLE ** (last - first - 1))
    ]
    if steps:
        warnings.append(f"{code} jumps from {'; '.join(steps)}. Check for a break in the series.")
    return [row for row in rows if row["year_start"] not in left_out]


def country_rows(
    counts: list[YearlyCount],
    official: dict[str, list[Row]],
    matcher: CountryMatcher | None,
    france: str | None,
    notes: list[str],
) -> list[Row]:
    """Return at most one row for each country and year."""
    series: dict[str, dict[str, dict[int, YearlyCount]]] = defaultdict(lambda: defaultdict(dict))
    skipped: dict[str, set[str]] = defaultdict(set)
    for count in counts:
        geo = VARIANTS.get(key(count.geo), count.geo)
        name = re.sub(r"\*+$| \(under .*\)$", "", geo)  # Kosovo's footnote
        real = REAL.get(geo) or iso.by_code(name) or iso.by_name(name)
        if real is None:
            is_group = GROUP.fullmatch(geo) or iso.is_group(geo)
            skipped["aggregates" if is_group else "areas that upest does not know"].add(geo)
        elif matcher and not matcher.match(real):
            skipped["countries outside the study"].add(real)
        else:
            first = series[real][geo if geo in REAL else "usual"].setdefault(count.year, count)
            if first.count != count.count:
                raise UpestError(
                    f"rows {first.row} and {count.row} give different totals for {geo} in {count.year}; "
                    "download demo_fabort from Eurostat again"
                )
    notes += [f"Skipped {what}: {listed(sorted(areas), 60)}." for what, areas in skipped.items()]

    rows = []
    for real, extents in series.items():
        chosen = one_france(extents, matcher, france, notes) if real == "FRA" else extents["usual"]
        whole, code = extents["DE_TOT"], (matcher and matcher.match(real)) or real
        for year, count in (chosen | whole).items():
            is_partial = real == "DEU" and year <= LAST_YEAR_OF_WEST_GERMANY and year not in whole
            rows.append(as_row(code, count, completeness(official[code], real, year), is_partial))
    return sorted(rows, key=itemgetter("iso3", "year_start"))


def one_france(
    extents: dict[str, dict[int, YearlyCount]],
    matcher: CountryMatcher | None,
    france: str | None,
    notes: list[str],
) -> dict[int, YearlyCount]:
    """Choose one extent of France for every year, since a mixture would show as a trend."""
    by_name = {"metropolitan": extents["FX"], "whole": extents["usual"]}
    apart = [code for code in OVERSEAS_DEPARTMENTS if matcher and matcher.match(code)]
    chosen = france or ("metropolitan" if apart or extents["FX"] else "whole")
    other = "whole" if chosen == "metropolitan" else "metropolitan"
    words = {
        "metropolitan": "without its overseas departments (FX)",
        "whole": "with its overseas departments (FR)",
    }
    note = f"France is taken {words[chosen]}"
    note += f", since the study counts {listed(apart)} apart." if apart and not france else "."
    if lost := set(by_name[other]) - set(by_name[chosen]):
        note += f" That leaves out {runs(lost)}, which --france {other} would give."
    notes.append(note)
    return by_name[chosen]


def abortion_rows(
    path: Path, study: Study | None = None, france: str | None = None, any_level: bool = False
) -> Published:
    """Return a row per country and year. `france` is "metropolitan" or "whole".

    New years of a series at another level than the study's are left out, unless `any_level`.
    """
    cells = read_export(path)
    counts = [cell for cell in cells if cell.is_usable]
    notes = [f"{path.name} has {len(counts):,} totals for all ages."]
    if unusable := sum(cell.count is not None for cell in cells) - len(counts):
        notes.append(f"Skipped as forecast, missing, not significant or not applicable: {unusable:,}.")

    matcher = study_matcher(study) if study else None
    own = empty_table(ABORTIONS, "").finished()
    population = empty_table(POPULATION, "").finished()
    if study and matcher:
        own = with_study_codes(load_own(study, "abortions"), matcher)
        population = with_study_codes(load_own(study, "population"), matcher)
        years = set(population["year"])
        if outside := {count.year for count in counts} - years:
            notes.append(f"Skipped years that the population table lacks: {runs(outside)}.")
        counts = [count for count in counts if count.year in years]
    official = official_rows(own)
    rows = country_rows(counts, official, matcher, france, notes)
    if not rows:
        raise UpestError(" ".join([f"{path.name} has no count to import.", *notes[1:]]))

    kept: list[Row] = []
    warnings: list[str] = []
    for code, series in groupby(rows, key=itemgetter("iso3")):
        kept += continuing(list(series), official[code], population, any_level, warnings)
    table = pd.DataFrame(kept, columns=list(rows[0]))
    return Published(table, notes, warnings + completeness_warnings(kept, official))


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


def completeness_warnings(rows: list[Row], official: dict[str, list[Row]]) -> list[str]:
    """Say, for the years that the study lacks, which counts are taken as complete and on what ground."""
    years: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        own = official[row["iso3"]]
        if covering(own, row["year_start"]):
            continue
        if any(remark in row["source"] for remark in REMARKS):
            heading = "Not taken as complete, because Eurostat marks them as unreliable or partial"
        elif doubts_in([row]):
            heading = f"Not taken as complete, following {'the nearest official rows' if own else PAPER}"
        elif not own:
            heading = "Taken as complete, with no official row in a study to confirm it; check"
        elif doubts_in(own):
            heading = "Taken as complete like the nearest rows, though the study doubts other years; check"
        else:
            continue
        years[heading][row["iso3"]].append(row["year_start"])
    return [
        f"{heading}: {'; '.join(f'{code} {runs(found)}' for code, found in countries.items())}."
        for heading, countries in years.items()
    ]
