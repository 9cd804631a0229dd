"""Matching what people call a country to the study's own code."""

import re
from functools import cache, cached_property

import pandas as pd

from upest.pipeline.inputs import iso
from upest.pipeline.inputs.grid import tidy
from upest.pipeline.inputs.iso import AMBIGUOUS
from upest.pipeline.support.spelling import grouped, key, nearest, words

COMPASS = re.compile(r"((north|south|east|west)(ern)?)+|central|upper|lower")


class CountryMatcher:
    """A study's countries by code and name. A near miss is never a match."""

    def __init__(self, countries: pd.DataFrame) -> None:
        codes = [str(code) for code in countries["iso3"]]
        names = countries["name"].fillna("") if "name" in countries else codes
        self.names = {code: str(name) or code for code, name in zip(codes, names, strict=True)}
        self._by_code = grouped((iso.code_key(code), code) for code in codes)
        self._by_name = grouped((key(name), code) for code, name in self.names.items())
        areas = countries.filter(regex="^(region$|cluster$|group_)").fillna("").to_numpy()
        self._groups = grouped(
            (key(area), code) for code, own in zip(codes, areas, strict=True) for area in own
        )

    def match(self, text: str) -> str | None:
        """Return the study's code for its own code or name, or for a real country's name, ISO or M49 code."""
        text = tidy(str(text))
        if text in self.names:
            return text
        if own := self._by_code.get(iso.code_key(text)) or self._by_name.get(key(text)):
            return own[0] if len(own) == 1 else None
        if key(text) in AMBIGUOUS and self._codes_of(AMBIGUOUS[key(text)][1]):
            return None
        real = self._codes_of(iso.identify(text))
        return real[0] if len(real) == 1 else None

    def caution(self, text: str) -> str | None:
        """Word a caution for someone whose `Congo` matched, but who may have meant the study's other one."""
        if not iso.either_of(text) or not (code := self.match(text)):
            return None
        others = [other for other in self._codes_of(*iso.either_of(text)) if other != code]
        return f"{text!r} is read as {code}, not {self.label(others[0])}" if others else None

    def is_aggregate(self, text: str) -> bool:
        """Say whether `text` names several countries: the world, a continent, or a group of the study's."""
        text = tidy(str(text))
        if self.match(text) or self.is_real(text) or key(text) in self._by_name:
            return False
        if text.isdecimal() and any(code.isdecimal() for code in self.names) and not self.real_countries:
            return False  # among numbered provinces, 11 is a slip and not Western Africa
        return self.is_group(text) or iso.is_group(text)

    def is_group(self, text: str) -> bool:
        """Say whether `text` is the name of one of the study's own regions, clusters or groups."""
        return key(text) in self._groups

    def meanings(self, text: str) -> set[str]:
        """Return every area that `text` may stand for: the study's by its codes, and others by ISO's."""
        own = self._by_code.get(iso.code_key(text)) or self._by_name.get(key(text)) or []
        real = [] if own else [*AMBIGUOUS.get(key(text), ()), iso.identify(text)]
        real += [self.real_countries.get(code) for code in own]
        real += [iso.by_name(text)] if own and self.is_of_countries else []
        own = [*own, *self._codes_of(*real)]
        return {f"study {code}" for code in own} | {each for each in real if each}

    def describe(self, text: str) -> str:
        if code := self.match(text):
            return self.names[code]
        real = iso.identify(text)
        return iso.english_names()[real][0] if real else "a group of countries"

    def namesakes(self, text: str) -> list[str]:
        """List the single areas that `text` may mean, where it also names a group."""
        if iso.code_key(text) in self._by_code or iso.is_whole(text):
            return []
        members = set(self._groups.get(key(text), []))
        if code := self.match(text):
            return [code] if members - {code} else []
        if not self.is_aggregate(text):
            return []
        return [
            code
            for code, name in self.names.items()
            if (code not in self.real_countries or iso.is_group(text)) and _is_short_for(text, name)
        ]

    def whole_of(self, text: str) -> str | None:
        """Return the study's country that `text` names only a part of."""
        if self.is_real(text) or self._misspelt(text, cutoff=0.85):
            return None
        codes = self._codes_of(*iso.containing(text))
        return codes[0] if len(codes) == 1 else None

    @staticmethod
    def is_real(text: str) -> bool:
        """Say whether `text` names a real country, in the study or not."""
        return bool(iso.identify(text))

    def suggest(self, text: str) -> str | None:
        """Suggest what may have been meant, such as `KEN (Kenya)`."""
        text = tidy(str(text))
        codes = self._by_name.get(key(text)) or self._codes_of(*iso.either_of(text))
        if not codes and not self.is_real(text):  # Niger is no misspelling of Nigeria
            codes = self._near(text)
        return " or ".join(map(self.label, codes)) or None

    def label(self, code: str) -> str:
        return code if self.names[code] == code else f"{code} ({self.names[code]})"

    def _near(self, text: str) -> list[str]:
        """List the areas that `text` may be short for, a part of, or a misspelling of."""
        longer = [code for code, name in self.names.items() if set(words(text)) < set(words(name))]
        if 0 < len(longer) <= 3:  # Western is short for Western Region, however near Eastern
            return longer
        whole = None if self.is_aggregate(text) else self.whole_of(text)
        return [whole] if whole else self._misspelt(text, cutoff=0.8)  # Holland is no slip for Poland

    def _misspelt(self, text: str, cutoff: float) -> list[str]:
        code_of = {real: code for code, real in self.real_countries.items()}
        known = {name: code_of[real] for name, real in iso.spellings() if real in code_of}
        known |= {name: code for code, name in self.names.items()} | {code: code for code in self.names}
        close = nearest(text, known, cutoff)
        return [known[close]] if close else []

    def _codes_of(self, *countries: str | None) -> list[str]:
        return [code for real in countries for code, own in self.real_countries.items() if own == real]

    @property
    def is_of_countries(self) -> bool:
        return len(set(self.real_countries.values())) > len(self.names) / 2

    @cached_property
    def real_countries(self) -> dict[str, str]:
        """The ISO code of the country that each study code stands for. CA for California is not Canada."""
        alpha_3 = {code for code in self.names if iso.by_code(code) == code.upper()}
        most_are_iso = len(alpha_3) > len(self.names) / 2
        all_are_iso = all(map(iso.by_code, self.names))
        identities = {}
        for code, name in self.names.items():
            coded, named = iso.by_code(code), iso.by_name(name)
            if coded and ((most_are_iso and code in alpha_3) or (name == code and all_are_iso)):
                identities[code] = coded
            elif named and coded in (None, named):
                identities[code] = named
        return identities


@cache
def all_countries() -> CountryMatcher:
    """Return a matcher of all real countries, for a table that belongs to no study."""
    names = {code: each[0] for code, each in iso.english_names().items()}
    return CountryMatcher(pd.DataFrame({"iso3": list(names), "name": list(names.values())}))


def _is_short_for(text: str, name: str) -> bool:
    """`Central` is short for Central Province, and `Coast` is not for North Coast."""
    typed, whole = set(words(text)), set(words(name))
    if typed < whole:
        return not any(COMPASS.fullmatch(word) for word in whole - typed)
    return key(name).startswith(key(text)) or bool(nearest(text, [name], cutoff=0.9))
