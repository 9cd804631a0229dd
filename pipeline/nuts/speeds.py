"""How fast each coordinate moves in the whitened basis: the square root of its inverse mass.

The step size is set by rare walls, where a country's rates leave no room for its births or its
counts, and is a hundredth of what most coordinates could bear. Those that seldom meet a wall can
go faster for nothing. A wrong speed costs time, never correctness.
"""

import numpy as np

from upest.pipeline.nuts.coordinates import Coordinates
from upest.pipeline.nuts.upper_levels import LEVELS, TRENDS

# Each pair is the speed without official counts and with them. Counts move the walls, since lambda
# then follows a guide, and they make a region slow, since its countries have to move together.
COUNTRY_LEVELS = {
    "m_nn": (1.8, 1.8),
    "u_nn": (2.8, 1.9),
    "m_unmet": (1.4, 1.6),
    "u_unmod": (1.5, 1.1),
    "gamma": (1.0, 0.8),
    "m_modfail": (1.5, 1.0),
    "lambda_m": (0.8, 1.5),
    "lambda_u": (1.1, 3.0),
}
COUNTRY_STEPS = {
    "m_nn": (1.7, 2.0),
    "m_unmet": (2.2, 1.9),
    "u_unmod": (2.4, 1.5),
    # Ballast. NUTS stops when most coordinates turn back, long before a slow region has crossed its
    # range. These are many and bear on little else, so slowing them lengthens its trajectories.
    "m_modfail": (0.2, 1.7),
    "lambda_m": (0.8, 1.6),
}
AREA_LEVELS = {
    "m_nn": (1.3, 1.6),
    "u_nn": (0.7, 1.5),
    "m_unmet": (0.8, 1.0),
    "u_unmod": (0.7, 2.0),
    "gamma": (0.6, 1.5),
    "m_modfail": (0.6, 1.0),
    "lambda_m": (0.9, 3.4),
    "lambda_u": (0.9, 5.0),
}
AREA_STEPS = {
    "m_nn": (1.1, 2.7),
    "m_unmet": (0.6, 1.3),
    "u_unmod": (0.9, 2.0),
    "m_modfail": (1.1, 1.5),
    "lambda_m": (0.7, 2.0),
}
OTHERS = 1.2
WELL_COUNTED = 12  # countries with official counts, from which a region has the second speed
ABOVE_REGIONS = 0.5  # how far towards it a cluster or the world goes


def speeds(coordinates: Coordinates) -> np.ndarray:
    d, counted = coordinates.d, coordinates.guides.counted
    region = np.bincount(d.region_c, counted, d.n_a)
    above = np.bincount(d.cluster_c + 1, counted, d.n_a)
    above[0] = counted.sum()
    area = np.minimum(region / WELL_COUNTED, 1) + ABOVE_REGIONS * np.minimum(above / WELL_COUNTED, 1)

    def between(pair: tuple[float, float], weight: np.ndarray) -> np.ndarray:
        return pair[0] * (pair[1] / pair[0]) ** weight

    chosen = {
        "area levels": np.stack([between(AREA_LEVELS[name], area) for name in LEVELS]),
        "area steps": np.stack([between(AREA_STEPS[name], area[None, 1:]) for name in TRENDS]),
        **{f"country {name}": between(pair, counted) for name, pair in COUNTRY_LEVELS.items()},
        **{f"country {name} steps": between(pair, counted) for name, pair in COUNTRY_STEPS.items()},
    }
    parts = [np.broadcast_to(chosen.get(name, OTHERS), shape) for name, shape in coordinates.shapes.items()]
    return np.concatenate([part.ravel() for part in parts]).astype(np.float32)
