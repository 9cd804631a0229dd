"""Coordinates for the countries.

Weakly informed rates are deviations from the region's. Births pin m_nn and official counts pin lambda_m, so
each of those is a residual from where its prior and its data together put it, given all the rest.
"""

from functools import partial
from types import SimpleNamespace

import jax
import jax.numpy as jnp
from jax import Array

from upest.pipeline.bearak2020.nuts.centring import LEVEL_NOISE, above_noise
from upest.pipeline.bearak2020.nuts.implied import Implied
from upest.pipeline.bearak2020.nuts.model import Names, effect, highest_of, step, stepped, widening
from upest.pipeline.bearak2020.nuts.upper_levels import LEVELS
from upest.pipeline.bearak2020.parameters import TRENDS
from upest.pipeline.sample.hmc.quantiles import (
    linear,
    normal_quantile,
    slowing,
    softly_highest,
    softly_within,
    t3_quantile,
)
from upest.pipeline.sample.hmc.transform import Quantile, Transform

# The periods beyond one bear on it too, so its own data count as if their errors were this much smaller.
SHARPER = 0.55
# A t3 gives way to data that lie far out, as China's births do after 2019. So its spread grows with the
# square of the gap, which leaves the usual small gaps alone.
T3_GIVE = 1.5
# Among few countries a standard deviation may be anything from 0.01 to over 1. Levels then keep to their
# priors' quantiles up to about this one.
LOOSE_NOISE = 0.5


def _updated(mean: Array, sd: Array, implied: Array, precision: Array) -> tuple[Array, Array]:
    """The mean and standard deviation of a normal prior, after data that imply a value."""
    weight = precision * (sd / SHARPER) ** 2
    return mean + weight / (1 + weight) * (implied - mean), sd * jax.lax.rsqrt(1 + weight)


def countries(transform: Transform) -> None:
    """`transform.n` starts with what is handed down to each country."""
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
    """The countries' levels, with lambda_u less lambda_m as `gap`."""
    d, n, up, p0 = transform.d, transform.n, transform.n, transform.d.p0
    centre, typical = SimpleNamespace(**d.centre), SimpleNamespace(**d.region_centre)
    u = {name: transform.take(f"country {name}", d.n_c) for name in LEVELS}
    x, bounds = SimpleNamespace(trad_ratio=n.trad_ratio), (d.lowest, d.highest)
    quantile: Quantile = t3_quantile if d.few else linear

    def level(name: str, index: int, sigma: Array) -> tuple[Array, Array, Array]:
        """The coordinate, its location, and a scale that follows `sigma` only while that is small."""
        own, region, usual = (
            (getattr(centre, f"{name}_cp")[p0], getattr(up, name)[p0], getattr(typical, name)[p0])
            if name in TRENDS
            else (getattr(centre, f"{name}_c"), getattr(up, name), getattr(typical, name))
        )
        mean, share = region + e[index], above_noise(sigma, LOOSE_NOISE if d.few else LEVEL_NOISE)
        if d.few:
            return u[name], mean, LOOSE_NOISE * jnp.sqrt(share)
        apart = own - usual - (1 - d.following_c) * (mean - usual)
        return u[name], mean + share * apart, 2 * LEVEL_NOISE * jnp.sqrt(share)

    def change(steps: Array) -> Array:
        return transform.by_period(jnp.zeros(d.n_c), transform.leading_to(steps) + steps)

    def failures_above(m_nn: Array) -> Array:
        """About where m_modfail would be at this level of m_nn."""
        lower = softly_highest(jnp.stack([m_nn, x.m_unmet, x.u_unmod]))
        return quantile(*failures, lower, d.highest_failure)[0]

    x.gap = up.lambda_u - up.lambda_m[p0] + e[8] + n.sigma_lambda_u * u["lambda_u"]
    _, location, lambda_scale = level("lambda_m", 7, n.sigma_lambda_m)
    x.lambda_m = location + lambda_scale * u["lambda_m"]
    u_nn, unmet = level("u_nn", 2, n.sigma_u_nn), level("m_unmet", 3, n.sigma_m_unmet)
    unmod, failures = level("u_unmod", 4, n.sigma_u_nn), level("m_modfail", 6, n.sigma_m_unmet)
    gamma = (u["gamma"], up.gamma + e[5], n.sigma_u_mod)

    def ceiling() -> Array:
        """Where u_nn would meet m_nn, judged from the other rates with no bounds but the widest."""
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
    m_nn = _updated(up.m_nn[p0] + e[1], n.sigma_m_nn, *implied.m_nn(x))
    (x.m_nn,) = transform.bounded(linear, (u["m_nn"], *m_nn, *bounds))
    others = highest_of(x.m_nn, x.m_unmet, x.u_unmod)
    (x.m_modfail,) = transform.bounded(quantile, (*failures, others, d.highest_failure))

    location, scale = _updated(up.lambda_m[p0] + e[7], n.sigma_lambda_m, *implied.lambda_m(x))
    x.lambda_m = jnp.where(implied.counted, location + scale * u["lambda_m"], x.lambda_m)
    transform.slopes += [jnp.where(implied.counted, scale, lambda_scale), n.sigma_lambda_u]
    return x


def _other_periods(transform: Transform, first: Names, drift: Names) -> list[Array]:
    """Each of TRENDS, stepping outwards from `first`."""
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
