"""A typed survey gets the checks that an imported one does. All figures are made up."""

import pytest
from support.studies import faults_of, population, write_study

from upest.pipeline.run.check import check_study

CODES = ("BGD", "KEN", "TUR")
COUNTRIES = "iso3,region,cluster\n" + "".join(f"{code},R,C\n" for code in CODES)
HEADER = "id,iso3,year_start,year_end,value,recall_years,sample,source\n"


@pytest.fixture
def study(tmp_path):
    people = population(CODES, range(1995, 2025))
    return lambda *rows, **tables: write_study(
        tmp_path, countries=COUNTRIES, population=people, intention=HEADER + "\n".join(rows), **tables
    )


def decided(study, column="treatment"):
    rows = check_study(study).tables.intention.query("measure == 'unintended'")
    return dict(zip(rows["id"], rows[column], strict=True))


@pytest.mark.parametrize(
    ("row", "treatment"),
    [
        ("BGD,2020,2022,0.2,3,,BDHS 2022", "minimum"),
        ("BGD,2020,2022,0.2,3,,Demographic and Health Survey", "minimum"),
        ("BGD,2020,2022,0.2,3,all,MICS", "point"),
        ("KEN,2020,2022,0.2,3,,DHS", "point"),
        ("TUR,1996,1998,0.2,3,,DHS", "point"),
        ("TUR,2006,2008,0.2,3,,DHS", "minimum"),
        ("TUR,2016,2018,0.2,3,,Any survey", "point"),
    ],
)
def test_a_blank_sample_is_filled_from_what_is_known_of_the_survey(study, row, treatment):
    assert decided(study(f"a,{row}")) == {"a": treatment}


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("BGD,2020,2022,0.2,3,,A survey", "sample: is needed"),
        ("KEN,2020,2022,0.2,36,,A survey", "looks like months"),
        ("KEN,2022,2022,0.2,,,DHS report", "recall_years: is needed"),
    ],
)
def test_a_doubtful_cell_that_decides_the_treatment_is_refused(study, row, fault):
    [found] = faults_of(study(f"a,{row}"))
    assert fault in found


def test_a_figure_for_several_years_is_not_taken_as_last_years(study):
    rows = (
        "a,KEN,2020,2024,0.3,,,A",
        "b,KEN,2010,2012,0.3,,,B",
        "c,KEN,2004,2005,0.3,,,C",
        "d,KEN,1995,1999,0.3,1,,D",
    )
    assert decided(study(*rows), "recall_years") == {"a": 5, "b": 3, "c": 1, "d": 1}


@pytest.mark.parametrize(
    ("row", "rule"),
    [
        ("KEN,2010,2014,0.37,5,,Kenya DHS 2014 report", "repeated"),
        ("KEN,2014,2014,0.37,5,,EDS 2014", "repeated"),
        ("KEN,2014,2014,0.35,1,,Copied", "repeated"),
        ("KEN,2014,2014,0.41,1,,PMA", "births"),
        ("KEN,2013,2017,0.37,5,,The next DHS", "births"),
    ],
)
def test_one_survey_counts_once_and_its_microdata_stand(study, row, rule):
    found = study(f"typed,{row}", "own,KEN,2014,2014,0.35,1,,DHS micro-data")
    assert decided(found, "rule") == {"own": "births", "typed": rule}
    assert any("duplicates row 3" in str(x) for x in check_study(found).warnings) == (rule == "repeated")


@pytest.mark.parametrize(
    ("source", "is_marked"),
    [
        ("Made-up survey", True),
        ("Enquête fictive", True),
        ("A simulated client study", False),
        ("DHS", False),
    ],
)
def test_a_source_that_says_it_is_made_up_marks_the_study(study, source, is_marked):
    assert check_study(study(f"a,KEN,2020,2022,0.2,3,,{source}")).tables.has_made_up_rows == is_marked


def test_the_rounds_of_an_annual_dhs_are_told_apart_by_their_names(study):
    rows = "a,KEN,2012,2017,0.3,5,,Continuous DHS 2017", "b,KEN,2013,2018,0.31,5,,Continuous DHS 2018"
    assert decided(study(*rows)) == {"a": "point", "b": "point"}


def test_a_blank_sample_is_in_doubt_where_the_countrys_other_surveys_are_of_the_ever_married(study):
    rows = (
        f"{year},KEN,{year},,0.3,1,{sample},A"
        for year, sample in ((2001, "ever_married"), (2005, "ever_married"), (2010, ""))
    )
    [fault] = faults_of(study(*rows))
    assert "row 4, sample: is needed" in fault
