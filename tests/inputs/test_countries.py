import json
import subprocess
import sys

import pandas as pd
import pycountry
import pytest
from support.shared import shared

from upest.pipeline.inputs import iso
from upest.pipeline.inputs.countries import CountryMatcher
from upest.pipeline.support.spelling import words


def matcher(**names):
    return CountryMatcher(
        pd.DataFrame({"iso3": list(names), "name": list(names.values()), "region": "Sahel"})
    )


CODES = ["NAM", "COG", "COD", "KOR", "PRK", "SDN", "SSD", "GRC", "GBR", "CIV", "NGA", "ZAF", "AFG", "FSM"]
WORLD = matcher(**dict.fromkeys(CODES, ""), KOS="Kosovo", KEN="Kenya")
EVERYWHERE = matcher(**{country.alpha_3: country.name for country in pycountry.countries})


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("NA", "NAM"), ("ken", "KEN"), (" KENYA ", "KEN"), ("004", "AFG"), ("4", "AFG"), ("EL", "GRC"),
        ("UK", "GBR"), ("XK", "KOS"), ("XKX", "KOS"), ("Congo, Rep.", "COG"), ("Congo, Dem. Rep.", "COD"),
        ("Democratic Republic of the Congo", "COD"), ("Congo (Brazzaville)", "COG"),
        ("Republic of Korea", "KOR"), ("Korea, Dem. People's Rep.", "PRK"), ("North Korea", "PRK"),
        ("Sudan", "SDN"), ("South Sudan", "SSD"), ("Soudan du Sud", "SSD"), ("Cote d’Ivoire", "CIV"),
        ("Congo", None), ("Korea", None), ("Sudan (former)", None), ("Niger", None), ("Kenia ya", None),
        ("Southern Africa", None), ("", None),
    ],
)  # fmt: skip
def test_match(text, code):
    assert WORLD.match(text) == code


def test_no_iso_code_or_name_leads_to_another_country():
    for country in pycountry.countries:
        for field, text in dict(country).items():
            assert field == "flag" or EVERYWHERE.match(text) == country.alpha_3, text


def test_near_miss_gets_a_suggestion():
    assert (WORLD.match("Kenyaa"), WORLD.suggest("Kenyaa")) == (None, "KEN (Kenya)")
    assert WORLD.suggest("Congo") == "COG or COD"
    assert WORLD.suggest("Niger") is None
    assert [EVERYWHERE.suggest(text) for text in ("Czechoslovakia", "NIG")] == [None, None]
    assert EVERYWHERE.suggest("BU") == "BDI (Burundi)"  # by DHS's code


@pytest.mark.parametrize(
    "text", ["World", "Total", "Sub-Saharan Africa", "EU27_2020", "High income", "900", "Sahel"]
)
def test_aggregate(text):
    assert WORLD.is_aggregate(text)


@pytest.mark.parametrize(
    "text", ["South Africa", "Central African Republic", "Kenyaa", "France", "North", "NA", "2010"]
)
def test_not_an_aggregate(text):
    assert not WORLD.is_aggregate(text)


def test_provinces_are_not_taken_for_countries():
    states = matcher(CA="California", GA="Georgia", TX="Texas")
    assert [states.match(text) for text in ("Canada", "GAB", "GEO", "georgia")] == [None, None, None, "GA"]


def test_shared_name_matches_neither():
    provinces = matcher(A="Central", B="Central")
    assert (provinces.match("Central"), provinces.suggest("Central")) == (None, "A (Central) or B (Central)")


EVERYDAY = {
    "BLR": "Biélorussie; Bielorrusia",
    "CAF": "Centrafrique; RCA; Rép. centrafricaine",
    "CIV": "Ivory Coast; Côte d'Ivoire; Cote dIvoire; Cote d Ivoire; Costa de Marfil",
    "COD": "DRC; RDC; la R.D.C.; RD Congo; Rép. dém. du Congo; Zaïre",
    "CPV": "Cape Verde; Cap-Vert",
    "CZE": "Czech Republic; République tchèque; Chequia",
    "DEU": "Allemagne; l'Allemagne; Alemania",
    "DMA": "Dominica; Dominique",
    "DOM": "République dominicaine; Rep. Dominicana",
    "GBR": "UK; U.K.; the UK; Royaume-Uni; Reino Unido",
    "GIN": "Guinea; Guinée; Guinée-Conakry",
    "GNB": "Guinée-Bissau; Guinea-Bisáu",
    "GNQ": "Guinée équatoriale; Guinea Ecuatorial",
    "GUF": "Guyane",
    "KOR": "South Korea; S. Korea; Corée du Sud; Corea del Sur",
    "MKD": "Macedonia; Macédoine; FYROM",
    "MMR": "Burma; Birmanie; Birmania",
    "NER": "Níger; le Niger",
    "NGA": "Nigéria",
    "NLD": "Países Bajos; les Pays-Bas",
    "PRK": "DPRK; N. Korea; Corée du Nord",
    "RUS": "Russia; Russie; Rusia",
    "SSD": "S. Sudan; Sudán del Sur",
    "SWZ": "Swaziland; Suazilandia",
    "TLS": "East Timor; Timor oriental",
    "TUR": "Turkey; Türkiye; Turquie; Turquía",
    "USA": "USA; U.S.; U.S.A.; États-Unis; Estados Unidos; EE. UU.; EEUU",
    "VIR": "US Virgin Islands; Islas Vírgenes de EE. UU.",
    "VNM": "Vietnam; Viêt Nam",
}


@pytest.mark.parametrize("code", EVERYDAY)
def test_everyday_names_with_or_without_accents(code):
    for name in EVERYDAY[code].split("; "):
        plain = name.translate(str.maketrans("áéèêíïôüÉ", "aeeeiiouE"))
        assert {EVERYWHERE.match(text) for text in (name, plain, plain.lower(), name.upper())} == {code}, name


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("Korea", "KOR PRK"), ("la Corée", "KOR PRK"), ("Corea", "KOR PRK"), ("le Congo", "COG COD"),
        ("Virgin Islands", "VIR VGB"), ("Îles Vierges", "VIR VGB"), ("Republic of China", "TWN CHN"),
        ("Holland", "NLD"), ("England", "GBR"), ("Grande-Bretagne", "GBR"), ("Micronesia", "FSM"),
        ("Alemagne", "DEU"), ("Costa Marfil", "CIV"), ("Dominican", "DOM"),
    ],
)  # fmt: skip
def test_doubtful_name_is_only_suggested(text, codes):
    assert EVERYWHERE.match(text) is None
    assert EVERYWHERE.suggest(text) == " or ".join(map(EVERYWHERE.label, codes.split()))


@pytest.mark.parametrize(
    "text", ["Sudan and South Sudan", "Guinea & Guinea-Bissau", "S. Georgia", "Saint Martin", "N.A.", "US$"]
)
def test_not_one_country(text):
    assert EVERYWHERE.match(text) is None


def test_congo_as_a_studys_own_name_comes_with_a_caution():
    both = matcher(COG="Congo", COD="DR Congo")
    assert both.match("congo") == "COG"
    assert both.caution("congo") == "'congo' is read as COG, not COD (DR Congo)"
    assert [both.caution(text) for text in ("COG", "Congo-Brazzaville", "Korea")] == [None] * 3
    assert matcher(COG="Congo", KEN="Kenya").caution("Congo") is None


def test_own_names_and_codes_come_first():
    own = matcher(RDC="Red Cliffs", XAA="Russie", RUS="Russia", UK="")
    assert [own.match(text) for text in ("rdc", "Russie", "Russia", "UK")] == ["RDC", "XAA", "RUS", "UK"]
    assert own.match("United Kingdom") is None


def test_every_listed_name_leads_to_its_country_alone():
    owners = {}
    for code in EVERYWHERE.names:
        for name in iso.names_of(code):
            assert owners.setdefault(tuple(words(name)), code) == code, name
            is_part = name in iso.PARTS.get(code, ())
            assert (EVERYWHERE.whole_of if is_part else EVERYWHERE.match)(name) == code, name


def test_names_to_search_by():
    assert {"United States", "États-Unis", "Estados Unidos", "USA", "EE. UU."} <= set(iso.names_of("USA"))
    assert {"Netherlands", "Holland", "Pays-Bas"} <= set(iso.names_of("NLD"))
    assert iso.names_of("XAA") == iso.names_of("") == []


@pytest.mark.parametrize("column", ["NAME_EN", "NAME_FR", "NAME_ES"])
def test_natural_earths_names(column):
    path = shared("sources/newer/ne_110m_admin_0_countries.geojson")
    shapes = [each["properties"] for each in json.loads(path.read_text(encoding="utf-8"))["features"]]
    # -99 has no ISO code, and no one lives in the French Southern Lands.
    names = {x["ISO_A3_EH"]: x[column] for x in shapes if x["ISO_A3_EH"] not in ("-99", "ATF")}
    assert len(names) > 170
    assert {code: name for code, name in names.items() if iso.identify(name) != code} == {}


def test_english_names_load_no_translations():
    script = """
import sys
from upest.pipeline.inputs import iso
assert [iso.identify(text) for text in ("Kenya", "Ivory Coast", "DRC")] == ["KEN", "CIV", "COD"]
assert "babel" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
