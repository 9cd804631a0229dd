"""Truncated normal and t3 log densities that hold far into the tails in single precision."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

ROOT_3 = math.sqrt(3)
LOG_ROOT_2_PI = 0.5 * math.log(2 * math.pi)
UNBOUNDED = 1e3  # as a bound on a log, as good as infinity, and it keeps gradients finite
NARROW = 0.01  # in standard deviations; below this the mass is density times width


def _normal(z: Array) -> Array:
    return -0.5 * z * z - LOG_ROOT_2_PI


def _t3(z: Array) -> Array:
    return math.log(6 * ROOT_3 / math.pi) - 2 * jnp.log(3 + z * z)


@jax.custom_jvp
def log_phi(z: Array) -> Array:
    """Return the log of the standard normal distribution function."""
    far = z < -10
    r = 1 / (z * z)
    series = (1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r)))) / -z
    return jnp.where(far, _normal(z), 0) + jnp.log(
        jnp.where(far, series, 0.5 * jax.lax.erfc(-z / math.sqrt(2)))
    )


@log_phi.defjvp
def _log_phi_slope(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (z,), value = primals, log_phi(*primals)
    return value, tangents[0] * jnp.where(z < -30, -z - 1 / z, jnp.exp(_normal(z) - value))


def _normal_mass(a: Array, b: Array) -> Array:
    near, far = log_phi(-a), log_phi(-b)
    return near + jnp.log(1 - jnp.exp(far - near))


def _t3_mass(a: Array, b: Array) -> Array:
    def tail(t: Array) -> Array:
        x = ROOT_3 / t
        series = x**3 * (2 / 3 - x**2 * (4 / 5 - x**2 * 6 / 7))
        return jnp.where(t > 20, series, math.pi / 2 - jnp.arctan(t / ROOT_3) - ROOT_3 * t / (3 + t * t))

    return jnp.log((tail(a) - tail(b)) / math.pi)


def _truncated(
    density: Callable[[Array], Array], mass: Callable[[Array, Array], Array]
) -> Callable[..., Array]:
    @jax.custom_jvp
    def log_mass(a: Array, b: Array) -> Array:
        # Mirrored into the upper tail, where the difference of two areas does not cancel.
        exact = mass(jnp.maximum(a, -b), jnp.maximum(b, -a))
        return jnp.where(b - a < NARROW, density((a + b) / 2) + jnp.log(b - a), exact)

    @log_mass.defjvp
    def slope(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
        (a, b), (da, db), value = primals, tangents, log_mass(*primals)
        return value, jnp.exp(density(b) - value) * db - jnp.exp(density(a) - value) * da

    def log_density(
        x: Array, mean: Array | float, sd: Array | float, lower: Array | float, upper: Array | float
    ) -> Array:
        a, b = jnp.broadcast_arrays((lower - mean) / sd, (upper - mean) / sd)
        return density((x - mean) / sd) - jnp.log(sd) - log_mass(a, b)

    return log_density


normal_between = _truncated(_normal, _normal_mass)
t3_between = _truncated(_t3, _t3_mass)


def normal(x: Array | float, mean: Array | float, sd: Array | float) -> Array:
    return _normal(jnp.asarray((x - mean) / sd)) - jnp.log(sd)


def uniform(lower: Array | float, upper: Array | float) -> Array:
    return -jnp.log(upper - lower)
