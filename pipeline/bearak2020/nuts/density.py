"""The log density by block, and its gradient: the upper levels once, then the countries a tile at a time.

A position is (tile, member, column) here. The upper levels' blocks fill the first tiles.
"""

import math
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from upest.pipeline.bearak2020.nuts.arguments import Sizes, Tree
from upest.pipeline.bearak2020.nuts.coordinates import Shapes, country_shapes, taking
from upest.pipeline.bearak2020.nuts.country_level import countries
from upest.pipeline.bearak2020.nuts.likelihood import ERRORS, log_likelihood
from upest.pipeline.bearak2020.nuts.model import Names, country_terms, handed_down, rates, upper_terms
from upest.pipeline.bearak2020.nuts.upper_levels import upper_levels
from upest.pipeline.sample.hmc.batching import apart, evaluated
from upest.pipeline.sample.hmc.integrator import Evaluated
from upest.pipeline.sample.hmc.transform import Transform


def country_density(d: Names, position: Array, given: dict[str, Array], errors: Names) -> tuple[Array, Names]:
    """Each country's terms and its nodes. `position` is (member, country), and `given` is handed down."""
    transform = Transform(d, taking(position, country_shapes(d.n_p, d.n_c)), **given)
    countries(transform)
    n = transform.n
    n.omega_cpf, n.alpha_cpm = rates(d, n)
    terms = evaluated([*transform.jacobian_terms(), *country_terms(d, n)])
    prior = jnp.concatenate([x.reshape(-1, d.n_c) for x in terms]).sum(axis=0)
    return prior + log_likelihood(d, errors, *apart((n.omega_cpf, n.alpha_cpm))), n


def by_area(d: Names, terms: list[Array]) -> Array:
    """Sum terms whose last axis runs over the areas, those below the world, or the clusters.

    Any other is the world's. It does no harm if its length passes it for an area's, since it changes only
    in a sweep that moves everything as one.
    """
    along = {d.n_q: np.arange(1, d.n_q + 1), d.n_a - 1: np.arange(1, d.n_a), d.n_a: np.arange(d.n_a)}
    owners = [np.broadcast_to(along.get(x.shape[-1], 0) if x.ndim else 0, x.shape).ravel() for x in terms]
    return jax.ops.segment_sum(jnp.concatenate([x.ravel() for x in terms]), np.concatenate(owners), d.n_a)


@dataclass(frozen=True)
class Density:
    """Its fields are all that is compiled in."""

    sizes: Sizes
    shapes: Shapes  # of the upper levels' coordinates
    upper_tiles: int

    def upper(self, position: Array, data: Tree) -> tuple[tuple[Array, Tree, Tree], tuple[Array, Tree]]:
        d = self.sizes.with_data(data["constants"], data["upper"])
        transform = Transform(d, taking(position.swapaxes(1, 2).ravel()[data["upper_cells"]], self.shapes))
        upper_levels(transform)
        n = transform.n
        terms = evaluated([*transform.jacobian_terms(), *upper_terms(d, n)])
        total = jnp.concatenate([x.ravel() for x in terms]).sum()
        return (total, handed_down(d, n), {name: vars(n)[name] for name in ERRORS}), (
            by_area(d, terms),
            vars(n),
        )

    def __call__(self, position: Array, tiles: Array, data: Tree) -> Evaluated:
        first, width = self.upper_tiles, self.sizes.n_c
        (_, down, errors), pull_back, (area_terms, nodes) = jax.vjp(
            lambda x: self.upper(x, data), position[:first], has_aux=True
        )
        # As one table, since a lookup of many numbers costs little more than a lookup of one.
        shapes = tuple((name, (*x.shape[:-1], width)) for name, x in down.items())
        table, as_parts = jax.vjp(self._table, down)

        def tile_density(own: Array, table: Array, errors: Tree, tile: Tree) -> tuple[Array, tuple]:
            take = taking(apart(table[tile["region_c"]].T), shapes)
            d, given = self.sizes.with_data(data["constants"], tile), {name: take(name) for name in down}
            terms, n = country_density(d, own, given, SimpleNamespace(**errors))
            return terms.sum(), (terms, n.omega_cpf, n.alpha_cpm)

        def add_tile(index: Array, sums: Any) -> Any:
            above, stacked = sums
            tile = jax.tree.map(lambda x: x[index - first], data["tiles"])
            slopes, found = jax.grad(tile_density, (0, 1, 2), has_aux=True)(
                position[index], table, errors, tile
            )
            stacked = [x.at[index].set(own) for x, own in zip(stacked, (slopes[0], *found), strict=True)]
            return jax.tree.map(jnp.add, above, slopes[1:]), stacked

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
        """A row for each area. Spare columns read the world's, and so pass no gradient up."""
        table = jnp.concatenate([x.reshape(math.prod(x.shape[:-1]), self.sizes.n_a) for x in down.values()]).T
        return jnp.concatenate([jax.lax.stop_gradient(table[:1]), table[1:]])
