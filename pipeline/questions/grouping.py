"""New groupings of countries, from a table of the user's own."""

from pathlib import Path

import pandas as pd

from upest.pipeline.inputs import Column, Schema, load_table, raise_faults
from upest.pipeline.inputs.agreement import check_labels
from upest.pipeline.inputs.countries import CountryMatcher
from upest.pipeline.inputs.schemas import COUNTRY
from upest.pipeline.summarise.areas import Area, grouped_areas, study_areas
from upest.pipeline.support.errors import InputError, Problem
from upest.pipeline.support.spelling import did_you_mean, key, listed

GROUPING = Schema(
    "grouping",
    columns=(COUNTRY,),
    extra=Column("*", "code", "A grouping to report", if_blank="in no group"),
)
NOT_GROUPINGS = {"name", *map(key, (COUNTRY.name, *COUNTRY.aliases))}  # other ways to name the country


def read_grouping(path: Path, countries: pd.DataFrame) -> tuple[list[Area], list[str]]:
    """Return an area for each label of each column, and notes on what was left out."""
    table, matcher = load_table(path, GROUPING), CountryMatcher(countries)
    check_labels(table, matcher)
    frame, outside = table.frame, []
    codes = {row: matcher.match(text) if text else None for row, text in frame["iso3"].items()}
    for row, text in zip(frame.index, frame["iso3"], strict=True):
        if codes[row] or not text:
            continue
        if matcher.is_real(text) and not matcher.suggest(text):
            outside.append(text)
        else:
            remedy = did_you_mean(matcher.suggest(text), "correct or delete the row")
            table.fault(row, "iso3", "matches no one country of the study", remedy)
    cautions = [caution for text in frame["iso3"] if (caution := matcher.caution(text))]
    frame["iso3"] = [code or "" for code in codes.values()]
    table.check_unique("iso3")
    raise_faults(table)

    members, areas = frame[frame["iso3"] != ""], []
    taken = {area.type for area in study_areas(countries)} | {"all"}
    for column in (column for column in frame.columns if key(column) not in NOT_GROUPINGS):
        name = column.removeprefix("group_")
        while name in taken:
            name = f"new_{name}"
        taken.add(name)
        areas += grouped_areas(name, members["iso3"], members[column])
    if not areas:
        remedy = "beside iso3, add a column that names each country's group"
        raise InputError([Problem(table.label, "puts none of the study's countries in a group", remedy)])

    notes = table.remarks
    if cautions:
        notes.append(f"{table.label}: {listed(cautions)}")
    if outside:
        notes.append(f"{table.label}: not in the study, so left out of their groups: {listed(outside, 20)}")
    if absent := [code for code in countries["iso3"] if code not in codes.values()]:
        notes.append(f"{table.label}: not listed, so in no group: {listed(absent)}")
    return areas, notes
