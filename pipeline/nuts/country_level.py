"""Coordinates for the countries.

Weakly informed rates are deviations from the region's. The two that data pin, m_nn by births and
lambda_m by official counts, are residuals from the value that those data imply given all the rest.
"""

from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from upest.pipeline.bearak2020.evidence import Evidence
from upest.pipeline.nuts import guides
from upest.pipeline.nuts.descent import Descent
from upest.pipeline.nuts.model import Names, areas, effect, highest_of, step, stepped
from upest.pipeline.nuts.quantiles import heavy, heavy_unbounded, light

RESIDUAL_SCALE = 0.05


def countries(descent: Descent, centre: Names, evidence: Evidence) -> None:
    d, n, take, x = descent.d, descent.n, descent.take, SimpleNamespace()
    up, p0, guess = areas(n, d.region_c), d.p0, centre.m_nn_cp
    e = {index: effect(d, n, index) for index in range(1, 9)}

    def level(name: str, mean: Array, sigma: Array) -> tuple[Array, Array, Array]:
        return take(name, d.n_c), mean, sigma

    def walk(
        name: str, start: Array, drift: Array, sigma: Array, tails: bool, lower: Array | None = None
    ) -> tuple:
        u = take(f"{name} steps", d.n_p - 1, d.n_c)
        noise = sigma * (heavy_unbounded(u) if tails else u)
        location = start + descent.leading_to(drift + noise) + drift
        return u, location if lower is None else location + descent.pushed(location + noise, lower), sigma

    # m_nn comes late, so that its guide can use the others, and it then keeps above u_nn.
    (x.u_nn,) = descent.bounded(
        heavy, (*level("u_nn", up.u_nn + e[2][p0], n.sigma_u_nn), d.lowest, d.highest)
    )
    bounds = (x.u_nn, d.highest)
    m_unmet, u_unmod = descent.bounded(
        heavy,
        (*level("m_unmet", up.m_unmet[p0] + e[3][p0], n.sigma_m_unmet), *bounds),
        (*level("u_unmod", up.u_unmod[p0] + e[4][p0], n.sigma_u_nn), *bounds),
    )
    x.gamma, later = descent.bounded(
        heavy,
        (*level("gamma", up.gamma + e[5][p0], n.sigma_u_mod), x.u_nn - u_unmod, 0.0),
        (
            *walk("u_unmod", u_unmod, step(d, up.u_unmod) + stepped(d, e[4]), n.sigma_step_u_unmod, True),
            *bounds,
        ),
    )
    x.u_unmod = descent.by_period(u_unmod, later)
    drift = step(d, guess - up.m_nn + up.m_unmet) + stepped(d, e[3])
    (later,) = descent.bounded(light, (*walk("m_unmet", m_unmet, drift, n.sigma_step_m_nn, False), *bounds))
    x.m_unmet = descent.by_period(m_unmet, later)

    gap = up.lambda_u - up.lambda_m[p0] + e[8][p0] + n.sigma_lambda_u * take("lambda_u", d.n_c)
    counted = evidence.counted_cp.any(axis=1)
    u_level, mean, _ = level("lambda_m", up.lambda_m[p0] + e[7][p0], n.sigma_lambda_m)
    start, drift = mean + n.sigma_lambda_m * u_level, step(d, up.lambda_m) + stepped(d, e[7])
    u_steps, location, _ = walk("lambda_m", start, drift, n.sigma_step_lambda, False)
    uncounted = descent.by_period(start, location + n.sigma_step_lambda * u_steps)
    trad_ratio = (n.m_trad_q - n.m_modfail_ap[p0, 1 : d.n_q + 1])[d.cluster_c]

    failures = level("m_modfail", up.m_modfail[p0] + e[6][p0], n.sigma_m_unmet)
    roughly, _ = heavy(*failures, highest_of(guess[p0], m_unmet, u_unmod), d.highest_failure)
    x.m_modfail = roughly + x.m_unmet - m_unmet
    unintended = guides.unintended_pregnancies(d, x, trad_ratio)
    lambda_m = jnp.where(counted, guides.lambda_from_counts(d, evidence, unintended, gap), uncounted)
    location = guides.m_nn_from_births(d, guess, x.u_nn, unintended, lambda_m, gap)
    (x.m_nn,) = descent.bounded(light, (take("m_nn", d.n_p, d.n_c), location, RESIDUAL_SCALE, *bounds))

    others = highest_of(x.m_nn, x.m_unmet, x.u_unmod)
    (m_modfail,) = descent.bounded(heavy, (*failures, others[p0], d.highest_failure))
    drift, others = step(d, x.m_unmet) + stepped(d, e[6]), stepped(d, others)
    steps = walk("m_modfail", m_modfail, drift, n.sigma_step_m_modfail, True, others)
    (later,) = descent.bounded(heavy, (*steps, others, d.highest_failure))
    x.m_modfail = descent.by_period(m_modfail, later)

    location = guides.lambda_from_counts(d, evidence, guides.unintended_pregnancies(d, x, trad_ratio), gap)
    n.lambda_m_cp = jnp.where(
        counted, location + RESIDUAL_SCALE * descent.by_period(u_level, u_steps), uncounted
    )
    n.lambda_u_c, n.u_nn_c, n.gamma_c = n.lambda_m_cp[p0] + gap, x.u_nn, x.gamma
    n.m_nn_cp, n.m_unmet_cp, n.u_unmod_cp, n.m_modfail_cp = x.m_nn, x.m_unmet, x.u_unmod, x.m_modfail
    scales = descent.by_period(n.sigma_lambda_m, jnp.full(d.n_p - 1, n.sigma_step_lambda))
    descent.slopes += [jnp.where(counted, RESIDUAL_SCALE, scales[:, None]), jnp.full(d.n_c, n.sigma_lambda_u)]
