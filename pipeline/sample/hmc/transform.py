"""One pass from unbounded coordinates to the model's nodes, from the top of the hierarchy down."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from upest.pipeline.sample.hmc.batching import Term, apart, flattened, unflattened

type Quantile = Callable[..., tuple[Array, Array]]
type Step = Callable[[list[Array], list[Array], Any], tuple]


def first_step(d: SimpleNamespace) -> int:
    """The step that follows no other: that after the reference period, or else that before it."""
    return min(d.p0, d.n_p - 2)


class Transform:
    """Hands out coordinates, and collects the nodes `n` with their slopes.

    Each map replaces one coordinate by its node, given earlier nodes and coordinates yet to be replaced.
    So the Jacobian's determinant is the product of the maps' slopes.
    """

    def __init__(self, d: SimpleNamespace, take: Callable[..., Array], **given: Array) -> None:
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

    def persisted(self, own: Array, rho: Array) -> Array:
        """What persistence adds to each of some `own` steps. Both are by step and area."""
        d, first = self.d, first_step(self.d)
        if d.n_p == 1:
            return own
        rows, rhos = jnp.split(own, len(own)), jnp.split(rho, len(own))
        added = {first: jnp.zeros_like(rows[first])}
        for k in (*range(first + 1, len(own)), *range(first - 1, -1, -1)):
            nearer = k - 1 if k > first else k + 1
            # Steps before the reference period run backwards in time, so the sign turns there.
            added[k] = (-1 if k + 1 == d.p0 else 1) * rhos[k] * (rows[nearer] + added[nearer])
        return jnp.concatenate([added[k] for k in range(len(own))])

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
        self, quantile: Quantile, u: Array, start: Array, drift: Array, sd: Array, *bounds: ArrayLike
    ) -> Array:
        """Take the steps of one rate whose bounds often move it."""

        def take_step(last: list[Array], none: list[Array], given: list[Array]) -> tuple:
            u, drift, *bounds = given
            value, slope = quantile(u, last[0] + drift, sd, *bounds)
            return [value], none, [slope]

        return self.walk_together(take_step, [start], jnp.broadcast_arrays(u, drift, *bounds))[0]

    def walk_together(
        self, take_step: Step, start: list[Array], given: Any, persisting: int = 0
    ) -> list[Array]:
        """Take some rates' steps in turn: first those after the reference period, then those before.

        `given` holds arrays by step. `take_step` gets the last rates, the `persisting` own steps that led to
        them, and its row of `given`. It returns the new rates, own steps and slopes.
        """
        p0, count = self.d.p0, self.d.n_p - 1
        if count == 0:
            return [x[None][:0] for x in start]

        def in_turn(x: Array) -> Array:
            before, after = jnp.split(x, [p0])
            return jnp.concatenate([after, before[::-1]])

        def in_order(x: Array) -> Array:
            after, before = jnp.split(x, [count - p0])
            return jnp.concatenate([before[::-1], after])

        def one_step(state: Any, inputs: Any) -> tuple[Any, Any]:
            (rates, own, first_own), (index, row) = state, inputs
            turned = start, [-x for x in first_own]
            rates, own = jax.tree.map(partial(jnp.where, index == count - p0), turned, (rates, own))
            rates, own, slopes = take_step(rates, own, row)
            first_own = jax.tree.map(partial(jnp.where, index == 0), own, first_own)
            return (rates, own, first_own), (rates, slopes)

        none = [jnp.zeros_like(start[0])] * persisting
        scan: Any = jax.lax.scan
        inputs = np.arange(count), jax.tree.map(in_turn, given)
        _, (paths, slopes) = scan(one_step, (start, none, none), inputs)
        self.slopes += slopes
        return [*map(in_order, paths)]

    def by_period(self, level: Array, others: Array) -> Array:
        """Put the reference period among the others."""
        before, after = jnp.split(others, [self.d.p0])
        return jnp.concatenate([before, level[None], after])
