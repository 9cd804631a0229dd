"""The decision tree for abortion data (Figure 2 and Table 1 of the protocol; 2.3-2.4 of the 2020 paper)."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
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
from upest.pipeline.support.errors import InputError, Problem

INDIRECT = ("indirect", "modified_indirect")

ENUMERATIONS = ("official", "census")

# Further apart than this, a real change in the rate could pass for undercounting.
MAX_GAP_YEARS = 3


@dataclass(frozen=True)
class AnnualCount:
    """Abortions a year. `basis` is national, or else a rule: part_of_country, wider_ages or unknown_ages."""

    number: float
    basis: str = "national"
    note: str = ""


def has_components(row: Row) -> bool:
    return row.method in INDIRECT and not isnan(row.direct_count * row.multiplier)


def has_figure(row: Row) -> bool:
    return has_components(row) or not (isnan(row.count) and isnan(row.rate))


class Denominators:
    """A country's women and births, averaged over a row's years."""

    def __init__(self, inputs: Inputs, periods: Periods, assumptions: Settings) -> None:
        table = inputs.population
        table = table.assign(women=table["married_women"] + table["unmarried_women"])
        keys = list(zip(table["iso3"].tolist(), table["year"].tolist(), strict=True))
        self.columns = {
            name: dict(zip(keys, table[name].tolist(), strict=True))
            for name in ("women", "married_women", "women_15_44", "births")
        }
        self.periods, self.assumptions = periods, assumptions

    def mean(self, column: str, row: Row) -> float:
        return fmean(self.columns[column][row.iso3, year] for year in years_within(row, self.periods))

    def without_miscarriages(self, number: float, row: Row) -> float:
        """Solve number = abortions + losses per abortion x abortions + losses per birth x births."""
        after_births = number - self.assumptions["losses_per_birth"] * self.mean("births", row)
        return after_births / (1 + self.assumptions["losses_per_abortion"])


def annual_count(row: Row, population: Denominators) -> AnnualCount | Problem:
    # Only a rate lets part of a country stand for the whole, so there it comes before a count.
    if row.coverage != "national" and not isnan(row.rate):
        return count_from_rate(row, population)
    basis = "national" if row.coverage == "national" else "part_of_country"
    if has_components(row):
        note = f"It is {row.direct_count:,.10g} times a multiplier of {row.multiplier:g}."
        return AnnualCount(row.direct_count * row.multiplier, basis, note)
    return count_from_rate(row, population) if isnan(row.count) else AnnualCount(row.count, basis)


def count_from_rate(row: Row, population: Denominators) -> AnnualCount | Problem:
    youngest, oldest = (int(age) for age in row.ages.split("-"))
    married = row.sample != "all"
    women = population.mean("married_women" if married else "women", row)
    whom, basis = "married women" if married else "women", "national"
    if (youngest, oldest) == (15, 44):
        under_45 = population.mean("women_15_44", row)
        if isnan(under_45):
            years = years_within(row, population.periods)
            span = f"{years[0]}-{years[-1]}" if len(years) > 1 else years[0]
            fault = f"needs women_15_44 for {row.iso3} in {span}, which the population table lacks"
            remedy = "fill in that column, or give a count or a rate for ages 15-49"
            return Problem("abortions.csv", fault, remedy, row.row, "ages", row.ages)
        women = women * under_45 / population.mean("women", row) if married else under_45
        whom += " aged 15-44" + (" (taking the same share under 45 as among all women)" if married else "")
    elif youngest <= 15 and oldest >= 49:
        whom += " aged 15-49"
        basis = "national" if (youngest, oldest) == (15, 49) else "wider_ages"
    else:
        return AnnualCount(nan, "unknown_ages")
    note = f"The rate of {row.rate:g} per 1,000 is applied to {women:,.0f} {whom}."
    return AnnualCount(row.rate * women / 1000, basis, note)


def classify_abortions(inputs: Inputs, periods: Periods, settings: Settings) -> pd.DataFrame:
    population = Denominators(inputs, periods, settings["assumptions"])
    counted: list[tuple[Row, AnnualCount]] = []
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


def what_was_the_source(
    row: Row, count: AnnualCount, survey_evidence: str | None, correctable: bool
) -> Decision:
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


def what_did_it_cover(row: Row, count: AnnualCount, decision: Decision) -> Decision:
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


def were_miscarriages_included(row: Row, decision: Decision, population: Denominators) -> Decision:
    if not row.includes_spontaneous or isnan(decision.low):
        return decision
    induced = population.without_miscarriages(decision.low, row)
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


def countries_below_survey(
    counted: Iterable[tuple[Row, AnnualCount]], population: Denominators
) -> dict[str, str]:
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
