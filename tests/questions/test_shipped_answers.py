"""What the terminal says of real countries, from the edition that ships."""

import pytest
from support.saved import run

from upest.pipeline import api
from upest.pipeline.core.study import WORLD
from upest.pipeline.fits import open_fit
from upest.pipeline.voice.caveats import IS_A_MEAN, IS_NOT_USED, IS_TOO_LOW, reported_beside
from upest.pipeline.voice.language import ENGLISH
from upest.pipeline.voice.observations import observation_table, observations_by_country
from upest.pipeline.voice.terms import coverage_table


@pytest.fixture(autouse=True)
def terminal(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")


def rows_taken(line):
    """Count the lines on the screen, with the warnings, and with those that the terminal wraps."""
    return sum(max(-(-len(each) // 80), 1) for each in run(line).output.splitlines())


# Those with the longest names and sources, and with a warning.
@pytest.mark.parametrize("code", ["KEN", "TWN", "GBR", "USA", "EGY", "TUN", "IRQ"])
def test_an_answer_fits_a_screen(code):
    assert rows_taken(f"show {code}") <= 40
    for indicator in ("abortions", "unintended_pregnancy_rate"):
        assert rows_taken(f"query --from world -a {code} -i {indicator} -p 2024") <= 12


@pytest.mark.parametrize("line", ["show Kenya --full", "influence India", "priorities --from world"])
def test_a_wide_table_is_wrapped_to_the_terminal(line):
    assert max(map(len, run(line).stdout.splitlines())) <= 80


@pytest.mark.parametrize(
    ("code", "figure", "why"),
    [
        (
            "FIN",
            "8,626 abortions a year in 2024, from a complete count",
            IS_A_MEAN.format(period="2020–2024"),
        ),
        ("CHN", "9,740,000 abortions a year in 2018, from an incomplete count", IS_TOO_LOW),
        ("EGY", "161,975 abortions a year in 1996, from a study", IS_TOO_LOW),
        ("PER", "42,662 abortions and miscarriages a year in 2012", IS_NOT_USED),
    ],
)
def test_the_reason_beside_a_reported_figure_follows_its_treatment(code, figure, why):
    said = reported_beside(open_fit(WORLD), code)
    assert figure in said and why in said


def test_a_rate_with_one_kind_of_data_is_not_graded_as_observed():
    [unintended, abortions] = run("show Finland").stdout.splitlines()[3:5]
    assert unintended.endswith("One kind only") and abortions.endswith("Own data")


def test_a_profile_has_the_latest_rows_unless_all_are_asked_for():
    latest, every = (api.show("Finland", all_rows=x) for x in (False, True))
    assert latest.observations["abortion"].equals(every.observations["abortion"].tail(12))
    assert sum(latest.counts["abortion"]) == len(every.observations["abortion"]) > 12


def test_the_record_of_the_intervals_accounts_for_every_country():
    rows = coverage_table(open_fit(WORLD), ENGLISH).rows
    assert [sum(int(row[column]) for row in rows) for column in (1, 3)] == [195, 195]


@pytest.mark.parametrize(("code", "words"), [("TUR", "our choice"), ("NGA", "We infer")])
def test_a_treatment_that_we_decided_on_is_not_given_as_a_fact(code, words):
    rows = observations_by_country(open_fit(WORLD).tables.of_country(code))[code]
    assert words in str(observation_table("", rows, ENGLISH, reasons=True).rows)
