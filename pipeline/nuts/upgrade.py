"""Bring a chain's saved position into the present coordinates, with every node where it was."""

import numpy as np

from upest.pipeline.nuts.coordinates import Coordinates
from upest.pipeline.nuts.quantiles import LOGISTIC, normal_deviate
from upest.pipeline.nuts.upper_levels import TRENDS

VERSION = 2  # of the coordinates. A state that names none has the first


def from_first_version(coordinates: Coordinates, position: np.ndarray) -> np.ndarray:
    """There, `normal_quantile` took log odds over LOGISTIC."""
    changed, areas = coordinates.among("country m_unmet steps"), coordinates.among("area steps")
    changed[areas] = np.repeat(np.array(TRENDS) == "m_modfail", areas.sum() // len(TRENDS))
    return np.where(changed, normal_deviate(LOGISTIC * position)[0], position)
