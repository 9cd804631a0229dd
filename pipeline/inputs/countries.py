"""Matching what people call a country to the study's own code."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import pandas as pd

from upest.pipeline.inputs import iso
from upest.pipeline.inputs.grid import tidy
from upest.pipeline.spelling import key, nearest


class CountryMatcher:
    """Resolves a code or name to a row of a countries table. A near miss is never a match."""

    def __init__(self, countries: pd.DataFrame) -> None:
        codes = [str(code) for code in countries["iso3"]]
        names = countries["name"].fillna("") if "name" in countries else codes
        self.names = {code: str(name) or code for code, name in zip(codes, names, strict=True)}
        self._by_code = _index((iso.code_key(code), code) for code in codes)
        self._by_name = _index((key(name), code) for code, name in self.names.items())
        levels = [name for name in countries if name in ("region", "cluster") or name.startswith("group_")]
        self._groups = {key(str(area)) for level in levels for area in countries[level].dropna()} - {""}

    def match(self, text: str) -> str | None:
        """The study's code for its own code or name, or for a real country's name, ISO or M49 code."""
        text = tidy(str(text))
        if text in self.names:
            return text
        if own := self._by_code.get(iso.code_key(text)) or self._by_name.get(key(text)):
            return own[0] if len(own) == 1 else None
        if key(text) in iso.TWOFOLD and iso.TWOFOLD[key(text)][1] in self._by_identity:
            return None
        real = self._by_identity.get(iso.by_code(text) or iso.by_name(text) or "", [])
        return real[0] if len(real) == 1 else None

    def is_aggregate(self, text: str) -> bool:
        """Whether `text` names several countries: the world, a continent, or one of the study's groups."""
        text = tidy(str(text))
        if self.match(text) or self.is_real(text) or key(text) in self._by_name:
            return False
        if text.isdecimal() and any(code.isdecimal() for code in self.names) and not self._by_identity:
            return False  # among numbered provinces, 11 is a slip and not Western Africa
        return key(text) in self._groups or iso.is_group(text)

    @staticmethod
    def is_real(text: str) -> bool:
        """Whether `text` names a real country, in the study or not."""
        return bool(iso.by_code(text) or iso.by_name(text))

    def suggest(self, text: str) -> str | None:
        """What may have been meant, to show to the user: `KEN (Kenya)`."""
        text = tidy(str(text))
        twofold = [
            code for real in iso.TWOFOLD.get(key(text), ()) for code in self._by_identity.get(real, [])
        ]
        codes = self._by_name.get(key(text)) or twofold
        if not codes and not self.is_real(text):  # Niger is no misspelling of Nigeria
            spellings = {
                name: own[0] for real, own in self._by_identity.items() for name in iso.english_names()[real]
            }
            spellings |= {name: code for code, name in self.names.items()} | {
                code: code for code in self.names
            }
            close = nearest(text, spellings, cutoff=0.66)
            codes = [spellings[close]] if close else []
        shown = [code if self.names[code] == code else f"{code} ({self.names[code]})" for code in codes]
        return " or ".join(shown) or None

    @cached_property
    def _by_identity(self) -> dict[str, list[str]]:
        """The study's codes by the real country that each stands for. CA for California is not Canada."""
        alpha_3 = {code for code in self.names if iso.by_code(code) == code.upper()}
        is_of_countries = len(alpha_3) > len(self.names) / 2
        all_are_iso = all(map(iso.by_code, self.names))
        pairs = []
        for code, name in self.names.items():
            coded, named = iso.by_code(code), iso.by_name(name)
            if (is_of_countries and code in alpha_3) or (name == code and all_are_iso):
                pairs.append((coded, code))
            elif named and coded in (None, named):
                pairs.append((named, code))
        return _index((real, code) for real, code in pairs if real)


def _index(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    index = defaultdict(list)
    for name, code in pairs:
        if name:
            index[name].append(code)
    return dict(index)
