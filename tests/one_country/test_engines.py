"""The conditional draws against a closed form, against a global fit, and against each other."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logit
from support.one_country import finish, one_chain, without_births

from upest.pipeline.one_country.global_fit import open_global_fit
from upest.pipeline.one_country.jags import _own_nodes
from upest.pipeline.run.models import model_of
from upest.pipeline.sample.draws_folder import read_fit

pytestmark = pytest.mark.slow


def refit_of(study, code, engine, *lengths):
    return one_chain(study, code, open_global_fit(study, study.folder), engine, *lengths)


def measures(omega, alpha, beta):
    """Rates that births, counts and the hierarchy each decide, and the survey's bias."""
    aborted = omega[..., 1:4].sum(-1) * alpha[..., 0]
    columns = [np.log(omega[..., 0]), np.log(aborted), logit(1.1 * alpha[..., 0]), beta[..., :1]]
    return np.concatenate(columns, axis=-1).reshape(-1, 7)


def assert_alike(found, expected):
    lower, middle, upper = np.quantile(expected, [0.1, 0.5, 0.9], axis=0)
    own = np.quantile(found, [0.1, 0.5, 0.9], axis=0)
    np.testing.assert_allclose((own[1] - middle) / (upper - lower), 0, atol=0.12)
    np.testing.assert_allclose((own[2] - own[0]) / (upper - lower), 1, atol=0.25)


def test_with_no_data_the_propensity_is_normal_around_its_region_and_covariate(fitted):
    refit = without_births(refit_of(fitted, "NAM", "jags", 25, 10, 40, 2))
    (given, draws), p0 = finish(refit), refit.built.data["p0"] - 1
    lambdas = logit(1.1 * draws["alpha_cpm"][:, :, 0, p0, 0])

    # Schooling averages 42, 47, 62 and 67 in the two countries' periods, and NAM's first is 62.
    schooling = (62 - 54.5) / np.std([42, 47, 62, 67])
    mean = given["lambda_m_ap"][:, 2, p0] + schooling * given["coefficient_g"][:, 0]
    z = (lambdas - mean[:, None]) / given["sigma_lambda_m"][:, None]
    assert p0 == 0
    assert z.mean() == pytest.approx(0, abs=0.1)
    assert z.std() == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize(("engine", "lengths"), [("jags", (60, 30, 10, 4)), ("nuts", (300, 60, 5, 1))])
def test_unchanged_data_give_back_the_global_fit(fitted, engine, lengths):
    if engine == "nuts":
        pytest.importorskip("jax")
    _, draws = finish(refit_of(fitted, "KEN", engine, *lengths))
    posterior = read_fit(fitted.output / "draws", model_of).posterior.sel(country="KEN")
    assert_alike(
        measures(draws["omega_cpf"][:, :, 0], draws["alpha_cpm"][:, :, 0], draws["beta_v"]),
        measures(*(posterior[name].to_numpy() for name in ("omega", "alpha", "beta_v"))),
    )


def test_jags_takes_draws_that_rounding_has_put_beyond_a_bound(fitted):
    refit = refit_of(fitted, "KEN", "jags", 1, 1, 2, 1)
    given = refit.given | {
        "sigma_step_m_modfail": np.array([[0.009995]]),
        "u_nn_a": np.full((1, 1, 3), np.log(0.001) - 0.002),
        "m_modfail_ap": np.full((1, 1, 3, 2), np.log(5) + 0.001),
    }
    _, draws = finish(replace(refit, given=given))
    assert np.isfinite(draws["omega_cpf"]).all()


def test_a_visit_starts_with_no_rate_resting_on_its_floor():
    """Of two countries, the first has m_unmet just above u_nn, and the second both near the least rate."""
    omega = np.tile([0.3, 0.0601, 0.5, 0.1, 0.06, 0.14, 0.07], (2, 3, 1))
    omega[1, :, [1, 4]] = [[0.00121], [0.0012]]
    draw = {"omega_cpf": omega, "alpha_cpm": np.full((2, 3, 2), 0.4), "beta_v": np.ones(1)}
    start = _own_nodes({"p0": 1, "losses_per_abortion": 0.1, "rate_min": 0.001}, draw)
    assert np.exp(start["u_nn_c"][0]) < 0.045 and 0.001 < np.exp(start["u_nn_c"][1]) < 0.0012
