"""Read and check the tables of `upest burden`. docs/how-to/burden.md describes each column."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

import pandas as pd

from upest.pipeline.companions.burden.indicators import NEEDS, USE, assumptions, derive_countries
from upest.pipeline.companions.burden.model import (
    AGES,
    ALL_AGES,
    COUNTERFACTUAL,
    DURATIONS,
    EXPOSURES,
    INTENTIONS,
    METHOD_GROUPS,
    NEVER,
    NON_USERS,
    OUTCOMES,
    ROUNDING,
    TOTALS,
    Population,
    group_failure,
)
from upest.pipeline.companions.tables import columns_in, load, tell, totals_among
from upest.pipeline.inputs import Column, InputTable, Schema, iso, raise_faults
from upest.pipeline.inputs.countries import all_countries, check_labels
from upest.pipeline.inputs.parsed import skip_rows
from upest.pipeline.inputs.rules import spell_alike
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.spelling import did_you_mean, nearest

COUNTRY = Column("country", "code", required=True, aliases=("iso3", "area"))
AGE = Column("age", "ages", required=True, aliases=("ages", "age_group"))
EXPOSURE = tuple(Column(name, "share", required=True) for name in EXPOSURES)
SIZES = (Column("women", "count", positive=True), *(Column(name, "count") for name in TOTALS))
RELATIVE_RISKS = tuple(f"{outcome}_rr_{group}" for outcome in OUTCOMES for group in EXPOSURES[1:])
FINER = (*chain(*INTENTIONS.values()), *NON_USERS)  # what a table of indicators does without
MAX_TFR = 10

COUNTRIES = Schema(
    "countries",
    (
        COUNTRY,
        Column("subregion", "code"),
        AGE,
        *EXPOSURE,
        *(Column(name, "share", required=not name.startswith("traditional")) for name in FINER),
        Column("abortion_ratio", "number", required=True, minimum=0, maximum=500),
        Column("modern_failure", "share"),
        Column("traditional_failure", "share"),
        Column("tfr", "number", positive=True, maximum=MAX_TFR),
        Column("weight", "count", positive=True),
        *SIZES,
    ),
)

METHODS = Schema(
    "methods",
    (
        COUNTRY,
        AGE,
        Column("method", "choice", required=True, choices=tuple(METHOD_GROUPS)),
        Column("users", "share", required=True),
        *(Column(name, "share", required=True) for name in DURATIONS),
    ),
)

FUTURE = Schema(
    "future",
    (
        COUNTRY,
        AGE,
        Column("year", "year", required=True),
        Column("tfr", "number", required=True, positive=True, maximum=MAX_TFR),
        *SIZES,
    ),
)

RISKS = Schema(
    "risks",
    (
        Column("subregion", "code", required=True, aliases=("country", "area")),
        AGE,
        *EXPOSURE,
        *(Column(name, "share", required=True) for name in COUNTERFACTUAL),
        *(Column(name, "number", required=True, positive=True, maximum=1000) for name in RELATIVE_RISKS),
        Column("births_unwanted", "share", required=True, minimum=-1),
        Column("births_covered", "share", default=1.0),
        *SIZES,
    ),
)

INDICATORS = Schema(
    "indicators",
    (
        replace(COUNTRY, aliases=(*COUNTRY.aliases, "country_or_area", "region", "state", "province")),
        replace(AGE, required=False, default=ALL_AGES[-1]),
        Column("women", "count", required=True, positive=True, aliases=("women_15_49", "wra")),
        Column("births", "count", required=True, positive=True, aliases=("live_births",)),
        Column("maternal_deaths", "count"),
        Column("mmr", "number", minimum=0, maximum=5000, aliases=("maternal_mortality_ratio",)),
        Column("modern", "share", aliases=("any_modern_method", "mcpr")),
        Column("traditional", "share", aliases=("any_traditional_method",)),
        *(Column(name, "share", aliases=others) for group in USE.values() for name, others in group.items()),
        Column("unmet_need", "share", aliases=("unmet_need_total", "unmet")),
        *(Column(name, "share", aliases=(name.replace("need_", "need_for_"),)) for name in NEEDS[1:]),
        Column("unmet_need_exposed", "share"),
        Column("users_limiting", "share"),
        Column("abortions", "count"),
        Column("abortion_ratio", "number", minimum=0, maximum=500),
        Column("abortion_deaths", "count"),
        Column("maternal_dalys", "count"),
    ),
)

KEYS = ["country", "age"]
# How near a row must be to the sum of others to be their total. A nation's deaths are often estimated apart.
SUM_WITHIN = {"women": 0.005, "births": 0.005, "maternal_deaths": 0.25} | dict.fromkeys(TOTALS, 0.25)


@dataclass(frozen=True)
class CountryInputs:
    countries: pd.DataFrame  # failure rates filled in from the methods table, where it has them
    future: pd.DataFrame | None  # the country table's rows again, for each `year` and `future_tfr`
    assumptions: list[str] = field(default_factory=list)  # if `countries` is derived from indicators


def read_risks(path: Path, percent: bool = False) -> pd.DataFrame:
    """Return a table of exposures and relative risks."""
    table = _load(path, RISKS, percent)
    now, then = (table.frame[list(names)].sum(axis=1, skipna=False) for names in (EXPOSURES, COUNTERFACTUAL))
    # The chapter's own rows sum to 90% and 110% where it had no survey.
    _check_sum(table, EXPOSURES, slack=0.1 + ROUNDING)
    fault = "brings the counterfactual shares to {:.1%}, but the current ones sum to {:.1%}"
    remedy = "make each set of three sum to 100%"
    for row in now.index[table.sound(*EXPOSURES) & ((now - then).abs() > ROUNDING)]:
        table.fault(row, COUNTERFACTUAL[-1], fault.format(then[row], now[row]), remedy)
    raise_faults(table)
    tell(table.remarks)
    # At the theoretical minimum, only modern users have unintended pregnancies.
    no_risk = {f"counterfactual_{name}": 0.0 for name in RELATIVE_RISKS}
    return table.finished().assign(**no_risk)


def read_countries(
    path: Path, methods: Path | None = None, future: Path | None = None, percent: bool = False
) -> CountryInputs:
    if _has_indicators(path):
        if methods or future:
            raise UpestError(
                f"{path} is a table of indicators, but --methods and --future go with the chapter's country "
                "table, which --example-countries shows; leave them out"
            )
        table = _load(path, INDICATORS, percent)
        countries = derive_countries(table)
        tell(table.remarks)
        return CountryInputs(countries, None, assumptions(table.frame))
    table = _load(path, COUNTRIES, percent)
    _check_countries(table)
    mix = _load(methods, METHODS, percent, "method", within=table) if methods else None
    years = _load(future, FUTURE, percent, "year", within=table) if future else None
    if mix:
        _check_methods(mix)
    if years:
        remedy = f"give today's total fertility rate, from which {years.label} projects"
        table.require(_is_among(table, years), "tfr", remedy)
    tables = [each for each in (table, mix, years) if each]
    raise_faults(*tables)

    if mix:
        _fill_failure(table, mix)
    countries = table.finished().assign(weight=lambda rows: rows["weight"].fillna(rows["women"]))
    projected = _join_future(countries, years) if years else None
    raise_faults(*tables)
    tell(note for each in tables for note in each.remarks)
    return CountryInputs(countries, projected)


def _has_indicators(path: Path) -> bool:
    """Tell a table of indicators from the chapter's country table. A workbook with both is the chapter's."""
    columns = (*INDICATORS.columns, *(Column(name, "share") for name in FINER))
    found = columns_in(path, Schema("countries", columns)) or columns_in(path, Schema("indicators", columns))
    return found.isdisjoint(FINER) and not found.isdisjoint([*NEEDS, "births", "maternal_deaths"])


def _is_among(table: InputTable, other: InputTable) -> pd.Series:
    """Mark the rows whose country and age are in the `other` table too."""
    found = table.frame.set_index(KEYS).index.isin(other.frame.set_index(KEYS).index)
    return pd.Series(found, table.frame.index)


def _load(
    path: Path, schema: Schema, percent: bool, *keys: str, within: InputTable | None = None
) -> InputTable:
    """Load a table with a row for each area, age and `keys`. Its areas and ages must appear in `within`."""
    table, area = load(path, schema, percent), schema.columns[0].name  # country or subregion
    ages = (*AGES, *ALL_AGES) if schema is INDICATORS else AGES
    check_labels(table, all_countries(), area)
    for name in {area, "subregion"} & set(table.frame):
        spell_alike(table, name, within.frame[name] if within else ())
    _skip_totals(table, area, within)
    frame = table.frame
    table.check_unique(area, *(x for x in ("age", *keys) if x in table.typed or x in schema.required))
    other_ages = ~frame["age"].isin(["", *ages])
    table.fault_where(other_ages, "age", "is not an age group of this method", f"use {' or '.join(ages)}")
    if within and within.is_complete and within.sound(*KEYS).all() and table.header_is_sound:
        names = set(within.frame["country"])
        for row, country, age in frame.loc[table.sound(*KEYS) & ~_is_among(table, within), KEYS].itertuples():
            guess = None if country in names else nearest(country, names)
            fault = f"has no row for ages {age} in {within.label}"
            table.fault(row, "country", fault, did_you_mean(guess, "add it there, or delete this row"))
    return table


def _skip_totals(table: InputTable, area: str, within: InputTable | None) -> None:
    """Skip totals, whose burden would count twice, unless the table holds nothing else."""
    frame = table.frame
    names = set(frame.loc[frame[area].map(iso.is_whole).astype(bool), area])
    for _, rows in frame[~frame[area].isin(names)].groupby("age") if within is None else ():
        names |= set(rows.loc[totals_among(rows[area], rows, SUM_WITHIN), area])
    if within:
        names |= set(frame[area]) & set(within.typed.get(area, {}).values()) - set(within.frame[area])
    if names != set(frame[area]):
        skip_rows(table, list(frame.index[frame[area].isin(names)]), "totals", area)


def _check_sum(
    table: InputTable, columns: Sequence[str], slack: float = ROUNDING, rows: pd.Series | bool = True
) -> None:
    total = table.frame[list(columns)].sum(axis=1, skipna=False)
    for row in total.index[((total - 1).abs() > slack) & rows]:
        fault = f"brings {' + '.join(columns)} to {total[row]:.1%}"
        table.fault(row, columns[-1], fault, "make them sum to 100%")


def _check_countries(table: InputTable) -> None:
    frame = table.frame
    _check_sum(table, EXPOSURES)
    _check_sum(table, NON_USERS)
    for group, columns in INTENTIONS.items():
        _check_sum(table, columns, rows=frame[group] > 0)
    for name in ("modern", "modern_never", "modern_failure"):
        remedy = "give a share above 0, as relative risks compare with modern users' unwanted pregnancies"
        table.fault_where(frame[name] == 0, name, "leaves modern users with no risk", remedy)
    for name in INTENTIONS["traditional"]:
        table.require(frame["traditional"] > 0, name, "fill it in, since some women use a traditional method")
    if (frame["subregion"] != "").any():
        table.require(True, "subregion", "give a subregion in every row, or in none")
        if frame["weight"].notna().any():
            table.require(True, "weight", "give a weight in every row, or in none")
        else:
            table.require(True, "women", "fill it in, or give weight, for the subregion's means")
        placed = frame[(frame["subregion"] != "") & (frame["country"] != "")]
        moved = placed["subregion"] != placed.groupby("country")["subregion"].transform("first")
        table.fault_where(moved, "subregion", "differs from the country's other row", "give it one subregion")


def _check_methods(table: InputTable) -> None:
    """A method left out would silently change the mix, so each group must be whole."""
    _check_sum(table, DURATIONS)
    if table.is_complete and table.sound("users", "method", *KEYS).all():
        group = table.frame["method"].map(METHOD_GROUPS).rename("group")
        for (country, age, name), rows in table.frame.groupby([*KEYS, group]):
            if abs(rows["users"].sum() - 1) > ROUNDING:
                fault = f"brings the {name} methods of {country} {age} to {rows['users'].sum():.1%}"
                table.fault(rows.index[-1], "users", fault, f"give shares of {name} users that sum to 100%")


def _fill_failure(table: InputTable, methods: InputTable) -> None:
    rates = table.frame[KEYS].join(group_failure(methods.frame).unstack(), on=KEYS)
    for group in rates.filter(EXPOSURES):
        name = f"{group}_failure"
        twice = rates[group].notna() & table.frame[name].notna()
        table.fault_where(twice, name, f"is also worked out from {methods.label}", "keep one of the two")
        table.frame[name] = table.frame[name].fillna(rates[group])
    remedy = "give the whole method mix, as relative risks compare with modern users' failures"
    never_fails = table.frame["modern_failure"] == 0
    table.fault_where(never_fails, "modern_failure", f"is 0 by {methods.label}", remedy)


def _join_future(countries: pd.DataFrame, years: InputTable) -> pd.DataFrame:
    # Today's women and burdens say nothing of a future year's.
    today = countries.drop(columns=["row", "women", *TOTALS])
    future = years.finished().rename(columns={"tfr": "future_tfr"}).merge(today, on=KEYS, how="left")
    for row in future.loc[Population.of(future).future_shares()[:, NEVER] <= 0, "row"]:
        fault = "is so far above today's that no women would want to stop childbearing"
        years.fault(row, "tfr", fault, "check it; the method projects falling fertility")
    return future
