"""Figures set against what else the study holds. All are made up."""

import pytest
from support.studies import faults_of, population, write_study

from upest.pipeline.inputs import read_inputs
from upest.pipeline.run.check import check_study

pytestmark = pytest.mark.slow


def counts(*numbers, method="official"):
    rows = (f"KEN,{2010 + at},{method},{number}\n" for at, number in enumerate(numbers))
    return {"abortions": "iso3,year,method,count,admitted_incomplete,legal\n" + "".join(rows)}


def shares(*values):
    return {
        "intention": "iso3,year,value\n" + "".join(f"KEN,{2010 + at},{x}\n" for at, x in enumerate(values))
    }


def abortions(columns, *rows):
    return {"abortions": f"iso3,year,method,{columns}\n" + "".join(f"KEN,{row}\n" for row in rows)}


SLIPS = {
    "thousands": (counts(21000, 22, 23000), 3, "not in thousands"),
    "thousands, of two rows": (counts(21, 22000), 2, "not in thousands"),
    "thousands, for some years": (counts(21000, 22000, 21500, 22, 23), 5, "likewise row 6"),
    "thousands, in every row": (counts(125), 2, "not in thousands"),
    "thousands, in a minimum": (counts("21000,yes", "22,yes", "23000,yes"), 3, "not in thousands"),
    "thousands, beside another method": (
        abortions("count", "2010,indirect,25000", "2013,census,22"),
        3,
        "thousands",
    ),
    "thousands, with miscarriages": (
        abortions(
            "count,includes_spontaneous,legal", "2010,official,91000,yes,no", "2011,official,92,yes,no"
        ),
        3,
        "not in thousands",
    ),
    "lost digit": (counts(21000, 22000, 2300), 4, "lost or extra digit"),
    "extra digit in a minimum": (counts("9000,yes", "91000,yes", "9200,yes"), 3, "extra digit"),
    "zero for a gap": (counts(21000, 0, 23000), 3, "not known"),
    "total of years": (
        abortions("count", "2010,census,20000", "2011-2014,census,84000"),
        3,
        "yearly numbers",
    ),
    "total of two years": (
        abortions("count", "2010,official,20000", "2011-2012,official,41000", "2013,official,21000"),
        3,
        "yearly numbers",
    ),
    "thousands, in many rows": (counts(21, 22, 23), 2, "likewise rows 3-4"),
    "one register twice": (
        abortions("count", *(f"{year},official,{count}" for year in (2010, 2011) for count in (9000, 9900))),
        3,
        "keep one (likewise row 5)",
    ),
    "more than births allow": (
        counts(100000) | {"population": population(births=20000)},
        2,
        "for each birth",
    ),
    "births": (counts(120123) | {"population": population(births=120123)}, 2, "not births"),
    "wanted then": (shares(0.36, 0.34, 0.66), 4, "wanted then, write 0.34"),
    "wanted then, near a half": (shares(0.42, 0.59, 0.41), 3, "wanted then, write 0.41"),
    "wanted then, of two rows": (shares(0.7, 0.31), 2, "wanted then, write 0.3"),
    "wanted then, alone": (shares(0.85), 2, "wanted then, write 0.15"),
    "decimal point": (shares(0.2, 0.021, 0.22), 3, "decimal point"),
    "share with a % sign": (shares("0.34%"), 2, "% sign"),
    "unmarried for married": (
        abortions("married_share", "2010,census,0.3", "2011,census,0.28", "2012,census,0.71"),
        4,
        "unmarried women's share, write 0.29",
    ),
    "rate per other women": (abortions("count,rate", "2010,official,20000,30"), 2, "rate implies 30,000"),
    "error against sample": (
        {"intention": "iso3,year,value,se,sample_size\nKEN,2010,0.3,0.02%,900\n"},
        2,
        "sample_size",
    ),
}
SOUND = {
    "steep fall": counts(60000, 30000, 15000, 8000, 4000),
    "few abortions": counts("3,,no", "40,,no", "5,,no"),
    "register that grows": counts("300,yes", "2500,yes", "9000,yes"),
    "legal abortions under a ban": abortions("count,legal", "2010,indirect,40000,", "2011,official,12,no"),
    "a city": abortions("count,coverage", "2010,official,20000,", "2011,official,300,city"),
    "two cities": abortions("count,coverage", "2010,official,500,city", "2010,official,300,city"),
    "hospital cases under a ban": abortions(
        "count,includes_spontaneous,legal", "2010,official,67,no,no", "2011,official,60000,yes,no"
    ),
    "rounded rate": abortions("count,rate,legal", "2010,official,40,0,no"),
    "rate for 15-44": abortions("count,rate,ages", "2010,official,20000,23,15-44"),
    "married women's rate": abortions("count,rate,sample", "2010,census,12000,20,ever_married"),
    "shares about a half": shares(0.46, 0.55, 0.5),
    "falling share": shares(0.62, 0.52, 0.43, 0.35),
    "other measure": {
        "intention": "iso3,year,value,measure\nKEN,2010,0.3,\nKEN,2010,0.7,unintended_among_unmarried\n"
    },
}


@pytest.mark.parametrize("slip", SLIPS)
def test_slip_gets_one_warning_with_its_row(tmp_path, slip):
    tables, row, advice = SLIPS[slip]
    (warning,) = check_study(write_study(tmp_path, **tables)).warnings
    assert warning.row == row and advice in str(warning)


@pytest.mark.parametrize("case", SOUND)
def test_sound_figures_get_none(tmp_path, case):
    assert check_study(write_study(tmp_path, **SOUND[case])).warnings == []


def test_warning_changes_no_value(tmp_path):
    tables = check_study(write_study(tmp_path, **shares(0.36, 0.34, 0.66))).tables
    assert tables.intention["value"].tolist() == [0.36, 0.34, 0.66]


@pytest.mark.parametrize(
    ("first", "named"),
    [
        ({"married_modern": 0.05, "married_traditional": 0.5}, "married_modern, married_traditional"),
        ({"married_women": 400_000, "unmarried_women": 600_000}, "the share married"),
    ],
)
def test_swapped_columns_of_the_population(tmp_path, first, named):
    (warning,) = check_study(write_study(tmp_path, population=population(first=first))).warnings
    assert f"jump in {named} from the year before in KEN 2011 (row 3)" in str(warning)


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("count,rate", "21,21.5"),
        ("count,direct_count,multiplier", "2000,4000,5"),
        ("rate,direct_count,multiplier", "2,4000,5"),
    ],
)
def test_figures_that_cannot_both_be_right_are_refused(tmp_path, columns, cells):
    (fault,) = faults_of(write_study(tmp_path, **abortions(columns, f"2010,indirect,{cells}")))
    assert "row 2" in fault and "implies" in fault


@pytest.mark.parametrize(
    "tables",
    [
        counts('"79,300"', 80100),
        counts("79.300", 80100),
        abortions("count,rate", '2010,official,"79,300",79'),
        {"abortions": 'iso3,year,method,count\nKenya,2010,survey,"79,300"\nKE,2011,survey,80100\n'},
    ],
)
def test_count_with_one_possible_reading_is_read_and_noted(tmp_path, tables):
    inputs = read_inputs(write_study(tmp_path, **tables))
    assert inputs.abortions["count"][0] == 79300
    assert "as 79300" in inputs.notes[0]


def test_count_goes_by_its_own_rate_before_the_rows_of_another_spelling(tmp_path):
    table = 'iso3,year,method,count,rate\nKenya,2010,survey,"79,000",79\nKE,2011,survey,80,\n'
    assert read_inputs(write_study(tmp_path, abortions=table)).abortions["count"][0] == 79000


@pytest.mark.parametrize(
    "tables",
    [
        counts('"793,000"'),
        counts('"793,000"', 25000),
        counts('"793,000"', 800, 800000),
        counts('"793,000",,no', 800000),
        counts('"793,000"', "800,yes"),
        abortions("count", '2010,indirect,"793,000"', "2012,official,650000"),
        {"abortions": 'iso3,year,method,count\nKEN,2010,official,"793,000"\nNAM,2010,official,800000\n'},
    ],
)
def test_count_with_two_possible_readings_is_refused(tmp_path, tables):
    (fault,) = faults_of(write_study(tmp_path, **tables))
    assert "row 2, count: '793,000' is ambiguous" in fault
