"""Coordinates for the countries.

Weakly informed rates are deviations from the region's. The two that data pin, m_nn by births and
lambda_m by official counts, are residuals from the value that those data imply given all the rest.
"""

from types import SimpleNamespace

import jax.numpy as jnp
from jax import Array

from upest.pipeline.nuts.centring import following, tightness
from upest.pipeline.nuts.descent import Descent
from upest.pipeline.nuts.guides import Guides
from upest.pipeline.nuts.model import Names, areas, effect, highest_of, step, stepped
from upest.pipeline.nuts.quantiles import linear, softly_within, t3_quantile, t3_unbounded
from upest.pipeline.nuts.upper_levels import LEVELS, TRENDS

RESIDUAL_SCALE = 0.05  # a rough posterior standard deviation, so that the first iterations are on scale
# Below about these standard deviations the prior outweighs the data, and a node becomes a deviation.
LEVEL_DATA_SD, STEP_DATA_SD = 0.1, 0.03


def _shrunk(sigma: Array, data_sd: float) -> tuple[Array, Array]:
    """The data's share of the precision, and a scale that follows `sigma` only while it is small."""
    share = sigma**2 / (sigma**2 + data_sd**2)
    return share, 2 * data_sd * jnp.sqrt(share)


def countries(descent: Descent, centre: Names, guides: Guides) -> None:
    d, n, take, x = descent.d, descent.n, descent.take, SimpleNamespace()
    up, typical, p0, counted = areas(n, d.region_c), areas(centre, d.region_c), d.p0, guides.counted
    e = {index: effect(d, n, index) for index in range(1, 9)}
    u = {name: take(f"country {name}", d.n_c) for name in LEVELS}
    u_steps = {name: take(f"country {name} steps", d.n_p - 1, d.n_c) for name in TRENDS}

    def level(name: str, index: int, sigma: Array) -> tuple[Array, Array, Array]:
        own, region, usual = (
            (getattr(centre, f"{name}_cp")[p0], getattr(up, name)[p0], getattr(typical, name)[p0])
            if name in TRENDS
            else (getattr(centre, f"{name}_c"), getattr(up, name), getattr(typical, name))
        )
        mean, (share, scale) = region + e[index][p0], _shrunk(sigma, LEVEL_DATA_SD)
        return u[name], mean + share * (own - usual - (1 - following(d)) * (mean - usual)), scale

    def walk(name: str, start: Array, drift: Array, scale: Array, noise: Array) -> tuple[Array, Array, Array]:
        return u_steps[name], start + descent.leading_to(drift + scale * noise) + drift, scale

    # u_nn comes late and keeps below the others, since births leave m_nn no room to give way to it.
    bounds = (d.lowest, d.highest)
    m_unmet, u_unmod = descent.bounded(
        linear,
        (*level("m_unmet", 3, n.sigma_m_unmet), *bounds),
        (*level("u_unmod", 4, n.sigma_u_nn), *bounds),
    )
    drift, noise = step(d, up.u_unmod) + stepped(d, e[4]), t3_unbounded(u_steps["u_unmod"])
    steps = walk("u_unmod", u_unmod, drift, n.sigma_step_u_unmod, noise)
    x.u_unmod = descent.by_period(u_unmod, *descent.bounded(t3_quantile, (*steps, *bounds)))

    gap = up.lambda_u - up.lambda_m[p0] + e[8][p0] + n.sigma_lambda_u * u["lambda_u"]
    _, location, lambda_scale = level("lambda_m", 7, n.sigma_lambda_m)
    start, drift = location + lambda_scale * u["lambda_m"], step(d, up.lambda_m) + stepped(d, e[7])
    _, location, _ = walk("lambda_m", start, drift, n.sigma_step_lambda, u_steps["lambda_m"])
    uncounted = descent.by_period(start, location + n.sigma_step_lambda * u_steps["lambda_m"])
    trad_ratio = (n.m_trad_q - n.m_modfail_ap[p0, 1 : d.n_q + 1])[d.cluster_c]

    u_nn, failures = level("u_nn", 2, n.sigma_u_nn), level("m_modfail", 6, n.sigma_m_unmet)
    gamma = (u["gamma"], up.gamma + e[5][p0], n.sigma_u_mod)

    def u_nn_below(least: Array) -> Array:
        return linear(*u_nn, d.lowest, jnp.maximum(least, d.lowest + LEVEL_DATA_SD))[0]

    def suppose(m_nn: Array, unmet: Array) -> None:
        """Set u_nn, gamma and m_modfail as they would be at these rates."""
        x.u_nn = u_nn_below(jnp.minimum(m_nn, jnp.minimum(unmet, x.u_unmod)).min(axis=0))
        x.gamma = t3_quantile(*gamma, jnp.minimum(x.u_nn - u_unmod, -1e-3), 0.0)[0]
        lower = highest_of(m_nn[p0], m_unmet, u_unmod)
        x.m_modfail = linear(*failures, lower, d.highest_failure)[0] + x.m_unmet - m_unmet

    # A first guide for m_nn, from the rates that follow it as they would be if it stood still. It must
    # not depend on m_unmet's own steps, which are about to depend on it.
    drift, guess = step(d, up.m_unmet - up.m_nn) + stepped(d, e[3]), jnp.asarray(centre.m_nn_cp)
    x.m_unmet = descent.by_period(m_unmet, m_unmet + descent.leading_to(drift) + drift)
    unmet = x.m_unmet + (guess - guess[p0])
    suppose(guess, unmet)
    least = jnp.minimum(unmet, x.u_unmod).min(axis=0)
    unintended = guides.unintended(x, trad_ratio)
    m_nn = guides.m_nn(lambda m_nn: u_nn_below(jnp.minimum(m_nn, least)), *unintended, uncounted, gap)
    m_nn = softly_within(m_nn, RESIDUAL_SCALE, *bounds)

    scale = _shrunk(n.sigma_step_m_nn, STEP_DATA_SD)[1]
    steps = walk("m_unmet", m_unmet, drift + step(d, m_nn), scale, u_steps["m_unmet"])
    x.m_unmet = descent.by_period(m_unmet, *descent.bounded(linear, (*steps, *bounds)))
    suppose(m_nn, x.m_unmet)
    location = guides.corrected(m_nn, x.u_nn, *guides.unintended(x, trad_ratio), uncounted, gap)
    residuals = descent.by_period(u["m_nn"], u_steps["m_nn"])
    (x.m_nn,) = descent.bounded(linear, (residuals, location, RESIDUAL_SCALE, *bounds))

    least = jnp.minimum(x.m_nn, jnp.minimum(x.m_unmet, x.u_unmod)).min(axis=0)
    others = highest_of(x.m_nn, x.m_unmet, x.u_unmod)
    x.u_nn, m_modfail = descent.bounded(
        linear, (*u_nn, d.lowest, least), (*failures, others[p0], d.highest_failure)
    )
    (x.gamma,) = descent.bounded(t3_quantile, (*gamma, x.u_nn - u_unmod, 0.0))
    drift, sd, lower = step(d, x.m_unmet) + stepped(d, e[6]), n.sigma_step_m_modfail, stepped(d, others)
    later = descent.walk(t3_quantile, u_steps["m_modfail"], m_modfail, drift, sd, lower, d.highest_failure)
    x.m_modfail = descent.by_period(m_modfail, later)

    # Counts pin each period, unless the steps' prior is tighter still. Then only the level follows them.
    guide, tight = guides.lambda_m(*guides.unintended(x, trad_ratio), gap), tightness(n.sigma_step_lambda)
    level_only = guide.mean(axis=0) + up.lambda_m - up.lambda_m.mean(axis=0) + RESIDUAL_SCALE * u["lambda_m"]
    step_scale = (1 - tight) * RESIDUAL_SCALE + tight * n.sigma_step_lambda
    start = (1 - tight) * (guide[p0] + RESIDUAL_SCALE * u["lambda_m"]) + tight * level_only[p0]
    later = (
        (1 - tight) * stepped(d, guide) + tight * stepped(d, level_only) + step_scale * u_steps["lambda_m"]
    )
    n.lambda_m_cp = jnp.where(counted, descent.by_period(start, later), uncounted)
    n.lambda_u_c, n.u_nn_c, n.gamma_c = n.lambda_m_cp[p0] + gap, x.u_nn, x.gamma
    n.m_nn_cp, n.m_unmet_cp, n.u_unmod_cp, n.m_modfail_cp = x.m_nn, x.m_unmet, x.u_unmod, x.m_modfail
    descent.slopes += [
        jnp.where(counted, RESIDUAL_SCALE, lambda_scale),
        jnp.broadcast_to(jnp.where(counted, step_scale, n.sigma_step_lambda), (d.n_p - 1, d.n_c)),
        jnp.full(d.n_c, n.sigma_lambda_u),
    ]
