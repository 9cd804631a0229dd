"""Whether the country's nodes had settled under each draw of the upper levels before any was kept.

R-hat and ESS cannot see this, since every chain would be off in the same way. Two things can, each a
mean over those draws that is 0 once the warm-up is long enough.
"""

from typing import Any

import numpy as np

from upest.pipeline.summarise.mixing import normal_scores

# In standard errors. A fit makes about 50 comparisons, so 1 settled fit in 300 fails by chance.
LIMIT = 4.0
FEWEST = 20  # draws of the upper levels per chain; with fewer, even a stuck chain could pass


def settling(values: np.ndarray) -> dict[str, Any]:
    """`values` is (quantity, chain, given, 1 + draws), where the first entry is the warm-up's origin.

    `memory`: the origin owes nothing to the present upper levels, so the first kept draw is unrelated to it.
    `drift`: the first kept draw and the last have one distribution, so neither lies higher or further out.
    """
    values = values[np.isfinite(values).all(axis=(1, 2, 3))]
    if not len(values) or values.shape[2] < FEWEST:
        return {"settled": False, "memory": None, "drift": None, "limit": LIMIT}
    origin, first = _scores(values[..., 0]), _scores(values[..., 1])
    start, end = np.split(_scores(np.concatenate([values[..., 1], values[..., -1]], axis=-1)), 2, axis=-1)
    memory = _standard_errors(origin * first)
    drift = max(_standard_errors(end - start), _standard_errors(np.abs(end) - np.abs(start)))
    return {"settled": max(memory, drift) <= LIMIT, "memory": memory, "drift": drift, "limit": LIMIT}


def _scores(values: np.ndarray) -> np.ndarray:
    """Normal scores within each chain, since chains are given different parts of the global fit."""
    return normal_scores(values.reshape(-1, 1, values.shape[-1]))[0].reshape(values.shape)


def _standard_errors(terms: np.ndarray) -> float:
    """How far from 0 the furthest quantity's mean lies."""
    errors = terms.std(axis=(1, 2)) / np.sqrt(terms.shape[1] * terms.shape[2])
    return float((np.abs(terms.mean(axis=(1, 2))) / np.maximum(errors, 1e-9)).max())
