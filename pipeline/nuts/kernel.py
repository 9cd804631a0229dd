"""The compiled parts of a NUTS chain: BlackJAX's transition on our density, and the nodes to keep."""

from typing import Any

import jax
import jax.numpy as jnp
from blackjax.mcmc import nuts
from blackjax.mcmc.hmc import HMCState
from jax import Array

from upest.pipeline.nuts.coordinates import Coordinates
from upest.pipeline.nuts.metric import Blocks
from upest.pipeline.nuts.model import log_density, rates
from upest.pipeline.sample.engine import Job
from upest.pipeline.sample.store import fingerprint

COMPILER_OPTIONS: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "",  # library kernels take longer to start than our sums to run
    "xla_cpu_prefer_vector_width": 512,  # where the processor has them; the default is 256
}

JITTER = 0.4  # of the step size, so that a chain can enter and leave places that need shorter steps

_latest: dict[str, "Kernel"] = {}


def kernel_for(job: Job) -> "Kernel":
    """Compiling takes a minute, so chains of one job that run in one process share the result."""
    key = fingerprint(job, 0)
    if key not in _latest:
        _latest.clear()
        jax.clear_caches()
        _latest[key] = Kernel(job)
    return _latest[key]


class Kernel:
    def __init__(self, job: Job) -> None:
        self.job, self.coordinates = job, Coordinates(job.data)
        self.blocks = Blocks(self.coordinates.blocks(), self.coordinates.size)
        self.transition = jax.jit(self._transition, compiler_options=known_options(COMPILER_OPTIONS))
        self.monitors = jax.jit(self._monitors)

    def _transition(
        self, key: Array, point: HMCState, step_size: Array, basis: Array, inverse_mass: Array
    ) -> tuple[HMCState, dict]:
        def density(position: Array) -> Array:
            nodes, log_jacobian = self.coordinates.nodes(self.blocks.apply(basis, position))
            value = log_density(self.coordinates.d, nodes) + log_jacobian
            return jnp.where(jnp.isfinite(value), value, -jnp.inf)

        key, jitter_key = jax.random.split(key)
        step_size *= jax.random.uniform(jitter_key, minval=1 - JITTER, maxval=1 + JITTER)
        depth = self.job.options["max_tree_depth"]
        point, info = nuts.build_kernel()(
            key, point, density, step_size, inverse_mass, max_num_doublings=depth
        )
        return point, {
            "diverging": info.is_divergent.astype(jnp.int32),
            "n_steps": info.num_integration_steps,
            "acceptance_rate": info.acceptance_rate,
            "energy": info.energy,
            "lp": point.logdensity,
            "step_size": step_size,
        }

    def _monitors(self, position: Array, basis: Array) -> dict[str, Array]:
        nodes, _ = self.coordinates.nodes(self.blocks.apply(basis, position))
        nodes.omega_cpf, nodes.alpha_cpm = rates(self.coordinates.d, nodes)
        return {
            name: jnp.atleast_1d(x).T
            for name, x in vars(nodes).items()
            if name in self.job.monitors and x.size
        }


def known_options(options: dict[str, Any]) -> dict[str, Any]:
    """Those options that the installed compiler accepts. They only save time."""
    known = {}
    for name, value in options.items():
        try:
            jax.jit(jnp.negative, compiler_options={name: value})(1.0)
            known[name] = value
        except jax.errors.JaxRuntimeError:
            continue
    return known
