"""The unbounded coordinates in which the sampler moves, in blocks.

A position is (block, member). The blocks are the countries, then the areas below the world, and then as many
as all other coordinates fill. A country or an area has its levels first, and then its steps.

A country's weakly informed rates are deviations from its region's. Births pin m_nn and official counts pin
lambda_m, so each of those is a residual from where its prior and its data together put it.
"""

from collections.abc import Callable, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from upest.pipeline.bearak2020.nuts.centring import LEVEL_NOISE, STEP_NOISE, Implied, above_noise, area_m_nn
from upest.pipeline.bearak2020.nuts.model import (
    SPREAD_OF,
    effect,
    highest_of,
    scale_bounds,
    step,
    stepped,
    widening,
)
from upest.pipeline.bearak2020.observations import Names
from upest.pipeline.bearak2020.parameters import PERSISTING, SCALES, TRENDS
from upest.pipeline.sample.hmc.distributions import UNBOUNDED
from upest.pipeline.sample.hmc.transform import (
    Quantile,
    Transform,
    linear,
    normal_quantile,
    slowing,
    softly_highest,
    softly_within,
    t3_quantile,
    unflattened,
)

# Rough posterior standard deviations, so that the first iterations are already on scale.
LOG_SIGMA_SCALE, LEVEL_SCALE, STEP_SCALE, BIAS_SCALE, RHO_SCALE = 0.3, 0.25, 0.04, 0.1, 0.5
LEVELS = ("m_nn", "u_nn", "m_unmet", "u_unmod", "gamma", "m_modfail", "lambda_m", "lambda_u")

# The periods beyond one bear on it too, so its own data count as if their errors were this much smaller.
SHARPER = 0.55
# A t3 gives way to data that lie far out, as China's births do after 2019. So its spread grows with the
# square of the gap, which leaves the usual small gaps alone.
T3_GIVE = 1.5
# Among few countries a standard deviation may be anything from 0.01 to over 1. Levels then keep to their
# priors' quantiles up to about this one.
LOOSE_NOISE = 0.5

type Shapes = tuple[tuple[str, tuple[int, ...]], ...]


def upper_levels(transform: Transform) -> None:
    """Map the hyperparameters: the standard deviations, ρ, and the rates of the world and its areas."""
    d, centre = transform.d, SimpleNamespace(**transform.d.centre)
    deviations(transform, centre)
    # Under a random walk ρ is 0, and its coordinates are spare cells.
    share = jax.nn.sigmoid(RHO_SCALE * transform.take("rho_t", len(PERSISTING)))
    transform.n.rho_t = d.persists * (d.rho_min + (d.rho_max - d.rho_min) * share)
    transform.slopes.append(RHO_SCALE * (d.rho_max - d.rho_min) * share * (1 - share))
    areas(transform, centre)


def deviations(transform: Transform, start: Names) -> None:
    """Map the standard deviations on the log scale, in rounds, since some are the bounds of others."""
    d, n, waiting = transform.d, transform.n, list(SCALES)
    while waiting:
        ready = [scale for scale in waiting if set(scale.upper) <= {*vars(d), *vars(n)}]
        uppers = [scale.upper for scale in ready]
        ready.sort(key=lambda scale: uppers.index(scale.upper))  # the order in which chains are saved
        rows = []
        for scale in ready:
            centre = getattr(start, scale.node)
            u = transform.take(scale.node, *centre.shape)
            rows.append((u, centre, LOG_SIGMA_SCALE, *scale_bounds(d, n, scale)))
        values = transform.bounded(_on_log_scale, *rows)
        vars(n).update(zip((scale.node for scale in ready), values, strict=True))
        waiting = [scale for scale in waiting if scale not in ready]


def _on_log_scale(u: Array, centre: Array, scale: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    value, slope = linear(u, jnp.log(centre), scale, jnp.log(lower), jnp.log(upper))
    return jnp.exp(value), jnp.exp(value) * slope


def reference_levels(d: Names, nodes: Names) -> Array:
    """Return the reference period's levels as (level, area), with lambda_u less lambda_m."""
    rows = [getattr(nodes, f"{k}_ap")[d.p0] if k in TRENDS else getattr(nodes, f"{k}_a") for k in LEVELS]
    return jnp.stack([*rows[:-1], rows[-1] - rows[-2]])


def areas(transform: Transform, centre: Names) -> None:
    """Map all areas' rates at once: first with no bounds, and then each within its bounds."""
    d, n, take, weights = transform.d, transform.n, transform.take, transform.d.centring

    def inherit(own: Array, w: Any) -> Array:
        """Add to each area its share of its parent, and of its parent's parent."""
        return own + (1 - w) * (own + (1 - w) * own[..., d.parent_a])[..., d.parent_a]

    def centred(names: Sequence[str], sigmas: list[Array], own: float, noise: float) -> tuple[Array, Array]:
        """Return the areas' weights and scales. Both give way to a small sigma, which would make a funnel."""
        w = jnp.stack([weights[name] for name in names])
        sigma = jnp.stack(sigmas).reshape(-1, *[1] * (w.ndim - 1))
        share = jnp.where(np.arange(d.n_a) == 0, 1, above_noise(sigma, noise))  # the world has no parent
        w = w * share / (w * share + 1 - w)
        return w, jnp.exp((1 - w) * jnp.log(sigma) + w * jnp.log(own**2 * share) / 2)

    u = take("area levels", len(LEVELS), d.n_a)
    sigmas = [getattr(n, SPREAD_OF[name][0]) for name in LEVELS]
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
        """Return the coordinates of the areas from `first` on, and every area's own part of its steps."""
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


def _updated(mean: Array, sd: Array, implied: Array, precision: Array) -> tuple[Array, Array]:
    """Return the mean and standard deviation of a normal prior, after data that imply a value."""
    weight = precision * (sd / SHARPER) ** 2
    return mean + weight / (1 + weight) * (implied - mean), sd * jax.lax.rsqrt(1 + weight)


def countries(transform: Transform) -> None:
    """Map the countries' rates, given in `transform.n` what is handed down to each."""
    d, n = transform.d, transform.n
    e = {index: effect(d, n, index) for index in range(1, 9)}
    drift = SimpleNamespace(
        m_nn=step(d, n.m_nn) + stepped(d, e[1]),
        m_unmet=step(d, n.m_unmet - n.m_nn) + stepped(d, e[3]),  # beyond the country's step in m_nn
        u_unmod=step(d, n.u_unmod) + stepped(d, e[4]),
        m_modfail=stepped(d, e[6]),  # beyond its step in m_unmet
        lambda_m=step(d, n.lambda_m) + stepped(d, e[7]),
    )
    first = _reference_period(transform, {index: x[d.p0] for index, x in e.items()}, drift)
    for name, path in zip(TRENDS, _other_periods(transform, first, drift), strict=True):
        setattr(n, f"{name}_cp", transform.by_period(getattr(first, name), path))
    n.u_nn_c, n.gamma_c, n.lambda_u_c = first.u_nn, first.gamma, first.lambda_m + first.gap


def _reference_period(transform: Transform, e: dict[int, Array], drift: Names) -> Names:
    """Map the countries' levels, each as (country,), with lambda_u less lambda_m as `gap`."""
    d, n, parent, p0 = transform.d, transform.n, transform.n, transform.d.p0
    centre, typical = SimpleNamespace(**d.centre), SimpleNamespace(**d.region_centre)
    u = {name: transform.take(f"country {name}", d.n_c) for name in LEVELS}
    x, bounds = SimpleNamespace(trad_ratio=n.trad_ratio), (d.lowest, d.highest)
    quantile: Quantile = t3_quantile if d.few else linear

    def level(name: str, index: int, sigma: Array) -> tuple[Array, Array, Array]:
        """Return the coordinate, its location, and a scale that follows `sigma` only while that is small."""
        own, region, usual = (
            (getattr(centre, f"{name}_cp")[p0], getattr(parent, name)[p0], getattr(typical, name)[p0])
            if name in TRENDS
            else (getattr(centre, f"{name}_c"), getattr(parent, name), getattr(typical, name))
        )
        mean, share = region + e[index], above_noise(sigma, LOOSE_NOISE if d.few else LEVEL_NOISE)
        if d.few:
            return u[name], mean, LOOSE_NOISE * jnp.sqrt(share)
        offset = own - usual - (1 - d.following_c) * (mean - usual)
        return u[name], mean + share * offset, 2 * LEVEL_NOISE * jnp.sqrt(share)

    def change(steps: Array) -> Array:
        return transform.by_period(jnp.zeros(d.n_c), transform.leading_to(steps) + steps)

    def failures_above(m_nn: Array) -> Array:
        """Return roughly where m_modfail would be at this level of m_nn."""
        lower = softly_highest(jnp.stack([m_nn, x.m_unmet, x.u_unmod]))
        return quantile(*failures, lower, d.highest_failure)[0]

    x.gap = parent.lambda_u - parent.lambda_m[p0] + e[8] + n.sigma_lambda_u * u["lambda_u"]
    _, location, lambda_scale = level("lambda_m", 7, n.sigma_lambda_m)
    x.lambda_m = location + lambda_scale * u["lambda_m"]
    u_nn, unmet = level("u_nn", 2, n.sigma_u_nn), level("m_unmet", 3, n.sigma_m_unmet)
    unmod, failures = level("u_unmod", 4, n.sigma_u_nn), level("m_modfail", 6, n.sigma_m_unmet)
    gamma = (u["gamma"], parent.gamma + e[5], n.sigma_u_mod)

    def ceiling() -> Array:
        """Return where u_nn would meet m_nn, judged from the other rates within only their widest bounds."""
        x.m_unmet, x.u_unmod = (
            softly_within(mean + scale * own, LEVEL_NOISE, *bounds) for own, mean, scale in (unmet, unmod)
        )
        x.gamma = softly_within(gamma[1] + gamma[2] * gamma[0], LEVEL_NOISE, d.lowest, 0.0)
        x.m_modfail = failures_above(centre.m_nn_cp[p0])
        moves = {"m_unmet": "m_unmet", "m_modfail": "m_unmet", "u_unmod": "u_unmod", "lambda_m": "lambda_m"}
        paths = {name: getattr(x, name) + change(getattr(drift, leader)) for name, leader in moves.items()}
        return -softly_highest(-Implied.of(d).equal_no_need(SimpleNamespace(**vars(x) | paths)))

    # u_nn comes first, since steps that meet it stick to it. Births leave m_nn no room to give way, so u_nn
    # slows where the two would meet. Among few countries the other rates are too loose to tell where that is.
    (x.u_nn,) = transform.bounded(
        quantile if d.few else partial(slowing, ceiling=ceiling()), (*u_nn, *bounds)
    )

    bounds, implied = (x.u_nn, d.highest), Implied.of(d, lambda by_period: by_period[p0])
    x.m_unmet, x.u_unmod = transform.bounded(quantile, (*unmet, *bounds), (*unmod, *bounds))
    (x.gamma,) = transform.bounded(t3_quantile, (*gamma, x.u_nn - x.u_unmod, 0.0))
    # m_nn bounds m_modfail, which bears on the births, so it takes two rounds.
    x.m_modfail = failures_above(centre.m_nn_cp[p0])
    x.m_modfail = failures_above(softly_within(implied.m_nn(x)[0], LEVEL_NOISE, *bounds))
    m_nn = _updated(parent.m_nn[p0] + e[1], n.sigma_m_nn, *implied.m_nn(x))
    (x.m_nn,) = transform.bounded(linear, (u["m_nn"], *m_nn, *bounds))
    others = highest_of(x.m_nn, x.m_unmet, x.u_unmod)
    (x.m_modfail,) = transform.bounded(quantile, (*failures, others, d.highest_failure))

    location, scale = _updated(parent.lambda_m[p0] + e[7], n.sigma_lambda_m, *implied.lambda_m(x))
    x.lambda_m = jnp.where(implied.counted, location + scale * u["lambda_m"], x.lambda_m)
    transform.slopes += [jnp.where(implied.counted, scale, lambda_scale), n.sigma_lambda_u]
    return x


def _other_periods(transform: Transform, first: Names, drift: Names) -> list[Array]:
    """Map each of TRENDS as (step, country), stepping outwards from `first`."""
    d, n = transform.d, transform.n
    bounds = (first.u_nn, d.highest)

    def take_step(rates: list[Array], own: list[Array], given: tuple) -> tuple:
        u, drift, (m_nn_sd, lambda_sd), implied = given
        u, drift, last = (SimpleNamespace(**dict(zip(TRENDS, x, strict=True))) for x in (u, drift, rates))
        x, slopes = SimpleNamespace(**vars(first)), SimpleNamespace()
        x.u_unmod, slopes.u_unmod = t3_quantile(
            u.u_unmod, last.u_unmod + drift.u_unmod, n.sigma_step_u_unmod, *bounds
        )
        lambda_mean = last.lambda_m + drift.lambda_m + n.rho_t[1] * own[1]
        x.lambda_m = lambda_mean + lambda_sd * u.lambda_m

        # Married women's rates step together. So suppose that m_nn steps as its prior expects, with the
        # others' own steps unbounded, and see how far the births would have all three move from there.
        x.m_nn = last.m_nn + drift.m_nn + n.rho_t[0] * own[0]
        unmet_step = x.m_nn - last.m_nn + drift.m_unmet + n.sigma_step_m_nn * u.m_unmet
        x.m_unmet = last.m_unmet + unmet_step
        x.m_modfail = last.m_modfail + unmet_step + drift.m_modfail + n.sigma_step_m_modfail * u.m_modfail
        m_nn, precision = implied.married_step(x)
        m_nn_sd = jnp.hypot(m_nn_sd, T3_GIVE * (m_nn - x.m_nn) ** 2)
        x.m_nn, slopes.m_nn = linear(u.m_nn, *_updated(x.m_nn, m_nn_sd, m_nn, precision), *bounds)

        mean = last.m_unmet + x.m_nn - last.m_nn + drift.m_unmet
        x.m_unmet, slopes.m_unmet = normal_quantile(u.m_unmet, mean, n.sigma_step_m_nn, *bounds)
        mean = last.m_modfail + x.m_unmet - last.m_unmet + drift.m_modfail
        others = highest_of(x.m_nn, x.m_unmet, x.u_unmod)
        x.m_modfail, slopes.m_modfail = t3_quantile(
            u.m_modfail, mean, n.sigma_step_m_modfail, others, d.highest_failure
        )
        location, slopes.lambda_m = _updated(lambda_mean, lambda_sd, *implied.lambda_m(x))
        x.lambda_m = location + slopes.lambda_m * u.lambda_m

        own = [x.m_nn - last.m_nn - drift.m_nn, x.lambda_m - last.lambda_m - drift.lambda_m]
        return [getattr(x, name) for name in TRENDS], own, list(vars(slopes).values())

    given = (
        [transform.take(f"country {name} steps", d.n_p - 1, d.n_c) for name in TRENDS],
        [getattr(drift, name) for name in TRENDS],
        [n.sigma_step_m_nn * widening(d, n.rho_t[0]), n.sigma_step_lambda * widening(d, n.rho_t[1])],
        Implied.of(d, partial(stepped, d)),
    )
    return transform.walk_together(take_step, [getattr(first, name) for name in TRENDS], given, persisting=2)


def shapes_taken(apply: Callable[[Callable[..., Array]], object]) -> Shapes:
    """Return the name and shape of each array of coordinates that `apply` takes."""
    shapes = []

    def record(name: str, *shape: int) -> Array:
        shapes.append((name, shape))
        return jnp.zeros(shape)

    jax.eval_shape(lambda: [apply(record)][:0])
    return tuple(shapes)


def taking(vector: Array, shapes: Shapes) -> Callable[..., Array]:
    """Hand out the parts of `vector` by name."""
    parts = dict(zip(dict(shapes), unflattened(vector, [shape for _, shape in shapes]), strict=True))
    return lambda name, *_: parts[name]


def country_shapes(n_p: int, n_c: int) -> Shapes:
    levels = [(f"country {name}", (n_c,)) for name in LEVELS]
    return (*levels, *((f"country {name} steps", (n_p - 1, n_c)) for name in TRENDS))
