"""A country's true figures, and the rows that surveys and statistics offices would report of them."""

from typing import Any

import numpy as np

from upest.pipeline.bearak2020.forward import Truth
from upest.pipeline.bearak2020.outcomes import ALL, SHARES
from upest.pipeline.core.groups import MARRIED
from upest.pipeline.core.settings import Settings
from upest.pipeline.inputs.schemas import ABORTIONS, INTENTION
from upest.pipeline.inputs.surveys import WANTED

type YearSpan = int | tuple[int, int]
type Cells = dict[str, Any]

NOT_DEFAULTED = ("id", "iso3", "year_start", "year_end", *WANTED)
INTENTION_DEFAULTS: Cells = {x.name: x.blank for x in INTENTION.columns if x.name not in NOT_DEFAULTED}
ABORTION_DEFAULTS: Cells = {x.name: x.blank for x in ABORTIONS.columns if x.name not in NOT_DEFAULTED}

SOURCES = {
    "official": "official statistics",
    "census": "census of providers",
    "survey": "survey of women",
    "indirect": "indirect study",
    "modified_indirect": "modified indirect study",
}


class Observer:
    """Collects one country's rows, as the families draw them: points with errors, and bounds that hold."""

    def __init__(
        self, rng: np.random.Generator, truth: Truth, position: int, country: Any, settings: Settings
    ) -> None:
        self.rng, self.truth, self.position = rng, truth, position
        self.country, self.settings, self.h = country, settings, truth.hyperparameters
        self.intention_rows: list[Cells] = []
        self.abortion_rows: list[Cells] = []

    # True values

    def annual(self, events: np.ndarray, years: YearSpan) -> Any:
        first, last = (year - self.truth.periods.start for year in span(years))
        return events[self.position, first : last + 1].mean(axis=0)

    def share(self, years: YearSpan, measure: str = "unintended", unit: str = "births") -> float:
        events = self.annual(self.truth.pregnancies if unit == "pregnancies" else self.truth.births, years)
        numerator, denominator = SHARES[measure]
        return events[numerator].sum() / events[denominator].sum()

    def abortions(self, years: YearSpan, married: bool = False) -> float:
        return self.annual(self.truth.abortions, years)[MARRIED if married else ALL].sum()

    def miscarriages(self, years: YearSpan) -> float:
        truth = self.truth
        pregnancies, births = (
            self.annual(events, years).sum() for events in (truth.pregnancies, truth.births)
        )
        return pregnancies - births - self.abortions(years)

    def per_1000(self, count: float, years: YearSpan) -> float:
        return rounded(1000 * count / self.annual(self.truth.women, years))

    # Rows with the cells as given

    def intention_row(self, years: YearSpan, source: str = "survey of women", **cells: Any) -> None:
        cells |= {name: round(float(cells[name]), 4) for name in ("value", "lower", "upper") if name in cells}
        self.intention_rows.append(INTENTION_DEFAULTS | self._labels(years, source) | cells)

    def abortion_row(self, years: YearSpan, method: str, **cells: Any) -> None:
        cells |= {name: rounded(cells[name]) for name in ("count", "direct_count") if name in cells}
        labels = self._labels(years, SOURCES[method])
        self.abortion_rows.append(ABORTION_DEFAULTS | labels | {"method": method} | cells)

    def _labels(self, years: YearSpan, source: str) -> Cells:
        first, last = span(years)
        return {
            "iso3": self.country.iso3,
            "year_start": first,
            "year_end": last,
            "source": f"Simulated {source}",
        }


def span(years: YearSpan) -> tuple[int, int]:
    return years if isinstance(years, tuple) else (years, years)


def rounded(count: float) -> float:
    """Round a count. Small ones keep their decimals, or rounding would add an error that the model lacks."""
    return float(round(count)) if count >= 1000 else float(f"{count:.4g}")
