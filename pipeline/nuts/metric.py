"""A mass matrix with a dense block for each country and area, applied as a change of basis.

A country's rates trade off against one another, which a diagonal matrix cannot follow, and a low
rank one cannot follow for every country. Each block is the geometric mean of the draws' covariance
and the gradients' inverse covariance (Seyboldt et al., as in nutpie), which is exact for a normal
posterior even from few draws.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

PRIOR_DRAWS = 5  # the weight that pulls each covariance towards its diagonal


class Blocks:
    """`cells` is (block, member), and holds the vector's length where a block has no member."""

    def __init__(self, cells: np.ndarray, size: int) -> None:
        self.cells, self.order = cells, np.argsort(cells.ravel(), kind="stable")[:size]

    def identity(self) -> np.ndarray:
        blocks, members = self.cells.shape
        return np.repeat(np.eye(members, dtype=np.float32)[None], blocks, axis=0)

    def apply(self, basis: Array, position: Array) -> Array:
        """`basis` is (block, member, member)."""
        return jnp.einsum("bij,bj->bi", basis, jnp.append(position, 0)[self.cells]).ravel()[self.order]

    def split(self, vector: np.ndarray) -> np.ndarray:
        """As (block, member, 1), in double precision."""
        return np.append(np.asarray(vector, dtype=float), 0)[self.cells][..., None]

    def join(self, parts: np.ndarray) -> np.ndarray:
        return parts.ravel()[self.order].astype(np.float32)

    def no_moments(self) -> np.ndarray:
        blocks, members = self.cells.shape
        return np.zeros((2, blocks, members + 1, members + 1))

    def moments(self, position: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """One draw's products. With a leading 1, their sums also hold the count and the means."""
        both = np.stack([self.split(position), self.split(gradient)])
        both = np.concatenate([np.ones_like(both[:, :, :1]), both], axis=2)
        return both * both.swapaxes(-1, -2)


def whitening(moments: np.ndarray) -> np.ndarray:
    """The symmetric map, by block, from coordinates in which the draws would be uncorrelated."""
    count, sums, eye = moments[0, 0, 0, 0], moments[..., 1:, :1], np.eye(moments.shape[-1] - 1)
    scatter = moments[..., 1:, 1:] - sums * sums.swapaxes(-1, -2) / count
    # A coordinate that did not move, or an empty cell, keeps its scale.
    still = (np.diagonal(scatter, axis1=-2, axis2=-1) < 1e-9).any(axis=0)[..., None]
    draws, gradients = np.where(
        still | still.swapaxes(-1, -2), eye, scatter * (1 + eye * PRIOR_DRAWS / count)
    )
    root, inverse_root = _power(gradients, 0.5), _power(gradients, -0.5)
    return _power(inverse_root @ _power(root @ draws @ root, 0.5) @ inverse_root, 0.5)


def _power(matrices: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, 1e-12 * values[..., -1:])
    return (vectors * values[..., None, :] ** exponent) @ vectors.swapaxes(-1, -2)
