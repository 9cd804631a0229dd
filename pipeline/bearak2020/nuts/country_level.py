"""Coordinates for the countries.

Weakly informed rates are deviations from the region's. The two that data pin, m_nn by births and
lambda_m by official counts, are residuals from the value that those data imply given all the rest.
"""

from functools import partial
from types import SimpleNamespace

import jax.numpy as jnp
from jax import Array

from upest.pipeline.bearak2020.nuts.centring import tightness
from upest.pipeline.bearak2020.nuts.implied import Implied
from upest.pipeline.bearak2020.nuts.model import effect, highest_of, step, stepped
from upest.pipeline.bearak2020.nuts.quantiles import (
    linear,
    normal_quantile,
    slowing,
    softly_highest,
    softly_within,
    t3_quantile,
)
from upest.pipeline.bearak2020.nuts.transform import Transform
from upest.pipeline.bearak2020.nuts.upper_levels import LEVELS
from upest.pipeline.bearak2020.parameters import TRENDS

RESIDUAL_SCALE = 0.05  # a rough posterior standard deviation, so that the first iterations are on scale
# Below about this standard deviation the prior outweighs the data, and a node becomes a deviation.
LEVEL_DATA_SD = 0.1


def _shrunk(sigma: Array) -> tuple[Array, Array]:
    """The data's share of the precision, and a scale that follows `sigma` only while it is small."""
    share = sigma**2 / (sigma**2 + LEVEL_DATA_SD**2)
    return share, 2 * LEVEL_DATA_SD * jnp.sqrt(share)


def countries(transform: Transform) -> None:
    """`transform.n` starts with what is handed down to each country."""
    d, n, take, x = transform.d, transform.n, transform.take, SimpleNamespace()
    up, implied, p0, counted = n, Implied(d), d.p0, d.counted_c
    centre, typical = SimpleNamespace(**d.centre), SimpleNamespace(**d.region_centre)
    e = {index: effect(d, n, index) for index in range(1, 9)}
    u = {name: take(f"country {name}", d.n_c) for name in LEVELS}
    u_steps = {name: take(f"country {name} steps", d.n_p - 1, d.n_c) for name in TRENDS}

    def level(name: str, index: int, sigma: Array) -> tuple[Array, Array, Array]:
        own, region, usual = (
            (getattr(centre, f"{name}_cp")[p0], getattr(up, name)[p0], getattr(typical, name)[p0])
            if name in TRENDS
            else (getattr(centre, f"{name}_c"), getattr(up, name), getattr(typical, name))
        )
        mean, (share, scale) = region + e[index][p0], _shrunk(sigma)
        return u[name], mean + share * (own - usual - (1 - d.following_c) * (mean - usual)), scale

    def drifting(start: Array, drift: Array) -> Array:
        return transform.by_period(start, start + transform.leading_to(drift) + drift)

    gap = up.lambda_u - up.lambda_m[p0] + e[8][p0] + n.sigma_lambda_u * u["lambda_u"]
    _, location, lambda_scale = level("lambda_m", 7, n.sigma_lambda_m)
    start, drift = location + lambda_scale * u["lambda_m"], step(d, up.lambda_m) + stepped(d, e[7])
    shocks = transform.persisted(u_steps["lambda_m"], jnp.where(counted, 0, n.rho_t[1]))
    uncounted = drifting(start, drift + n.sigma_step_lambda * shocks)
    trad_ratio = n.trad_ratio

    bounds, guess = (d.lowest, d.highest), jnp.asarray(centre.m_nn_cp)
    u_nn, unmet = level("u_nn", 2, n.sigma_u_nn), level("m_unmet", 3, n.sigma_m_unmet)
    unmod, failures = level("u_unmod", 4, n.sigma_u_nn), level("m_modfail", 6, n.sigma_m_unmet)
    gamma = (u["gamma"], up.gamma + e[5][p0], n.sigma_u_mod)
    unmet_drift = step(d, up.m_unmet - up.m_nn) + stepped(d, e[3])
    unmod_drift = step(d, up.u_unmod) + stepped(d, e[4])

    def supposing(m_nn: Array) -> tuple[Array, ...]:
        """What `implied` reads, with m_modfail about where it would be at this level of m_nn."""
        lower = softly_highest(jnp.stack([m_nn, x.m_unmet[p0], x.u_unmod[p0]]))
        x.m_modfail = linear(*failures, lower, d.highest_failure)[0] + x.m_unmet - x.m_unmet[p0]
        return *implied.unintended(x, trad_ratio), uncounted, gap

    # u_nn comes first, since steps that meet it stick to it. Births leave m_nn no room to give way,
    # so u_nn slows where the two would meet, judged from the other rates with no bounds but the widest.
    rough = [softly_within(mean + scale * own, LEVEL_DATA_SD, *bounds) for own, mean, scale in (unmet, unmod)]
    x.m_unmet, x.u_unmod = drifting(rough[0], unmet_drift), drifting(rough[1], unmod_drift)
    x.gamma = softly_within(gamma[1] + gamma[2] * gamma[0], LEVEL_DATA_SD, d.lowest, 0.0)
    ceiling = -softly_highest(-implied.equal_no_need(*supposing(guess[p0])))
    (x.u_nn,) = transform.bounded(partial(slowing, ceiling=ceiling), (*u_nn, *bounds))

    bounds = (x.u_nn, d.highest)
    m_unmet, u_unmod = transform.bounded(linear, (*unmet, *bounds), (*unmod, *bounds))
    (x.gamma,) = transform.bounded(t3_quantile, (*gamma, x.u_nn - u_unmod, 0.0))
    floor = jnp.broadcast_to(x.u_nn, unmod_drift.shape)
    later = transform.walk(
        t3_quantile, u_steps["u_unmod"], u_unmod, unmod_drift, n.sigma_step_u_unmod, floor, d.highest
    )
    x.u_unmod = transform.by_period(u_unmod, later)

    # A first value for m_nn, from the rates that follow it as they would be if it stood still. It must
    # not depend on m_unmet's own steps, which are about to depend on it.
    x.m_unmet = drifting(m_unmet, unmet_drift)
    m_nn = softly_within(implied.m_nn(x.u_nn, *supposing(guess[p0])), RESIDUAL_SCALE, *bounds)
    drift = unmet_drift + step(d, m_nn)
    later = transform.walk(
        normal_quantile, u_steps["m_unmet"], m_unmet, drift, n.sigma_step_m_nn, floor, d.highest
    )
    x.m_unmet = transform.by_period(m_unmet, later)
    location = implied.corrected(m_nn, x.u_nn, *supposing(m_nn[p0]))
    residuals = transform.by_period(u["m_nn"], u_steps["m_nn"])
    (x.m_nn,) = transform.bounded(linear, (residuals, location, RESIDUAL_SCALE, *bounds))

    others = highest_of(x.m_nn, x.m_unmet, x.u_unmod)
    (m_modfail,) = transform.bounded(linear, (*failures, others[p0], d.highest_failure))
    drift, sd, lower = step(d, x.m_unmet) + stepped(d, e[6]), n.sigma_step_m_modfail, stepped(d, others)
    later = transform.walk(t3_quantile, u_steps["m_modfail"], m_modfail, drift, sd, lower, d.highest_failure)
    x.m_modfail = transform.by_period(m_modfail, later)

    # Counts pin each period, unless the steps' prior is tighter still. Then only the level follows them.
    from_counts, tight = (
        implied.lambda_m(*implied.unintended(x, trad_ratio), gap),
        tightness(n.sigma_step_lambda),
    )
    level_only = (
        from_counts.mean(axis=0) + up.lambda_m - up.lambda_m.mean(axis=0) + RESIDUAL_SCALE * u["lambda_m"]
    )
    step_scale = (1 - tight) * RESIDUAL_SCALE + tight * n.sigma_step_lambda
    start = (1 - tight) * (from_counts[p0] + RESIDUAL_SCALE * u["lambda_m"]) + tight * level_only[p0]
    later = (
        (1 - tight) * stepped(d, from_counts)
        + tight * stepped(d, level_only)
        + step_scale * u_steps["lambda_m"]
    )
    n.lambda_m_cp = jnp.where(counted, transform.by_period(start, later), uncounted)
    n.lambda_u_c, n.u_nn_c, n.gamma_c = n.lambda_m_cp[p0] + gap, x.u_nn, x.gamma
    n.m_nn_cp, n.m_unmet_cp, n.u_unmod_cp, n.m_modfail_cp = x.m_nn, x.m_unmet, x.u_unmod, x.m_modfail
    transform.slopes += [
        jnp.where(counted, RESIDUAL_SCALE, lambda_scale),
        jnp.broadcast_to(jnp.where(counted, step_scale, n.sigma_step_lambda), (d.n_p - 1, d.n_c)),
        n.sigma_lambda_u,
    ]
