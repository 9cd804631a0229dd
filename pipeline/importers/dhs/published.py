"""Turn published figures into rows of intention.csv: one for each survey, or a reason for skipping it."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from upest.pipeline.core.periods import study_periods
from upest.pipeline.core.study import Study
from upest.pipeline.importers.append import Published, find_table, load_own, study_matcher
from upest.pipeline.importers.dhs.countries import Country, published_country
from upest.pipeline.importers.dhs.layouts import (
    NUMBER,
    WHAT_TO_EXPORT,
    Record,
    Records,
    indicator_of,
    period_of,
    subgroup_of,
)
from upest.pipeline.importers.dhs.service import COUNTS, LABELS
from upest.pipeline.importers.dhs.survey import DECIMALS, year_span
from upest.pipeline.inputs import cells, iso
from upest.pipeline.inputs.surveys import MOST_MISSING, ROUNDING, sample_of
from upest.pipeline.support.errors import InputError, Problem, UpestError, condense
from upest.pipeline.support.spelling import grouped, listed

SURVEY = re.compile(r"(\d{4})(?: ?[-–/] ?(\d{4}|\d\d))?(?: ?([^\W\d].*))?")
SURVEY_ID = re.compile(r"([A-Z]{2})(\d{4})([A-Z]+)")

MUCH_MISSING = 3.0  # percent of births
NOTES = {
    "subgroups": "Only national totals are read. Skipped figures for {}.",
    "other country": "Skipped, as not of --country: {}.",
    "not in study": "Skipped countries that are not in the study: {}.",
    "both periods": "Of two recall periods, one is taken, and --recall-years chooses: {}.",
    "pregnancies": "The DHS Program's figures include current pregnancies, which count here as births.",
    "all women": "The figures do not say who was interviewed. Taken as of all women, which --sample "
    "overrides: {}.",
    "ever married": "Taken as of ever-married women, as the DHS Program lists them: {}.",
    "weighted": "With no unweighted number of births, the weighted one is the sample size: {}.",
}
WARNINGS = {
    "unknown country": "Skipped, since upest knows no such country; write its name as the study does: {}.",
    "unknown code": "upest does not know the DHS code, and went by the name; check the country: {}.",
    "unknown type": "Skipped, since only a DHS, MIS or AIS is known to be a national survey of women: {}.",
    "no figures": "Skipped, for want of national figures for both births wanted later and not at all: {}.",
    "inconsistent": "Skipped, since the figures disagree: {}.",
    "outside": "Skipped, as outside the study's years: {}.",
    "partly outside": "The years of recall reach beyond the study's, and will stand for those inside: {}.",
    "other period": "Only the other recall period is given, so it is taken: {}.",
    "carried": "Taken as of ever-married women, like the country's earlier surveys; check the report, "
    "and give --sample all if it differs: {}.",
    "unchecked": f"Without {LABELS['THN']!r}, missing answers count as wanted and no sum is checked: {{}}.",
    "much missing": f"Over {MUCH_MISSING:g}% of births have no answer, so the share is of the rest: {{}}.",
    "no size": f"Without {LABELS['UNW']!r}, the standard error will be the study's default: {{}}.",
}

HOUSEHOLD_SURVEYS = ("DHS", "MIS", "AIS")

type Remarks = dict[str, list[str]]  # by key of NOTES or WARNINGS, the surveys or countries that it names
type BySurvey = dict[SurveyName, tuple[int, list[PublishedFigure]]]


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


def read_figures(records: Records, remarks: Remarks) -> BySurvey:
    """Return each survey's first row and its national figures, of which it may have none."""
    marks = cells.DecimalMarks({"Value": [record["Value"] for _, record in records.rows]}, records.delimiter)
    surveys: BySurvey = {}
    problems = []
    for row, record in records.rows:
        try:
            _, figures = surveys.setdefault(_survey(record), (row, []))
            if subgroup := _subgroup(record):
                remarks["subgroups"].append(subgroup)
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
    labels = [record[name] for name in ("CharacteristicLabel", "CharacteristicCategory", "ByVariableLabel")]
    unnamed = "a subgroup" if not record["CharacteristicLabel"] and _is(0, record["IsTotal"]) else ""
    region = "" if cells.is_blank(record["RegionId"], NUMBER) else record["RegionId"]
    labels = [text for text in labels if not cells.is_blank(text, NUMBER)]
    return subgroup_of(record.get("Subgroup", ""), *labels, region) or unnamed


def _is(flag: int, cell: str) -> bool:
    return cell.lower() in (f"{flag}", f"{flag}.0", f"{bool(flag)}".lower())


def _figures(record: Record, row: int, marks: cells.DecimalMarks) -> list[PublishedFigure]:
    indicator = indicator_of(record["IndicatorId"] or record["Indicator"]) or ""
    texts = record.get("Period", ""), record["ByVariableLabel"], record["CharacteristicLabel"]
    about = period_of(*texts, record["Indicator"]), _is(1, record["IsPreferred"]), row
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


class PlanningStatus(NamedTuple):
    recall_years: int | None
    is_preferred: bool
    share: float
    missing: float | None  # percent of births with no answer, if the figures tell
    births: int | None  # with an answer
    is_weighted: bool  # of that count


class Inconsistent(Exception):
    """The figures cannot all be right. The arguments are the fault and its row."""


def by_period(figures: list[PublishedFigure]) -> list[PlanningStatus]:
    """Return a share for each period with both kinds of unintended birth, the preferred or longest first."""
    found = []
    for recall_years, own in grouped((figure.recall_years, figure) for figure in figures).items():
        values = _values(own)
        if "LAT" in values and "NOM" in values:
            unintended, answered = values["LAT"] + values["NOM"], _answered(values, own[0].row)
            births = round((values.get("UNW") or values.get("NUM", 0)) * min(answered, 100) / 100)
            missing = values.get("MIS", max(100 - answered, 0) if "THN" in values else None)
            is_preferred = any(figure.is_preferred for figure in own)
            share = min(unintended / answered, 1)
            is_weighted = births > 0 and not values.get("UNW")
            found.append(
                PlanningStatus(recall_years, is_preferred, share, missing, births or None, is_weighted)
            )
    return sorted(found, key=lambda each: (each.is_preferred, each.recall_years or 0), reverse=True)


def _values(figures: list[PublishedFigure]) -> dict[str, float]:
    values: dict[str, PublishedFigure] = {}
    for figure in figures:
        first = figure if figure.is_denominator else values.setdefault(figure.indicator, figure)
        if first.value != figure.value:
            raise Inconsistent(
                f"has both {first.value:g} and {figure.value:g} as {LABELS[figure.indicator]!r}, and nothing "
                "tells their periods or groups apart",
                figure.row,
            )
    beside = {figure.indicator: figure for figure in figures if figure.is_denominator}
    return {name: figure.value for name, figure in (beside | values).items()}


def _answered(values: dict[str, float], row: int) -> float:
    """Check that the percentages add up, and return the percent of births with an answer."""
    percents = {name: value for name, value in values.items() if name not in COUNTS}
    total, missing = sum(percents.values()), values.get("MIS", 0)
    least = 0 if "THN" not in values else 100 - (ROUNDING if "MIS" in values else MOST_MISSING)
    answered = total - missing if "THN" in values else 100 - missing
    if not least <= round(total, 6) <= 100 + ROUNDING:
        terms = " + ".join(f"{value:g}" for value in percents.values())
        raise Inconsistent(f"has percentages that add up to {total:g} ({terms}), not 100", row)
    if 0 < total <= ROUNDING:
        raise Inconsistent(
            f"has figures that add up to {total:g}, so they look like shares and not percentages", row
        )
    if answered <= 0:
        raise Inconsistent("has no birth with an answer", row)
    return answered


@dataclass(frozen=True)
class Choices:
    country: Country | None = None
    recall_years: int | None = None
    every_period: bool = False
    sample: str | None = None
    national: bool = True


def published_rows(records: Records, study: Study | None, choices: Choices) -> Published:
    remarks: Remarks = defaultdict(list)
    figures, years = read_figures(records, remarks), _study_years(study)
    rows, problems, unstated = [], [], []
    for survey, country, own in _surveys(figures, records.label, study, choices.country, remarks):
        try:
            periods = _chosen(by_period(own), survey, choices, remarks)
        except Inconsistent as error:
            fault, row = f"{survey.title} {error.args[0]}", error.args[1]
            if records.is_fetched:  # which the user cannot mend, so it must not stop the other surveys
                remarks["inconsistent"].append(fault)
            else:
                problems.append(Problem(records.label, fault, "export it again, or delete the survey", row))
            continue
        for planning in periods:
            # As the world study dates the reports: three years before a survey of 1999 are 1997-1999.
            first = survey.first - (planning.recall_years or 5) + 1
            if years and (first > years[-1] or survey.last < years[0]):
                remarks["outside"].append(survey.title)
            elif planning.recall_years is None:
                unstated.append(survey.title)
            else:
                if years and (first not in years or survey.last not in years):
                    remarks["partly outside"].append(survey.title)
                rows.append(_row(survey, country, planning, first, records.origin, choices, remarks))
    if problems:
        raise InputError(problems)
    if unstated:
        raise UpestError(
            f"{records.label} does not say whether the births are those of five years or of three, for "
            f"{listed(unstated, 4)}. The survey's report does, in its table of fertility planning status; "
            "give --recall-years 5 or --recall-years 3, and import surveys that differ from separate files"
        )
    named = {kind: dict.fromkeys(names) for kind, names in remarks.items()}
    notes = records.notes + [x.format(listed(named[kind], 5)) for kind, x in NOTES.items() if kind in named]
    # A warning names every survey, since each needs checking.
    warnings = [x.format(", ".join(named[kind])) for kind, x in WARNINGS.items() if kind in named]
    warnings = records.warnings + warnings
    if not rows:
        advice = [f"To get them: {WHAT_TO_EXPORT}."] if "no figures" in named else []
        raise UpestError("\n".join([f"{records.label} has no survey to import.", *notes, *warnings, *advice]))
    table = pd.DataFrame(rows).astype({"sample_size": "Int64"})
    if table["iso3"].nunique() > 1 and (choices.sample or not choices.national):
        option = "--sample" if choices.sample else "--subnational"
        raise UpestError(f"{option} would apply to {listed(table['iso3'].unique())}; name one with --country")
    return Published(table.sort_values(["iso3", "year_end"], ignore_index=True), notes, warnings)


def _study_years(study: Study | None) -> range | None:
    if study is None or find_table(study, "population") is None:
        return None
    years = load_own(study, "population").finished()["year"]
    return study_periods(study.settings, years).years if len(years) else None


def _surveys(
    figures: BySurvey, label: str, study: Study | None, stated: Country | None, remarks: Remarks
) -> list[tuple[SurveyName, Country, list[PublishedFigure]]]:
    """Return the surveys that belong in the study, each once however the file spells its country."""
    matcher = study_matcher(study) if study else None
    countries = {
        survey: published_country(survey.country, survey.codes, matcher, f"{label} row {row}")
        for survey, (row, _) in figures.items()
    }
    is_of_one_country = len(set(countries.values())) == 1
    found: dict[tuple[Any, ...], tuple[SurveyName, Country, list[PublishedFigure]]] = {}
    for survey, country in countries.items():
        name = survey.country or survey.codes[0]
        if stated and stated.iso3 is None and is_of_one_country:  # the study's own name for the area
            country = Country(stated.code, country.iso3)
        if stated and country.code != stated.code:
            remarks["other country"].append(name)
        elif not country.code:
            remarks["not in study" if country.iso3 else "unknown country"].append(name)
        elif survey.kind not in HOUSEHOLD_SURVEYS:
            remarks["unknown type"].append(survey.title)
        else:
            for code in set(survey.codes) - set(iso.DHS_CODES):
                remarks["unknown code"].append(f"{name} ({code})")
            same = country.code, survey.first, survey.last, survey.kind
            found.setdefault(same, (survey, country, []))[2].extend(figures[survey][1])
    return list(found.values())


def _chosen(
    periods: list[PlanningStatus], survey: SurveyName, choices: Choices, remarks: Remarks
) -> list[PlanningStatus]:
    """Choose among a survey's recall periods. They overlap, so a study takes one."""
    if not periods:
        remarks["no figures"].append(survey.title)
        return []
    stated = [each for each in periods if each.recall_years]
    if not stated:
        return [periods[0]._replace(recall_years=choices.recall_years)]
    if choices.every_period:
        return stated
    chosen = next((each for each in stated if each.recall_years == choices.recall_years), stated[0])
    if choices.recall_years not in (None, chosen.recall_years):
        remarks["other period"].append(survey.title)
    elif len(stated) > 1 and not choices.recall_years:
        remarks["both periods"].append(f"{survey.title} ({chosen.recall_years} years)")
    return [chosen]


def _row(
    survey: SurveyName,
    country: Country,
    planning: PlanningStatus,
    first: int,
    origin: str,
    choices: Choices,
    remarks: Remarks,
) -> dict[str, Any]:
    sample, is_carried = sample_of(country.iso3, survey.first)
    applies = {
        "carried" if is_carried else "ever married": not choices.sample and sample != "all",
        "all women": not choices.sample and sample == "all",
        "pregnancies": True,
        "unchecked": planning.missing is None,
        "much missing": (planning.missing or 0) > MUCH_MISSING,
        "no size": planning.births is None,
        "weighted": planning.is_weighted,
    }
    for kind in filter(applies.get, applies):
        remarks[kind].append(survey.title)
    # The id that the survey's microdata would get, so that neither is added beside the other.
    name = f"{survey.kind.lower()}-{country.code}-{year_span((survey.first, survey.last))}-unintended"
    suffix = "-subnational" * (not choices.national) + f"-{planning.recall_years}y" * choices.every_period
    return {
        "id": name + suffix,
        "iso3": country.code,
        "year_start": first,
        "year_end": survey.last,
        "measure": "unintended",
        "value": round(planning.share, DECIMALS),
        "sample_size": planning.births,
        "sample": choices.sample or sample,
        "national": choices.national,
        "recall_years": planning.recall_years,
        "source": f"{survey.title} ({origin}): births in the {planning.recall_years} years before the "
        "survey, including current pregnancies",
    }
