"""Turn published figures into rows of intention.csv: one for each survey, or a reason for skipping it."""

import re
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from upest.pipeline.core.periods import study_periods
from upest.pipeline.importers.append import ImportJob, Row, span
from upest.pipeline.importers.dhs import layouts
from upest.pipeline.importers.dhs.countries import Country, codes_to_fetch, published_country
from upest.pipeline.importers.dhs.layouts import NUMBER, Record, Records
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
COUNTS = ("NUM", "UNW")  # the other indicators are percentages
MUCH_MISSING = 3.0  # percent of births
NO_FIGURES = "Skipped, for want of national figures for both births wanted later and not at all"

type BySurvey = dict[SurveyName, tuple[int, list[PublishedFigure]]]
type Found = tuple[SurveyName, Country, list[PublishedFigure]]
type Values = dict[str, float]  # by indicator, and under "answered" the percent of births with an answer


class Choices(NamedTuple):
    country: Country | None
    recall_years: int | None
    every_period: bool
    sample: str | None
    national: bool


class SurveyName(NamedTuple):
    country: str
    codes: tuple[str, ...]  # the DHS Program's, for the country
    first: int
    last: int
    kind: str  # DHS, MIS, AIS and so on

    @property
    def title(self) -> str:
        years = f"{self.first}" + f"-{self.last % 100:02}" * (self.last > self.first)
        return f"{self.country or self.codes[0]} {years} {self.kind}"


class PublishedFigure(NamedTuple):
    indicator: str
    value: float
    recall_years: int | None
    is_preferred: bool
    row: int
    is_denominator: bool = False  # a count given beside a percentage


class BadField(Exception):
    """A cell cannot be read. The arguments are its column, its text, the fault and the remedy."""


def read_figures(job: ImportJob, records: Records) -> BySurvey:
    """Return each survey's first row and its national figures, of which it may have none."""
    marks = cells.DecimalMarks({"Value": [record["Value"] for _, record in records.rows]}, records.delimiter)
    surveys: BySurvey = {}
    problems = []
    for row, record in records.rows:
        try:
            _, figures = surveys.setdefault(_survey(record), (row, []))
            if subgroup := _subgroup(record):
                job.note("Only national totals are read. Skipped figures for", subgroup)
            else:
                figures += _figures(record, row, marks)
        except BadField as bad:
            column, cell, fault, remedy = bad.args
            problems.append(Problem(records.label, fault, remedy, row, column, cell or None))
    if problems:
        raise InputError(condense(list(dict.fromkeys(problems))))
    return surveys


def _survey(record: Record) -> SurveyName:
    by_id = SURVEY_ID.fullmatch(record["SurveyId"].upper())
    column = next((x for x in ("Survey", "SurveyYearLabel", "SurveyYear") if record[x]), "Survey")
    text = record[column] or (by_id[2] if by_id else "")
    found = SURVEY.fullmatch(text.removesuffix(".0"))
    first = int(found[1]) if found else 0
    last = first + (int(found[2]) - first) % 100 if found and found[2] else first
    if not found or not 1980 <= first <= last <= min(first + 5, 2100):
        remedy = "write them as DHS does, such as 2017-18; a spreadsheet may have made a date of them"
        raise BadField(column, text, "does not give a survey's years", remedy)
    kind = found[3] or record["SurveyType"] or (by_id[3] if by_id else "")
    if not kind:
        raise BadField(column, text, "does not give the type of survey", f"write it as {text} DHS, or MIS")
    codes = dict.fromkeys(filter(None, [record["DHS_CountryCode"].upper(), by_id[1] if by_id else ""]))
    if not codes and not record["CountryName"]:
        raise BadField("Country", "", "is blank", "name the country in every row")
    return SurveyName(record["CountryName"], tuple(codes), first, last, kind.upper())


def _subgroup(record: Record) -> str:
    names = "Subgroup", "CharacteristicLabel", "CharacteristicCategory", "ByVariableLabel", "RegionId"
    labels = [record[name] for name in names if not cells.is_blank(record.get(name, ""), NUMBER)]
    unnamed = "a subgroup" if not record["CharacteristicLabel"] and _is(0, record["IsTotal"]) else ""
    return layouts.subgroup_of(*labels) or unnamed


def _is(flag: int, cell: str) -> bool:
    return cell.lower() in (f"{flag}", f"{flag}.0", f"{bool(flag)}".lower())


def _figures(record: Record, row: int, marks: cells.DecimalMarks) -> list[PublishedFigure]:
    indicator = layouts.indicator_of(record["IndicatorId"] or record["Indicator"]) or ""
    texts = record.get("Period", ""), record["ByVariableLabel"], record["CharacteristicLabel"]
    about = layouts.period_of(*texts, record["Indicator"]), _is(1, record["IsPreferred"]), row
    columns = {"Value": indicator, "DenominatorWeighted": "NUM", "DenominatorUnweighted": "UNW"}
    found = []
    for column, name in columns.items():
        cell = record[column]
        if cells.is_blank(cell, NUMBER):
            continue
        is_percent = name not in COUNTS
        place = LABELS[name] if "Period" in record else column
        try:
            typed = cell.removesuffix("%").strip() if is_percent and cell.endswith("%") else cell
            value = float(cells.parse(typed, NUMBER, marks))
        except cells.BadCell as bad:
            raise BadField(place, cell, bad.fault, bad.remedy) from None
        if is_percent and value > 100:
            raise BadField(place, cell, "is not a percentage", "use a number from 0 to 100")
        found.append(PublishedFigure(name, value, *about, column != "Value"))
    return found


class Inconsistent(Exception):
    """The figures cannot all be right. The arguments are the fault and its row."""


def by_period(figures: list[PublishedFigure]) -> dict[int | None, Values]:
    """Return each recall period with both kinds of unintended birth, the preferred or longest first."""
    ranked = sorted(figures, key=lambda x: (x.is_preferred, x.recall_years or 0), reverse=True)
    periods = {}
    for recall_years, own in grouped((figure.recall_years, figure) for figure in ranked).items():
        values: Values = {}
        for name, value, _, _, row, is_denominator in own:
            if not is_denominator and values.setdefault(name, value) != value:
                raise Inconsistent(
                    f"has both {values[name]:g} and {value:g} as {LABELS[name]!r}, and nothing tells their "
                    "periods or groups apart",
                    row,
                )
        if "LAT" in values and "NOM" in values:
            beside = {figure.indicator: figure.value for figure in own if figure.is_denominator}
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
    else:
        pages = fetch(codes_to_fetch(job, choices.country), progress)
        records = layouts.page_records(pages, "the DHS API's reply", f"DHS API, fetched {date.today()}")
    known = job.table("population").finished()["year"]
    years = study_periods(job.study.settings, known).years if job.study and len(known) else None
    rows, problems, unstated = [], [], []
    for survey, country, figures in _surveys(job, records, choices.country):
        try:
            periods = _chosen(job, by_period(figures), survey, choices)
        except Inconsistent as error:
            fault, row = f"{survey.title} {error.args[0]}", error.args[1]
            if file:
                problems.append(Problem(records.label, fault, "export it again, or delete the survey", row))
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
                rows.append(_row(job, survey, country, recall_years, values, records.origin, choices))
    if problems:
        raise InputError(problems)
    if unstated:
        raise UpestError(
            f"{records.label} does not say whether the births are those of five years or of three, for "
            f"{listed(unstated, 4)}. The survey's report does, in its table of fertility planning status; "
            "give --recall-years 5 or --recall-years 3, and import surveys that differ from separate files"
        )
    if not rows:
        if any(sentence == NO_FIGURES for _, sentence in job.remarks):
            job.warn(f"To get them: {layouts.WHAT_TO_EXPORT}.")
        raise job.failure(f"{records.label} has no survey to import.")
    table = pd.DataFrame(rows).astype({"sample_size": "Int64"})
    if table["iso3"].nunique() > 1 and (choices.sample or not choices.national):
        option = "--sample" if choices.sample else "--subnational"
        raise UpestError(f"{option} would apply to {listed(table['iso3'].unique())}; name one with --country")
    job.note("The DHS Program's figures include current pregnancies, which count here as births.")
    return table.sort_values(["iso3", "year_end"], ignore_index=True)


def _surveys(job: ImportJob, records: Records, stated: Country | None) -> list[Found]:
    """Return the surveys that belong in the study, each once however the file spells its country."""
    figures = read_figures(job, records)
    countries = {
        survey: published_country(job, survey.country, survey.codes, f"{records.label} row {row}")
        for survey, (row, _) in figures.items()
    }
    is_of_one_country = len(set(countries.values())) == 1
    found: dict[tuple[str, int, int, str], Found] = {}
    for survey, country in countries.items():
        name = survey.country or survey.codes[0]
        if stated and stated.iso3 is None and is_of_one_country:  # the study's own name for the area
            country = Country(stated.code, country.iso3)
        if stated and country.code != stated.code:
            job.note("Skipped, as not of --country", name)
        elif not country.code and country.iso3:
            job.note("Skipped countries that are not in the study", name)
        elif not country.code:
            job.warn("Skipped, since upest knows no such country; write its name as the study does", name)
        elif survey.kind not in HOUSEHOLD_SURVEYS:
            job.warn("Skipped, as only a DHS, MIS or AIS is a known national survey of women", survey.title)
        else:
            if unknown := [f"{name} ({code})" for code in survey.codes if code not in iso.DHS_CODES]:
                job.warn("upest does not know the DHS code, so went by the name; check the country", *unknown)
            same = country.code, survey.first, survey.last, survey.kind
            found.setdefault(same, (survey, country, []))[2].extend(figures[survey][1])
    return list(found.values())


def _chosen(
    job: ImportJob, periods: dict[int | None, Values], survey: SurveyName, choices: Choices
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


def _sample(job: ImportJob, survey: SurveyName, country: Country) -> str:
    sample, is_carried = sample_of(country.iso3, survey.first)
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
    job: ImportJob,
    survey: SurveyName,
    country: Country,
    recall_years: int,
    values: Values,
    origin: str,
    choices: Choices,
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
    name = f"{survey.kind.lower()}-{country.code}-{span(survey.first, survey.last)}-unintended"
    return {
        "id": name + "-subnational" * (not choices.national) + f"-{recall_years}y" * choices.every_period,
        "iso3": country.code,
        "year_start": survey.first - recall_years + 1,
        "year_end": survey.last,
        "measure": "unintended",
        "value": round(min((values["LAT"] + values["NOM"]) / answered, 1), DECIMALS),
        "sample_size": births or None,
        "sample": choices.sample or _sample(job, survey, country),
        "national": choices.national,
        "recall_years": recall_years,
        "source": f"{title} ({origin}): births in the {recall_years} years before the survey, "
        "including current pregnancies",
    }
