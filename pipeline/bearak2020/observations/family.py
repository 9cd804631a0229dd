"""What the families of observations share: their rows as terms, and the totals that those refer to."""

from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.bearak2020.outcomes import SHARES
from upest.pipeline.build import TotalsIndex
from upest.pipeline.core.data_list import Arrays
from upest.pipeline.core.settings import Settings
from upest.pipeline.support.errors import Problem

type Names = SimpleNamespace

# For a point, a minimum and a maximum, the column that holds the datum and the treatments that have one.
SIDES = {0: ("value", ["point"]), 1: ("lower", ["minimum", "range"]), -1: ("upper", ["maximum", "range"])}


@dataclass(frozen=True)
class Backend:
    """The array library, so that one formula serves prediction, in NumPy, and the density, in JAX."""

    xp: ModuleType = np
    unfused: Callable[[Any], Any] = lambda x: x  # marks lookups, which JAX must not fuse into arithmetic


class FamilyContext:
    """What a family builds its data from, and where it leaves the names of its indices and any faults."""

    def __init__(self, countries: pd.DataFrame, totals: TotalsIndex, settings: Settings) -> None:
        self.countries, self.totals, self.settings = countries, totals, settings
        self.position = {iso3: c for c, iso3 in enumerate(countries["iso3"])}
        self.labels: dict[str, list[str]] = {}
        self.problems: list[Problem] = []

    def total(self, row: Any, outcome: str, groups: np.ndarray, divides: bool) -> int:
        span = (self.position[row.iso3] + 1, int(row.year_start), int(row.year_end))
        if divides and not self.totals.women(*span, groups).any():
            fault = f"measures {row.measure} in {row.iso3}, where those groups have no women at the time"
            remedy = "correct the population's shares, or remove the row"
            self.problems.append(Problem(row.table, fault, remedy, column="id", value=row.id))
        return self.totals.number(*span, outcome, groups)

    def shares(self, letter: str, terms: pd.DataFrame) -> dict[str, Any]:
        rows = list(terms.itertuples())
        return {
            f"top_{letter}": [self.total(row, row.unit, SHARES[row.measure][0], False) for row in rows],
            f"bottom_{letter}": [self.total(row, row.unit, SHARES[row.measure][1], True) for row in rows],
            f"y_{letter}": terms["y"].to_numpy(float),
        }


@dataclass(frozen=True)
class Family:
    """Observations that are normal around a function of some modelled totals. Each is a point or a bound."""

    letter: str  # its index in the .bug file
    table: str  # the classified table that holds its rows
    measures: tuple[str, ...]  # the measures of that table whose rows it takes
    data: Callable[[pd.DataFrame, FamilyContext], dict[str, Any]]  # its part of the data list, with `y_`
    totals: tuple[str, ...]  # the entries there that number a row's totals, of one span and outcome
    columns: Callable[[Arrays], Arrays]  # what `moments` reads of each row; see `read_columns`
    errors: tuple[str, ...]  # the parameters that `moments` reads
    # The mean and standard deviation of y, from a backend, those parameters, the rows and each total.
    moments: Callable[..., tuple[Any, Any]]
    limits: tuple[float, float] | None = None  # where a point's normal is truncated
    is_log: bool = False  # y is the log of what was reported


def read_columns(data: Arrays, letter: str, indices: tuple[str, ...], values: tuple[str, ...]) -> Arrays:
    """Return a family's columns without their suffix. Only indices are integers, and they count from 0."""
    columns = {name: data[f"{name}_{letter}"].astype(int) - 1 for name in indices}
    return columns | {name: data[f"{name}_{letter}"].astype(float) for name in values}


def likelihood_terms(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return a row per term, with its datum `y` and its `side`: 0 a point, 1 a minimum, -1 a maximum."""
    table = table.reset_index(drop=True).rename_axis("position").reset_index().assign(table=name)
    parts = [
        table.assign(side=side, y=table[column])[table["treatment"].isin(treatments)]
        for side, (column, treatments) in SIDES.items()
    ]
    # In an order of their own, so that sorting a spreadsheet does not change the data list.
    order = ["iso3", "year_start", "year_end", "measure", "y", "rule"]
    order += list(table.filter(["unit", "se", "recall_years", "method", "representative"]))
    return pd.concat([part.sort_values(order) for part in parts], ignore_index=True)
