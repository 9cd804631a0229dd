from math import sqrt

import numpy as np
import pandas as pd
import pytest
from support.dhs_files import (
    JUNE_2015,
    LATER,
    births_recode,
    marital_shares,
    recall_shares,
    rows_of,
    save,
    womens_recode,
)

from upest.pipeline.importers.dhs.survey import Design, read_survey, weighted_share
from upest.pipeline.support.errors import UpestError

pytestmark = pytest.mark.slow


@pytest.fixture
def survey(tmp_path):
    return lambda table, **options: read_survey(save(table, tmp_path / "survey.csv"), **options)


def test_share_and_standard_error_match_the_sums_on_paper(survey):
    share = recall_shares(survey(births_recode()))[0]
    # Cluster totals of weight x (outcome - 5/12) / 12, in 144ths: 9 and -8; then 9, -10 and 0.
    variance = 2 * (8.5**2 + 8.5**2) + 3 / 2 * (9**2 + 10**2 - 1 / 3)
    assert (share.lower, share.births, share.unanswered) == (pytest.approx(5 / 12), 7, 1)
    assert share.se == pytest.approx(sqrt(variance) / 144)
    assert share.years == (2014, 2015)


def test_a_stratum_of_one_cluster_is_compared_with_the_overall_mean(survey):
    table = births_recode()
    table.loc[table["v021"] == 3, "v022"] = 3
    found = survey(table)
    assert recall_shares(found)[0].se == pytest.approx(sqrt(2 * 2 * 8.5**2 + 9**2 + 2 * 2 * 5**2) / 144)
    assert "one cluster" in found.warnings[0]


def test_clusters_may_be_numbered_afresh_in_each_stratum(survey):
    renumbered = births_recode().replace({"v021": {3: 1, 4: 2, 5: 3}})
    assert recall_shares(survey(renumbered)) == recall_shares(survey(births_recode()))


def test_strata_fall_back_on_v023_and_can_be_named(survey):
    expected = recall_shares(survey(births_recode()))
    assert recall_shares(survey(births_recode().rename(columns={"v022": "v023"}).assign(v022=0))) == expected
    own = births_recode().rename(columns={"v022": "SZONE"})
    assert recall_shares(survey(own, strata=("szone",))) == expected
    assert "no strata" in survey(own).warnings[0]


def paired_clusters():
    """Forty clusters in four strata by region and residence, and in twenty pairs by v022."""
    cluster = np.repeat(np.arange(40), 5)
    later = np.random.default_rng(2).random(200) < np.repeat(np.linspace(0.1, 0.7, 40), 5)
    table = births_recode().iloc[[0] * 200].drop(columns="caseid")
    return table.assign(
        v021=cluster, v022=cluster // 2, v024=cluster // 20, v025=cluster // 10 % 2, m10=1 + later
    )


def test_pairs_of_clusters_are_doubted_as_strata(survey):
    table = paired_clusters()
    found = survey(table)
    # With equal weights and sizes, the share is a stratified mean of the clusters' shares.
    means = (table["m10"] - 1).groupby(table["v021"]).mean().to_numpy()
    paired, usual = (sqrt(means.reshape(-1, n).var(axis=1, ddof=1).sum() * n) / 40 for n in (2, 10))
    assert recall_shares(found)[0].se == pytest.approx(paired)
    assert recall_shares(survey(table, strata=("v024", "v025")))[0].se == pytest.approx(usual)
    assert found.shares["se_by_region"][0] == pytest.approx(usual)
    assert "--strata v024 --strata v025" in found.warnings[0]
    without = survey(table.drop(columns="v025"))
    assert without.warnings == found.warnings and "se_by_region" not in without.shares


@pytest.mark.parametrize(
    ("change", "strata"),
    [
        ({}, ("v022",)),
        ({"v022": lambda table: table["v021"] // 5}, ()),
        ({"v024": lambda table: table["v022"]}, ()),
    ],
)
def test_strata_that_are_named_or_large_or_the_regions_are_not_doubted(survey, change, strata):
    assert survey(paired_clusters().assign(**change), strata=strata).warnings == []


def test_standard_error_matches_the_spread_over_repeated_samples():
    random = np.random.default_rng(1)
    cluster = np.repeat(np.arange(60), 10)
    design = Design(pd.Series(cluster), np.repeat([0, 1, 2], 20), "")
    found = []
    for _ in range(1000):
        risk = random.beta(np.array([1, 2, 6])[design.stratum], 4)
        births = pd.DataFrame({"weight": random.uniform(0.5, 2, 60)[cluster]})
        found.append(weighted_share(design, births, pd.Series(random.random(600) < risk[cluster])))
    shares, errors = np.transpose(found)
    assert sqrt(np.mean(errors**2)) == pytest.approx(shares.std(), rel=0.07)


def test_longer_recall(survey):
    shares = {share.recall_years: share.lower for share in recall_shares(survey(births_recode()))}
    assert shares == pytest.approx({1: 5 / 12, 3: 6 / 16, 5: 6 / 20})


def test_no_five_year_share_when_the_question_stopped_at_three(survey):
    table = births_recode()
    table.loc[table["b3"] <= JUNE_2015 - 36, "m10"] = None
    assert [share.recall_years for share in recall_shares(survey(table))] == [1, 3]


def test_marital_ranges(survey):
    # Unintended and all: marital 2 of 5, non-marital 1 of 4, unknown 2 of 3.
    assert {s.measure: (s.lower, s.upper) for s in marital_shares(survey(births_recode()))} == {
        "unintended_among_married": pytest.approx((2 / 5, 4 / 8)),
        "unintended_among_unmarried": pytest.approx((1 / 4, 3 / 7)),
        "married_among_unintended": pytest.approx((2 / 5, 4 / 5)),
    }


@pytest.mark.parametrize(("column", "missing"), [("v509", 9998), ("v509", None), ("v503", 9)])
def test_a_gap_in_the_marital_history_widens_the_range(survey, column, missing):
    table = births_recode()
    table.loc[table["caseid"] == "woman 2", column] = missing
    share = marital_shares(survey(table))[-1]
    assert (share.lower, share.upper) == pytest.approx((0, 4 / 5))


def test_a_range_with_no_doubt_is_a_point(survey):
    table = births_recode().replace({"v502": {2: 1}, "v503": {2: 1}})
    married = rows_of(survey(table)).set_index("measure").loc["unintended_among_married"]
    assert married["value"] == 0.5
    assert married[["lower", "upper"]].isna().all()


def test_b19_decides_the_age_of_a_child(survey):
    table = births_recode()
    table["b19"] = (JUNE_2015 - table["b3"]).replace(12, 11)  # not yet a year old, by the day
    assert recall_shares(survey(table))[0].lower == pytest.approx(5 / 15)


@pytest.mark.parametrize("layout", [lambda births: births, womens_recode])
@pytest.mark.parametrize("answer", [LATER, None])
def test_twins_are_two_births_with_one_answer(survey, layout, answer):
    table = births_recode()
    twin = table[table["caseid"] == "woman 2"].assign(m10=answer).astype({"m10": float})
    assert recall_shares(survey(layout(pd.concat([table, twin]))))[0].lower == pytest.approx(7 / 14)


@pytest.mark.parametrize(
    ("v000", "interview", "calendar", "year"),
    [
        ("ET7", 108 * 12 + 5, "ethiopian", 2016),  # Tir 2008 began on 10 January 2016
        ("ET7", 108 * 12 + 4, "ethiopian", 2015),
        ("ET7", 116 * 12 + 3, "gregorian", 2016),  # converted already
        ("NP7", 173 * 12 + 10, "nepali", 2017),  # Magh 2073 began on 14 January 2017
        ("NP7", 173 * 12 + 9, "nepali", 2016),
        ("NP3", 52 * 12 + 11, "nepali", 1996),  # Falgun 2052, with two digits of the year
        ("NP7", 116 * 12 + 9, "gregorian", 2016),
        ("AF7", 94 * 12 + 10, "afghan", 2016),  # most of Jadi 1394 fell in January 2016
        ("AF7", 94 * 12 + 9, "afghan", 2015),
        ("KE5", 108 * 12 + 5, "gregorian", 2008),
    ],
)
def test_calendars(survey, v000, interview, calendar, year):
    table = births_recode().assign(v000=v000)
    table[["v008", "b3", "v509"]] += interview - JUNE_2015
    found = survey(table)
    share = recall_shares(found)[0]
    assert (found.fieldwork, share.years[1]) == (str(year), year)
    assert found.title.startswith(
        f"{year}:" if calendar == "gregorian" else f"{year} (from the {calendar.title()}"
    )
    assert share.lower == pytest.approx(5 / 12)


def many_women(statuses):
    women = womens_recode(births_recode())
    women = women[women["v502"].isin(statuses)]
    return pd.concat([women] * 30)


@pytest.mark.parametrize(
    ("statuses", "v020", "sample"),
    [
        ([0, 1, 2], 0, "all"),
        ([0, 1, 2], None, "all"),
        ([1, 2], 1, "ever_married"),
        ([1, 2], None, "ever_married"),
        ([1], 1, "currently_married"),
    ],
)
def test_kind_of_sample(survey, statuses, v020, sample):
    rows = rows_of(survey(many_women(statuses).assign(v020=v020)))
    assert set(rows["sample"]) == {sample}
    assert ("unintended_among_unmarried" in set(rows["measure"])) == (sample == "all")


@pytest.mark.parametrize(
    "table",
    [
        many_women([0, 1, 2]).assign(v020=1),
        many_women([1, 2]).assign(v020=0),
        births_recode().query("v502 > 0").drop(columns="v020"),
    ],
)
def test_a_doubtful_sample_must_be_named(survey, table):
    with pytest.raises(UpestError, match="--sample"):
        survey(table)
    assert survey(table, sample="ever_married").sample == "ever_married"
