"""Read the burden's tables, with the rules that span their columns and link them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from upest.pipeline.companions.burden import schemas
from upest.pipeline.companions.burden.constants import (
    AGES,
    ALL_AGES,
    DURATIONS,
    EXPOSURES,
    METHOD_GROUPS,
    NEVER,
    group_failure,
)
from upest.pipeline.companions.burden.countries import (
    NON_USERS,
    ROUNDING,
    TOTALS,
    Baseline,
    intention_columns,
    projected_categories,
)
from upest.pipeline.companions.burden.indicators import as_countries, assumptions, check_indicators
from upest.pipeline.companions.tables import columns_in, load
from upest.pipeline.companions.totals import totals_among
from upest.pipeline.inputs import Column, Schema, Table, iso, raise_faults
from upest.pipeline.inputs.countries import all_countries
from upest.pipeline.inputs.labels import check_labels
from upest.pipeline.inputs.rules import skip_rows, spell_alike
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.spelling import did_you_mean, nearest

KEYS = ["country", "age"]
# How near a row must be to the sum of others to be their total. A nation's deaths are often estimated apart.
SUM_WITHIN = {"women": 0.005, "births": 0.005, "maternal_deaths": 0.25} | dict.fromkeys(TOTALS, 0.25)


@dataclass(frozen=True)
class CountryInputs:
    countries: pd.DataFrame  # failure rates filled in from the methods table, where it has them
    future: pd.DataFrame | None  # the country table's rows again, for each `year` and `future_tfr`
    notes: list[str]
    assumptions: list[str] = field(default_factory=list)  # if `countries` is derived from indicators


def read_risks(path: Path, percent: bool = False) -> tuple[pd.DataFrame, list[str]]:
    """Return the table of exposures and relative risks, and notes on what was skipped or is doubtful."""
    table = _load(path, schemas.RISKS, percent, "subregion", "age")
    frame, shifted = table.frame, [f"counterfactual_{name}" for name in EXPOSURES]
    now, then = (frame[names].sum(axis=1, skipna=False) for names in (list(EXPOSURES), shifted))
    # The chapter's own rows sum to 90% and 110% where it had no survey.
    _check_sum(table, EXPOSURES, slack=0.1 + ROUNDING)
    for row in frame.index[table.sound(*EXPOSURES) & ((now - then).abs() > ROUNDING)]:
        fault = (
            f"brings the counterfactual shares to {then[row]:.1%}, but the current ones sum to {now[row]:.1%}"
        )
        table.fault(row, shifted[-1], fault, "make each set of three sum to 100%")
    raise_faults(table)
    # At the theoretical minimum, only modern users have unintended pregnancies.
    no_risk = {f"counterfactual_{name}": 0.0 for name in schemas.RELATIVE_RISKS}
    return table.finished().assign(**no_risk), table.remarks


def read_countries(
    path: Path, methods: Path | None = None, future: Path | None = None, percent: bool = False
) -> CountryInputs:
    if _has_indicators(path):
        if methods or future:
            raise UpestError(
                f"{path} is a table of indicators, but --methods and --future go with the chapter's country "
                "table, which --example-countries shows; leave them out"
            )
        return _read_indicators(path, percent)
    table = _load(path, schemas.COUNTRIES, percent, *KEYS)
    _check_countries(table)
    mix = _load(methods, schemas.METHODS, percent, *KEYS, "method", within=table) if methods else None
    years = _load(future, schemas.FUTURE, percent, *KEYS, "year", within=table) if future else None
    if mix:
        _check_methods(mix)
    if years:
        unknown = _of_rows(years.frame[KEYS].drop_duplicates().assign(asked=1), table.frame)["asked"].notna()
        remedy = f"give today's total fertility rate, from which {years.label} projects"
        table.fault_where(unknown & table.sound("tfr") & table.frame["tfr"].isna(), "tfr", "is blank", remedy)
    tables = [each for each in (table, mix, years) if each]
    raise_faults(*tables)

    if mix:
        _fill_failure(table, mix)
    table.frame["weight"] = table.frame["weight"].fillna(table.frame["women"])
    countries = table.finished()
    projected = _join_future(countries, years) if years else None
    raise_faults(*tables)
    return CountryInputs(countries, projected, [note for each in tables for note in each.remarks])


def _has_indicators(path: Path) -> bool:
    """Whether the file is a table of indicators, and not the chapter's finer one."""
    finer = {*NON_USERS, *(name for group in EXPOSURES for name in intention_columns(group))}
    columns = (*schemas.INDICATORS.columns, *(Column(name, "share") for name in sorted(finer)))
    # A workbook that has both is read as the chapter's.
    found = columns_in(path, Schema(schemas.COUNTRIES.name, columns))
    found = found or columns_in(path, Schema(schemas.INDICATORS.name, columns))
    return found.isdisjoint(finer) and not found.isdisjoint([*schemas.NEEDS, "births", "maternal_deaths"])


def _read_indicators(path: Path, percent: bool) -> CountryInputs:
    table = _load(path, schemas.INDICATORS, percent, *KEYS, ages=(*AGES, *ALL_AGES))
    check_indicators(table)
    raise_faults(table)
    countries = as_countries(table)
    raise_faults(table)
    is_impossible = Baseline.current(countries).risks()["births_unwanted"].to_numpy() < 0
    table.fault_where(
        pd.Series(is_impossible, table.frame.index),
        "abortions" if "abortion_ratio" not in table.typed else "abortion_ratio",
        "is more than the unintended pregnancies that use and need imply, so unwanted births are negative",
        "give unmet_need_limiting, users_limiting and unmet_need_exposed from the survey, and use and need "
        "as shares of all women; if abortions still exceed them, the method does not suit this place",
    )
    raise_faults(table)
    return CountryInputs(countries.assign(subregion=""), None, table.remarks, assumptions(table.frame))


def _of_rows(values: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Look up each row's country and age in `values`."""
    return rows[KEYS].join(values.set_index(KEYS), on=KEYS)


def _load(
    path: Path,
    schema: Schema,
    percent: bool,
    area: str,
    *keys: str,
    within: Table | None = None,
    ages: Sequence[str] = AGES,
) -> Table:
    """Load a table whose rows are told apart by `area` and `keys`, and appear in `within`."""
    table = load(path, schema, percent)
    check_labels(table, all_countries(), area)
    for name in {area, "subregion"} & set(table.frame):
        spell_alike(table, name, within.frame[name] if within else ())
    _skip_totals(table, area, within)
    frame = table.frame
    table.check_unique(area, *(name for name in keys if name in table.typed or name in schema.required))
    table.fault_where(
        ~frame["age"].isin(["", *ages]),
        "age",
        "is not an age group of this method",
        f"use {' or '.join(ages)}",
    )
    if within and within.whole and within.sound(*KEYS).all():
        known = set(within.frame[KEYS].itertuples(index=False, name=None))
        names = set(within.frame["country"])
        for row, country, age in frame.loc[table.sound(*KEYS), KEYS].itertuples():
            if table.header_is_sound and (country, age) not in known:
                guess = None if country in names else nearest(country, names)
                fault = f"has no row for ages {age} in {within.label}"
                table.fault(row, "country", fault, did_you_mean(guess, "add it there, or delete this row"))
    return table


def _skip_totals(table: Table, area: str, within: Table | None) -> None:
    """Their burden would count twice. A table of one place may well be of the whole."""
    frame = table.frame
    names = set(frame.loc[frame[area].map(iso.is_whole).astype(bool), area])
    for _, rows in frame[~frame[area].isin(names)].groupby("age") if within is None else ():
        names |= set(rows.loc[totals_among(rows[area], rows, SUM_WITHIN), area])
    if within:
        names |= set(frame[area]) & set(within.typed.get(area, {}).values()) - set(within.frame[area])
    if names != set(frame[area]):
        skip_rows(table, list(frame.index[frame[area].isin(names)]), "totals", area)


def _check_sum(
    table: Table, columns: Sequence[str], slack: float = ROUNDING, rows: pd.Series | bool = True
) -> None:
    total = table.frame[list(columns)].sum(axis=1, skipna=False)
    for row in total.index[((total - 1).abs() > slack) & rows]:
        fault = f"brings {' + '.join(columns)} to {total[row]:.1%}"
        table.fault(row, columns[-1], fault, "make them sum to 100%")


def _check_countries(table: Table) -> None:
    frame = table.frame
    _check_sum(table, EXPOSURES)
    _check_sum(table, NON_USERS)
    for group in EXPOSURES:
        _check_sum(table, intention_columns(group), rows=frame[group] > 0)
    for name in ("modern", "modern_never", "modern_failure"):
        remedy = "give a share above 0, as relative risks compare with modern users' unwanted pregnancies"
        table.fault_where(frame[name] == 0, name, "leaves modern users with no risk", remedy)
    if not table.header_is_sound:
        return

    def require(name: str, rows: pd.Series | bool, remedy: str) -> None:
        blank = frame[name].isna() | (frame[name] == "")
        table.fault_where(blank & rows & table.sound(name), name, "is blank", remedy)

    for name in intention_columns("traditional"):
        require(name, frame["traditional"] > 0, "fill it in, since some women use a traditional method")
    if (frame["subregion"] != "").any():
        require("subregion", True, "give a subregion in every row, or in none")
        if frame["weight"].notna().any():
            require("weight", True, "give a weight in every row, or in none")
        else:
            require("women", True, "fill it in, or give weight, to weight the country within its subregion")
        placed = frame[(frame["subregion"] != "") & (frame["country"] != "")]
        moved = placed["subregion"] != placed.groupby("country")["subregion"].transform("first")
        table.fault_where(moved, "subregion", "differs from the country's other row", "give it one subregion")


def _check_methods(table: Table) -> None:
    """A method left out would silently change the mix, so each group must be whole."""
    _check_sum(table, DURATIONS)
    if table.whole and table.sound("users", "method", *KEYS).all():
        group = table.frame["method"].map(METHOD_GROUPS).rename("group")
        for (country, age, name), rows in table.frame.groupby([*KEYS, group]):
            if abs(rows["users"].sum() - 1) > ROUNDING:
                fault = f"brings the {name} methods of {country} {age} to {rows['users'].sum():.1%}"
                table.fault(rows.index[-1], "users", fault, f"give shares of {name} users that sum to 100%")


def _fill_failure(table: Table, methods: Table) -> None:
    rates = _of_rows(group_failure(methods.frame).unstack().reset_index(), table.frame)
    for group in set(EXPOSURES) & set(rates):
        name = f"{group}_failure"
        twice = rates[group].notna() & table.frame[name].notna()
        table.fault_where(twice, name, f"is also worked out from {methods.label}", "keep one of the two")
        table.frame[name] = table.frame[name].fillna(rates[group])
    remedy = "give the whole method mix, as relative risks compare with modern users' failures"
    table.fault_where(
        table.frame["modern_failure"] == 0, "modern_failure", f"is 0 by {methods.label}", remedy
    )


def _join_future(countries: pd.DataFrame, years: Table) -> pd.DataFrame:
    # Today's women and burdens say nothing of a future year's.
    today = countries.drop(columns=["row", "women", *TOTALS])
    future = years.finished().rename(columns={"tfr": "future_tfr"}).merge(today, on=KEYS, how="left")
    for row in future.loc[projected_categories(future)[:, NEVER] <= 0, "row"]:
        fault = "is so far above today's that no women would want to stop childbearing"
        years.fault(row, "tfr", fault, "check it; the method projects falling fertility")
    return future
