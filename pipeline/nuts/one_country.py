"""One country in NUTS: a short chain for each draw of the upper levels, all side by side in one kernel."""

import math
from collections.abc import Callable, Generator
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.step_size import dual_averaging_adaptation
from blackjax.mcmc import nuts
from blackjax.mcmc.hmc import HMCState
from jax import Array

from upest.pipeline.bearak2020.evidence import read_evidence
from upest.pipeline.bearak2020.starts import rough_nodes
from upest.pipeline.nuts import country_level
from upest.pipeline.nuts.batching import total, unflattened
from upest.pipeline.nuts.chain import START_SPREAD, UNKNOWN
from upest.pipeline.nuts.descent import Descent
from upest.pipeline.nuts.guides import Guides
from upest.pipeline.nuts.kernel import COMPILER_OPTIONS, known_options
from upest.pipeline.nuts.later_periods import later_steps
from upest.pipeline.nuts.metric import whitening
from upest.pipeline.nuts.model import Names, area_step_terms, country_terms, observation_terms, prepare, rates
from upest.pipeline.nuts.quantiles import linear
from upest.pipeline.one_country.task import Task
from upest.pipeline.sample.engine import Arrays, NodeError

FIRST_STEP_SIZE = 0.1
LEAST_ACCEPTANCE = 0.85  # each chain tunes its step size only briefly, so it needs room for error
MOST_DEPTH = 5  # every chain waits for the longest trajectory
WINDOWS = (0.1, 0.25, 0.5)  # shares of the warm-up; a new basis comes from the draws between two


class Conditional:
    """The country's coordinates, for upper levels `given` with their axes reversed, as in model.py."""

    def __init__(self, task: Task) -> None:
        self.d, self.shapes = prepare(task.data), dict[str, tuple[int, ...]]()
        self.guides, self.later = Guides(self.d, read_evidence(task.data)), task.later
        centre = rough_nodes(task.data) | {name: x.mean(axis=0) for name, x in task.given.items()}
        self.centre = SimpleNamespace(**{name: x.T for name, x in centre.items()})

        def record(name: str, *shape: int) -> Array:
            self.shapes[name] = shape
            return jnp.zeros(shape)

        one = {name: x[0].T for name, x in task.given.items()}
        jax.eval_shape(lambda given: self._descend(record, given)[1], one)
        self.size = sum(map(math.prod, self.shapes.values()))

    def _descend(self, take: Callable[..., Array], given: dict) -> tuple[Names, Array]:
        d, descent = self.d, Descent(self.d, take)
        n = descent.n = SimpleNamespace(**given)
        biases = (take("beta_v", d.n_v), d.survey_bias_mean, n.iota_survey_bias, d.survey_bias_min, 1.0)
        (n.beta_v,) = descent.bounded(linear, biases)
        if self.later:
            later_steps(descent, self.later)
        country_level.countries(descent, self.centre, self.guides)
        return n, descent.log_jacobian()

    def nodes(self, position: Array, given: dict) -> tuple[Names, Array]:
        parts = dict(zip(self.shapes, unflattened(position, list(self.shapes.values())), strict=True))
        return self._descend(lambda name, *_: parts[name], given)

    def log_density(self, position: Array, given: dict) -> Array:
        n, log_jacobian = self.nodes(position, given)
        later = area_step_terms(self.d, n) if self.later else ()
        value = total([*later, *country_terms(self.d, n), *observation_terms(self.d, n)]) + log_jacobian
        return jnp.where(jnp.isfinite(value), value, -jnp.inf)

    def monitors(self, position: Array, given: dict) -> dict[str, Array]:
        n, _ = self.nodes(position, given)
        omega, alpha = rates(self.d, n)
        return {"omega_cpf": omega.T, "alpha_cpm": alpha.T, "beta_v": n.beta_v}


class Chains:
    """A chain for each draw of the upper levels. They share a basis, and each has its own step size."""

    def __init__(self, task: Task) -> None:
        model, depth = Conditional(task), min(task.options["max_tree_depth"], MOST_DEPTH)

        def transition(key: Array, point: HMCState, step_size: Array, given: dict, basis: Array) -> tuple:
            density = jax.jit(lambda position: model.log_density(basis @ position, given))
            unit = jnp.ones(model.size)
            point, info = nuts.build_kernel()(key, point, density, step_size, unit, max_num_doublings=depth)
            return point, info.acceptance_rate, info.is_divergent

        options = known_options(COMPILER_OPTIONS)
        self._transition = jax.jit(jax.vmap(transition, (0, 0, 0, 0, None)), compiler_options=options)
        self._monitors = jax.jit(jax.vmap(model.monitors), compiler_options=options)
        self.given = {name: np.moveaxis(x.T, -1, 0).astype(np.float32) for name, x in task.given.items()}
        self.rng, self.basis = np.random.default_rng(task.seed), np.eye(model.size, dtype=np.float32)
        self._start(self.rng.normal(0, START_SPREAD, (task.size, model.size)).astype(np.float32))

    def _start(self, position: np.ndarray) -> None:
        """A step of 0 evaluates the starts, and any that round onto a bound draw in."""
        for _ in range(4):
            self.point = HMCState(position, np.full_like(position[:, 0], UNKNOWN), np.zeros_like(position))
            self.advance(np.zeros(len(position)))
            valid = (self.point.logdensity > UNKNOWN) & np.isfinite(self.point.logdensity_grad).all(axis=1)
            if valid.all():
                return
            position = np.where(valid[:, None], position, position / 2)
        raise NodeError("the starting values have no density")

    def advance(self, step_size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One transition of every chain. Returns their acceptance rates, and which diverged."""
        keys = self.rng.integers(2**32, size=(len(step_size), 2), dtype=np.uint32)
        self.point, acceptance, diverging = jax.device_get(
            self._transition(keys, self.point, step_size.astype(np.float32), self.given, self.basis)
        )
        return acceptance, diverging

    def monitors(self, roll: int = 0) -> Arrays:
        """With `roll`, each chain's position as it would stand under another's upper levels."""
        given = {name: np.roll(x, roll, axis=0) for name, x in self.given.items()}
        return jax.device_get(self._monitors(self.point.position @ self.basis.T, given))

    def change_basis(self, window: list[HMCState]) -> None:
        """From the spread within chains, since their means differ with the upper levels."""
        both = np.array([[x.position for x in window], [x.logdensity_grad for x in window]], dtype=float)
        both = (both - both.mean(axis=1, keepdims=True)).reshape(2, 1, -1, len(self.basis))
        both = np.concatenate([np.ones_like(both[..., :1]), both], axis=-1)
        change = whitening(both.swapaxes(-1, -2) @ both)[0].astype(np.float32)
        position, density, gradient = map(np.asarray, self.point)
        self.point = HMCState(np.linalg.solve(change, position.T).T, density, gradient @ change)
        self.basis = self.basis @ change


def run(task: Task) -> Generator[float, None, Arrays]:
    chains, iterations = Chains(task), task.warmup + task.draws * task.thin
    kept = [chains.monitors(roll=1) | {"stat_diverging": np.zeros(task.size, dtype=int)}]
    target = max(task.options["target_accept"], LEAST_ACCEPTANCE)
    start, update, _ = (jax.jit(jax.vmap(each)) for each in dual_averaging_adaptation(target))
    step_size = np.full(task.size, FIRST_STEP_SIZE, np.float32)
    tuning, window = start(step_size), []
    opens, *ends = (int(share * task.warmup) for share in WINDOWS)
    for iteration in range(1, task.warmup + 1):
        tuning = update(tuning, chains.advance(np.exp(tuning.log_step_size))[0])
        step_size = np.exp(tuning.log_step_size_avg)
        if opens < iteration <= ends[-1]:
            window.append(chains.point)
        if iteration in ends and len(window) > 1:
            chains.change_basis(window)
            tuning, window = start(step_size), []
        yield iteration / iterations
    for draw in range(1, task.draws + 1):
        diverging = np.sum([chains.advance(step_size)[1] for _ in range(task.thin)], axis=0)
        kept.append(chains.monitors() | {"stat_diverging": diverging})
        yield (task.warmup + draw * task.thin) / iterations
    return {name: np.stack([draw[name] for draw in kept], axis=1) for name in kept[0]}
