"""What if contraceptive use were different? Women move between groups, and each group keeps its rates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.core.groups import MARITAL
from upest.pipeline.core.results import Events
from upest.pipeline.questions.choices import choose_periods
from upest.pipeline.questions.harm import maternal_deaths, unsafe_abortions
from upest.pipeline.questions.query import ASKABLE, paired_difference
from upest.pipeline.questions.supplement import DEATHS, UNSAFE, Supplement
from upest.pipeline.summarise.areas import Area
from upest.pipeline.summarise.estimates import describe, tabulate
from upest.pipeline.summarise.evidence import Evidence
from upest.pipeline.summarise.indicators import NUMBER, Indicator
from upest.pipeline.summarise.intervals import median_and_interval
from upest.pipeline.summarise.totals import area_sums, rate_base, sum_groups

OUTCOMES = ("unintended_pregnancies", "abortions", "unintended_births")
HARMS = {"unsafe_abortions": UNSAFE, "maternal_deaths": DEATHS}
# Deaths averted rest on both kinds of data, as unintended pregnancies do.
AVERTED = ASKABLE | {"maternal_deaths": Indicator("Maternal deaths", NUMBER, "unintended_pregnancies")}
CAVEAT = (
    "Each group's pregnancy rate and propensity to abort are held fixed, and only the numbers of women in "
    "the groups change. This is not a causal estimate: women who change method may differ from those who "
    "already use it, and the intervals leave that out."
)


@dataclass(frozen=True)
class Scenario:
    """Shares, on 0-1, of the women who are in each position today."""

    unmet_met: float = 0.0  # of those with an unmet need, who take up a modern method
    traditional_to_modern: float = 0.0  # of traditional users, who switch to a modern method
    modern_lost: float = 0.0  # of modern users, who stop and so have an unmet need
    marital: tuple[str, ...] = MARITAL

    def __str__(self) -> str:
        moves = {
            "of unmet need is met by modern methods": self.unmet_met,
            "of traditional users switch to modern methods": self.traditional_to_modern,
            "of modern users stop and have an unmet need": self.modern_lost,
        }
        said = " and ".join(f"{100 * share:g}% {move}" for move, share in moves.items() if share)
        return f"{said or 'nothing changes'}, among {' and '.join(self.marital)} women"

    def apply(self, population: pd.DataFrame) -> pd.DataFrame:
        """Move women in the population table, so that new married users meet the failure rate too."""
        changed = {}
        for status in self.marital:
            modern, traditional, unmet = (f"{status}_{use}" for use in ("modern", "traditional", "unmet"))
            met = self.unmet_met * population[unmet]
            switched = self.traditional_to_modern * population[traditional]
            lost = self.modern_lost * population[modern]
            changed[modern] = population[modern] + met + switched - lost
            changed[traditional] = population[traditional] - switched
            changed[unmet] = population[unmet] - met + lost
        return population.assign(**changed)


def averted(
    fit: Fit,
    scenario: Scenario,
    areas: Sequence[Area],
    periods: Sequence[str] = (),
    interval: float | None = None,
    kind: str = "eti",
    supplement: Supplement | None = None,
) -> pd.DataFrame:
    """Events averted a year, paired within each draw; negative if there would be more.

    The default period is the latest that is not an outlook. With a `supplement`, the areas that it covers
    have rows for HARMS too.
    """
    interval = fit.settings["interval"] if interval is None else interval
    positions = choose_periods(fit.periods, periods or [fit.periods.labels[fit.periods.latest]])
    changed = replace(fit, tables=replace(fit.tables, population=scenario.apply(fit.tables.population)))
    women, names = rate_base(fit), [*OUTCOMES, *(HARMS if supplement else ())]
    # Both are read in the order in which `area_sums` takes the countries.
    imagined = fit.model.events(changed, dict.fromkeys(code for area in areas for code in area.countries))

    def of_country(code: str, events: Events) -> np.ndarray:
        """Return (before and after, period, outcome, chain, draw)."""
        both = [sum_groups(each, women[code]) for each in (events, next(imagined))]
        pairs = [[getattr(totals, name) for totals in both] for name in OUTCOMES]
        if supplement:
            unsafe = [unsafe_abortions(supplement, code, totals) for totals in both]
            for subject, pair in zip(
                HARMS.values(), (unsafe, maternal_deaths(supplement, code, *both)), strict=True
            ):
                is_known = np.isfinite(pair).all((0, 2, 3))
                pairs.append([supplement.or_zero(subject, code, is_known, x) for x in pair])
        return np.moveaxis(np.array([[x[positions] for x in pair] for pair in pairs]), 0, 2)

    described, evidence = {}, Evidence(fit)
    graded = [AVERTED[name] for name in names], [[position] for position in positions]
    for area, sums in area_sums(fit, areas, of_country):
        if supplement:
            counted = np.transpose([supplement.counted(x, area)[positions] for x in HARMS.values()])
            sums = sums.copy()  # a country's own array is also the start of its region's sum
            sums[:, :, len(OUTCOMES) :][:, counted == 0] = np.nan
        before, after = sums
        rise, percent = paired_difference(before, after)
        relative = median_and_interval(0 - percent, interval, kind)  # negating would turn 0 into -0
        described[area] = {
            "baseline_median": median_and_interval(before, interval)["median"],
            "scenario_median": median_and_interval(after, interval)["median"],
            **describe(0 - rise, interval, kind),
            **{f"pct_{name}": values for name, values in relative.items()},
            **evidence.columns(area, *graded),
        }
    labels = [fit.periods.labels[position] for position in positions]
    table = tabulate(((area, described[area]) for area in dict.fromkeys(areas)), labels, names)
    table = table[table["indicator"].isin(OUTCOMES) | table["median"].notna()].reset_index(drop=True)
    return supplement.annotated(table, areas, HARMS) if supplement else table


def with_total(areas: Sequence[Area]) -> list[Area]:
    """Add the areas' union, each country counted once, unless one of them already is that."""
    countries = tuple(dict.fromkeys(country for area in areas for country in area.countries))
    if any(len(area.countries) == len(countries) for area in areas):
        return list(areas)
    return [*areas, Area("total", "These areas together", "total", countries)]
