"""Doubts about the names in the countries table."""

from collections.abc import Iterator
from itertools import combinations

import pandas as pd

from upest.pipeline.core.tables import Doubt
from upest.pipeline.inputs import iso
from upest.pipeline.support.spelling import key


def doubtful_names(countries: pd.DataFrame, label: str) -> Iterator[Doubt]:
    for code, name in zip(countries["iso3"], countries["name"], strict=True):
        named = iso.by_name(name)
        if named and iso.by_code(code) == code and named != code:
            fault = f"calls {code} {name}, whose ISO code is {named}"
            yield Doubt(label, fault, "check which country is meant", countries=(code,))
    for level in ("region", "cluster"):
        for first, second in combinations(list(dict.fromkeys(countries[level]))[:200], 2):
            if _one_slip_apart(key(first), key(second)):
                fault = f"has both {first!r} and {second!r}"
                yield Doubt(label, fault, f"if they are one {level}, spell them alike", column=level)


def _one_slip_apart(first: str, second: str) -> bool:
    """Alike but for a letter left out or two swapped. A changed letter is meant: Zone A and Zone B."""
    short, long = sorted((first, second), key=len)
    slips = {long[:at] + long[at + 1 :] for at in range(len(long) - 1)}
    slips |= {long[:at] + long[at + 1] + long[at] + long[at + 2 :] for at in range(len(long) - 1)}
    return short == long or (len(short) > 5 and long.isalpha() and short in slips)
