"""How far each node is sampled on its own (1) rather than as a deviation from its parent (0).

A node that data pin mixes best on its own, and one that they barely touch mixes best as a
deviation. The weight is the share of its precision that comes from below (Gorinova et al. 2020),
judged from which countries have data. A wrong guess costs speed, never correctness.
"""

import numpy as np
from jax import Array

from upest.pipeline.bearak2020.evidence import Evidence, within_reach
from upest.pipeline.bearak2020.nuts.model import Names

# The share of a country's precision that comes from: births alone, intention data, abortion
# data, official counts.
INFORMED = {
    "m_nn": (1, 0, 0, 0),
    "u_nn": (0.02, 0.1, 0, 0),
    "m_unmet": (0.02, 0.1, 0, 0),
    "u_unmod": (0.02, 0.1, 0, 0),
    "gamma": (0.01, 0.03, 0, 0),
    "m_modfail": (0.02, 0.1, 0, 0),
    "lambda_m": (0.05, 0.1, 0.3, 0),
    "lambda_u": (0.02, 0.2, 0, 0),
    "step_m_nn": (0.6, 0, 0, 0),
    "step_m_unmet": (0.2, 0.2, 0, 0),
    "step_u_unmod": (0.02, 0.02, 0, 0.03),
    "step_m_modfail": (0, 0, 0, 0),
    "step_lambda_m": (0.1, 0, 0.2, 0.5),
}
REGION_TO_COUNTRY_VARIANCE = 2.0
# Below about these standard deviations the prior outweighs any data, and a node becomes a deviation.
LEVEL_NOISE, STEP_NOISE = 0.1, 0.025


def centring(d: Names, evidence: Evidence) -> dict[str, np.ndarray]:
    """A weight by area for each level, and by step and area for each rate's steps."""
    abortions = (within_reach(x, d.p0).T for x in (evidence.observed_cp, evidence.counted_cp))
    kinds = np.stack(np.broadcast_arrays(1.0, evidence.intention_rows_c > 0, *abortions))
    weights, areas = {}, np.eye(d.n_a)
    for name, shares in INFORMED.items():
        precision = np.tensordot(shares, kinds, 1) @ areas[d.region_c]  # by period
        if name.startswith("step"):
            precision = np.delete(precision, d.p0, axis=0)
        else:
            precision = REGION_TO_COUNTRY_VARIANCE * precision[d.p0]
        precision += (precision / (1 + precision)) @ areas[d.parent_a]
        weights[name] = np.where(areas[0], 1, precision / (1 + precision))  # the world has no parent
    return weights


def following(d: Names) -> np.ndarray:
    """How much of its region's movement each country's levels share.

    With none, a region moves only as fast as its countries' spread allows; with all, only as fast as
    their data allow. Those that hold it back are shares by marital status.
    """
    country_i = d.country_s[d.first_k[d.top_i]]
    return np.where(np.bincount(country_i[d.subgroup_i == 1], minlength=d.n_c) > 0, 0.7, 0.95)


def above_noise(sigma: Array, noise: float) -> Array:
    """Near 1 where nodes vary by more than data could show, and falling as sigma squared below that."""
    return sigma**2 / (sigma**2 + noise**2)
