"""Eurostat's areas and counts as a study's countries and rows of abortions.csv."""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import pandas as pd

from upest.pipeline.core.study import Study
from upest.pipeline.importers.eurostat.completeness import (
    DOUBTS,
    ID_PREFIX,
    REMARKS,
    WEST_GERMANY,
    Row,
    covering,
    doubts_in,
    marks_for,
    official_rows,
)
from upest.pipeline.importers.eurostat.export import FLAGS, Count, read_export
from upest.pipeline.importers.eurostat.levels import continuing
from upest.pipeline.importers.own import load_own, study_matcher, with_study_codes
from upest.pipeline.inputs import iso
from upest.pipeline.inputs.countries import CountryMatcher
from upest.pipeline.inputs.schemas import ABORTIONS, POPULATION
from upest.pipeline.inputs.table import empty_table
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.spelling import key, listed, runs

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

# A forecast is no observation, and a zero with one of the others is no count.
NOT_COUNTS = set("fmnz")
PAPER = "Bearak et al. (2020)"


@dataclass(frozen=True)
class CountryCount:
    code: str  # the study's
    iso3: str
    figure: Count
    is_partial: bool = False


def counts_by_country(
    counts: list[Count], matcher: CountryMatcher | None, france: str | None, notes: list[str]
) -> list[CountryCount]:
    """At most one count for each country and year."""
    series: dict[str, dict[str, dict[int, Count]]] = defaultdict(lambda: defaultdict(dict))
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

    matched = []
    for real, extents in series.items():
        chosen = one_france(extents, matcher, france, notes) if real == "FRA" else extents["usual"]
        whole = extents["DE_TOT"]
        for year, count in (chosen | whole).items():
            is_partial = real == "DEU" and year <= LAST_YEAR_OF_WEST_GERMANY and year not in whole
            matched.append(CountryCount((matcher and matcher.match(real)) or real, real, count, is_partial))
    return sorted(matched, key=lambda each: (each.code, each.figure.year))


def one_france(
    extents: dict[str, dict[int, Count]], matcher: CountryMatcher | None, france: str | None, notes: list[str]
) -> dict[int, Count]:
    """One extent for every year, since a mixture would show as a trend."""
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


@dataclass(frozen=True)
class Found:
    rows: pd.DataFrame
    notes: list[str]  # what was skipped or chosen
    warnings: list[str]  # what the user should check


def abortion_rows(
    path: Path, study: Study | None = None, france: str | None = None, any_level: bool = False
) -> Found:
    """A row per country and year. `france` is "metropolitan" or "whole".

    New years of a series at another level than the study's are left out, unless `any_level`.
    """
    notes: list[str] = []
    cells = read_export(path)
    counts = [cell for cell in cells if cell.count is not None and not NOT_COUNTS & set(cell.flags)]
    notes.append(f"{path.name} has {len(counts):,} totals for all ages.")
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
    matched = counts_by_country(counts, matcher, france, notes)
    if not matched:
        raise UpestError(" ".join([f"{path.name} has no count to import.", *notes[1:]]))

    official = {code: official_rows(own, code) for code in {each.code for each in matched}}
    rows = [as_row(each, official[each.code]) for each in matched]
    kept: list[Row] = []
    warnings: list[str] = []
    for code, series in groupby(rows, key=lambda row: row["iso3"]):
        kept += continuing(list(series), official[code], population, any_level, warnings)
    table = pd.DataFrame(kept, columns=list(rows[0]))
    return Found(table, notes, warnings + completeness_warnings(kept, official))


def as_row(matched: CountryCount, official: list[Row]) -> Row:
    figure = matched.figure
    remarks = [FLAGS[letter] for letter in figure.flags] + [WEST_GERMANY] * matched.is_partial
    marks = marks_for(official, matched.iso3, figure.year)
    marks |= {column: DOUBTS[column] for remark, column in REMARKS.items() if remark in remarks}
    return {
        "id": f"{ID_PREFIX}{matched.code}-{figure.year}",
        "iso3": matched.code,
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
