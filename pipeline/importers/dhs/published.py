"""Turn published figures into rows of intention.csv: one for each survey, or a reason for skipping it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from upest.pipeline.core.periods import study_periods
from upest.pipeline.importers.append import ImportJob, Row, span
from upest.pipeline.importers.dhs import layouts
from upest.pipeline.importers.dhs.countries import Country, codes_to_fetch, published_country
from upest.pipeline.importers.dhs.layouts import NUMBER, Record
from upest.pipeline.importers.dhs.service import LABELS, fetch
from upest.pipeline.importers.dhs.survey import DECIMALS
from upest.pipeline.inputs import cells, iso
from upest.pipeline.inputs.surveys import MOST_MISSING, ROUNDING, sample_of
from upest.pipeline.support.errors import InputError, Problem, UpestError, condense
from upest.pipeline.support.progress import OnProgress
from upest.pipeline.support.spelling import grouped, listed

SURVEY = re.compile(r"(\d{4})(?: ?[-–/] ?(\d{4}|\d\d))?(?: ?([^\W\d].*))?")
SURVEY_ID = re.compile(r"([A-Z]{2})(\d{4})([A-Z]+)")
HOUSEHOLD_SURVEYS = ("DHS", "MIS", "AIS")
# The indicators that are counts, and the column that may give each beside a percentage.
COUNTS = {"NUM": "DenominatorWeighted", "UNW": "DenominatorUnweighted"}
MUCH_MISSING = 3.0  # percent of births
NO_FIGURES = "Skipped, for want of national figures for both births wanted later and not at all"

type Values = dict[str, float]  # by indicator, and under "answered" the percent of births with an answer


class Choices(NamedTuple):
    country: Country | None
    recall_years: int | None
    every_period: bool
    sample: str | None
    national: bool


@dataclass(frozen=True)
class PublishedSurvey:
    """Two are the same survey however the file spells their country."""

    code: str  # the study's, for the country
    first: int
    last: int
    kind: str  # DHS, MIS, AIS and so on
    iso3: str | None = field(compare=False)
    title: str = field(compare=False)


class Inconsistent(Exception):
    """The figures cannot all be right. The arguments are the fault and its row."""


def read_surveys(
    job: ImportJob, records: list[Record], stated: Country | None
) -> dict[PublishedSurvey, list[Record]]:
    """Return each survey that belongs in the study with its national figures, of which it may have none."""
    countries = [
        published_country(job, x["CountryName"], _codes(x), f"{x.file} row {x.row}") for x in records
    ]
    if stated and stated.iso3 is None and len(set(countries)) == 1:  # the study's own name for the area
        countries = [Country(stated.code, country.iso3) for country in countries]
    surveys: dict[PublishedSurvey, list[Record]] = {}
    problems = []
    for record, country in zip(records, countries, strict=True):
        name = record["CountryName"] or "".join(_codes(record)[:1])
        try:
            survey = _survey(record, name, country)
        except InputError as error:
            problems += error.problems
            continue
        if stated and country.code != stated.code:
            job.note("Skipped, as not of --country", name)
        elif not country.code and country.iso3:
            job.note("Skipped countries that are not in the study", name)
        elif not country.code:
            job.warn("Skipped, since upest knows no such country; write its name as the study does", name)
        elif survey.kind not in HOUSEHOLD_SURVEYS:
            job.warn("Skipped, as only a DHS, MIS or AIS is a known national survey of women", survey.title)
        elif subgroup := _subgroup(record):
            surveys.setdefault(survey, [])
            job.note("Only national totals are read. Skipped these subgroups", subgroup)
        else:
            surveys.setdefault(survey, []).append(record)
            if unknown := [f"{name} ({code})" for code in _codes(record) if code not in iso.DHS_CODES]:
                job.warn("upest does not know the DHS code, so went by the name; check the country", *unknown)
    if problems:
        raise InputError(condense(list(dict.fromkeys(problems))))
    return surveys


def _codes(record: Record) -> list[str]:
    """List the DHS Program's codes for the country: its own column's, and that in the survey's id."""
    by_id = SURVEY_ID.fullmatch(record["SurveyId"].upper())
    return list(filter(None, [record["DHS_CountryCode"].upper(), by_id[1] if by_id else ""]))


def _survey(record: Record, name: str, country: Country) -> PublishedSurvey:
    by_id = SURVEY_ID.fullmatch(record["SurveyId"].upper())
    column = next((x for x in ("Survey", "SurveyYearLabel", "SurveyYear") if record[x]), "Survey")
    text = record[column] or (by_id[2] if by_id else "")
    found = SURVEY.fullmatch(text.removesuffix(".0"))
    first = int(found[1]) if found else 0
    last = first + (int(found[2]) - first) % 100 if found and found[2] else first
    if not found or not 1980 <= first <= last <= min(first + 5, 2100):
        remedy = "write them as DHS does, such as 2017-18; a spreadsheet may have made a date of them"
        raise record.fault(column, text, "does not give a survey's years", remedy)
    kind = (found[3] or record["SurveyType"] or (by_id[3] if by_id else "")).upper()
    if not kind:
        raise record.fault(
            column, text, "does not give the type of survey", f"write it as {text} DHS, or MIS"
        )
    if not name:
        raise record.fault("Country", "", "is blank", "name the country in every row")
    years = f"{first}" + f"-{last % 100:02}" * (last > first)
    return PublishedSurvey(country.code, first, last, kind, country.iso3, f"{name} {years} {kind}")


def _subgroup(record: Record) -> str:
    names = "CharacteristicLabel", "CharacteristicCategory", "ByVariableLabel", "RegionId"
    labels = [record[name] for name in names if not cells.is_blank(record[name], NUMBER)]
    unnamed = "a subgroup" if not record["CharacteristicLabel"] and _is(0, record["IsTotal"]) else ""
    return layouts.subgroup_of(record["Subgroup"], *labels) or unnamed


def _is(flag: int, cell: str) -> bool:
    return cell.lower() in (f"{flag}", f"{flag}.0", f"{bool(flag)}".lower())


def _period(record: Record) -> int | None:
    names = "Period", "ByVariableLabel", "CharacteristicLabel", "Indicator"
    return layouts.period_of(*(record[name] for name in names))


def _figures(records: list[Record], column: str, marks: cells.DecimalMarks) -> Iterator[tuple[Record, float]]:
    """Yield each record that has a figure in this column, with the figure."""
    for record in records:
        if cells.is_blank(cell := record[column], NUMBER):
            continue
        is_percent = column == "Value" and record.indicator not in COUNTS
        place = LABELS[record.indicator] if "Period" in record.cells else column
        try:
            typed = cell.removesuffix("%").strip() if is_percent and cell.endswith("%") else cell
            value = float(cells.parse(typed, NUMBER, marks))
        except cells.BadCell as bad:
            raise record.fault(place, cell, bad.fault, bad.remedy) from None
        if is_percent and value > 100:
            raise record.fault(place, cell, "is not a percentage", "use a number from 0 to 100")
        yield record, value


def by_period(records: list[Record], marks: cells.DecimalMarks) -> dict[int | None, Values]:
    """Return each recall period with both kinds of unintended birth, the preferred or longest first."""
    ranked = sorted(records, key=lambda x: (_is(1, x["IsPreferred"]), _period(x) or 0), reverse=True)
    periods = {}
    for recall_years, own in grouped((_period(record), record) for record in ranked).items():
        values: Values = {}
        for record, value in _figures(own, "Value", marks):
            if (other := values.setdefault(record.indicator, value)) != value:
                both = f"has both {other:g} and {value:g} as {LABELS[record.indicator]!r}"
                raise Inconsistent(f"{both}, and nothing tells their periods or groups apart", record.row)
        if "LAT" in values and "NOM" in values:
            beside = {name: x for name, column in COUNTS.items() for _, x in _figures(own, column, marks)}
            periods[recall_years] = beside | values | {"answered": _answered(values, own[0].row)}
    return periods


def _answered(values: Values, row: int) -> float:
    """Check that the percentages add up, and return the percent of births with an answer."""
    percents = {name: value for name, value in values.items() if name not in COUNTS}
    total, missing = sum(percents.values()), values.get("MIS", 0)
    least = 0 if "THN" not in values else 100 - (ROUNDING if "MIS" in values else MOST_MISSING)
    answered = total - missing if "THN" in values else 100 - missing
    if not least <= round(total, 6) <= 100 + ROUNDING:
        terms = " + ".join(f"{value:g}" for value in percents.values())
        raise Inconsistent(f"has percentages that add up to {total:g} ({terms}), not 100", row)
    if 0 < total <= ROUNDING:
        raise Inconsistent(f"has figures that add up to {total:g} and look like shares, not percentages", row)
    if answered <= 0:
        raise Inconsistent("has no birth with an answer", row)
    return answered


def published_rows(job: ImportJob, file: Path | None, choices: Choices, progress: OnProgress) -> pd.DataFrame:
    """Return the rows for the figures in `file`, or with no file for those that the DHS API gives."""
    if file:
        records = layouts.read_records(job, file)
        origin = "STATcompiler" if records[0]["Survey"] else "DHS API"
    else:
        pages = fetch(codes_to_fetch(job, choices.country), progress)
        records = layouts.page_records(pages, "the DHS API's reply")
        origin = f"DHS API, fetched {date.today()}"
    label, marks = records[0].file, cells.DecimalMarks({"Value": [x["Value"] for x in records]}, None)
    known = job.table("population").finished()["year"]
    years = study_periods(job.study.settings, known).years if job.study and len(known) else None
    rows, problems, unstated = [], [], []
    for survey, own in read_surveys(job, records, choices.country).items():
        try:
            periods = _chosen(job, by_period(own, marks), survey, choices)
        except InputError as error:
            problems += error.problems
            continue
        except Inconsistent as error:
            fault, row = f"{survey.title} {error.args[0]}", error.args[1]
            if file:
                problems.append(Problem(label, fault, "export it again, or delete the survey", row))
            else:  # the user cannot mend a fetched survey, so it must not stop the others
                job.warn("Skipped, since the figures disagree", fault)
            continue
        for recall_years, values in periods.items():
            # As the world study dates the reports: three years before a survey of 1999 are 1997-1999.
            first = survey.first - (recall_years or 5) + 1
            if years and (first > years[-1] or survey.last < years[0]):
                job.warn("Skipped, as outside the study's years", survey.title)
            elif recall_years is None:
                unstated.append(survey.title)
            else:
                if years and (first not in years or survey.last not in years):
                    beyond = "The years of recall reach beyond the study's, and will stand for those inside"
                    job.warn(beyond, survey.title)
                rows.append(_row(job, survey, recall_years, values, origin, choices))
    if problems:
        raise InputError(problems)
    if unstated:
        raise UpestError(
            f"{label} does not say whether the births are those of five years or of three, for "
            f"{listed(unstated, 4)}. The survey's report does, in its table of fertility planning status; "
            "give --recall-years 5 or --recall-years 3, and import surveys that differ from separate files"
        )
    if not rows:
        if any(sentence == NO_FIGURES for _, sentence in job.remarks):
            job.warn(f"To get them: {layouts.WHAT_TO_EXPORT}.")
        raise job.failure(f"{label} has no survey to import.")
    table = pd.DataFrame(rows).astype({"sample_size": "Int64"})
    if table["iso3"].nunique() > 1 and (choices.sample or not choices.national):
        option = "--sample" if choices.sample else "--subnational"
        raise UpestError(f"{option} would apply to {listed(table['iso3'].unique())}; name one with --country")
    job.note("The DHS Program's figures include current pregnancies, which count here as births.")
    return table.sort_values(["iso3", "year_end"], ignore_index=True)


def _chosen(
    job: ImportJob, periods: dict[int | None, Values], survey: PublishedSurvey, choices: Choices
) -> dict[int | None, Values]:
    """Choose among a survey's recall periods. They overlap, so a study takes one."""
    stated, wanted = [years for years in periods if years], choices.recall_years
    if not periods:
        job.warn(NO_FIGURES, survey.title)
        return {}
    if not stated:
        return {wanted: periods[None]}
    if choices.every_period:
        return {years: periods[years] for years in stated}
    chosen = wanted if wanted in stated else stated[0]
    if wanted not in (None, chosen):
        job.warn("Only the other recall period is given, so it is taken", survey.title)
    elif len(stated) > 1 and not wanted:
        taken = f"{survey.title} ({chosen} years)"
        job.note("Of two recall periods, one is taken, and --recall-years chooses", taken)
    return {chosen: periods[chosen]}


def _sample(job: ImportJob, survey: PublishedSurvey) -> str:
    sample, is_carried = sample_of(survey.iso3, survey.first)
    if sample == "all":
        unsaid = "The figures do not say who was interviewed. Taken as of all women, which --sample overrides"
        job.note(unsaid, survey.title)
    elif is_carried:
        doubt = "Taken as of ever-married women, like the country's earlier surveys"
        job.warn(f"{doubt}; check the report, and give --sample all if it differs", survey.title)
    else:
        job.note("Taken as of ever-married women, as the DHS Program lists them", survey.title)
    return sample


def _row(
    job: ImportJob, survey: PublishedSurvey, recall_years: int, values: Values, origin: str, choices: Choices
) -> Row:
    answered, title = values["answered"], survey.title
    if "THN" not in values and "MIS" not in values:
        job.warn(f"Without {LABELS['THN']!r}, missing answers count as wanted and no sum is checked", title)
    if values.get("MIS", 100 - answered) > MUCH_MISSING:
        job.warn(f"Over {MUCH_MISSING:g}% of births have no answer, so the share is of the rest", title)
    births = round((values.get("UNW") or values.get("NUM", 0)) * min(answered, 100) / 100)
    if not births:
        job.warn(f"Without {LABELS['UNW']!r}, the standard error will be the study's default", title)
    elif not values.get("UNW"):
        job.note("With no unweighted number of births, the weighted one is the sample size", title)
    # The id that the survey's microdata would get, so that neither is added beside the other.
    name = f"{survey.kind.lower()}-{survey.code}-{span(survey.first, survey.last)}-unintended"
    return {
        "id": name + "-subnational" * (not choices.national) + f"-{recall_years}y" * choices.every_period,
        "iso3": survey.code,
        "year_start": survey.first - recall_years + 1,
        "year_end": survey.last,
        "measure": "unintended",
        "value": round(min((values["LAT"] + values["NOM"]) / answered, 1), DECIMALS),
        "sample_size": births or None,
        "sample": choices.sample or _sample(job, survey),
        "national": choices.national,
        "recall_years": recall_years,
        "source": f"{title} ({origin}): births in the {recall_years} years before the survey, "
        "including current pregnancies",
    }
