"""bearak2018.bug in JAX, over unbounded coordinates. Arrays have the .bug file's axes reversed.

A position is (member, block). The blocks are the countries, the world and the regions. A country or region
has each group's rates by period, and a country then has the true minimum of each of its ranges.
"""

import math
from dataclasses import dataclass, fields
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jax.typing import ArrayLike

from upest.pipeline.bearak2018.starts import initial_values
from upest.pipeline.bearak2018.tables import GROUPS
from upest.pipeline.bearak2020.nuts.posterior import prepare
from upest.pipeline.sample.engine import Arrays, Job
from upest.pipeline.sample.hmc.chain import BlockedChain, BlockedPosterior
from upest.pipeline.sample.hmc.distributions import UNBOUNDED, normal, normal_between, uniform
from upest.pipeline.sample.hmc.sweep import STILL, Evaluated, Layout
from upest.pipeline.sample.hmc.transform import Transform, linear, normal_quantile

N_F = len(GROUPS)
UNIFORM_NODES = 4 * N_F + 4  # the world's coordinates, before the coefficients
SCALE = 0.2  # a rough posterior standard deviation, so that the first iterations are on scale
FIRST_SD, FIRST_STEP_SD, FIRST_ERROR = 0.5, 0.1, 0.1  # at the origin
REACH = 30  # as in near_cpf


def _world(d: SimpleNamespace, n: SimpleNamespace, u: Array, crossed: bool) -> Array:
    """Return the hyperparameters' log prior (section 1.4.2). Each uniform node moves on the log scale."""
    coordinates, terms = iter(jnp.split(u, np.cumsum([1, N_F, N_F, N_F, N_F, 2, 1, d.n_g]))), []

    def between(first: ArrayLike, lower: Array | float, upper: Array) -> Array:
        least = jnp.maximum(jnp.log(lower), -UNBOUNDED)
        log, slope = linear(next(coordinates), jnp.log(first), SCALE, least, jnp.log(upper))
        terms.append((uniform(lower, upper) + log + jnp.log(slope)).sum())
        return jnp.exp(log)

    n.eta_region = between(FIRST_SD, d.sd_min, d.sd_max)
    n.psi_world_f = between(jnp.exp(d.centre_rf.mean(axis=1)), d.rate_min, d.rate_max)
    n.upsilon_region_f = between(FIRST_SD, d.sd_min, d.sd_max)
    n.eta_f = between(FIRST_SD, d.sd_min, n.upsilon_region_f if crossed else n.eta_region)
    n.upsilon_f = between(FIRST_STEP_SD, d.sd_min, n.eta_region if crossed else n.upsilon_region_f)
    n.error_nonsampling = between(FIRST_ERROR, 0.0, d.error_max)
    n.error_nonrepresentative = between(FIRST_ERROR, 0.0, d.error_max)
    n.coefficient_g = jnp.append(own := SCALE * next(coordinates), 0)
    return sum(terms) + (normal(own, 0, d.coefficient_sd) + math.log(SCALE)).sum()


def _regions(d: SimpleNamespace, n: SimpleNamespace, u: Array) -> Array:
    """Return the log prior by region (section 1.4). Data pin each period's rate, so each is a coordinate."""
    bounds = jnp.log(d.rate_min), jnp.log(d.rate_max)
    n.log_psi_rpf, slope = linear(u, d.centre_rf[:, None], SCALE, *bounds)
    is_level = (np.arange(d.n_p) == d.p0)[:, None]
    mean = jnp.where(is_level, jnp.log(n.psi_world_f)[:, None, None], n.log_psi_rpf[:, d.from_p])
    sd = jnp.where(is_level, n.eta_region, n.upsilon_region_f[:, None, None])
    return (normal_between(n.log_psi_rpf, mean, sd, *bounds) + jnp.log(slope)).sum(axis=(0, 1))


def _countries(d: SimpleNamespace, n: SimpleNamespace, u: Array) -> Array:
    """Return the log prior by country (sections 1.3 to 1.4.1). Each group is bounded by those before it."""
    transform, others = Transform(d, lambda *_: u), np.delete(np.arange(d.n_p), d.p0)
    is_level, region = (np.arange(d.n_p) == d.p0)[:, None], n.log_psi_rpf[..., d.region_c]
    # The level in the reference period, and the step elsewhere.
    expected = region - jnp.where(is_level, 0, region[:, d.from_p])
    expected += jnp.einsum("gpc,g,gf->fpc", d.covariate_cpg, n.coefficient_g, d.acts_fg)

    logs: list[Array] = []
    highs, births, taken, per_birth = [], [], 0, 1 + d.losses_per_birth
    for f in range(N_F):
        spare, low = d.ceiling_f[f] * d.fewest_births_cp - taken, d.low_cpf[f]
        high = jnp.log(spare * per_birth / d.most_women_cpf[f] + d.aborted_cpf[f])
        highs.append(high := jnp.minimum(high, logs[0]) if logs else high)
        first = u[f, d.p0], expected[f, d.p0], n.eta_f[f], low[d.p0], high[d.p0]
        (level,) = transform.bounded(normal_quantile, first)
        steps = expected[f, others], n.upsilon_f[f], low[others], high[others]
        logs.append(transform.by_period(level, transform.walk(normal_quantile, u[f, others], level, *steps)))
        births.append(jnp.maximum(jnp.exp(logs[f]) - d.aborted_cpf[f], 0) / per_birth)
        taken += births[f] * d.most_women_cpf[f]
    n.log_psi_cpf, n.omega_cpf, high = map(jnp.stack, (logs, births, highs))
    n.psi_cpf = jnp.exp(n.log_psi_cpf)

    sd = jnp.where(is_level, n.eta_f[:, None, None], n.upsilon_f[:, None, None])
    near = jnp.clip(n.log_psi_cpf[:, d.from_p] + expected, d.low_cpf - REACH * sd, high + REACH * sd)
    prior = normal_between(n.log_psi_cpf, jnp.where(is_level, expected, near), sd, d.low_cpf, high)
    slopes = jnp.vstack(transform.slopes)
    return prior.sum(axis=(0, 1)) + jnp.log(slopes).sum(axis=0)


def _observations(d: SimpleNamespace, n: SimpleNamespace, u: Array) -> Array:
    """Return the log likelihood by country (section 1.5.4). A range's true minimum is a coordinate."""
    rates = jnp.stack([n.psi_cpf, n.omega_cpf])[d.outcome_s, :, d.period_s, d.country_s]
    total = jax.ops.segment_sum((rates * d.women_sf.T).sum(axis=1), d.total_s, d.n_k + 1)
    share = total[d.top_i] / (total[d.bottom_i] + d.known_i)
    spread = n.error_nonsampling[d.subgroup_i] ** 2 + d.nonrepresentative_i * n.error_nonrepresentative**2
    sd_lower, sd_upper = (
        jnp.sqrt(d.se_i**2 + spread * x) for x in (d.bernoulli_lower_i, d.bernoulli_upper_i)
    )

    i = d.points
    terms = jnp.zeros_like(share).at[i].add(normal_between(d.y_i, share[i], sd_lower[i], 0.0, 1.0))
    i = d.with_lower
    own = u[d.member_of_minimum, d.country_i[i]]
    minimum, slope = normal_quantile(own, d.lower_i[i], sd_lower[i], 0.0, share[i])
    terms = terms.at[i].add(normal_between(minimum, d.lower_i[i], sd_lower[i], 0.0, 1.0) + jnp.log(slope))
    n.minimum_i, i = jnp.zeros_like(share).at[i].set(minimum), d.with_upper
    # The two differ by the log of the chance that the maximum lies above the share.
    above_minimum, above_share = (
        normal_between(d.upper_i[i], d.upper_i[i], sd_upper[i], least[i], 1.0)
        for least in (n.minimum_i, share)
    )
    return jax.ops.segment_sum(terms.at[i].add(above_minimum - above_share), d.country_i, d.n_c)


@dataclass(frozen=True)
class Density2018:
    """The log density. Its fields fix the program's shape, and the rest of the data list is an argument."""

    n_c: int
    n_p: int
    n_g: int
    n_k: int
    p0: int
    crossed_sd_bounds: int

    def terms(self, position: Array, data: dict[str, Array]) -> tuple[Array, dict[str, Array]]:
        """Return the log density as (block,), and the nodes."""
        d, n, cells = SimpleNamespace(**data | vars(self)), SimpleNamespace(), N_F * self.n_p
        rates = position[:cells].reshape(N_F, d.n_p, -1)
        world = _world(d, n, position[:, d.n_c], bool(d.crossed_sd_bounds))
        regions = _regions(d, n, rates[..., d.n_c + 1 :])
        countries = _countries(d, n, rates[..., : d.n_c]) + _observations(d, n, position[cells:])
        return jnp.hstack([countries, world, regions]), vars(n)

    def __call__(self, position: Array, tiles: Array, data: dict[str, Array]) -> Evaluated:
        terms, pull, nodes = jax.vjp(lambda x: self.terms(x[0], data), position, has_aux=True)
        return Evaluated(terms[None], pull(jnp.ones_like(terms))[0], nodes)


def arguments(data: Arrays) -> Arrays:
    """Return the data list as the density reads it, with the rows that have each term."""
    d = {name: np.asarray(x) for name, x in vars(prepare(data)).items()}
    first, last = d["first_k"], d["last_k"]
    is_point, country = np.arange(int(d["n_i"])) < d["n_points"], d["country_s"][first[d["top_i"]]]
    with_lower, with_upper = (np.flatnonzero(~is_point & (d[f"has_{x}_i"] == 1)) for x in ("lower", "upper"))
    return d | {
        "women_sf": d["women_sf"].reshape(N_F, -1),  # with no segments it has lost an axis
        "total_s": np.repeat(np.arange(len(first)), last - first + 1),
        "country_i": country,
        "points": np.flatnonzero(is_point),
        "with_lower": with_lower,
        "with_upper": with_upper,
        "member_of_minimum": pd.Series(with_lower).groupby(country[with_lower]).cumcount().to_numpy(int),
        # The regions' coordinates centre on the rough fit.
        "centre_rf": initial_values(data, np.random.default_rng(0))["level_rf"].T,
    }


class Posterior2018(BlockedPosterior):
    def __init__(self, data: Arrays) -> None:
        d = arguments(data)
        self.density: Density2018 = Density2018(
            **{field.name: int(d[field.name]) for field in fields(Density2018)}
        )
        n_c, n_r, cells = self.density.n_c, int(d["n_r"]), N_F * self.density.n_p
        minima = np.bincount(d["country_i"][d["with_lower"]], minlength=n_c)
        members = np.hstack([cells + minima, UNIFORM_NODES + d["n_g"], np.full(n_r, cells)])
        self.real = np.arange(members.max()) < members[:, None]
        self.layout = Layout(np.arange(len(members))[None], jax.device_put(d))
        self.groups = {
            "country": np.hstack([np.arange(n_c), np.full(n_r + 1, STILL)]),
            "region": np.hstack([n_c + 1 + d["region_c"], STILL, n_c + 1 + np.arange(n_r)]),
            "world": np.full(len(members), n_c),
        }


def open_chain(job: Job, start: Arrays, seed: int, state: Arrays | None = None) -> BlockedChain:
    """Open a chain. It ignores `start`, as the main model's does."""
    return BlockedChain(Posterior2018(job.data), job, seed, state)
