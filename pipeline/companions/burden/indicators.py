"""Check a table of indicators, and derive the chapter's country table from it."""

import numpy as np
import pandas as pd

from upest.pipeline.companions.burden.model import (
    AGES,
    ALL_AGES,
    CONSTANTS,
    INTENTIONS,
    NON_USERS,
    ROUNDING,
    SOON,
    Population,
    by_age,
)
from upest.pipeline.inputs import InputTable, iso, raise_faults
from upest.pipeline.run.edition import women_by_country
from upest.pipeline.support.spelling import listed

# The columns of use by method, with the other names that DHS and the UN give them.
USE: dict[str, dict[str, tuple[str, ...]]] = {
    "modern": {
        "pill": ("pills", "oral_pill"),
        "iud": ("iuds", "iucd"),
        "injections": ("injection", "injectable", "injectables"),
        "norplant": ("implant", "implants"),
        "condom": ("condoms", "male_condom", "male_condoms"),
        "diaphragm_foam": ("diaphragm", "vaginal_barrier_methods"),
        "female_sterilization": ("female_sterilisation", "sterilization", "sterilisation"),
        "male_sterilization": ("male_sterilisation", "vasectomy"),
        "female_condom": ("female_condoms",),
        "lam": ("lactational_amenorrhea", "lactational_amenorrhea_method_lam"),
        "emergency": ("emergency_contraception",),
        "standard_days": ("sdm", "standard_days_method"),
        "other_modern": ("other_modern_methods",),
    },
    "traditional": {
        "periodic_abstinence": ("rhythm",),
        "withdrawal": (),
        "other_traditional": ("other_traditional_methods",),
    },
}
STERILISATION = ["female_sterilization", "male_sterilization"]
NEEDS = ("unmet_need", "unmet_need_spacing", "unmet_need_limiting", "unmet_need_modern")

MAX_BIRTHS = 0.35  # a year per woman, which is above any population's
MAX_DEATHS = 0.05  # per birth, likewise
LEAST_BIRTHS = 0.01
FEW_WOMEN = 5000  # in the largest area; so few have under one maternal death a year
THOUSANDS = (300, 5000)  # times the women in a row, which may be of one age group or an earlier year

ASSUMED = CONSTANTS["in_place"]
ABORTION_RATIO, LIMITING = ASSUMED["abortion_ratio"], ASSUMED["unmet_need_limiting"]
CAUSES = ("abortion", "obstetric")
EXPOSED = ASSUMED["non_users"]["fecund"] / sum(ASSUMED["non_users"].values())
ABORTION_DEATHS = ASSUMED["deaths"]["abortion"] / sum(ASSUMED["deaths"].values())
DALYS_PER_DEATH = {cause: ASSUMED["dalys"][cause] / ASSUMED["deaths"][cause] for cause in CAUSES}


def derive_countries(table: InputTable) -> pd.DataFrame:
    """Return the country table that the indicators imply, or raise their faults."""
    if table.header_is_sound and not table.frame.empty:
        _check(table)
    raise_faults(table)
    countries = _as_countries(table)
    raise_faults(table)
    table.fault_where(
        Population.of(countries).risks()["births_unwanted"] < 0,
        "abortion_ratio" if "abortion_ratio" in table.typed else "abortions",
        "is more than the unintended pregnancies that use and need imply, so unwanted births are negative",
        "give unmet_need_limiting, users_limiting and unmet_need_exposed from the survey, and use and need "
        "as shares of all women; if abortions still exceed them, the method does not suit this place",
    )
    raise_faults(table)
    return countries.assign(subregion="").reset_index(drop=True)


def _check(table: InputTable) -> None:
    """Check the rules across columns, and fill in each figure that follows exactly from the others."""
    frame = table.frame
    overlaps = frame["age"].isin(ALL_AGES) & (frame.groupby("country")["age"].transform("nunique") > 1)
    remedy = f"give a country one row, or one for each of {' and '.join(AGES)}"
    table.fault_where(overlaps, "age", "overlaps the country's other row, so would count twice", remedy)
    for group, methods in USE.items():
        by_method = frame[list(methods)].sum(axis=1)
        fault = f"is less than the sum of the {group} methods"
        table.fault_where(by_method > frame[group] + ROUNDING / 2, group, fault, "correct it, or the methods")
        if some := ((frame[group] - by_method > ROUNDING) & (by_method > 0)).sum():
            table.note(
                f"{group} exceeds the sum of its methods in {some} of the rows; the rest count as other"
            )
        frame[group] = frame[group].fillna(by_method).clip(lower=by_method)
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


def _require(table: InputTable, rows: pd.Series, name: str, what: str, *others: str) -> None:
    rows = rows & table.sound(name, *others)
    if table.typed.keys().isdisjoint([name, *others]):
        table.reject(f"has no column {name}", f"give {what}")
    else:
        table.fault_where(
            rows, name, "is blank" if table.frame[name][rows].isna().all() else "is 0", f"give {what}"
        )


def _fill_need(table: InputTable) -> None:
    """Fill in `unmet_need` from its parts, and `unmet_need_limiting` wherever either part is known."""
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
    unsplit = frame["age"].isin(AGES) & need.notna() & table.sound(*NEEDS)
    table.require(unsplit, limiting, "fill it in, as it differs greatly between ages")


def _fill_events(table: InputTable) -> None:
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


def _check_thousands(table: InputTable, remedy: str) -> None:
    """Catch women and births that are both in thousands, and so agree with each other and with `mmr`."""
    frame = table.frame
    known = frame["country"].map(iso.identify).map({code: x[-1] for code, x in women_by_country().items()})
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


def _as_countries(table: InputTable) -> pd.DataFrame:
    """A row that implies no shares of non-users gets a fault."""
    given = table.frame
    ratio = (100 * given["abortions"] / given["births"]).fillna(ABORTION_RATIO)
    limiting = (given["unmet_need_limiting"] / given["unmet_need"]).fillna(LIMITING)
    columns = {group: given[group] for group in USE} | {"non_use": 1 - given["modern"] - given["traditional"]}
    columns |= _users(given, limiting)
    remedy = "give modern users who want no more children, as relative risks compare with theirs"
    table.fault_where(columns["modern_never"] == 0, "users_limiting", "is taken as 0", remedy)

    # Whatever pregnancies the users and the women in need do not explain are of non-users who want one.
    births = given["births"] / given["women"]
    pregnancies = births * (1 + ratio / 100) / (1 - by_age(given["age"], "pregnancy_loss"))
    conception = by_age(given["age"], "conception", "age")[:, SOON]
    in_need = given["unmet_need"] * given["unmet_need_exposed"].fillna(EXPOSED)
    failures = sum(given[group] * columns[f"{group}_failure"] for group in USE)
    trying = (pregnancies - failures) / conception - in_need
    fecund = trying + in_need
    remedy = (
        "give abortions, counting legal ones too; check that use and need are shares of `women`, and not of "
        "married women alone; or lower unmet_need_exposed"
    )
    fault = "is too few, with the abortions, for the pregnancies that use and unmet need imply"
    table.fault_where(trying < 0, "births", fault, remedy)
    remedy = "check that women, births and use are of the same population"
    table.fault_where(fecund >= columns["non_use"], "births", "is too many for so few non-users", remedy)

    wishes = (trying, in_need * (1 - limiting), in_need * limiting)
    columns |= {name: x / fecund for name, x in zip(INTENTIONS["non_use"], wishes, strict=True)}
    pregnant = np.minimum(ASSUMED["years_per_birth"] * births, columns["non_use"] - fecund)
    states = (fecund, pregnant, (columns["non_use"] - fecund - pregnant).clip(lower=0))
    columns |= {name: x / columns["non_use"] for name, x in zip(NON_USERS, states, strict=True)}
    return given[["country", "age", "women"]].assign(**columns, abortion_ratio=ratio, **_burdens(given))


def _users(given: pd.DataFrame, limiting: pd.Series) -> dict[str, pd.Series]:
    """Return the intentions and the failure rate of modern and of traditional users."""
    sterilised = given[STERILISATION].sum(axis=1)
    soon = ASSUMED["users_soon"]
    reversible = {"modern": given["modern"] - sterilised, "traditional": given["traditional"]}
    # Of those who are not sterilised and want no birth soon, the share who want none at all.
    waiting = sum(reversible[group] * (1 - soon[group]) for group in USE)
    stated = given["users_limiting"] * (given["modern"] + given["traditional"]) - sterilised
    never = (stated / waiting).clip(0, 1).fillna(limiting)
    columns: dict[str, pd.Series | float] = {}
    for group, methods in USE.items():
        free = (reversible[group] / given[group]).fillna(1)
        later = free * (1 - soon[group]) * (1 - never)
        wishes = (free * soon[group], later, 1 - free + free * (1 - soon[group]) * never)
        columns |= dict(zip(INTENTIONS[group], wishes, strict=True))
        pooled = pd.Series(by_age(given["age"], f"{group}_failure"), given.index)
        rates = pd.Series({name: rate for name, rate in ASSUMED["mean_failure"].items() if name in methods})
        rated = given[rates.index].fillna(0)
        failures = rated @ rates + (given[group] - rated.sum(axis=1)) * pooled
        columns[f"{group}_failure"] = (failures / given[group]).where(given[group] > 0, pooled)
    return columns


def _burdens(given: pd.DataFrame) -> dict[str, pd.Series]:
    of_abortion = given["abortion_deaths"].fillna(ABORTION_DEATHS * given["maternal_deaths"])
    deaths = dict(zip(CAUSES, (of_abortion, given["maternal_deaths"] - of_abortion), strict=True))
    dalys = {cause: deaths[cause] * DALYS_PER_DEATH[cause] for cause in CAUSES}
    scale = (given["maternal_dalys"] / sum(dalys.values())).replace(np.inf, np.nan).fillna(1)
    return {f"total_{cause}_deaths": deaths[cause] for cause in CAUSES} | {
        f"total_{cause}_dalys": dalys[cause] * scale for cause in CAUSES
    }


def assumptions(given: pd.DataFrame) -> list[str]:
    """List the assumptions that these rows needed, each with any column that would replace it."""
    soon = ASSUMED["users_soon"]
    texts = {
        "age": "Conception and fetal loss are the means of the chapter's two ages",
        "failure": "Each method fails at the chapter's rate, and any other use at its group's mean rate",
        "unmet_need_exposed": f"{EXPOSED:.0%} of women with an unmet need can conceive, and the rest are "
        "pregnant or amenorrhoeic, as in the chapter's example",
        "unmet_need_limiting": f"Of unmet need, {LIMITING:.0%} is for limiting: upest's own figure",
        "users_soon": f"Sterilised users want no more children. Of the rest, {soon['modern']:.0%} of modern "
        f"and {soon['traditional']:.0%} of traditional users want a birth soon",
        "users_limiting": "Other users space or limit as women with an unmet need do",
        "intended": "Births that use and unmet need do not explain are intended, and each birth means "
        f"{ASSUMED['years_per_birth']:g} years of pregnancy and amenorrhoea",
        "abortions": f"There are {ABORTION_RATIO:g} abortions per 100 births, as in the chapter's example",
        "abortion_deaths": f"Abortion causes {ABORTION_DEATHS:.0%} of maternal deaths, as in the world "
        "in 2000",
        "maternal_dalys": f"There are {DALYS_PER_DEATH['abortion']:.0f} DALYs for each abortion death and "
        f"{DALYS_PER_DEATH['obstetric']:.0f} for each other, as in the world in 2000",
        "causes": "DALYs divide between causes by their deaths and DALYs per death",
    }
    # An assumption that no column replaces is needed in every row.
    needed = given.isna().assign(age=~given["age"].isin(AGES), causes=given["maternal_dalys"].notna())
    stated = []
    for name, rows in needed.reindex(columns=list(texts), fill_value=True).items():
        if rows.any():
            where = "" if rows.all() else f", in {listed(given.loc[rows, 'country'].unique(), 6)}"
            stated.append(texts[str(name)] + where + (f" (or give {name})." if name in given else "."))
    return stated
