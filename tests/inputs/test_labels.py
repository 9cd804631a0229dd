"""A row goes to the area that was meant, or is refused. All figures are made up."""

import pytest
from support.studies import faults_of, population, write_study

from upest.pipeline.inputs import read_inputs
from upest.pipeline.questions.grouping import read_grouping
from upest.pipeline.run.check import check_study
from upest.pipeline.support.errors import InputError

pytestmark = pytest.mark.slow

NAMES = {
    "NER": "Niger", "NIC": "Nicaragua", "NGA": "Nigeria", "LBR": "Liberia", "LBN": "Lebanon",
    "COD": "DR Congo", "CAF": "Central African Republic", "CAN": "Canada", "GBR": "United Kingdom",
    "FIN": "Finland", "USA": "United States", "ZAF": "South Africa", "COL": "Colombia", "NAM": "Namibia",
}  # fmt: skip
PROVINCES = {
    "P1": "Central Province,Central",
    "P2": "Lakeside,Central",
    "P3": "Highland,Highland",
    "P4": "North Coast,Highland",
    "P5": "Capital,Capital",
    "P6": "Caribbean Shore,Coast",
}


def study_of(folder, areas, header, *labels, table="intention", **tables):
    rows = (f"{code},{name if ',' in name else name + ',R'},C\n" for code, name in areas.items())
    lines = "".join(f"{label},{'' if label[-4:].isdigit() else '2010,'}0.3\n" for label in labels)
    tables = {
        "countries": "iso3,name,region,cluster\n" + "".join(rows),
        "population": population(areas, [2010, 2011]),
        table: f"{header},year,value\n{lines}",
    } | tables
    return write_study(folder, **tables)


@pytest.mark.parametrize(
    ("areas", "header", "label", "message"),
    [
        (
            NAMES,
            "country_code,country_name",
            "NI,Niger",
            "means Nicaragua, but country_name is 'Niger'; these",
        ),
        (NAMES, "iso3,Name", "NGA,Niger", "means Nigeria"),
        (NAMES, "m49,Pays", "566,Nicaragua", "means Nigeria"),
        (NAMES, "code,Country or Area", "BT,Botswana", "means Bhutan"),
        (NAMES, "iso3,Country (English)", "NER,Nigeria 1/", "means Niger"),
        (NAMES, "iso3,survey", "NI,Niger 2012 DHS", "these look like DHS's codes"),
        (NAMES, "country,ISO 3166 numeric", "Niger,566", "means Niger"),
        (NAMES, "iso3,iso2", "NER,NI", "means Niger"),
        (NAMES, "country,ISO-alpha3 Code", "Niger,NGA", "means Niger"),
        (NAMES, "code,country", "2,United States", "means a group of countries"),
        (NAMES, "code,country", "NA,North America", "means Namibia"),
        (PROVINCES, "code,Province", "P1,Lakeside", "means Central Province"),
        (NAMES, "iso3,country", "GBR,England and Wales", "country names only a part"),
        (NAMES, "country_code", "LB", "ISO's code for Lebanon, but DHS's for Liberia"),
    ],
)
def test_code_that_contradicts_its_name_is_refused(tmp_path, areas, header, label, message):
    (fault,) = faults_of(study_of(tmp_path, areas, header, label))
    assert fault.startswith("inputs/intention.csv row 2, iso3") and message in fault


@pytest.mark.parametrize(
    ("header", "label", "code"),
    [
        ("country_code,country_name", "NI,Nicaragua", "NIC"),
        ("iso3,country", "COD,Congo", "COD"),
        ("iso3,pays", "ZAF,Afrique du Sud", "ZAF"),
        ("iso3,country_code", "LBR,LB", "LBR"),
        ("iso3,country,national", "GBR,England and Wales,no", "GBR"),
        ("iso3,country", "NER,Niger (2012 DHS)", "NER"),
        ("iso3,name", "NER,Health survey", "NER"),
        ("iso3,area", "NER,Western Africa", "NER"),
        ("iso3,note_donor", "NER,Canada", "NER"),
        ("iso2", "LB", "LBN"),
    ],
)
def test_labels_that_do_not_disagree_are_read_quietly(tmp_path, header, label, code):
    checked = check_study(study_of(tmp_path, NAMES, header, label))
    assert (checked.inputs.intention["iso3"].tolist(), checked.warnings) == ([code], [])


@pytest.mark.parametrize(
    ("header", "label", "code", "message"),
    [
        ("iso3,borrowed_from", "NER,Nigeria", "NER", "is not the 'Nigeria' under 'borrowed_from'"),
        ("iso3,state", "NGA,Niger", "NGA", "is not the 'Niger' under 'state'"),
    ],
)
def test_label_that_may_disagree_is_read_with_a_warning(tmp_path, header, label, code, message):
    checked = check_study(study_of(tmp_path, NAMES, header, label))
    assert checked.inputs.intention["iso3"].tolist() == [code]
    assert [message in str(warning) for warning in checked.warnings] == [True]


def test_codes_under_any_header_are_compared(tmp_path):
    (warning,) = check_study(study_of(tmp_path, NAMES, "country,ccode", "Canada,CAN", "Niger,NGA")).warnings
    assert warning.row == 3 and "is not the 'NGA' under 'ccode'" in str(warning)


def test_contradiction_is_not_skipped_as_a_country_outside_the_study(tmp_path):
    (fault,) = faults_of(study_of(tmp_path, NAMES, "code,country", "BT,Botswana", table="covariates"))[-1:]
    assert "means Bhutan" in fault


def test_grouping_is_held_to_its_names(tmp_path):
    countries = read_inputs(study_of(tmp_path, NAMES, "iso3", "NER")).countries
    (tmp_path / "zones.csv").write_text("code,name,zone\nNI,Niger,Sahel\n")
    with pytest.raises(InputError, match="means Nicaragua"):
        read_grouping(tmp_path / "zones.csv", countries)


@pytest.mark.parametrize(
    ("areas", "labels", "code"),
    [
        (PROVINCES, ["P2", "Central"], "P1"),
        (PROVINCES, ["P1", "CENTRAL,2011"], "P1"),
        (PROVINCES, ["P3", "Highland"], "P3"),
        (PROVINCES, ["P2", "Caribbean"], "P6"),
        (NAMES, ["NER", "Central Africa"], "CAF"),
    ],
)
def test_label_of_both_an_area_and_a_group_is_refused(tmp_path, areas, labels, code):
    (fault,) = faults_of(study_of(tmp_path, areas, "iso3", *labels))
    assert "row 3, iso3" in fault and f"write the code {code}," in fault


@pytest.mark.parametrize(
    ("areas", "labels", "codes"),
    [
        (PROVINCES, ["P1", "P2", "Central"], ["P1", "P2"]),
        (PROVINCES, ["Central Province", "P3", "Capital", "Coast", "Total"], ["P1", "P3", "P5"]),
        (NAMES, ["NER", "Africa", "Southern Africa", "Americas"], ["NER"]),
    ],
)
def test_plain_areas_are_read_and_plain_totals_skipped(tmp_path, areas, labels, codes):
    assert read_inputs(study_of(tmp_path, areas, "iso3", *labels)).intention["iso3"].tolist() == codes


def test_population_may_name_a_province_like_its_region(tmp_path):
    by_name = population(PROVINCES, [2010]).replace("P3", "Highland")
    inputs = read_inputs(study_of(tmp_path, PROVINCES, "iso3", "P1", population=by_name))
    assert inputs.population["iso3"].tolist() == list(PROVINCES)


@pytest.mark.parametrize(
    ("label", "message"),
    [
        ("CAR", "countries.csv; add it there"),
        ("C.O.D.", "did you mean COD"),
        ("NRE", "countries.csv; add it there"),
        ("CAX", "countries.csv; add it there"),
        ("Republic", "did you mean CAF"),
        ("Columbia", "did you mean COL"),
        ("England", "is only part of GBR (United Kingdom); make it an area of its own, or write GBR"),
        ("England & Wales", "is only part of GBR"),
        ("Quebec", "is only part of CAN"),
        ("UAE", "countries.csv; add it there"),
    ],
)
def test_unknown_label_gets_sound_advice(tmp_path, label, message):
    (fault,) = faults_of(study_of(tmp_path, NAMES, "iso3", label))
    assert message in fault


def test_usual_abbreviations_are_read(tmp_path):
    inputs = read_inputs(study_of(tmp_path, NAMES, "iso3", "RCA", "RDC", "U.K."))
    assert inputs.intention["iso3"].tolist() == ["CAF", "COD", "GBR"]
