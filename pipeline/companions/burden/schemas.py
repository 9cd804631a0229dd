"""The tables that `upest burden` reads. docs/how-to/burden.md describes each column."""

from dataclasses import replace

from upest.pipeline.companions.burden.constants import ALL_AGES, DURATIONS, EXPOSURES, METHOD_GROUPS, OUTCOMES
from upest.pipeline.companions.burden.countries import NON_USERS, TOTALS, intention_columns
from upest.pipeline.inputs import Column, Schema

COUNTRY = Column("country", "code", required=True, aliases=("iso3", "area"))
AGE = Column("age", "ages", required=True, aliases=("ages", "age_group"))
EXPOSURE = tuple(Column(name, "share", required=True) for name in EXPOSURES)
SIZES = (Column("women", "count", positive=True), *(Column(name, "count") for name in TOTALS))
RELATIVE_RISKS = tuple(f"{outcome}_rr_{group}" for outcome in OUTCOMES for group in EXPOSURES[1:])
MAX_TFR = 10

COUNTRIES = Schema(
    "countries",
    (
        COUNTRY,
        Column("subregion", "code"),
        AGE,
        *EXPOSURE,
        *(
            Column(name, "share", required=group != "traditional")
            for group in EXPOSURES
            for name in intention_columns(group)
        ),
        *(Column(name, "share", required=True) for name in NON_USERS),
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
        *(Column(f"counterfactual_{name}", "share", required=True) for name in EXPOSURES),
        *(Column(name, "number", required=True, positive=True, maximum=1000) for name in RELATIVE_RISKS),
        Column("births_unwanted", "share", required=True, minimum=-1),
        Column("births_covered", "share", default=1.0),
        *SIZES,
    ),
)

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
