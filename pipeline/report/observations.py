"""Classified rows as the report shows them: each in the unit of the quantity that it measures."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.core.tables import Classified
from upest.pipeline.report import formats, style
from upest.pipeline.report.trends import Mark, SourceStyle


@dataclass(frozen=True)
class Quantity:
    title: str
    unit: str
    percent: bool = True


PER_1000 = "per 1,000 women aged 15–49 a year"
QUANTITIES = {
    "unintended_pregnancy_rate": Quantity("Unintended pregnancy rate", PER_1000, percent=False),
    "abortion_rate": Quantity("Abortion rate", PER_1000, percent=False),
    "pct_unintended_aborted": Quantity(
        "Unintended pregnancies ending in abortion", "% of unintended pregnancies"
    ),
    "pct_births_unintended": Quantity("Births that were unintended", "% of births"),
    "pct_pregnancies_unintended": Quantity("Pregnancies that were unintended", "% of pregnancies"),
    "married_abortion_rate": Quantity(
        "Abortion rate of married women", "per 1,000 married women a year", False
    ),
    "married_share": Quantity("Married women’s share of abortions", "% of abortions"),
}
for _unit in ("births", "pregnancies"):
    QUANTITIES |= {
        f"unintended_among_{status}_{_unit}": Quantity(
            f"Unintended {_unit} among {status} women", f"% of {status} women’s {_unit}"
        )
        for status in ("married", "unmarried")
    }
    QUANTITIES[f"married_among_unintended_{_unit}"] = Quantity(
        f"Married women’s share of unintended {_unit}", f"% of unintended {_unit}"
    )
    QUANTITIES |= {
        f"unintended_and_using_{_unit}": Quantity(
            f"Unintended {_unit} to married users", f"% of all {_unit}"
        ),
        f"unintended_and_unmet_{_unit}": Quantity(f"Unintended {_unit} from unmet need", f"% of all {_unit}"),
        f"users_among_unintended_{_unit}": Quantity(
            f"Married users’ share of unintended {_unit}", f"% of unintended {_unit}"
        ),
    }

ABORTION_QUANTITIES = {
    "abortions": "abortion_rate",
    "abortions_among_married": "married_abortion_rate",
    "married_share": "married_share",
}
BOUNDS = {"minimum": "a minimum", "maximum": "a maximum", "range": "a range"}  # where no figure is held
METHODS = {
    "official": SourceStyle("Official statistics", "s", style.INK),
    "census": SourceStyle("Census of providers", "p", style.GREEN),
    "survey": SourceStyle("Survey of women", "o", style.VERMILION),
    "indirect": SourceStyle("Indirect study", "D", style.PURPLE),
    "modified_indirect": SourceStyle("Modified indirect study", "d", style.PURPLE),
}
BIASED_SURVEY = SourceStyle(
    "Survey of women, biased low (under-reporting)", "o", style.VERMILION, biased=True
)
RECALLED = SourceStyle("Survey with 3–5 years’ recall, biased low", "o", style.VERMILION, biased=True)
NOT_REPRESENTATIVE = SourceStyle("Survey, not representative", "P", style.INK)
NOT_REPRESENTATIVE_RECALLED = SourceStyle(
    "Survey, not representative, biased low (recall)", "P", style.INK, True
)


def quantity_of(table: str, row: Any) -> str:
    if table == "abortions":
        return ABORTION_QUANTITIES.get(row.measure, "")
    return f"pct_{row.unit}_unintended" if row.measure == "unintended" else f"{row.measure}_{row.unit}"


def source_of(table: str, row: Any) -> SourceStyle:
    if table == "abortions":
        return BIASED_SURVEY if row.biased else METHODS[row.method]
    if row.representative:
        return RECALLED if row.recall_years > 1 else METHODS["survey"]
    return NOT_REPRESENTATIVE_RECALLED if row.recall_years > 1 else NOT_REPRESENTATIVE


class Scales:
    """What turns a row's number into the unit of its quantity."""

    def __init__(self, population: pd.DataFrame) -> None:
        annual = population.set_index(["iso3", "year"])
        self._women = {
            "abortions": (annual["married_women"] + annual["unmarried_women"]).to_dict(),
            "abortions_among_married": annual["married_women"].to_dict(),
        }

    def factor(self, row: Any) -> float:
        if row.measure not in self._women:
            return 100
        years = range(int(row.year_start), int(row.year_end) + 1)
        women = np.mean([self._women[row.measure].get((row.iso3, year), np.nan) for year in years])
        return float(1000 / women) if women > 0 else np.nan


@dataclass(frozen=True)
class Observation:
    table: str  # intention or abortions
    row: Any  # as classified
    quantity: str
    mark: Mark | None  # None when excluded, or where the figure is not held

    def __str__(self) -> str:
        source = f" ({self.row.source})" if self.row.source else ""
        value = self.value or BOUNDS.get(self.row.treatment)
        return f"{self.years}: {', '.join(filter(None, (self.measure, value)))}{source}"

    @property
    def used(self) -> bool:
        return self.row.treatment != "excluded"

    @property
    def years(self) -> str:
        return formats.span(int(self.row.year_start), int(self.row.year_end))

    @property
    def measure(self) -> str:
        if self.quantity == "abortion_rate":
            return "Abortions a year"
        if self.quantity == "married_abortion_rate":
            return "Abortions a year, married women"
        return QUANTITIES[self.quantity].title if self.quantity in QUANTITIES else self.row.measure

    @property
    def method(self) -> str:
        return METHODS[self.row.method].label if self.table == "abortions" else ""

    @property
    def value(self) -> str:
        """As the model takes it, with the sign of its bound; or, if it is excluded, as it was given."""
        if not self.used:
            return str(self.row.reported)
        if np.isnan(ends := ends_of(self.row)).any():
            return ""
        share = not self.quantity.endswith("_rate")
        texts = dict.fromkeys(formats.fixed(100 * end, 1) if share else formats.fixed(end) for end in ends)
        sign = {"minimum": "≥ ", "maximum": "≤ "}.get(self.row.treatment, "")
        return sign + "–".join(texts) + ("%" if share else "")

    @property
    def rate(self) -> str:
        if self.mark is None or not self.quantity.endswith("_rate"):
            return ""
        return "–".join(dict.fromkeys(map(formats.number, (self.mark.low, self.mark.high)))) + " per 1,000"


def ends_of(row: Any) -> tuple[float, float]:
    if row.treatment == "range":
        return row.lower, row.upper
    level = {"point": row.value, "minimum": row.lower, "maximum": row.upper}.get(row.treatment, np.nan)
    return level, level


def observations_by_country(tables: Classified) -> dict[str, list[Observation]]:
    """Every classified row, excluded ones too, in order of year."""
    scales = Scales(tables.population)
    found: dict[str, list[Observation]] = {code: [] for code in tables.countries["iso3"]}
    for table in ("abortions", "intention"):
        for row in getattr(tables, table).sort_values("year_start", kind="stable").itertuples():
            mark = None
            low, high = np.multiply(ends_of(row), scales.factor(row))
            if np.isfinite(low + high):
                years = int(row.year_start), int(row.year_end)
                mark = Mark(source_of(table, row), row.treatment, *years, low, high)
            found.setdefault(row.iso3, []).append(Observation(table, row, quantity_of(table, row), mark))
    return found


def used_counts(observations: list[Observation]) -> dict[str, int]:
    tables = [each.table for each in observations if each.used]
    return {table: tables.count(table) for table in ("intention", "abortions")}
