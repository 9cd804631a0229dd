"""The country that a survey belongs to."""

from dataclasses import dataclass

from upest.pipeline.errors import UpestError
from upest.pipeline.importers.own import study_matcher
from upest.pipeline.inputs import iso
from upest.pipeline.spelling import did_you_mean
from upest.pipeline.study import Study

MODEL_SURVEY = "ZZ"  # the practice data, which describe no country

# The DHS Program's codes are not ISO's: NI is Niger, LB Liberia and MD Madagascar.
ISO3 = {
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


@dataclass(frozen=True)
class Country:
    code: str  # for the rows
    iso3: str | None  # the real country that it stands for, if any


def match_country(text: str, study: Study | None) -> Country:
    """The country that the user named. With no study, any code will do."""
    if study is None:
        real = iso.by_code(text) or iso.by_name(text)
        return Country(real or text, real)
    matcher = study_matcher(study)
    code = matcher.match(text)
    if code is None:
        remedy = did_you_mean(
            matcher.suggest(text), "add it to the countries table, or use a code from there"
        )
        raise UpestError(f"--country {text!r} is not in the study; {remedy}")
    real = iso.by_name(matcher.names[code]) or iso.by_code(code)
    return Country(code, real if real and matcher.match(real) == code else None)


def survey_country(v000: str, stated: Country | None, study: Study | None) -> str:
    """The code for a survey's rows. A stated area may lie in the file's country, but not be another."""
    in_file = ISO3.get(v000[:2])
    if stated:
        if in_file and stated.iso3 not in (None, in_file):
            raise UpestError(
                f"v000 is {v000}, the DHS code for {iso.english_names()[in_file][0]}, but --country "
                f"means {stated.code}; leave --country out, or use {in_file}"
            )
        return stated.code
    if in_file is None:
        if v000[:2] == MODEL_SURVEY and study is None:
            return "ZZZ"
        fault = (
            f"v000 is {v000}, which names no country" if v000 else "the file has no v000 to name its country"
        )
        raise UpestError(f"{fault}; give one with --country")
    code = study_matcher(study).match(in_file) if study else in_file
    if code is None:
        raise UpestError(
            f"the survey is of {iso.english_names()[in_file][0]} ({in_file}), which is not in the study; "
            "add it to the countries table, or give the study's own code with --country"
        )
    return code
