"""Apply one formula to many arrays at once.

The compiler makes a kernel for every few operations, and on arrays this small a gradient's time,
like the time to compile it, goes with the number of kernels.
"""

import math
from collections.abc import Callable, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike


def flattened(rows: Sequence[Sequence[ArrayLike]]) -> tuple[list[Array], list[tuple[int, ...]]]:
    """Join the rows' arguments end to end, each broadcast to its row's shape. Also return those shapes."""
    shapes = [jnp.broadcast_shapes(*map(np.shape, row)) for row in rows]
    columns = [
        jnp.concatenate(
            [jnp.broadcast_to(x, shape).ravel() for x, shape in zip(column, shapes, strict=True)], dtype=float
        )
        for column in zip(*rows, strict=True)
    ]
    return columns, shapes


def unflattened(joined: Array, shapes: Sequence[tuple[int, ...]]) -> list[Array]:
    parts = jnp.split(joined, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def total(terms: Sequence[tuple]) -> Array:
    """Sum log densities, each given as a function followed by its arguments."""
    rows: dict[Callable[..., Array], list[Sequence[ArrayLike]]] = {}
    for function, *arguments in terms:
        rows.setdefault(function, []).append(arguments)
    return jnp.concatenate([function(*flattened(own)[0]) for function, own in rows.items()]).sum()
