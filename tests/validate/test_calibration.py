"""Ranks, their test and their bands, against a normal model whose posterior is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from upest.pipeline.classify import classify
from upest.pipeline.simulate import simulate_study
from upest.pipeline.validate.calibration import rank_of, rank_table, uneven, uniformity
from upest.pipeline.validate.recovery import bounds_as_points


def ranks(seed, studies=200, assumed_sd=1.0, shift=0.0):
    """One observation with an error of 1, of a mean whose prior is standard normal."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=studies)
    precision = 1 + assumed_sd**-2
    mean = (rng.normal(truth) + shift) / assumed_sd**2 / precision
    return rank_of(truth, rng.normal(mean[:, None], precision**-0.5, (studies, 400)))


def as_rows(**by_quantity):
    parts = [
        pd.DataFrame({"quantity": name, "rank": x, "refit": range(len(x))}) for name, x in by_quantity.items()
    ]
    return pd.concat(parts).assign(candidate="", case="")


def test_the_right_likelihood_fails_no_more_often_than_the_level():
    assert np.mean([uniformity(ranks(seed, 50)) < 0.1 for seed in range(200)]) == pytest.approx(
        0.09, abs=0.06
    )


def test_a_wrong_width_or_a_bias_is_named():
    rows = as_rows(right=ranks(1), narrow=ranks(2, assumed_sd=0.4), biased=ranks(3, shift=1))
    assert uneven(rank_table(rows, independent=True)) == ["narrow", "biased"]
    assert uneven(rank_table(rows, independent=False)) == []


def test_a_case_counts_once_and_the_band_is_binomial():
    rows = as_rows(x=[0.05] * 99 + [0.15, 0.95]).assign(refit=[*range(100), 99])
    table = rank_table(rows, independent=False)
    assert table["share_pct"].tolist() == [99, 0.5, *[0] * 7, 0.5]
    assert table[["n", "lower_pct", "upper_pct"]].iloc[0].tolist() == [100, 3, 18]


@pytest.fixture(scope="module")
def censored():
    study = simulate_study(1, 120, 4, 2, (2000, 2004), bounds="censored")
    return study, classify(study.inputs, study.settings)


@pytest.mark.parametrize("table", ["abortions", "intention"])
def test_a_censored_bound_is_a_minimum_as_often_as_the_likelihood_says(censored, table):
    (_, _, truth), tables = censored
    rows, h = getattr(tables, table).query("treatment != 'point'"), truth.hyperparameters
    assert set(rows["treatment"]) == {"minimum", "maximum"}
    at = [truth.iso3.index(code) for code in rows["iso3"]], rows["year_start"].to_numpy() - 2000
    y = rows["lower"].fillna(rows["upper"])
    if table == "abortions":
        assert not rows["representative"].any()
        sd = h["iota_official"] * (1 + h["pi_nonrepresentative"]) ** 0.5
        z = np.log(truth.abortions[at].sum(-1) / y) / sd
    else:
        share = truth.births[at][:, [1, 2, 3, 5, 6]].sum(-1) / truth.births[at].sum(-1)
        z = (share - y) / np.sqrt(rows["se"] ** 2 + h["error_overall"] ** 2 * y * (1 - y))
    holds, chance = (rows["treatment"] == "minimum") == (z > 0), stats.norm.cdf(abs(z))
    assert not holds.all()
    assert abs(holds.sum() - chance.sum()) < 3 * np.sqrt((chance * (1 - chance)).sum())


def test_the_control_takes_each_bound_as_a_point(censored):
    rows, wrong = censored[1].abortions, bounds_as_points(censored[1]).abortions
    assert set(wrong["treatment"]) == {"point"}
    assert wrong["value"].equals(rows[["value", "lower", "upper"]].max(axis=1))
