"""What the data pin, which guides the choice of coordinates. A wrong guess costs speed, never correctness.

A node that data pin mixes best on its own (weight 1), and one that they barely touch mixes best as a
deviation from its parent (weight 0). The weight is the share of its precision that comes from below
(Gorinova et al. 2020), judged from which countries have data.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from upest.pipeline.bearak2020.observations import Names
from upest.pipeline.bearak2020.starts import RoughReading, within_reach
from upest.pipeline.sample.engine import Arrays

# The share of a country's precision that comes from: births alone, intention data, abortion
# data, official counts.
INFORMED = {
    "m_nn": (1, 0, 0, 0),
    "u_nn": (0.02, 0.1, 0, 0),
    "m_unmet": (0.02, 0.1, 0, 0),
    "u_unmod": (0.02, 0.1, 0, 0),
    "gamma": (0.01, 0.03, 0, 0),
    "m_modfail": (0.02, 0.1, 0, 0),
    "lambda_m": (0.05, 0.1, 0.3, 0),
    "lambda_u": (0.02, 0.2, 0, 0),
    "step_m_nn": (0.6, 0, 0, 0),
    "step_m_unmet": (0.2, 0.2, 0, 0),
    "step_u_unmod": (0.02, 0.02, 0, 0.03),
    "step_m_modfail": (0, 0, 0, 0),
    "step_lambda_m": (0.1, 0, 0.2, 0.5),
}
REGION_TO_COUNTRY_VARIANCE = 2.0
# Below about these standard deviations the prior outweighs any data, and a node becomes a deviation.
LEVEL_NOISE, STEP_NOISE = 0.1, 0.025

# Births and counts are known to about 1%, so an implied value must be nearly exact. It levels off only
# where the data can barely be met.
SOFTNESS = 0.1
ROUGH, TRAD_RATIO = 0.5, 0.25  # an area's value only has to follow the mean of its countries
COUNT_SD = 0.03  # about the error of a period's official counts
FEW = 0.01  # keeps a value finite where a group has no women


def centring(d: Names, evidence: RoughReading) -> dict[str, np.ndarray]:
    """Return the weights: as (area,) for each level, and as (step, area) for each rate's steps."""
    abortions = (within_reach(x, d.p0).T for x in (evidence.observed_cp, evidence.counted_cp))
    kinds = np.stack(np.broadcast_arrays(1.0, ~np.isnan(evidence.births_unintended_c), *abortions))
    weights, areas = {}, np.eye(d.n_a)
    for name, shares in INFORMED.items():
        precision = np.tensordot(shares, kinds, 1) @ areas[d.region_c]  # by period
        if name.startswith("step"):
            precision = np.delete(precision, d.p0, axis=0)
        else:
            precision = REGION_TO_COUNTRY_VARIANCE * precision[d.p0]
        precision += (precision / (1 + precision)) @ areas[d.parent_a]
        weights[name] = np.where(areas[0], 1, precision / (1 + precision))  # the world has no parent
    return weights


def following(d: Names) -> np.ndarray:
    """Return the share of its region's movement that each country's levels follow, as (country,).

    With none, a region moves only as fast as its countries' spread allows; with all, only as fast as
    their data allow. Those that hold it back are shares by marital status.
    """
    country_i = d.country_s[d.first_k[d.top_i]]
    return np.where(np.bincount(country_i[d.subgroup_i == 1], minlength=d.n_c) > 0, 0.7, 0.95)


def above_noise(sigma: Array, noise: float) -> Array:
    """Return nearly 1 where nodes vary by more than data could show, and about (sigma / noise)² below."""
    return sigma**2 / (sigma**2 + noise**2)


def _positive(x: Array, softness: float = SOFTNESS) -> Array:
    """Return a number above 0, which is near `x` where that is well above `softness`."""
    return (x + jnp.sqrt(x * x + softness**2)) / 2


def implied_data(d: Names, evidence: RoughReading, few: bool) -> tuple[Arrays, np.ndarray]:
    """Return what `Implied` reads of each country, and a typical country's women, as (group, area)."""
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
    """The m_nn and lambda_m that births and official counts imply, given the countries' other rates `x`.

    Arrays are (country,) or (period, country), with pregnancies in units of those that the observed births
    account for. An implied value comes with the precision that the data give it.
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
        """Return lambda_m. Where nearly all unintended pregnancies are aborted, a count says little of it."""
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
        """Return the rate at which u_nn would meet m_nn, having pushed up the unintended rates on its way."""
        married, left = self._shares(x)
        pushed = sum(self._born(self.women[1], self.women[5] + self.women[6], x))
        return jnp.log(_positive(left - married) / (self.women[0] + self.women[4] + pushed + FEW))

    def m_nn(self, x: Names) -> tuple[Array, Array]:
        """Return m_nn. The fewer births the other rates leave to it, the less the births say of it."""
        married, left = self._shares(x)
        own = _positive(left - married - self.women[4] * jnp.exp(x.u_nn))
        return jnp.log(own / (self.women[0] + FEW)), (own**2 + SOFTNESS**2) / self.births_sd**2

    def married_step(self, x: Names) -> tuple[Array, Array]:
        """Return m_nn, were all married women's rates to move with it until they fit the births."""
        married, left = self._shares(x)
        left = _positive(left - self.women[4] * jnp.exp(x.u_nn))
        married += self.women[0] * jnp.exp(x.m_nn) + FEW
        return x.m_nn + jnp.log(left / married), left**2 / self.births_sd**2

    def _unintended(self, x: Names) -> tuple[Array, Array]:
        """Return the unintended pregnancies of married and of unmarried women."""
        women = self.women
        users = (women[2] + women[3] * jnp.exp(x.trad_ratio)) * jnp.exp(x.m_modfail)
        unmarried = (women[5] + women[6] * jnp.exp(x.gamma)) * jnp.exp(x.u_unmod)
        return women[1] * jnp.exp(x.m_unmet) + users, unmarried

    def _shares(self, x: Names) -> tuple[Array, Array]:
        """Return married women's unintended share of the births, and what unmarried women's leaves."""
        married, unmarried = self._born(*self._unintended(x), x)
        return married, 1 + self.counted * self.aborted - unmarried

    def _born(self, married: Array, unmarried: Array, x: Names) -> tuple[Array, Array]:
        """Take abortions out of these pregnancies, unless official counts stand for them."""
        return (
            married * jnp.where(self.counted, 1, jax.nn.sigmoid(-x.lambda_m)),
            unmarried * jnp.where(self.counted, 1, jax.nn.sigmoid(-x.lambda_m - x.gap)),
        )


def area_m_nn(women: Array, levels: Array) -> Array:
    """Return the m_nn of each area's typical country, up to a constant, from unbounded (level, area)."""
    _, u_nn, m_unmet, u_unmod, gamma, m_modfail, lambda_m, gap = jnp.unstack(levels)
    u_nn, u_unmod = jnp.exp(u_nn), jnp.exp(u_unmod)
    married = women[1] * jnp.exp(m_unmet) + (women[2] + TRAD_RATIO * women[3]) * jnp.exp(m_modfail)
    unmarried = women[5] * u_unmod + women[6] * jnp.hypot(u_unmod * jnp.exp(gamma), u_nn)
    kept = married * jax.nn.sigmoid(-lambda_m) + unmarried * jax.nn.sigmoid(-lambda_m - gap)
    return jnp.log(_positive(1 - kept - women[4] * u_nn, ROUGH))
