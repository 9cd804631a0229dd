import pytest
from support.studies import faults_of, write_study

from upest.pipeline.inputs import read_inputs

HEADER = "iso3,year,recall_years,value,Wanted then,Wanted later,Wanted no more\nKEN,2012,"


@pytest.mark.parametrize(
    ("cells", "value"),
    [
        ("5,,61.4,29.1,9.5", 0.386),
        ("5,,61.4%,29.1%,9.5%", 0.386),
        ("5,,0.614,0.291,0.095", 0.386),
        ("5,,61.6,27.5,9.9", 37.4 / 99),  # of those who answered
        ("5,,99,0.5,0.5", 0.01),
        ("5,0.39,61.4,29.1,9.5", 0.39),
    ],
)
def test_a_reports_three_columns_give_the_share_unintended(tmp_path, cells, value):
    inputs = read_inputs(write_study(tmp_path, intention=HEADER + cells))
    assert inputs.intention["value"].item() == pytest.approx(value) and not inputs.warnings


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ("5,,61.4,29.1,", "give all three"),
        (",,61.4,29.1,9.5", "recall_years: is needed"),
        ("5,,61.4,29.1,95", "185.5%, not 100%"),
        ("5,,61.4,29.1,9.5%", "% signs"),
        ("5,0.614,61.4,29.1,9.5", "38.6% are unintended"),
        ("5,,614,29.1,9.5", "out of range"),
    ],
)
def test_columns_that_do_not_add_up_are_refused(tmp_path, cells, words):
    (fault,) = faults_of(write_study(tmp_path, intention=HEADER + cells))
    assert "row 2" in fault and words in fault


def test_a_short_total_is_questioned(tmp_path):
    (warning,) = read_inputs(write_study(tmp_path, intention=HEADER + "5,,61.4,19.9,9.5")).warnings
    assert "90.8%" in str(warning)
