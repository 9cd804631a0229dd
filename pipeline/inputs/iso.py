"""Real countries by code or name, from pycountry, and the names of groups of countries."""

import gettext
import re
from collections import defaultdict
from functools import cache

import pycountry

from upest.pipeline.spelling import words

SHORT = {
    "dem": "democratic",
    "rep": "republic",
    "st": "saint",
    "is": "islands",
    "fed": "federated",
    "sts": "states",
}
FILLERS = {"the", "of", "and", "s"}
LANGUAGES = ("fr", "es", "pt")

# What the UN, the World Bank and Eurostat use beyond ISO 3166. Kosovo's code is user-assigned.
OTHER_CODES = {"EL": "GRC", "UK": "GBR", "XK": "XKX", "XKX": "XKX", "XKK": "XKX", "412": "XKX", "DRC": "COD"}
OTHER_NAMES = {
    "BRN": ("Brunei",),
    "CIV": ("Ivory Coast",),
    "COD": ("DR Congo", "Congo-Kinshasa", "Congo DRC"),
    "COG": ("Congo-Brazzaville",),
    "CPV": ("Cape Verde",),
    "EGY": ("Egypt, Arab Rep.",),
    "HKG": ("China, Hong Kong SAR", "China, Hong Kong Special Administrative Region"),
    "KOR": ("Korea South",),
    "LAO": ("Lao PDR",),
    "MAC": ("Macau", "China, Macao SAR", "China, Macao Special Administrative Region"),
    "MKD": ("Macedonia", "TFYR Macedonia", "The former Yugoslav Republic of Macedonia"),
    "MMR": ("Burma",),
    "PSE": ("Palestine", "West Bank and Gaza"),
    "RUS": ("Russia",),
    "SWZ": ("Swaziland",),
    "TLS": ("East Timor",),
    "TUR": ("Turkey",),
    "VEN": ("Venezuela, RB",),
    "XKX": ("Kosovo", "Kosovo (under UNSC res. 1244)"),
}
# Names that people use for either of two countries.
TWOFOLD = {"congo": ("COG", "COD"), "korea": ("KOR", "PRK")}

WHOLE = re.compile(r"world|wld|global|(grand |sub ?)?total|all countries")
GROUP_NAME = re.compile(
    r"((north|south|east|west|ern|central|middle|sub|saharan|latin|and|the|africa|americas?|asia|europe|oceania"
    r"|pacific|caribbean|melanesia|polynesia) ?)+"
)
GROUP_PLACES = re.compile(r"africa|america|asia|europe|oceania|pacific|caribbean|nesia")
GROUP_TERMS = re.compile(
    r"\b(income|countries|regions|developed|developing|oecd|european union|euro area|efta|arab world"
    r"|small states|average|australia (and )?new zealand)\b|^(eu|ea|eea) ?(\d\d( \d{4})?)?$"
)
WORLD_BANK_GROUPS = (
    "AFE AFW ARB CEB CSS EAP EAR EAS ECA ECS EMU EUU FCS HIC HPC IBD IBT IDA IDB IDX LAC LCN LDC LIC "
    "LMC LMY LTE MEA MIC MNA NAC OED OSS PRE PSS PST SAS SSA SSF SST TEA TEC TLA TMN TSA TSS UMC"
)
M49_REGIONS = (
    1, 2, 5, 9, 11, 13, 14, 15, 17, 18, 19, 21, 29, 30, 34, 35, 39, 53, 54, 57, 61, 142, 143, 145, 150,
    151, 154, 155, 199, 202, 419, 432, 722,
)  # fmt: skip


def name_key(text: str) -> str:
    """The same for `Korea, Rep.` and `Republic of Korea`."""
    parts = [SHORT.get(word, word) for word in words(re.sub("['’`]", "", text))]
    return " ".join(sorted(set(parts) - FILLERS))


def code_key(text: str) -> str:
    """The same for `ken` and `KEN`, and for `004` and `4`, since spreadsheets drop the zeros."""
    text = text.strip()
    number = re.fullmatch(r"0*(\d+)(\.0)?", text)
    return number[1] if number else text.upper()


def by_code(text: str) -> str | None:
    return _codes().get(code_key(text))


def by_name(text: str) -> str | None:
    name = name_key(text)
    return _names().get(name) or _translated_names().get(name)


def is_whole(text: str) -> bool:
    return bool(WHOLE.fullmatch(" ".join(words(text))))


def is_group(text: str) -> bool:
    """Whether `text` is a usual name or code for several countries together."""
    if by_code(text) or by_name(text):
        return False
    plain, code = " ".join(words(text)), code_key(text)
    if code.isdecimal():  # the UN Population Division numbers its own groups from 900
        is_year = code[:2] in ("19", "20") and len(code) == 4  # a row that has slipped sideways
        return len(code) < 5 and not is_year and (int(code) in M49_REGIONS or int(code) >= 900)
    named = len(plain) < 100 and GROUP_NAME.fullmatch(plain) and GROUP_PLACES.search(plain)
    return bool(is_whole(text) or named or GROUP_TERMS.search(plain) or code in WORLD_BANK_GROUPS.split())


@cache
def english_names() -> dict[str, list[str]]:
    fields = ("name", "official_name", "common_name")
    names = {
        country.alpha_3: [name for field in fields if (name := dict(country).get(field))]
        for country in pycountry.countries
    }
    return names | {code: [*names.get(code, []), *others] for code, others in OTHER_NAMES.items()}


@cache
def _codes() -> dict[str, str]:
    return OTHER_CODES | {
        code_key(code): country.alpha_3
        for country in pycountry.countries
        for code in (country.alpha_2, country.alpha_3, country.numeric)
    }


def _index(names: list[tuple[str, str]]) -> dict[str, str]:
    owners = defaultdict(set)
    for code, name in names:
        owners[name_key(name)].add(code)
    return {name: codes.pop() for name, codes in owners.items() if len(codes) == 1}


@cache
def _names() -> dict[str, str]:
    return _index([(code, name) for code, names in english_names().items() for name in names])


@cache
def _translated_names() -> dict[str, str]:
    pairs = []
    for language in LANGUAGES:
        translation = gettext.translation("iso3166-1", pycountry.LOCALES_DIR, [language], fallback=True)
        pairs += [
            (code, translation.gettext(name)) for code, names in english_names().items() for name in names
        ]
    return _index(pairs)
