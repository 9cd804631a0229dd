"""The decision tree for abortion data (Figure 2 and Table 1 of the protocol; 2.3-2.4 of the 2020 paper)."""

from collections import defaultdict
from dataclasses import replace
from math import isnan, nan
from statistics import fmean

import pandas as pd

from upest.pipeline.classify.rules import (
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
from upest.pipeline.inputs.rules import with_population
from upest.pipeline.support.errors import InputError, Problem
from upest.pipeline.support.spelling import runs

INDIRECT = ("indirect", "modified_indirect")

ENUMERATIONS = ("official", "census")
POINTS = ("survey_biased", "indirect", "official_complete", "census")  # other sources give a minimum

# Further apart than this, a real change in the rate could pass for undercounting.
MAX_GAP_YEARS = 3


def annual_counts(inputs: Inputs, periods: Periods) -> pd.DataFrame:
    """Return the rows of abortions with their population, and the three results of `annual_count`."""
    rows = with_population(inputs.abortions, inputs.population[inputs.population["year"].isin(periods.years)])
    counts = pd.DataFrame(map(annual_count, rows.itertuples()), rows.index, ["number", "basis", "note"])
    return rows.join(counts.astype({"number": float}))


def annual_count(row: Row) -> tuple[float, str, str]:
    """Return the abortions a year, their basis (national, or else a rule), and a note on the working."""
    basis = "national" if row.coverage == "national" else "part_of_country"
    # Only a rate lets part of a country stand for the whole, so there it comes before a count.
    if basis == "national" or isnan(row.rate):
        if row.method in INDIRECT and not isnan(product := row.direct_count * row.multiplier):
            return product, basis, f"It is {row.direct_count:,.10g} times a multiplier of {row.multiplier:g}."
        if not isnan(row.count) or isnan(row.rate):
            return row.count, basis, ""
    youngest, oldest = (int(age) for age in row.ages.split("-"))
    whom = "women" if row.sample == "all" else "married women"
    if row.ages == "15-44":
        whom += " aged 15-44" + " (taking the same share under 45 as among all women)" * (row.sample != "all")
    elif youngest <= 15 and oldest >= 49:
        whom += " aged 15-49"
    else:
        return nan, "unknown_ages", ""
    note = f"The rate of {row.rate:g} per 1,000 is applied to {row.rate_base:,.0f} {whom}."
    basis = "national" if row.ages in ("15-44", "15-49") else "wider_ages"
    return row.rate * row.rate_base / 1000, basis, note


def without_miscarriages(number: float, row: Row, assumptions: Settings) -> float:
    """Solve number = abortions + losses per abortion x abortions + losses per birth x births."""
    return (number - assumptions["losses_per_birth"] * row.births) / (1 + assumptions["losses_per_abortion"])


def classify_abortions(inputs: Inputs, periods: Periods, settings: Settings) -> pd.DataFrame:
    counted: list[Row] = []
    decided: list[tuple[Row, Decision]] = []
    repeats = repeats_among(inputs.abortions.itertuples(index=False))
    for row in annual_counts(inputs, periods).itertuples(index=False):
        if not isnan(row.married_share):
            screen = screened_out(row, "married_share", periods, settings["leave_out"], repeats)
            decided.append((row, Decision("married_share", screen) if screen else decide_married_share(row)))
        if isnan(row.number) and isnan(row.rate):
            continue
        if screen := screened_out(row, row.method, periods, settings["leave_out"], repeats):
            decided.append((row, Decision(measure(row), screen)))
        else:
            counted.append(row)
    if lacking := [row for row in counted if isnan(row.number) and row.ages == "15-44"]:
        label = inputs.labels.get("abortions", "abortions.csv")
        raise InputError(_lacks_women(row, periods, label) for row in lacking)

    assumptions, countries = settings["assumptions"], inputs.countries
    evidence = countries_below_survey(counted, periods, assumptions)
    correctable = set(countries.loc[countries["cluster"].isin(settings["survey_bias_clusters"]), "iso3"])
    for row in counted:
        is_open = row.below_survey == "" and row.method == "official"
        shortfall = evidence.get(row.iso3, "") if is_open else ""
        rule = what_was_the_source(row, bool(shortfall), row.iso3 in correctable)
        decision = Decision(measure(row), rule, row.number, row.number if rule in POINTS else nan)
        decision = decision.noting(row.note).noting(shortfall if rule == "below_survey" else "")
        decision = were_miscarriages_included(row, what_did_it_cover(row, decision), assumptions)
        decided.append((row, is_it_zero(row, decision, assumptions["zero_count"])))

    observations = []
    for row, decision in decided:
        # A biased survey that gives only a minimum is a minimum as it stands.
        biased = row.method == "survey" and row.iso3 in correctable and decision.measure != "married_share"
        extra = {"method": row.method, "biased": biased and not isnan(decision.high)}
        observations.append(observation(row, decision, periods, row.coverage == "national") | extra)
    return as_table(observations, ABORTION_COLUMNS)


def _lacks_women(row: Row, periods: Periods, label: str) -> Problem:
    years = runs(years_within(row, periods))
    fault = f"needs women_15_44 for {row.iso3} in {years}, which the population table lacks"
    remedy = "fill in that column, or give a count or a rate for ages 15-49"
    return Problem(label, fault, remedy, row.row, "ages", row.ages)


def measure(row: Row) -> str:
    return "abortions" if row.sample == "all" else "abortions_among_married"


def what_was_the_source(row: Row, is_below_survey: bool, is_correctable: bool) -> str:
    """Return the rule for the row's method."""
    if row.method == "survey":
        return "survey_biased" if is_correctable else "survey_minimum"
    if row.method in INDIRECT:
        return row.method
    # The protocol's questions, in its order. The sixth, on miscarriages, is put to every source.
    answers = {
        "not_legal": not row.legal,
        "admitted_incomplete": row.admitted_incomplete,
        "below_survey": row.below_survey == "yes" or is_below_survey,
        "informal_sector": row.informal_sector,
        "implausible": row.implausible,
        "official_complete": row.method == "official",
    }
    return next((rule for rule, holds in answers.items() if holds), "census")


def what_did_it_cover(row: Row, decision: Decision) -> Decision:
    if row.basis == "unknown_ages":
        return decision.excluded("unknown_ages")
    if row.basis == "part_of_country":
        return decision.as_minimum("part_of_country").noting("Only a rate can stand for the whole country.")
    if row.basis == "wider_ages" and decision.treatment == "point":
        decision = decision.as_minimum("wider_ages")
    if row.coverage == "city":
        if decision.treatment == "minimum":
            return decision.excluded("city_undercount")
        if decision.rule == "survey_biased":
            decision = decision.noting("The model corrects the survey for under-reporting.")
        return decision.as_maximum("city_maximum")
    return decision


def were_miscarriages_included(row: Row, decision: Decision, assumptions: Settings) -> Decision:
    if not row.includes_spontaneous or isnan(decision.low):
        return decision
    induced = without_miscarriages(decision.low, row, assumptions)
    if decision.treatment == "point":
        return replace(decision, rule="spontaneous_range", low=induced)
    note = f"The whole country's expected miscarriages are taken out of the {decision.low:,.0f} reported."
    return replace(decision, low=induced).noting(note)


def is_it_zero(row: Row, decision: Decision, zero_count: float) -> Decision:
    """Make a count of 0 a small maximum, or exclude it, since the model takes the logs of counts."""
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


def countries_below_survey(counted: list[Row], periods: Periods, assumptions: Settings) -> dict[str, str]:
    """Map each country whose statistics fall short of a national survey to a sentence of evidence.

    Both sides are put per 1,000 of all women aged 15-49. A survey of married women takes part:
    if they alone report more than is counted for everyone, the count is short.
    """
    official: dict[str, dict[int, float]] = defaultdict(dict)
    surveys = []
    for row in (row for row in counted if row.coverage == row.basis == "national"):
        years = years_within(row, periods)
        if row.method == "official" and row.sample == "all":
            series = official[row.iso3]
            for year in years:
                series[year] = max(series.get(year, 0), 1000 * row.number / row.women)
        elif row.method == "survey":
            induced = (
                without_miscarriages(row.number, row, assumptions) if row.includes_spontaneous else row.number
            )
            surveys.append((row.iso3, years[0], years[-1], 1000 * induced / row.women))

    evidence = {}
    for iso3, first, last, reported in sorted(surveys):
        gaps = {year: max(first - year, year - last, 0) for year in official[iso3]}
        nearest = min(gaps.values(), default=MAX_GAP_YEARS + 1)
        if nearest > MAX_GAP_YEARS:
            continue
        recorded = fmean(official[iso3][year] for year, gap in gaps.items() if gap == nearest)
        if reported > recorded * (1 + 1e-9):  # a tie must not turn on rounding
            span = runs(range(first, last + 1))
            evidence[iso3] = f"The survey of {span} gives {reported:.1f} per 1,000 against {recorded:.1f}."
    return evidence
