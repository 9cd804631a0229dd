"""Totals among their parts, and slips of scale, in the tables of `burden` and `states`. All are made up."""

import pytest

from upest.pipeline.companions.burden.inputs import read_countries
from upest.pipeline.companions.states.inputs import read_states
from upest.pipeline.support.errors import InputError

BURDEN = "country,women,births,maternal_deaths,modern,traditional,unmet_need\n"
STATES = "state,births,abortions,women,births_unintended,births_unintended_se\n"
PARTS = ["North,1010000,150000,600", "South,2020000,250000,800", "East,500500,80000,300"]


@pytest.fixture
def saved(tmp_path):
    def save(header, rows, tail=""):
        (path := tmp_path / "table.csv").write_text(header + "".join(f"{row}{tail}\n" for row in rows))
        return path

    return save


@pytest.mark.parametrize(
    "rows",
    [
        [*PARTS, "Kenya,3530500,480000,1700"],
        ["Anything,3530500,480000,1700", *PARTS],
        [*PARTS, "Kenya,3700000,510000,2500"],
        [*PARTS, "Total,1,1,1"],
        [*PARTS[:2], "Highlands,3030000,400000,1400", PARTS[2], "All regions,3530500,480000,1700"],
    ],
)
def test_burden_counts_each_place_once(saved, rows, caplog):
    caplog.set_level("INFO", "upest")
    found = read_countries(saved(BURDEN, rows, ",30%,5%,20%"))
    assert list(found.countries["country"]) == ["North", "South", "East"] and "skipped totals" in caplog.text


def test_a_large_area_is_no_total(saved):
    rows = [*PARTS, "Capital,3530500,350000,700"]
    assert len(read_countries(saved(BURDEN, rows, ",30%,5%,20%")).countries) == 4


@pytest.mark.parametrize(
    ("header", "row", "fault"),
    [
        (BURDEN.replace("maternal_deaths", "mmr"), "North,1000,150,400,30%,5%,20%", "look like thousands"),
        (BURDEN.replace("maternal_deaths", "mmr"), "Kenya,14000,1500,400,30%,5%,20%", "look like thousands"),
        (f"abortions,{BURDEN}", "730000,A,14000000,1485000,5000,42%,3%,10%", "unwanted births are negative"),
        (f"iso3,{BURDEN}", "UGA,Kenya,14000000,1485000,5000,42%,3%,10%", "means Kenya, but iso3 is 'UGA'"),
    ],
)
def test_burden_refuses_what_cannot_be_right(saved, header, row, fault):
    with pytest.raises(InputError, match=fault):
        read_countries(saved(header, [row]))


@pytest.mark.parametrize(
    ("header", "rows", "fault"),
    [
        (STATES, ["A,22.2,5.5,90000,0.7,0.03"], "looks like a rate"),
        (STATES, ["A,1000,300,50000,70%,0.4"], "percentage points"),
        (f"name,{STATES}", ["Texas,CA,1000,300,50000,0.7,0.03"], "is not the code of Texas"),
        (STATES, ["Low-veld,1000,300,50000,0.7,0.03", "low veld,900,30,40000,0.7,0.03"], "repeats"),
        (
            STATES,
            [
                f"{x},0.7,0.03"
                for x in ("A,11,3,501", "B,23,4,902", "A and B,34,7,1403", "C,70,9,3000", "D,9,2,310")
            ],
            "is the sum of rows beside it",
        ),
    ],
)
def test_states_refuses_what_cannot_be_right(saved, header, rows, fault):
    with pytest.raises(InputError, match=fault):
        read_states(saved(header, rows))


def test_the_youngest_have_few_births(saved):
    assert len(read_states(saved(STATES, ["A,20,15,100000,0.9,0.03"]), ages="10-14").rows) == 1


@pytest.mark.parametrize(
    ("rows", "kept"),
    [
        (["Nairobi,1010000,150000,600", "Kisumu,300000,40000,200", "Kenya,14000000,1480000,5000"], 2),
        ([*PARTS, "West,700700,90000,100", "One,3030000,400000,1400", "Two,1201200,170000,400"], 4),
        (["Niger,1500000,220000,900", "Kwara,800000,120000,500", "Nasarawa,650000,90000,300"], 3),
    ],
)
def test_a_country_or_subtotals_are_known_wherever_they_stand_and_a_namesake_is_not_one(saved, rows, kept):
    assert len(read_countries(saved(BURDEN, rows, ",30%,5%,20%")).countries) == kept
