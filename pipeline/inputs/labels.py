"""Putting the study's codes in place of a table's country labels, which must be clear and agree."""

import re

from upest.pipeline.inputs import iso
from upest.pipeline.inputs.countries import CountryMatcher
from upest.pipeline.inputs.parsed import InputTable
from upest.pipeline.inputs.rules import skip_rows
from upest.pipeline.support.spelling import did_you_mean, grouped, key, likewise, words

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
