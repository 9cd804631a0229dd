"""Add the counts, studies and surveys that were published after the world study's main sources.

They come from Eurostat, Guttmacher's series for the United States, and a bundled table. Beside its input
columns, each row here has its `origin`, and a count may have a `ground` on which it continues a series.
"""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from upest.pipeline.importers.append import ImportJob, Row, span
from upest.pipeline.importers.eurostat import rows as eurostat
from upest.pipeline.importers.eurostat.export import read_export
from upest.pipeline.importers.world.sources import (
    NO_COUNTRY,
    SourceRow,
    SourceSet,
    decisions,
    read_delimited,
    ruled_out,
    wrong_file,
)
from upest.pipeline.inputs import Column, Schema, load_table, raise_faults
from upest.pipeline.support.files import bundled
from upest.pipeline.support.spelling import grouped, runs

TABLE = bundled("world", "later_observations.csv")
ID_PREFIX = "later-"
SERIES = ("official", "census")  # the methods whose counts have to continue the study's
# Each measure's table, the column for its value, and what the value is divided by.
MEASURES = {
    "abortions": ("abortions", "count", 1),
    "abortion_rate_15_49": ("abortions", "rate", 1),
    "percent_abortions_to_married": ("abortions", "married_share", 100),
    "share_births_unintended": ("intention", "value", 1),
}
RECALL_YEARS = 5  # of the table's surveys of intention
COLUMNS = (
    *(Column(name, required=True) for name in ("iso3", "source", "read_from")),
    Column("year_start", "year", required=True, ends_in="year_end"),
    Column("year_end", "year", required=True),
    Column("measure", "choice", required=True, choices=tuple(MEASURES)),
    Column("method", "choice", required=True, choices=(*SERIES, "indirect", "survey")),
    Column("value", "number", required=True, positive=True),
)

FLAGS = ("legal", "admitted_incomplete", "informal_sector", "implausible", "includes_spontaneous")
ANNUAL = "Guttmacher Institute, Pregnancies, Births and Abortions in the United States"
MONTHLY = "Guttmacher Institute, Monthly Abortion Provision Study"
GAP = "{times:.2f} times the dataset's in {years}"
LEAST_PART = 0.9  # the share at which the protocol calls statistics complete


def later_rows() -> Iterator[Row]:
    """Yield each line of the bundled table in the columns of a study's inputs."""
    table = load_table(TABLE, Schema(TABLE.stem, COLUMNS))
    table.check_unique("iso3", "measure", "method", "year_start")
    is_code = table.frame["iso3"].str.fullmatch("[A-Z]{3}(-[A-Z]+)?")
    table.fault_where(~is_code, "iso3", "is not a code", "give one such as GBR or GBR-EAW")
    raise_faults(table)
    for line in table.finished().to_dict("records"):
        name, column, unit = MEASURES[line["measure"]]
        years, figure = span(line["year_start"], line["year_end"]), line.pop("value")
        yield line | {
            "origin": SourceRow(TABLE.name, line["row"], line["iso3"], years),
            "table": name,
            "id": f"{ID_PREFIX}{line['iso3']}-{years}" + ("-married" if column == "married_share" else ""),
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
        return design | {"recall_years": RECALL_YEARS}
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
