"""Matching what people call a country to the study's own code. A table's labels must be clear, and agree."""

import re
from functools import cache, cached_property

import pandas as pd

from upest.pipeline.inputs import iso
from upest.pipeline.inputs.grid import tidy
from upest.pipeline.inputs.iso import AMBIGUOUS
from upest.pipeline.inputs.parsed import InputTable, skip_rows
from upest.pipeline.support.spelling import did_you_mean, grouped, key, likewise, nearest, words

COMPASS = re.compile(r"((north|south|east|west)(ern)?)+|central|upper|lower")

# A header of these words alone labels the row's own area. `donor_country` and `source_name` do not.
LABEL = re.compile(
    r"(country|pays|pais|territory|location|entity|area|geo|name|nom|nombre|nome|label|code|codigo|iso|alpha"
    r"|economy|m49|numeric|dhs|wb|un|short|full|ref(erence)?|or|of|d[eou]l?|e[ns]|fr|pt|[23]|31661?)+"
)
PROVINCE = re.compile(r"provinc(e|ia)|state|estado|district|county|department|governorate|oblast")
MOST_SUGGESTIONS = 200  # each takes a few milliseconds
UNMATCHED = "add it there, or correct or delete the row"
BY_NAMES = "these look like DHS's codes, which are not ISO's: delete the column of codes, to go by names"
AS_PART = "make it an area of its own, or write {} where national or coverage can mark the row as a part"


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
        if self.is_of_countries and len(short := key(text).upper()) <= 3:  # each code is like many others
            return self._codes_of(iso.by_code(short) or iso.DHS_CODES.get(short))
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


def check_labels(table: InputTable, matcher: CountryMatcher, column: str = "iso3") -> None:
    """Set `column`, as typed, against any other column that names a country."""
    given = table.frame[column][table.sound(column) & (table.frame[column] != "")].to_dict()
    unconfirmed = dict(given)
    # A table that takes any column, as a grouping does, has its names among those.
    extras = [(name, cells) for name, cells in table.typed.items() if key(name) not in table.schema.headers]
    for header, cells in [*table.unused, *(each for each in extras if LABEL.fullmatch(key(each[0])))]:
        name = key(header) if matcher.is_of_countries else PROVINCE.sub("area", key(header))
        is_label = any(LABEL.fullmatch(each) for each in (name, key(header.partition("(")[0])))
        pairs = {row: (text, cells[row]) for row, text in given.items() if cells[row]}
        named = {pair for pair in pairs.values() if is_label or pair[1][0].isalpha()}
        # Under any header, a column that repeats some rows' codes is one of codes.
        has_codes = is_label or any(
            iso.by_code(other) and _agree(text, other, name, True, matcher) for text, other in named
        )
        verdicts = {pair: _agree(*pair, name, has_codes, matcher) for pair in named}
        judged = {row: verdict for row, pair in pairs.items() if (verdict := verdicts.get(pair)) is not None}
        differ = [row for row, agrees in judged.items() if not agrees]
        unconfirmed = {row: text for row, text in unconfirmed.items() if row not in judged}
        own = f"if {header!r} means something else, start its name with note_"
        if is_label:
            _parts(table, {row: pairs[row] for row in pairs if row not in judged}, column, header, matcher)
        if is_label or any(_is_dhs_code(*pairs[row], matcher) for row in differ):
            for row in differ:
                fault = f"means {matcher.describe(given[row])}, but {header} is {cells[row]!r}"
                remedy = f"correct one, or delete the column of codes if they are not ISO's; {own}"
                table.fault(row, column, fault, BY_NAMES if _is_dhs_code(*pairs[row], matcher) else remedy)
        elif differ and len(judged) > len(pairs) / 2:
            doubt = f"is not the {cells[differ[0]]!r} under {header!r}"
            table.warn(differ[0], column, doubt, f"check which is meant; {own}{likewise(differ[1:])}")
    _dhs_codes(table, column, unconfirmed, matcher)


def _agree(text: str, other: str, header: str, is_label: bool, matcher: CountryMatcher) -> bool | None:
    """Say whether two labels name one area. Return None if either is not known to be an area."""
    # DHS, FAO and others have two-letter codes and numbers of their own, so only the header makes them ISO's.
    is_standard = "iso" in header or "m49" in header
    if iso.is_short_code(other) and not (is_label and (is_standard or other in matcher.names)):
        return None
    if not is_label and (iso.by_code(other) or other in matcher.names or matcher.is_group(other)):
        return None
    first, second = matcher.meanings(text), _meanings(other, matcher)
    if first and second:
        return bool(first & second)
    if second and matcher.match(other) and iso.is_short_code(text) and matcher.is_aggregate(text):
        return False  # 2 is Africa to the UN, and the United States to others
    is_region = iso.is_group(other) and not iso.is_whole(other) and not matcher.is_group(other)
    if first and is_region and text.isalpha() and len(text) == 2 and text not in matcher.names:
        return False if text.lower() == "".join(word[0] for word in words(other)) else None  # NA, SA
    return None


def _meanings(name: str, matcher: CountryMatcher) -> set[str]:
    """A name may be followed by a survey's year or a footnote's number."""
    bare = re.sub(r"(?<=[^\W\d]{4})\W*\d.*", "", name)
    return matcher.meanings(name) or matcher.meanings(bare)


def _is_dhs_code(code: str, name: str, matcher: CountryMatcher) -> bool:
    return iso.DHS_CODES.get(code.upper()) in _meanings(name, matcher)


def _parts(
    table: InputTable, pairs: dict[int, tuple[str, str]], column: str, header: str, matcher: CountryMatcher
) -> None:
    """England and Wales beside GBR is no count for the United Kingdom."""
    frame = table.frame
    for row, (text, other) in pairs.items():
        is_whole = frame.at[row, "national"] if "national" in frame else True
        is_whole = frame.at[row, "coverage"] == "national" if "coverage" in frame else is_whole
        if is_whole and not matcher.is_group(other) and iso.containing(other) & matcher.meanings(text):
            fault = f"stands for the whole country, but {header} names only a part"
            remedy = f"if the row is of {other}, mark it as not national; if not, correct {header}"
            table.fault(row, column, fault, remedy)


def _dhs_codes(table: InputTable, column: str, given: dict[int, str], matcher: CountryMatcher) -> None:
    """With no name beside them, codes that DHS and ISO both use could be either's."""
    if "iso" in key(table.headers.get(column, "")).replace("iso3", ""):
        return
    short = {text.upper(): row for row, text in given.items() if len(text) == 2 and text not in matcher.names}
    if not all(code in iso.DHS_CODES for code in short):
        return
    for code, row in short.items():
        in_dhs = matcher.match(iso.DHS_CODES[code])
        if in_dhs and iso.by_code(code) and in_dhs != matcher.match(code):
            fault = f"is ISO's code for {matcher.describe(code)}, but DHS's for {matcher.names[in_dhs]}"
            table.fault(row, column, fault, "use three-letter codes or names, or head the column iso2")


def resolve_countries(
    table: InputTable, matcher: CountryMatcher, countries: InputTable, spare: bool = False
) -> None:
    """Put the study's codes in `iso3`. With `spare`, real countries outside the study are skipped."""
    check_labels(table, matcher)
    check_namesakes(table, matcher)
    rows_of = _rows_by_label(table)
    codes = {text: matcher.match(text) for text in rows_of}
    aggregates, outside = [], []
    for text in (text for text, code in codes.items() if code is None):
        rows = rows_of[text]
        if matcher.is_aggregate(text):
            aggregates += rows
        elif spare and matcher.is_real(text) and not matcher.suggest(text):
            outside += rows
        elif countries.is_complete and countries.sound("iso3").all():
            fault, remedy = f"does not match a country in {countries.label}", UNMATCHED
            may_suggest = len(table.problems) < MOST_SUGGESTIONS
            if may_suggest and (whole := matcher.whole_of(text)):
                fault, remedy = f"is only part of {matcher.label(whole)}", AS_PART.format(whole)
            elif may_suggest:
                remedy = did_you_mean(matcher.suggest(text), UNMATCHED)
            table.fault(rows[0], "iso3", fault, remedy + likewise(rows[1:]))
    skip_rows(table, aggregates, "aggregates")
    skip_rows(table, outside, "countries outside the study")
    table.frame["iso3"] = table.frame["iso3"].map(lambda text: codes.get(text) or text).astype(str)


def _rows_by_label(table: InputTable) -> dict[str, list[int]]:
    return grouped((text, row) for row, text in table.frame["iso3"][table.sound("iso3")].items())


def check_namesakes(table: InputTable, matcher: CountryMatcher) -> None:
    """Refuse a label that may be one area or a group, unless the table's other rows show which."""
    rows_of, dates = _rows_by_label(table), table.frame.filter(["year", "year_start", "year_end"])
    for text, rows in rows_of.items():
        if not (areas := matcher.namesakes(text)):
            continue
        if matcher.match(text):
            # The area must have each year once there, so a total beside it is found as a repeat.
            is_clear = table.schema.name == "population"
        else:
            codes, years = table.frame["iso3"].map(matcher.match), dates.apply(tuple, axis=1)
            is_clear = all(set(years[rows]) <= set(years[codes == area]) for area in areas)
        if not is_clear:
            fault = f"may be {' or '.join(map(matcher.label, areas))}, or the whole group of that name"
            remedy = f"write the code {' or '.join(areas)}, or delete the row if it is the group's total"
            for row in rows:
                table.fault(row, "iso3", fault, remedy)
