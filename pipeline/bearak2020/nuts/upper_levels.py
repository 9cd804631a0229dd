"""Coordinates for the standard deviations, the world, clusters and regions."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from upest.pipeline.bearak2020.nuts.centring import LEVEL_NOISE, STEP_NOISE, above_noise
from upest.pipeline.bearak2020.nuts.implied import area_m_nn
from upest.pipeline.bearak2020.nuts.model import Names, bounds, highest_of, step, stepped
from upest.pipeline.bearak2020.parameters import PERSISTING, SCALES, TRENDS
from upest.pipeline.sample.hmc.distributions import UNBOUNDED
from upest.pipeline.sample.hmc.quantiles import linear, normal_quantile
from upest.pipeline.sample.hmc.transform import Transform

# Rough posterior standard deviations, so that the first iterations are already on scale.
LOG_SIGMA_SCALE, LEVEL_SCALE, STEP_SCALE, BIAS_SCALE, RHO_SCALE = 0.3, 0.25, 0.04, 0.1, 0.5
LEVELS = ("m_nn", "u_nn", "m_unmet", "u_unmod", "gamma", "m_modfail", "lambda_m", "lambda_u")


def upper_levels(transform: Transform) -> None:
    centre = SimpleNamespace(**transform.d.centre)
    deviations(transform, centre)
    persistence(transform)
    areas(transform, centre)


def deviations(transform: Transform, start: Names) -> None:
    """On the log scale, in rounds, since some are the bounds of others."""
    d, n, waiting = transform.d, transform.n, list(SCALES)
    while waiting:
        ready = [scale for scale in waiting if set(scale.upper) <= {*vars(d), *vars(n)}]
        uppers = [scale.upper for scale in ready]
        ready.sort(key=lambda scale: uppers.index(scale.upper))  # the order in which chains are saved
        rows = []
        for scale in ready:
            centre = getattr(start, scale.node)
            rows.append(
                (transform.take(scale.node, *centre.shape), centre, LOG_SIGMA_SCALE, *bounds(d, n, scale))
            )
        values = transform.bounded(_on_log_scale, *rows)
        vars(n).update(zip((scale.node for scale in ready), values, strict=True))
        waiting = [scale for scale in waiting if scale not in ready]


def persistence(transform: Transform) -> None:
    """Under a random walk ρ is 0, and its coordinates are spare cells."""
    d, share = transform.d, jax.nn.sigmoid(RHO_SCALE * transform.take("rho_t", len(PERSISTING)))
    transform.n.rho_t = d.persists * (d.rho_min + (d.rho_max - d.rho_min) * share)
    transform.slopes.append(RHO_SCALE * (d.rho_max - d.rho_min) * share * (1 - share))


def _on_log_scale(u: Array, centre: Array, scale: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    value, slope = linear(u, jnp.log(centre), scale, jnp.log(lower), jnp.log(upper))
    return jnp.exp(value), jnp.exp(value) * slope


def reference_levels(d: Names, nodes: Names) -> Array:
    """By LEVELS and area, with lambda_u less lambda_m."""
    rows = [getattr(nodes, f"{k}_ap")[d.p0] if k in TRENDS else getattr(nodes, f"{k}_a") for k in LEVELS]
    return jnp.stack([*rows[:-1], rows[-1] - rows[-2]])


def areas(transform: Transform, centre: Names) -> None:
    """All areas at once: first where each would lie with no bounds, then each within its bounds."""
    d, n, take, weights = transform.d, transform.n, transform.take, transform.d.centring

    def inherit(own: Array, w: Any) -> Array:
        """Add to each area its share of its parent, and of its parent's parent."""
        return own + (1 - w) * (own + (1 - w) * own[..., d.parent_a])[..., d.parent_a]

    def centred(names: Sequence[str], sigmas: list[Array], own: float, noise: float) -> tuple[Array, Array]:
        """The areas' weights and scales. Both give way to a small sigma, which would else make a funnel."""
        w = jnp.stack([weights[name] for name in names])
        sigma = jnp.stack(sigmas).reshape(-1, *[1] * (w.ndim - 1))
        share = jnp.where(np.arange(d.n_a) == 0, 1, above_noise(sigma, noise))  # the world has no parent
        w = w * share / (w * share + 1 - w)
        return w, jnp.exp((1 - w) * jnp.log(sigma) + w * jnp.log(own**2 * share) / 2)

    u = take("area levels", len(LEVELS), d.n_a)
    sigmas = [n.sigma_m_nn_region, n.sigma_u_nn_region, n.sigma_m_unmet_region, n.sigma_u_unmod_region]
    sigmas += [
        n.sigma_u_unmod_region,
        n.sigma_m_unmet_region,
        n.sigma_lambda_m_region,
        n.sigma_lambda_u_region,
    ]
    w, scale = centred(LEVELS, sigmas, LEVEL_SCALE, LEVEL_NOISE)
    free = inherit(w * reference_levels(d, centre) + scale * u, w)
    level = dict(zip(LEVELS, zip(*map(jnp.unstack, (u, free - scale * u, scale)), strict=True), strict=True))
    # Births move every country's m_nn against its other rates, and their mean has to go with them.
    moved = area_m_nn(d.scaled_women_af, free) - area_m_nn(d.scaled_women_af, reference_levels(d, centre))
    level["m_nn"] = (level["m_nn"][0], level["m_nn"][1] + inherit(w[0] * moved, w[0]), level["m_nn"][2])

    # The world steps in m_nn alone. m_unmet's steps add to m_nn's, and m_modfail's are taken last.
    moves: Any = np.ones((len(TRENDS), 1, d.n_a))
    moves[1:, :, 0] = 0
    world_u = take("world steps", 1, d.n_p - 1, 1)
    world_u = jnp.pad(world_u, [(0, len(TRENDS) - 1), (0, 0), (0, 0)])
    u = jnp.concatenate([world_u, take("area steps", len(TRENDS), d.n_p - 1, d.n_a - 1)], axis=-1)
    sigmas = [n.sigma_step_m_nn, n.sigma_step_m_nn, n.sigma_step_u_unmod, n.sigma_step_m_modfail]
    sigmas += [n.sigma_step_lambda_region]
    w, step_scale = centred([f"step_{name}" for name in TRENDS], sigmas, STEP_SCALE, STEP_NOISE)
    none = jnp.zeros(u.shape[1:])
    typical = jnp.stack([step(d, centre.m_nn_ap), none, none, none, step(d, centre.lambda_m_ap)])
    m_nn, m_unmet, u_unmod, _, lambda_steps = jnp.unstack(inherit(moves * (w * typical + step_scale * u), w))
    step_u, step_scales = jnp.unstack(u), jnp.unstack(step_scale)
    m_unmet += m_nn - m_nn[:, :1]
    own = lambda_steps - lambda_steps[:, d.parent_a]
    lambda_steps += inherit(transform.persisted(own, (1 - w[-1]) * n.rho_t[1]), w[-1])

    def walk(k: int, start: Array, steps: Array, lower: Array, upper: float, first: int = 1) -> tuple:
        location = start + transform.leading_to(steps) + steps - step_scales[k] * step_u[k]
        return *(x[..., first:] for x in (step_u[k], location, step_scales[k], lower)), upper

    def with_world(start: Array, others: Array) -> Array:
        return transform.by_period(
            start, jnp.concatenate([jnp.broadcast_to(start[:1], (d.n_p - 1, 1)), others], axis=1)
        )

    x, q, trad_min = SimpleNamespace(), d.n_q, d.lowest_trad
    limit = jnp.where(np.arange(d.n_a) == 0, jnp.log(1 / d.propensity_margin - 1), UNBOUNDED)
    lambda_m, n.u_nn_a, n.log_recall_5_q, n.beta_v = transform.bounded(
        linear,
        (*level["lambda_m"], -limit, limit),
        (*level["u_nn"], d.lowest, d.highest),
        (take("log_recall_5_q", q), d.recall_5_mean, d.recall_5_sd, 0.0, UNBOUNDED),
        (take("beta_v", d.n_v), d.survey_bias_mean, BIAS_SCALE, d.survey_bias_min, 1.0),
    )
    # The world's m_trad has to fit below its m_unmet.
    above_trad = jnp.where(np.arange(d.n_a) == 0, trad_min, d.lowest)
    x.m_nn, x.m_unmet, x.u_unmod, n.log_recall_3_q = transform.bounded(
        linear,
        (*level["m_nn"], n.u_nn_a, d.highest),
        (*level["m_unmet"], jnp.maximum(n.u_nn_a, above_trad), d.highest),
        (*level["u_unmod"], n.u_nn_a, d.highest),
        (take("log_recall_3_q", q), d.recall_3_mean, d.recall_3_sd, 0.0, n.log_recall_5_q),
    )
    n.gamma_a, x.m_modfail, n.m_trad_world, m_nn, m_unmet, u_unmod = transform.bounded(
        linear,
        (*level["gamma"], n.u_nn_a - x.u_unmod, 0.0),
        (*level["m_modfail"], highest_of(x.m_nn, x.m_unmet, x.u_unmod), d.highest_failure),
        (take("m_trad_world"), d.usual_trad, d.trad_sd, trad_min, x.m_unmet[0]),
        walk(0, x.m_nn, m_nn, n.u_nn_a, d.highest, first=0),
        walk(1, x.m_unmet, m_unmet, n.u_nn_a, d.highest),
        walk(2, x.u_unmod, u_unmod, n.u_nn_a, d.highest),
    )
    n.m_nn_ap = transform.by_period(x.m_nn, m_nn)
    n.m_unmet_ap, n.u_unmod_ap = with_world(x.m_unmet, m_unmet), with_world(x.u_unmod, u_unmod)

    others = stepped(d, highest_of(n.m_nn_ap, n.m_unmet_ap, n.u_unmod_ap))
    own, drift, sd = step_u[3][:, 1:], step(d, n.m_unmet_ap)[:, 1:], n.sigma_step_m_modfail
    m_modfail = transform.walk(
        normal_quantile, own, x.m_modfail[1:], drift, sd, others[:, 1:], d.highest_failure
    )
    # Countries feel only m_trad's ratio to m_modfail.
    location = x.m_modfail[1 : q + 1] + centre.m_trad_q - centre.m_modfail_ap[d.p0, 1 : q + 1]
    share = above_noise(n.sigma_u_unmod_region, LEVEL_SCALE)
    location, trad_scale = share * location + (1 - share) * n.m_trad_world, LEVEL_SCALE * jnp.sqrt(share)
    (n.m_trad_q,) = transform.bounded(
        linear, (take("m_trad_q", q), location, trad_scale, trad_min, UNBOUNDED)
    )
    n.m_modfail_ap = with_world(x.m_modfail, m_modfail)

    n.lambda_m_ap = transform.by_period(
        lambda_m, lambda_m + transform.leading_to(lambda_steps) + lambda_steps
    )
    n.lambda_u_a, n.propensity_world = lambda_m + free[-1], jax.nn.sigmoid(lambda_m[0])
    n.coefficient_g = STEP_SCALE * take("coefficient_g", d.n_g)
    transform.slopes += [scale[-1], step_scales[4][:, 1:]]
    transform.slopes += [n.propensity_world * jax.nn.sigmoid(-lambda_m[0]), np.full(d.n_g, STEP_SCALE)]


def later_steps(transform: Transform, later: int) -> None:
    """Replace the last `later` periods of the areas, which are the world, a cluster and a region.

    Each step is in standard deviations from its parent's. The world steps in m_nn alone.
    """
    d, n = transform.d, transform.n

    def own(name: str, sd: Array, first: int = 1) -> tuple[Array, Array]:
        """The coordinates of the areas from `first` on, and every area's own part of its steps."""
        u = transform.take(f"later {name} steps", later, d.n_a - first)
        return u, sd * jnp.pad(u, [(0, 0), (first, 0)])

    def walk(name: str, u: Array, steps: Array, sd: Array, lower: Array | None, upper: float = 0.0) -> None:
        known, first = getattr(n, f"{name}_ap")[:-later], d.n_a - u.shape[1]
        path = known[-1] + steps.cumsum(axis=0)
        if lower is None:
            transform.slopes.append(jnp.full(u.shape, sd))
        else:
            (moved,) = transform.bounded(linear, (u, path[:, first:] - sd * u, sd, lower[..., first:], upper))
            path = jnp.concatenate([path[:, :first], moved], axis=1)
        setattr(n, f"{name}_ap", jnp.concatenate([known, path]))

    u, steps = own("m_nn", n.sigma_step_m_nn, first=0)
    m_nn = steps.cumsum(axis=1)
    walk("m_nn", u, m_nn, n.sigma_step_m_nn, n.u_nn_a, d.highest)
    u, steps = own("m_unmet", n.sigma_step_m_nn)
    m_unmet = steps.cumsum(axis=1) + m_nn - m_nn[:, :1]
    walk("m_unmet", u, m_unmet, n.sigma_step_m_nn, n.u_nn_a, d.highest)
    u, steps = own("u_unmod", n.sigma_step_u_unmod)
    walk("u_unmod", u, steps.cumsum(axis=1), n.sigma_step_u_unmod, n.u_nn_a, d.highest)
    u, steps = own("m_modfail", n.sigma_step_m_modfail)
    others = highest_of(n.m_nn_ap, n.m_unmet_ap, n.u_unmod_ap)[-later:]
    walk("m_modfail", u, steps + m_unmet, n.sigma_step_m_modfail, others, d.highest_failure)
    u, steps = own("lambda_m", n.sigma_step_lambda_region)
    walk("lambda_m", u, steps.cumsum(axis=1), n.sigma_step_lambda_region, None)
