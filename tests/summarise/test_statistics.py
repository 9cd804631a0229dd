import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import signal, stats

from upest.pipeline.summarise.intervals import median_and_interval
from upest.pipeline.summarise.mixing import rhat_and_ess, tail_ess


def autoregressive(rho, shape, seed=0):
    return signal.lfilter([1], [1, -rho], np.random.default_rng(seed).standard_normal(shape))


@pytest.mark.parametrize("chains", [2, 3])
@pytest.mark.parametrize("draws", [4, 5, 8, 11, 12, 14, 50, 401])
def test_rhat_and_ess_equal_arviz(chains, draws):
    shape, offset = (6, chains, draws), np.arange(chains)[:, None]
    cases = [autoregressive(rho, shape, draws) for rho in (-0.9, 0, 0.5, 0.95, 1)]
    cases += [cases[1] + 3 * offset, cases[1] * (1 + 4 * offset), np.exp(3 * cases[2])]
    if draws >= 50:
        cases += [cases[2].round(), cases[3].round(1)]  # ties
    values = np.stack(cases)
    rhat, ess = rhat_and_ess(values)
    np.testing.assert_allclose(rhat, array_stats.rhat(values, method="rank"), rtol=1e-9)
    np.testing.assert_allclose(ess, array_stats.ess(values, method="bulk"), rtol=1e-9)
    assert np.isfinite([rhat, ess]).all()


@pytest.mark.parametrize("draws", [50, 401])
def test_tail_ess_equals_arviz(draws):
    values = np.stack([autoregressive(rho, (6, 2, draws), draws) for rho in (-0.5, 0, 0.5, 0.95)])
    expected = array_stats.ess(values, method="tail", prob=(0.05, 0.95))
    np.testing.assert_allclose(tail_ess(values), expected, rtol=1e-9)


def test_ess_of_an_autoregression_matches_its_closed_form():
    _, ess = rhat_and_ess(autoregressive(0.8, (20, 2, 5000)))
    assert ess.mean() == pytest.approx(10_000 * 0.2 / 1.8, rel=0.06)


def test_one_chain_has_an_ess_but_no_rhat():
    values = autoregressive(0.5, (3, 1, 200))
    rhat, ess = rhat_and_ess(values)
    assert np.isnan(rhat).all()
    np.testing.assert_allclose(ess, array_stats.ess(values))


def test_draws_that_do_not_move_get_no_diagnostics_and_spoil_no_others():
    values = autoregressive(0, (6, 2, 200))
    values[0] = 7
    values[1] = 7 + 1e-14 * values[1]
    values[2, 1, 100:] = 0.1
    values[3, 0, 5] = np.nan
    values[4, 0, 5] = np.inf
    for diagnostic in rhat_and_ess(values):
        assert np.isnan(diagnostic).tolist() == [True] * 5 + [False]


def test_intervals_of_an_exponential_match_their_closed_forms():
    draws = stats.expon.ppf((np.arange(10_000) + 0.5) / 10_000).reshape(1, 2, -1)
    eti, hdi = (np.ravel(list(median_and_interval(draws, 0.8, kind).values())) for kind in ("eti", "hdi"))
    assert eti == pytest.approx(-np.log([0.5, 0.9, 0.1]), abs=1e-3)
    assert hdi == pytest.approx(-np.log([0.5, 1, 0.2]), abs=1e-3)
