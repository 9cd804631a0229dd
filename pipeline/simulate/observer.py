"""A country's true figures, and the rows that surveys and statistics offices would report of them."""

from math import exp, sqrt
from typing import Any

import numpy as np

from upest.pipeline.bearak2020.forward import Truth
from upest.pipeline.bearak2020.observations import ALL, SHARES
from upest.pipeline.core.distributions import truncated
from upest.pipeline.core.groups import MARRIED, UNINTENDED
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
    """Collects one country's rows: points with the errors of section 3.8, and bounds that hold."""

    def __init__(
        self, rng: np.random.Generator, truth: Truth, position: int, country: Any, settings: Settings
    ) -> None:
        self.rng, self.truth, self.position = rng, truth, position
        self.country, self.settings, self.h = country, settings, truth.hyperparameters
        self.official_error = self.h.get(f"iota_official[{country.region}]", self.h["iota_official"])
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
        return self.annual(self.truth.pregnancies - self.truth.births, years).sum() - self.abortions(years)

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

    # Rows as each kind of source would report them

    def intention_point(self, years: YearSpan, sampling_error: float = 0.012, **cells: Any) -> None:
        """Report a share. The row states its standard error unless `cells` has `se` or `sample_size`."""
        row: Cells = INTENTION_DEFAULTS | cells
        measure = row["measure"]
        if row["sample"] != "all" and measure == "unintended":
            measure = "unintended_among_married"
        mean = self.share(years, measure)
        if row["recall_years"] > 1:
            mean /= self.h[f"recall_{row['recall_years']}[{self.country.cluster}]"]
        if "sample_size" in cells:
            design_effect = self.settings["assumptions"]["design_effect"]
            sampling_error = sqrt(design_effect * mean * (1 - mean) / cells["sample_size"])
        else:
            cells = {"se": sampling_error} | cells
        multiplier = self.h["error_overall" if measure == "unintended" else "error_subgroup"] ** 2
        multiplier += 0 if row["national"] else self.h["error_nonrepresentative"] ** 2
        # The paper puts the observed share in this variance; run forwards, its mean must stand in.
        sd = sqrt(sampling_error**2 + multiplier * mean * (1 - mean))
        self.intention_row(years, value=truncated(self.rng, mean, sd, 0, 1), **cells)

    def censored_share(self, years: YearSpan, se: float = 0.015) -> None:
        """Report only whether a survey lies above or below a share that does not depend on the truth."""
        share = round(self.rng.uniform(0.05, 0.75), 4)
        sd = sqrt(se**2 + self.h["error_overall"] ** 2 * share * (1 - share))
        lower, upper = (share, 1) if self.rng.normal(self.share(years), sd) > share else (0, share)
        self.intention_row(years, lower=lower, upper=upper, se=se)

    def intention_range(self, years: YearSpan, measure: str = "unintended", **cells: Any) -> None:
        share = self.share(years, measure)
        below, above = self.rng.uniform(0.05, 0.25, 2)
        lower, upper = share * (1 - below), share + min(share, 1 - share) * above
        self.intention_row(years, measure=measure, lower=lower, upper=upper, se=0.015, **cells)

    def pregnancy_survey(self, years: YearSpan) -> None:
        """Women leave some of their abortions out, from both sides of the share."""
        pregnancies = self.annual(self.truth.pregnancies, years)
        hidden = self.rng.uniform(0.2, 0.6) * self.abortions(years)
        value = (pregnancies[UNINTENDED].sum() - hidden) / (pregnancies.sum() - hidden)
        self.intention_row(years, unit="pregnancies", value=value, se=0.015)

    def _with_error(self, count: float, iota: float, national: bool = True) -> float:
        inflation = 0 if national else self.h["pi_nonrepresentative"]
        return count * exp(self.rng.normal(0, iota * sqrt(1 + inflation)))

    def complete_count(self, years: YearSpan, method: str = "official", **cells: Any) -> None:
        count = self._with_error(self.abortions(years), self.official_error)
        self.abortion_row(years, method, count=count, **cells)

    def undercount(
        self, years: YearSpan, completeness: float, method: str = "official", **cells: Any
    ) -> None:
        counted = self.abortions(years, married=cells.get("sample", "all") != "all")
        counted *= completeness * self.rng.uniform(0.95, 1)
        if cells.get("includes_spontaneous"):
            counted += self.miscarriages(years)
        self.abortion_row(years, method, count=counted, **cells)

    def count_with_miscarriages(self, years: YearSpan) -> None:
        """Hospitals see only some miscarriages, so the truth lies inside the range that this gives."""
        count = self.abortions(years) + self.rng.uniform(0.3, 0.7) * self.miscarriages(years)
        self.abortion_row(years, "official", count=count, includes_spontaneous=True)

    def biased_survey(self, years: YearSpan, **cells: Any) -> None:
        priors = self.settings["priors"]
        mean, floor = priors["survey_bias_mean"], priors["survey_bias_min"]
        reported = float(truncated(self.rng, mean, self.h["iota_survey_bias"], floor, 1))
        count = self.abortions(years, married=cells.get("sample", "all") != "all") * reported
        self.abortion_row(years, "survey", count=self._with_error(count, self.h["iota_survey"]), **cells)

    def indirect_study(self, years: YearSpan) -> None:
        multiplier = round(self.rng.uniform(3, 7), 1)
        treated = self._with_error(self.abortions(years) / multiplier, self.h["eta_indirect"])
        direct_count = self._with_error(treated, self.h["eta_direct"])
        self.abortion_row(years, "indirect", direct_count=direct_count, multiplier=multiplier)

    def subnational_study(self, years: YearSpan) -> None:
        count = self._with_error(self.abortions(years), self.h["eta_indirect"])
        count = self._with_error(count, self.h["eta_direct"], national=False)
        self.abortion_row(years, "indirect", rate=self.per_1000(count, years), coverage="subnational")

    def censored_count(self, years: YearSpan) -> None:
        """Report only whether a local count lies above or below a rate that depends on earlier rows alone."""
        counts = [row["count"] for row in self.abortion_rows if row["count"] > 0]
        near, spread = (counts[-1], 0.2) if counts else (0.02 * self.annual(self.truth.women, years), 1.0)
        rate = self.per_1000(self.rng.lognormal(np.log(near), spread), years)
        measured = self._with_error(self.abortions(years), self.official_error, national=False)
        is_above = measured > rate * self.annual(self.truth.women, years) / 1000
        cells = {"coverage": "subnational", "admitted_incomplete": True} if is_above else {"coverage": "city"}
        self.abortion_row(years, "official", rate=rate, below_survey="no", **cells)

    def city_study(self, years: YearSpan, excess: float, method: str = "indirect") -> None:
        rate = self.per_1000(self.abortions(years) * excess, years)
        self.abortion_row(years, method, rate=rate, coverage="city")

    def married_share(self, years: YearSpan, kind: str = "point", **cells: Any) -> None:
        share, gap = self.abortions(years, married=True) / self.abortions(years), self.rng.uniform(0.1, 0.3)
        if kind == "point":
            share = float(truncated(self.rng, share, self.h["iota_married"], 0, 1))
        else:
            share += -gap * share if kind == "minimum" else gap * (1 - share)
        self.abortion_row(years, "official", married_share=round(share, 4), married_share_is=kind, **cells)


def span(years: YearSpan) -> tuple[int, int]:
    return years if isinstance(years, tuple) else (years, years)


def rounded(count: float) -> float:
    """Round a count. Small ones keep their decimals, or rounding would add an error that the model lacks."""
    return float(round(count)) if count >= 1000 else float(f"{count:.4g}")
