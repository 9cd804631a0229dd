"""Coordinates for the countries.

Weakly informed rates are deviations from the region's. The two that data pin, m_nn by births and
lambda_m by official counts, are residuals from the value that those data imply given all the rest.
"""

from types import SimpleNamespace

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from upest.pipeline.nuts.centring import following
from upest.pipeline.nuts.descent import Descent
from upest.pipeline.nuts.guides import Guides
from upest.pipeline.nuts.model import Names, areas, effect, highest_of, step, stepped
from upest.pipeline.nuts.quantiles import linear, t3_quantile, t3_unbounded
from upest.pipeline.nuts.upper_levels import LEVELS, TRENDS

# Rough posterior standard deviations, so that the first iterations are already on scale.
LEVEL_SCALE, RESIDUAL_SCALE = 0.2, 0.05


def countries(descent: Descent, centre: Names, guides: Guides) -> None:
    d, n, take, x = descent.d, descent.n, descent.take, SimpleNamespace()
    up, typical, p0, counted = areas(n, d.region_c), areas(centre, d.region_c), d.p0, guides.counted
    e = {index: effect(d, n, index) for index in range(1, 9)}
    u = {name: take(f"country {name}", d.n_c) for name in LEVELS}
    u_steps = {name: take(f"country {name} steps", d.n_p - 1, d.n_c) for name in TRENDS}

    def located(name: str, index: int) -> Array:
        own, region, usual = (
            (getattr(centre, f"{name}_cp")[p0], getattr(up, name)[p0], getattr(typical, name)[p0])
            if name in TRENDS
            else (getattr(centre, f"{name}_c"), getattr(up, name), getattr(typical, name))
        )
        return own + following(d) * (region - usual + e[index][p0])

    def level(name: str, index: int, lower: ArrayLike, upper: ArrayLike) -> tuple:
        return u[name], located(name, index), LEVEL_SCALE, lower, upper

    def walk(name: str, start: Array, drift: Array, sigma: ArrayLike, noise: Array) -> tuple:
        return u_steps[name], start + descent.leading_to(drift + sigma * noise) + drift, sigma

    def unmet_walk(m_nn: ArrayLike) -> tuple:
        drift = step(d, m_nn - up.m_nn + up.m_unmet) + stepped(d, e[3])
        return walk("m_unmet", m_unmet, drift, RESIDUAL_SCALE, u_steps["m_unmet"])

    def failures(m_nn: ArrayLike) -> tuple:
        return level("m_modfail", 6, highest_of(m_nn, m_unmet, u_unmod), d.highest_failure)

    # u_nn comes late and keeps below the others, since births leave m_nn no room to give way to it.
    bounds = (d.lowest, d.highest)
    m_unmet, u_unmod = descent.bounded(linear, level("m_unmet", 3, *bounds), level("u_unmod", 4, *bounds))
    drift, noise = step(d, up.u_unmod) + stepped(d, e[4]), t3_unbounded(u_steps["u_unmod"])
    (later,) = descent.bounded(
        t3_quantile, (*walk("u_unmod", u_unmod, drift, n.sigma_step_u_unmod, noise), *bounds)
    )
    x.u_unmod = descent.by_period(u_unmod, later)

    gap = up.lambda_u - up.lambda_m[p0] + e[8][p0] + n.sigma_lambda_u * u["lambda_u"]
    start, drift = (
        located("lambda_m", 7) + LEVEL_SCALE * u["lambda_m"],
        step(d, up.lambda_m) + stepped(d, e[7]),
    )
    _, location, _ = walk("lambda_m", start, drift, n.sigma_step_lambda, u_steps["lambda_m"])
    uncounted = descent.by_period(start, location + n.sigma_step_lambda * u_steps["lambda_m"])
    trad_ratio = (n.m_trad_q - n.m_modfail_ap[p0, 1 : d.n_q + 1])[d.cluster_c]

    # The guide for m_nn takes the rates that follow it as they would be if it stood still.
    gamma = (u["gamma"], up.gamma + e[5][p0], n.sigma_u_mod)
    x.m_unmet = descent.by_period(m_unmet, unmet_walk(0.0)[1] + RESIDUAL_SCALE * u_steps["m_unmet"])
    x.m_modfail = linear(*failures(centre.m_nn_cp[p0]))[0] + x.m_unmet - m_unmet
    least = jnp.minimum(x.m_unmet + (centre.m_nn_cp - centre.m_nn_cp[p0]), x.u_unmod).min(axis=0)

    def u_nn_below(m_nn: ArrayLike) -> Array:
        return linear(
            *level("u_nn", 2, d.lowest, jnp.maximum(jnp.minimum(m_nn, least), d.lowest + LEVEL_SCALE))
        )[0]

    x.gamma = t3_quantile(*gamma, u_nn_below(centre.m_nn_cp.min(axis=0)) - u_unmod, 0.0)[0]
    location = guides.m_nn(u_nn_below, *guides.unintended(x, trad_ratio), uncounted, gap)
    residuals = descent.by_period(u["m_nn"], u_steps["m_nn"])
    (x.m_nn,) = descent.bounded(linear, (residuals, location, RESIDUAL_SCALE, *bounds))

    later, m_modfail = descent.bounded(linear, (*unmet_walk(x.m_nn), *bounds), failures(x.m_nn[p0]))
    x.m_unmet = descent.by_period(m_unmet, later)
    least = jnp.minimum(x.m_nn, jnp.minimum(x.m_unmet, x.u_unmod)).min(axis=0)
    (x.u_nn,) = descent.bounded(linear, level("u_nn", 2, d.lowest, least))
    (x.gamma,) = descent.bounded(t3_quantile, (*gamma, x.u_nn - u_unmod, 0.0))
    others = stepped(d, highest_of(x.m_nn, x.m_unmet, x.u_unmod))
    drift, sd = step(d, x.m_unmet) + stepped(d, e[6]), n.sigma_step_m_modfail
    later = descent.walk(t3_quantile, u_steps["m_modfail"], m_modfail, drift, sd, others, d.highest_failure)
    x.m_modfail = descent.by_period(m_modfail, later)

    location = guides.lambda_m(*guides.unintended(x, trad_ratio), gap)
    residuals = descent.by_period(u["lambda_m"], u_steps["lambda_m"])
    n.lambda_m_cp = jnp.where(counted, location + RESIDUAL_SCALE * residuals, uncounted)
    n.lambda_u_c, n.u_nn_c, n.gamma_c = n.lambda_m_cp[p0] + gap, x.u_nn, x.gamma
    n.m_nn_cp, n.m_unmet_cp, n.u_unmod_cp, n.m_modfail_cp = x.m_nn, x.m_unmet, x.u_unmod, x.m_modfail
    scales = descent.by_period(jnp.array(LEVEL_SCALE), jnp.full(d.n_p - 1, n.sigma_step_lambda))
    descent.slopes += [jnp.where(counted, RESIDUAL_SCALE, scales[:, None]), jnp.full(d.n_c, n.sigma_lambda_u)]
