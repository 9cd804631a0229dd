"""What a row says twice must agree: its code and its name, its count and its rate."""

import re

import numpy as np
import pandas as pd

from upest.pipeline.inputs import iso
from upest.pipeline.inputs.countries import CountryMatcher
from upest.pipeline.inputs.parsed import Table
from upest.pipeline.support.spelling import key, likewise, listed, words

# A header of these words alone labels the row's own area. `donor_country` and `source_name` do not.
LABEL = re.compile(
    r"(country|pays|pais|territory|location|entity|area|geo|name|nom|nombre|nome|label|code|codigo|iso|alpha"
    r"|economy|m49|numeric|dhs|wb|un|short|full|ref(erence)?|or|of|d[eou]l?|e[ns]|fr|pt|[23]|31661?)+"
)
PROVINCE = re.compile(r"provinc(e|ia)|state|estado|district|county|department|governorate|oblast")
# Two figures this far apart cannot both be right. Nearer, their denominators may differ.
MISMATCH, CONTRADICTION = 1.25, 5
HIGH_SE = 0.15  # what about a dozen births would give
UNDER_45 = 0.88  # of women aged 15-49, to within a tenth


def check_labels(table: Table, matcher: CountryMatcher, column: str = "iso3") -> None:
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
                _contradiction(table, row, column, header, cells[row], matcher, own)
        elif differ and len(judged) > len(pairs) / 2:
            doubt = f"is not the {cells[differ[0]]!r} under {header!r}"
            table.warn(differ[0], column, doubt, f"check which is meant; {own}{likewise(differ[1:])}")
    _dhs_codes(table, column, unconfirmed, matcher)


def _agree(text: str, other: str, header: str, is_label: bool, matcher: CountryMatcher) -> bool | None:
    """None if either is not known to be an area."""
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
    table: Table, pairs: dict[int, tuple[str, str]], column: str, header: str, matcher: CountryMatcher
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


def _contradiction(
    table: Table, row: int, column: str, header: str, other: str, matcher: CountryMatcher, otherwise: str
) -> None:
    text = table.frame.at[row, column]
    fault = f"means {matcher.describe(text)}, but {header} is {other!r}"
    if _is_dhs_code(text, other, matcher):
        remedy = (
            "these look like DHS's codes, which are not ISO's: delete the column of codes, to go by names"
        )
    else:
        remedy = f"correct one, or delete the column of codes if they are not ISO's; {otherwise}"
    table.fault(row, column, fault, remedy)


def _dhs_codes(table: Table, column: str, given: dict[int, str], matcher: CountryMatcher) -> None:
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


def counts_from_rates(abortions: Table, population: Table) -> tuple[pd.Series, pd.Series]:
    """By row, the least and the most abortions that its rate stands for, given its rounding."""
    rows, people = abortions.frame, population.frame[population.sound(*population.frame)]
    rows = rows[rows["rate"].notna() & (rows["coverage"] == "national") & ~rows["special_population"]]
    spans = rows[["iso3", "year_start", "year_end"]].reset_index(names="row").merge(people, on="iso3")
    spans = spans[spans["year"].between(spans["year_start"], spans["year_end"])]
    means = (
        spans.groupby("row")[["married_women", "unmarried_women", "women_15_44"]].mean().reindex(rows.index)
    )
    women = means["married_women"] + means["unmarried_women"]
    younger = (means["women_15_44"] / women).fillna(UNDER_45)
    base = women.where(rows["sample"] == "all", means["married_women"]) / 1000
    base = base.where(rows["ages"] == "15-49", (base * younger).where(rows["ages"] == "15-44"))
    rounding = np.where(rows["rate"] % 1 == 0, 0.5, 0.05)
    least, most = (base * (rows["rate"] + side).clip(lower=0) for side in (-rounding, rounding))
    return least.reindex(abortions.frame.index), most.reindex(abortions.frame.index)


def check_figures(abortions: Table, least: pd.Series, most: pd.Series) -> None:
    """`least` and `most` are those of `counts_from_rates`."""
    frame = abortions.frame
    product = frame["direct_count"] * frame["multiplier"]
    for column, said, count, other, low, high in (
        ("count", "is", frame["count"], "rate", least, most),
        ("count", "is", frame["count"], "direct_count x multiplier", product, product),
        ("direct_count", "x multiplier is", product.where(frame["count"].isna()), "rate", least, most),
    ):
        apart = np.maximum(count / high, low / count)[abortions.sound(column)]
        for row in apart.index[apart > MISMATCH]:
            implied = (low[row] + high[row]) / 2
            fault = f"{said} {count[row]:,.0f} a year, but its {other} implies {implied:,.0f}"
            slips = ["in full", "for one year", *(["per 1,000 women"] if other == "rate" else [])]
            tell = abortions.fault if apart[row] > CONTRADICTION else abortions.warn
            tell(row, column, fault, f"check that they are {listed(slips)}, or keep only one of the two")


def check_standard_errors(intention: Table) -> None:
    """A survey's design makes its error up to about three times a simple sample's, and hardly less."""
    check_error_scale(intention, "value", "se")
    frame = intention.frame
    simple = np.sqrt(frame["value"] * (1 - frame["value"]) / frame["sample_size"])
    times = frame["se"] / simple.where(simple > 0)
    for row in frame.index[(times > CONTRADICTION) | (times < 1 / CONTRADICTION)]:
        doubt = f"is far from the {simple[row]:.2g} that its sample_size implies"
        intention.warn(row, "se", doubt, "check that it is a standard error, on the same scale as value")


def check_error_scale(table: Table, share: str, se: str) -> None:
    """A standard error in percentage points, with no % sign, would make its survey count for nothing."""
    for row in table.frame.index[table.frame[se] > HIGH_SE]:
        error, estimate = (table.typed.get(name, {}).get(row, "") for name in (se, share))
        tell = table.fault if estimate.endswith("%") and error and not error.endswith("%") else table.warn
        tell(
            row, se, f"is a standard error above {HIGH_SE:.0%}", "if it is in percentage points, add a % sign"
        )
