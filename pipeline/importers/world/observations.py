"""Build intention.csv and abortions.csv, the world study's observations.

The first comes from Table 8 of the supplement to Bearak et al. (2018), which is bundled, and the second from
Guttmacher's Global Abortion Incidence Dataset. The 2024 revision adds later figures, from Eurostat,
Guttmacher's series for the United States, and a bundled table. Beside its input columns, a later row has its
`origin`, and a count may have a `ground` on which it continues a series.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from upest.pipeline.importers.append import ImportJob, Row, span
from upest.pipeline.importers.eurostat import rows as eurostat
from upest.pipeline.importers.eurostat.export import read_export
from upest.pipeline.importers.world.countries import WOMEN, AgeStructure
from upest.pipeline.importers.world.sources import (
    NO_COUNTRY,
    NO_YEAR,
    SourceRow,
    SourceSet,
    decisions,
    read_delimited,
    refuse_cells,
    ruled_out,
    wrong_file,
)
from upest.pipeline.inputs import Column, Schema, load_table, raise_faults
from upest.pipeline.inputs.surveys import recall_of, sample_of
from upest.pipeline.support.files import bundled
from upest.pipeline.support.spelling import grouped, runs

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

TABLE = bundled("world", "later_observations.csv")
SERIES = ("official", "census")  # the methods whose counts have to continue the study's
# Each measure's table, the column for its value, and what the value is divided by.
LATER_MEASURES = {
    "abortions": ("abortions", "count", 1),
    "abortion_rate_15_49": ("abortions", "rate", 1),
    "percent_abortions_to_married": ("abortions", "married_share", 100),
    "share_births_unintended": ("intention", "value", 1),
}
LATER_COLUMNS = (
    *(Column(name, required=True) for name in ("iso3", "source", "read_from")),
    Column("year_start", "year", required=True, ends_in="year_end"),
    Column("year_end", "year", required=True),
    Column("measure", "choice", required=True, choices=tuple(LATER_MEASURES)),
    Column("method", "choice", required=True, choices=(*SERIES, "indirect", "survey")),
    Column("value", "number", required=True, positive=True),
)

FLAGS = ("legal", "admitted_incomplete", "informal_sector", "implausible", "includes_spontaneous")
ANNUAL = "Guttmacher Institute, Pregnancies, Births and Abortions in the United States"
MONTHLY = "Guttmacher Institute, Monthly Abortion Provision Study"
GAP = "{times:.2f} times the dataset's in {years}"
LEAST_PART = 0.9  # the share at which the protocol calls statistics complete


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


def later_rows() -> Iterator[Row]:
    """Yield each line of the bundled table in the columns of a study's inputs."""
    table = load_table(TABLE, Schema(TABLE.stem, LATER_COLUMNS))
    table.check_unique("iso3", "measure", "method", "year_start")
    is_code = table.frame["iso3"].str.fullmatch("[A-Z]{3}(-[A-Z]+)?")
    table.fault_where(~is_code, "iso3", "is not a code", "give one such as GBR or GBR-EAW")
    raise_faults(table)
    for line in table.finished().to_dict("records"):
        name, column, unit = LATER_MEASURES[line["measure"]]
        years, figure = span(line["year_start"], line["year_end"]), line.pop("value")
        yield line | {
            "origin": SourceRow(TABLE.name, line["row"], line["iso3"], years),
            "table": name,
            "id": f"later-{line['iso3']}-{years}" + ("-married" if column == "married_share" else ""),
            column: round(figure / unit, 6),
            "sample": "all",
            "source": f"{line['source']}; via {line['read_from']}",
        }


def is_of_series(row: Row) -> bool:
    return "count" in row and row["method"] in SERIES


def with_later_observations(sources: SourceSet, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Add the years after each series ends, and then the studies, surveys and shares that stand alone."""
    abortions, population = tables["abortions"], tables["population"]
    for read in (_eurostat, _united_states, _published):  # each goes on from where those before it ended
        own = abortions.assign(id="", **{name: abortions[name] == "yes" for name in FLAGS})
        own = own[(own.coverage == "national") & (own["sample"] == "all")].astype({"count": float})
        series = grouped(((row["origin"].area, row["method"]), row) for row in read(sources, own))
        counts = [row for each in series.values() for row in _continuing(sources, each, own, population)]
        abortions = appended(abortions, counts)

    tables = tables | {"abortions": abortions}
    added: dict[str, list[Row]] = {"abortions": [], "intention": []}
    for row in later_rows():
        if is_of_series(row) or not sources.overlaps(row["year_start"], row["year_end"]):
            continue
        reasons = {NO_COUNTRY: row["iso3"] not in set(tables["countries"].iso3)}
        if sources.admits(row["origin"], reasons | ruled_out("later_studies", row)):
            corrections = sources.corrections(row["origin"], "later_studies", row)
            added[row["table"]].append(row | _design(row) | corrections)
    return tables | {name: appended(tables[name], rows) for name, rows in added.items()}


def _design(row: Row) -> Row:
    if row["table"] == "intention":
        # Its standard error is left out, since every row that has none would take it.
        design = {"measure": "unintended", "unit": "births", "instrument": "standard", "national": "yes"}
        return design | {"recall_years": 5}
    if "married_share" in row:  # statistics count marriages, and the model counts all unions
        return {"coverage": "national", "married_share_is": "minimum"}
    return {"coverage": "national", "includes_spontaneous": "no", "ages": "15-49" if "rate" in row else None}


def appended(table: pd.DataFrame, rows: list[Row]) -> pd.DataFrame:
    joined = pd.DataFrame([*table.to_dict("records"), *rows], columns=table.columns)
    return joined.astype({"count": "Int64"} if "count" in joined else {})


def _continuing(
    sources: SourceSet, series: list[Row], own: pd.DataFrame, population: pd.DataFrame
) -> Iterator[Row]:
    """Yield the counts that continue the `own` series. Each that is considered goes into the provenance."""
    code = series[0]["iso3"]
    ours = eurostat.annual_counts(_rows(own, code, series[0]["method"]), population)
    last = max((row["year_end"] for row in ours), default=0)
    if series[0]["origin"].area != code:
        _scale_to_whole(series, ours)
    counts = {row["year_start"]: row["count"] for row in series if row["count"] > 0}
    shared = sorted({row["year_end"] for row in eurostat.shared_rows(counts, ours)})
    compared = runs(shared[-eurostat.COMPARED_YEARS :])
    agreement = f"Continues the dataset's series, with which it agrees within a tenth in {compared}"
    for row in series:
        if row["year_start"] <= last or row["year_start"] not in sources.years:
            continue
        row["read_by"] = row["id"].partition("-")[0]
        grounds = (entry["why"] for entry in decisions("later_abortions", row) if entry.get("continues"))
        ground = row.get("ground") or next(grounds, agreement if shared else "")
        level = eurostat.other_level(counts, ours, row["year_start"], GAP)
        reasons = {
            NO_COUNTRY: code not in set(population.iso3),
            **ruled_out("later_abortions", row),
            "A count of 0, which stands for a missing one": not row["count"],
            "Shares no year with the dataset's series, so their levels cannot be compared": not ground,
            f"A series at another level: {level}": bool(level),
        }
        if sources.admits(origin := row["origin"], reasons):
            sources.changed.append((origin, f"{ground}. {_treatment(row)}"))
            words = {name: "yes" if row[name] else "no" for name in FLAGS if name in row}
            yield row | words | {"sample": "all"} | sources.corrections(origin, "later_abortions", row)


def _rows(table: pd.DataFrame, code: str, method: str) -> list[Row]:
    return table[(table.iso3 == code) & (table.method == method)].to_dict("records")


def _scale_to_whole(series: list[Row], ours: list[Row]) -> None:
    """A part that has nearly all of a country's abortions lends its trend, at the level of the shared years.

    A smaller part stays as it is, and so is left out as a series at another level.
    """
    whole = {row["year_start"]: row["count"] for row in ours}
    part = {row["year_start"]: row["count"] for row in series if row["year_start"] in whole}
    if not part or not LEAST_PART <= (share := sum(part.values()) / sum(map(whole.__getitem__, part))) <= 1:
        return
    for row in series:
        how = f"the part's {row['count']:,.0f}, scaled by its {share:.1%} of the country's in {runs(part)}"
        row.update(count=round(row["count"] / share), source=f"{row['source']} ({how})")


def _treatment(row: Row) -> str:
    if row["method"] == "census":
        return "Entered as a census of providers"
    if doubts := eurostat.doubts_in([row]):
        return f"Entered with the doubts of the dataset's last row: {', '.join(sorted(doubts))}"
    return "Entered as complete, like the dataset's last row"


def _published(_: SourceSet, own: pd.DataFrame) -> Iterator[Row]:
    for row in later_rows():
        if is_of_series(row):
            code = row["iso3"].partition("-")[0]
            marks = eurostat.completeness(_rows(own, code, row["method"]), code, row["year_start"])
            yield row | marks | {"iso3": code}


def _eurostat(sources: SourceSet, own: pd.DataFrame) -> Iterator[Row]:
    path = sources.paths["eurostat"]
    counts = [count for count in read_export(path) if count.is_usable]
    official = eurostat.by_country(own[own.method == "official"].to_dict("records"))
    for row in eurostat.country_rows(ImportJob(), counts, official, "whole"):
        yield row | {"origin": SourceRow(path.name, None, row["iso3"], str(row["year_start"]))}


def _united_states(sources: SourceSet, _: pd.DataFrame) -> Iterator[Row]:
    path = sources.paths["us_annual"]
    table = read_delimited(path, ["state"], ["year", "abortionstotal"])
    national = table[table.state == "US"].dropna(subset=["year", "abortionstotal"])
    if national.empty or national.year.duplicated().any():
        raise wrong_file(path.name, "does not have one national total for each year")
    for number, year, count in national[["year", "abortionstotal"]].astype(int).itertuples():
        yield _census(path, number, year, count, ANNUAL)
    yield from _us_monthly(sources.paths["us_monthly"])


def _us_monthly(path: Path) -> Iterator[Row]:
    table = read_delimited(path, ["state", "month"], ["median"])
    national = table[table.state == "US"]
    dates = pd.to_datetime(national.month, format="%m/%d/%Y", errors="coerce")
    counts = national["median"].set_axis([dates.dt.year, dates.dt.month])
    if counts.empty or dates.isna().any() or counts.isna().any() or counts.index.duplicated().any():
        raise wrong_file(path.name, "does not have one national figure for each month, dated month/day/year")
    by_month = counts.unstack(0).reindex(range(1, 13))
    whole = by_month.dropna(axis=1)
    if whole.columns.empty:
        raise wrong_file(path.name, "has no year with all twelve months")
    pattern, pattern_year = whole.iloc[:, -1], whole.columns[-1]
    for year in by_month:
        months = by_month[year].dropna()
        count = round(months.sum() * pattern.sum() / pattern[months.index].sum())
        how = "The sum of twelve months' medians"
        if len(months) < len(pattern):
            how = f"{len(months)} months' medians, scaled to a year by those months' share of {pattern_year}"
        ground = "It shares no year with the census of providers, which the publisher continues with it"
        yield _census(path, None, year, count, f"{MONTHLY} ({how.lower()})") | {"ground": f"{how}. {ground}"}


def _census(path: Path, number: int | None, year: int, count: int, source: str) -> Row:
    return {
        "origin": SourceRow(path.name, number, "USA", str(year)),
        "id": f"guttmacher-USA-{year}",
        "iso3": "USA",
        "year_start": year,
        "year_end": year,
        "method": "census",
        "count": count,
        "coverage": "national",
        "includes_spontaneous": False,
        "source": source,
    }
