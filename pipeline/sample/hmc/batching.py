"""Apply one formula to many arrays at once.

The compiler makes a kernel for every few operations, and on arrays this small a gradient's time,
like the time to compile it, goes with the number of kernels.
"""

import math
from collections.abc import Callable, Iterable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

type Term = tuple  # a log density, followed by its arguments


def apart[T](x: T) -> T:
    """Keep the compiler from fusing a lookup or transpose into arithmetic, which stops it vectorising."""
    return jax.lax.optimization_barrier(x)


def flattened(rows: Sequence[Sequence[ArrayLike]]) -> tuple[list[Array], list[tuple[int, ...]]]:
    """Join the rows' arguments end to end, each broadcast to its row's shape. Also return those shapes.

    A last axis that all share is kept, since the compiler cannot vectorise a broadcast that was ravelled.
    """
    shapes = [jnp.broadcast_shapes(*map(np.shape, row)) for row in rows]
    last = shapes[0][-1:] if len({shape[-1:] for shape in shapes}) == 1 and all(shapes[0]) else ()
    columns = [
        jnp.concatenate(
            [jnp.broadcast_to(x, shape).reshape(-1, *last) for x, shape in zip(column, shapes, strict=True)],
            dtype=float,
        )
        for column in zip(*rows, strict=True)
    ]
    return columns, shapes


def unflattened(joined: Array, shapes: Sequence[tuple[int, ...]]) -> list[Array]:
    lengths = [math.prod(shape) // math.prod(joined.shape[1:]) for shape in shapes]
    parts = jnp.split(joined, np.cumsum(lengths)[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def evaluated(terms: Iterable[Term]) -> list[Array]:
    """Log densities, each given as a function followed by its arguments, in their own order and shapes."""
    rows: dict[Callable[..., Array], dict[int, Sequence[ArrayLike]]] = {}
    for place, (function, *arguments) in enumerate(terms):
        rows.setdefault(function, {})[place] = arguments
    values: dict[int, Array] = {}
    for function, own in rows.items():
        columns, shapes = flattened(list(own.values()))
        values.update(zip(own, unflattened(apart(function(*apart(columns))), shapes), strict=True))
    return [values[place] for place in sorted(values)]
