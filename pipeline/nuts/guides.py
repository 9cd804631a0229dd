"""The values of m_nn and lambda_m that a country's births and official counts imply."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from upest.pipeline.bearak2020.evidence import Evidence
from upest.pipeline.nuts.model import Names

# Where the data cannot be met, a guide levels off over about this share of its range.
SOFTNESS = 0.1


def _positive(x: Array) -> Array:
    """Near `x` above SOFTNESS, and always above 0."""
    return (x + jnp.sqrt(x * x + SOFTNESS**2)) / 2


def _for_births(d: Names) -> np.ndarray:
    """The pregnancies that end in births or in the losses that go with them: the unit used here."""
    return np.exp(d.log_births_cp) * (1 + d.losses_per_birth)


def unintended_pregnancies(d: Names, x: Names, trad_ratio: Array) -> tuple[Array, Array]:
    """Those of married and of unmarried women, by period and country."""
    women = d.women_cpf / _for_births(d)
    married = women[1] * jnp.exp(x.m_unmet) + (women[2] + women[3] * jnp.exp(trad_ratio)) * jnp.exp(
        x.m_modfail
    )
    return married, (women[5] + women[6] * jnp.exp(x.gamma)) * jnp.exp(x.u_unmod)


def lambda_from_counts(d: Names, evidence: Evidence, unintended: tuple[Array, Array], gap: Array) -> Array:
    """`gap` is lambda_u less lambda_m."""
    total = unintended[0] + unintended[1] + 1e-6
    aborted = np.nan_to_num(evidence.abortions_cp.T / _for_births(d), nan=0.1) * (1 + d.losses_per_abortion)
    share = np.maximum(aborted, 1e-12) / total
    return jnp.log(share / _positive(1 - share)) - gap * unintended[1] / total


def m_nn_from_births(
    d: Names, guess: np.ndarray, u_nn: Array, unintended: tuple[Array, Array], lambda_m: Array, gap: Array
) -> Array:
    women = d.women_cpf / _for_births(d)
    kept = unintended[0] * jax.nn.sigmoid(-lambda_m) + unintended[1] * jax.nn.sigmoid(-lambda_m - gap)
    left = _positive(1 - kept - women[4] * jnp.exp(u_nn))
    # Births say little of a group that has few of them.
    guessed = np.maximum(women[0] * np.exp(guess), 1e-6)
    return guess + guessed**2 / (guessed**2 + SOFTNESS**2) * jnp.log(left / guessed)
