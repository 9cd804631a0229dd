"""The rules, and the steps that both decision trees share. docs/reference/classification.md lists them."""

from collections import defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass, replace
from math import isnan, nan
from typing import Any, Self

import pandas as pd

from upest.pipeline.core.periods import Periods
from upest.pipeline.inputs.surveys import is_dhs, survey_years

TREATMENTS = ("point", "range", "minimum", "maximum", "excluded")

RULES = {
    # Both trees
    "special_population": "A special population does not stand for a country's women.",
    "outside_periods": "The row's years lie outside the study's periods.",
    "left_out": "The study's settings leave out this kind of data.",
    "repeated": "Another row has the same figures, or is of the same DHS, and would be counted twice.",
    "uninformative_bound": (
        "The figure sets no useful limit. For example, a count that includes miscarriages may be so low that "
        "it could hold no abortions at all."
    ),
    "unmarried_not_sampled": "The sample leaves out the unmarried women whom this share is about.",
    "never_married_missing": "The sample has no never-married women, so it overstates the married share.",
    # Intention
    "births": "Births are fully reported, so the share is taken as given.",
    "antenatal": "Pregnancies seen in antenatal care seldom end in abortion, so they count as births.",
    "pregnancies": "Women under-report abortions, so the true share unintended is at least this.",
    "pregnancies_by_marital_status": "Under-reporting moves this share in no known direction, so it stands.",
    "given_bounds": "The row gives bounds on the share in place of a value.",
    "lmup_range": "The survey's ambivalent answers may be intended or unintended, which gives a range.",
    "lmup_unplanned": "The figure is read as the share unplanned, without the survey's ambivalent answers.",
    "married_sample_minimum": "Unmarried women, whose share is taken to be no lower, are missing.",
    "married_sample_marital": "A sample of married women informs the share among married women.",
    "older_births": "Older births to women who are married now may not have been marital births.",
    "no_bound_left": "The row gives only a bound on the side that its design leaves open.",
    # Abortions
    "official_complete": "Nothing suggests that the official count is incomplete.",
    "census": "A census of providers is a complete count.",
    "not_legal": "Legal abortion is not broadly available, so the count is incomplete.",
    "admitted_incomplete": "The source says that it counts under 90% of abortions.",
    "below_survey": "Women report more abortions in a survey than are counted.",
    "informal_sector": "Many abortions take place outside the formal health sector.",
    "implausible": "The level or trend is implausible, so the count is taken as incomplete.",
    "spontaneous_range": "The figure includes miscarriages, so it is the top of a range.",
    "survey_biased": "In this part of the world the model corrects a survey of women for under-reporting.",
    "survey_minimum": (
        "Women under-report abortions, by an amount not known for this area, so our choice is a minimum."
    ),
    "indirect": "The study scales a partial count up to all abortions, and both steps carry error.",
    "modified_indirect": (
        "We infer from Bearak et al. (2020) that such a study misses abortions, and so is a minimum."
    ),
    "city_maximum": "Abortion rates are higher in major cities than nationally.",
    "city_undercount": "A city overstates the rate and this source understates it, so it bounds nothing.",
    "part_of_country": "A count for part of a country is at most the national count.",
    "wider_ages": "The rate is per women of a wider age range than 15-49, so the count from it is too low.",
    "unknown_ages": "The number of women of the rate's ages is unknown; give a count, or a rate for 15-49.",
    "zero_count": "The model cannot take a count of exactly 0, so it becomes a small maximum.",
    "zero_estimate": "An estimate of 0 from a sample or from one area cannot show that a country has none.",
    "married_share": "The share of abortions that are to married women is taken as the row states it.",
}

type Row = Any  # a named tuple from DataFrame.itertuples

NUMBERS = ("value", "lower", "upper", "se")
TYPES = {"year_start": int, "year_end": int, "recall_years": int, "representative": bool, "biased": bool}

LABELS = ("id", "source", "row")


@dataclass(frozen=True)
class Decision:
    """The quantity lies from `low` to `high`. They are equal for a point; NaN leaves a side open."""

    measure: str
    rule: str
    low: float = nan
    high: float = nan
    notes: str = ""  # sentences that follow the rule's own

    @property
    def treatment(self) -> str:
        if isnan(self.low):
            return "excluded" if isnan(self.high) else "maximum"
        if isnan(self.high):
            return "minimum"
        return "point" if self.low == self.high else "range"

    @property
    def used(self) -> bool:
        return self.treatment != "excluded"

    def noting(self, note: str) -> Self:
        return replace(self, notes=f"{self.notes} {note}".rstrip())

    def excluded(self, rule: str) -> Self:
        return replace(self, rule=rule, low=nan, high=nan)

    def as_minimum(self, rule: str) -> Self:
        """The truth may be higher than the row says."""
        return self.excluded("no_bound_left") if isnan(self.low) else replace(self, rule=rule, high=nan)

    def as_maximum(self, rule: str) -> Self:
        """The truth may be lower than the row says."""
        return self.excluded("no_bound_left") if isnan(self.high) else replace(self, rule=rule, low=nan)

    def without_empty_bounds(self, ceiling: float = float("inf")) -> Self:
        """Drop a bound that every possible value meets."""
        if self.treatment in ("point", "excluded") or not (self.low <= 0 or self.high >= ceiling):
            return self
        low, high = (self.low if self.low > 0 else nan), (self.high if self.high < ceiling else nan)
        if isnan(low) and isnan(high):
            return self.excluded("uninformative_bound")
        side = "lower" if isnan(low) else "upper"
        return replace(self, low=low, high=high).noting(f"The {side} end rules nothing out and is dropped.")


def screened_out(
    row: Row, data_class: str, periods: Periods, leave_out: list[str], repeats: Container[str] = ()
) -> str | None:
    """Return the rule that excludes a row before either tree is entered, if any does."""
    if row.special_population:
        return "special_population"
    if row.year_end < periods.start or row.year_start > periods.end:
        return "outside_periods"
    if data_class in leave_out:
        return "left_out"
    return "repeated" if row.id in repeats else None


def years_within(row: Row, periods: Periods) -> range:
    return range(max(row.year_start, periods.start), min(row.year_end, periods.end) + 1)


def married_share(decision: Decision, sample: str) -> Decision:
    """A share of events that are to married women needs the unmarried to have been asked."""
    if sample == "currently_married":
        return decision.excluded("unmarried_not_sampled")
    return decision.as_maximum("never_married_missing") if sample == "ever_married" else decision


def observation(
    row: Row, decision: Decision, periods: Periods, representative: bool, reasons: dict[str, str] = RULES
) -> dict[str, Any]:
    """Return the columns that both classified tables have."""
    first, last, treatment = row.year_start, row.year_end, decision.treatment
    if decision.used:
        years = years_within(row, periods)
        if (years[0], years[-1]) != (first, last):
            decision = decision.noting(f"Its years, {first}-{last}, are clipped to the study's periods.")
        if not representative:
            decision = decision.noting("It is not national, so it carries extra error.")
        first, last = years[0], years[-1]
    point = treatment == "point"
    return {
        "id": row.id,
        "iso3": row.iso3,
        "year_start": first,
        "year_end": last,
        "measure": decision.measure,
        "treatment": treatment,
        "value": decision.low if point else nan,
        "lower": nan if point else decision.low,
        "upper": nan if point else decision.high,
        "rule": decision.rule,
        "reason": reasons[decision.rule] + decision.notes,
        "representative": representative,
        "source": row.source,
        "reported": reported(row, decision.measure),
    }


def reported(row: Row, measure: str) -> str:
    """Put the row's own figure in words, since an excluded row keeps no number."""
    if measure == "married_share":
        return f"{row.married_share:.1%}"
    if not measure.startswith("abortions"):
        ends = [row.lower, row.upper] if isnan(row.value) else [row.value]
        side = "at most " if isnan(ends[0]) else "at least " if isnan(ends[-1]) else ""
        return side + " to ".join(f"{end:.1%}" for end in ends if not isnan(end))
    figures = {
        f"{row.count:,.10g}": row.count,
        f"{row.rate:g} per 1,000" + f" aged {row.ages}" * (row.ages != "15-49"): row.rate,
        f"{row.direct_count:,.10g} times {row.multiplier:g}": row.direct_count * row.multiplier,
    }
    given = "; ".join(text for text, number in figures.items() if not isnan(number))
    return given + ", with miscarriages" * bool(row.includes_spontaneous)


def as_table(observations: Iterable[dict[str, Any]], columns: tuple[str, ...]) -> pd.DataFrame:
    """Tabulate rows in the order of their content, so that shuffled inputs give the same draws."""
    types = {name: float if name in NUMBERS else TYPES.get(name, str) for name in columns}
    table = pd.DataFrame(list(observations), columns=list(columns)).astype(types)
    return table.sort_values([name for name in columns if name != "id"] + ["id"], ignore_index=True)


def repeats_among(rows: Iterable[Row]) -> dict[str, str]:
    """Map each repeat's id to that of the row that is kept: the one with less recall bias, or the first."""
    found: dict[str, str] = {}
    contents: dict[str, str] = {}
    surveys: dict[tuple, list[dict]] = defaultdict(list)
    general = (row._asdict() for row in rows if not row.special_population)
    for row in sorted(general, key=lambda x: (x.get("recall_years", 1), x["id"])):
        # Rows of a part of the country may well be of different parts, which only their sources tell.
        part = "" if row.get("national") or row.get("coverage") == "national" else row["source"]
        content = repr([part, *(cell for name, cell in row.items() if name not in LABELS)])
        kept = contents.setdefault(content, row["id"])
        if row.get("national") and is_dhs(row):
            alike, years = surveys[row["iso3"], row["measure"], row["unit"]], survey_years(row)
            kept = next((each["id"] for each in alike if years & survey_years(each)), kept)
            if kept == row["id"]:
                alike.append(row)
        if kept != row["id"]:
            found[row["id"]] = found.get(kept, kept)
    return found
