"""The chapter's worked example. Its rounded inputs set the tolerances, listed in docs/method/burden.md."""

import numpy as np
import pandas as pd
import pytest
from support.burden import gap, pooled, published

from upest.pipeline.companions.burden.model import DURATIONS, Population, by_age, group_failure

OUTCOMES = ("abortion", "unwanted_birth")
PREGNANCIES = ["intended_pct", "mistimed_pct", "unwanted_pct"]


@pytest.fixture
def methods():
    table = published(2)
    durations = dict(zip(DURATIONS, table.filter(like="share_year").to_numpy().T, strict=True))
    users = published(3)["method_mix"]
    return pd.DataFrame(
        {"country": "Pooled", "age": "30-44", "method": table["method"], "users": users, **durations}
    )


@pytest.fixture
def now():
    return Population.of(pooled())


def test_failure_by_method_is_table_2(methods):
    each_alone = group_failure(methods.assign(country=methods.index, users=1))
    assert gap(100 * each_alone, published(2)["average_failure_pct"]) <= 0.13


def test_failure_by_group_is_table_3(methods):
    failure = 100 * group_failure(methods)["Pooled", "30-44"]
    assert gap(failure[published(3)["group"]], published(3)["group_failure_pct"]) <= 0.1


def test_constants_are_tables_4_and_21():
    ages = ["15-29", "30-44"]
    for basis in ("age", "coitus"):
        assert gap(by_age(ages, "conception", basis).ravel(), published(4)[f"conception_{basis}_based"]) == 0
    assert gap(by_age(ages, "fertility_slopes").ravel(), published(21)["slope_points_per_child"]) == 0


def test_expected_pregnancies_are_table_5(now):
    printed = published(5)[PREGNANCIES]
    assert gap(now.pregnancies()[PREGNANCIES], printed[:3]) <= 0.3 + 1e-9
    assert gap(100 * (now.at_risk * now.conception)[0].sum(axis=0), printed.iloc[3]) <= 0.3


def test_one_in_four_unwanted_pregnancies_is_aborted(now):
    assert now.abortion_probability[0] == pytest.approx(0.25, abs=0.003)


@pytest.mark.parametrize(("number", "outcome"), [(6, "abortion"), (7, "unwanted_birth")])
def test_outcomes_are_tables_6_and_7(now, number, outcome):
    printed = published(number)
    surviving = now.surviving[0] / now.exposure[0, :, None]
    assert gap(100 * surviving, printed[PREGNANCIES]) <= 0.2
    assert gap(now.pregnancies()[f"{outcome}_pct"], printed[f"{outcome}_pct"]) <= 0.2
    assert gap(now.relative_risk(outcome)[0], printed["relative_risk"]) <= 0.155


def test_intentions_after_a_half_shift_are_table_8(now):
    printed = published(8).query("shift == 0.5")[["want_soon", "want_later", "want_never"]]
    at_risk = now.shifted(0.5).at_risk[0]
    assert gap(at_risk / at_risk.sum(axis=1, keepdims=True), printed) <= 0.01


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize(("shift", "tolerance"), [(0, 0.155), (0.5, 0.14)])
def test_relative_risks_are_table_9(now, outcome, shift, tolerance):
    printed = published(9).query("age == '30-44' and outcome == @outcome and shift == @shift")
    shifted = now.shifted(shift)
    assert gap(shifted.relative_risk(outcome)[0], printed["relative_risk"]) <= tolerance


def test_coital_frequency_lowers_the_risks_as_the_chapter_says():
    risks = Population.of(pooled(), "coitus").risks()
    assert gap(risks.loc[0, ["abortion_rr_non_use", "unwanted_birth_rr_non_use"]], [6.7, 5.7]) <= 0.1


def test_projection_for_ghana():
    """Ages 15-29 as fertility falls from 4.4 to 4.0, from the chapter's section 7.1."""
    wanting = np.array([0.129, 0.41, 0.041])
    modern = wanting * [0.12, 0.21, 0.29]
    traditional = (wanting - modern) * 0.101 / (wanting - modern).sum()
    at_risk = np.array([[modern, traditional, wanting - modern - traditional]])
    exposure = at_risk[0].sum(axis=1) + np.array([0, 0, 0.29 + 0.13])
    row = {"age": "15-29", "tfr": 4.4, "future_tfr": 4.0}
    row |= {"fecund": at_risk[0, 2].sum(), "pregnant_or_amenorrhoeic": 0.29, "infecund_or_inactive": 0.13}
    for group, share, sizes in zip(("modern", "traditional", "non_use"), exposure, at_risk[0], strict=True):
        row |= {group: share} | dict(
            zip((f"{group}_soon", f"{group}_later", f"{group}_never"), sizes, strict=True)
        )
    future = Population.of(pooled(**row)).projected()
    shares = np.hstack([future.at_risk[0].sum(axis=0), future.pregnant, future.infecund])
    assert gap(100 * shares, [12.4, 42.1, 6.6, 26.3, 12.7]) <= 0.2
    assert gap(100 * future.exposure[0, 0], 12.3) <= 0.2
