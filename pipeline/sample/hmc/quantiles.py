"""Smooth maps from the whole line onto an interval, each with its slope.

Any such map leaves the posterior exact. But a step's standard deviation is tiny, so near a bound its
density changes sharply with the rates above it, unless the map follows the prior's own quantiles
closely. `normal_quantile` and `t3_quantile` do, each by a logistic curve in a warped variable.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

LOGISTIC = 1.7  # sigmoid(1.7 u) is within 0.01 of the normal distribution function
T3_SCALE = 2.04  # sigmoid(3 asinh(t / 2.04)) has t3's peak and its tails
NORMAL_PEAK = 2.55  # sigmoid(t sqrt(2.55 + t^2 / 4)) has the normal's
REACH = 6.5  # standard deviations beyond a bound, past which a normal's log odds lose their precision
SOFTNESS = 0.05  # of a smooth maximum: a kink in a coordinate costs as much energy as one in the model
SLOWEST = 0.2  # the share of its slope that a map keeps past a ceiling, which is only a guess


def softly_within(
    x: Array | float, width: Array | float, lower: Array | float, upper: Array | float
) -> Array:
    """Clip, with the corners rounded over `width`."""

    def excess(distance: Array) -> Array:
        size = jnp.where(distance > 0, distance, -distance)
        return jnp.where(distance > 0, distance, 0) + width**2 / (2 * (jnp.sqrt(size**2 + width**2) + size))

    return x + excess(jnp.asarray(lower - x)) - excess(jnp.asarray(x - upper))


def softly_highest(x: Array) -> Array:
    """Along the first axis."""
    return SOFTNESS * jax.nn.logsumexp(x / SOFTNESS, axis=0)


def linear(
    u: Array, location: Array | float, scale: Array | float, lower: Array | float, upper: Array | float
) -> tuple[Array, Array]:
    """`location + scale * u`, bent by a softplus at each bound."""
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
    """As `linear`, but moving slowly past `ceiling`."""
    width = scale / LOGISTIC
    location = softly_within(location, width, lower, ceiling)
    past = (location + scale * u - ceiling) / width
    value, slope = linear(u - (1 - SLOWEST) * jax.nn.softplus(past) / LOGISTIC, location, scale, lower, upper)
    return value, slope * (1 - (1 - SLOWEST) * jax.nn.sigmoid(past))


def _log_odds(u: Array, a: Array, b: Array) -> tuple[Array, Array]:
    """Of the point that `u` picks between bounds whose odds are `a` and `1 / b`, with its slope."""
    odds = jnp.exp(LOGISTIC * u)
    below, above = a * (1 + b) + (1 + a) * odds, 1 + b + b * (1 + a) * odds
    return jnp.log(below / above), LOGISTIC * (odds * (1 + a) / below) * ((1 + b) / above) * (1 - a * b)


def _normal_log_odds(t: Array) -> tuple[Array, Array]:
    root = jnp.sqrt(NORMAL_PEAK + t * t / 4)
    return t * root, root + t * t / (4 * root)


def normal_deviate(log_odds: ArrayLike) -> tuple[Array, Array]:
    """The inverse of `_normal_log_odds`."""
    root = jnp.sqrt(NORMAL_PEAK**2 + jnp.square(log_odds))
    stretch = jnp.sqrt((root + NORMAL_PEAK) / 2)
    return jnp.asarray(log_odds) / stretch, stretch / root


def normal_quantile(
    u: Array, mean: Array, sd: Array | float, lower: Array | float, upper: Array | float
) -> tuple[Array, Array]:
    """`mean + sd * u` away from the bounds.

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
    def odds(s: Array) -> Array:
        far = jnp.sqrt(1 + s * s) + jnp.where(s > 0, s, -s)
        return jnp.where(s > 0, far, 1 / far) ** 3

    unit = T3_SCALE * sd
    y, slope = _log_odds(u, odds((lower - mean) / unit), odds((mean - upper) / unit))
    up, down = jnp.exp(y / 3), jnp.exp(-y / 3)
    return mean + unit * (up - down) / 2, unit * slope * (up + down) / 6
