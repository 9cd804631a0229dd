"""Real countries by code or name, from pycountry and Babel, and the names of groups of countries."""

import gettext
import re
from collections.abc import Callable
from functools import cache

import pycountry

from upest.pipeline.support.spelling import grouped, key, words

# What people call countries beyond the names of ISO 3166 and Unicode's CLDR. Model-labelled.
ENGLISH = {
    "BIH": ("Bosnia",),
    "BLR": ("Byelorussia",),
    "BRN": ("Brunei",),
    "CIV": ("Ivory Coast",),
    "COD": ("DR Congo", "Congo-Kinshasa", "Congo DRC", "Zaire"),
    "COG": ("Congo-Brazzaville",),
    "CPV": ("Cape Verde",),
    "EGY": ("Egypt, Arab Rep.",),
    "GIN": ("Guinea-Conakry",),
    "HKG": ("China, Hong Kong SAR", "China, Hong Kong Special Administrative Region"),
    "IRL": ("Republic of Ireland",),
    "KNA": ("Saint Kitts",),
    "LAO": ("Lao PDR",),
    "LKA": ("Ceylon",),
    "MAC": ("Macau", "China, Macao SAR", "China, Macao Special Administrative Region"),
    "MKD": (
        "Macedonia",
        "Republic of Macedonia",
        "TFYR Macedonia",
        "The former Yugoslav Republic of Macedonia",
    ),
    "MMR": ("Burma",),
    "PRK": ("DPR Korea",),
    "PSE": ("Palestine", "West Bank and Gaza", "Occupied Palestinian Territory"),
    "RUS": ("Russia",),
    "SWZ": ("Swaziland",),
    "TLS": ("East Timor",),
    "TUR": ("Turkey",),
    "VEN": ("Venezuela, RB",),
    "XKX": ("Kosovo", "Kosovo (under UNSC res. 1244)"),
}
FRENCH_AND_SPANISH = {
    "CAF": ("Centrafrique",),
    "COD": ("RD Congo", "RD del Congo"),
    "DOM": ("Dominicana",),
    "GIN": ("Guinée-Conakry",),
    "GUF": ("Guyane",),
    "KNA": ("Saint Kitts y Nevis",),
    "MKD": ("Macédoine", "République de Macédoine", "República de Macedonia"),
    "NZL": ("Nueva Zelandia",),
    "PSE": ("Palestina",),
    "SWZ": ("Suazilandia", "Swazilandia"),
    "VIR": ("Îles Vierges américaines",),
}
# Read with or without their dots. Other codes are not, or N.A. would be Namibia.
SHORT_FORMS = {
    "ARE": ("UAE", "EAU"),
    "CAF": ("RCA",),
    "CHN": ("PRC",),
    "COD": ("DRC", "RDC"),
    "GBR": ("UK",),
    "KOR": ("ROK",),
    "MKD": ("FYROM",),
    "PRK": ("DPRK", "RPDC"),
    "SAU": ("KSA",),
    "USA": ("USA", "US", "EE. UU.", "EUA"),
    "ZAF": ("RSA",),
}
DOTS = re.compile(r"[.\s]")
BY_SHORT_FORM = {DOTS.sub("", form): code for code, forms in SHORT_FORMS.items() for form in forms}
# Often said for the whole, but a figure under one of these may be for the part alone.
PARTS = {
    "GBR": ("Great Britain", "Britain", "Grande-Bretagne", "Gran Bretaña", "Angleterre", "Inglaterra"),
    "NLD": ("Holland", "Hollande", "Holanda"),
    "SOM": ("Somaliland",),
    "TTO": ("Trinidad",),
    "TZA": ("Zanzibar",),
    "VCT": ("Saint Vincent",),
}
# Names that people use for either of two countries.
AMBIGUOUS = {
    "congo": ("COG", "COD"),
    "republicofchina": ("TWN", "CHN"),
    **dict.fromkeys(("korea", "coree", "corea", "coreia"), ("KOR", "PRK")),
    **dict.fromkeys(("virginislands", "ilesvierges", "islasvirgenes", "ilhasvirgens"), ("VIR", "VGB")),
}
# CLDR's names for these also mean other places: the region of Micronesia, San Martín, Santa Elena.
NOT_FROM_CLDR = ("FSM", "MAF", "SHN")

SHORT = {
    "dem": "democratic",
    "democratique": "democratic",
    "democratica": "democratic",
    "rep": "republic",
    "republique": "republic",
    "republica": "republic",
    "n": "north",
    "s": "south",
    "st": "saint",
    "is": "islands",
    "fed": "federated",
    "sts": "states",
}
FILLERS = {"the", "of", "and"}
ARTICLE = re.compile(r"(?i)^\s*((the|les?|la|el|l[oa]s)\s+|l['’])")
LANGUAGES = ("en", "fr", "es", "pt")

# What the UN, the World Bank and Eurostat use beyond ISO 3166. Kosovo's code is user-assigned.
OTHER_CODES = {"EL": "GRC", "XK": "XKX", "XKX": "XKX", "XKK": "XKX", "412": "XKX"}
# The DHS Program's codes are not ISO's: NI is Niger, LB Liberia and MD Madagascar.
DHS_CODES = {
    "AF": "AFG", "AL": "ALB", "AM": "ARM", "AO": "AGO", "AZ": "AZE", "BD": "BGD", "BF": "BFA", "BJ": "BEN",
    "BO": "BOL", "BR": "BRA", "BT": "BWA", "BU": "BDI", "CD": "COD", "CF": "CAF", "CG": "COG", "CI": "CIV",
    "CM": "CMR", "CO": "COL", "CV": "CPV", "DR": "DOM", "EC": "ECU", "EG": "EGY", "EK": "GNQ", "ER": "ERI",
    "ES": "SLV", "ET": "ETH", "GA": "GAB", "GH": "GHA", "GM": "GMB", "GN": "GIN", "GU": "GTM", "GY": "GUY",
    "HN": "HND", "HT": "HTI", "IA": "IND", "ID": "IDN", "JO": "JOR", "KE": "KEN", "KH": "KHM", "KK": "KAZ",
    "KM": "COM", "KY": "KGZ", "LA": "LAO", "LB": "LBR", "LK": "LKA", "LS": "LSO", "MA": "MAR", "MB": "MDA",
    "MD": "MDG", "ML": "MLI", "MM": "MMR", "MR": "MRT", "MV": "MDV", "MW": "MWI", "MX": "MEX", "MZ": "MOZ",
    "NC": "NIC", "NG": "NGA", "NI": "NER", "NM": "NAM", "NP": "NPL", "PE": "PER", "PG": "PNG", "PH": "PHL",
    "PK": "PAK", "PY": "PRY", "RW": "RWA", "SD": "SDN", "SL": "SLE", "SN": "SEN", "ST": "STP", "SZ": "SWZ",
    "TD": "TCD", "TG": "TGO", "TH": "THA", "TJ": "TJK", "TL": "TLS", "TM": "TKM", "TN": "TUN", "TR": "TUR",
    "TT": "TTO", "TZ": "TZA", "UA": "UKR", "UG": "UGA", "UZ": "UZB", "VN": "VNM", "WS": "WSM", "YE": "YEM",
    "ZA": "ZAF", "ZM": "ZMB", "ZW": "ZWE",
}  # fmt: skip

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
    """Return a key that is the same for `Korea, Rep.` and `Republic of Korea`."""
    parts = [SHORT.get(word, word) for word in words(re.sub("['’`]", "", text))]
    is_list = "and" in parts or "&" in text  # Sudan and South Sudan is not South Sudan
    return " ".join(sorted(part for part in (parts if is_list else set(parts)) if part not in FILLERS))


def code_key(text: str) -> str:
    """Return one key for `ken` and `KEN`, and for `004` and `4`, since spreadsheets drop the zeros."""
    text = text.strip()
    number = re.fullmatch(r"0*(\d+)(\.0)?", text)
    return number[1] if number else text.upper()


def by_code(text: str) -> str | None:
    return _codes().get(code_key(text)) or BY_SHORT_FORM.get(DOTS.sub("", ARTICLE.sub("", text)).upper())


def by_name(text: str) -> str | None:
    """Look a name up in English, then in the slower translations, then as `la France` or `Srilanka`."""
    for keyed, languages in ((name_key, ()), (name_key, LANGUAGES), (_bare_key, LANGUAGES)):
        if languages and either_of(text):
            break
        if len(codes := _index(keyed, languages).get(keyed(text), ())) == 1:
            return min(codes)
    return None


def either_of(text: str) -> tuple[str, ...]:
    """Return the two countries that go by a name such as `Korea`, the one with that ISO name first."""
    return AMBIGUOUS.get(_bare_key(text), ())


def identify(text: str) -> str | None:
    return by_code(text) or by_name(text)


def whose_name_has(text: str) -> str | None:
    """Return the one country whose name starts with `text` and a comma, as Micronesia's does."""
    found = {code for code, names in english_names().items() if key(names[0].partition(",")[0]) == key(text)}
    return found.pop() if len(found) == 1 else None


def names_of(iso3: str) -> list[str]:
    """List every name by which people may look for a country, English first."""
    names = [name for name, code in spellings(("en", "fr", "es")) if code == iso3]
    names += [*SHORT_FORMS.get(iso3, ()), *PARTS.get(iso3, ())]
    return list(dict.fromkeys(names))


def is_short_code(text: str) -> bool:
    return len(text) <= 2 or code_key(text).isdecimal()


def with_province(text: str) -> set[str]:
    """Return the countries that have a province of this name in ISO 3166-2."""
    return set(_provinces().get(name_key(text), ()))


def containing(text: str) -> set[str]:
    """Return the countries that have a part of this name, as `England and Wales` or `Zanzibar`."""
    whole, *each = (
        with_province(name)
        | {code for code, parts in PARTS.items() if name_key(name) in map(name_key, parts)}
        for name in (text, *re.split(r"(?i) and |[&,/+]", text))
    )
    return whole or set.intersection(*each)


def is_whole(text: str) -> bool:
    return bool(WHOLE.fullmatch(" ".join(words(text))))


def is_group(text: str) -> bool:
    """Say whether `text` is a usual name or code for several countries together."""
    if identify(text):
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
    return names | {code: [*names.get(code, []), *others] for code, others in ENGLISH.items()}


@cache
def spellings(languages: tuple[str, ...] = LANGUAGES) -> list[tuple[str, str]]:
    """Pair each name with its country: the English, and in each language ISO's and CLDR's everyday one."""
    english = [(name, code) for code, names in english_names().items() for name in names]
    found = list(english)
    for language in languages:
        from babel import Locale  # late: most names are English

        into = gettext.translation("iso3166-1", pycountry.LOCALES_DIR, [language], fallback=True).gettext
        found += [(into(name), code) for name, code in english]
        everyday = ((name, _codes().get(area)) for area, name in Locale(language).territories.items())
        found += [(name, code) for name, code in everyday if code and code not in NOT_FROM_CLDR]
        if language == "fr":
            found += [(name, code) for code, names in FRENCH_AND_SPANISH.items() for name in names]
    return list(dict.fromkeys(found))


@cache
def _codes() -> dict[str, str]:
    return OTHER_CODES | {
        code_key(code): country.alpha_3
        for country in pycountry.countries
        for code in (country.alpha_2, country.alpha_3, country.numeric)
    }


def _bare_key(text: str) -> str:
    return key(ARTICLE.sub("", text))


@cache
def _index(keyed: Callable[[str], str], languages: tuple[str, ...]) -> dict[str, set[str]]:
    """Return the countries that have a name with each key."""
    owners = grouped((keyed(name), code) for name, code in spellings(languages))
    return {name: set(codes) for name, codes in owners.items()}


@cache
def _provinces() -> dict[str, list[str]]:
    # ISO has Wales as `Wales [Cymru GB-CYM]`, and Nairobi as `Nairobi City`.
    return grouped(
        (name_key(name), _codes()[part.country_code])
        for part in pycountry.subdivisions
        for name in (part.name.partition("[")[0], part.name.removesuffix(" City"))
    )
