"""What if contraceptive use were different? Women move between groups, and each group keeps its rates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Events, Fit
from upest.pipeline.core.groups import MARITAL
from upest.pipeline.questions.choices import choose_rows
from upest.pipeline.questions.query import Question, describe_change, tabulated, with_population
from upest.pipeline.questions.supplement import DEATHS, UNSAFE, Supplement
from upest.pipeline.summarise.areas import Area
from upest.pipeline.summarise.indicators import area_sums, rate_base, sum_groups

OUTCOMES = ("unintended_pregnancies", "abortions", "unintended_births")
LEVELS = {"from_median": "baseline_median", "to_median": "scenario_median"}
CAVEAT = (
    "Each group's pregnancy rate and propensity to abort are held fixed, and only the numbers of women in "
    "the groups change. This is not a causal estimate: women who change method may differ from those who "
    "already use it, and the intervals leave that out."
)


@dataclass(frozen=True)
class Scenario:
    """Each share, on 0-1, is of the women who are in that position today."""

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
    """Give the events averted a year, paired within each draw, and the `probability` that any are.

    They are negative if there would be more. The default period is the latest that is not an outlook. The
    areas that the supplement covers have rows for unsafe abortions and deaths too.
    """
    rows = choose_rows(fit.periods, periods or [fit.periods.labels[fit.periods.latest]])
    changed, women = with_population(fit, scenario.apply(fit.tables.population)), rate_base(fit)
    supplement = supplement or Supplement(fit)

    def of_country(code: str, events: Events) -> np.ndarray:
        """Return (outcome, before and after, period, chain, draw)."""
        both = [sum_groups(each, women[code]) for each in (events, *fit.model.events(changed, [code]))]
        unsafe = supplement.or_zero(UNSAFE, code, [supplement.unsafe_abortions(code, x) for x in both])
        deaths = supplement.or_zero(DEATHS, code, supplement.maternal_deaths(code, *both))
        return np.array([*([getattr(totals, name) for totals in both] for name in OUTCOMES), unsafe, deaths])

    described = {}
    for area, (*sums, unsafe, deaths) in area_sums(fit, areas, of_country):
        sums += [supplement.or_blank(UNSAFE, area, unsafe), supplement.or_blank(DEATHS, area, deaths)]
        # Each period has the events as they are, and then as they would be.
        draws = np.concatenate([np.stack([pair[:, at] for pair in sums], 1) for [at] in rows.values()])
        described[area] = describe_change(draws, interval or fit.settings["interval"], kind, sign=-1)
    question = Question(areas, [*OUTCOMES, "unsafe_abortions", "maternal_deaths"], supplement=supplement)
    table = tabulated(fit, question, rows, described)
    table = table.rename(columns=LEVELS | {"probability_rise": "probability"})
    return table[table["indicator"].isin(OUTCOMES) | table["median"].notna()].reset_index(drop=True)


def with_total(areas: Sequence[Area]) -> list[Area]:
    """Add the areas' union, each country counted once, unless one of them already is that."""
    countries = tuple(dict.fromkeys(country for area in areas for country in area.countries))
    if any(len(area.countries) == len(countries) for area in areas):
        return list(areas)
    return [*areas, Area("total", "These areas together", "total", countries)]
