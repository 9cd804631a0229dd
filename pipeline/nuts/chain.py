"""One BlackJAX NUTS chain with Stan's warm-up, run an iteration at a time so that it can stop anywhere."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.metric_recipes import lookup_recipe
from blackjax.adaptation.staged_adaptation import build_schedule
from blackjax.adaptation.step_size import dual_averaging_adaptation
from blackjax.mcmc import nuts
from blackjax.mcmc.hmc import HMCState
from jax import Array

from upest.pipeline.nuts.coordinates import Coordinates
from upest.pipeline.nuts.model import log_density, rates
from upest.pipeline.sample.engine import Arrays, Job, NodeError

FIRST_STEP_SIZE = 0.01
START_SPREAD = 0.7  # of every coordinate: about as wide as the prior
UNKNOWN = -1e30  # a log density below any real one
import os

METRIC = os.environ.get("METRIC", "fisher_diag")


class State(NamedTuple):
    iteration: Any
    point: HMCState
    step_size: Any  # BlackJAX's dual averaging
    metric: Any


class NutsChain:
    def __init__(self, job: Job, start: Arrays, seed: int, saved: Arrays | None) -> None:
        self.job, self.coordinates = job, Coordinates(job.data)
        self.start_key, self.key = jax.random.split(jax.random.key(seed))
        self.schedule = np.asarray(build_schedule(job.warmup)) if job.warmup else np.zeros((0, 2))
        self.metric = lookup_recipe(METRIC).build_core()
        self.step_start, self.step_update, self.step_final = dual_averaging_adaptation(
            job.options["target_accept"]
        )
        self.transition, self.monitors = (
            jax.jit(self._transition, compiler_options=eval(os.environ.get("OPT", "{}"))),
            jax.jit(self._monitors),
        )
        self.tune = jax.jit(self._tune, static_argnames=("in_window", "window_ends"))

        position = START_SPREAD * jax.random.normal(self.start_key, (self.coordinates.size,))
        point = HMCState(position, jnp.float32(UNKNOWN), jnp.zeros_like(position))
        blank = State(0, point, self.step_start(FIRST_STEP_SIZE), self.metric.init(len(position)))
        leaves, layout = jax.tree.flatten(blank)
        if saved is not None:
            leaves = [saved[f"leaf_{index}"] for index in range(len(leaves))]
        # By way of NumPy in both cases, so that a resumed chain has the same types, and so the same draws.
        self.now: State = jax.tree.unflatten(layout, [jnp.asarray(np.asarray(leaf)) for leaf in leaves])
        if saved is None:
            self._find_density()

    def _log_density(self, position: Array) -> Array:
        nodes, log_jacobian = self.coordinates.nodes(position)
        value = log_density(self.coordinates.d, nodes) + log_jacobian
        return jnp.where(jnp.isfinite(value), value, -jnp.inf)

    def _transition(
        self, iteration: Array, point: HMCState, step_size: Array, metric: Array
    ) -> tuple[HMCState, dict]:
        key, depth = jax.random.fold_in(self.key, iteration), self.job.options["max_tree_depth"]
        point, info = nuts.build_kernel()(
            key, point, self._log_density, step_size, metric, max_num_doublings=depth
        )
        return point, {
            "diverging": info.is_divergent.astype(jnp.int32),
            "n_steps": info.num_integration_steps,
            "acceptance_rate": info.acceptance_rate,
            "energy": info.energy,
            "lp": point.logdensity,
            "step_size": step_size,
        }

    def _find_density(self) -> None:
        """A transition of length 0 evaluates the start, and saves compiling the gradient twice."""
        now = self.now
        point, _ = self.transition(now.iteration, now.point, jnp.float32(0), now.metric.inverse_mass_matrix)
        if not point.logdensity > UNKNOWN or not jnp.isfinite(point.logdensity_grad).all():
            raise NodeError("the starting values have no density")
        self.now = now._replace(point=point)

    def _advance(self, log_step_size: Array) -> dict:
        now = self.now
        point, stats = self.transition(
            now.iteration, now.point, jnp.exp(log_step_size), now.metric.inverse_mass_matrix
        )
        self.now = now._replace(iteration=now.iteration + 1, point=point)
        return stats

    def _tune(self, now: State, acceptance_rate: Array, in_window: bool, window_ends: bool) -> State:
        step_size, metric = self.step_update(now.step_size, acceptance_rate), now.metric
        if in_window:
            metric = self.metric.update(metric, now.point.position, now.point.logdensity_grad)
        if window_ends:
            step_size, metric = self.step_start(self.step_final(step_size)), self.metric.final(metric)
        tuned = now._replace(step_size=step_size, metric=metric)
        return jax.tree.map(lambda new, old: jnp.asarray(new, old.dtype), tuned, now)

    def warm_up(self, iterations: int) -> None:
        for _ in range(iterations):
            in_window, window_ends = map(bool, self.schedule[int(self.now.iteration)])
            stats = self._advance(self.now.step_size.log_step_size)
            self.now = self.tune(
                self.now, stats["acceptance_rate"], in_window=in_window, window_ends=window_ends
            )

    def _monitors(self, position: Array) -> dict[str, Array]:
        nodes, _ = self.coordinates.nodes(position)
        nodes.omega_cpf, nodes.alpha_cpm = rates(self.coordinates.d, nodes)
        return {
            name: jnp.atleast_1d(x).T
            for name, x in vars(nodes).items()
            if name in self.job.monitors and x.size
        }

    def sample(self, draws: int) -> Arrays:
        tuned = self.now.step_size.log_step_size_avg if self.job.warmup else self.now.step_size.log_step_size
        kept = []
        for _ in range(draws):
            stats = jax.device_get([self._advance(tuned) for _ in range(self.job.thin)])
            last = stats[-1] | {"diverging": sum(each["diverging"] for each in stats)}
            kept.append(
                jax.device_get(self.monitors(self.now.point.position))
                | {f"stat_{k}": x for k, x in last.items()}
            )
        return {name: np.stack([draw[name] for draw in kept]) for name in kept[0]}

    def state(self) -> Arrays:
        return {f"leaf_{index}": np.asarray(leaf) for index, leaf in enumerate(jax.tree.leaves(self.now))}


def open_chain(job: Job, start: Arrays, seed: int, state: Arrays | None = None) -> NutsChain:
    return NutsChain(job, start, seed, state)
