"""A study's log density and its gradient: the hyperparameters once, then the countries a tile at a time.

A position is (tile, member, column) here. The hyperparameters' blocks fill the first tiles. Only a few sizes
are compiled in, and the lengths of tables are rounded up, so chains, edits and most refits share one program.
"""

import math
from dataclasses import asdict, dataclass
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from upest.pipeline.bearak2020.nuts.centring import centring, following, implied_data
from upest.pipeline.bearak2020.nuts.coordinates import (
    Shapes,
    countries,
    country_shapes,
    shapes_taken,
    taking,
    upper_levels,
)
from upest.pipeline.bearak2020.nuts.model import (
    ERRORS,
    areas,
    handed_down,
    level_terms,
    log_likelihood,
    rates,
    upper_terms,
)
from upest.pipeline.bearak2020.observations import FAMILIES, Names
from upest.pipeline.bearak2020.parameters import HYPERPARAMETERS
from upest.pipeline.bearak2020.starts import read_evidence, rough_nodes
from upest.pipeline.sample.engine import Arrays, Job
from upest.pipeline.sample.hmc.chain import BlockedChain, BlockedPosterior
from upest.pipeline.sample.hmc.sweep import STILL, Evaluated, Layout
from upest.pipeline.sample.hmc.transform import Transform, evaluated, unfused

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


class Rows:
    """One family's part of the data list, from which the table for any set of countries is cut.

    A table has `rows`, and the `segments` that their modelled totals sum. Spares pad both to a fixed length.
    """

    def __init__(self, data: Arrays, d: Names, letter: str) -> None:
        family = FAMILIES[letter]
        self.columns = {name: data[f"{name}_{letter}"] for name in ("y", "side")} | family.columns(data)
        totals = [data[f"{name}_{letter}"].astype(int) - 1 for name in family.totals]
        segments = [
            np.array([s for k in total for s in range(d.first_k[k], d.last_k[k] + 1)], int)
            for total in totals
        ]
        first = totals[0]
        self.country = d.country_s[d.first_k[first]]
        self.row = np.repeat(np.arange(len(first)), d.last_k[first] - d.first_k[first] + 1)
        self.cell = (d.outcome_s * d.n_p + d.period_s)[segments[0]]
        women_sf = d.women_sf.T.reshape(-1, len(d.women_cpf))  # with no segments it has lost an axis
        self.women = np.stack([women_sf[each] for each in segments])
        # Each country's numbers of rows and of segments, as (2, country).
        self.load = np.stack(
            [np.bincount(x, minlength=d.n_c) for x in (self.country, self.country[self.row])]
        )

    def table(self, countries: np.ndarray, width: int, rows: int, segments: int) -> dict[str, Arrays]:
        """Cut the table for `countries`, the first of `width` columns, and pad its rows and segments."""
        column = np.full(self.load.shape[1], -1)
        column[countries] = np.arange(len(countries))
        own = np.flatnonzero(column[self.country] >= 0)
        parts = np.flatnonzero(column[self.country[self.row]] >= 0)

        def filled(x: np.ndarray, length: int, spare: float = 0) -> np.ndarray:
            return np.concatenate([x, np.full((length - len(x), *x.shape[1:]), spare, x.dtype)])

        # A spare row has values of 1, and a spare segment no women, so neither divides by 0.
        table = {name: filled(x[own], rows, x.dtype.kind == "f") for name, x in self.columns.items()}
        table |= {"real": np.arange(rows) < len(own), "column": filled(column[self.country[own]], rows)}
        cell = self.cell[parts] * width + column[self.country[self.row[parts]]]
        return {
            "rows": table,
            "segments": {
                "row": filled(np.searchsorted(own, self.row[parts]), segments, rows),  # spare ones drop out
                "cell": filled(cell, segments),
                "women": np.stack([filled(x[parts], segments) for x in self.women]),
            },
        }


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
        # A country's load and a tile's room count columns, and then each family's rows and segments.
        self.load = np.vstack([np.ones(d.n_c), *(rows.load for rows in self._rows.values())]).T
        self.count = math.ceil(d.n_c / self.sizes.n_c)  # of tiles
        mean = np.maximum(self.load.sum(axis=0) / self.count, small * SMALL_ROOM)
        self.room = np.array([self.sizes.n_c, *map(rounded_up, mean[1:] * (SLACK if self.count > 1 else 1))])
        while (dealt := self._deal()) is None:
            self.room[1:] = [rounded_up(x + 1) for x in self.room[1:]]
        self.dealt = dealt

    def _deal(self) -> list[np.ndarray] | None:
        """Deal the countries, those with most data first, each to the tile that it leaves least full."""
        load, used = self.load / self.room, np.zeros((self.count, len(self.room)))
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
        width, room = self.sizes.n_c, self.room[1:].reshape(-1, 2)
        columns = np.pad(countries, (0, width - len(countries)))
        tile = jax.tree.map(lambda x: x[..., columns], self._countries)
        tile["region_c"][len(countries) :] = 0
        tables = zip(self._rows.items(), room, strict=True)
        return tile | {"observations": {k: rows.table(countries, width, *n) for (k, rows), n in tables}}

    def tiles(self, dealt: list[np.ndarray]) -> Tree:
        """Stack `count` tiles, so that one program serves. Spare ones repeat the last, and go unread."""
        tiles = [self.tile(countries) for countries in dealt]
        return jax.tree.map(lambda *x: np.stack(x), *tiles, *tiles[-1:] * (self.count - len(tiles)))


def country_density(d: Names, position: Array, given: dict[str, Array], errors: Names) -> tuple[Array, Names]:
    """Return the log density as (country,), and the nodes. `position` is (member, country)."""
    transform = Transform(d, taking(position, country_shapes(d.n_p, d.n_c)), **given)
    countries(transform)
    n = transform.n
    n.omega_cpf, n.alpha_cpm = rates(d, n)
    terms = evaluated([*transform.jacobian_terms(), *level_terms(d, n, of_countries=True)])
    prior = jnp.concatenate([x.reshape(-1, d.n_c) for x in terms]).sum(axis=0)
    return prior + log_likelihood(d, errors, *unfused((n.omega_cpf, n.alpha_cpm))), n


def by_area(d: Names, terms: list[Array]) -> Array:
    """Sum terms whose last axis runs over the areas, those below the world, or the clusters.

    Any other term is the world's. One whose length happens to match is split among areas, which does no
    harm, since it changes only in a sweep that moves everything as one.
    """
    along = {d.n_q: np.arange(1, d.n_q + 1), d.n_a - 1: np.arange(1, d.n_a), d.n_a: np.arange(d.n_a)}
    owners = [np.broadcast_to(along.get(x.shape[-1], 0) if x.ndim else 0, x.shape).ravel() for x in terms]
    return jax.ops.segment_sum(jnp.concatenate([x.ravel() for x in terms]), np.concatenate(owners), d.n_a)


@dataclass(frozen=True)
class Density:
    """The log density. Its fields are all that is compiled in."""

    sizes: Sizes
    shapes: Shapes  # of the hyperparameters' coordinates
    upper_tiles: int

    def upper(self, position: Array, data: Tree) -> tuple[tuple[Array, Tree, Tree], tuple[Array, Tree]]:
        d = self.sizes.with_data(data["constants"], data["upper"])
        transform = Transform(d, taking(position.swapaxes(1, 2).ravel()[data["upper_cells"]], self.shapes))
        upper_levels(transform)
        n = transform.n
        terms = evaluated([*transform.jacobian_terms(), *upper_terms(d, n)])
        total = jnp.concatenate([x.ravel() for x in terms]).sum()
        read_below = handed_down(d, n), {name: vars(n)[name] for name in ERRORS}
        return (total, *read_below), (by_area(d, terms), vars(n))

    def __call__(self, position: Array, tiles: Array, data: Tree) -> Evaluated:
        first, width = self.upper_tiles, self.sizes.n_c
        (_, down, errors), pull_back, (area_terms, nodes) = jax.vjp(
            lambda x: self.upper(x, data), position[:first], has_aux=True
        )
        # Countries read one table, since a lookup of many numbers costs little more than a lookup of one.
        shapes = tuple((name, (*x.shape[:-1], width)) for name, x in down.items())
        table, as_parts = jax.vjp(self._table, down)

        def tile_density(own: Array, table: Array, errors: Tree, tile: Tree) -> tuple[Array, tuple]:
            take = taking(unfused(table[tile["region_c"]].T), shapes)
            d, given = self.sizes.with_data(data["constants"], tile), {name: take(name) for name in down}
            terms, n = country_density(d, own, given, SimpleNamespace(**errors))
            return terms.sum(), (terms, n.omega_cpf, n.alpha_cpm)

        def add_tile(index: Array, sums: Any) -> Any:
            upper_slopes, stacked = sums
            tile = jax.tree.map(lambda x: x[index - first], data["tiles"])
            slopes, found = jax.grad(tile_density, (0, 1, 2), has_aux=True)(
                position[index], table, errors, tile
            )
            stacked = [x.at[index].set(own) for x, own in zip(stacked, (slopes[0], *found), strict=True)]
            return jax.tree.map(jnp.add, upper_slopes, slopes[1:]), stacked

        count, n_p = len(position), self.sizes.n_p
        stacked = [
            jnp.zeros((count, *shape, width)) for shape in (position.shape[1:2], (), (7, n_p), (2, n_p))
        ]
        start = jax.tree.map(jnp.zeros_like, (table, errors)), stacked
        (by_table, by_errors), (gradient, terms, omega, alpha) = jax.lax.fori_loop(
            first, tiles, add_tile, start
        )
        (upper,) = pull_back((jnp.ones(()), *as_parts(by_table), by_errors))
        # Every area's terms go to its block, and the world's to the block after those.
        terms = terms.ravel().at[: self.sizes.n_a].set(jnp.roll(area_terms, -1)).reshape(terms.shape)
        return Evaluated(terms, gradient.at[:first].set(upper), {"upper": nodes, "tiles": (omega, alpha)})

    def _table(self, down: Tree) -> Array:
        """Tabulate what is handed down, by area. Spare columns read row 0, so it passes no gradient."""
        table = jnp.concatenate([x.reshape(math.prod(x.shape[:-1]), self.sizes.n_a) for x in down.values()]).T
        return jnp.concatenate([jax.lax.stop_gradient(table[:1]), table[1:]])


def _upper_cells(d: Names, shapes: Shapes) -> tuple[np.ndarray, int]:
    """Return the cell of each of the hyperparameters' coordinates, and how many of those are not spare."""
    ends = np.cumsum([math.prod(shape) for _, shape in shapes])
    parts = np.split(np.arange(ends[-1]), ends[:-1])
    index = {name: part.reshape(shape) for (name, shape), part in zip(shapes, parts, strict=True)}
    index["beta_v"], spare = np.split(index["beta_v"], [d.n_v])
    index["rho_t"], unused = np.split(index["rho_t"], [d.n_t])
    levels, steps = index.pop("area levels"), index.pop("area steps")
    of_areas = np.vstack([levels[:, 1:], steps.reshape(-1, d.n_a - 1)]).T
    order = np.concatenate([of_areas.ravel(), levels[:, 0], *(part.ravel() for part in index.values())])
    return np.argsort(np.concatenate([order, spare, unused])), len(order)


class Posterior(BlockedPosterior):
    """The blocks and their groups, which are numbered: the countries, then the world and its areas."""

    def __init__(self, data: Arrays) -> None:
        self.arguments = arguments = Arguments(data)
        self.d, d, sizes = arguments.d, arguments.d, arguments.sizes
        upper_data = sizes.with_data(*jax.tree.map(jnp.asarray, (arguments.constants, arguments.upper)))
        shapes = shapes_taken(lambda take: upper_levels(Transform(upper_data, take)))
        self.upper_cells, real_upper = _upper_cells(d, shapes)
        members = sum(math.prod(shape) for _, shape in country_shapes(d.n_p, 1))
        upper = math.ceil(len(self.upper_cells) / members)  # blocks, with room for spare cells
        self.real = np.arange((d.n_c + upper) * members).reshape(-1, members) < d.n_c * members + real_upper
        self.density: Density = Density(sizes, shapes, math.ceil(upper / sizes.n_c))
        self.layout = self._layout(arguments.dealt)

        def by_block(countries: np.ndarray, areas: np.ndarray) -> np.ndarray:
            return np.concatenate([countries, areas[1:], np.full(upper - d.n_a + 1, STILL)])

        own, is_region = d.n_c + np.arange(d.n_a), np.arange(d.n_a) > d.n_q
        self.groups = {
            "country": by_block(np.arange(d.n_c), np.full(d.n_a, STILL)),
            "region": by_block(own[d.region_c], np.where(is_region, own, STILL)),
            "world": np.full(d.n_c + upper, d.n_c),
        }

    def fit_one_tile(self, blocks: np.ndarray) -> bool:
        needed = self.arguments.load[blocks[blocks < self.d.n_c]].sum(axis=0)
        return self.arguments.count > 1 and bool((needed <= self.arguments.room).all())

    def layout_of(self, blocks: np.ndarray) -> Layout:
        return self._layout([blocks[blocks < self.d.n_c]])

    def _layout(self, dealt: list[np.ndarray]) -> Layout:
        arguments, first, width = self.arguments, self.density.upper_tiles, self.arguments.sizes.n_c
        blocks = np.full((first + arguments.count, width), STILL)
        blocks.flat[: len(self.real) - self.d.n_c] = np.arange(self.d.n_c, len(self.real))
        for row, tile in zip(blocks[first:], dealt, strict=False):
            row[: len(tile)] = tile
        data = {
            "constants": arguments.constants,
            "upper": arguments.upper,
            "upper_cells": self.upper_cells,
            "tiles": arguments.tiles(dealt),
        }
        return Layout(blocks, jax.device_put(data))

    def nodes(self, found: dict) -> Arrays:
        nodes = {name: np.atleast_1d(np.asarray(x)).T for name, x in found["upper"].items()}
        nodes["beta_v"], nodes["rho_t"] = nodes["beta_v"][: self.d.n_v], nodes["rho_t"][: self.d.n_t]
        for name, x in zip(("omega_cpf", "alpha_cpm"), found["tiles"], strict=True):
            nodes[name] = self.layout.unpacked(x, len(self.real))[: self.d.n_c].swapaxes(1, 2)
        return {name: x for name, x in nodes.items() if x.size}


def open_chain(job: Job, start: Arrays, seed: int, state: Arrays | None = None) -> BlockedChain:
    """Open a chain. It ignores `start`, and begins at random around the centre of all starts."""
    return BlockedChain(Posterior(job.data), job, seed, state)
