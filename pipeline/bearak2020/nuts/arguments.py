"""The data list as the compiled density takes it: a few sizes, and the rest as arguments.

Only the sizes are compiled in, and the lengths of tables are rounded up. So chains, edits and most refits
share one program.
"""

import math
from dataclasses import asdict, dataclass
from types import SimpleNamespace
from typing import Any

import jax
import numpy as np

from upest.pipeline.bearak2020.nuts.centring import centring, following, implied_data
from upest.pipeline.bearak2020.nuts.likelihood import Rows
from upest.pipeline.bearak2020.nuts.model import areas
from upest.pipeline.bearak2020.observations import FAMILIES
from upest.pipeline.bearak2020.observations.family import Names
from upest.pipeline.bearak2020.parameters import HYPERPARAMETERS
from upest.pipeline.bearak2020.starts import read_evidence, rough_nodes
from upest.pipeline.sample.engine import Arrays

type Tree = dict[str, Any]  # its values are arrays, or further trees

INDICES = (
    "p0", "parent_a", "region_c", "cluster_c", "country_s", "period_s", "outcome_s", "first_k", "last_k",
    "top_i", "bottom_i", "subgroup_i", "from_p",
)  # fmt: skip
# The settings whose logs the density reads, by the names that it gives those.
LOGS = {"lowest": "rate_min", "highest": "rate_max", "highest_failure": "failure_rate_max"}
LOGS |= {"lowest_trad": "trad_min", "usual_trad": "trad_mean"}
BY_COUNTRY = ("region_c", "women_cpf", "log_births_cp", "births_sd_c", "covariate_cpg")
LANES = 16  # numbers that a processor takes at once, at most
WIDEST = 2 * LANES  # countries in a tile
FEW = 16  # up to this many countries cannot pin the standard deviations between them
SLACK = 1.2  # of a tile's room for observations, over the mean
SMALL_ROOM = 96  # for each family in a small study, where compiling costs more than spare rows do


@dataclass(frozen=True)
class Sizes:
    n_c: int  # in a tile
    n_a: int
    n_q: int
    n_p: int
    p0: int
    n_v: int  # with spare cells
    n_g: int
    first_e: tuple[int, ...]
    last_e: tuple[int, ...]
    few: bool  # whether the countries are too few to pin the standard deviations between them

    def with_data(self, *parts: Tree) -> Names:
        """Join the sizes and the arguments into the data list `d` that model.py reads."""
        return SimpleNamespace(**{k: x for part in (asdict(self), *parts) for k, x in part.items()})


def rounded_up(count: float) -> int:
    """Round up to a multiple of LANES that has at most three significant bits."""
    unit = max(LANES, 2 ** (math.ceil(count).bit_length() - 3))
    return unit * max(math.ceil(count / unit), 1)


def prepare(data: Arrays) -> Names:
    """Reverse the axes of either model's data list, and count its indices from 0."""
    shifted = {name: data[name].astype(int) - 1 for name in INDICES if name in data}
    return SimpleNamespace(**{name: x.item() if x.ndim == 0 else x.T for name, x in (data | shifted).items()})


class Arguments:
    """The density's arguments: `constants`, the hyperparameters' data in `upper`, and the `tiles`.

    A tile is a fixed number of countries with their observations. The density takes one at a time, which
    keeps its work within the processor's cache and its cost linear in the countries.
    """

    def __init__(self, data: Arrays, centre: Arrays | None = None, width: int | None = None) -> None:
        """`centre` holds any hyperparameters that are given, which become the coordinates' origin."""
        d, evidence = prepare(data), read_evidence(data)
        nodes = {name: x.T for name, x in (rough_nodes(data) | (centre or {})).items()}
        own = {name: nodes.pop(name) for name in list(nodes) if name not in HYPERPARAMETERS}
        del own["beta_v"], nodes["rho_t"]
        few = centre is None and d.n_c <= FEW
        scaled, women_af = implied_data(d, evidence, few)
        self.d = d
        self.sizes = Sizes(
            width or min(rounded_up(d.n_c), WIDEST), d.n_a, d.n_q, d.n_p, d.p0, rounded_up(d.n_v), d.n_g,
            tuple(d.first_e.tolist()), tuple(d.last_e.tolist()), few,
        )  # fmt: skip

        self.constants: Tree = {name: x for name, x in vars(d).items() if isinstance(x, float)}
        self.constants |= {name: math.log(self.constants[setting]) for name, setting in LOGS.items()}
        self.upper: Tree = {
            "parent_a": d.parent_a,
            "persists": d.n_t > 0,
            "real_v": np.arange(self.sizes.n_v) < d.n_v,
            "centre": nodes,
            "centring": centring(d, evidence),
            "scaled_women_af": women_af,
        }
        self._countries: Tree = {name: getattr(d, name) for name in BY_COUNTRY} | scaled
        self._countries |= {
            "following_c": following(d),
            "centre": own,
            "region_centre": vars(areas(SimpleNamespace(**nodes), d.region_c)),
        }

        small = self.sizes.n_c == LANES
        self._rows = {
            letter: Rows(data, d, letter) for letter in FAMILIES if small or getattr(d, f"n_{letter}")
        }
        self._load = np.vstack([np.ones(d.n_c), *(rows.load for rows in self._rows.values())]).T
        self.count = math.ceil(d.n_c / self.sizes.n_c)  # of tiles
        mean = np.maximum(self._load.sum(axis=0) / self.count, small * SMALL_ROOM)
        self._room = np.array([self.sizes.n_c, *map(rounded_up, mean[1:] * (SLACK if self.count > 1 else 1))])
        while (dealt := self._deal()) is None:
            self._room[1:] = [rounded_up(x + 1) for x in self._room[1:]]
        self.dealt = dealt

    def fit_one_tile(self, countries: np.ndarray) -> bool:
        """Say whether one tile holds these countries, where the whole study needs more."""
        return self.count > 1 and bool((self._load[countries].sum(axis=0) <= self._room).all())

    def _deal(self) -> list[np.ndarray] | None:
        """Deal the countries, those with most data first, each to the tile that it leaves least full."""
        load, used = self._load / self._room, np.zeros((self.count, len(self._room)))
        tile = np.empty(len(load), int)
        for index in np.argsort(-load.sum(axis=1), kind="stable"):
            after = used + load[index]
            cost = np.where((after < 1 + 1e-9).all(axis=1), (after**2 - used**2).sum(axis=1), np.inf)
            if np.isinf(cost.min()):
                return None
            tile[index] = cost.argmin()
            used[tile[index]] += load[index]
        return [np.flatnonzero(tile == each) for each in range(self.count)]

    def tile(self, countries: np.ndarray) -> Tree:
        """Return a tile's data. Spare columns repeat the first country, with the world for their region."""
        width, room = self.sizes.n_c, self._room[1:].reshape(-1, 2)
        columns = np.pad(countries, (0, width - len(countries)))
        tile = jax.tree.map(lambda x: x[..., columns], self._countries)
        tile["region_c"][len(countries) :] = 0
        tables = zip(self._rows.items(), room, strict=True)
        return tile | {"observations": {k: rows.table(countries, width, *n) for (k, rows), n in tables}}

    def tiles(self, dealt: list[np.ndarray]) -> Tree:
        """Stack `count` tiles, so that one program serves. Spare ones repeat the last, and go unread."""
        tiles = [self.tile(countries) for countries in dealt]
        return jax.tree.map(lambda *x: np.stack(x), *tiles, *tiles[-1:] * (self.count - len(tiles)))
