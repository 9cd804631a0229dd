"""Choose, from the warm-up, the regions that mix slowly enough to get further sweeps on their own data."""

import numpy as np

from upest.pipeline.nuts.model import Names
from upest.pipeline.nuts.posterior import Posterior
from upest.pipeline.sample.engine import Arrays

SHARE = 0.45  # of the tiles, at most
FEWEST_DRAWS = 20


def headline(d: Names, nodes: Arrays) -> np.ndarray:
    """Log unintended pregnancies and abortions, as (country, period, 2)."""
    pregnancies = d.women_cpf.T * nodes["omega_cpf"]
    by_marriage = np.stack([pregnancies[..., 1:4].sum(-1), pregnancies[..., 5:].sum(-1)], -1)
    both = np.stack([by_marriage.sum(-1), (by_marriage * nodes["alpha_cpm"]).sum(-1)], -1)
    return np.log(both + 1e-30).astype(np.float32)


def slow_countries(posterior: Posterior, trace: np.ndarray, step_sizes: np.ndarray) -> np.ndarray:
    """Those of the slowest regions that fit in SHARE of the tiles. `trace` holds draws of `headline`.

    A short trace can miss a second mode, but the walls between modes also force small steps. So a region's
    slowness is its worst country's autocorrelation time, over its step size.
    """
    d, room, chosen = posterior.d, int(SHARE * posterior.arguments.count), np.empty(0, int)
    if len(trace) < FEWEST_DRAWS or not room:
        return chosen
    x = trace - trace.mean(axis=0)
    lag_1 = ((x[1:] * x[:-1]).sum(axis=0) / ((x * x).sum(axis=0) + 1e-12)).mean(axis=1).max(axis=1)
    slowness = (1 + lag_1) / (1 - lag_1) / step_sizes[d.n_c + d.region_c]
    for region in dict.fromkeys(d.region_c[np.argsort(-slowness, kind="stable")]):
        more = np.append(chosen, np.flatnonzero(d.region_c == region))
        if posterior.arguments.fit_in(more, room):
            chosen = more
    return chosen
