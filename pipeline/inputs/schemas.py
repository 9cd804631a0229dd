"""A study's tables. One declaration of each drives the reader, the blank files and the column guide."""

from dataclasses import dataclass
from functools import cached_property
from math import nan
from typing import Literal

from upest.pipeline.core.settings import ABORTION_METHODS
from upest.pipeline.support.spelling import key

type ColumnKind = Literal["text", "code", "choice", "flag", "ages", "year", "number", "count", "share"]

NUMERIC_KINDS = ("number", "count", "share")

ISO_HEADERS = ("iso3_code", "iso", "iso_code")
CODE_HEADERS = ("country_code", "code")
NAME_HEADERS = ("country", "country_name")


@dataclass(frozen=True)
class Column:
    """One column of a table.

    | kind | read as |
    |---|---|
    | text | str |
    | code | str, where `NA` is a code and not a gap |
    | choice | one of `choices` |
    | flag | bool; with no default, the text "yes", "no" or "" |
    | ages | str, such as "15-44" |
    | year | int; float if the column may hold gaps |
    | number | float |
    | count | float, 0 or more |
    | share | float on 0-1; `34%` is 0.34 |

    A blank cell is a fault if `required`, and otherwise takes `default`, else "" or NaN.
    """

    name: str
    kind: ColumnKind = "text"
    about: str = ""
    required: bool = False
    default: str | float | bool | None = None
    choices: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()  # other headers, used when `name` itself is absent
    minimum: float | None = None
    maximum: float | None = None
    positive: bool = False
    is_percent: bool = False  # for a share: `34` is 34% too
    ends_in: str | None = None  # for a year: the column that takes the end of `2010-2014`
    is_observed: bool = False  # each row's value is one observation for the model
    if_blank: str = ""  # for the guide, where the default is worked out later

    @cached_property
    def bounds(self) -> tuple[float, float]:
        natural = {"share": (0, 1), "count": (0, 1e12), "year": (1800, 2200)}
        low, high = natural.get(self.kind, (-1e30, 1e30))
        return (
            (0 if self.positive else low) if self.minimum is None else self.minimum,
            high if self.maximum is None else self.maximum,
        )

    @cached_property
    def dtype(self) -> type:
        if self.kind == "flag" and (self.required or self.default is not None):
            return bool
        return float if self.kind in (*NUMERIC_KINDS, "year") else str

    @property
    def blank(self) -> str | float | bool:
        blanks: dict[type, str | float | bool] = {bool: False, float: nan, str: ""}
        return blanks[self.dtype] if self.default is None else self.default

    def allows(self, number: float) -> bool:
        low, high = self.bounds
        return low <= number <= high and (number > 0 or not self.positive)

    @property
    def accepts(self) -> str:
        """What a cell may hold, in words that follow "use"."""
        low, high = self.bounds
        match self.kind:
            case "text" | "code":
                return "text"
            case "choice":
                return "one of " + ", ".join(self.choices)
            case "flag":
                return "yes or no"
            case "ages":
                return "an age range such as 15-44"
            case "year":
                return "a year such as 2010" + (", or a span such as 2010-2014" if self.ends_in else "")
            case "share" if high == 100:
                return "a percentage, with or without its % sign"
            case "share":
                return f"a share from {low:g} to {high:g}, or a percentage with its % sign"
        if self.positive:
            return "a number above 0" + ("" if self.maximum is None else f", at most {high:g}")
        if self.maximum is not None:
            return f"a number from {low:g} to {high:g}"
        return f"a number, {low:g} or more" if low > -1e30 else "a number"


@dataclass(frozen=True)
class Schema:
    """A table's name and columns."""

    name: str  # also the sheet looked for in a workbook
    columns: tuple[Column, ...]
    about: str = ""
    extra: Column | None = None  # any number of further columns, named by a pattern: `group_*` or `*`
    may_be_empty: bool = False

    @cached_property
    def required(self) -> list[str]:
        return [column.name for column in self.columns if column.required]

    @cached_property
    def headers(self) -> dict[str, Column]:
        """The columns by every header that names them, whatever its case and spacing."""
        by_alias = {key(alias): column for column in self.columns for alias in column.aliases}
        return by_alias | {key(column.name): column for column in self.columns}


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
            choices=ABORTION_METHODS,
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
