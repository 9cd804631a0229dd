"""Rank-normalised split R-hat, and bulk and tail ESS (Vehtari et al. 2021), for many quantities at once.

ArviZ takes one quantity at a time, which costs minutes on a world study. These give the same
numbers, as the tests check, except that draws which do not move get NaN rather than a full ESS.
"""

from functools import cache
from statistics import NormalDist

import numpy as np

FEWEST_DRAWS = 4  # per chain: each half needs a variance
TAILS = (0.05, 0.95)
ROUNDING = 1e-10  # a relative spread below this is arithmetic, not sampling


def rhat_and_ess(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Diagnose (..., chain, draw). Undefined, stuck or too few draws give NaN, as does one chain's R-hat."""
    *shape, chains, length = draws.shape
    flat = draws.reshape(-1, chains, length)
    rhat, ess = np.full((2, len(flat)), np.nan)
    if length >= FEWEST_DRAWS:
        half = length // 2
        halves = np.concatenate([flat[..., :half], flat[..., -half:]], axis=1, dtype=float)
        usable = np.isfinite(flat).all((1, 2))
        usable[usable] = moves(halves[usable])
        if usable.any():
            halves = halves[usable]
            scores, median = normal_scores(halves)
            ess[usable] = effective_size(scores)
            if chains > 1:
                folded, _ = normal_scores(np.abs(halves - median[:, None, None]))
                rhat[usable] = np.fmax(scale_reduction(scores), scale_reduction(folded))
    rhat[np.isinf(rhat)] = np.nan
    return rhat.reshape(shape), ess.reshape(shape)


def tail_ess(draws: np.ndarray) -> np.ndarray:
    """Return the lesser ESS of the two TAILS quantiles of (..., chain, draw), whose draws must move."""
    half = draws.shape[-1] // 2
    halves = np.concatenate([draws[..., :half], draws[..., -half:]], axis=-2)
    ends = np.quantile(draws.reshape(*draws.shape[:-2], -1), TAILS, axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):  # a tail of equal draws has no ESS
        sizes = effective_size(
            (halves <= ends[..., None, None]).reshape(-1, *halves.shape[-2:]).astype(float)
        )
    return np.fmin(*sizes.reshape(ends.shape))


def moves(halves: np.ndarray) -> np.ndarray:
    """Find whether every half of every chain takes more than one value."""
    low, high = halves.min(-1), halves.max(-1)
    return (high - low > ROUNDING * np.maximum(np.abs(low), np.abs(high))).all(-1)


@cache
def score_table(size: int) -> np.ndarray:
    """Tabulate Blom's normal scores of the ranks 1, 1.5, 2, ... size. Ties give the halves."""
    shares = (np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4)
    return np.array([*map(NormalDist().inv_cdf, shares)])  # loading SciPy would slow every question


def normal_scores(halves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Replace each quantity's draws by the scores of their pooled ranks. The medians come free."""
    pooled = halves.reshape(len(halves), -1)
    count, size = pooled.shape
    order = (pooled.argsort(-1) + size * np.arange(count)[:, None]).ravel()
    ordered = pooled.ravel()[order].reshape(count, size)
    table = score_table(size)
    in_order = np.tile(table[::2], count)

    # Equal draws share their mean rank. `tied` marks every member of such a run but its last.
    same_as_next = np.zeros((count, size), bool)
    same_as_next[:, :-1] = ordered[:, 1:] == ordered[:, :-1]
    tied = np.flatnonzero(same_as_next)
    if tied.size:
        opens = np.diff(tied, prepend=-2) > 1
        first, last = tied[opens], tied[np.roll(opens, -1)] + 1
        shared = table[first % size + last % size]
        in_order[tied], in_order[last] = shared[opens.cumsum() - 1], shared

    scores = np.empty(pooled.size)
    scores[order] = in_order
    return scores.reshape(halves.shape), ordered[:, size // 2 - 1 : size // 2 + 1].mean(-1)


def scale_reduction(scores: np.ndarray) -> np.ndarray:
    length = scores.shape[-1]
    between, within = scores.mean(-1).var(-1, ddof=1), scores.var(-1, ddof=1).mean(-1)
    with np.errstate(divide="ignore", invalid="ignore"):  # folding can make two-valued draws constant
        return np.sqrt(between / within + (length - 1) / length)


def effective_size(scores: np.ndarray) -> np.ndarray:
    count, chains, length = scores.shape
    means = scores.mean(-1, keepdims=True)
    padded = min(odd << (2 * length // odd).bit_length() for odd in (1, 3, 5, 9))  # quick to transform
    spectrum = np.fft.rfft(scores - means, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(1)
    autocovariance = np.fft.irfft(power, padded)[:, :length] / length
    variance = autocovariance[:, :1]
    rho = 1 - (variance * length / (length - 1) - autocovariance) / (variance + means.var(1, ddof=1))
    rho[:, 0] = 1

    # Geyer's initial monotone sequence: sum pairs of lags while they are positive, never letting them rise.
    last = max((length - 3) // 2, 0)
    even = rho[:, 0 : 2 * last + 1 : 2]
    pairs = even + rho[:, 1 : 2 * last + 2 : 2]
    ends = pairs <= 0
    ends[:, last] = True
    stop, each = ends.argmax(-1), np.arange(count)
    summed = np.minimum.accumulate(pairs, -1).sum(-1, where=np.arange(last + 1) < stop[:, None])
    next_lag = np.where(pairs[each, stop] >= 0, even[each, stop], even[each, stop].clip(0))
    total = chains * length
    return total / np.maximum(2 * summed - 1 + next_lag, 1 / np.log10(total))
