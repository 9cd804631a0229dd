"""Published figures as rows of intention.csv: one for each survey, and a reason for each left out."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import pandas as pd

from upest.pipeline.core.periods import study_periods
from upest.pipeline.core.study import Study
from upest.pipeline.importers.dhs.countries import Country, published_country
from upest.pipeline.importers.dhs.figures import (
    Figure,
    Figures,
    Inconsistent,
    Planning,
    SurveyName,
    by_period,
    read_figures,
)
from upest.pipeline.importers.dhs.indicators import LABELS, WHAT_TO_EXPORT
from upest.pipeline.importers.dhs.layouts import Records
from upest.pipeline.importers.dhs.shares import DECIMALS, year_span
from upest.pipeline.importers.own import find_table, load_own, study_matcher
from upest.pipeline.inputs import iso
from upest.pipeline.inputs.surveys import sample_of
from upest.pipeline.support.errors import InputError, Problem, UpestError
from upest.pipeline.support.spelling import grouped, listed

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


class Remarks:
    def __init__(self) -> None:
        self.about: dict[str, dict[str, None]] = defaultdict(dict)

    def add(self, kind: str, subject: str) -> None:
        self.about[kind][subject] = None

    @property
    def notes(self) -> list[str]:
        return [text.format(listed(self.about[kind], 5)) for kind, text in NOTES.items() if self.about[kind]]

    @property
    def warnings(self) -> list[str]:
        """These name every survey, since each needs checking."""
        return [x.format(", ".join(self.about[kind])) for kind, x in WARNINGS.items() if self.about[kind]]


@dataclass(frozen=True)
class Choices:
    country: Country | None = None
    recall_years: int | None = None
    every_period: bool = False
    sample: str | None = None
    national: bool = True


@dataclass
class Published:
    rows: pd.DataFrame
    notes: list[str]
    warnings: list[str]


def published_rows(records: Records, study: Study | None, choices: Choices) -> Published:
    figures, remarks, years = read_figures(records), Remarks(), _study_years(study)
    for subgroup in figures.subgroups:
        remarks.add("subgroups", subgroup)
    rows, problems, unstated = [], [], []
    for survey, country, own in _surveys(figures, records.label, study, choices.country, remarks):
        try:
            periods = _chosen(by_period(own), survey, choices, remarks)
        except Inconsistent as error:
            fault, row = f"{survey.title} {error.args[0]}", error.args[1]
            if records.is_fetched:  # which the user cannot mend, so it must not stop the other surveys
                remarks.add("inconsistent", fault)
            else:
                problems.append(Problem(records.label, fault, "export it again, or delete the survey", row))
            continue
        for planning in periods:
            # As the world study dates the reports: three years before a survey of 1999 are 1997-1999.
            first = survey.first - (planning.recall_years or 5) + 1
            if years and (first > years[-1] or survey.last < years[0]):
                remarks.add("outside", survey.title)
            elif planning.recall_years is None:
                unstated.append(survey.title)
            else:
                if years and (first not in years or survey.last not in years):
                    remarks.add("partly outside", survey.title)
                rows.append(_row(survey, country, planning, first, records.origin, choices, remarks))
    if problems:
        raise InputError(problems)
    if unstated:
        raise UpestError(
            f"{records.label} does not say whether the births are those of five years or of three, for "
            f"{listed(unstated, 4)}. The survey's report does, in its table of fertility planning status; "
            "give --recall-years 5 or --recall-years 3, and import surveys that differ from separate files"
        )
    notes, warnings = records.notes + remarks.notes, records.warnings + remarks.warnings
    if not rows:
        advice = [f"To get them: {WHAT_TO_EXPORT}."] if remarks.about["no figures"] else []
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
    figures: Figures, label: str, study: Study | None, stated: Country | None, remarks: Remarks
) -> list[tuple[SurveyName, Country, list[Figure]]]:
    """Those that belong in the study, each once however the file spells its country."""
    matcher = study_matcher(study) if study else None
    by_survey = grouped((figure.survey, figure) for figure in figures.national)
    countries = {
        survey: published_country(survey.country, survey.codes, matcher, f"{label} row {row}")
        for survey, row in figures.surveys.items()
    }
    is_of_one_country = len(set(countries.values())) == 1
    found: dict[tuple[Any, ...], tuple[SurveyName, Country, list[Figure]]] = {}
    for survey, country in countries.items():
        name = survey.country or survey.codes[0]
        if stated and stated.iso3 is None and is_of_one_country:  # the study's own name for the area
            country = Country(stated.code, country.iso3)
        if stated and country.code != stated.code:
            remarks.add("other country", name)
        elif not country.code:
            remarks.add("not in study" if country.iso3 else "unknown country", name)
        elif survey.kind not in HOUSEHOLD_SURVEYS:
            remarks.add("unknown type", survey.title)
        else:
            for code in set(survey.codes) - set(iso.DHS_CODES):
                remarks.add("unknown code", f"{name} ({code})")
            same = country.code, survey.first, survey.last, survey.kind
            found.setdefault(same, (survey, country, []))[2].extend(by_survey.get(survey, []))
    return list(found.values())


def _chosen(
    periods: list[Planning], survey: SurveyName, choices: Choices, remarks: Remarks
) -> list[Planning]:
    """The periods overlap, so a study takes one."""
    if not periods:
        remarks.add("no figures", survey.title)
        return []
    stated = [each for each in periods if each.recall_years]
    if not stated:
        return [periods[0]._replace(recall_years=choices.recall_years)]
    if choices.every_period:
        return stated
    chosen = next((each for each in stated if each.recall_years == choices.recall_years), stated[0])
    if choices.recall_years not in (None, chosen.recall_years):
        remarks.add("other period", survey.title)
    elif len(stated) > 1 and not choices.recall_years:
        remarks.add("both periods", f"{survey.title} ({chosen.recall_years} years)")
    return [chosen]


def _row(
    survey: SurveyName,
    country: Country,
    planning: Planning,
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
        remarks.add(kind, survey.title)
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
