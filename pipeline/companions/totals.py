"""Rows that are the sums of others, whatever they are called, and so would count twice."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from upest.pipeline.inputs import iso
from upest.pipeline.support.spelling import words

EXACT = 0.001  # a subtotal has many chances to match, so it must do so to within rounding
ROUGH = 0.15  # a national figure often comes from another source than its provinces' do
WHOLE = {"all", "total", "national", "overall", "ensemble", "nacional", "country", "sum", "subtotal"}


def totals_among(names: pd.Series, sizes: pd.DataFrame, within: Mapping[str, float]) -> pd.Series:
    """Which rows are totals or subtotals. `within` is how near each of `sizes` must be to a total's parts."""
    sizes = sizes[[name for name in within if name in sizes]].dropna(axis=1, how="all")
    found = pd.Series(False, names.index)
    parts = sizes.dropna(subset=list(sizes)[:1]).fillna(0)
    if parts.empty or len(parts) < 3:
        return found
    is_country = names.map(lambda name: bool(iso.by_name(name) or iso.by_code(name) == name)).astype(bool)
    sounds_whole = names.map(lambda name: not WHOLE.isdisjoint(words(name))).astype(bool)
    sounds_whole |= is_country & (is_country.sum() == 1)

    # A total beside subtotals is found once those have gone.
    while len(parts) > 2 and (row := _subtotal(parts)) is not None:
        found[row], parts = True, parts.drop(index=row)
    rest = parts.sum() - parts
    gap = ((parts - rest).abs() / rest.where(rest > 0)).fillna(0).where((parts > 0) | (rest > 0), 0)
    is_sum = (gap <= pd.Series(within)[gap.columns]).all(axis=1) & (rest.iloc[:, 0] > 0)
    is_sum &= len(parts) > 3  # one of three may be as large as the others by chance
    is_sum |= sounds_whole[parts.index] & (gap.iloc[:, :2] <= ROUGH).all(axis=1) & (len(parts) > 2)
    found[is_sum.index[is_sum]] = True
    return found


def _subtotal(parts: pd.DataFrame) -> int | None:
    """The smallest row that is the sum of those just above it, or just below."""
    values = parts.to_numpy(float)
    for at in np.argsort(values[:, 0], kind="stable") if values.shape[1] > 1 else ():
        for run in filter(len, (values[at + 1 :], values[:at][::-1])):
            # Rows that are in proportion match in every column if they do in one, as two may by chance.
            is_alike = np.allclose(run[0] * values[at, 0], values[at] * run[0, 0], rtol=EXACT)
            sums = run.cumsum(axis=0)[2 if is_alike else 1 :]
            if np.isclose(sums, values[at], rtol=EXACT, atol=0.5).all(axis=1).any():
                return int(parts.index[at])
    return None
