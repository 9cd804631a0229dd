"""The bundled table of counts, studies and surveys that were published after the world study's sources."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from upest.pipeline.importers.world.provenance import Decisions, Provenance, SourceRow, span
from upest.pipeline.importers.world.reading import read_delimited
from upest.pipeline.support.bundled import bundled
from upest.pipeline.support.errors import InputError, Problem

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

type Row = dict[str, Any]


def later_rows() -> Iterator[tuple[Row, SourceRow]]:
    """Each line in the columns of a study's inputs. Its source says how far it is from its publisher."""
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
    tables: dict[str, pd.DataFrame], years: range, provenance: Provenance
) -> dict[str, pd.DataFrame]:
    """Add the lines that stand alone: studies, surveys and married women's shares."""
    decisions = Decisions("later_studies")
    added: dict[str, list[Row]] = {"abortions": [], "intention": []}
    for row, origin in later_rows():
        if is_of_series(row) or row["year_start"] > years[-1] or row["year_end"] < years[0]:
            continue
        known = row["iso3"] in set(tables["countries"].iso3)
        if reason := decisions.reason_to_leave_out(row) if known else "Not one of the study's countries":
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
