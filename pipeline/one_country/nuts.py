"""One country: a short chain for each draw of the upper levels, all side by side in one country sweep."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from upest.pipeline.bearak2020.nuts.arguments import Arguments, Sizes, Tree
from upest.pipeline.bearak2020.nuts.coordinates import (
    Shapes,
    country_shapes,
    later_steps,
    shapes_taken,
    taking,
)
from upest.pipeline.bearak2020.nuts.model import area_step_terms, handed_down, survey_bias_term
from upest.pipeline.bearak2020.nuts.posterior import country_density
from upest.pipeline.bearak2020.parameters import PERSISTING
from upest.pipeline.one_country.task import Task
from upest.pipeline.sample.engine import Arrays
from upest.pipeline.sample.hmc.chain import StepSizes, better_basis
from upest.pipeline.sample.hmc.sweep import KINDS, START_SPREAD, Evaluated, Layout, Sweeper
from upest.pipeline.sample.hmc.transform import Transform, evaluated, linear

FIRST_STEP_SIZE = 0.1
MOST_STEPS = 32  # every chain waits for the others
WINDOWS = (0.1, 0.25, 0.5)  # shares of the warm-up; a new basis comes from the draws between two


def _above(sizes: Sizes, later: int, take: Callable[..., Array], data: Tree, given: Tree) -> Transform:
    """What the global fit leaves open above the country: its surveys' biases, and any `later` periods."""
    d = sizes.with_data(data["constants"], data["shared"])
    transform = Transform(d, take, **{"coefficient_g": jnp.zeros(0)} | given)
    n = transform.n
    n.rho_t = jnp.pad(n.rho_t, (0, len(PERSISTING) - len(n.rho_t)))  # a random walk's are 0
    biases = (take("beta_v", d.n_v), d.survey_bias_mean, n.iota_survey_bias, d.survey_bias_min, 1.0)
    (n.beta_v,) = transform.bounded(linear, biases)
    if later:
        later_steps(transform, later)
    return transform


@dataclass(frozen=True)
class Conditional:
    """The country's density under each draw of the upper levels, a column for each."""

    sizes: Sizes
    later: int
    shapes: Shapes  # of the coordinates that come before the country's own

    def one(self, position: Array, data: Tree, given: Tree) -> tuple[Array, Tree]:
        first = len(position) - sum(math.prod(shape) for _, shape in country_shapes(self.sizes.n_p, 1))
        transform = _above(self.sizes, self.later, taking(position[:first], self.shapes), data, given)
        d, n = transform.d, transform.n
        steps = area_step_terms(d, n) if self.later else ()
        above = evaluated([*transform.jacobian_terms(), survey_bias_term(d, n), *steps])
        down = {name: x[..., d.region_c] for name, x in handed_down(d, n).items()}
        own, nodes = country_density(d, position[first:, None], down, n)
        monitors = {"omega_cpf": nodes.omega_cpf.T, "alpha_cpm": nodes.alpha_cpm.T, "beta_v": n.beta_v}
        return jnp.concatenate([x.ravel() for x in (own, *above)]).sum(), monitors

    def __call__(self, position: Array, tiles: Array, data: Tree) -> Evaluated:
        each = jax.vmap(jax.value_and_grad(self.one, has_aux=True), (1, None, 0))
        (terms, monitors), gradient = each(position[0], data, data["given"])
        return Evaluated(terms[None], gradient.T[None], monitors)


class Chains:
    """A chain for each draw of the upper levels. They share a basis, and each has its own step size."""

    def __init__(self, task: Task) -> None:
        arguments = Arguments(task.data, {name: x.mean(axis=0) for name, x in task.given.items()}, width=1)
        self.task, self.n_v, sizes = task, arguments.d.n_v, arguments.sizes
        shared = arguments.tile(np.arange(1)) | {k: arguments.upper[k] for k in ("parent_a", "real_v")}
        self.data = {"constants": arguments.constants, "shared": shared}
        data, one = jax.tree.map(jnp.asarray, (self.data, {name: x[0].T for name, x in task.given.items()}))
        shapes = shapes_taken(lambda take: _above(sizes, task.later, take, data, one))
        self.density = Conditional(sizes, task.later, shapes)

        real = np.ones(
            (task.size, sum(math.prod(x) for _, x in (*shapes, *country_shapes(sizes.n_p, 1)))), bool
        )
        real[:, self.n_v : sizes.n_v] = False
        self.rng = np.random.default_rng(task.seed)
        start = self.rng.normal(0, START_SPREAD, real.shape)
        self.sweeper = Sweeper(self.density, Layout(np.arange(task.size)[None], self._data()), start, real)
        self.sweeper.draw_in()

    def _data(self, roll: int = 0) -> Tree:
        given = {name: np.roll(np.moveaxis(x.T, -1, 0), roll, axis=0) for name, x in self.task.given.items()}
        return jax.device_put(self.data | {"given": given})

    def advance(self, step_sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One sweep. Returns each chain's acceptance less its target, and whether it diverged."""
        kind, options = KINDS["country"], self.task.options
        steps = min(kind.steps(step_sizes, options), MOST_STEPS)
        outcome = self.sweeper.sweep(self.rng, np.arange(len(step_sizes)), step_sizes, steps)
        return outcome.acceptance - kind.target(options), outcome.diverging

    def monitors(self, roll: int = 0) -> Arrays:
        """With `roll`, each chain's position as it would stand under another's upper levels."""
        nodes = jax.device_get(self.sweeper.evaluate(self._data(roll) if roll else None).nodes)
        return nodes | {"beta_v": nodes["beta_v"][:, : self.n_v]}

    def change_basis(self, window: np.ndarray) -> None:
        """From the spread within chains, since their means differ with the upper levels."""
        within, basis = window - window.mean(axis=1, keepdims=True), self.sweeper.basis
        pooled = better_basis(basis[:1], within.reshape(2, -1, 1, window.shape[-1]))
        self.sweeper.set_basis(np.broadcast_to(pooled, basis.shape))


def run(task: Task) -> Generator[float, None, Arrays]:
    chains, iterations = Chains(task), task.warmup + task.draws * task.thin
    kept = [chains.monitors(roll=1) | {"stat_diverging": np.zeros(task.size, dtype=int)}]
    step_sizes, window = StepSizes(np.full(task.size, FIRST_STEP_SIZE)), []
    opens, *ends = (int(share * task.warmup) for share in WINDOWS)
    for iteration in range(1, task.warmup + 1):
        step_sizes.update(chains.advance(step_sizes.trial)[0])
        if opens < iteration <= ends[-1]:
            window.append([chains.sweeper.position, chains.sweeper.evaluate().gradient])
        if iteration in ends and len(window) > 1:
            chains.change_basis(np.stack(window, axis=1))
            step_sizes.restart(step_sizes.tuned)
            window = []
        yield iteration / iterations
    for draw in range(1, task.draws + 1):
        diverging = np.sum([chains.advance(step_sizes.tuned)[1] for _ in range(task.thin)], axis=0)
        kept.append(chains.monitors() | {"stat_diverging": diverging})
        yield (task.warmup + draw * task.thin) / iterations
    return {name: np.stack([draw[name] for draw in kept], axis=1) for name in kept[0]}
