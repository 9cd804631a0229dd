"""Coordinates for the areas' steps beyond a global fit's last period, in a study of one country."""

import jax.numpy as jnp
from jax import Array

from upest.pipeline.bearak2020.nuts.model import highest_of
from upest.pipeline.sample.hmc.quantiles import linear
from upest.pipeline.sample.hmc.transform import Transform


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
