"""Rows that are the sums of others, whatever they are called, and so would count twice."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache

import numpy as np
import pandas as pd
import pycountry

from upest.pipeline.inputs import iso
from upest.pipeline.support.spelling import key, words

EXACT = 0.001  # a subtotal has many chances to match, so it must do so to within rounding
ROUGH = 0.15  # a national figure often comes from another source than its provinces' do
WHOLE = {"all", "total", "national", "overall", "ensemble", "nacional", "country", "sum", "subtotal"}


def totals_among(names: pd.Series, sizes: pd.DataFrame, within: Mapping[str, float]) -> pd.Series:
    """Which rows are totals or subtotals. `within` is how near each of `sizes` must be to a total's parts."""
    sizes = sizes[[name for name in within if name in sizes]].dropna(axis=1, how="all")
    found = pd.Series(False, names.index)
    parts = sizes.dropna(subset=list(sizes)[:1]).fillna(0)
    countries = {row: code for row, name in names.items() if (code := _country(name))}
    provinces = _provinces() if countries and len(countries) < len(names) else {}
    for row, code in countries.items():  # a country beside any of its own provinces
        others = {key(name) for at, name in names.items() if at not in countries}
        found.loc[[row]] = not others.isdisjoint(provinces.get(code, ()))
    parts = parts[~found[parts.index]]
    if parts.empty or len(parts) < 3:
        return found
    sounds_whole = names.map(lambda name: not WHOLE.isdisjoint(words(name))).astype(bool)
    if len(countries) == 1 and not any(
        key(names[[*countries]].item()) in each for each in provinces.values()
    ):
        sounds_whole[[*countries]] = True  # Georgia and Niger are states as well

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


def _country(name: str) -> str | None:
    return name if iso.by_code(name) == name else iso.by_name(name)


@cache
def _provinces() -> dict[str, set[str]]:
    """By country. ISO has Nairobi as Nairobi City, so a name counts without its last such word too."""
    found: dict[str, set[str]] = defaultdict(set)
    for each in pycountry.subdivisions:
        found[iso.by_code(each.country_code) or ""] |= {key(each.name), key(each.name.removesuffix(" City"))}
    return found


def _subtotal(parts: pd.DataFrame) -> int | None:
    """The smallest row that is the sum of a run of others: to within rounding if that adjoins it."""
    values = parts.to_numpy(float)
    running = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])
    starts = np.arange(len(values))
    for at in np.argsort(values[:, 0], kind="stable") if values.shape[1] > 1 else ():
        ends = np.searchsorted(running[:, 0], running[:-1, 0] + (1 - EXACT) * values[at, 0]).clip(
            max=len(values)
        )
        gap = np.abs(running[ends] - running[:-1] - values[at])
        adjoins, length = (starts == at + 1) | (ends == at), ends - starts
        # Rows that are in proportion match in every column if they do in one, as a few may by chance.
        is_alike = np.isclose(values * values[at, 0], values[at] * values[:, :1], rtol=EXACT).all(axis=1)
        is_near = (gap <= 0.5 + EXACT * values[at] * adjoins[:, None]).all(axis=1)
        if (is_near & np.where(is_alike, adjoins & (length > 2), length > 1)).any() and values[at, 0] > 0:
            return int(parts.index[at])
    return None
