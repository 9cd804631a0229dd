"""What each published record says, and the share of births unintended that a survey's records give."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from upest.pipeline.importers.dhs import indicators
from upest.pipeline.importers.dhs.indicators import COUNTS, LABELS, indicator_of, period_of, subgroup_of
from upest.pipeline.importers.dhs.layouts import NUMBER, Record, Records
from upest.pipeline.inputs import cells
from upest.pipeline.inputs.surveys import MOST_MISSING, ROUNDING
from upest.pipeline.support.errors import InputError, Problem, condense
from upest.pipeline.support.spelling import grouped

SURVEY = re.compile(r"(\d{4})(?: ?[-–/] ?(\d{4}|\d\d))?(?: ?([^\W\d].*))?")
SURVEY_ID = re.compile(r"([A-Z]{2})(\d{4})([A-Z]+)")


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


class Figure(NamedTuple):
    survey: SurveyName
    indicator: str
    value: float
    recall_years: int | None
    is_preferred: bool
    row: int
    is_denominator: bool = False  # a count given beside a percentage


@dataclass
class Figures:
    national: list[Figure] = field(default_factory=list)
    surveys: dict[SurveyName, int] = field(default_factory=dict)  # with or without figures: its first row
    subgroups: list[str] = field(default_factory=list)  # whose figures were passed over


@dataclass
class BadField(Exception):
    column: str
    cell: str
    fault: str
    remedy: str


def read_figures(records: Records) -> Figures:
    marks = cells.DecimalMarks({"Value": [record["Value"] for _, record in records.rows]}, records.delimiter)
    figures, problems = Figures(), []
    for row, record in records.rows:
        try:
            survey = _survey(record)
            figures.surveys.setdefault(survey, row)
            if subgroup := _subgroup(record):
                figures.subgroups.append(subgroup)
            else:
                figures.national += _figures(record, survey, row, marks)
        except BadField as bad:
            problems.append(Problem(records.label, bad.fault, bad.remedy, row, bad.column, bad.cell or None))
    if problems:
        raise InputError(condense(list(dict.fromkeys(problems))))
    return figures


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


def _figures(record: Record, survey: SurveyName, row: int, marks: cells.DecimalMarks) -> list[Figure]:
    indicator = indicator_of(record["IndicatorId"] or record["Indicator"]) or ""
    texts = record.get("Period", ""), record["ByVariableLabel"], record["CharacteristicLabel"]
    about = period_of(*texts, record["Indicator"]), _is(1, record["IsPreferred"]), row
    columns = {"Value": indicator, "DenominatorWeighted": "NUM", "DenominatorUnweighted": "UNW"}
    found = []
    for column, name in columns.items():
        cell = record[column]
        if cells.is_blank(cell, NUMBER):
            continue
        is_percent = name not in indicators.COUNTS
        place = indicators.LABELS[name] if "Period" in record else column
        try:
            typed = cell.removesuffix("%").strip() if is_percent and cell.endswith("%") else cell
            value = float(cells.parse(typed, NUMBER, marks))
        except cells.BadCell as bad:
            raise BadField(place, cell, bad.fault, bad.remedy) from None
        if is_percent and value > 100:
            raise BadField(place, cell, "is not a percentage", "use a number from 0 to 100")
        found.append(Figure(survey, name, value, *about, column != "Value"))
    return found


class Planning(NamedTuple):
    recall_years: int | None
    is_preferred: bool
    share: float
    missing: float | None  # percent of births with no answer, if the figures tell
    births: int | None  # with an answer
    is_weighted: bool  # of that count


class Inconsistent(Exception):
    """The figures cannot all be right. The arguments are the fault and its row."""


def by_period(figures: list[Figure]) -> list[Planning]:
    """A share for each period that has both kinds of unintended birth, the preferred or longest first."""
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
            found.append(Planning(recall_years, is_preferred, share, missing, births or None, is_weighted))
    return sorted(found, key=lambda each: (each.is_preferred, each.recall_years or 0), reverse=True)


def _values(figures: list[Figure]) -> dict[str, float]:
    values: dict[str, Figure] = {}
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
    """The percent of births with an answer, once the percentages are seen to add up."""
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
