"""One pass from unbounded coordinates to the model's nodes, from the top of the hierarchy down."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from upest.pipeline.bearak2020.nuts.batching import apart, flattened, unflattened
from upest.pipeline.bearak2020.nuts.model import Names, Term, first_step

type Quantile = Callable[..., tuple[Array, Array]]


class Transform:
    """Hands out coordinates, and collects the nodes `n` with their slopes.

    Each node depends on its own coordinate and on earlier ones only, so the Jacobian is triangular
    and its determinant is the product of the slopes.
    """

    def __init__(self, d: Names, take: Callable[..., Array], **given: Array) -> None:
        self.d, self.take = d, take  # take(name, *shape)
        self.n, self.slopes = SimpleNamespace(**given), list[ArrayLike]()

    def bounded(self, quantile: Quantile, *rows: tuple[ArrayLike, ...]) -> list[Array]:
        """Map each row's coordinates, location, scale, lower and upper bound to values."""
        columns, shapes = flattened(rows)
        values, slopes = apart(quantile(*apart(columns)))
        self.slopes += unflattened(slopes, shapes)
        return unflattened(values, shapes)

    def jacobian_terms(self) -> list[Term]:
        return [(jnp.log, slope) for slope in self.slopes]

    def persisted(self, u: Array, rho: Array) -> Array:
        """Turn independent shocks, by step and area, into steps that go on as `rho` has them."""
        if self.d.n_p == 1:
            return u
        first, shocks = first_step(self.d), jnp.split(u, len(u))
        self.slopes.append(jnp.broadcast_to(stationary := jax.lax.rsqrt(1 - rho**2), shocks[first].shape))
        steps = {first: stationary * shocks[first]}
        for k in (*range(first + 1, len(u)), *range(first - 1, -1, -1)):
            # Steps before the reference period run backwards in time, so the sign turns there.
            nearer = steps[k - 1] if k > first else -steps[k + 1] if k + 1 == self.d.p0 else steps[k + 1]
            steps[k] = rho * nearer + shocks[k]
        return jnp.concatenate([steps[k] for k in range(len(u))])

    def leading_to(self, steps: Array) -> Array:
        """For each step, the sum of the steps that lie between the reference period and it."""
        p0, zero, sums = self.d.p0, jnp.zeros_like(steps[:1]), dict[int, Array]()
        if self.d.n_p == 1:
            return steps
        rows = jnp.split(steps, len(steps))
        for k in (*range(p0 - 1, -1, -1), *range(p0, len(rows))):
            nearer = k + 1 if k < p0 else k - 1
            sums[k] = zero if k in (p0 - 1, p0) else sums[nearer] + rows[nearer]
        return jnp.concatenate([sums[k] for k in range(len(rows))])

    def walk(
        self,
        quantile: Quantile,
        u: Array,
        start: Array,
        drift: Array,
        sd: Array,
        lower: Array,
        upper: ArrayLike,
    ) -> Array:
        """Take the steps one after another, for a rate whose bounds often move it."""
        p0 = self.d.p0
        if self.d.n_p == 1:
            return u

        def outwards(x: Array) -> Array:  # its own inverse
            before, after = jnp.split(x, [p0])
            return jnp.concatenate([before[::-1], after])

        def take_step(last: Any, inputs: Any) -> tuple[Any, Any]:
            turns, u, drift, lower, upper = inputs
            value, slope = quantile(u, jnp.where(turns, start, last) + drift, sd, lower, upper)
            return value, (value, slope)

        turns = np.arange(len(u)) == p0
        inputs = (turns, *map(outwards, (u, drift, lower, jnp.broadcast_to(upper, lower.shape))))
        scan: Any = jax.lax.scan
        _, (values, slopes) = scan(take_step, start, inputs)
        self.slopes.append(slopes)
        return outwards(values)

    def by_period(self, level: Array, others: Array) -> Array:
        """Put the reference period among the others."""
        before, after = jnp.split(others, [self.d.p0])
        return jnp.concatenate([before, level[None], after])
