"""Turn published figures into rows of intention.csv: one for each survey, or a reason for skipping it."""

import re
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import pandas as pd

from upest.pipeline.core.periods import study_periods
from upest.pipeline.importers.append import ImportJob, Row, span
from upest.pipeline.importers.dhs import figures
from upest.pipeline.importers.dhs.figures import LABELS, NUMBER, Record
from upest.pipeline.importers.dhs.survey import DECIMALS, Choices, Country
from upest.pipeline.inputs import cells, iso
from upest.pipeline.inputs.surveys import MOST_MISSING, ROUNDING, sample_of
from upest.pipeline.support.errors import InputError, Problem, UpestError, condense
from upest.pipeline.support.progress import OnProgress
from upest.pipeline.support.spelling import listed

SURVEY = re.compile(r"(\d{4})(?: ?[-–/] ?(\d{4}|\d\d))?(?: ?([^\W\d].*))?")
SURVEY_ID = re.compile(r"([A-Z]{2})(\d{4})([A-Z]+)")
HOUSEHOLD_SURVEYS = ("DHS", "MIS", "AIS")
PERCENTS = ("THN", "LAT", "NOM", "MIS")
MUCH_MISSING = 3.0  # percent of births

type Values = dict[str, float]  # by indicator or column; "answered" is the percent of births with an answer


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
    """The figures cannot all be right. The message follows the survey's title."""


def _country(job: ImportJob, record: Record) -> Country:
    """Find a figure's country by its DHS codes and its name. Outside the study, its `code` is blank."""
    name, place = record["CountryName"], f"{record.file} row {record.row}"
    meanings = {f"the DHS code {code}": iso.DHS_CODES.get(code) for code in _codes(record)}
    meanings[repr(name)] = iso.by_name(name) or (iso.by_code(name) if len(name) == 3 else None)
    known = {text: iso3 for text, iso3 in meanings.items() if iso3}
    if len(set(known.values())) > 1:
        said = ", but ".join(f"{text} is {iso.english_names()[iso3][0]}" for text, iso3 in known.items())
        raise UpestError(f"{place}: {said}; DHS's codes are not ISO's, so use the file as DHS gives it")
    real = next(iter(known.values()), None)
    # Two letters in place of a name could be DHS's code or ISO's.
    code = job.matcher.match(real or name) if real or (job.study and len(name) > 2) else None
    return Country(code or "", real)


def codes_to_fetch(job: ImportJob, stated: Country | None) -> list[str]:
    """List the DHS codes to ask for, or none for all: a country with no known code may have a survey now."""
    if stated:
        return [code for code, iso3 in iso.DHS_CODES.items() if iso3 == stated.iso3]
    codes = [code for code, iso3 in iso.DHS_CODES.items() if job.matcher.match(iso3)]
    return codes if len(codes) == len(job.matcher.names) else []


def read_surveys(
    job: ImportJob, records: list[Record], stated: Country | None
) -> dict[PublishedSurvey, list[Record]]:
    """Return each survey that belongs in the study with its national figures, of which it may have none."""
    countries = [_country(job, record) for record in records]
    marks = cells.DecimalMarks({"Value": [record["Value"] for record in records]}, None)
    if stated and stated.iso3 is None and len(set(countries)) == 1:  # the study's own name for the area
        countries = [Country(stated.code, country.iso3) for country in countries]
    surveys: dict[PublishedSurvey, list[Record]] = {}
    problems = []
    for record, country in zip(records, countries, strict=True):
        name = record["CountryName"] or "".join(_codes(record)[:1])
        try:
            survey = _survey(record, name, country)
            if stated and country.code != stated.code:
                job.note("Skipped, as not of --country", name)
            elif not country.code and country.iso3:
                job.note("Skipped countries that are not in the study", name)
            elif not country.code:
                job.warn("Skipped, since upest knows no such country; write its name as the study does", name)
            elif survey.kind not in HOUSEHOLD_SURVEYS:
                job.warn("Skipped, as only a DHS, MIS or AIS is known to be national", survey.title)
            elif subgroup := _subgroup(record):
                surveys.setdefault(survey, [])
                job.note("Only national totals are read. Skipped these subgroups", subgroup)
            else:
                surveys.setdefault(survey, []).append(replace(record, numbers=_numbers(record, marks)))
                if unknown := [f"{name} ({code})" for code in _codes(record) if code not in iso.DHS_CODES]:
                    job.warn("The DHS code is unknown, so the name decides; check the country", *unknown)
        except InputError as error:
            problems += error.problems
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
    kind = ((found and found[3]) or record["SurveyType"] or (by_id[3] if by_id else "")).upper()
    if not kind or not 1980 <= first <= last <= min(first + 5, 2100):
        remedy = "write them as DHS does, such as 2017-18 DHS; a spreadsheet may have made a date of them"
        raise record.fault(column, text, "does not give a survey's years and type", remedy)
    if not name:
        raise record.fault("Country", "", "is blank", "name the country in every row")
    years = f"{first}" + f"-{last % 100:02}" * (last > first)
    return PublishedSurvey(country.code, first, last, kind, country.iso3, f"{name} {years} {kind}")


def _subgroup(record: Record) -> str:
    names = "CharacteristicLabel", "CharacteristicCategory", "ByVariableLabel", "RegionId"
    labels = [record[name] for name in names if not cells.is_blank(record[name], NUMBER)]
    unnamed = "a subgroup" if not record["CharacteristicLabel"] and _is(0, record["IsTotal"]) else ""
    return figures.subgroup_of(record["Subgroup"], *labels) or unnamed


def _is(flag: int, cell: str) -> bool:
    return cell.lower() in (f"{flag}", f"{flag}.0", f"{bool(flag)}".lower())


def _period(record: Record) -> int | None:
    names = "Period", "ByVariableLabel", "CharacteristicLabel", "Indicator"
    return figures.period_of(*(record[name] for name in names))


def _numbers(record: Record, marks: cells.DecimalMarks) -> Values:
    """Return the record's figure under its indicator, and any counts beside it under their columns."""
    numbers = {}
    for column in ("Value", "DenominatorWeighted", "DenominatorUnweighted"):
        if cells.is_blank(cell := record[column], NUMBER):
            continue
        name = record.indicator if column == "Value" else column
        place = LABELS[record.indicator] if "Period" in record.cells else column
        try:
            typed = cell.removesuffix("%").strip() if name in PERCENTS and cell.endswith("%") else cell
            numbers[name] = float(cells.parse(typed, NUMBER, marks))
        except cells.BadCell as bad:
            raise record.fault(place, cell, bad.fault, bad.remedy) from None
        if name in PERCENTS and numbers[name] > 100:
            raise record.fault(place, cell, "is not a percentage", "use a number from 0 to 100")
    return numbers


def by_period(records: list[Record]) -> dict[int | None, Values]:
    """Return each recall period with both kinds of unintended birth, the preferred or longest first."""
    periods: dict[int | None, Values] = {}
    for record in sorted(records, key=lambda x: (_is(1, x["IsPreferred"]), _period(x) or 0), reverse=True):
        values = periods.setdefault(_period(record), {})
        for name, value in record.numbers.items():
            if name in LABELS and values.get(name, value) != value:
                both = f"has both {values[name]:g} and {value:g} as {LABELS[name]!r}"
                raise Inconsistent(f"{both}, and nothing tells their periods or groups apart")
            values[name] = value
    return {
        years: x | {"answered": _answered(x)} for years, x in periods.items() if "LAT" in x and "NOM" in x
    }


def _answered(values: Values) -> float:
    """Check that the percentages add up, and return the percent of births with an answer."""
    percents = [value for name, value in values.items() if name in PERCENTS]
    total, missing = sum(percents), values.get("MIS", 0)
    least = 0 if "THN" not in values else 100 - (ROUNDING if "MIS" in values else MOST_MISSING)
    answered = total - missing if "THN" in values else 100 - missing
    if not least <= round(total, 6) <= 100 + ROUNDING:
        terms = " + ".join(f"{value:g}" for value in percents)
        raise Inconsistent(f"has percentages that add up to {total:g} ({terms}), not 100")
    if 0 < total <= ROUNDING:
        raise Inconsistent(f"has figures that add up to {total:g} and look like shares, not percentages")
    if answered <= 0:
        raise Inconsistent("has no birth with an answer")
    return answered


def published_rows(job: ImportJob, file: Path | None, choices: Choices, progress: OnProgress) -> pd.DataFrame:
    """Return the rows for the figures in `file`, or with no file for those that the DHS API gives."""
    if file:
        records = figures.read_records(job, file)
        origin = "STATcompiler" if records[0]["Survey"] else "DHS API"
    else:
        records = figures.fetch_records(codes_to_fetch(job, choices.country), progress)
        origin = f"DHS API, fetched {date.today()}"
    label, known = records[0].file, job.table("population").finished()["year"]
    years = study_periods(job.study.settings, known).years if job.study and len(known) else None
    rows, problems, unstated = [], [], []
    for survey, own in read_surveys(job, records, choices.country).items():
        try:
            periods = _chosen(job, by_period(own), survey, choices)
        except Inconsistent as error:
            fault = f"{survey.title} {error}"
            if file:
                problems.append(Problem(label, fault, "export it again, or delete the survey", own[0].row))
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
        both = f"{LABELS['LAT']!r} and {LABELS['NOM']!r}"
        job.warn(f"Skipped, for want of national figures for both {both}", survey.title)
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
    taken = f"Taken as of {sample.replace('_', '-')} women"
    if is_carried:
        job.warn(f"{taken}, like earlier surveys; check the report, and give --sample if not", survey.title)
    else:
        job.note(f"The figures do not name their sample. {taken}, which --sample overrides", survey.title)
    return sample


def _row(
    job: ImportJob, survey: PublishedSurvey, recall_years: int, values: Values, origin: str, choices: Choices
) -> Row:
    answered, title = values["answered"], survey.title
    if "THN" not in values and "MIS" not in values:
        job.warn(f"Without {LABELS['THN']!r}, missing answers count as wanted and no sum is checked", title)
    if values.get("MIS", 100 - answered) > MUCH_MISSING:
        job.warn(f"Over {MUCH_MISSING:g}% of births have no answer, so the share is of the rest", title)
    unweighted = values.get("UNW") or values.get("DenominatorUnweighted")
    weighted = values.get("NUM") or values.get("DenominatorWeighted", 0)
    births = round((unweighted or weighted) * min(answered, 100) / 100)
    if not births:
        job.warn(f"Without {LABELS['UNW']!r}, the standard error will be the study's default", title)
    elif not unweighted:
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
