"""The values of m_nn and lambda_m that a country's births and official counts imply.

Pregnancies are counted here in units of those that the observed births account for.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from upest.pipeline.bearak2020.evidence import Evidence, within_reach
from upest.pipeline.bearak2020.nuts.model import Names
from upest.pipeline.sample.engine import Arrays

# Births and counts are known to about 1%, so an implied value must be nearly exact. It levels off only
# where the data can barely be met.
SOFTNESS = 0.1
ROUGH, TRAD_RATIO = 0.5, 0.25  # an area's value only has to follow the mean of its countries
COUNT_SD = 0.03  # about the error of a period's official counts
FEW = 0.01  # keeps a value finite where a group has no women


def _positive(x: Array, softness: float = SOFTNESS) -> Array:
    """Near `x` well above `softness`, and always above 0."""
    return (x + jnp.sqrt(x * x + softness**2)) / 2


def implied_data(d: Names, evidence: Evidence, few: bool) -> tuple[Arrays, np.ndarray]:
    """What `Implied` reads of each country, and the women of a typical country of each area."""
    unit = np.exp(d.log_births_cp) * (1 + d.losses_per_birth)
    abortions = np.nan_to_num(np.fmax(evidence.abortions_cp, evidence.minimum_cp).T / unit)
    women, area = d.women_cpf / unit, np.arange(d.n_a)
    member = (d.region_c[:, None] == area) | (d.cluster_c[:, None] + 1 == area) | (area == 0)
    # A count that stands in for the abortions must be nearly exact, which a small study may not show.
    counted = evidence.counted_cp & (evidence.steady_c[:, None] | (not few))
    by_country = {
        "scaled_women_cpf": women,
        "scaled_aborted_cp": np.maximum(abortions * (1 + d.losses_per_abortion), 1e-12),
        "counted_cp": within_reach(counted, d.p0).T,
    }
    return by_country, women[:, d.p0] @ member / member.sum(axis=0)


class Implied(NamedTuple):
    """The countries' data in one period, or by period. Each method reads their rates `x` there.

    An implied value comes with the precision that the data give it.
    """

    women: list[Array]  # by group
    aborted: Array
    counted: Array  # where this is false, lambda_m stands in for the count
    births_sd: Array

    @classmethod
    def of(cls, d: Names, chosen: Callable[[Array], Array] = lambda by_period: by_period) -> "Implied":
        women, births_sd = jnp.unstack(d.scaled_women_cpf), jnp.broadcast_to(d.births_sd_c, (d.n_p, d.n_c))
        return cls([*map(chosen, women)], *map(chosen, (d.scaled_aborted_cp, d.counted_cp, births_sd)))

    def lambda_m(self, x: Names) -> tuple[Array, Array]:
        """Where nearly all unintended pregnancies are aborted, a count says little of how nearly."""
        married, unmarried = self._unintended(x)
        total = married + unmarried + FEW**2
        share = self.aborted / total
        kept, ratio, weight = _positive(1 - share), jnp.exp(x.gap), unmarried / total
        # The married women's odds y solve: ratio y^2 + b y = odds.
        odds = share / kept
        b = 1 - weight + weight * ratio - odds * (weight + (1 - weight) * ratio)
        far = jnp.sqrt(b * b + 4 * ratio * odds) + jnp.where(b > 0, b, -b)
        value = jnp.log(jnp.where(b > 0, 2 * odds / far, far / (2 * ratio)))
        return value, self.counted * (kept**2 + SOFTNESS**2) / COUNT_SD**2

    def equal_no_need(self, x: Names) -> Array:
        """The rate at which u_nn would meet m_nn, having pushed up the unintended rates on its way."""
        married, left = self._shares(x)
        pushed = sum(self._born(self.women[1], self.women[5] + self.women[6], x))
        return jnp.log(_positive(left - married) / (self.women[0] + self.women[4] + pushed + FEW))

    def m_nn(self, x: Names) -> tuple[Array, Array]:
        """The fewer births the other rates leave to it, the less the births say of it."""
        married, left = self._shares(x)
        own = _positive(left - married - self.women[4] * jnp.exp(x.u_nn))
        return jnp.log(own / (self.women[0] + FEW)), (own**2 + SOFTNESS**2) / self.births_sd**2

    def married_step(self, x: Names) -> tuple[Array, Array]:
        """m_nn, if all married women's rates move with it until they fit the births."""
        married, left = self._shares(x)
        left = _positive(left - self.women[4] * jnp.exp(x.u_nn))
        married += self.women[0] * jnp.exp(x.m_nn) + FEW
        return x.m_nn + jnp.log(left / married), left**2 / self.births_sd**2

    def _unintended(self, x: Names) -> tuple[Array, Array]:
        """The unintended pregnancies of married and of unmarried women."""
        women = self.women
        users = (women[2] + women[3] * jnp.exp(x.trad_ratio)) * jnp.exp(x.m_modfail)
        unmarried = (women[5] + women[6] * jnp.exp(x.gamma)) * jnp.exp(x.u_unmod)
        return women[1] * jnp.exp(x.m_unmet) + users, unmarried

    def _shares(self, x: Names) -> tuple[Array, Array]:
        """Married women's unintended share of the births, and what unmarried women's leaves."""
        married, unmarried = self._born(*self._unintended(x), x)
        return married, 1 + self.counted * self.aborted - unmarried

    def _born(self, married: Array, unmarried: Array, x: Names) -> tuple[Array, Array]:
        """Less abortions, unless official counts stand for those."""
        return (
            married * jnp.where(self.counted, 1, jax.nn.sigmoid(-x.lambda_m)),
            unmarried * jnp.where(self.counted, 1, jax.nn.sigmoid(-x.lambda_m - x.gap)),
        )


def area_m_nn(women: Array, levels: Array) -> Array:
    """For a typical country of each area, up to a constant. The levels are not yet bounded."""
    _, u_nn, m_unmet, u_unmod, gamma, m_modfail, lambda_m, gap = jnp.unstack(levels)
    u_nn, u_unmod = jnp.exp(u_nn), jnp.exp(u_unmod)
    married = women[1] * jnp.exp(m_unmet) + (women[2] + TRAD_RATIO * women[3]) * jnp.exp(m_modfail)
    unmarried = women[5] * u_unmod + women[6] * jnp.hypot(u_unmod * jnp.exp(gamma), u_nn)
    kept = married * jax.nn.sigmoid(-lambda_m) + unmarried * jax.nn.sigmoid(-lambda_m - gap)
    return jnp.log(_positive(1 - kept - women[4] * u_nn, ROUGH))
