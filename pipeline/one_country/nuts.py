"""One country: a short chain for each draw of the hyperparameters, side by side in one sweep."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from upest.pipeline.bearak2020.nuts.coordinates import (
    Shapes,
    country_shapes,
    later_steps,
    shapes_taken,
    taking,
)
from upest.pipeline.bearak2020.nuts.model import area_step_terms, handed_down, survey_bias_term
from upest.pipeline.bearak2020.nuts.posterior import Arguments, Sizes, Tree, country_density
from upest.pipeline.bearak2020.parameters import PERSISTING
from upest.pipeline.sample.engine import Arrays, Job
from upest.pipeline.sample.hmc.chain import StepSizes, better_basis
from upest.pipeline.sample.hmc.sweep import KINDS, START_SPREAD, Evaluated, Layout, Sweeper, SweepResult
from upest.pipeline.sample.hmc.transform import Transform, evaluated, linear

FIRST_STEP_SIZE = 0.1
MOST_STEPS = 32  # every chain waits for the others
WINDOWS = (0.1, 0.25, 0.5)  # shares of the warm-up; a new basis comes from the draws between two


def _above(sizes: Sizes, later: int, take: Callable[..., Array], data: Tree, given: Tree) -> Transform:
    """Build what the global fit leaves open: the surveys' biases, and the areas' `later` periods."""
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


class NutsCountryChain:
    """A short chain for each global draw, side by side. They share a basis, but not a step size."""

    def __init__(self, job: Job, given: Arrays, seed: int, state: Arrays | None = None) -> None:
        arguments = Arguments(job.data, {name: x.mean(axis=0) for name, x in given.items()}, width=1)
        self.job, self.given, self.n_v, sizes = job, given, arguments.d.n_v, arguments.sizes
        shared = arguments.tile(np.arange(1)) | {k: arguments.upper[k] for k in ("parent_a", "real_v")}
        self.data, later = {"constants": arguments.constants, "shared": shared}, job.options["later"]
        data, one = jax.tree.map(jnp.asarray, (self.data, {name: x[0].T for name, x in given.items()}))
        shapes = shapes_taken(lambda take: _above(sizes, later, take, data, one))

        count, members = len(given["sigma_m_nn"]), (*shapes, *country_shapes(sizes.n_p, 1))
        real = np.ones((count, sum(math.prod(shape) for _, shape in members)), bool)
        real[:, self.n_v : sizes.n_v] = False
        self.rng, layout = np.random.default_rng(seed), Layout(np.arange(count)[None], self._data())
        start = self.rng.normal(0, START_SPREAD, real.shape)
        self.sweeper = Sweeper(Conditional(sizes, later, shapes), layout, start, real)
        self.sweeper.draw_in()
        self.origin = self._monitors(roll=1) | {"stat_diverging": np.zeros(count, dtype=int)}
        self.step_sizes, self.iteration = StepSizes(np.full(count, FIRST_STEP_SIZE)), 0
        self.window: list[list[np.ndarray]] = []  # of positions and gradients, for the next basis

    def _data(self, roll: int = 0) -> Tree:
        given = {name: np.roll(np.moveaxis(x.T, -1, 0), roll, axis=0) for name, x in self.given.items()}
        return jax.device_put(self.data | {"given": given})

    def _sweep(self, step_sizes: np.ndarray) -> SweepResult:
        steps = min(KINDS["country"].steps(step_sizes, self.job.options), MOST_STEPS)
        return self.sweeper.sweep(self.rng, np.arange(len(step_sizes)), step_sizes, steps)

    def _monitors(self, roll: int = 0) -> Arrays:
        """With `roll`, take each chain's position as it would stand under another's hyperparameters."""
        nodes = jax.device_get(self.sweeper.evaluate(self._data(roll) if roll else None).nodes)
        return nodes | {"beta_v": nodes["beta_v"][:, : self.n_v]}

    def warm_up(self, iterations: int) -> None:
        opens, *ends = (int(share * self.job.warmup) for share in WINDOWS)
        for _ in range(iterations):
            self.iteration += 1
            acceptance = self._sweep(self.step_sizes.trial).acceptance
            self.step_sizes.update(acceptance - KINDS["country"].target(self.job.options))
            if opens < self.iteration <= ends[-1]:
                self.window.append([self.sweeper.position, self.sweeper.evaluate().gradient])
            if self.iteration in ends and len(self.window) > 1:
                # The basis comes from the spread within chains, whose means differ with the hyperparameters.
                window, basis, self.window = np.stack(self.window, axis=1), self.sweeper.basis, []
                within = (window - window.mean(axis=1, keepdims=True)).reshape(2, -1, 1, window.shape[-1])
                self.sweeper.set_basis(np.broadcast_to(better_basis(basis[:1], within), basis.shape))
                self.step_sizes.restart(self.step_sizes.tuned)

    def sample(self, draws: int) -> Arrays:
        """The one draw that is asked for holds all that is kept under every global draw."""
        kept, options = [self.origin], self.job.options
        for _ in range(options["each"]):
            diverging = [self._sweep(self.step_sizes.tuned).diverging for _ in range(options["thin"])]
            kept.append(self._monitors() | {"stat_diverging": np.sum(diverging, axis=0)})
        return {name: np.stack([each[name] for each in kept], axis=1)[None] for name in self.origin}

    def state(self) -> Arrays:
        """A refit is short, so it is never resumed."""
        return {}


open_chain = NutsCountryChain
