"""A study's log density and its gradient: the hyperparameters once, then the countries a tile at a time.

A position is (tile, member, column) here. The hyperparameters' blocks fill the first tiles.
"""

import math
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from upest.pipeline.bearak2020.nuts.arguments import Arguments, Sizes, Tree
from upest.pipeline.bearak2020.nuts.coordinates import (
    Shapes,
    countries,
    country_shapes,
    shapes_taken,
    taking,
    upper_levels,
)
from upest.pipeline.bearak2020.nuts.likelihood import ERRORS, log_likelihood
from upest.pipeline.bearak2020.nuts.model import handed_down, level_terms, rates, upper_terms
from upest.pipeline.bearak2020.observations.family import Names
from upest.pipeline.sample.engine import Arrays, Job
from upest.pipeline.sample.hmc.chain import BlockedChain, BlockedPosterior
from upest.pipeline.sample.hmc.sweep import STILL, Evaluated, Layout
from upest.pipeline.sample.hmc.transform import Transform, evaluated, unfused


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
        # As one table, since a lookup of many numbers costs little more than a lookup of one.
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
    areas = np.vstack([levels[:, 1:], steps.reshape(-1, d.n_a - 1)]).T
    order = np.concatenate([areas.ravel(), levels[:, 0], *(part.ravel() for part in index.values())])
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
        return self.arguments.fit_one_tile(blocks[blocks < self.d.n_c])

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
