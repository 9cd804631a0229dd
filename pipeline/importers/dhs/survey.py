"""Estimate from a survey's microdata the shares of births that the protocol (Bearak et al. 2019) takes."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from upest.pipeline.importers.append import span
from upest.pipeline.importers.dhs.countries import MODEL_SURVEY
from upest.pipeline.importers.dhs.recode import (
    NO_ANSWER,
    Recode,
    answers,
    list_births,
    marital_status,
    read_recode,
    standard_name,
)
from upest.pipeline.inputs import iso
from upest.pipeline.support.errors import UpestError

BY_REGION = ("v024", "v025")  # and by urban or rural: the strata of most surveys

# Months to add to reach the Gregorian code. Nepal's oldest files keep two digits of the year.
SHIFTS = {"gregorian": (0,), "ethiopian": (92,), "nepali": (-681, 519), "afghan": (255,)}
CALENDARS = {"ETH": "ethiopian", "NPL": "nepali", "AFG": "afghan"}
FIRST_SURVEY_YEAR = 1984
# Ethiopian dates pass for Gregorian ones. The phase in v000 shows whether they were converted already.
LAST_YEAR_OF_PHASE = {"4": 2006, "5": 2011, "6": 2016, "7": 2022}

ENOUGH_ROWS = 200  # with fewer, a marital group can be absent by chance
LONGEST_FIELDWORK = 36  # months; a longer span suggests several surveys in one file

RECALL_YEARS = (1, 3, 5)
# Those that the 2020 paper fits. married_among_unintended follows from them, so it would count twice.
PAPER_MEASURES = ("unintended", "unintended_among_married", "unintended_among_unmarried")
DECIMALS = 6


@dataclass(frozen=True)
class Design:
    cluster: "pd.Series[int]"  # of each row of the file, numbered from 0
    stratum: NDArray[np.intp]  # of each cluster, numbered from 0
    description: str
    strata: tuple[str, ...] = ()


def read_design(recode: Recode, strata: tuple[str, ...], notes: list[str]) -> Design:
    def varies(*columns: str) -> bool:
        return all(map(recode.has, columns)) and len(recode.table[list(columns)].drop_duplicates()) > 1

    strata = tuple(map(standard_name, strata))
    if absent := [column for column in strata if not recode.has(column)]:
        raise UpestError(f"{recode.name} has no values of {absent[0]}; name another column with --strata")
    if not strata:
        strata = next((c for c in (("v022",), ("v023",), BY_REGION) if varies(*c)), ())
    clusters = next((column for column in ("v021", "v001") if varies(column)), None)
    if clusters is None:
        raise UpestError(
            f"{recode.name} does not tell its clusters apart, so no standard error can be worked out; "
            "export it again with v021 or v001"
        )
    for column in (*strata, clusters):
        remedy = "every row needs its cluster and stratum; fill it in, or choose other --strata"
        recode.refuse(column, recode.table[column].isna(), "is blank", remedy)

    table = recode.table
    stratum = table.groupby(list(strata)).ngroup() if strata else pd.Series(0, index=table.index)
    cluster = table.groupby([stratum, table[clusters]]).ngroup()  # numbers may start again in each stratum
    stratum_of_cluster = stratum.groupby(cluster).first().to_numpy()
    sizes = np.bincount(stratum_of_cluster)
    if not strata:
        notes.append("The file gives no strata, so the standard errors may be a little too large.")
    if lonely := int((sizes == 1).sum()):
        notes.append(f"Strata with one cluster ({lonely}) are compared with the mean of the whole sample.")
    within = f" in {len(sizes):,} strata ({' by '.join(strata)})" if strata else ""
    return Design(cluster, stratum_of_cluster, f"{sizes.sum():,} clusters ({clusters}){within}", strata)


def weighted_share(design: Design, births: pd.DataFrame, counted: "pd.Series[bool]") -> tuple[float, float]:
    """Return the share of `births` that are `counted`, and its standard error by Taylor linearisation.

    Clusters with none of these births stay in the design: dropping them would misstate the variance.
    """
    weight, outcome = births["weight"].to_numpy(), counted.to_numpy(float)
    share = float(np.average(outcome, weights=weight))
    residual = weight * (outcome - share) / weight.sum()
    totals = np.bincount(design.cluster.loc[births.index], residual, minlength=len(design.stratum))
    size = np.bincount(design.stratum)[design.stratum]
    # Residuals sum to 0, so a stratum's only cluster is centred on the overall mean by leaving it alone.
    centre = np.where(size > 1, np.bincount(design.stratum, totals)[design.stratum] / size, 0)
    return share, float(np.sqrt(np.sum(size / np.maximum(size - 1, 1) * (totals - centre) ** 2)))


def year_of(month_code: float) -> int:
    return 1900 + (int(month_code) - 1) // 12


def find_calendar(
    first: float, last: float, iso3: str | None, phase: str, stated: str | None
) -> tuple[str, int]:
    """Return the calendar of interviews from `first` to `last`, and the months that make them Gregorian."""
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

    @property
    def title(self) -> str:
        women = {"ever_married": "ever-married"}.get(self.sample, self.sample.replace("_", " "))
        converted = "" if self.calendar == "gregorian" else f" (from the {self.calendar.title()} calendar)"
        return f"{span(*self.fieldwork)}{converted}: {self.kind} of {women} women"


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
    if recode.table.empty:
        raise UpestError(f"{recode.name} has column names and no rows; export it again")
    code = recode.code
    if code[:2] == MODEL_SURVEY:
        recode.notes.append("This is the DHS model survey. Its data are simulated and describe no country.")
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

    answered = births["answered"][births["age"] < 12]
    if not answered.any():
        raise UpestError(
            f"{recode.name} has no birth in the year before interview with an answer to m10; "
            "give a whole recode of a survey that asked whether births were wanted"
        )
    if answered.mean() < 0.9:
        recode.notes.append(
            f"{1 - answered.mean():.0%} of last year's births have no answer; the shares describe the rest."
        )
    if not strata:
        check_strata(recode, design, births.query("answered and age < 12"))
    kind = "births recode" if recode.is_of_births else "women's recode"
    fieldwork = year_of(first + shift), year_of(last + shift)
    sample = sample or find_sample(recode)
    return Survey(code, kind, fieldwork, calendar, sample, design, births, list(dict.fromkeys(recode.notes)))


def check_strata(recode: Recode, design: Design, births: pd.DataFrame) -> None:
    """Older files often pair neighbouring clusters in v022, in place of the strata that were sampled.

    The warning says what difference the usual strata make to the standard error of the share of `births`.
    """
    sizes = np.bincount(design.stratum)
    if len(sizes) < 5 or np.mean(sizes <= 3) < 0.8:
        return
    doubt = f"{design.strata[0]} may not be the design's strata: nearly all hold three clusters or fewer."
    remedy = "Look up the strata in the survey's report, and name their columns with --strata"
    if not all(column in recode.table and recode.table[column].notna().all() for column in BY_REGION):
        recode.notes.append(f"{doubt} {remedy}; they are often v024 by v025, which this file does not give.")
        return
    usual = read_design(recode, BY_REGION, [])
    if len(usual.stratum) == len(design.stratum) and usual.stratum.max() >= design.stratum.max():
        return  # the regions are as small
    errors = [100 * weighted_share(each, births, births["unintended"])[1] for each in (design, usual)]
    recode.notes.append(
        f"{doubt} The standard error of the share unintended is {errors[0]:.2f} points, and {errors[1]:.2f} "
        f"under v024 by v025. {remedy}, as in --strata v024 --strata v025."
    )


def find_sample(recode: Recode) -> str:
    """Say whom the survey interviewed, from v020 checked against the women in the file."""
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


def estimate_shares(survey: Survey) -> pd.DataFrame:
    """Estimate each share over one year, and the share unintended over three and five if the survey asked.

    A share is a point when `lower` equals `upper`. A range has the larger standard error of its ends.
    """
    shares = []
    for years in RECALL_YEARS:
        recent = survey.births[survey.births["age"] < 12 * years]
        if years > 1 and not recent["answered"][recent["age"] >= 12 * (years - 1)].mean() >= 0.5:
            continue  # the question did not reach this far back; many surveys stop at three years
        births = recent.query("answered")
        measures = {"unintended": [(births["answered"], births["unintended"])]}
        if years == 1 and "marital" in births:
            measures |= marital_ranges(births, survey.sample)
        for measure, ends in measures.items():
            if not all(among.any() for among, _ in ends):
                continue
            found = [weighted_share(survey.design, births[among], counted[among]) for among, counted in ends]
            values, errors = zip(*found, strict=True)
            share = {
                "measure": measure,
                "lower": min(values),
                "upper": max(values),
                "se": max(errors),
                "births": min(among.sum() for among, _ in ends),
                "years": (int(births["year"].min()), int(births["year"].max())),  # in which they fell
                "recall_years": years,
                "unanswered": len(recent) - len(births) if measure == "unintended" else 0,
            }
            shares.append(share)
    return pd.DataFrame(shares)


def marital_ranges(births: pd.DataFrame, sample: str) -> dict[str, list[tuple[pd.Series, pd.Series]]]:
    """Return, for each end of each range, the births that the share is of and those that it counts.

    One end counts no birth of unknown marital status as marital, and the other counts them all.
    """
    unintended = births["unintended"]
    extremes = births["marital"] == "married", births["marital"] != "unmarried"
    ranges = {"unintended_among_married": [(married, unintended) for married in extremes]}
    if sample == "all":  # otherwise most unmarried mothers were not interviewed
        ranges["unintended_among_unmarried"] = [(~married, unintended) for married in extremes]
        ranges["married_among_unintended"] = [(unintended, married) for married in extremes]
    return ranges


def intention_rows(survey: Survey, shares: pd.DataFrame, iso3: str, national: bool) -> pd.DataFrame:
    fieldwork = span(*survey.fieldwork)
    name = "DHS model survey (simulated data)" if survey.code[:2] == MODEL_SURVEY else "DHS microdata"
    rows = []
    for share in shares.itertuples():
        lower, upper = round(share.lower, DECIMALS), round(share.upper, DECIMALS)
        suffix = ("" if national else "-subnational") + (f"-{share.recall_years}y" * (share.recall_years > 1))
        row = {
            "id": f"dhs-{iso3}-{fieldwork}-{share.measure}{suffix}",
            "iso3": iso3,
            "year_start": share.years[0],
            "year_end": share.years[1],
            "measure": share.measure,
            "value": lower if lower == upper else np.nan,
            "lower": np.nan if lower == upper else lower,
            "upper": np.nan if lower == upper else upper,
            "se": round(share.se, DECIMALS),
            "sample_size": share.births,
            "sample": survey.sample,
            "national": national,
            "recall_years": share.recall_years,
            "source": f"{name}, interviews in {fieldwork}",
        }
        rows.append(row)
    return pd.DataFrame(rows)
