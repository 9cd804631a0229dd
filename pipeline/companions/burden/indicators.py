"""The rules of the table of indicators: use by method, unmet need, births and maternal deaths."""

import pandas as pd

from upest.pipeline.companions.burden.constants import AGES, ALL_AGES
from upest.pipeline.companions.burden.countries import ROUNDING
from upest.pipeline.companions.burden.schemas import NEEDS, STERILISATION, USE
from upest.pipeline.inputs import Table, iso
from upest.pipeline.run.edition import women_by_country

MAX_BIRTHS = 0.35  # a year per woman, which is above any population's
MAX_DEATHS = 0.05  # per birth, likewise
LEAST_BIRTHS = 0.01
FEW_WOMEN = 5000  # in the largest area; so few have under one maternal death a year
THOUSANDS = (300, 5000)  # times the women in a row, which may be of one age group or an earlier year


def check_indicators(table: Table) -> None:
    """Check the rules across columns, and fill in each figure that follows exactly from the others."""
    frame = table.frame
    if not table.header_is_sound or frame.empty:
        return
    _check_ages(table)
    for group, methods in USE.items():
        listed = frame[list(methods)].sum(axis=1)
        fault = f"is less than the sum of the {group} methods"
        table.fault_where(listed > frame[group] + ROUNDING / 2, group, fault, "correct it, or the methods")
        rest = frame[group] - listed
        if (some := (rest > ROUNDING) & (listed > 0)).any():
            table.note(
                f"{group} exceeds the sum of its methods in {some.sum()} of the rows; the rest count as other"
            )
        frame[group] = frame[group].fillna(listed).clip(lower=listed)
    _require(
        table, frame["modern"] == 0, "modern", "use of modern methods, in all or by method", *USE["modern"]
    )
    sterilised = frame[STERILISATION].sum(axis=1) / (frame["modern"] + frame["traditional"])
    fault, remedy = "is less than the share of users who are sterilised", "give it as a share of all users"
    table.fault_where(frame["users_limiting"] < sterilised - ROUNDING, "users_limiting", fault, remedy)
    _fill_need(table)
    demand = frame[["modern", "traditional", "unmet_need"]].sum(axis=1)
    for row in frame.index[demand > 1]:
        fault = f"brings use and unmet need to {demand[row]:.1%}"
        table.fault(row, "unmet_need", fault, "give each as a share of women, and not of users")
    _fill_events(table)


def _require(table: Table, rows: pd.Series, name: str, what: str, *others: str) -> None:
    rows = rows & table.sound(name, *others)
    if table.typed.keys().isdisjoint([name, *others]):
        table.reject(f"has no column {name}", f"give {what}")
    else:
        table.fault_where(
            rows, name, "is blank" if table.frame[name][rows].isna().all() else "is 0", f"give {what}"
        )


def _check_ages(table: Table) -> None:
    frame = table.frame
    overlaps = frame["age"].isin(ALL_AGES) & (frame.groupby("country")["age"].transform("nunique") > 1)
    remedy = f"give a country one row, or one for each of {' and '.join(AGES)}"
    table.fault_where(overlaps, "age", "overlaps the country's other row, so would count twice", remedy)


def _fill_need(table: Table) -> None:
    """Leave `unmet_need` whole, and `unmet_need_limiting` known wherever either part is."""
    frame, (spacing, limiting) = table.frame, NEEDS[1:3]
    parts = frame[spacing] + frame[limiting]
    unprotected = frame["unmet_need_modern"] - frame["traditional"]
    remedy = "it counts traditional users too; for non-users alone, name the column unmet_need"
    table.fault_where(unprotected < 0, "unmet_need_modern", "is less than traditional use", remedy)
    need = frame["unmet_need"] = frame["unmet_need"].fillna(parts).fillna(unprotected.clip(lower=0))
    _require(
        table, need.isna(), "unmet_need", f"it, both {spacing} and {limiting}, or unmet_need_modern", *NEEDS
    )
    apart = ((need - parts).abs() > ROUNDING / 2) | (frame[[spacing, limiting]].max(axis=1) > need)
    table.fault_where(apart, "unmet_need", f"is not the sum of {spacing} and {limiting}", "make them agree")
    frame[limiting] = (frame[limiting] * need / parts).fillna(frame[limiting]).fillna(need - frame[spacing])
    unsplit = frame["age"].isin(AGES) & need.notna() & frame[limiting].isna() & table.sound(*NEEDS)
    table.fault_where(unsplit, limiting, "is blank", "fill it in, as it differs greatly between ages")


def _fill_events(table: Table) -> None:
    frame, births = table.frame, table.frame["births"]
    for name, ratio, per in (("maternal_deaths", "mmr", 1e5), ("abortions", "abortion_ratio", 100)):
        worked_out = frame[ratio] * births / per
        apart = (frame[name] - worked_out).abs() > 0.1 * worked_out + 1
        fault = f"disagrees with {ratio}, read as per {per:,.0f} births"
        table.fault_where(apart, name, fault, "correct one, or keep only one of the two")
        frame[name] = frame[name].fillna(worked_out)
    deaths = frame["maternal_deaths"]
    _require(table, deaths.isna() & births.notna(), "maternal_deaths", "it, or mmr per 100,000 births", "mmr")
    in_full = "write one year's number in full, and not in thousands or as a rate"
    for rows, name, fault, remedy in (
        (births > MAX_BIRTHS * frame["women"], "women", "is too few for the births", in_full),
        (births < LEAST_BIRTHS * frame["women"], "births", "is too few for the women", in_full),
        (deaths > MAX_DEATHS * births, "maternal_deaths", "is too many for the births", "check both"),
        (frame["abortions"] > 5 * births, "abortions", "is too many for the births", "check both"),
        (
            frame["abortion_deaths"] > deaths,
            "abortion_deaths",
            "exceeds maternal_deaths",
            "give a part of them",
        ),
        (frame["maternal_dalys"] < deaths, "maternal_dalys", "is fewer than the deaths", in_full),
    ):
        table.fault_where(rows, name, fault, remedy)
    is_rate = (frame["abortions"] > 0) & (frame["abortions"] < births / 1000)
    table.fault_where(is_rate, "abortions", "is under 1 per 1,000 births, so looks like a rate", in_full)
    _check_thousands(table, in_full)


def _check_thousands(table: Table, remedy: str) -> None:
    """Women and births that are both in thousands agree with each other, and with a ratio of deaths."""
    frame = table.frame
    known = frame["country"].map(iso.identify).map(women_by_country())
    are_countries = known.notna().sum() > len(frame) / 2  # Niger is also a state of Nigeria
    is_few = (known / frame["women"]).between(*THOUSANDS) & are_countries
    is_few |= frame["mmr"].notna() & (frame["women"].max() < FEW_WOMEN)
    if not is_few.any() and frame["mmr"].notna().any() and frame["women"].max() < 20 * FEW_WOMEN:
        table.warn(
            frame.index[0], "women", "is few, as is every row's", "check that they are not in thousands"
        )
    fault = "is so few that the women and the births look like thousands"
    table.fault_where(
        is_few & table.sound("women", "births"), "women", fault, f"{remedy}, or give maternal_deaths for mmr"
    )
