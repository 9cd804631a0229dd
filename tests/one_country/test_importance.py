"""Reweighting against a normal mean, whose posterior without any observation is known."""

import numpy as np
import pytest
from scipy import stats

from upest.pipeline.one_country.influence import weighted_median, weights_without


def draws_and_log_likelihood(y, sd):
    """Under a flat prior. The likelihood is the last observation's."""
    precision = np.power(sd, -2.0)
    draws = np.random.default_rng(1).normal(
        np.average(y, weights=precision), precision.sum() ** -0.5, (2, 4000)
    )
    return draws.ravel(), stats.norm.logpdf(y[-1], draws, sd[-1])


def test_the_weights_give_the_mean_of_the_other_observations():
    draws, log_likelihood = draws_and_log_likelihood([0, 0, 0, 0, 2], [1] * 5)
    weights, k = weights_without(log_likelihood)
    assert np.median(draws) == pytest.approx(0.4, abs=0.03) and k < 0.7
    assert weighted_median(draws, weights) == pytest.approx(0, abs=0.05)


def test_an_observation_that_decides_the_estimate_is_left_to_a_refit():
    weights, k = weights_without(draws_and_log_likelihood([0, 3], [1, 0.05])[1])
    assert weights is None and k > 0.7


def test_few_draws_are_left_to_a_refit_even_where_k_passes():
    weights, k = weights_without(draws_and_log_likelihood([0, 0, 0, 0, 2], [1] * 5)[1][:, :300])
    assert weights is None and k < 0.6


def test_a_bound_that_no_draw_nears_moves_nothing():
    draws = np.random.default_rng(1).normal(size=(400, 2, 3))
    weights, _ = weights_without(np.zeros((2, 200)))
    np.testing.assert_array_equal(weighted_median(draws, weights), np.median(draws, axis=0))


def test_draws_that_have_not_mixed_are_not_reweighted():
    assert weights_without(np.linspace(-1, 0, 4000).reshape(2, -1))[0] is None
