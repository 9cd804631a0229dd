"""Estimates, and changes between periods, for any areas, women and interval."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from upest.pipeline.core.fit import HEADLINE, Events, Fit
from upest.pipeline.core.groups import GROUP_NAMES, GROUPS
from upest.pipeline.questions.choices import Rows, choose_rows
from upest.pipeline.questions.supplement import ADOLESCENTS, HARMS, UNSAFE, Supplement
from upest.pipeline.summarise.areas import Area
from upest.pipeline.summarise.estimates import Columns, describe, tabulate
from upest.pipeline.summarise.evidence import Evidence
from upest.pipeline.summarise.indicators import (
    INDICATORS,
    NUMBER,
    RATE,
    Indicator,
    Totals,
    area_sums,
    period_means,
    ratio,
    sum_groups,
    women_by_period,
)
from upest.pipeline.summarise.intervals import median_and_interval
from upest.pipeline.summarise.mixing import ROUNDING
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.spelling import did_you_mean, listed, nearest
from upest.pipeline.voice.caveats import worded

YOUNG = "15-19"
OF_YOUNG = ("abortion_rate", "birth_rate", "abortions", "births")  # the indicators that those ages have
WANTING_TO_AVOID = "unintended_rate_wanting_to_avoid"
AVOIDING = "per 1,000 women aged 15-49 who want to avoid pregnancy, a year"
ASKABLE = INDICATORS | {
    WANTING_TO_AVOID: replace(INDICATORS["unintended_pregnancy_rate"], unit=AVOIDING),
    "unsafe_abortions": Indicator("Unsafe abortions", NUMBER, "abortions"),
    "unsafe_abortion_rate": Indicator("Unsafe abortion rate", RATE, "abortions", "women"),
}
# Only a scenario has deaths. They rest on both kinds of data, as unintended pregnancies do.
DEFINED = ASKABLE | {"maternal_deaths": Indicator("Maternal deaths", NUMBER, "unintended_pregnancies")}
NAMES = GROUP_NAMES | {"m_modfail": "Married, modern method"}
# Each way of splitting the women has its parts' labels and groups.
PARTS: dict[str | None, dict[str, tuple[str, ...]]] = {
    None: {"All women": GROUPS},
    "marital": {
        "Married": tuple(group for group in GROUPS if group.startswith("m_")),
        "Unmarried": tuple(group for group in GROUPS if group.startswith("u_")),
    },
    "group": {NAMES[group]: (group,) for group in GROUPS},
}


@dataclass(frozen=True)
class Question:
    areas: Sequence[Area]  # each once
    indicators: Sequence[str] = HEADLINE
    by: str | None = None  # marital or group
    ages: str = "15-49"  # the base of rates; or 15-44; or 15-19, for their own events too
    interval: float | None = None  # the fit's setting if None
    kind: str = "eti"
    supplement: Supplement | None = None  # needed for unsafe abortions and adolescents

    @property
    def subjects(self) -> dict[str, str]:
        """Map the indicators that need the supplement to what each is about."""
        if self.ages == YOUNG:
            return dict.fromkeys(self.indicators, ADOLESCENTS)
        return {name: HARMS[name] for name in self.indicators if name in HARMS}

    @property
    def women(self) -> list[str]:
        return ["Aged 15-19"] if self.ages == YOUNG else [*PARTS[self.by]]

    def unit(self, indicator: str) -> str:
        text = ASKABLE[indicator].unit.replace("15-49", self.ages)
        return text.replace("1,000 women", "1,000 such women") if self.by else text


def choose_indicators(names: Sequence[str]) -> list[str]:
    """Check the names. Nothing means the headline three, and `all` every one in estimates.csv."""
    for name in names:
        if name != "all" and name not in ASKABLE:
            hint = did_you_mean(nearest(name, ASKABLE), "choose from")
            raise UpestError(f"there is no indicator {name!r}; {hint} {', '.join(ASKABLE)}, all")
    expanded = [each for name in names for each in (INDICATORS if name == "all" else [name])]
    return list(dict.fromkeys(expanded or HEADLINE))


def levels(fit: Fit, question: Question, periods: Sequence[str] = ()) -> pd.DataFrame:
    """Make a table like estimates.csv, with `women` and `unit` added."""
    return answer(fit, question, choose_rows(fit.periods, periods), describe)


def change(fit: Fit, question: Question, start: str, end: str) -> pd.DataFrame:
    """Take the change from one period to a later one within each draw."""
    return answer(fit, question, choose_rows(fit.periods, (), (start, end)), describe_change)


def answer(
    fit: Fit, question: Question, rows: Rows, describer: Callable[[np.ndarray, float, str], Columns]
) -> pd.DataFrame:
    question = replace(question, indicators=choose_indicators(question.indicators))
    interval, found = question.interval or fit.settings["interval"], question_draws(fit, question, rows)
    table = tabulated(fit, question, rows, {area: describer(x, interval, question.kind) for area, x in found})
    table.insert(4, "women", np.resize(question.women, len(table)))
    table.insert(6, "unit", table["indicator"].map(question.unit))
    return table


def tabulated(fit: Fit, question: Question, rows: Rows, described: dict[Area, Columns]) -> pd.DataFrame:
    """Lay out the figures with their evidence, and mark those that rest on the supplement."""
    names, evidence = [name for name in question.indicators for _ in question.women], Evidence(fit)
    graded = [DEFINED[name] for name in names], [*rows.values()]
    table = tabulate(
        ((x, described[x] | evidence.columns(x, *graded)) for x in question.areas), [*rows], names
    )
    if not (question.supplement and (subjects := question.subjects)):
        return table
    for at, (area, row, name) in enumerate(product(question.areas, rows.values(), names)):
        count = question.supplement.counted(subjects[name], area)[row[-1]] if name in subjects else 0
        if 0 < count < len(area.countries):
            table.loc[at, "name"] = f"{area.name} ({count} of {len(area.countries)} countries)"
    # A country's own count of all such events is no count of the unsafe ones, or of adolescents'.
    table.loc[table["indicator"].isin(subjects) & table["evidence"].isin(["observed", "own"]), "evidence"] = (
        ""
    )
    return table.assign(note=[worded(subjects[x]).text if x in subjects else "" for x in table["indicator"]])


def labelled_draws(fit: Fit, question: Question, rows: Rows) -> xr.Dataset:
    """Return the draws that `levels` or `change` would describe."""
    areas, last = question.areas, [row[-1] for row in rows.values()]
    found, uses = dict(question_draws(fit, question, rows)), Counter(area.code for area in areas)
    values = np.array([found.pop(area) for area in areas])
    coords = {
        "area": [x.code if uses[x.code] == 1 else f"{x.code} ({x.type})" for x in areas],
        "period": [*rows],
        "indicator": [*question.indicators],
        "women": question.women,
        **{dim: fit.posterior[dim].to_numpy() for dim in ("chain", "draw")},
    }
    array = xr.DataArray(
        np.diff(values, axis=1) if values.shape[1] > len(rows) else values, coords, [*coords]
    )
    array = array if question.by else array.squeeze("women", drop=True)
    draws = array.transpose("chain", "draw", ...).to_dataset("indicator")
    for name in question.indicators:
        draws[name].attrs.update(long_name=ASKABLE[name].label, units=question.unit(name))
        if question.supplement and (subject := question.subjects.get(name)):
            draws[name].attrs["note"], counted = worded(subject).text, question.supplement.counted
            counts = [[f"{n} of {len(x.countries)}" for n in counted(subject, x)[last]] for x in areas]
            draws.coords["countries"] = ("area", "period"), counts  # those that have such a figure
    return draws.assign_attrs(ages=question.ages)


def describe_change(draws: np.ndarray, interval: float, kind: str, sign: int = 1) -> Columns:
    """The draws have each row's two periods in turn. With a `sign` of -1, a fall counts as a rise."""
    before, after = draws[::2], draws[1::2]
    difference = paired_difference(before, after) if sign > 0 else paired_difference(after, before)
    percent = median_and_interval(ratio(difference, before), interval, kind)
    return {
        "from_median": median_and_interval(before, interval)["median"],
        "to_median": median_and_interval(after, interval)["median"],
        **describe(difference, interval, kind),
        **{f"pct_{name}": values for name, values in percent.items()},
        "probability_rise": probability_positive(difference),
    }


def paired_difference(base: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Subtract `base` from `other` in each draw. Rounding error is neither a rise nor a fall."""
    return np.where(np.abs(other - base) <= ROUNDING * np.abs(base), 0, other - base)


def probability_positive(draws: np.ndarray) -> np.ndarray:
    """The draws are (..., chain, draw). Where any of them is undefined, so is the probability."""
    return np.heaviside(draws, 0).mean((-2, -1))


def question_draws(fit: Fit, question: Question, rows: Rows) -> Iterator[tuple[Area, np.ndarray]]:
    """Yield each area's draws as (period, indicator, women, chain, draw), with each row's periods in turn."""
    positions, supplement = [each for row in rows.values() for each in row], question.supplement
    _refuse_unanswerable(question)
    women, parts = _rate_bases(fit, question, positions), PARTS[question.by].values()
    # Most indicators are read from the same totals. These need their own.
    special = question.subjects | {WANTING_TO_AVOID: WANTING_TO_AVOID}
    kinds = list(dict.fromkeys(map(special.get, question.indicators)))

    def totals_of(code: str, events: Events, kind: str | None, groups: tuple[str, ...]) -> Totals:
        totals = sum_groups(events, women[groups, kind == WANTING_TO_AVOID][code], groups)
        if not supplement or kind not in (UNSAFE, ADOLESCENTS):
            return totals
        if kind == UNSAFE:
            totals = replace(totals, abortions=supplement.unsafe_abortions(code, totals))
        else:
            totals = supplement.adolescents(code, events, totals)
        return Totals(*supplement.or_zero(kind, code, [*vars(totals).values()]))

    def of_country(code: str, events: Events) -> np.ndarray:
        """Return Totals by (kind, part), in an array so that they add up."""
        return np.array([[totals_of(code, events, kind, groups) for groups in parts] for kind in kinds])

    for area, sums in area_sums(fit, question.areas, of_country):
        values = []
        for name in question.indicators:
            draws = np.array([ASKABLE[name].draws(x) for x in sums[kinds.index(special.get(name))]])
            if supplement and (subject := question.subjects.get(name)):
                draws = supplement.or_blank(subject, area, draws)
            values.append(draws[:, positions])
        yield area, np.moveaxis(np.array(values), 2, 0)


def _refuse_unanswerable(question: Question) -> None:
    if question.by and question.subjects:
        raise UpestError("we have no data on safety or age by group of women; leave out --by")
    if question.ages == YOUNG and (others := set(question.indicators) - set(OF_YOUNG)):
        raise UpestError(
            f"we have no data on intention or safety by age, so there is no {min(others)} for ages 15-19; "
            f"choose from {', '.join(OF_YOUNG)}"
        )
    if question.ages == "15-44" and (question.by or WANTING_TO_AVOID in question.indicators):
        raise UpestError(
            "population.csv does not split women aged 15-44 by marital status or need for contraception; "
            f"leave out --ages, or {'--by' if question.by else WANTING_TO_AVOID}"
        )


def _rate_bases(
    fit: Fit, question: Question, positions: list[int]
) -> dict[tuple[tuple[str, ...], bool], dict[str, np.ndarray]]:
    """Count the women by country and period: all of each part, and those who want to avoid pregnancy."""
    population, found = fit.tables.population, {}
    if question.ages == "15-44":
        women = women_by_period(fit, population.get("women_15_44", pd.Series(np.nan, population.index)))
        codes = {code for area in question.areas for code in area.countries}
        if lacking := sorted(code for code in codes if np.isnan(women[code][positions]).any()):
            raise UpestError(
                "rates per women aged 15-44 need women_15_44 in population.csv, which is blank in some of "
                f"these years for {listed(lacking)}; fill it in, or leave out --ages"
            )
        return {(GROUPS, False): women}
    if not question.by and WANTING_TO_AVOID not in question.indicators:
        return {(GROUPS, False): women_by_period(fit)}
    # The model's group holds only those whose method failed, but every user belongs in a denominator.
    sizes = with_population(fit, population.assign(modern_failure_rate=1)).women.to_numpy()
    for groups, avoiding in product(PARTS[question.by].values(), (False, True)):
        counted = [group in groups and not (avoiding and group.endswith("_nn")) for group in GROUPS]
        by_period = period_means(fit, sizes @ counted)
        found[groups, avoiding] = dict(zip(fit.tables.countries["iso3"], by_period, strict=True))
    return found


def with_population(fit: Fit, population: pd.DataFrame) -> Fit:
    return replace(fit, tables=replace(fit.tables, population=population))
