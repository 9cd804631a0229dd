"""Smooth maps from the whole line onto an interval, each with its slope.

A coordinate goes through the quantile function of a truncated distribution that resembles the
node's prior, so it stays near a standard normal however the prior's mean, scale and bounds move.
Any such map leaves the posterior exact; a good one makes it easy.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array

LOGISTIC = 1.7  # sigmoid(1.7 u) is within 0.01 of the normal distribution function
REACH = 12  # scales outside the interval, past which a location is held, lest areas underflow


def light(u: Array, location: Array, scale: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """For a normal prior, by way of the logistic. Far from the bounds it is `location + scale * u`."""
    location, unit = jnp.clip(location, lower - REACH * scale, upper + REACH * scale), scale / LOGISTIC
    a, b, odds = jnp.exp((lower - location) / unit), jnp.exp((location - upper) / unit), jnp.exp(LOGISTIC * u)
    below, above = a * (1 + b) + (1 + a) * odds, 1 + b + b * (1 + a) * odds
    slope = scale * odds * (1 + a) * (1 + b) * (1 - a * b) / (below * above)
    return location + unit * jnp.log(below / above), slope


def heavy(u: Array, location: Array, scale: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """For a t3 prior, by way of t2, whose quantiles are algebraic."""

    def areas(bound: Array) -> tuple[Array, Array]:
        t = (bound - location) / scale
        root = jnp.sqrt(2 + t * t)
        tail = 1 / (root * (root + jnp.abs(t)))
        return jnp.where(t < 0, tail, 1 - tail), jnp.where(t < 0, 1 - tail, tail)

    (below_a, above_a), (below_b, above_b), odds = areas(lower), areas(upper), jnp.exp(LOGISTIC * u)
    below, above = below_a + below_b * odds, above_a + above_b * odds
    spread = jax.lax.rsqrt(2 * below * above)
    slope = scale * LOGISTIC * (below_b * above_a - below_a * above_b) * odds * (1 + odds) * spread**3
    return location + scale * (below - above) * spread, slope


def heavy_unbounded(u: Array) -> Array:
    """What `heavy` gives around 0, with scale 1 and no bounds."""
    root = jnp.exp(LOGISTIC * u / 2)
    return (root - 1 / root) / math.sqrt(2)
