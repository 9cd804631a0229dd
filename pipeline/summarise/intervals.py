"""Medians and uncertainty intervals of draws shaped (..., chain, draw)."""

import numpy as np

ENDS = ("median", "lower", "upper")


def median_and_interval(draws: np.ndarray, interval: float, kind: str = "eti") -> dict[str, np.ndarray]:
    """Return `median`, `lower` and `upper`. They are NaN for a quantity that any draw leaves undefined.

    `kind` is eti, for equal tails, or hdi, for the highest density.
    """
    pooled = draws.reshape(*draws.shape[:-2], draws.shape[-2] * draws.shape[-1])
    defined = np.isfinite(pooled).all(-1)
    ordered = np.sort(np.where(defined[..., None], pooled, 0.0), axis=-1)
    if kind == "hdi":
        from arviz_stats.base import array_stats  # late: it takes a second to load

        lower, upper = np.moveaxis(array_stats.hdi(ordered, interval, axis=-1), -1, 0)
    else:
        lower, upper = quantile(ordered, (1 - interval) / 2), quantile(ordered, (1 + interval) / 2)
    columns = {"median": quantile(ordered, 0.5), "lower": lower, "upper": upper}
    return {name: np.where(defined, values, np.nan) for name, values in columns.items()}


def quantile(ordered: np.ndarray, probability: float) -> np.ndarray:
    """Read NumPy's default quantile from sorted draws, which is several times quicker."""
    place = probability * (ordered.shape[-1] - 1)
    below, above = ordered[..., int(np.floor(place))], ordered[..., int(np.ceil(place))]
    return below + (place % 1) * (above - below)
