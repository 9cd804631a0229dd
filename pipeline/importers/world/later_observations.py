"""Add the counts, studies and surveys that were published after the world study's main sources.

They come from Eurostat, Guttmacher's series for the United States, and a bundled table.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path

import pandas as pd

from upest.pipeline.importers.append import Row
from upest.pipeline.importers.eurostat.export import read_export
from upest.pipeline.importers.eurostat.rows import (
    COMPARED_YEARS,
    MISCARRIAGES,
    OTHER_LEVEL,
    Series,
    annual_counts,
    by_country,
    compare_levels,
    completeness,
    country_rows,
    differ,
    doubts_in,
    keeps_miscarriages,
    shared_rows,
)
from upest.pipeline.importers.world.sources import (
    Decisions,
    SourceLog,
    SourceRow,
    read_delimited,
    span,
    wrong_file,
)
from upest.pipeline.support.bundled import bundled
from upest.pipeline.support.errors import InputError, Problem
from upest.pipeline.support.spelling import runs

TABLE = bundled("world", "later_observations.csv")
ID_PREFIX = "later-"
SERIES = ("official", "census")  # the methods whose counts have to continue the study's
METHODS = (*SERIES, "indirect", "survey")
# Each measure's table, the column for its value, and what the value is divided by.
MEASURES = {
    "abortions": ("abortions", "count", 1),
    "abortion_rate_15_49": ("abortions", "rate", 1),
    "percent_abortions_to_married": ("abortions", "married_share", 100),
    "share_births_unintended": ("intention", "value", 1),
}
RECALL_YEARS = 5  # of the table's surveys of intention

FLAGS = ("legal", "admitted_incomplete", "informal_sector", "implausible", "includes_spontaneous")
ANNUAL = "Guttmacher Institute, Pregnancies, Births and Abortions in the United States"
MONTHLY = "Guttmacher Institute, Monthly Abortion Provision Study"
LEAST_PART = 0.9  # the share at which the protocol calls statistics complete

# A row, where it came from, and why it may continue the series if not because their shared years agree.
type Candidate = tuple[Row, SourceRow, str]


def later_rows() -> Iterator[tuple[Row, SourceRow]]:
    """Yield each line of the bundled table in the columns of a study's inputs, and where it came from."""
    text = ["iso3", "measure", "method", "source", "read_from"]
    table = read_delimited(TABLE, text, ["year_start", "year_end", "value"])
    _require_sound(table)
    for number, line in table.to_dict("index").items():
        name, column, unit = MEASURES[line["measure"]]
        years = span(line["year_start"], line["year_end"])
        row = {key: line[key] for key in ("iso3", "measure", "method")} | {
            "table": name,
            "id": f"{ID_PREFIX}{line['iso3']}-{years}" + ("-married" if column == "married_share" else ""),
            "year_start": int(line["year_start"]),
            "year_end": int(line["year_end"]),
            column: round(line["value"] / unit, 6),
            "sample": "all",
            "source": f"{line['source']}; via {line['read_from']}",
        }
        yield row, SourceRow(TABLE.name, number, line["iso3"], years)


def _require_sound(table: pd.DataFrame) -> None:
    faults = {
        "iso3": (~table.iso3.str.fullmatch("[A-Z]{3}(-[A-Z]+)?"), "give a code such as GBR or GBR-EAW"),
        "year_end": (~(table.year_start <= table.year_end), "give the first year and the last"),
        "measure": (~table.measure.isin(list(MEASURES)), f"use one of: {', '.join(MEASURES)}"),
        "method": (~table.method.isin(METHODS), f"use one of: {', '.join(METHODS)}"),
        "value": (~(table.value > 0), "give the figure"),
        "source": (table.source == "", "name the publisher"),
        "read_from": (table.read_from == "", "say where you read it, such as: the publisher"),
        "year_start": (table.duplicated(["iso3", "year_start", "measure", "method"]), "keep one line"),
    }
    problems = [
        Problem(TABLE.name, "is missing, repeated or not allowed", remedy, number, column, str(cell))
        for column, (wrong, remedy) in faults.items()
        for number, cell in table.loc[wrong, column].items()
    ]
    if problems:
        raise InputError(problems)


def is_of_series(row: Row) -> bool:
    return "count" in row and row["method"] in SERIES


def with_later_studies(
    tables: dict[str, pd.DataFrame], years: range, provenance: SourceLog
) -> dict[str, pd.DataFrame]:
    """Add the lines that stand alone: studies, surveys and married women's shares."""
    decisions = Decisions("later_studies")
    added: dict[str, list[Row]] = {"abortions": [], "intention": []}
    for row, origin in later_rows():
        if is_of_series(row) or row["year_start"] > years[-1] or row["year_end"] < years[0]:
            continue
        known = row["iso3"] in set(tables["countries"].iso3)
        if reason := decisions.reason(row, "leave_out") if known else "Not one of the study's countries":
            provenance.left_out.append((origin, reason))
        else:
            added[row["table"]].append(row | _design(row) | decisions.columns(row, origin, provenance))
    return tables | {name: appended(tables[name], rows) for name, rows in added.items()}


def _design(row: Row) -> Row:
    if row["table"] == "intention":
        # Its standard error is left out, since every row that has none would take it.
        design = {"measure": "unintended", "unit": "births", "instrument": "standard", "national": "yes"}
        return design | {"recall_years": RECALL_YEARS}
    if "married_share" in row:  # statistics count marriages, and the model counts all unions
        return {"coverage": "national", "married_share_is": "minimum"}
    return {"coverage": "national", "includes_spontaneous": "no", "ages": "15-49" if "rate" in row else None}


def appended(table: pd.DataFrame, rows: list[Row]) -> pd.DataFrame:
    joined = pd.DataFrame([*table.to_dict("records"), *rows], columns=table.columns)
    return joined.astype({"count": "Int64"} if "count" in joined else {})


def with_later_counts(
    abortions: pd.DataFrame, population: pd.DataFrame, paths: dict[str, Path], provenance: SourceLog
) -> pd.DataFrame:
    """Add the years after each series ends. Every count that is considered gets a line in the provenance."""
    sources = (
        partial(_eurostat, paths["eurostat"]),
        lambda _: chain(_us_annual(paths["us_annual"]), _us_monthly(paths["us_monthly"])),
        _published,
    )
    for source in sources:  # each goes on from where those before it have left a series
        own = abortions.assign(id="", **{name: abortions[name] == "yes" for name in FLAGS})
        own = own[(own.coverage == "national") & (own["sample"] == "all")].astype({"count": float})
        series: dict[tuple[str, str], list[Candidate]] = defaultdict(list)
        for candidate in source(own):
            series[candidate[1].area, candidate[0]["method"]].append(candidate)
        added = [row for each in series.values() for row in _continuing(each, own, population, provenance)]
        abortions = appended(abortions, added)
    return abortions


def _continuing(
    series: list[Candidate], own: pd.DataFrame, population: pd.DataFrame, provenance: SourceLog
) -> Iterator[Row]:
    code, decisions = series[0][0]["iso3"], Decisions("later_abortions")
    ours = annual_counts(_rows(own, code, series[0][0]["method"]), population)
    last = max((row["year_end"] for row in ours), default=0)
    if series[0][1].area != code:
        series = _scaled_to_whole(series, ours)
    counts = {row["year_start"]: row["count"] for row, *_ in series if row["count"] > 0}
    for row, origin, ground in series:
        if row["year_start"] <= last or row["year_start"] not in set(population.year):
            continue
        row["read_by"] = row["id"].partition("-")[0]
        ground = ground or decisions.reason(row, "continues")
        is_known = code in set(population.iso3)
        reason = decisions.reason(row, "leave_out") if is_known else "Not one of the study's countries"
        if reason := reason or _reason_for_break(row, counts, ours, bool(ground)):
            provenance.left_out.append((origin, reason))
            continue
        provenance.changed.append((origin, f"{ground or _agreement(counts, ours)}. {_treatment(row)}"))
        words = {name: "yes" if row[name] else "no" for name in FLAGS if name in row}
        yield row | words | {"sample": "all"} | decisions.columns(row, origin, provenance)


def _rows(table: pd.DataFrame, code: str, method: str) -> list[Row]:
    return table[(table.iso3 == code) & (table.method == method)].to_dict("records")


def _scaled_to_whole(series: list[Candidate], ours: list[Row]) -> list[Candidate]:
    """A part that has nearly all of a country's abortions lends its trend, at the level of the shared years.

    A smaller part stays as it is, and so is left out as a series at another level.
    """
    whole = {row["year_start"]: row["count"] for row in ours}
    part = {row["year_start"]: row["count"] for row, *_ in series if row["year_start"] in whole}
    if not part or not LEAST_PART <= (share := sum(part.values()) / sum(map(whole.__getitem__, part))) <= 1:
        return series
    scaled = []
    for row, origin, ground in series:
        how = f"the part's {row['count']:,.0f}, scaled by its {share:.1%} of the country's in {runs(part)}"
        figure = {"count": round(row["count"] / share), "source": f"{row['source']} ({how})"}
        scaled.append((row | figure, origin, ground))
    return scaled


def _reason_for_break(row: Row, counts: Series, own: list[Row], is_trusted: bool) -> str:
    """Say why the count does not continue the dataset's series, if it does not."""
    if not row["count"]:
        return "A count of 0, which stands for a missing one"
    if not (is_trusted or shared_rows(counts, own)):
        return "Shares no year with the dataset's series, so their levels cannot be compared"
    theirs, ours, shared = compare_levels(counts, own, row["year_start"])
    if shared and differ(theirs, ours, OTHER_LEVEL):
        return f"A series at another level: {theirs / ours:.2f} times the dataset's in {runs(shared)}"
    if keeps_miscarriages(counts, own, row["year_start"]):
        return f"A series at another level: {MISCARRIAGES}"
    return ""


def _agreement(counts: Series, own: list[Row]) -> str:
    shared = {row["year_end"] for row in shared_rows(counts, own)}
    last = sorted(shared)[-COMPARED_YEARS:]
    return f"Continues the dataset's series, with which it agrees within a tenth in {runs(last)}"


def _treatment(row: Row) -> str:
    if row["method"] == "census":
        return "Entered as a census of providers"
    if doubts := doubts_in([row]):
        return f"Entered with the doubts of the dataset's last row: {', '.join(sorted(doubts))}"
    return "Entered as complete, like the dataset's last row"


def _published(own: pd.DataFrame) -> Iterator[Candidate]:
    for row, origin in later_rows():
        if is_of_series(row):
            code = row["iso3"].partition("-")[0]
            marks = completeness(_rows(own, code, row["method"]), code, row["year_start"])
            yield row | marks | {"iso3": code}, origin, ""


def _eurostat(path: Path, own: pd.DataFrame) -> Iterator[Candidate]:
    counts = [count for count in read_export(path) if count.is_usable]
    for row in country_rows(counts, by_country(own[own.method == "official"]), None, "whole", []):
        yield row, SourceRow(path.name, None, row["iso3"], str(row["year_start"])), ""


def _us_annual(path: Path) -> Iterator[Candidate]:
    table = read_delimited(path, ["state"], ["year", "abortionstotal"])
    national = table[table.state == "US"].dropna(subset=["year", "abortionstotal"])
    if national.empty or national.year.duplicated().any():
        raise wrong_file(path.name, "does not have one national total for each year")
    for number, year, count in national[["year", "abortionstotal"]].astype(int).itertuples():
        yield _census(year, count, ANNUAL), SourceRow(path.name, number, "USA", str(year)), ""


def _us_monthly(path: Path) -> Iterator[Candidate]:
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
        ground = (
            f"{how}. It shares no year with the census of providers, which the publisher continues with it"
        )
        origin = SourceRow(path.name, None, "USA", str(year))
        yield _census(year, count, f"{MONTHLY} ({how.lower()})"), origin, ground


def _census(year: int, count: int, source: str) -> Row:
    return {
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
