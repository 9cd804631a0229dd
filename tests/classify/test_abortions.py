from math import nan

import pytest
from support.rows import POPULATION, classified, outcomes

from upest.pipeline.support.errors import InputError

# Each country has 1,000,000 women, 600,000 of them married and 900,000 under 45, and 50,000 births.
COUNT, RATE, MISCARRIAGES = {"count": 21_000}, {"rate": 20}, {"includes_spontaneous": True}
SURVEY, INDIRECT = {"method": "survey"}, {"method": "indirect"}
CORRECTABLE = SURVEY | {"iso3": "BBB"}
CITY, PROVINCE = {"coverage": "city"}, {"coverage": "subnational"}
FAILED = [
    ("not_legal", {"legal": False}),
    ("admitted_incomplete", {"admitted_incomplete": True}),
    ("below_survey", {"below_survey": "yes"}),
    ("informal_sector", {"informal_sector": True}),
    ("implausible", {"implausible": True}),
]


def abortions(*rows, **settings):
    return classified(abortions=rows, **settings).abortions


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (COUNT, ("point", "official_complete", 21_000)),
        (COUNT | RATE, ("point", "official_complete", 21_000)),
        (COUNT | {"method": "census"}, ("point", "census", 21_000)),
        (
            COUNT | {"method": "census", "admitted_incomplete": True},
            ("minimum", "admitted_incomplete", 21_000),
        ),
        (COUNT | {"special_population": True}, ("excluded", "special_population")),
        (COUNT | {"year_start": 1999}, ("excluded", "outside_periods")),
        (COUNT | SURVEY, ("minimum", "survey_minimum", 21_000)),
        (COUNT | CORRECTABLE, ("point", "survey_biased", 21_000)),
        (COUNT | INDIRECT | {"legal": False}, ("point", "indirect", 21_000)),
        (COUNT | INDIRECT | {"direct_count": 4000, "multiplier": 5}, ("point", "indirect", 20_000)),
        (COUNT | {"method": "modified_indirect"}, ("minimum", "modified_indirect", 21_000)),
        # 10,000 abortions bring 1,000 miscarriages, and 50,000 births bring 10,000.
        (COUNT | MISCARRIAGES, ("range", "spontaneous_range", 10_000, 21_000)),
        (COUNT | MISCARRIAGES | {"legal": False}, ("minimum", "not_legal", 10_000)),
        (RATE | MISCARRIAGES | INDIRECT | CITY, ("maximum", "city_maximum", 20_000)),
        ({"count": 10_000} | MISCARRIAGES, ("maximum", "spontaneous_range", 10_000)),
        ({"count": 9000, "legal": False} | MISCARRIAGES, ("excluded", "uninformative_bound")),
        ({"count": 0}, ("maximum", "zero_count", 1)),
        ({"count": 0} | MISCARRIAGES, ("maximum", "zero_count", 1)),
        ({"count": 0, "legal": False}, ("excluded", "uninformative_bound")),
        ({"rate": 0} | CORRECTABLE, ("excluded", "zero_estimate")),
        ({"rate": 0} | CITY, ("excluded", "zero_estimate")),
        (RATE, ("point", "official_complete", 20_000)),
        (RATE | {"ages": "15-44"}, ("point", "official_complete", 18_000)),
        (RATE | {"ages": "12-49"}, ("minimum", "wider_ages", 20_000)),
        (RATE | {"ages": "20-49"}, ("excluded", "unknown_ages")),
        (RATE | INDIRECT | PROVINCE, ("point", "indirect", 20_000)),
        (RATE | {"count": 500} | INDIRECT | CITY, ("maximum", "city_maximum", 20_000)),
        ({"count": 500} | INDIRECT | CITY, ("minimum", "part_of_country", 500)),
        ({"count": 500} | PROVINCE, ("minimum", "part_of_country", 500)),
        (RATE | CORRECTABLE | CITY, ("maximum", "city_maximum", 20_000)),
        (RATE | SURVEY | CITY, ("excluded", "city_undercount")),
        (RATE | CITY | {"legal": False}, ("excluded", "city_undercount")),
    ],
)
def test_branch(row, expected):
    assert outcomes(abortions(row)) == [("abortions", *expected)]


@pytest.mark.parametrize("first", range(len(FAILED)))
def test_the_first_question_that_fails_names_the_rule(first):
    flags = {name: value for _, flag in FAILED[first:] for name, value in flag.items()}
    assert outcomes(abortions(COUNT | flags)) == [("abortions", "minimum", FAILED[first][0], 21_000)]


@pytest.mark.parametrize(("ages", "expected"), [("15-49", 12_000), ("15-44", 10_800)])
def test_a_married_sample_is_scaled_by_married_women(ages, expected):
    table = abortions(RATE | CORRECTABLE | {"sample": "currently_married", "ages": ages})
    assert outcomes(table) == [("abortions_among_married", "point", "survey_biased", expected)]


def test_a_rate_over_several_years_takes_their_mean_population():
    growing = POPULATION.assign(unmarried_women=400_000.0 + 100_000 * (POPULATION.year - 2000))
    table = abortions(RATE | {"year_start": 1998, "year_end": 2002}, population=growing)
    assert table.value[0] == pytest.approx(22_000)


def test_every_rate_without_its_base_is_reported():
    rows = [RATE | {"ages": "15-44"}, COUNT | {"ages": "15-44"}, RATE | {"ages": "15-44", "iso3": "BBB"}]
    with pytest.raises(InputError, match=r"row 2, ages: '15-44' needs women_15_44 for AAA in 2005") as caught:
        abortions(*rows, population=POPULATION.assign(women_15_44=nan))
    assert [problem.row for problem in caught.value.problems] == [2, 4]


@pytest.mark.parametrize(
    ("row", "biased", "representative"),
    [
        (RATE | CORRECTABLE, True, True),
        (RATE | CORRECTABLE | CITY, True, False),
        (COUNT | CORRECTABLE | PROVINCE, False, False),
        (RATE | SURVEY, False, True),
        (RATE | {"iso3": "BBB"}, False, True),
        (CORRECTABLE | {"married_share": 0.5}, False, True),
    ],
)
def test_bias_and_extra_error(row, biased, representative):
    assert abortions(row)[["biased", "representative"]].to_numpy().tolist() == [[biased, representative]]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({}, ("point", "married_share", 0.6)),
        ({"married_share_is": "minimum"}, ("minimum", "married_share", 0.6)),
        ({"married_share_is": "maximum"}, ("maximum", "married_share", 0.6)),
        ({"married_share_is": "maximum", "married_share": 1}, ("excluded", "uninformative_bound")),
        ({"sample": "ever_married"}, ("maximum", "never_married_missing", 0.6)),
        ({"sample": "currently_married"}, ("excluded", "unmarried_not_sampled")),
    ],
)
def test_married_share_is_an_observation_of_its_own(cells, expected):
    count, share = outcomes(abortions(COUNT | {"married_share": 0.6} | cells))
    assert count[1:] == ("point", "official_complete", 21_000)
    assert share == ("married_share", *expected)


@pytest.mark.parametrize(("name", "kept"), [("official", "married_share"), ("married_share", "abortions")])
def test_leave_out_takes_one_class(name, kept):
    table = abortions(COUNT | {"married_share": 0.6}, leave_out=[name])
    assert table[table.rule != "left_out"].measure.tolist() == [kept]


def official_rules(*rows, **settings):
    table = abortions(*rows, **settings).sort_values("id")
    return table[table.method != "survey"].rule.tolist()


HIGHER = SURVEY | {"rate": 25}


def test_a_higher_survey_makes_every_official_year_of_its_country_a_minimum():
    others = [{}, {"year_start": 2018}, {"below_survey": "no"}, {"iso3": "BBB"}, {"method": "census"}]
    rules = official_rules(HIGHER, *(COUNT | cells for cells in others))
    assert rules == ["below_survey", "below_survey", "official_complete", "official_complete", "census"]
    assert "25.0 per 1,000 against 21.0" in " ".join(abortions(HIGHER, COUNT).reason)


@pytest.mark.parametrize(
    ("survey", "below"),
    [
        (SURVEY | {"rate": 21}, False),
        (SURVEY | {"rate": 23, "ages": "15-44"}, False),  # 20.7 per 1,000 aged 15-49
        (SURVEY | {"rate": 30, "sample": "currently_married"}, False),  # 18 per 1,000 of all women
        (SURVEY | {"rate": 40, "sample": "currently_married"}, True),
        (HIGHER | MISCARRIAGES, False),
        (HIGHER | CITY, False),
        (HIGHER | PROVINCE, False),
        (HIGHER | {"special_population": True}, False),
        (HIGHER | {"year_start": 2008}, True),
        (HIGHER | {"year_start": 2009}, False),
    ],
)
def test_only_like_is_compared_with_like(survey, below):
    assert official_rules(survey, COUNT) == ["below_survey" if below else "official_complete"]


def test_a_survey_is_compared_with_its_own_years():
    rules = official_rules(HIGHER, {"count": 30_000}, {"count": 10_000, "year_start": 2007})
    assert rules == ["official_complete"] * 2


def test_a_partial_count_does_not_condemn_a_full_one():
    rules = official_rules(HIGHER, {"count": 30_000}, {"count": 1000, "admitted_incomplete": True})
    assert rules == ["official_complete", "admitted_incomplete"]


def test_a_survey_that_is_left_out_has_no_say():
    assert official_rules(HIGHER, COUNT, leave_out=["survey"]) == ["official_complete"]


@pytest.mark.parametrize(
    ("row", "reported"),
    [
        (COUNT, "21,000"),
        (COUNT | RATE, "21,000; 20 per 1,000"),
        (INDIRECT | {"direct_count": 5000, "multiplier": 4.5}, "5,000 times 4.5"),
        ({"married_share": 0.25}, "25.0%"),
    ],
)
def test_an_excluded_row_keeps_its_figure(row, reported):
    [found] = abortions(row | {"special_population": True}).itertuples()
    assert (found.treatment, found.reported) == ("excluded", reported)
