"""Which places lag behind the rest, and so are swept again on their own."""

from collections.abc import Callable

import numpy as np

from upest.pipeline.bearak2020.nuts.sweep import STILL

LAGS = 3  # iterations. One alone would miss a slow drift beneath quick noise


def lag_by_block(positions: np.ndarray) -> np.ndarray:
    """The autocorrelation of each block's slowest coordinate, from (iteration, block, member)."""
    x = positions - positions.mean(axis=0)
    shared = sum((x[lag:] * x[:-lag]).sum(axis=0) for lag in range(1, LAGS + 1)) / LAGS
    return (shared / np.maximum((x * x).sum(axis=0), 1e-12)).max(axis=1)


def lagging(lag: np.ndarray, place: np.ndarray, fits: Callable[[np.ndarray], bool]) -> np.ndarray:
    """`place` by block, with all but the slowest places left still: as many of those as `fits` allows."""
    chosen = np.zeros(len(place), bool)
    slowest_first = place[np.argsort(-lag, kind="stable")]
    for each in dict.fromkeys(slowest_first[slowest_first != STILL].tolist()):
        if fits(np.flatnonzero(more := chosen | (place == each))):
            chosen = more
    return np.where(chosen, place, STILL)
