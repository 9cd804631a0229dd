"""What the warm-up learns: step sizes, a mass matrix, and which places need more sweeps than the rest."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.step_size import DualAveragingAdaptationState, dual_averaging_adaptation

from upest.pipeline.sample.hmc.sweep import STILL

PRIOR_DRAWS = 5  # the weight that pulls each covariance towards its diagonal
LAGS = 3  # iterations. One alone would miss a slow drift beneath quick noise

# Stan's 0.05 suits a mean acceptance over a tree. That of one end point is noisier.
_start, _update, _ = dual_averaging_adaptation(0.0, gamma=0.2)


@jax.jit
@jax.vmap
def _updated(state: jax.Array, excess: jax.Array) -> jax.Array:
    return jnp.stack(_update(DualAveragingAdaptationState(*state), excess))


class StepSizes:
    """A step size for each place, tuned by BlackJAX's dual averaging. Every array is (place,)."""

    def __init__(self, first: np.ndarray) -> None:
        self.restart(first)

    def restart(self, sizes: np.ndarray) -> None:
        fields = _start(sizes)._replace(log_step_size_avg=np.log(sizes), mu=np.log(sizes))
        self.state = np.stack(np.broadcast_arrays(*fields), axis=1).astype(np.float32)

    def update(self, excess: np.ndarray) -> None:
        """`excess` is the acceptance probability less its target."""
        self.state = np.asarray(_updated(self.state, excess.astype(np.float32)))

    @property
    def trial(self) -> np.ndarray:
        return np.exp(self.state[:, 0])

    @property
    def tuned(self) -> np.ndarray:
        return np.exp(self.state[:, 1])


def better_basis(basis: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Return a dense mass matrix for each block, kept as a basis of shape (block, member, member).

    `window` holds positions and gradients, as (2, draw, block, member), less their means.

    A country's rates trade off against one another, which a diagonal matrix cannot follow, and a low rank
    one cannot follow for every country. Each block is the geometric mean of the draws' covariance and the
    gradients' inverse covariance (Seyboldt et al., as in nutpie), which is exact for a normal posterior even
    from few draws.
    """
    positions, gradients = np.moveaxis(window.astype(float), 1, -1)
    both = np.stack([np.linalg.solve(basis, positions), basis.swapaxes(1, 2) @ gradients])
    scatter, eye = both @ both.swapaxes(-1, -2), np.eye(basis.shape[-1])
    # A coordinate that did not move, or an empty cell, keeps its scale.
    still = (np.diagonal(scatter, axis1=-2, axis2=-1) < 1e-9).any(axis=0)[..., None]
    shrunk = scatter * (1 + eye * PRIOR_DRAWS / window.shape[1])
    draws, gradients = np.where(still | still.swapaxes(-1, -2), eye, shrunk)
    root, inverse_root = _power(gradients, 0.5), _power(gradients, -0.5)
    return basis @ _power(inverse_root @ _power(root @ draws @ root, 0.5) @ inverse_root, 0.5)


def _power(matrices: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, 1e-12 * values[..., -1:])
    return (vectors * values[..., None, :] ** exponent) @ vectors.swapaxes(-1, -2)


def lag_by_block(positions: np.ndarray) -> np.ndarray:
    """The autocorrelation of each block's slowest coordinate, from (iteration, block, member)."""
    x = positions - positions.mean(axis=0)
    shared = sum((x[lag:] * x[:-lag]).sum(axis=0) for lag in range(1, LAGS + 1)) / LAGS
    return (shared / np.maximum((x * x).sum(axis=0), 1e-12)).max(axis=1)


def lagging(lag: np.ndarray, place: np.ndarray, fits: Callable[[np.ndarray], bool]) -> np.ndarray:
    """Return `place` with all but the slowest places left still. `lag` and `place` are (block,).

    It takes as many of the slowest as `fits` allows, which is asked about their blocks.
    """
    chosen = np.zeros(len(place), bool)
    slowest_first = place[np.argsort(-lag, kind="stable")]
    for each in dict.fromkeys(slowest_first[slowest_first != STILL].tolist()):
        if fits(np.flatnonzero(more := chosen | (place == each))):
            chosen = more
    return np.where(chosen, place, STILL)
