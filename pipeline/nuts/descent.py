"""One pass from unbounded coordinates to the model's nodes, from the top of the hierarchy down."""

from collections.abc import Callable
from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from upest.pipeline.nuts.batching import flattened, unflattened
from upest.pipeline.nuts.model import Names

type Quantile = Callable[..., tuple[Array, Array]]


class Descent:
    """Hands out coordinates, and collects the nodes `n` with their slopes.

    Each node depends on its own coordinate and on earlier ones only, so the Jacobian is triangular
    and its determinant is the product of the slopes.
    """

    def __init__(self, d: Names, take: Callable[..., Array]) -> None:
        self.d, self.take = d, take  # take(name, *shape)
        self.n, self.slopes = SimpleNamespace(), list[ArrayLike]()

    def bounded(self, quantile: Quantile, *rows: tuple[ArrayLike, ...]) -> list[Array]:
        """Map each row's coordinates, location, scale, lower and upper bound to values."""
        columns, shapes = flattened(rows)
        values, slopes = quantile(*columns)
        self.slopes.append(slopes)
        return unflattened(values, shapes)

    def log_jacobian(self) -> Array:
        return jnp.log(jnp.concatenate([jnp.ravel(slope) for slope in self.slopes])).sum()

    def leading_to(self, steps: Array) -> Array:
        """For each step, the sum of the steps that lie between the reference period and it."""
        p0, zero = self.d.p0, jnp.zeros_like(steps[:1])
        rows, sums = jnp.split(steps, len(steps)) if len(steps) else [], {}
        for k in (*range(p0 - 1, -1, -1), *range(p0, len(rows))):
            nearer = k + 1 if k < p0 else k - 1
            sums[k] = zero if k in (p0 - 1, p0) else sums[nearer] + rows[nearer]
        return jnp.concatenate([sums[k] for k in range(len(rows))]) if rows else steps

    def pushed(self, ends: Array, lower: Array) -> Array:
        """For each step, how far `lower` has already lifted a free walk that would reach `ends`."""
        p0, zero = self.d.p0, jnp.zeros_like(ends[:1])
        rows, lifts = jnp.split(lower - ends, len(ends)) if len(ends) else [], {}
        for k in (*range(p0 - 1, -1, -1), *range(p0, len(rows))):
            nearer = k + 1 if k < p0 else k - 1
            lifts[k] = zero if k in (p0 - 1, p0) else jnp.maximum(lifts[nearer], rows[nearer])
        return jnp.concatenate([lifts[k] for k in range(len(rows))]) if rows else ends

    def by_period(self, level: Array, others: Array) -> Array:
        """Put the reference period among the others."""
        before, after = jnp.split(others, [self.d.p0])
        return jnp.concatenate([before, level[None], after])
