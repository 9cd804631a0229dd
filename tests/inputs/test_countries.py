import pandas as pd
import pycountry
import pytest

from upest.pipeline.inputs.countries import CountryMatcher


def matcher(**names):
    return CountryMatcher(
        pd.DataFrame({"iso3": list(names), "name": list(names.values()), "region": "Sahel"})
    )


CODES = ["NAM", "COG", "COD", "KOR", "PRK", "SDN", "SSD", "GRC", "GBR", "CIV", "NGA", "ZAF", "AFG", "FSM"]
WORLD = matcher(**dict.fromkeys(CODES, ""), KOS="Kosovo", KEN="Kenya")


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
    everywhere = matcher(**{country.alpha_3: country.name for country in pycountry.countries})
    for country in pycountry.countries:
        for field, text in dict(country).items():
            assert field == "flag" or everywhere.match(text) == country.alpha_3, text


def test_near_miss_gets_a_suggestion():
    assert (WORLD.match("Kenyaa"), WORLD.suggest("Kenyaa")) == (None, "KEN (Kenya)")
    assert WORLD.suggest("Congo") == "COG or COD"
    assert WORLD.suggest("Niger") is None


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
