"""All that a brief says of one country, in no language yet."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.questions import query
from upest.pipeline.questions.beside import Beside
from upest.pipeline.questions.context import RATES, Context
from upest.pipeline.questions.scenario import Scenario, averted
from upest.pipeline.report.atlas import real_countries
from upest.pipeline.report.notices import notices_for
from upest.pipeline.report.observations import Observation, observations_by_country
from upest.pipeline.summarise.areas import Area
from upest.pipeline.summarise.estimates import Columns
from upest.pipeline.summarise.evidence import KEY, SPLITS
from upest.pipeline.support.errors import UpestError

PROBABLE, CLEAR = 0.9, 0.975  # what it takes to say "probably fell", and "fell"
SHARES = ("pct_pregnancies_unintended", "pct_unintended_aborted", "pct_births_unintended")
COUNTS = ("unintended_pregnancies", "abortions")

type Row = Mapping[Any, Any]


@dataclass(frozen=True)
class Facts:
    fit: Fit
    area: Area
    iso3: str | None  # of a real country
    interval: float
    marks: list[str]  # the kinds of notice that apply
    levels: pd.DataFrame  # in every period
    change: pd.DataFrame  # of the rates, up to the headline period; empty if that is the first
    averted: pd.DataFrame  # by meeting all unmet need, with `is_probable`
    context: Context | None
    published: pd.DataFrame | None
    observations: list[Observation]
    cluster_has_points: bool
    influential: pd.DataFrame  # empty unless `upest influence` has been run

    @property
    def period(self) -> str:
        return self.fit.periods.labels[self.fit.periods.latest]

    def level(self, indicator: str, period: str | None = None) -> Row:
        return row_of(self.levels[self.levels["period"] == (period or self.period)], indicator)

    def data(self, table: str) -> list[Observation]:
        """Those on the level, excluded ones too."""
        return [each for each in self.observations if each.table == table and each.row.measure not in SPLITS]


def row_of(table: pd.DataFrame, indicator: str) -> Row:
    return table[table["indicator"] == indicator].iloc[0].to_dict()


def _describe_change(draws: np.ndarray, interval: float, kind: str) -> Columns:
    """A rate that did not rise need not have fallen: it may be 0 throughout."""
    difference, _ = query.paired_difference(*draws)
    return query.describe_change(draws, interval, kind) | {
        "probability_fall": (difference < 0).mean((-2, -1))
    }


def gather(beside: Beside, diagnostics: Mapping[str, Any], area: Area) -> Facts:
    fit, interval = beside.fit, beside.contexts.interval
    labels, latest = fit.periods.labels, fit.periods.latest
    if fit.periods.projected[latest]:
        raise UpestError(
            f"every period of this fit, from {labels[0]}, is an outlook and not an estimate, so a brief has "
            "nothing to headline; add earlier years to the study, or use `upest show`"
        )
    question = query.Question([area], (*RATES, *SHARES, *COUNTS), interval=interval)
    change = pd.DataFrame()
    if latest:
        rates = replace(question, indicators=RATES)
        change = query.answer(fit, rates, {labels[latest]: [0, latest]}, _describe_change)

    # The lower end of this interval is above 0 just where a reduction is probable.
    met, telling = Scenario(unmet_met=1), round(2 * PROBABLE - 1, 6)
    fewer = {width: averted(fit, met, [area], interval=width) for width in {interval, telling}}

    own = fit.tables.of_country(area.code)
    return Facts(
        fit=fit,
        area=area,
        iso3=area.code if fit.provenance.edition else real_countries([area]).get(area),
        interval=interval,
        marks=[notice.kind for notice in notices_for(diagnostics)],
        levels=query.levels(fit, question),
        change=change,
        averted=fewer[interval].assign(is_probable=fewer[telling]["lower"] > 0),
        context=beside.contexts.of(area),
        published=beside.published(area),
        observations=observations_by_country(own)[area.code],
        cluster_has_points=own.countries["cluster"].iloc[0] not in diagnostics.get(KEY, ()),
        influential=beside.influential(area),
    )
