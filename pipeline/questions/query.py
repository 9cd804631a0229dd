"""Estimates, and changes between periods, for any areas, women and interval."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from upest.pipeline.core.fit import Fit
from upest.pipeline.core.results import HEADLINE, Events
from upest.pipeline.questions import adolescents as young
from upest.pipeline.questions.choices import choose_period, choose_periods
from upest.pipeline.questions.harm import unsafe_abortions
from upest.pipeline.questions.supplement import ADOLESCENTS, NOTES, UNSAFE, Supplement
from upest.pipeline.questions.women import Women, split_women, women_15_44
from upest.pipeline.summarise.areas import Area
from upest.pipeline.summarise.estimates import Columns, describe, tabulate
from upest.pipeline.summarise.evidence import Evidence
from upest.pipeline.summarise.indicators import INDICATORS, NUMBER, RATE, Indicator
from upest.pipeline.summarise.intervals import median_and_interval
from upest.pipeline.summarise.mixing import ROUNDING
from upest.pipeline.summarise.totals import Totals, area_sums, sum_groups
from upest.pipeline.support.errors import UpestError, UsageError
from upest.pipeline.support.spelling import did_you_mean, nearest

WANTING_TO_AVOID = "unintended_rate_wanting_to_avoid"
ASKABLE = INDICATORS | {
    WANTING_TO_AVOID: Indicator(
        "Unintended pregnancy rate",
        "per 1,000 women aged 15-49 who want to avoid pregnancy, a year",
        "unintended_pregnancies",
        "women",
    ),
    "unsafe_abortions": Indicator("Unsafe abortions", NUMBER, "abortions"),
    "unsafe_abortion_rate": Indicator("Unsafe abortion rate", RATE, "abortions", "women"),
}


@dataclass(frozen=True)
class Question:
    areas: Sequence[Area]
    indicators: Sequence[str] = HEADLINE
    by: str | None = None  # marital or group
    ages: str = "15-49"  # the base of rates; or 15-44; or 15-19, for their own events too
    interval: float | None = None  # the fit's setting if None
    kind: str = "eti"
    supplement: Supplement | None = None  # needed for unsafe abortions and adolescents

    @property
    def subjects(self) -> dict[str, str]:
        """The indicators that need the supplement, each with what it is about."""
        if self.ages == young.AGES:
            return dict.fromkeys(self.indicators, ADOLESCENTS)
        return {name: UNSAFE for name in self.indicators if name.startswith("unsafe")}


def choose_indicators(names: Sequence[str]) -> list[str]:
    """Check the names. Nothing means the headline three, and `all` every one in estimates.csv."""
    for name in names:
        if name != "all" and name not in ASKABLE:
            hint = did_you_mean(nearest(name, ASKABLE), "choose from")
            raise UpestError(f"there is no indicator {name!r}; {hint} {', '.join(ASKABLE)}, all")
    expanded = [each for name in names for each in (INDICATORS if name == "all" else [name])]
    return list(dict.fromkeys(expanded or HEADLINE))


def rows_of(
    fit: Fit, periods: Sequence[str] = (), change: Sequence[str] | None = None
) -> dict[str, list[int]]:
    """Return each row's label, and the positions of its one period or its two."""
    if not change:
        return {fit.periods.labels[position]: [position] for position in choose_periods(fit.periods, periods)}
    if periods:
        raise UsageError("--change names its own two periods; leave out --period")
    positions = [choose_period(fit.periods, each) for each in change]
    first, last = (fit.periods.labels[position] for position in positions)
    if positions[0] >= positions[1]:
        raise UpestError(
            f"a change from {first} to {last} does not go forward in time; give an earlier period, then a "
            f"later one, from {', '.join(fit.periods.labels)}"
        )
    return {f"{first} to {last}": positions}


def levels(fit: Fit, question: Question, periods: Sequence[str] = ()) -> pd.DataFrame:
    """Like estimates.csv, with `women` and `unit` added."""
    return answer(fit, question, rows_of(fit, periods), describe)


def change(fit: Fit, question: Question, start: str, end: str) -> pd.DataFrame:
    """The change from one period to a later one, taken within each draw."""
    return answer(fit, question, rows_of(fit, (), (start, end)), describe_change)


def labelled_draws(
    fit: Fit, question: Question, periods: Sequence[str], change: Sequence[str] | None
) -> xr.Dataset:
    """Return the draws that `levels` or `change` would describe."""
    rows, areas = rows_of(fit, periods, change), list(dict.fromkeys(question.areas))
    positions = [each for row in rows.values() for each in row]
    split, values = women_asked_about(fit, question, positions), []
    for women in split:
        found = {area: draws[positions] for area, draws in question_draws(fit, question, women)}
        values.append([np.diff(found[area], axis=0) if change else found[area] for area in areas])
    uses = Counter(area.code for area in areas)
    coords = {
        "women": [women.label for women in split],
        "area": [x.code if uses[x.code] == 1 else f"{x.code} ({x.type})" for x in areas],
        "period": [*rows],
        "indicator": [*question.indicators],
        **{dim: fit.posterior[dim].to_numpy() for dim in ("chain", "draw")},
    }
    array = xr.DataArray(np.array(values), coords, [*coords]).transpose(
        "chain", "draw", "area", "period", ...
    )
    found_draws = (array if question.by else array.squeeze("women", drop=True)).to_dataset("indicator")
    for name in question.indicators:
        found_draws[name].attrs.update(long_name=ASKABLE[name].label, units=unit(name, question))
        if question.supplement and (subject := question.subjects.get(name)):
            found_draws[name].attrs["note"] = NOTES[subject]
            last = [row[-1] for row in rows.values()]
            counted = [question.supplement.counted(subject, area)[last] for area in areas]
            notes = [
                [f"{n} of {len(x.countries)}" for n in each] for x, each in zip(areas, counted, strict=True)
            ]
            found_draws.coords["countries"] = ("area", "period"), notes  # those that have such a figure
    return found_draws.assign_attrs(ages=question.ages)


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
    table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
    return question.supplement.annotated(table, areas, question.subjects) if question.supplement else table


def women_asked_about(fit: Fit, question: Question, positions: list[int]) -> list[Women]:
    parts = split_women(fit, question.by)
    if question.by and question.subjects:
        raise UpestError("we have no data on safety or age by group of women; leave out --by")
    if question.ages == young.AGES and (others := set(question.indicators) - set(young.INDICATORS)):
        raise UpestError(
            f"we have no data on intention or safety by age, so there is no {min(others)} for ages 15-19; "
            f"choose from {', '.join(young.INDICATORS)}"
        )
    if question.ages != "15-44":
        return parts if question.ages == "15-49" else [replace(parts[0], label="Aged 15-19")]
    if question.by or WANTING_TO_AVOID in question.indicators:
        raise UpestError(
            "population.csv does not split women aged 15-44 by marital status or need for contraception; "
            f"leave out --ages, or {'--by' if question.by else WANTING_TO_AVOID}"
        )
    countries = {country for area in question.areas for country in area.countries}
    return [replace(parts[0], number=women_15_44(fit, countries, positions))]


def question_draws(fit: Fit, question: Question, women: Women) -> Iterator[tuple[Area, np.ndarray]]:
    """Each area's draws as (period, indicator, chain, draw)."""
    subjects, supplement = question.subjects, question.supplement

    def of_country(subject: str | None, code: str, events: Events) -> Totals:
        totals = sum_groups(events, women.number[code], women.groups)
        if not (subject and supplement):
            return totals
        if subject == UNSAFE:
            totals = replace(totals, abortions=unsafe_abortions(supplement, code, totals))
        else:
            totals = young.adolescents(supplement, code, events, totals)
        is_known = np.isfinite(totals.abortions).all((1, 2))
        return Totals(*(supplement.or_zero(subject, code, is_known, x) for x in vars(totals).values()))

    kinds = list(dict.fromkeys(map(subjects.get, question.indicators)))
    for sums in zip(*(area_sums(fit, question.areas, partial(of_country, x)) for x in kinds), strict=True):
        area, values = sums[0][0], []
        for name in question.indicators:
            totals = sums[kinds.index(subjects.get(name))][1]
            if name == WANTING_TO_AVOID:
                avoiding = np.sum([women.wanting_to_avoid[code] for code in area.countries], axis=0)
                totals = replace(totals, women=avoiding[:, None, None])
            values.append(ASKABLE[name].draws(totals))
            if name in subjects:
                values[-1] = np.where(totals.women > 0, values[-1], np.nan)
        yield area, np.stack(values, 1)


def unit(indicator: str, question: Question) -> str:
    text = ASKABLE[indicator].unit
    if text == RATE:
        text = text.replace("15-49", question.ages)
    return text.replace("1,000 women", "1,000 such women") if question.by else text
