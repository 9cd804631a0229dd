"""The parts of a data list that any model needs: indices, totals, covariates, and its form on disk."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from upest.pipeline.core.data_list import ModelData
from upest.pipeline.core.periods import Periods
from upest.pipeline.core.tables import Classified
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import read_csv, read_json, write_csv, write_text

OUTCOMES = {"pregnancies": 1, "births": 2, "abortions": 3}

TERM_COLUMNS = ["family", "index", "table", "id", "iso3", "position"]


@dataclass(frozen=True)
class Hierarchy:
    clusters: list[str]
    regions: list[str]
    parent_a: np.ndarray  # the world is its own parent
    region_c: np.ndarray  # an area
    cluster_c: np.ndarray  # a cluster

    @property
    def areas(self) -> list[str]:
        return ["world", *(f"cluster:{q}" for q in self.clusters), *(f"region:{r}" for r in self.regions)]


def hierarchy_of(countries: pd.DataFrame) -> Hierarchy:
    clusters, regions = sorted(set(countries["cluster"])), sorted(set(countries["region"]))
    q = {name: index for index, name in enumerate(clusters, 1)}
    a = {name: index for index, name in enumerate(regions, len(clusters) + 2)}
    cluster_of = dict(zip(countries["region"], countries["cluster"], strict=True))
    return Hierarchy(
        clusters,
        regions,
        parent_a=np.array([1] * (len(clusters) + 1) + [q[cluster_of[region]] + 1 for region in regions]),
        region_c=countries["region"].map(a).to_numpy(int),
        cluster_c=countries["cluster"].map(q).to_numpy(int),
    )


class TotalsIndex:
    """The numbered totals of events that observations refer to, each cut into a segment per period."""

    def __init__(self, women: np.ndarray, periods: Periods) -> None:
        self._women, self._periods = women, periods  # women by (country, year, group)
        self._numbers: dict[tuple, int] = {}
        self._segments: list[tuple[int, int, int, np.ndarray]] = []
        self._last: list[int] = []

    def women(self, country: int, first: int, last: int, groups: np.ndarray) -> np.ndarray:
        """Return the woman-years in each of `groups`, and 0 in the others. `country` counts from 1."""
        start = self._periods.start
        return self._women[country - 1, first - start : last - start + 1].sum(axis=0) * groups

    def number(self, country: int, first: int, last: int, outcome: str, groups: np.ndarray) -> int:
        """Return the number, from 1, of the annual mean of `outcome` in `groups` from `first` to `last`."""
        key = (country, first, last, outcome, groups.tobytes())
        if key not in self._numbers:
            for period, (begin, end) in enumerate(self._periods.spans, 1):
                if begin <= last and end >= first:
                    women = self.women(country, max(first, begin), min(last, end), groups)
                    self._segments.append((country, period, OUTCOMES[outcome], women / (last - first + 1)))
            self._last.append(len(self._segments))
            self._numbers[key] = len(self._last)
        return self._numbers[key]

    def data(self) -> dict[str, np.ndarray]:
        names = ("country_s", "period_s", "outcome_s", "women_sf")
        last = np.array(self._last, dtype=int)
        return {
            "n_s": np.array(len(self._segments)),
            **{name: np.array([segment[at] for segment in self._segments]) for at, name in enumerate(names)},
            "n_k": np.array(len(last)),
            "first_k": np.concatenate([[0], last])[:-1] + 1,
            "last_k": last,
        }


@dataclass(frozen=True)
class Covariate:
    values: np.ndarray  # (country, period), with mean 0 and standard deviation 1
    note: str  # how many gaps were filled, and how


def prepare_covariate(tables: Classified, name: str, periods: Periods) -> Covariate:
    """Fill gaps by a line between a country's own values, else by its nearest one. A country with
    none takes the mean of its region, else of its cluster, else of all countries, year by year.
    """
    countries = tables.countries.set_index("iso3")
    given = tables.covariates.pivot(index="iso3", columns="year", values=name).reindex(countries.index)
    if given.isna().all(axis=None):
        raise UpestError(
            f"covariates: {name} has no value for any country; fill it in, or drop it from upest.yaml"
        )
    years = range(min(periods.start, given.columns.min()), max(periods.end, given.columns.max()) + 1)
    own = given.reindex(columns=years).interpolate(axis=1, limit_direction="both")[list(periods.years)]
    filled = own
    for level in ("region", "cluster"):
        filled = filled.fillna(own.groupby(countries[level]).transform("mean"))
    filled = filled.fillna(own.mean())

    means = np.column_stack([filled.loc[:, first:last].mean(axis=1) for first, last in periods.spans])
    if np.isclose(means.std(), 0, atol=1e-12 * np.abs(means).max()):
        raise UpestError(
            f"covariates: {name} is the same everywhere, so it explains nothing; drop it from upest.yaml"
        )
    borrowed = int(own.isna().sum(axis=None))
    gaps = int(given.reindex(columns=periods.years).isna().sum(axis=None))
    note = (
        f"Covariate {name}: {gaps:,} of {filled.size:,} country-years were filled in, "
        f"{gaps - borrowed:,} from the country's other years and {borrowed:,} from its neighbours. "
        f"Its standard deviation is {means.std():.4g}."
    )
    return Covariate((means - means.mean()) / means.std(), note)


def covariate_data(
    tables: Classified, acting_on: dict[str, list[str]], periods: Periods
) -> tuple[dict[str, np.ndarray], list[str], list[str]]:
    """Return the data, the name of each coefficient, and notes. `acting_on` is in the .bug file's order."""
    terms = [(target, name) for target, names in acting_on.items() for name in names]
    prepared = {
        name: prepare_covariate(tables, name, periods) for name in dict.fromkeys(name for _, name in terms)
    }
    empty = np.zeros((len(tables.countries), len(periods)))
    levels = np.stack([*(prepared[name].values for _, name in terms), empty], axis=-1)
    steps = levels - levels[:, periods.neighbours]
    steps[:, periods.reference] = levels[:, periods.reference]

    numbers = pd.Series(range(1, len(terms) + 1), index=[target for target, _ in terms], dtype=int)
    spans = numbers.groupby(level=0).agg(["min", "max"]).reindex(list(acting_on), fill_value=len(terms) + 1)
    data = {
        "n_g": np.array(len(terms)),
        "covariate_cpg": steps,
        "first_e": spans["min"].to_numpy(int),
        "last_e": spans["max"].to_numpy(int),
    }
    return data, [f"{target}:{name}" for target, name in terms], [each.note for each in prepared.values()]


def write_model_data(built: ModelData, folder: Path) -> None:
    lines = [
        f"{json.dumps(name)}: {json.dumps(array.tolist(), allow_nan=False)}"
        for name, array in built.data.items()
    ]
    write_text(folder / "data.json", "{\n" + ",\n".join(lines) + "\n}\n")
    names = [(dim, index, name) for dim, names in built.labels.items() for index, name in enumerate(names, 1)]
    write_csv(folder / "indices.csv", pd.DataFrame(names, columns=["dimension", "index", "name"]))
    write_csv(folder / "terms.csv", built.terms)
    write_text(folder / "notes.txt", "".join(f"{note}\n" for note in built.notes))


def read_model_data(folder: Path) -> ModelData:
    data = {name: np.asarray(value) for name, value in read_json(folder / "data.json").items()}
    names = read_csv(folder / "indices.csv")
    labels = {str(dim): list(rows["name"]) for dim, rows in names.groupby("dimension", sort=False)}
    terms = read_csv(folder / "terms.csv", numbers=("index", "position"))
    return ModelData(data, labels, terms, (folder / "notes.txt").read_text(encoding="utf-8").splitlines())
