"""Estimate from a survey's microdata the shares of births that the protocol (Bearak et al. 2019) takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from upest.pipeline.importers.append import ImportJob, span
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
from upest.pipeline.support.progress import OnProgress, tell
from upest.pipeline.support.spelling import did_you_mean, listed

MODEL_SURVEY = "ZZ"  # the practice data, which describe no country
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


class Country(NamedTuple):
    code: str  # for the rows
    iso3: str | None  # the real country that it stands for, if any


class Choices(NamedTuple):
    """These are the options of `import dhs`. The last three are for microdata alone."""

    country: Country | None
    recall_years: int | None
    every_period: bool
    sample: str | None
    national: bool
    measures: Sequence[str]
    strata: Sequence[str]
    calendar: str | None


def match_country(job: ImportJob, text: str) -> Country:
    """Find the country that the user named. With no study, any code will do."""
    if not job.study:
        return Country(iso.identify(text) or text, iso.identify(text))
    matcher = job.matcher
    if (code := matcher.match(text)) is None:
        remedy = did_you_mean(matcher.suggest(text), "add it to the countries table, or use a code there")
        raise UpestError(f"--country {text!r} is not in the study; {remedy}")
    real = iso.by_name(matcher.names[code]) or iso.by_code(code)
    return Country(code, real if real and matcher.match(real) == code else None)


def survey_country(job: ImportJob, v000: str, stated: Country | None) -> str:
    """Return the code for a survey's rows. A stated area may be in the file's country, but no other."""
    in_file = iso.DHS_CODES.get(v000[:2])
    if stated:
        if in_file and stated.iso3 not in (None, in_file):
            raise UpestError(
                f"v000 is {v000}, the DHS code for {iso.english_names()[in_file][0]}, but --country "
                f"means {stated.code}; leave --country out, or use {in_file}"
            )
        return stated.code
    if in_file is None:
        if v000[:2] == MODEL_SURVEY and not job.study:
            return "ZZZ"
        raise UpestError(f"v000 is {v000 or 'missing'}, so it names no country; give one with --country")
    if (code := job.matcher.match(in_file)) is None:
        raise UpestError(
            f"the survey is of {iso.english_names()[in_file][0]} ({in_file}), which is not in the study; "
            "add it to the countries table, or give the study's own code with --country"
        )
    return code


@dataclass(frozen=True)
class Design:
    cluster: "pd.Series[int]"  # of each row of the file, numbered from 0
    stratum: NDArray[np.intp]  # of each cluster, numbered from 0
    description: str


def read_design(recode: Recode, strata: Sequence[str], notes: list[str]) -> Design:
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
    return Design(cluster, stratum_of_cluster, f"{sizes.sum():,} clusters ({clusters}){within}")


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
class SurveyShares:
    title: str  # the country, the years and who was interviewed
    design: str
    shares: pd.DataFrame  # every share that the survey gives, imported or not
    warnings: list[str]
    v000: str  # such as KE7; "" if the file has none
    fieldwork: str  # in Gregorian years
    sample: str


def read_survey(
    path: Path,
    country: str | None = None,
    calendar: str | None = None,
    sample: str | None = None,
    strata: Sequence[str] = (),
) -> SurveyShares:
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
    sample, fieldwork = sample or find_sample(recode), span(year_of(first + shift), year_of(last + shift))
    shares = estimate_shares(births, design, sample)
    if not strata and (usual := doubt_strata(recode, design)):
        shares["se_by_region"] = estimate_shares(births, usual, sample)["se"]
    converted = "" if calendar == "gregorian" else f" (from the {calendar.title()} calendar)"
    kind = "births" if recode.is_of_births else "women's"
    title = f"{fieldwork}{converted}: {kind} recode of {sample.replace('_', '-')} women"
    return SurveyShares(
        title, design.description, shares, [*dict.fromkeys(recode.notes)], code, fieldwork, sample
    )


def doubt_strata(recode: Recode, design: Design) -> Design | None:
    """Warn if the strata are tiny, and then return the design with the usual ones, if the file gives them.

    Older files often pair neighbouring clusters in v022, in place of the strata that were sampled.
    """
    sizes = np.bincount(design.stratum)
    if len(sizes) < 5 or np.mean(sizes <= 3) < 0.8:
        return None
    is_given = all(column in recode.table and recode.table[column].notna().all() for column in BY_REGION)
    usual = read_design(recode, BY_REGION, []) if is_given else None
    if usual and len(usual.stratum) == len(design.stratum) and usual.stratum.max() >= design.stratum.max():
        return None  # the regions are as small
    recode.notes.append(
        "Nearly all strata hold three clusters or fewer, so may not be the design's. Look those up in the "
        "survey's report, and name their columns; they are often --strata v024 --strata v025."
    )
    return usual


def find_sample(recode: Recode) -> str:
    """Say whom the survey interviewed, from v020 checked against the women in the file."""
    stated = set(answers(recode, "v020")) - {NO_ANSWER}
    seen = set(answers(recode, "v502")) - {NO_ANSWER}
    is_large = len(recode.table) >= ENOUGH_ROWS
    # Where births outside marriage are rare, a births recode of all women may have no single mother.
    excludes_single = bool(seen) and "never" not in seen and is_large and not recode.is_of_births
    if stated <= {"all"} and ("never" in seen or (stated and not excludes_single)):
        return "all"
    if stated <= {"ever married"} and "never" not in seen and (stated or excludes_single):
        return "currently_married" if seen == {"currently"} and is_large else "ever_married"
    raise UpestError(
        f"{recode.name} leaves its sample in doubt (v020: {listed(sorted(stated)) or 'blank'}; "
        f"in union by v502: {listed(sorted(seen)) or 'blank'}); say which with --sample all, ever_married or "
        "currently_married"
    )


def estimate_shares(every_birth: pd.DataFrame, design: Design, sample: str) -> pd.DataFrame:
    """Estimate each share over one year, and the share unintended over three and five if the survey asked.

    A share is a point when `lower` equals `upper`. A range has the larger standard error of its ends.
    """
    shares = []
    for years in RECALL_YEARS:
        recent = every_birth[every_birth["age"] < 12 * years]
        if years > 1 and not recent["answered"][recent["age"] >= 12 * (years - 1)].mean() >= 0.5:
            continue  # the question did not reach this far back; many surveys stop at three years
        births = recent.query("answered")
        measures = {"unintended": [(births["answered"], births["unintended"])]}
        if years == 1 and "marital" in births:
            measures |= marital_ranges(births, sample)
        for measure, ends in measures.items():
            if not all(among.any() for among, _ in ends):
                continue
            found = [weighted_share(design, births[among], counted[among]) for among, counted in ends]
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


def microdata_rows(job: ImportJob, file: Path, choices: Choices, progress: OnProgress) -> pd.DataFrame:
    iso3, measures = choices.country.iso3 if choices.country else None, choices.measures
    survey = read_survey(file, iso3, choices.calendar, choices.sample, choices.strata)
    code, shares = survey_country(job, survey.v000, choices.country), survey.shares
    tell(progress, "Read the survey", 1, 1, "files", result=replace(survey, title=f"{code} {survey.title}"))
    for warning in survey.warnings:
        job.warn(warning)
    is_asked = shares["measure"].isin(measures or PAPER_MEASURES) & (shares["recall_years"] == 1)
    chosen = shares[shares["measure"] == "unintended" if choices.every_period else is_asked]
    if chosen.empty:
        raise job.failure(f"{file.name} cannot give {' or '.join(measures)}; choose a share that it has.")
    return intention_rows(survey, chosen, code, choices.national)


def intention_rows(survey: SurveyShares, shares: pd.DataFrame, iso3: str, national: bool) -> pd.DataFrame:
    name = "DHS model survey (simulated data)" if survey.v000[:2] == MODEL_SURVEY else "DHS microdata"
    rows = []
    for share in shares.itertuples():
        lower, upper = round(share.lower, DECIMALS), round(share.upper, DECIMALS)
        suffix = ("" if national else "-subnational") + (f"-{share.recall_years}y" * (share.recall_years > 1))
        row = {
            "id": f"dhs-{iso3}-{survey.fieldwork}-{share.measure}{suffix}",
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
            "source": f"{name}, interviews in {survey.fieldwork}",
        }
        rows.append(row)
    return pd.DataFrame(rows)
