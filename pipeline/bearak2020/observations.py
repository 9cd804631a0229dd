"""Section 3.8: each family of observations, with its part of the data list and its likelihood."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.build import TERM_COLUMNS, TotalsIndex, hierarchy_of
from upest.pipeline.core.data_list import Arrays
from upest.pipeline.core.groups import MARITAL, MARRIED, UNINTENDED
from upest.pipeline.core.periods import Periods
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.tables import TABLES, Classified
from upest.pipeline.support.errors import InputError, Problem

type Names = SimpleNamespace

ALL = np.ones_like(MARRIED)
# The groups above and below the line of each share.
SHARES = {
    "unintended": (UNINTENDED, ALL),
    "unintended_among_married": (UNINTENDED & MARRIED, MARRIED),
    "unintended_among_unmarried": (UNINTENDED & ~MARRIED, ~MARRIED),
    "married_among_unintended": (UNINTENDED & MARRIED, UNINTENDED),
    "married_share": (UNINTENDED & MARRIED, UNINTENDED),
}
# The groups whose abortions each count holds.
COUNTS = {"abortions": UNINTENDED, "abortions_among_married": UNINTENDED & MARRIED}
# For a point, a minimum and a maximum, the column that holds the datum and the treatments that have one.
SIDES = {0: ("value", ["point"]), 1: ("lower", ["minimum", "range"]), -1: ("upper", ["maximum", "range"])}
RECALL = {1: 1, 3: 2, 5: 3}  # the index for so many years
IOTA = {"survey": 1, "indirect": 2, "modified_indirect": 2}  # the index of each method's error
FIRST_OFFICIAL_IOTA = 3


def births_and_abortions(
    xp: ModuleType, pregnancies: Any, alpha: Any, losses: Mapping[str, Any]
) -> tuple[Any, Any]:
    """Split `pregnancies`, as (group, ...), by the propensities `alpha`, as (marital, ...)."""
    none = xp.zeros_like(alpha[0])
    abortions = pregnancies * xp.stack([none, alpha[0], alpha[0], alpha[0], none, alpha[1], alpha[1]])
    not_aborted = pregnancies - (1 + losses["losses_per_abortion"]) * abortions
    return not_aborted / (1 + losses["losses_per_birth"]), abortions


@dataclass(frozen=True)
class Backend:
    """The array library, so that one formula serves prediction, in NumPy, and the density, in JAX."""

    xp: ModuleType = np
    unfused: Callable[[Any], Any] = lambda x: x  # marks lookups, which JAX must not fuse into arithmetic


class Observations:
    """The observations' part of the data list, as `data`, with its likelihood `terms` and `labels`."""

    def __init__(self, tables: Classified, women: np.ndarray, periods: Periods, settings: Settings) -> None:
        """`women` is (country, year, group)."""
        self.countries, self.settings, self._totals = tables.countries, settings, TotalsIndex(women, periods)
        self.position = {iso3: c for c, iso3 in enumerate(self.countries["iso3"])}
        self.labels: dict[str, list[str]] = {}
        self._problems: list[Problem] = []

        data: dict[str, Any] = {}
        named, n_b = [], 0
        by_table = {name: likelihood_terms(getattr(tables, name), name) for name in TABLES}
        for letter, family in FAMILIES.items():
            terms = by_table[family.table]
            # A measure that no family takes raises a KeyError, so that no row is passed over.
            terms = terms[terms["measure"].map(FAMILY_OF.__getitem__) == letter]
            is_bound = terms["side"].to_numpy(int) != 0
            bound = np.where(is_bound, n_b + np.cumsum(is_bound), 0)
            n_b += int(is_bound.sum())
            data |= family.data(terms, self) | {
                f"n_{letter}": len(terms),
                f"n_{letter}_points": int((~is_bound).sum()),
                f"side_{letter}": terms["side"].to_numpy(int),
                f"bound_{letter}": bound,
            }
            named.append(terms.assign(family=letter, index=np.arange(1, len(terms) + 1)))
            named.append(terms.assign(family="b", index=bound)[is_bound])
        if self._problems:
            raise InputError(dict.fromkeys(self._problems))
        data = self._totals.data() | data | {"n_b": n_b, "zero_b": np.zeros(n_b, dtype=int)}
        self.data = {name: np.asarray(value) for name, value in data.items()}
        self.terms = pd.concat([terms[TERM_COLUMNS] for terms in named], ignore_index=True)

    def total(self, row: Any, outcome: str, groups: np.ndarray, divides: bool) -> int:
        """Number the modelled total that a row refers to. One that `divides`, or is logged, needs women."""
        span = (self.position[row.iso3] + 1, int(row.year_start), int(row.year_end))
        if divides and not self._totals.women(*span, groups).any():
            fault = f"measures {row.measure} in {row.iso3}, where those groups have no women at the time"
            remedy = "correct the population's shares, or remove the row"
            self._problems.append(Problem(row.table, fault, remedy, column="id", value=row.id))
        return self._totals.number(*span, outcome, groups)

    def shares(self, letter: str, terms: pd.DataFrame) -> dict[str, Any]:
        rows = list(terms.itertuples())
        return {
            f"top_{letter}": [self.total(row, row.unit, SHARES[row.measure][0], False) for row in rows],
            f"bottom_{letter}": [self.total(row, row.unit, SHARES[row.measure][1], True) for row in rows],
            f"y_{letter}": terms["y"].to_numpy(float),
        }


def likelihood_terms(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return a row per term, with its datum `y` and its `side`: 0 a point, 1 a minimum, -1 a maximum."""
    table = table.reset_index(drop=True).rename_axis("position").reset_index().assign(table=name)
    parts = [
        table.assign(side=side, y=table[column])[table["treatment"].isin(treatments)]
        for side, (column, treatments) in SIDES.items()
    ]
    # Terms have an order of their own, so that sorting a spreadsheet does not change the data list.
    order = ["iso3", "year_start", "year_end", "measure", "y", "rule"]
    order += list(table.filter(["unit", "se", "recall_years", "method", "representative"]))
    return pd.concat([part.sort_values(order) for part in parts], ignore_index=True)


class Family(ABC):
    """Observations that are normal around a function of some modelled totals. Each is a point or a bound."""

    letter: str  # its index in the .bug file, which ends the names of its entries in the data list
    table: str  # the classified table that holds its rows
    measures: tuple[str, ...]  # the measures of that table whose rows it takes
    totals: tuple[str, ...] = ("top", "bottom")  # the entries that number a row's totals, of one span
    indices: tuple[str, ...] = ()  # the entries that `moments` reads as indices
    values: tuple[str, ...] = ()  # the entries that it reads as numbers
    errors: tuple[str, ...]  # the parameters that it reads
    limits: tuple[float, float] | None = None  # where a point's normal is truncated
    is_log: bool = False  # y is the log of what was reported

    @abstractmethod
    def data(self, terms: pd.DataFrame, context: Observations) -> dict[str, Any]:
        """Return the family's entries in the data list, with its datum `y`."""

    @abstractmethod
    def moments(self, backend: Backend, n: Names, row: Names, totals: list[Any]) -> tuple[Any, Any]:
        """Return the mean and standard deviation of y, from the `errors` in `n` and the rows' `columns`."""

    def columns(self, data: Arrays) -> Arrays:
        """Return `indices`, as integers that count from 0, and `values`, as floats."""
        columns = {name: data[f"{name}_{self.letter}"].astype(int) - 1 for name in self.indices}
        return columns | {name: data[f"{name}_{self.letter}"].astype(float) for name in self.values}


class Intention(Family):
    """Shares of births or pregnancies that are unintended (section 3.8.2)."""

    letter = "i"
    table = "intention"
    measures = ("unintended", *(f"unintended_among_{x}" for x in MARITAL), "married_among_unintended")
    indices = ("cluster", "recall", "subgroup")
    values = ("se", "bernoulli", "nonrepresentative")
    errors = ("log_recall_3_q", "log_recall_5_q", "error_nonsampling", "error_nonrepresentative")
    limits = (0.0, 1.0)

    def data(self, terms: pd.DataFrame, context: Observations) -> dict[str, Any]:
        hierarchy = hierarchy_of(context.countries)
        context.labels |= {"cluster": hierarchy.clusters, "subgroup": ["all women", "by marital status"]}
        floor = context.settings["assumptions"]["share_floor"]
        y = terms["y"].to_numpy(float).clip(floor, 1 - floor)
        return context.shares("i", terms) | {
            "se_i": terms["se"].to_numpy(float),
            "bernoulli_i": y * (1 - y),
            "cluster_i": [hierarchy.cluster_c[context.position[iso3]] for iso3 in terms["iso3"]],
            "recall_i": [RECALL[int(years)] for years in terms["recall_years"]],
            "subgroup_i": np.where(terms["measure"] == "unintended", 1, 2),
            "nonrepresentative_i": 1 - terms["representative"].to_numpy(int),
        }

    def moments(self, backend: Backend, n: Names, row: Names, totals: list[Any]) -> tuple[Any, Any]:
        xp = backend.xp
        mu_qd = xp.exp(xp.stack([xp.zeros_like(n.log_recall_3_q), n.log_recall_3_q, n.log_recall_5_q]))
        mu, nonsampling = backend.unfused((mu_qd[row.recall, row.cluster], n.error_nonsampling[row.subgroup]))
        share = totals[0] / totals[1] / mu
        error = nonsampling**2 + row.nonrepresentative * n.error_nonrepresentative**2
        return share, xp.sqrt(row.se**2 + error * row.bernoulli)


class Counts(Family):
    """Numbers of abortions, from official statistics, surveys of women and indirect studies (3.8.3)."""

    letter = "j"
    table = "abortions"
    measures = tuple(COUNTS)
    totals = ("total",)
    indices = ("iota", "official", "bias")
    values = ("indirect", "legal", "nonrepresentative")
    errors = ("iota_survey", "eta_direct", "eta_indirect", "iota_official", "pi_nonrepresentative", "beta_v")
    is_log = True

    def data(self, terms: pd.DataFrame, context: Observations) -> dict[str, Any]:
        # Each high-income region has its own error for official statistics, and the others share the first.
        countries = context.countries.set_index("iso3")
        high_income = countries["cluster"].isin(context.settings["high_income_clusters"])
        regions = pd.Index(sorted(set(countries["region"][high_income])))
        official_j = regions.get_indexer(countries["region"][terms["iso3"]]) + 1 + FIRST_OFFICIAL_IOTA
        names = ["other regions", *regions]
        # The two ends of a survey's range share one bias.
        biased = terms["position"][terms["biased"].astype(bool)].unique()
        surveys = {position: v for v, position in enumerate(biased, 1)}
        context.labels |= {"official": names, "survey": [str(v) for v in surveys.values()]}
        return {
            "total_j": [context.total(x, "abortions", COUNTS[x.measure], True) for x in terms.itertuples()],
            "y_j": np.log(terms["y"].to_numpy(float)),
            "n_official": len(names),
            "official_j": official_j,
            "iota_j": list(map(IOTA.get, terms["method"], official_j)),
            "indirect_j": terms["method"].isin(["indirect", "modified_indirect"]).to_numpy(int),
            "legal_j": (terms["method"] == "modified_indirect").to_numpy(int),
            "nonrepresentative_j": 1 - terms["representative"].to_numpy(int),
            "n_v": len(surveys),
            "bias_j": [surveys.get(position, len(surveys) + 1) for position in terms["position"]],
        }

    def columns(self, data: Arrays) -> Arrays:
        row = super().columns(data)
        biased = row["bias"] < data["n_v"]
        return row | {"biased": biased, "bias": row["bias"] * biased}

    def moments(self, backend: Backend, n: Names, row: Names, totals: list[Any]) -> tuple[Any, Any]:
        xp = backend.xp
        iota = xp.concatenate([xp.stack([n.iota_survey, n.eta_direct]), n.iota_official])
        beta, own, official = backend.unfused((n.beta_v[row.bias], iota[row.iota], iota[row.official]))
        log_count = xp.log(totals[0] * xp.where(row.biased, beta, 1))
        variance = own**2 * (1 + row.nonrepresentative * n.pi_nonrepresentative)
        return log_count, xp.sqrt(variance + row.indirect * n.eta_indirect**2 + row.legal * official**2)


class MarriedShares(Family):
    """Shares of abortions that are to married women (section 3.8.3)."""

    letter = "h"
    table = "abortions"
    measures = ("married_share",)
    errors = ("iota_married",)

    def data(self, terms: pd.DataFrame, context: Observations) -> dict[str, Any]:
        return context.shares("h", terms.assign(unit="abortions"))

    def moments(self, backend: Backend, n: Names, row: Names, totals: list[Any]) -> tuple[Any, Any]:
        return totals[0] / totals[1], n.iota_married


FAMILIES = {family.letter: family for family in (Intention(), Counts(), MarriedShares())}
FAMILY_OF = {measure: letter for letter, family in FAMILIES.items() for measure in family.measures}
