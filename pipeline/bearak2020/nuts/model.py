"""The 2020 model in JAX, with the order and names of jags_models/bearak2020_paper.bug.

`d` is the data list and `n` holds the nodes, inside their bounds. Indices start at 0 here, and
every array has its axes reversed (`m_nn_cp` is period by country), which lets the compiler
vectorise over countries.
"""

from collections.abc import Iterator
from functools import reduce
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from upest.pipeline.bearak2020.observations import FAMILIES, Backend, Names, births_and_abortions
from upest.pipeline.bearak2020.parameters import SCALES, Scale
from upest.pipeline.sample.hmc.distributions import (
    UNBOUNDED,
    log_phi,
    normal,
    normal_between,
    t3_between,
    uniform,
)
from upest.pipeline.sample.hmc.transform import Term, first_step, unfused

# Each rate's standard deviation between areas, and between countries.
SPREAD_OF = {
    "m_nn": ("sigma_m_nn_region", "sigma_m_nn"),
    "u_nn": ("sigma_u_nn_region", "sigma_u_nn"),
    "m_unmet": ("sigma_m_unmet_region", "sigma_m_unmet"),
    "u_unmod": ("sigma_u_unmod_region", "sigma_u_nn"),
    "gamma": ("sigma_u_unmod_region", "sigma_u_mod"),
    "m_modfail": ("sigma_m_unmet_region", "sigma_m_unmet"),
    "lambda_m": ("sigma_lambda_m_region", "sigma_lambda_m"),
    "lambda_u": ("sigma_lambda_u_region", "sigma_lambda_u"),
    "step_lambda": ("sigma_step_lambda_region", "sigma_step_lambda"),
}
# What countries read of the hyperparameters, beside their region's rates.
SHARED = (
    "sigma_m_nn", "sigma_u_nn", "sigma_m_unmet", "sigma_u_mod", "sigma_step_m_nn", "sigma_step_u_unmod",
    "sigma_step_m_modfail", "sigma_lambda_m", "sigma_lambda_u", "sigma_step_lambda", "coefficient_g",
    "rho_t",
)  # fmt: skip
ERRORS = tuple(name for family in FAMILIES.values() for name in family.errors)


def upper_terms(d: Names, n: Names) -> Iterator[Term]:
    """Yield the priors of the hyperparameters."""
    yield from _deviations(d, n)
    yield from _world(d, n)
    yield from level_terms(d, n, of_countries=False)
    yield normal_between, n.m_trad_q, n.m_trad_world, n.sigma_u_unmod_region, d.lowest_trad, UNBOUNDED
    # Section 3.8
    yield normal_between, n.log_recall_5_q, d.recall_5_mean, d.recall_5_sd, 0.0, UNBOUNDED
    yield normal_between, n.log_recall_3_q, d.recall_3_mean, d.recall_3_sd, 0.0, n.log_recall_5_q
    for scale in SCALES:  # between fixed bounds, a uniform density is constant
        if scale.prior == "uniform" and scale.upper[0] in vars(n):
            yield uniform, *scale_bounds(d, n, scale)
    yield survey_bias_term(d, n)
    yield normal, n.coefficient_g, 0, d.coefficient_sd


def handed_down(d: Names, n: Names) -> dict[str, Array]:
    """Return, as (..., area), the hyperparameters that a country in each area reads."""
    trad_ratio = jnp.pad(n.m_trad_q - n.m_modfail_ap[d.p0, 1 : d.n_q + 1], (1, 0))[d.parent_a]
    shared = {name: jnp.repeat(jnp.asarray(vars(n)[name])[..., None], d.n_a, -1) for name in SHARED}
    return vars(areas(n, slice(None))) | shared | {"trad_ratio": trad_ratio}


def stepped(d: Names, x: Array) -> Array:
    """Drop the reference period, which turns (period, ...) into (step, ...)."""
    return jnp.concatenate([x[: d.p0], x[d.p0 + 1 :]])


def step(d: Names, x: Array) -> Array:
    """Return each period's change from its neighbour nearer the reference period, as (step, ...)."""
    return (x[1:] - x[:-1]) * np.where(np.arange(d.n_p - 1) < d.p0, -1, 1).reshape(-1, *[1] * (x.ndim - 1))


def widening(d: Names, rho: Array) -> Array:
    """Return the factor, as (step, 1), that makes the first step's standard deviation the stationary one."""
    return jnp.where(np.arange(d.n_p - 1)[:, None] == first_step(d), jax.lax.rsqrt(1 - rho**2), 1)


def followed(d: Names, own: Array) -> Array:
    """Return the step that each of `own`, as (step, area), follows, turned to its own direction in time."""
    first, sign = max(first_step(d), 0), np.where(np.arange(d.n_p - 1) < d.p0, -1, 1)[:, None]
    forwards = sign * own
    return jnp.concatenate([forwards[1 : first + 1], jnp.zeros_like(own[:1]), forwards[first:-1]]) * sign


def effect(d: Names, n: Names, e: int) -> Array:
    """Return the covariates' effect as (period, country). `e` is the .bug file's index."""
    terms = range(d.first_e[e - 1] - 1, min(d.last_e[e - 1], d.n_g))
    return sum((d.covariate_cpg[g] * n.coefficient_g[g] for g in terms), jnp.zeros((d.n_p, d.n_c)))


def scale_bounds(d: Names, n: Names, scale: Scale) -> tuple[Array, Array]:
    known = vars(d) | vars(n)
    lower, upper = (
        reduce(jnp.maximum, [known[name] for name in names]) for names in (scale.lower, scale.upper)
    )
    return lower, upper


def _deviations(d: Names, n: Names) -> Iterator[Term]:
    """Yield the standard deviations' priors (section 3.7.2), and the like ones of section 3.8."""
    regional = jnp.stack([getattr(n, scale.node) for scale in SCALES if scale.prior == "regional"])
    mean, limits = d.sigma_omega_region_mean, (d.sigma_omega_min, d.sigma_omega_max)
    yield normal_between, regional, mean, d.sd_scale, *limits
    rows, official = [], []
    for scale in (scale for scale in SCALES if scale.prior == "half_normal"):
        x, (lower, upper) = getattr(n, scale.node), scale_bounds(d, n, scale)
        if "official" in scale.dimensions:  # there may be many, and each row costs a kernel
            official.append((normal_between, x, lower, d.sd_scale, lower, upper))
        else:
            rows += [(each, lower, upper) for each in (x if scale.dimensions else [x])]
    value, lower, upper = (jnp.array(column) for column in zip(*rows, strict=True))
    yield normal_between, value, lower, d.sd_scale, lower, upper
    yield from official


def _world(d: Names, n: Names) -> Iterator[Term]:
    m_nn, m_unmet, u_unmod = (rate[d.p0, 0] for rate in (n.m_nn_ap, n.m_unmet_ap, n.u_unmod_ap))
    u_nn = n.u_nn_a[0]
    yield uniform, d.lowest, m_nn  # u_nn; m_nn and propensity_world have constant densities
    yield uniform, u_nn, d.highest  # m_unmet
    yield uniform, u_nn, d.highest  # u_unmod
    yield uniform, u_nn - u_unmod, 0  # gamma
    yield uniform, highest_of(m_nn, m_unmet, u_unmod), d.highest_failure  # m_modfail
    yield normal_between, n.m_trad_world, d.usual_trad, d.trad_sd, d.lowest_trad, m_unmet
    yield normal, n.lambda_u_a[0], n.lambda_m_ap[d.p0, 0], d.lambda_u_world_sd
    yield _world_steps(d, n)


def _world_steps(d: Names, n: Names) -> Term:
    walk = stepped(d, n.m_nn_ap[:, 0])
    return normal_between, walk, walk - step(d, n.m_nn_ap[:, 0]), n.sigma_step_m_nn, n.u_nn_a[0], d.highest


def highest_of(m_nn: ArrayLike, m_unmet: Array, u_unmod: Array) -> Array:
    return jnp.maximum(m_nn, jnp.maximum(m_unmet, u_unmod))


def without_suffixes(n: Names, *suffixes: str) -> dict[str, Array]:
    return {name.rsplit("_", 1)[0]: x for name, x in vars(n).items() if name.endswith(suffixes)}


def areas(n: Names, which: np.ndarray | slice) -> Names:
    return SimpleNamespace(**{name: x[..., which] for name, x in without_suffixes(n, "_a", "_ap").items()})


def area_step_terms(d: Names, n: Names) -> Iterator[Term]:
    """Yield the areas' priors that bear on periods other than the reference period."""
    yield _world_steps(d, n)
    yield from level_terms(d, n, of_countries=False, steps_only=True)


def level_terms(d: Names, n: Names, of_countries: bool, steps_only: bool = False) -> Iterator[Term]:
    """Yield the priors of the countries' or the areas' rates around their parents' (sections 3.5 and 3.6).

    For countries, `n` holds their nodes and what is `handed_down` to each.
    """
    sigma = SimpleNamespace(**{rate: getattr(n, nodes[of_countries]) for rate, nodes in SPREAD_OF.items()})
    effects = {e: effect(d, n, e) if of_countries else jnp.zeros((d.n_p, 1)) for e in range(1, 9)}
    if of_countries:
        x, parent, between = SimpleNamespace(**without_suffixes(n, "_c", "_cp")), n, t3_between
    else:
        x, parent, between = areas(n, slice(1, None)), areas(n, d.parent_a[1:]), normal_between

    if not steps_only:
        p0, e = d.p0, {e: effects[e][d.p0] for e in effects}
        others = highest_of(x.m_nn, x.m_unmet, x.u_unmod)
        yield between, x.m_nn[p0], parent.m_nn[p0] + e[1], sigma.m_nn, d.lowest, d.highest
        yield between, x.u_nn, parent.u_nn + e[2], sigma.u_nn, d.lowest, x.m_nn[p0]
        yield between, x.m_unmet[p0], parent.m_unmet[p0] + e[3], sigma.m_unmet, x.u_nn, d.highest
        yield between, x.u_unmod[p0], parent.u_unmod[p0] + e[4], sigma.u_unmod, x.u_nn, d.highest
        yield between, x.gamma, parent.gamma + e[5], sigma.gamma, x.u_nn - x.u_unmod[p0], 0.0
        failures = x.m_modfail[p0], parent.m_modfail[p0] + e[6]
        yield between, *failures, sigma.m_modfail, others[p0], d.highest_failure
        yield normal, x.lambda_m[p0], parent.lambda_m[p0] + e[7], sigma.lambda_m
        mean = x.lambda_m[p0] + parent.lambda_u - parent.lambda_m[p0] + e[8]
        yield normal, x.lambda_u, mean, sigma.lambda_u

    def walk(rate: Array, drift: Array, e: int) -> tuple[Array, Array]:
        return stepped(d, rate), stepped(d, rate) - step(d, rate) + drift + stepped(d, effects[e])

    def trend(rate: Array, drift: Array, e: int, sd: Array, rho: Array) -> tuple[Array, Array, Array]:
        value, mean = walk(rate, drift, e)
        return value, mean + rho * followed(d, value - mean), sd * widening(d, rho)

    unmet_drift = step(d, x.m_nn) - step(d, parent.m_nn) + step(d, parent.m_unmet)
    yield between, *trend(x.m_nn, step(d, parent.m_nn), 1, n.sigma_step_m_nn, n.rho_t[0]), x.u_nn, d.highest
    yield normal_between, *walk(x.m_unmet, unmet_drift, 3), n.sigma_step_m_nn, x.u_nn, d.highest
    yield between, *walk(x.u_unmod, step(d, parent.u_unmod), 4), n.sigma_step_u_unmod, x.u_nn, d.highest
    failures = walk(x.m_modfail, step(d, x.m_unmet), 6)
    others = stepped(d, highest_of(x.m_nn, x.m_unmet, x.u_unmod))
    yield between, *failures, n.sigma_step_m_modfail, others, d.highest_failure
    yield normal, *trend(x.lambda_m, step(d, parent.lambda_m), 7, sigma.step_lambda, n.rho_t[1])


def rates(d: Names, n: Names) -> tuple[Array, Array]:
    """Return `omega_cpf` and `alpha_cpm` (section 3.3)."""
    trad = n.m_modfail_cp + n.trad_ratio
    u_nn = jnp.broadcast_to(n.u_nn_c, trad.shape)
    logs = (n.m_nn_cp, n.m_unmet_cp, n.m_modfail_cp, trad, u_nn, n.u_unmod_cp, n.u_unmod_cp + n.gamma_c)
    lambdas = (n.lambda_m_cp, n.lambda_m_cp + n.lambda_u_c - n.lambda_m_cp[d.p0])
    return jnp.exp(jnp.stack(logs)), jax.nn.sigmoid(jnp.stack(lambdas)) / (1 + d.losses_per_abortion)


def survey_bias_term(d: Names, n: Names) -> Term:
    sd = jnp.where(d.real_v, n.iota_survey_bias, 1.0)  # so that spare cells bear on nothing
    return normal_between, n.beta_v, d.survey_bias_mean, sd, d.survey_bias_min, 1.0


def log_likelihood(d: Names, errors: Names, omega: Array, alpha: Array) -> Array:
    """Return the log likelihood as (country,), from rates that are (group or marital, period, country)."""
    birth_rates, abortions = births_and_abortions(jnp, omega, alpha, vars(d))
    log_births = jnp.log(sum(jnp.unstack(d.women_cpf * birth_rates)))
    by_country = normal(d.log_births_cp, log_births, d.births_sd_c).sum(axis=0)

    rate = unfused(jnp.stack([omega, birth_rates, abortions])).transpose(0, 2, 3, 1).reshape(-1, len(omega))
    for letter, table in d.observations.items():
        family = FAMILIES[letter]
        row, segment = SimpleNamespace(**table["rows"]), SimpleNamespace(**table["segments"])
        rate_sf = rate.at[segment.cell].get(mode="promise_in_bounds")
        totals = [
            jax.ops.segment_sum((women * rate_sf).sum(axis=1), segment.row, len(row.y))
            for women in jnp.unstack(segment.women)
        ]
        totals = [jnp.where(row.real, x, 1) for x in unfused(totals)]
        mean, sd = family.moments(Backend(jnp, unfused), errors, row, totals)
        point = normal_between(row.y, mean, sd, *family.limits) if family.limits else normal(row.y, mean, sd)
        terms = jnp.where(row.side == 0, point, log_phi(row.side * (mean - row.y) / sd))
        by_country = by_country.at[row.column].add(unfused(jnp.where(row.real, terms, 0)))
    return by_country
