"""Classified rows as readers see them: each in words, and in the unit of the quantity that it measures."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.classify.rules import RULES
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.tables import Classified
from upest.pipeline.voice.blocks import Cell, Table
from upest.pipeline.voice.language import ENGLISH, Language, span


@dataclass(frozen=True)
class Quantity:
    title: str
    unit: str

    @property
    def percent(self) -> bool:
        return self.unit.startswith("%")


PER_1000 = "per 1,000 women aged 15–49 a year"
QUANTITIES = {
    "unintended_pregnancy_rate": Quantity("Unintended pregnancy rate", PER_1000),
    "abortion_rate": Quantity("Abortion rate", PER_1000),
    "pct_unintended_aborted": Quantity(
        "Unintended pregnancies ending in abortion", "% of unintended pregnancies"
    ),
    "pct_births_unintended": Quantity("Births that were unintended", "% of births"),
    "pct_pregnancies_unintended": Quantity("Pregnancies that were unintended", "% of pregnancies"),
    "married_abortion_rate": Quantity("Abortion rate of married women", "per 1,000 married women a year"),
    "married_share": Quantity("Married women’s share of abortions", "% of abortions"),
}
# Each of these can be measured in births or in pregnancies.
MEASURES = {
    "unintended_among_married": ("Unintended {} among married women", "% of married women’s {}"),
    "unintended_among_unmarried": ("Unintended {} among unmarried women", "% of unmarried women’s {}"),
    "married_among_unintended": ("Married women’s share of unintended {}", "% of unintended {}"),
    "unintended_and_using": ("Unintended {} to married users", "% of all {}"),
    "unintended_and_unmet": ("Unintended {} from unmet need", "% of all {}"),
    "users_among_unintended": ("Married users’ share of unintended {}", "% of unintended {}"),
}
QUANTITIES |= {
    f"{measure}_{events}": Quantity(title.format(events), unit.format(events))
    for events in ("births", "pregnancies")
    for measure, (title, unit) in MEASURES.items()
}
ABORTION_QUANTITIES = {
    "abortions": "abortion_rate",
    "abortions_among_married": "married_abortion_rate",
    "married_share": "married_share",
}
# These are drawn as rates, but listed as the numbers that they are.
COUNTED = {"abortion_rate": "Abortions a year", "married_abortion_rate": "Abortions a year, married women"}
# Each treatment's name, and what it means.
TREATMENTS = {
    "point": ("Point", "A point is taken to measure the true figure, with some error."),
    "minimum": ("Minimum", "A minimum says only that the true figure is at least as high."),
    "maximum": ("Maximum", "A maximum says only that the true figure is no higher."),
    "range": ("Range", "A range says that the true figure lies between two limits."),
    "excluded": ("Excluded", "An excluded row plays no part in the estimates."),
}
SOURCES = {
    "official": "Official statistics",
    "census": "Census of providers",
    "survey": "Survey of women",
    "indirect": "Indirect study",
    "modified_indirect": "Modified indirect study",
    "biased": "Survey, too low (under-reporting)",
    "recalled": "Survey, too low (long recall)",
    "local": "Survey, not national",
    "local_recalled": "Survey, not national, too low (recall)",
    "reported": "Latest reported figure",
}
# The kinds of reported figure.
STUDIES = {"indirect": "study", "modified_indirect": "study", "survey": "survey of women"}
COMPLETE, INCOMPLETE, SCALED = "complete count", "incomplete count", "count, scaled up"
AS_GIVEN = re.compile(r"([\d,.]+)(?: times ([\d.]+)|( per 1,000)(?: aged (\d+-\d+))?)?")  # in `reported`


@dataclass(frozen=True)
class Mark:
    """An observation in its quantity's unit. Only a range has `low` and `high` apart."""

    source: str  # a key of SOURCES
    treatment: str
    year_start: int
    year_end: int
    low: float
    high: float


def source_of(table: str, row: Any) -> str:
    if table == "abortions":
        return "biased" if row.biased else row.method
    if row.representative:
        return "recalled" if row.recall_years > 1 else "survey"
    return "local_recalled" if row.recall_years > 1 else "local"


class Scales:
    """This turns a row's number into the unit of its quantity."""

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
    mark: Mark | None = None  # None when excluded, or where the figure is not held

    def __str__(self) -> str:
        return self.in_words(ENGLISH)

    def in_words(self, language: Language) -> str:
        source = f" ({language.name(self.row.source, 'source')})" if self.row.source else ""
        is_limit = self.row.treatment not in ("point", "excluded")
        value = self.value(language) or language.text(TREATMENTS[self.row.treatment][0]).lower() * is_limit
        return f"{self.years}: {', '.join(filter(None, (self.measure(language), value)))}{source}"

    @property
    def quantity(self) -> str:
        row = self.row
        if self.table == "abortions":
            return ABORTION_QUANTITIES.get(row.measure, "")
        return f"pct_{row.unit}_unintended" if row.measure == "unintended" else f"{row.measure}_{row.unit}"

    @property
    def used(self) -> bool:
        return self.row.treatment != "excluded"

    @property
    def key(self) -> tuple[str, str, str]:
        return self.table, self.row.id, self.row.measure

    @property
    def years(self) -> str:
        return span(self.row.year_start, self.row.year_end)

    def measure(self, language: Language) -> str:
        if self.quantity not in QUANTITIES:
            return self.row.measure
        return language.text(COUNTED.get(self.quantity, QUANTITIES[self.quantity].title))

    def value(self, language: Language = ENGLISH) -> str:
        """Give it as the model takes it, with the sign of its bound. An excluded one is as it was given."""
        if not self.used:
            return str(self.row.reported)
        if np.isnan(limits := ends_of(self.row)).any():
            return ""
        share = not self.quantity.endswith("_rate")
        texts = dict.fromkeys(
            language.number(100 * x, 1, True) if share else language.number(x, 0) for x in limits
        )
        return {"minimum": "≥ ", "maximum": "≤ "}.get(self.row.treatment, "") + "–".join(texts)


def ends_of(row: Any) -> tuple[float, float]:
    if row.treatment == "range":
        return row.lower, row.upper
    level = {"point": row.value, "minimum": row.lower, "maximum": row.upper}.get(row.treatment, np.nan)
    return level, level


def observations_by_country(tables: Classified) -> dict[str, list[Observation]]:
    """List every classified row, excluded ones too, in order of year."""
    scales = Scales(tables.population)
    found: dict[str, list[Observation]] = {code: [] for code in tables.countries["iso3"]}
    for table in ("abortions", "intention"):
        for row in getattr(tables, table).sort_values("year_start", kind="stable").itertuples():
            mark = None
            low, high = np.multiply(ends_of(row), scales.factor(row))
            if np.isfinite(low + high):
                years = int(row.year_start), int(row.year_end)
                mark = Mark(source_of(table, row), row.treatment, *years, low, high)
            found.setdefault(row.iso3, []).append(Observation(table, row, mark))
    return found


def anchor_of(table: str, row_id: str, measure: str) -> str:
    """Name an observation's place on its country's page."""
    return "-".join(re.findall(r"\w+", f"{table} {row_id} {measure}"))


def observation_table(
    title: str, observations: list[Observation], language: Language, reasons: bool
) -> Table:
    """List the rows, each with its treatment, and with the reason for that or else its rule."""
    text, rows = language.text, list[Any]()
    for each in observations:
        row, rate = each.row, ""
        if each.mark and each.quantity.endswith("_rate"):
            rates = "–".join(dict.fromkeys(map(language.number, (each.mark.low, each.mark.high))))
            rate = f"({text('{rate} per 1,000', rate=rates)})"
        # A row's own reason adds to its rule's only what comes of its figure, and only in English.
        is_own = language.code == "en" and row.reported
        why = row.reason if is_own else text(RULES.get(row.rule, row.reason))
        method = text(SOURCES[row.method]) if each.table == "abortions" else ""
        source = " · ".join(filter(None, (method, language.name(row.source, "source"), f"id {row.id}")))
        treatment, value = text(TREATMENTS[row.treatment][0]), Cell(each.value(language), rate * reasons)
        about = Cell(each.measure(language), source) if reasons else f"{row.measure} ({row.id})"
        rows.append((each.years, treatment, value, about, why if reasons else row.rule))
    header = text("Years"), text("Treatment"), text("Value"), text("Measure and source"), text("Reason")
    note = " ".join(
        text(TREATMENTS[x][1]) for x in TREATMENTS if any(y.row.treatment == x for y in observations)
    )
    return Table(title, header, rows, [2], note, anchors=[anchor_of(*each.key) for each in observations])


def latest_reported(fit: Fit, code: str) -> dict[str, Any] | None:
    """Find a country's latest national figure on abortions, as a `count` or a `rate`, with its `kind`."""
    if edition := fit.provenance.edition:
        return edition.reported.get(code)
    rows = fit.tables.abortions
    if not fit.model.fits_abortions or rows.empty:
        return None
    rows = rows[(rows["iso3"] == code) & (rows["measure"] == "abortions") & rows["representative"]]
    rows = rows.assign(is_full=rows["treatment"].isin(["point", "range"]))
    for row in rows.sort_values(["year_end", "is_full"], kind="stable")[::-1].to_dict("records"):
        if row["treatment"] != "excluded" and (given := AS_GIVEN.match(row["reported"])):
            found = {name: row[name] for name in ("year_start", "year_end", "source")}
            figure = float(given[1].replace(",", "")) * float(given[2] or 1)
            found |= {"rate": figure, "ages": given[4] or "15-49"} if given[3] else {"count": figure}
            found["kind"] = STUDIES.get(row["method"], COMPLETE if row["is_full"] else INCOMPLETE)
            return found | {"includes_spontaneous": row["reported"].endswith("miscarriages")}
    return None


def marks_on(fit: Fit, code: str, observations: list[Observation], quantity: str) -> list[Mark]:
    """The edition holds no abortion counts but each country's latest, so that one is drawn alone."""
    marks = [each.mark for each in observations if each.mark and each.quantity == quantity]
    if marks or quantity != "abortion_rate" or not (row := latest_reported(fit, code)):
        return marks
    years, population = (int(row["year_start"]), int(row["year_end"])), fit.tables.population
    women = population[(population["iso3"] == code) & population["year"].between(*years)]
    everyone = (women["married_women"] + women["unmarried_women"]).mean()
    base = np.mean(women.get("women_15_44", np.nan)) if row.get("ages") == "15-44" else everyone
    rate = (1000 * row["count"] if "count" in row else row["rate"] * base) / everyone
    return [Mark("reported", "point", *years, rate, rate)] if np.isfinite(rate) else []
