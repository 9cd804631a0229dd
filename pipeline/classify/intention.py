"""The decision tree for intention data (Figure 3 of the protocol; 2.3 and 3.10.6 of the 2020 paper)."""

from collections.abc import Hashable
from dataclasses import replace
from math import isnan, sqrt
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
)
from upest.pipeline.core.periods import Periods
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.tables import INTENTION_COLUMNS

OVERALL, MARITAL, MARRIED_SHARE = "unintended", "unintended_among_married", "married_among_unintended"


def classify_intention(table: pd.DataFrame, periods: Periods, settings: Settings) -> pd.DataFrame:
    rows = list(table.itertuples(index=False))
    repeats = repeats_among(rows)
    screens = [screened_out(row, "intention", periods, settings["leave_out"], repeats) for row in rows]
    reported = {
        (survey(row), row.measure)
        for row, screen in zip(rows, screens, strict=True)
        if not screen and any(d.used and d.measure == row.measure for d in decide(row, set()))
    }
    decided = [
        (row, [Decision(row.measure, screen)] if screen else decide(row, reported))
        for row, screen in zip(rows, screens, strict=True)
    ]
    given = [row.se for row, decisions in decided if not isnan(row.se) and any(d.used for d in decisions)]
    mean_se = fmean(given) if given else None

    observations = []
    for row, decisions in decided:
        se, note = standard_error(row, mean_se, settings["assumptions"])
        if (recall := recall_class(row)) > 1:
            note = f"The model allows for the bias of asking up to {recall} years on. {note}"
        unit = "pregnancies" if row.unit == "pregnancies" else "births"
        for decision in decisions:
            noted = decision.noting(note) if decision.used else decision
            extra = {"unit": unit, "se": se, "recall_years": recall}
            observations.append(observation(row, noted, periods, row.national) | extra)
    return as_table(observations, INTENTION_COLUMNS)


def decide(row: Row, reported: set[tuple[Hashable, str]]) -> list[Decision]:
    decision = what_was_counted(row, how_it_was_measured(row))
    decisions = who_was_sampled(row, decision, reported) if decision.used else [decision]
    return [each.without_empty_bounds(ceiling=1) for each in decisions]


def how_it_was_measured(row: Row) -> Decision:
    has_bounds = not (isnan(row.lower) and isnan(row.upper))
    if row.instrument == "lmup" and has_bounds:
        return Decision(row.measure, "lmup_range", row.lower, row.upper)
    if isnan(row.value):
        return Decision(row.measure, "given_bounds", row.lower, row.upper)
    point = Decision(row.measure, "births", row.value, row.value)
    if row.instrument == "lmup" and row.measure != MARRIED_SHARE:
        return point.as_minimum("lmup_unplanned")
    return point


def what_was_counted(row: Row, decision: Decision) -> Decision:
    if row.unit == "antenatal":
        if decision.rule == "births":
            return replace(decision, rule="antenatal")
        return decision.noting("Antenatal pregnancies count as births.")
    if row.unit == "pregnancies":
        if row.measure == MARRIED_SHARE:
            return replace(decision, rule="pregnancies_by_marital_status")
        return decision.as_minimum("pregnancies")
    return decision


def who_was_sampled(row: Row, decision: Decision, reported: set[tuple[Hashable, str]]) -> list[Decision]:
    if row.sample == "all":
        return [decision]
    if row.measure == MARRIED_SHARE:
        return [married_share(decision, row.sample)]
    if row.measure not in (OVERALL, MARITAL):
        return [decision.excluded("unmarried_not_sampled")]

    # A survey of married women speaks to two shares. Where it has a row for each, each row gives its own.
    overall = replace(decision, measure=OVERALL).as_minimum("married_sample_minimum")
    marital = replace(decision, measure=MARITAL)
    if row.sample == "currently_married" and row.recall_years > 1:
        marital = marital.excluded("older_births")
    elif decision.rule in ("births", "antenatal", "given_bounds"):
        marital = replace(marital, rule="married_sample_marital")
    own, other = (overall, marital) if row.measure == OVERALL else (marital, overall)
    if not other.used or (survey(row), other.measure) in reported:
        return [own]
    return [own, other] if own.used else [other]


def survey(row: Row) -> Hashable:
    """Return a key that the rows of one survey share."""
    return (row.iso3, row.year_start, row.year_end, row.sample, row.unit, row.national)


def recall_class(row: Row) -> int:
    """Time changes whether a birth is called unintended, not whether its mother was married."""
    if row.measure == MARRIED_SHARE or row.recall_years <= 1:
        return 1
    return 3 if row.recall_years <= 3 else 5


def standard_error(row: Row, mean_se: float | None, assumptions: Settings) -> tuple[float, str]:
    if not isnan(row.se):
        return row.se, ""
    if row.sample_size > 0:
        share = fmean(x for x in (row.lower, row.upper) if not isnan(x)) if isnan(row.value) else row.value
        share = min(max(share, assumptions["share_floor"]), 1 - assumptions["share_floor"])
        variance = assumptions["design_effect"] * share * (1 - share) / row.sample_size
        return sqrt(variance), "Its standard error comes from its sample size."
    if mean_se is not None:
        return mean_se, "Its standard error is the mean of those that other rows give."
    se = assumptions["default_se"]
    return se, f"Its standard error is not given, so is taken to be {100 * se:g} percentage points."
