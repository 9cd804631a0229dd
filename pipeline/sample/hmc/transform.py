"""One pass from unbounded coordinates to the model's nodes, from the top of the hierarchy down.

Any smooth map onto a node's bounds leaves the posterior exact. But a step's standard deviation is tiny, so
near a bound its density changes sharply unless the map follows the prior's own quantiles, as
`normal_quantile` and `t3_quantile` do. Arrays are joined before a formula is applied, because on arrays this
small a gradient's time goes with the number of kernels.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

type Term = tuple  # a log density, followed by its arguments

LOGISTIC = 1.7  # sigmoid(1.7 u) is within 0.01 of the normal distribution function
T3_SCALE = 2.04  # sigmoid(3 asinh(t / 2.04)) has t3's peak and its tails
NORMAL_PEAK = 2.55  # sigmoid(t sqrt(2.55 + t^2 / 4)) has the normal's
REACH = 6.5  # standard deviations beyond a bound, past which a normal's log odds lose their precision
SOFTNESS = 0.05  # the width of a smooth maximum; a kink in a coordinate costs as much as one in the model
SLOWEST = 0.2  # the share of its slope that a map keeps past a ceiling, which is only a guess

type Quantile = Callable[..., tuple[Array, Array]]
type Step = Callable[[list[Array], list[Array], Any], tuple]


def unfused[T](x: T) -> T:
    """Keep the compiler from fusing a lookup or transpose into arithmetic, which stops it vectorising."""
    return jax.lax.optimization_barrier(x)


def flattened(rows: Sequence[Sequence[ArrayLike]]) -> tuple[list[Array], list[tuple[int, ...]]]:
    """Join the rows' arguments end to end, each broadcast to its row's shape. Also return those shapes.

    A last axis that all share is kept, since the compiler cannot vectorise a broadcast that was ravelled.
    """
    shapes = [jnp.broadcast_shapes(*map(np.shape, row)) for row in rows]
    last = shapes[0][-1:] if len({shape[-1:] for shape in shapes}) == 1 and all(shapes[0]) else ()
    columns = [
        jnp.concatenate(
            [jnp.broadcast_to(x, shape).reshape(-1, *last) for x, shape in zip(column, shapes, strict=True)],
            dtype=float,
        )
        for column in zip(*rows, strict=True)
    ]
    return columns, shapes


def unflattened(joined: Array, shapes: Sequence[tuple[int, ...]]) -> list[Array]:
    lengths = [math.prod(shape) // math.prod(joined.shape[1:]) for shape in shapes]
    parts = jnp.split(joined, np.cumsum(lengths)[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def evaluated(terms: Iterable[Term]) -> list[Array]:
    """Evaluate log densities, each given as a function and its arguments, and keep their order and shapes."""
    rows: dict[Callable[..., Array], dict[int, Sequence[ArrayLike]]] = {}
    for index, (function, *arguments) in enumerate(terms):
        rows.setdefault(function, {})[index] = arguments
    values: dict[int, Array] = {}
    for function, own in rows.items():
        columns, shapes = flattened(list(own.values()))
        values.update(zip(own, unflattened(unfused(function(*unfused(columns))), shapes), strict=True))
    return [values[index] for index in sorted(values)]


def softly_within(
    x: Array | float, width: Array | float, lower: Array | float, upper: Array | float
) -> Array:
    """Clip, with the corners rounded over `width`."""

    def excess(distance: Array) -> Array:
        size = jnp.where(distance > 0, distance, -distance)
        return jnp.where(distance > 0, distance, 0) + width**2 / (2 * (jnp.sqrt(size**2 + width**2) + size))

    return x + excess(jnp.asarray(lower - x)) - excess(jnp.asarray(x - upper))


def softly_highest(x: Array) -> Array:
    """Return a smooth maximum along the first axis."""
    return SOFTNESS * jax.nn.logsumexp(x / SOFTNESS, axis=0)


def linear(
    u: Array, location: Array | float, scale: Array | float, lower: Array | float, upper: Array | float
) -> tuple[Array, Array]:
    """Return `location + scale * u`, bent by a softplus at each bound, and its slope."""
    # A location far past a bound would need a coordinate just as far out, moving in step with it.
    width = scale / LOGISTIC
    free = softly_within(location, width, lower, upper) + scale * u
    above_lower, below_upper = free > lower, free < upper
    # Selections, not abs and clip, whose gradients at a tie would not cancel.
    a = jnp.exp(jnp.where(above_lower, lower - free, free - lower) / width)
    b = jnp.exp(jnp.where(below_upper, free - upper, upper - free) / width)
    clipped = jnp.where(above_lower, jnp.where(below_upper, free, upper), lower)
    slope = jnp.where(above_lower, jnp.where(below_upper, 1 - a * b, b - a), a - b) / ((1 + a) * (1 + b))
    return clipped + width * jnp.log((1 + a) / (1 + b)), scale * slope


def slowing(
    u: Array, location: Array, scale: Array, lower: Array, upper: Array, ceiling: Array
) -> tuple[Array, Array]:
    """Map as `linear` does, but move slowly past `ceiling`."""
    width = scale / LOGISTIC
    location = softly_within(location, width, lower, ceiling)
    past = (location + scale * u - ceiling) / width
    value, slope = linear(u - (1 - SLOWEST) * jax.nn.softplus(past) / LOGISTIC, location, scale, lower, upper)
    return value, slope * (1 - (1 - SLOWEST) * jax.nn.sigmoid(past))


def _log_odds(u: Array, a: Array, b: Array) -> tuple[Array, Array]:
    """Return the log odds of the point that `u` picks between odds of `a` and `1 / b`, and their slope."""
    odds = jnp.exp(LOGISTIC * u)
    below, above = a * (1 + b) + (1 + a) * odds, 1 + b + b * (1 + a) * odds
    return jnp.log(below / above), LOGISTIC * (odds * (1 + a) / below) * ((1 + b) / above) * (1 - a * b)


def _normal_log_odds(t: Array) -> tuple[Array, Array]:
    root = jnp.sqrt(NORMAL_PEAK + t * t / 4)
    return t * root, root + t * t / (4 * root)


def normal_deviate(log_odds: ArrayLike) -> tuple[Array, Array]:
    """Invert `_normal_log_odds`."""
    root = jnp.sqrt(NORMAL_PEAK**2 + jnp.square(log_odds))
    stretch = jnp.sqrt((root + NORMAL_PEAK) / 2)
    return jnp.asarray(log_odds) / stretch, stretch / root


def normal_quantile(
    u: Array, mean: Array, sd: Array | float, lower: Array | float, upper: Array | float
) -> tuple[Array, Array]:
    """Return a value that is `mean + sd * u` away from the bounds, and its slope.

    Where `mean` is only approximate, `u` can be dozens of standard deviations out. So this is `_log_odds`
    worked in logs.
    """
    mean = jnp.clip(mean, lower - REACH * sd, upper + REACH * sd)
    (a, _), (b, _) = _normal_log_odds((lower - mean) / sd), _normal_log_odds((mean - upper) / sd)
    z, z_slope = _normal_log_odds(u)
    z += jax.nn.softplus(a) - jax.nn.softplus(b)
    y_slope = jax.nn.sigmoid(z - a) * jax.nn.sigmoid(-z - b) * (1 - jnp.exp(a + b))
    t, t_slope = normal_deviate(jnp.logaddexp(a, z) - jax.nn.softplus(z + b))
    return mean + sd * t, sd * t_slope * y_slope * z_slope


def t3_quantile(
    u: Array, mean: Array, sd: Array | float, lower: Array | float, upper: Array | float
) -> tuple[Array, Array]:
    """Return roughly the quantile of a truncated t3 that `u` picks, and its slope."""

    def odds(s: Array) -> Array:
        far = jnp.sqrt(1 + s * s) + jnp.where(s > 0, s, -s)
        return jnp.where(s > 0, far, 1 / far) ** 3

    unit = T3_SCALE * sd
    y, slope = _log_odds(u, odds((lower - mean) / unit), odds((mean - upper) / unit))
    up, down = jnp.exp(y / 3), jnp.exp(-y / 3)
    return mean + unit * (up - down) / 2, unit * slope * (up + down) / 6


def first_step(d: SimpleNamespace) -> int:
    """Return the index of the step that follows no other: the first after the reference period, if any."""
    return min(d.p0, d.n_p - 2)


class Transform:
    """One pass that hands out coordinates, and collects the nodes `n` with their slopes.

    Each map replaces one coordinate by its node, given earlier nodes and coordinates yet to be replaced.
    So the Jacobian's determinant is the product of the maps' slopes.
    """

    def __init__(self, d: SimpleNamespace, take: Callable[..., Array], **given: Array) -> None:
        self.d, self.take = d, take  # take(name, *shape)
        self.n, self.slopes = SimpleNamespace(**given), list[ArrayLike]()

    def bounded(self, quantile: Quantile, *rows: tuple[ArrayLike, ...]) -> list[Array]:
        """Return each row's values. A row holds coordinates, a location, a scale and the two bounds."""
        columns, shapes = flattened(rows)
        values, slopes = unfused(quantile(*unfused(columns)))
        self.slopes += unflattened(slopes, shapes)
        return unflattened(values, shapes)

    def jacobian_terms(self) -> list[Term]:
        return [(jnp.log, slope) for slope in self.slopes]

    def persisted(self, own: Array, rho: Array) -> Array:
        """Return what persistence adds to each of some `own` steps. All are (step, area)."""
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
        """Sum, for each of (step, ...), the steps that lie between the reference period and it."""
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
        """Step one rate outwards from `start`, as (area,). `u`, `drift` and the result are (step, area)."""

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
        """Put the reference period's `level` among the (step, ...) of the others, to give (period, ...)."""
        before, after = jnp.split(others, [self.d.p0])
        return jnp.concatenate([before, level[None], after])
