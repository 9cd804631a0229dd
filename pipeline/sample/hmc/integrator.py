"""Leapfrog steps for many blocks at once, each with its own step size and mass matrix.

BlackJAX's integrators carry one log density, where each block's accept step needs its own. Arrays are
(tile, member, column), and a column is a block.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array


class Evaluated(NamedTuple):
    terms: Any  # of the log density, by (tile, column)
    gradient: Any
    nodes: Any


class End(NamedTuple):
    position: Any
    first_energy: Any  # by (tile, column)
    last_energy: Any
    evaluated: Evaluated


def trajectory(
    density: Callable[[Array, Array, Any], Evaluated],
    position: Array,
    momentum: Array,
    step_size: Array,
    steps: Array,
    inverse_mass: Array,
    tiles: Array,
    data: Any,
) -> End:
    """No cell moves whose step size is 0, and only the first `tiles` are read. With no `steps`, evaluate."""
    density = jax.jit(density)  # so that it is traced once

    def velocity(momentum: Array) -> Array:
        def of_tile(index: Array, found: Array) -> Array:
            # A sum of products, which the compiler vectorises where it does not a dot product.
            pairs = zip(jnp.unstack(inverse_mass[index]), jnp.unstack(momentum[index]), strict=True)
            return found.at[index].set(sum(column * weight for column, weight in pairs))

        return jax.lax.fori_loop(0, tiles, of_tile, jnp.zeros_like(momentum))

    def moved(x: Array, size: Array, rate: Array) -> Array:
        return jnp.where(size == 0, x, x + size * rate)  # another block's NaN must not reach a still one

    def step(index: Array, state: tuple[Array, Array, Array, End]) -> tuple[Array, Array, Array, End]:
        """Evaluate at `position`, and then move on. The density appears once, which halves compiling."""
        position, momentum, _, end = state
        found = density(position, tiles, data)
        kick = jnp.where(index == 0, 0.5, 1) - jnp.where(index == steps, 0.5, 0)
        momentum = moved(momentum, kick * step_size, found.gradient)
        speed = velocity(momentum)
        end = End(position, jnp.where(index == 0, -found.terms, end.first_energy), -found.terms, found)
        return moved(position, step_size, speed), momentum, speed, end

    found = jax.tree.map(jnp.zeros_like, jax.eval_shape(density, position, tiles, data))
    start = position, momentum, momentum, End(position, found.terms, found.terms, found)
    _, momentum, speed, end = jax.lax.fori_loop(0, steps + 1, step, start)
    return end._replace(last_energy=end.last_energy + (momentum * speed).sum(axis=1) / 2)
