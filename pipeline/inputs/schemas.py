"""The tables of a study."""

from upest.pipeline.inputs.schema import Column, Schema

ISO_HEADERS = ("iso3_code", "iso", "iso_code")
CODE_HEADERS = ("country_code", "code")
NAME_HEADERS = ("country", "country_name")


def _choice(name: str, about: str, default: str, *others: str) -> Column:
    return Column(name, "choice", about, default=default, choices=(default, *others))


COUNTRY = Column(
    "iso3",
    "code",
    "The country: its code or name in countries.csv, or its ISO or M49 code",
    required=True,
    aliases=(
        *ISO_HEADERS, "iso_alpha3_code", "iso2", "m49", *CODE_HEADERS, *NAME_HEADERS,
        "iso_alpha2_code", "m49_code", "country_or_area", "economy",
    ),

)  # fmt: skip
YEAR = Column("year", "year", "The calendar year", required=True)

COUNTRIES = Schema(
    "countries",
    about="A row per country, province or other area to estimate.",
    columns=(
        Column("iso3", "code", "Any unique code", required=True, aliases=(*ISO_HEADERS, *CODE_HEADERS)),
        Column("name", "text", "The name in reports", aliases=NAME_HEADERS, if_blank="the code"),
        Column("region", "code", "Countries of a region inform each other's estimates", required=True),
        Column("cluster", "code", "A group of regions; each region lies in one", required=True),
        Column("vital_registration", "flag", "Births are well registered, so more exact", default=False),
    ),
    extra=Column("group_*", "code", "A grouping to report, such as group_income", if_blank="in no group"),
)

POPULATION = Schema(
    "population",
    about="A row per country and year, for women aged 15-49. Numbers are of people, not thousands.",
    columns=(
        COUNTRY,
        YEAR,
        Column("births", "count", "Live births in the year", required=True, positive=True),
        Column("married_women", "count", "Women married or in a union", required=True),
        Column("unmarried_women", "count", "All other women", required=True),
        *(
            Column(f"{marital}_{name}", "share", f"Share of {marital} women {about}", required=True)
            for marital in ("married", "unmarried")
            for name, about in (
                ("modern", "who use a modern method"),
                ("traditional", "who use a traditional method"),
                ("unmet", "with unmet need for any method"),
            )
        ),
        Column(
            "modern_failure_rate",
            "share",
            "Share of married modern users whose method fails in a year",
            if_blank="the setting",
        ),
        Column("women_15_44", "count", "Women aged 15-44, for rates on that base", positive=True),
    ),
)

OBSERVATION = (
    Column("id", "text", "Your unique label for the row", if_blank="the row number"),
    COUNTRY,
    Column(
        "year_start",
        "year",
        "First year observed",
        required=True,
        aliases=("start_year", "first_year", "year_from", "year", "years", "period"),
        ends_in="year_end",
    ),
    Column(
        "year_end",
        "year",
        "Last year observed",
        aliases=("end_year", "last_year", "year_to"),
        if_blank="year_start",
    ),
    Column("source", "text", "Where the figure comes from"),
    Column("special_population", "flag", "A special group, such as students or patients", default=False),
    _choice("sample", "The women covered", "all", "ever_married", "currently_married"),
)

INTENTION = Schema(
    "intention",
    about="A row per estimate of pregnancy intention. Each needs value, or lower and upper, or the three "
    "wanted_ columns.",
    may_be_empty=True,
    columns=(
        *OBSERVATION,
        Column("value", "share", "The estimate", is_observed=True),
        Column("lower", "share", "Least possible value, where only a range is known", is_observed=True),
        Column("upper", "share", "Greatest possible value"),
        _choice(
            "measure",
            "What the share is of",
            "unintended",
            "unintended_among_married",
            "unintended_among_unmarried",
            "married_among_unintended",
        ),
        _choice("unit", "What was counted", "births", "pregnancies", "antenatal"),
        _choice("instrument", "lmup is the London Measure of Unplanned Pregnancy", "standard", "lmup"),
        Column(
            "national",
            "flag",
            "The sample represents the whole country",
            default=True,
            aliases=("representative",),
        ),
        Column(
            "recall_years",
            "number",
            "How far back women were asked",
            default=1.0,
            positive=True,
            if_blank="1, or from the years",
        ),
        Column(
            "se",
            "share",
            "Standard error of the share",
            maximum=0.5,
            aliases=("standard_error",),
            if_blank="worked out",
        ),
        Column("sample_size", "count", "Births or pregnancies in the sample", positive=True),
        *(
            Column(name, "share", f"In place of value: {about}", maximum=100)
            for name, about in (
                ("wanted_then", "births wanted then, as a report prints them"),
                ("wanted_later", "those wanted later"),
                ("wanted_no_more", "those not wanted"),
            )
        ),
    ),
)

ABORTIONS = Schema(
    "abortions",
    about="A row per estimate of abortions. Each needs count, rate, direct_count and multiplier, "
    "or married_share.",
    may_be_empty=True,
    columns=(
        *OBSERVATION,
        Column(
            "method",
            "choice",
            "census is of providers, survey of women",
            required=True,
            choices=("official", "census", "survey", "indirect", "modified_indirect"),
        ),
        Column("count", "count", "Abortions a year"),
        Column(
            "rate", "number", "Abortions per 1,000 women a year", minimum=0, maximum=1000, is_observed=True
        ),
        Column("ages", "ages", "The women that the rate is per", default="15-49"),
        _choice("coverage", "The area covered", "national", "subnational", "city"),
        Column("legal", "flag", "Official statistics: abortion is broadly legal", default=True),
        Column("admitted_incomplete", "flag", "Official statistics: said to be incomplete", default=False),
        Column(
            "below_survey",
            "flag",
            "Official statistics: lower than a survey of women",
            if_blank="worked out from the survey rows",
        ),
        Column(
            "informal_sector", "flag", "Official statistics: many abortions go on outside them", default=False
        ),
        Column("implausible", "flag", "Official statistics: implausibly low or erratic", default=False),
        Column("includes_spontaneous", "flag", "The figure includes miscarriages", default=False),
        Column("direct_count", "count", "Indirect studies: cases counted directly, a year"),
        Column(
            "multiplier",
            "number",
            "Indirect studies: abortions per counted case",
            positive=True,
            maximum=1000,
        ),
        Column("married_share", "share", "Share of abortions that are married women's", is_observed=True),
        _choice("married_share_is", "How married_share is known", "point", "minimum", "maximum"),
    ),
)

COVARIATES = Schema(
    "covariates",
    about="Optional. A row per country and year, and a column per covariate.",
    may_be_empty=True,
    columns=(COUNTRY, YEAR),
    extra=Column("*", "number", "A covariate, used if the covariates setting names it", if_blank="a gap"),
)

SCHEMAS = {schema.name: schema for schema in (COUNTRIES, POPULATION, INTENTION, ABORTIONS, COVARIATES)}
