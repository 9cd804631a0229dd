"""One BlackJAX NUTS chain, run an iteration at a time so that it can stop and go on anywhere."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.staged_adaptation import build_schedule
from blackjax.adaptation.step_size import dual_averaging_adaptation
from blackjax.mcmc.hmc import HMCState
from jax import Array

from upest.pipeline.nuts import upgrade
from upest.pipeline.nuts.kernel import kernel_for
from upest.pipeline.nuts.metric import whitening
from upest.pipeline.nuts.speeds import speeds
from upest.pipeline.sample.engine import Arrays, Job, NodeError

FIRST_STEP_SIZE = 0.02
STEP_MARGIN = 0.8  # of the tuned step size, since warm-up seldom visits the places where chains diverge
START_SPREAD = 0.6  # of every coordinate: about as wide as the posterior
# A level that is free in one part of the posterior is held tight in another, which warm-up may not see.
# These are the most that a country's coordinates are scaled by.
CAPS = dict.fromkeys(("u_nn", "m_unmet", "u_unmod", "m_modfail"), 1.0)
CAPS |= dict.fromkeys(("gamma", "lambda_u", "u_unmod steps"), 0.6)
UNKNOWN = -1e30  # a log density below any real one


class State(NamedTuple):
    iteration: Any
    point: HMCState  # in the basis
    step_size: Any  # BlackJAX's dual averaging
    basis: Any


def _unevaluated(position: Any) -> HMCState:
    return HMCState(position, jnp.float32(UNKNOWN), jnp.zeros_like(position))


class NutsChain:
    def __init__(self, job: Job, seed: int, saved: Arrays | None) -> None:
        self.job, self.kernel = job, kernel_for(job)
        self.blocks, among = self.kernel.blocks, self.kernel.coordinates.among
        tuned = jnp.asarray(speeds(self.kernel.coordinates) ** 2)
        self.inverse_masses = [jnp.ones_like(tuned), tuned]
        caps = self.blocks.split(np.max([cap * among(f"country {name}") for name, cap in CAPS.items()], 0))
        self.caps = np.where(caps > 0, caps, np.inf)
        start_key, self.key = jax.random.split(jax.random.key(seed))
        self.schedule = np.asarray(build_schedule(job.warmup, 20, max(job.warmup // 5, 20), 15))
        self.step_start, step_update, self.step_final = dual_averaging_adaptation(
            job.options["target_accept"]
        )
        self.step_update = jax.jit(step_update)

        position = START_SPREAD * jax.random.normal(start_key, (self.kernel.coordinates.size,))
        leaves, layout = jax.tree.flatten(
            State(0, _unevaluated(position), self.step_start(FIRST_STEP_SIZE), self.blocks.identity())
        )
        self.moments = self.blocks.no_moments()  # of this window's draws and gradients
        self.log_steps = np.empty(0, np.float32)  # those tried in the second half of the warm-up
        if saved is not None:
            leaves = [saved[f"leaf_{index}"] for index in range(len(leaves))]
            self.moments = saved.get("moments", self.moments)
            self.log_steps = saved.get("log_steps", self.log_steps)
        self._set(jax.tree.unflatten(layout, leaves))
        if saved is None:
            self._find_density()
        elif "coordinates" not in saved:
            self._upgrade()

    def _upgrade(self) -> None:
        blocks, basis = self.blocks, np.asarray(self.now.basis, dtype=float)
        old = blocks.join(basis @ blocks.split(self.now.point.position))
        new = upgrade.from_first_version(self.kernel.coordinates, old)
        position = blocks.join(np.linalg.solve(basis, blocks.split(new)))
        self._set(self.now._replace(point=_unevaluated(position)))
        self._find_density()

    def _set(self, state: State) -> None:
        # By way of NumPy, so that a resumed chain has the same types, and so the same draws.
        self.now: State = jax.tree.map(lambda leaf: jnp.asarray(np.asarray(leaf)), state)

    def _find_density(self) -> None:
        """A transition of length 0 evaluates the start, and saves compiling the gradient twice.

        A start so far past a bound that it rounds onto it is drawn in towards the centre.
        """
        now = self.now
        for shrink in (1, 0.5, 0.25, 0.1):
            point = now.point._replace(position=shrink * now.point.position)
            point, _ = self.kernel.transition(
                self.key, point, jnp.float32(0), now.basis, self.inverse_masses[0]
            )
            if point.logdensity > UNKNOWN and jnp.isfinite(point.logdensity_grad).all():
                self.now = now._replace(point=point)
                return
        raise NodeError("the starting values have no density")

    def _advance(self, log_step_size: Array) -> dict:
        now, key = self.now, jax.random.fold_in(self.key, self.now.iteration)
        # Short trajectories are enough to find the bulk of the posterior.
        inverse_mass = self.inverse_masses[int(now.iteration) >= self.job.warmup // 4]
        point, stats = self.kernel.transition(key, now.point, jnp.exp(log_step_size), now.basis, inverse_mass)
        self.now = now._replace(iteration=now.iteration + 1, point=point)
        return jax.device_get(stats)

    def warm_up(self, iterations: int) -> None:
        """Stan's schedule: the step size is tuned throughout, and the basis after each window."""
        for _ in range(iterations):
            in_window, window_ends = self.schedule[int(self.now.iteration)]
            if self.now.iteration >= self.job.warmup // 2:
                self.log_steps = np.append(self.log_steps, self.now.step_size.log_step_size)
            stats = self._advance(self.now.step_size.log_step_size)
            self.now = self.now._replace(
                step_size=self.step_update(self.now.step_size, stats["acceptance_rate"])
            )
            if in_window:
                self.moments = self.moments + self.blocks.moments(
                    self.now.point.position, self.now.point.logdensity_grad
                )
            if window_ends:
                self._change_basis()

    def _change_basis(self) -> None:
        now, blocks, change = self.now, self.blocks, whitening(self.moments)
        old = np.asarray(now.basis, dtype=float)
        scales = np.linalg.norm(old @ change, axis=-1, keepdims=True)
        basis = old @ change * np.minimum(self.caps / scales, 1)
        change = np.linalg.solve(old, basis)
        point = now.point._replace(
            position=blocks.join(np.linalg.solve(change, blocks.split(now.point.position))),
            logdensity_grad=blocks.join(change.swapaxes(1, 2) @ blocks.split(now.point.logdensity_grad)),
        )
        self._set(State(now.iteration, point, self.step_start(self.step_final(now.step_size)), basis))
        self.moments = blocks.no_moments()

    def _tuned_log_step(self) -> Array:
        """The median, since one spell in a narrow place can halve dual averaging's own mean."""
        if len(self.log_steps):
            return jnp.asarray(np.median(self.log_steps))
        return self.now.step_size.log_step_size_avg if self.job.warmup else self.now.step_size.log_step_size

    def sample(self, draws: int) -> Arrays:
        tuned, kept = self._tuned_log_step(), []
        for _ in range(draws):
            stats = [self._advance(tuned + math.log(STEP_MARGIN)) for _ in range(self.job.thin)]
            last = stats[-1] | {"diverging": sum(each["diverging"] for each in stats)}
            nodes = jax.device_get(self.kernel.monitors(self.now.point.position, self.now.basis))
            kept.append(nodes | {f"stat_{name}": value for name, value in last.items()})
        return {name: np.stack([draw[name] for draw in kept]) for name in kept[0]}

    def state(self) -> Arrays:
        state = {f"leaf_{index}": np.asarray(leaf) for index, leaf in enumerate(jax.tree.leaves(self.now))}
        state |= {"coordinates": np.asarray(upgrade.VERSION), "log_steps": self.log_steps}
        return state | ({"moments": self.moments} if self.moments.any() else {})


def open_chain(job: Job, start: Arrays, seed: int, state: Arrays | None = None) -> NutsChain:
    """`start` goes unread: the coordinates' origin is the starts' centre, and `seed` disperses chains."""
    return NutsChain(job, seed, state)
