"""A sweep: one Hamiltonian trajectory for many groups of blocks, each accepted or rejected on its own.

That is exact as long as no group's terms of the density depend on another group's coordinates.
"""

import hashlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from filelock import FileLock
from jax import Array

from upest.pipeline.sample.engine import NodeError
from upest.pipeline.sample.memory import release_freed_memory
from upest.pipeline.support.files import cache_folder

COMPILER_OPTIONS: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "",  # library kernels take longer to start than our sums to run
    "xla_cpu_multi_thread_eigen": False,  # chains already have a core each
    "xla_cpu_prefer_vector_width": 512,  # where the processor has them; the default is 256
}
CACHE_BYTES = 300_000_000  # past this, the programs that were used longest ago go
MOST_PROGRAMS = 4  # kept in memory; leaving out a row can change a study's shape and back


STILL = -1  # the group of a block that does not move, and the block of a spare column
START_SPREAD = 0.3  # the standard deviation of every coordinate's starting value
DIVERGENT = 1000  # a move diverges if its error in the energy is above this, as in Stan
# Varied step sizes can enter and leave narrow spots, and varied lengths never keep time with an orbit.
STEP_RANGE, LENGTH_RANGE = (0.5, 1.3), (0.5, 1.5)


class Evaluated(NamedTuple):
    """What a density returns for a position, which is (tile, member, column)."""

    terms: Any  # (tile, column): each block's part of the log density
    gradient: Any  # (tile, member, column)
    nodes: Any  # the model's parameters, which only the model reads


class TrajectoryEnd(NamedTuple):
    position: Any  # (tile, member, column)
    first_energy: Any  # (tile, column): the potential energy alone, since the caller drew the momentum
    last_energy: Any  # (tile, column): potential and kinetic
    evaluated: Evaluated


def trajectory(
    density: Callable[[Array, Array, Any], Evaluated],
    position: Array,
    momentum: Array,
    step_size: Array,
    steps: Array,
    inverse_mass: Array,
    tiles: Array,
    data: Any,
) -> TrajectoryEnd:
    """Take leapfrog steps through the first `tiles`, or with no `steps` only evaluate the density.

    `position`, `momentum` and `step_size` are (tile, member, column), and `inverse_mass` is (tile, member,
    member, column). Libraries' integrators carry one log density, where each block here needs its own.
    """
    density = jax.jit(density)  # so that it is traced once

    def velocity(momentum: Array) -> Array:
        def of_tile(index: Array, found: Array) -> Array:
            # The compiler vectorises a sum of products, but not the same sum written as a dot product.
            pairs = zip(jnp.unstack(inverse_mass[index]), jnp.unstack(momentum[index]), strict=True)
            return found.at[index].set(sum(column * weight for column, weight in pairs))

        return jax.lax.fori_loop(0, tiles, of_tile, jnp.zeros_like(momentum))

    def moved(x: Array, size: Array, rate: Array) -> Array:
        return jnp.where(size == 0, x, x + size * rate)  # another block's NaN must not reach a still one

    def step(
        index: Array, state: tuple[Array, Array, Array, TrajectoryEnd]
    ) -> tuple[Array, Array, Array, TrajectoryEnd]:
        """Evaluate at `position`, and then move on. The density appears once, which halves compiling."""
        position, momentum, _, end = state
        found = density(position, tiles, data)
        kick = jnp.where(index == 0, 0.5, 1) - jnp.where(index == steps, 0.5, 0)
        momentum = moved(momentum, kick * step_size, found.gradient)
        speed = velocity(momentum)
        end = TrajectoryEnd(
            position, jnp.where(index == 0, -found.terms, end.first_energy), -found.terms, found
        )
        return moved(position, step_size, speed), momentum, speed, end

    found = jax.tree.map(jnp.zeros_like, jax.eval_shape(density, position, tiles, data))
    start = position, momentum, momentum, TrajectoryEnd(position, found.terms, found.terms, found)
    _, momentum, speed, end = jax.lax.fori_loop(0, steps + 1, step, start)
    return end._replace(last_energy=end.last_energy + (momentum * speed).sum(axis=1) / 2)


@lru_cache(MOST_PROGRAMS)
def compiled_trajectory(density: Callable[..., Any], tree: Any, *types: Any) -> Callable[..., TrajectoryEnd]:
    """Compile `trajectory` on a hashable `density`, for arguments that flatten to this tree and types."""
    jax.clear_caches()
    lowered = jax.jit(partial(trajectory, density)).lower(*jax.tree.unflatten(tree, types))
    with ExitStack() as stack:
        with suppress(OSError):  # with nowhere to keep it, each process compiles its own
            stack.enter_context(_turn_at_cache(hashlib.sha256(lowered.as_text().encode()).hexdigest()))
        try:
            program = lowered.compile(COMPILER_OPTIONS)
        except jax.errors.JaxRuntimeError:  # any release may withdraw an option, and they only save time
            program = lowered.compile()
        release_freed_memory()
    return program


def _turn_at_cache(digest: str) -> FileLock:
    """Return a lock, so that other processes wait for the one that compiles and then find its program."""
    (locks := cache_folder() / "locks").mkdir(parents=True, exist_ok=True)
    if not jax.config.jax_compilation_cache_dir:  # a user's own folder keeps its place and its size
        jax.config.update("jax_compilation_cache_dir", str(cache_folder() / "programs"))
        jax.config.update("jax_compilation_cache_max_size", CACHE_BYTES)
    return FileLock(locks / digest[:2])


class SweepKind(NamedTuple):
    """The length and target acceptance of a sweep, which depend on the size of the groups that it moves."""

    time: float  # the length of a trajectory, in the posterior's standard deviations
    power: int  # the exponent of target_accept: the more a step moves at once, the lower its best acceptance

    def target(self, options: dict[str, Any]) -> float:
        return options["target_accept"] ** self.power

    def steps(self, step_sizes: np.ndarray, options: dict[str, Any]) -> float:
        return min(self.time / np.median(step_sizes), 2 ** options["max_tree_depth"])


KINDS = {"country": SweepKind(5, 1), "region": SweepKind(11, 2), "world": SweepKind(5, 4)}


@dataclass(frozen=True, eq=False)
class Layout:
    """The blocks' arrangement in tiles, as the compiled density takes them, and the data that go with it."""

    blocks: np.ndarray  # (tile, column): the block in each column, or STILL
    data: Any

    @cached_property
    def tiles(self) -> int:
        """The number of tiles in use. They come first, and a sweep skips the others."""
        return int((self.blocks != STILL).any(axis=1).sum())

    def packed(self, x: np.ndarray) -> np.ndarray:
        """Rearrange an array from (block, ...) to (tile, ..., column)."""
        spare = np.zeros((1, *x.shape[1:]), np.float32)
        return np.ascontiguousarray(
            np.moveaxis(np.concatenate([x, spare], dtype=np.float32)[self.blocks], 1, -1)
        )

    def unpacked(self, x: Any, blocks: int) -> np.ndarray:
        """Undo `packed`. A block that lies in no tile gets 0."""
        x = np.moveaxis(np.asarray(x), -1, 1)
        whole = np.zeros((blocks + 1, *x.shape[2:]), x.dtype)
        whole[self.blocks] = x
        return whole[:-1]


class SweepResult(NamedTuple):
    """The result of a sweep. Each array is (group,)."""

    acceptance: np.ndarray  # the probability
    accepted: np.ndarray
    diverging: np.ndarray
    energy: np.ndarray  # at the start


class Sweeper:
    """A sampler at a `position`, as (block, member), which moves in its `real` cells only."""

    def __init__(
        self, density: Callable[..., Evaluated], layout: Layout, position: np.ndarray, real: np.ndarray
    ):
        self.layout, self.position, self.real = layout, (position * real).astype(np.float32), real
        self.gradients = 0  # the number evaluated so far
        self.set_basis(np.tile(np.eye(real.shape[1]), (len(real), 1, 1)))
        zeros = np.zeros_like(position)
        leaves, tree = jax.tree.flatten(self._arguments(layout, zeros, zeros, 0))
        self._trajectory = compiled_trajectory(density, tree, *map(jax.typeof, leaves))

    def set_basis(self, basis: np.ndarray) -> None:
        """`basis` is (block, member, member). Times its transpose, it is the inverse mass matrix."""
        self.basis = basis
        self._to_momentum = np.ascontiguousarray(np.linalg.inv(basis).swapaxes(1, 2), np.float32)
        self._inverse_mass = cache(lambda layout: jax.device_put(layout.packed(basis @ basis.swapaxes(1, 2))))

    def _arguments(
        self, layout: Layout, momentum: np.ndarray, step_size: np.ndarray, steps: int, data: Any = None
    ) -> tuple:
        moving = map(layout.packed, (self.position, momentum, step_size))
        fixed = self._inverse_mass(layout), np.int32(layout.tiles), layout.data if data is None else data
        return *moving, np.int32(steps), *fixed

    def evaluate(self, data: Any = None) -> Evaluated:
        """Return the terms (block,), gradient (block, member) and nodes, under `data` or the layout's."""
        layout, zeros = self.layout, np.zeros_like(self.position)
        found = self._trajectory(*self._arguments(layout, zeros, zeros, 0, data)).evaluated
        terms, gradient = (layout.unpacked(x, len(zeros)) for x in found[:2])
        return Evaluated(terms, gradient, found.nodes)

    def draw_in(self) -> None:
        """Halve the coordinates of any block whose density is not finite, as when it rounds onto a bound."""
        for _ in range(6):
            terms, gradient, _ = self.evaluate()
            valid = np.isfinite(terms) & np.isfinite(gradient).all(axis=1)
            if valid.all():
                return
            self.position[~valid] /= 2
        raise NodeError("the starting values have no density")

    def sweep(
        self,
        rng: np.random.Generator,
        group: np.ndarray,
        step_size: np.ndarray,
        steps: float,
        layout: Layout | None = None,
    ) -> SweepResult:
        """Move each group once. `group` and `step_size` are (block,). A `layout` may omit still blocks."""
        layout, moves, groups = layout or self.layout, group != STILL, group.max() + 1
        steps = max(round(steps * rng.uniform(*LENGTH_RANGE)), 1)
        moving = self.real & moves[:, None]
        step_size = moving * (step_size * rng.uniform(*STEP_RANGE, groups)[group])[:, None]
        normal = moving * rng.standard_normal(moving.shape, np.float32)
        momentum = (self._to_momentum @ normal[..., None])[..., 0]
        end: TrajectoryEnd = self._trajectory(*self._arguments(layout, momentum, step_size, steps))
        self.gradients += steps + 1

        position, first, last = (layout.unpacked(x, len(group)) for x in end[:3])
        with np.errstate(invalid="ignore"):
            energy = first.astype(float) + (normal**2).sum(axis=1) / 2
            error = np.bincount(group[moves], (last - energy)[moves], groups)
        error[~np.isfinite(error)] = np.inf
        acceptance = np.exp(-np.maximum(error, 0))
        accepted = rng.random(groups) < acceptance
        self.position = np.where((moves & accepted[group])[:, None], position, self.position)
        return SweepResult(
            acceptance, accepted, error > DIVERGENT, np.bincount(group[moves], energy[moves], groups)
        )
