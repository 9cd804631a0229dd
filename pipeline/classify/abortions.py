"""The decision tree for abortion data (Figure 2 and Table 1 of the protocol; 2.3-2.4 of the 2020 paper)."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from math import isnan, nan
from statistics import fmean

import pandas as pd

from upest.pipeline.classify.counts import Count, Population, annual_count, has_figure
from upest.pipeline.classify.decision import (
    Decision,
    Row,
    as_table,
    married_share,
    observation,
    repeats_among,
    screened_out,
    years_within,
)
from upest.pipeline.core.periods import Periods
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.tables import ABORTION_COLUMNS, Inputs
from upest.pipeline.support.errors import InputError, Problem

ENUMERATIONS = ("official", "census")

# Further apart than this, a real change in the rate could pass for undercounting.
MAX_GAP_YEARS = 3


def classify_abortions(inputs: Inputs, periods: Periods, settings: Settings) -> pd.DataFrame:
    population = Population(inputs, periods, settings["assumptions"])
    counted: list[tuple[Row, Count]] = []
    decided: list[tuple[Row, Decision]] = []
    problems: list[Problem] = []
    repeats = repeats_among(rows := list(inputs.abortions.itertuples(index=False)))
    for row in rows:
        if not isnan(row.married_share):
            screen = screened_out(row, "married_share", periods, settings["leave_out"], repeats)
            decided.append((row, Decision("married_share", screen) if screen else decide_married_share(row)))
        if not has_figure(row):
            if isnan(row.married_share):
                remedy = "give count, rate, married_share, or an indirect study's direct_count and multiplier"
                problems.append(Problem("abortions.csv", "has no figure", remedy, row.row))
        elif screen := screened_out(row, row.method, periods, settings["leave_out"], repeats):
            decided.append((row, Decision(measure(row), screen)))
        elif isinstance(count := annual_count(row, population), Problem):
            problems.append(count)
        else:
            counted.append((row, count))
    if problems:
        raise InputError(problems)

    evidence = countries_below_survey(counted, population)
    countries = inputs.countries
    correctable = set(countries.loc[countries["cluster"].isin(settings["survey_bias_clusters"]), "iso3"])
    for row, count in counted:
        decision = what_was_the_source(row, count, evidence.get(row.iso3), row.iso3 in correctable)
        decision = what_did_it_cover(row, count, decision)
        decision = were_miscarriages_included(row, decision, population)
        decision = is_it_zero(row, decision, settings["assumptions"]["zero_count"])
        decided.append((row, decision))

    observations = []
    for row, decision in decided:
        # A biased survey that gives only a minimum is a minimum as it stands.
        biased = row.method == "survey" and row.iso3 in correctable and decision.measure != "married_share"
        extra = {"method": row.method, "biased": biased and not isnan(decision.high)}
        observations.append(observation(row, decision, periods, row.coverage == "national") | extra)
    return as_table(observations, ABORTION_COLUMNS)


def measure(row: Row) -> str:
    return "abortions" if row.sample == "all" else "abortions_among_married"


def what_was_the_source(row: Row, count: Count, survey_evidence: str | None, correctable: bool) -> Decision:
    def point(rule: str) -> Decision:
        return Decision(measure(row), rule, count.number, count.number, (count.note,) if count.note else ())

    def minimum(rule: str) -> Decision:
        return replace(point(rule), high=nan)

    if row.method == "survey":
        return point("survey_biased") if correctable else minimum("survey_minimum")
    if row.method == "indirect":
        return point("indirect")
    if row.method == "modified_indirect":
        return minimum("modified_indirect")

    # The protocol's questions, in its order. The sixth, on miscarriages, is put to every source.
    if not row.legal:
        return minimum("not_legal")
    if row.admitted_incomplete:
        return minimum("admitted_incomplete")
    if row.below_survey == "yes":
        return minimum("below_survey")
    if row.below_survey == "" and row.method == "official" and survey_evidence:
        return minimum("below_survey").noting(survey_evidence)
    if row.informal_sector:
        return minimum("informal_sector")
    if row.implausible:
        return minimum("implausible")
    return point("official_complete" if row.method == "official" else "census")


def what_did_it_cover(row: Row, count: Count, decision: Decision) -> Decision:
    if count.basis == "unknown_ages":
        return decision.excluded("unknown_ages")
    if count.basis == "part_of_country":
        return decision.as_minimum("part_of_country").noting("Only a rate can stand for the whole country.")
    if count.basis == "wider_ages" and decision.treatment == "point":
        decision = decision.as_minimum("wider_ages")
    if row.coverage == "city":
        if decision.treatment == "minimum":
            return decision.excluded("city_undercount")
        if decision.rule == "survey_biased":
            decision = decision.noting("The model corrects the survey for under-reporting.")
        return decision.as_maximum("city_maximum")
    return decision


def were_miscarriages_included(row: Row, decision: Decision, population: Population) -> Decision:
    if not row.includes_spontaneous or isnan(decision.low):
        return decision
    induced = population.without_miscarriages(decision.low, row)
    if decision.treatment == "point":
        return replace(decision, rule="spontaneous_range", low=induced)
    note = f"The whole country's expected miscarriages are taken out of the {decision.low:,.0f} reported."
    return replace(decision, low=induced).noting(note)


def is_it_zero(row: Row, decision: Decision, zero_count: float) -> Decision:
    """The model works with the logarithms of counts."""
    if decision.high != 0:
        return decision.without_empty_bounds()
    if row.method in ENUMERATIONS and row.coverage == "national":
        return replace(decision, rule="zero_count", low=nan, high=zero_count)
    return decision.excluded("zero_estimate")


def decide_married_share(row: Row) -> Decision:
    low = nan if row.married_share_is == "maximum" else row.married_share
    high = nan if row.married_share_is == "minimum" else row.married_share
    decision = married_share(Decision("married_share", "married_share", low, high), row.sample)
    return decision.without_empty_bounds(ceiling=1)


def countries_below_survey(counted: Iterable[tuple[Row, Count]], population: Population) -> dict[str, str]:
    """Map each country whose statistics fall short of a national survey to a sentence of evidence.

    Both sides are put per 1,000 of all women aged 15-49. A survey of married women takes part:
    if they alone report more than is counted for everyone, the count is short.
    """
    official: dict[str, dict[int, float]] = defaultdict(dict)
    surveys = []
    for row, count in counted:
        if row.coverage != "national" or count.basis != "national":
            continue
        years, women = years_within(row, population.periods), population.mean("women", row)
        if row.method == "official" and row.sample == "all":
            series = official[row.iso3]
            for year in years:
                series[year] = max(series.get(year, 0), 1000 * count.number / women)
        elif row.method == "survey":
            induced = count.number
            if row.includes_spontaneous:
                induced = population.without_miscarriages(induced, row)
            surveys.append((row.iso3, years[0], years[-1], 1000 * induced / women))

    evidence = {}
    for iso3, first, last, reported in sorted(surveys):
        gaps = {year: max(first - year, year - last, 0) for year in official[iso3]}
        nearest = min(gaps.values(), default=MAX_GAP_YEARS + 1)
        if nearest > MAX_GAP_YEARS:
            continue
        recorded = fmean(official[iso3][year] for year, gap in gaps.items() if gap == nearest)
        if reported > recorded * (1 + 1e-9):  # a tie must not turn on rounding
            span = f"{first}-{last}" if last > first else first
            evidence[iso3] = f"The survey of {span} gives {reported:.1f} per 1,000 against {recorded:.1f}."
    return evidence
