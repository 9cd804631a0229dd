"""WHO's estimates, from the files that its Global Health Observatory saves."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from upest.pipeline.inputs import Column, InputTable, Schema, iso, load_table, raise_faults
from upest.pipeline.inputs.countries import all_countries, check_labels
from upest.pipeline.inputs.grid import UNUSED
from upest.pipeline.support.errors import InputError, Problem, condense
from upest.pipeline.support.spelling import key, listed

CODES = {"SRH_PREGNANCY_UNINTENDED_RATE": "unintended_pregnancy_rate", "SRH_ABORTION_RATE": "abortion_rate"}
WIDTHS = {"UNCERTAINTY_INTERVAL_UI80": 0.8, "UNCERTAINTY_INTERVAL_UI95": 0.95}
FIGURES = {
    "FactValueNumeric": "published_median",
    "FactValueNumericLow": "published_lower",
    "FactValueNumericHigh": "published_upper",
}
PLACE = "SpatialDimValueCode"
KEYS = ["iso3", "indicator", "period", "interval"]
# The site's names for the columns, and then those of its API.
API_FIGURES = ("NumericValue", "Low", "High")
GHO = Schema(
    "data",
    columns=(
        Column("IndicatorCode", "code", required=True),
        Column(PLACE, "code", required=True, aliases=("SpatialDim",)),
        Column("Period", "year", required=True, ends_in="until", aliases=("TimeDimensionValue", "TimeDim")),
        Column("until", "year"),
        Column("Dim1ValueCode", "choice", required=True, choices=tuple(WIDTHS), aliases=("Dim1",)),
        *(
            Column(name, "number", minimum=0, maximum=1000, aliases=(other,))
            for name, other in zip(FIGURES, API_FIGURES, strict=True)
        ),
        Column("Value"),
    ),
)
PRINTED = re.compile(r"(\d+[.,]?\d*)\s*[\[(]\s*(\d+[.,]?\d*)\s*(?:[-–—]|to)\s*(\d+[.,]?\d*)\s*[\])]")
ROUNDING = 1  # WHO prints whole numbers
DOWNLOAD = f"save {' or '.join(CODES)} as CSV from WHO's Global Health Observatory, with all its columns"

log = logging.getLogger(__name__)


def read_published(paths: Sequence[Path]) -> pd.DataFrame | None:
    """Make a row for each of KEYS, or None with no files. The site saves one file for each indicator."""
    if not paths:
        return None
    rows = pd.concat(map(_read, paths), ignore_index=True).drop_duplicates([*KEYS, *FIGURES.values()])
    problems = [
        Problem(file, f"gives other figures for {iso3} than {first}", "keep only one of the two", row)
        for (iso3, *_), alike in rows[rows.duplicated(KEYS, keep=False)].groupby(KEYS)
        for first in ["{file} row {row}".format_map(alike.iloc[0].to_dict())]
        for file, row in alike[["file", "row"]].to_numpy()[1:]
    ]
    if problems:
        raise InputError(condense(problems))
    return rows[[*KEYS, *FIGURES.values()]].sort_values(
        KEYS, ascending=[True, False, True, True], ignore_index=True
    )


def _read(path: Path) -> pd.DataFrame:
    table, indicators = load_table(path, GHO), {key(code): name for code, name in CODES.items()}
    if not table.header_is_sound or (not table.is_complete and table.frame.empty):
        unlike = Problem(table.label, "cannot be read as WHO's table", DOWNLOAD)
        raise InputError([unlike, *condense(table.problems)])
    _keep_rates(table, set(indicators))
    _check_figures(table)
    check_labels(table, all_countries(), PLACE)
    raise_faults(table)
    for remark in table.remarks:
        if UNUSED not in remark:
            log.info(remark)
    rows = table.finished().rename(columns=FIGURES)
    return rows.assign(
        iso3=[iso.by_code(code) or code for code in rows[PLACE]],
        indicator=rows["IndicatorCode"].map(key).map(indicators),
        period=rows["Period"].astype(str) + "-" + rows["until"].astype(str),
        interval=rows["Dim1ValueCode"].map(WIDTHS),
        file=table.label,
    )


def _keep_rates(table: InputTable, wanted: set[str]) -> None:
    """Drop other indicators, and the places for which WHO has no figure."""
    codes = table.frame["IndicatorCode"]
    others = {
        row: code for row, code in zip(codes.index, codes, strict=True) if code and key(code) not in wanted
    }
    printed = codes.index[table.frame["Value"].str.contains(r"\d")]
    gaps = set(codes.index).difference(printed, *map(table.given, FIGURES))
    table.drop(sorted({*others, *gaps}))
    named = listed(dict.fromkeys(others.values()), 3)
    if table.frame.empty:
        table.reject(f"has no figure of either rate{f', only of {named}' if named else ''}", DOWNLOAD)
    elif others:
        table.note(f"rows of {named} are not used")


def _check_figures(table: InputTable) -> None:
    """Fill blanks from the text under Value, such as 42 [33-52], and hold all to one another."""
    frame, (median, low, high) = table.frame, FIGURES
    printed = frame["Value"].str.extract(PRINTED).replace(",", ".", regex=True).astype(float)
    for name, (_, text) in zip(FIGURES, printed.items(), strict=True):
        differs = (frame[name] - text).abs() > ROUNDING
        table.fault_where(differs, name, "is not the figure under Value", "download the file again")
        frame[name] = frame[name].fillna(text)
        table.fault_where(frame[name].isna() & table.sound(name), name, "is blank", DOWNLOAD)
    table.fault_where(frame[low] > frame[high], low, f"is above {high}", "correct them")
    outside = (frame[median] < frame[low] - ROUNDING / 2) | (frame[median] > frame[high] + ROUNDING / 2)
    table.fault_where(outside & table.sound(*FIGURES), median, "lies outside its interval", "correct them")
