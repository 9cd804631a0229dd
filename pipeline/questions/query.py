"""Estimates, and changes between periods, for any areas, women and interval."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.core.results import HEADLINE
from upest.pipeline.questions.choices import choose_period, choose_periods
from upest.pipeline.questions.women import Women, split_women, women_15_44
from upest.pipeline.summarise.areas import Area
from upest.pipeline.summarise.estimates import Columns, describe, tabulate
from upest.pipeline.summarise.evidence import Evidence
from upest.pipeline.summarise.indicators import INDICATORS, RATE, Indicator
from upest.pipeline.summarise.intervals import median_and_interval
from upest.pipeline.summarise.mixing import ROUNDING
from upest.pipeline.summarise.totals import area_totals
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.spelling import did_you_mean, nearest

WANTING_TO_AVOID = "unintended_rate_wanting_to_avoid"
ASKABLE = INDICATORS | {
    WANTING_TO_AVOID: Indicator(
        "Unintended pregnancy rate",
        "per 1,000 women aged 15-49 who want to avoid pregnancy, a year",
        "unintended_pregnancies",
        "women",
    )
}


@dataclass(frozen=True)
class Question:
    areas: Sequence[Area]
    indicators: Sequence[str] = HEADLINE
    by: str | None = None  # marital or group
    ages: str = "15-49"  # the base of rates; or 15-44
    interval: float | None = None  # the fit's setting if None
    kind: str = "eti"


def choose_indicators(names: Sequence[str]) -> list[str]:
    """Check the names. Nothing means the headline three, and `all` every one in estimates.csv."""
    for name in names:
        if name != "all" and name not in ASKABLE:
            hint = did_you_mean(nearest(name, ASKABLE), "choose from")
            raise UpestError(f"there is no indicator {name!r}; {hint} {', '.join(ASKABLE)}, all")
    expanded = [each for name in names for each in (INDICATORS if name == "all" else [name])]
    return list(dict.fromkeys(expanded or HEADLINE))


def levels(fit: Fit, question: Question, periods: Sequence[str] = ()) -> pd.DataFrame:
    """Like estimates.csv, with `women` and `unit` added."""
    positions = choose_periods(fit.periods, periods)
    rows = {fit.periods.labels[position]: [position] for position in positions}
    return answer(fit, question, rows, describe)


def change(fit: Fit, question: Question, start: str, end: str) -> pd.DataFrame:
    """The change from one period to a later one, taken within each draw."""
    positions = [choose_period(fit.periods, start), choose_period(fit.periods, end)]
    first, last = (fit.periods.labels[position] for position in positions)
    if positions[0] >= positions[1]:
        raise UpestError(
            f"a change from {first} to {last} does not go forward in time; give an earlier period, then a "
            f"later one, from {', '.join(fit.periods.labels)}"
        )
    return answer(fit, question, {f"{first} to {last}": positions}, describe_change)


def describe_change(draws: np.ndarray, interval: float, kind: str) -> Columns:
    """The draws have each row's two periods in turn."""
    before, after = draws[::2], draws[1::2]
    difference, percent = paired_difference(before, after)
    columns = {
        "from_median": median_and_interval(before, interval)["median"],
        "to_median": median_and_interval(after, interval)["median"],
        **describe(difference, interval, kind),
        **{f"pct_{name}": values for name, values in median_and_interval(percent, interval, kind).items()},
    }
    rises = (difference > 0).mean((-2, -1))
    return columns | {"probability_rise": np.where(np.isnan(columns["median"]), np.nan, rises)}


def paired_difference(base: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`other` less `base` in each draw, and the same as a percentage of `base`."""
    difference = other - base
    difference[np.abs(difference) <= ROUNDING * np.abs(base)] = 0  # rounding error is neither rise nor fall
    return difference, 100 * difference / np.where(base > 0, base, np.nan)


def answer(
    fit: Fit,
    question: Question,
    periods: dict[str, list[int]],  # the positions that each row's label stands for
    describer: Callable[[np.ndarray, float, str], Columns],
) -> pd.DataFrame:
    question = replace(question, indicators=choose_indicators(question.indicators))
    interval = fit.settings["interval"] if question.interval is None else question.interval
    areas, tables = list(dict.fromkeys(question.areas)), []
    positions, evidence = [each for row in periods.values() for each in row], Evidence(fit)
    asked = [ASKABLE[name] for name in question.indicators]
    graded = {area: evidence.columns(area, asked, list(periods.values())) for area in areas}
    for women in women_asked_about(fit, question, positions):
        described = {
            area: describer(draws[positions], interval, question.kind) | graded[area]
            for area, draws in question_draws(fit, question, women)
        }
        table = tabulate(((area, described[area]) for area in areas), list(periods), question.indicators)
        table.insert(4, "women", women.label)
        table.insert(6, "unit", [unit(name, question) for name in table["indicator"]])
        tables.append(table)
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)


def women_asked_about(fit: Fit, question: Question, positions: list[int]) -> list[Women]:
    parts = split_women(fit, question.by)
    if question.ages == "15-49":
        return parts
    if question.by or WANTING_TO_AVOID in question.indicators:
        raise UpestError(
            "population.csv does not split women aged 15-44 by marital status or need for contraception; "
            f"leave out --ages, or {'--by' if question.by else WANTING_TO_AVOID}"
        )
    countries = {country for area in question.areas for country in area.countries}
    return [replace(parts[0], number=women_15_44(fit, countries, positions))]


def question_draws(fit: Fit, question: Question, women: Women) -> Iterator[tuple[Area, np.ndarray]]:
    """Each area's draws as (period, indicator, chain, draw)."""
    for area, totals in area_totals(fit, question.areas, women.groups, women.number):
        avoiding = np.sum([women.wanting_to_avoid[country] for country in area.countries], axis=0)
        bases = {WANTING_TO_AVOID: replace(totals, women=avoiding[:, None, None])}
        yield (
            area,
            np.stack([ASKABLE[name].draws(bases.get(name, totals)) for name in question.indicators], 1),
        )


def unit(indicator: str, question: Question) -> str:
    text = ASKABLE[indicator].unit
    if text == RATE:
        text = text.replace("15-49", question.ages)
    return text.replace("1,000 women", "1,000 such women") if question.by else text
