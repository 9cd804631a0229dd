"""A DHS survey as upest needs it: recent births, the sample design, and whom and when it interviewed."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import pandas as pd

from upest.pipeline.importers.dhs.births import NO_ANSWER, answers, list_births, marital_status
from upest.pipeline.importers.dhs.countries import MODEL_SURVEY
from upest.pipeline.importers.dhs.design import BY_REGION, Design, read_design, weighted_share
from upest.pipeline.importers.dhs.recode import Recode, read_recode
from upest.pipeline.inputs import iso
from upest.pipeline.support.errors import UpestError

# Months to add to reach the Gregorian code. Nepal's oldest files keep two digits of the year.
SHIFTS = {"gregorian": (0,), "ethiopian": (92,), "nepali": (-681, 519), "afghan": (255,)}
CALENDARS = {"ETH": "ethiopian", "NPL": "nepali", "AFG": "afghan"}
FIRST_SURVEY_YEAR = 1984
# Ethiopian dates pass for Gregorian ones. The phase in v000 shows whether they were converted already.
LAST_YEAR_OF_PHASE = {"4": 2006, "5": 2011, "6": 2016, "7": 2022}

ENOUGH_ROWS = 200  # with fewer, a marital group can be absent by chance
LONGEST_FIELDWORK = 36  # months; a longer span suggests several surveys in one file
NEEDED = {
    "v005": "the weight",
    "v008": "the date of interview",
    "b3": "the date of birth",
    "m10": "whether the birth was wanted",
}


def year_of(month_code: float) -> int:
    return 1900 + (int(month_code) - 1) // 12


def find_calendar(
    first: float, last: float, iso3: str | None, phase: str, stated: str | None
) -> tuple[str, int]:
    """The calendar of interviews held from `first` to `last`, and the months that make them Gregorian."""
    names = [stated] if stated else dict.fromkeys([CALENDARS.get(iso3 or "", "gregorian"), "gregorian"])
    possible = [
        (name, shift)
        for name in names
        for shift in SHIFTS[name]
        if year_of(first + shift) >= FIRST_SURVEY_YEAR and year_of(last + shift) <= date.today().year
    ]
    if not possible:
        raise UpestError(
            f"v008 runs from {first:.0f} to {last:.0f}, which in the {' or '.join(names).title()} calendar "
            f"is not between {FIRST_SURVEY_YEAR} and today; check that it holds century month codes, "
            "or name the right calendar with --calendar"
        )
    latest = LAST_YEAR_OF_PHASE.get(phase, date.today().year)
    return next(((name, shift) for name, shift in possible if year_of(last + shift) <= latest), possible[0])


@dataclass(frozen=True)
class Survey:
    code: str  # v000, such as KE7; "" if the file has none
    kind: str  # "births recode" or "women's recode"
    fieldwork: tuple[int, int]  # Gregorian years
    calendar: str
    sample: str
    design: Design
    # By row of the file: year, age (months), answered, unintended, weight, and marital if the file tells it
    births: pd.DataFrame
    notes: list[str]
    by_region: "Survey | None" = None  # the same under v024 by v025, where the file's strata are in doubt

    @property
    def is_model_survey(self) -> bool:
        return self.code[:2] == MODEL_SURVEY


def read_survey(
    path: Path,
    *,
    country: str | None = None,
    calendar: str | None = None,
    sample: str | None = None,
    strata: tuple[str, ...] = (),
) -> Survey:
    """Read a recode. `country` (ISO3) chooses the calendar only when the file has no v000."""
    recode = read_recode(path, strata)
    check_columns(recode)
    code = recode.code
    weight, interview = recode.numbers("v005"), recode.numbers("v008")
    recode.refuse("v005", ~(weight >= 0), "is not a weight", "every row needs a weight of 0 or more")
    recode.refuse("v008", interview.isna(), "is blank", "every row needs its date of interview")

    first, last = interview.min(), interview.max()
    iso3 = iso.DHS_CODES.get(code[:2]) if code else country
    calendar, shift = find_calendar(first, last, iso3, code[2:], calendar)
    if last - first > LONGEST_FIELDWORK:
        recode.notes.append(
            f"Interviews span {last - first:.0f} months; if these are several surveys, split the file."
        )

    design = read_design(recode, strata, recode.notes)
    births = list_births(recode).join(weight.rename("weight"))
    births["year"] = [year_of(month + shift) for month in births["born"]]
    births["answered"] = births["wanted"] != NO_ANSWER
    births["unintended"] = births["wanted"].isin(["later", "no more"])
    if absent := [column for column in ("v502", "v503", "v509") if not recode.has(column)]:
        recode.notes.append(f"There are no marital shares, because the file lacks {' and '.join(absent)}.")
    else:
        births["marital"] = marital_status(recode, births)
    births = births[births["weight"] > 0]

    last_year = births[births["age"] < 12]
    if not last_year["answered"].any():
        raise UpestError(
            f"{recode.name} has no birth in the year before interview with an answer to m10; "
            "give a whole recode of a survey that asked whether births were wanted"
        )
    if last_year["answered"].mean() < 0.9:
        missing = 1 - last_year["answered"].mean()
        recode.notes.append(
            f"{missing:.0%} of last year's births have no answer; the shares describe the rest."
        )
    kind = "births recode" if recode.is_of_births else "women's recode"
    fieldwork = year_of(first + shift), year_of(last + shift)
    sample = sample or find_sample(recode)
    notes = list(dict.fromkeys(recode.notes))
    survey = Survey(code, kind, fieldwork, calendar, sample, design, births, notes)
    return with_other_strata(survey, recode) if design.is_paired and not strata else survey


def with_other_strata(survey: Survey, recode: Recode) -> Survey:
    """Doubt the strata, and say what difference the usual ones make."""
    doubt = (
        f"{survey.design.strata[0]} may not be the design's strata, since nearly all of them hold three "
        "clusters or fewer."
    )
    remedy = "Look up the strata in the survey's report, and name their columns with --strata"
    if not all(column in recode.table and recode.table[column].notna().all() for column in BY_REGION):
        survey.notes.append(f"{doubt} {remedy}; they are often v024 by v025, which this file does not give.")
        return survey
    design = read_design(recode, BY_REGION, [])
    if (
        len(design.stratum) == len(survey.design.stratum)
        and design.stratum.max() >= survey.design.stratum.max()
    ):
        return survey  # the regions are as small
    births = survey.births.query("answered and age < 12")
    errors = [100 * weighted_share(each, births, births["unintended"])[1] for each in (survey.design, design)]
    survey.notes.append(
        f"{doubt} The standard error of the share unintended is {errors[0]:.2f} points, and {errors[1]:.2f} "
        f"under v024 by v025. {remedy}, as in --strata v024 --strata v025."
    )
    return replace(survey, by_region=replace(survey, design=design))


def check_columns(recode: Recode) -> None:
    def present(column: str) -> bool:
        return column in recode.table or (not recode.is_of_births and bool(recode.places(column)))

    if absent := [f"{column} ({meaning})" for column, meaning in NEEDED.items() if not present(column)]:
        raise UpestError(
            f"{recode.name} lacks {', '.join(absent)}; give a births (BR) or women's (IR) recode "
            "with those columns"
        )
    if recode.table.empty:
        raise UpestError(f"{recode.name} has column names and no rows; export it again")


def find_sample(recode: Recode) -> str:
    """Whom the survey interviewed, from v020 checked against the women in the file."""
    stated = set(answers(recode, "v020")) - {NO_ANSWER}
    seen = set(answers(recode, "v502")) - {NO_ANSWER}
    is_large = len(recode.table) >= ENOUGH_ROWS
    # Where births outside marriage are rare, a births recode of all women may have no single mother.
    excludes_single = bool(seen) and "never" not in seen and is_large and not recode.is_of_births

    if len(stated) > 1:
        doubt = "v020 calls some rows a sample of all women and others a sample of ever-married women"
    elif stated == {"ever married"} and "never" in seen:
        doubt = "v020 says ever-married women, yet v502 shows women who never married"
    elif stated == {"all"} and excludes_single:
        doubt = "v020 says all women, yet v502 shows none who never married"
    elif stated == {"all"} or "never" in seen:
        return "all"
    elif stated or excludes_single:
        return "currently_married" if seen == {"currently"} and is_large else "ever_married"
    else:
        doubt = "neither v020 nor v502 shows whether unmarried women were interviewed"
    raise UpestError(
        f"{recode.name}: {doubt}; say which with --sample all, ever_married or currently_married"
    )
