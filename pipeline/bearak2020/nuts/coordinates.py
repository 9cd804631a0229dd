"""The unbounded coordinates in which the sampler moves, in blocks.

A position is (block, member). The blocks are the countries, then the areas below the world, and then as many
as all other coordinates fill. A country or an area has its levels first, and then its steps.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from upest.pipeline.bearak2020.nuts.arguments import Arguments
from upest.pipeline.bearak2020.nuts.upper_levels import LEVELS, upper_levels
from upest.pipeline.bearak2020.parameters import TRENDS
from upest.pipeline.sample.hmc.batching import unflattened
from upest.pipeline.sample.hmc.transform import Transform

type Shapes = tuple[tuple[str, tuple[int, ...]], ...]


def shapes_taken(apply: Callable[[Callable[..., Array]], object]) -> Shapes:
    """The name and shape of each array of coordinates that `apply` takes."""
    shapes = []

    def record(name: str, *shape: int) -> Array:
        shapes.append((name, shape))
        return jnp.zeros(shape)

    jax.eval_shape(lambda: [apply(record)][:0])
    return tuple(shapes)


def taking(vector: Array, shapes: Shapes) -> Callable[..., Array]:
    """Hand out the parts of `vector` by name."""
    parts = dict(zip(dict(shapes), unflattened(vector, [shape for _, shape in shapes]), strict=True))
    return lambda name, *_: parts[name]


def country_shapes(n_p: int, n_c: int) -> Shapes:
    levels = [(f"country {name}", (n_c,)) for name in LEVELS]
    return (*levels, *((f"country {name} steps", (n_p - 1, n_c)) for name in TRENDS))


class Coordinates:
    def __init__(self, arguments: Arguments) -> None:
        d, sizes = arguments.d, arguments.sizes
        constants, upper = jax.tree.map(jnp.asarray, (arguments.constants, arguments.upper))
        self.shapes = shapes_taken(
            lambda take: upper_levels(Transform(sizes.with_data(constants, upper), take))
        )
        self.members = len(LEVELS) + len(TRENDS) * (d.n_p - 1)

        counts = [math.prod(shape) for _, shape in self.shapes]
        parts = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
        index = {name: part.reshape(shape) for (name, shape), part in zip(self.shapes, parts, strict=True)}
        index["beta_v"], spare = np.split(index["beta_v"], [d.n_v])
        index["rho_t"], unused = np.split(index["rho_t"], [d.n_t])
        levels, steps = index.pop("area levels"), index.pop("area steps")
        areas = np.vstack([levels[:, 1:], steps.reshape(-1, d.n_a - 1)]).T
        order = np.concatenate([areas.ravel(), levels[:, 0], *(part.ravel() for part in index.values())])
        # Where each of the upper levels' coordinates lies among their blocks' cells.
        self.upper_cells = np.argsort(np.concatenate([order, spare, unused]))
        self.upper_blocks = math.ceil(len(self.upper_cells) / self.members)  # with room for spare cells
        cells = np.arange((d.n_c + self.upper_blocks) * self.members).reshape(-1, self.members)
        self.real = cells < d.n_c * self.members + len(order)
