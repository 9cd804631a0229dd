"""Where targets rank among their predictions' draws. Under a calibrated model, every rank is as likely."""

import numpy as np
import pandas as pd
import scipy  # which loads a submodule only when it is used

BINS, BAND = 10, 0.99
LEVEL = 0.05  # the chance that a sound computation fails the test for any quantity
NUMBERS = ("bin", "n", "share_pct", "lower_pct", "upper_pct", "p_value")


def rank_of(target: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Find the share of the draws, on the last axis, that lie below. It is never 0 or 1."""
    return ((draws < target[..., None]).sum(axis=-1) + 0.5) / (draws.shape[-1] + 1)


def uniformity(ranks: np.ndarray) -> float:
    """Return a p-value. The ranks show a bias, and their distances from the middle show a wrong width."""
    tests = (scipy.stats.kstest(each, "uniform").pvalue for each in (ranks, abs(2 * ranks - 1)))
    return min(1.0, 2 * min(tests))


def rank_table(ranks: pd.DataFrame, independent: bool) -> pd.DataFrame:
    """Give each tenth's share of cases, by `candidate` and `quantity`, with the band that chance allows.

    The rows of one `refit` and `case` count once together. Only `independent` cases are tested.
    """
    tables = []
    for (candidate, quantity), rows in ranks.groupby(["candidate", "quantity"], sort=False):
        cases, rank = rows.groupby(["refit", "case"])["rank"], rows["rank"].to_numpy(float)
        counts, _ = np.histogram(rank, BINS, (0, 1), weights=1 / cases.transform("size"))
        count = cases.ngroups
        lower, upper = scipy.stats.binom.interval(BAND, count, 1 / BINS)
        shares = {"share_pct": counts, "lower_pct": lower, "upper_pct": upper}
        columns = {"candidate": candidate, "quantity": quantity, "bin": range(1, BINS + 1), "n": count}
        columns |= {name: 100 * part / count for name, part in shares.items()}
        tables.append(pd.DataFrame(columns | {"p_value": uniformity(rank) if independent else np.nan}))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def uneven(table: pd.DataFrame) -> list[str]:
    """The quantities of one candidate that fail, allowing for how many are tested."""
    p_values = table.groupby("quantity", sort=False)["p_value"].first()
    return list(p_values.index[p_values < LEVEL / len(p_values)])
