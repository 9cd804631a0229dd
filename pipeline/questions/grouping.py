"""New groupings of countries, from a table of the user's own, the UN's or the World Bank's."""

from pathlib import Path

import pandas as pd

from upest.pipeline.inputs import Column, InputTable, Schema, load_table, raise_faults
from upest.pipeline.inputs.cells import NO, YES
from upest.pipeline.inputs.countries import CountryMatcher, check_labels
from upest.pipeline.inputs.parsed import skip_rows
from upest.pipeline.inputs.rules import spell_alike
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
TICKS = {"x", "✓", "✔"}


def read_grouping(path: Path, countries: pd.DataFrame) -> tuple[list[Area], list[str]]:
    """Return an area for each label of each column, and notes on what was left out."""
    table, matcher = load_table(path, GROUPING), CountryMatcher(countries)
    check_labels(table, matcher)
    columns = _groupings(table)
    _keep_countries(table, matcher)
    raise_faults(table)

    areas, frame = [], table.frame
    taken = {area.type.casefold() for area in study_areas(countries)} | {"all"}
    for column in columns:
        name = column.removeprefix("group_")
        while name.casefold() in taken:
            name = f"new_{name}"
        taken.add(name.casefold())
        spell_alike(table, column)
        marks = set(frame[column].str.casefold()) - {""}
        if marks & TICKS and marks <= YES | NO:  # as the UN marks the least developed countries
            frame[column] = frame[column].str.casefold().isin(YES).map({True: column, False: ""})
        members = frame.loc[frame[column] != "", ["iso3", column]].drop_duplicates()
        areas += grouped_areas(name, members["iso3"], members[column])
        if twice := list(members.loc[members["iso3"].duplicated(), "iso3"].unique()):
            table.note(f"in more than one group of {column}, so those overlap: {listed(twice)}")
    if not areas:
        remedy = "beside iso3, add a column that names each country's group"
        raise InputError([Problem(table.label, "puts none of the study's countries in a group", remedy)])
    if absent := [code for code in countries["iso3"] if code not in set(frame["iso3"])]:
        table.note(f"not listed, so in no group: {listed(absent)}")
    return areas, table.remarks


def _groupings(table: InputTable) -> list[str]:
    """The UN gives each of its groupings twice, by code and by name."""
    keys = {key(column): column for column in table.frame}
    return [
        column
        for name, column in keys.items()
        if name not in NOT_GROUPINGS and not (name.endswith("code") and f"{name[:-4]}name" in keys)
    ]


def _keep_countries(table: InputTable, matcher: CountryMatcher) -> None:
    """Put the study's codes in `iso3`, and skip the rows that are clearly of other places."""
    frame, skipped = table.frame, {"aggregates": [], "places that are not in the study": list[int]()}
    names = [cells for header, cells in [*table.unused, *table.typed.items()] if key(header) in NOT_GROUPINGS]
    codes = {}
    for row, text in frame["iso3"].to_dict().items():
        others = [cells[row] for cells in names if cells[row] not in ("", text)]
        if code := matcher.match(text) if text else None:
            codes[row] = code
            if caution := matcher.caution(text):
                table.note(caution)
            continue
        frame.loc[row, "iso3"] = text or next(iter(others), "")
        # A code that is nobody's may be a slip, unless the name beside it is nobody's either.
        named = next(filter(None, map(matcher.match, others)), None)
        if not named and any(map(matcher.is_aggregate, filter(None, (text, *others)))):
            skipped["aggregates"].append(row)
        elif not named and (others or (matcher.is_real(text) and not matcher.suggest(text))):
            skipped["places that are not in the study"].append(row)
        elif text:
            remedy = did_you_mean(named or matcher.suggest(text), "correct or delete the row")
            table.fault(row, "iso3", "matches no one country of the study", remedy)
    for what, rows in skipped.items():
        skip_rows(table, rows, what)
    table.frame["iso3"] = pd.Series([codes.get(row, "") for row in table.frame.index], table.frame.index, str)
