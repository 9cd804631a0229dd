"""The conditional draws against a closed form, against a global fit, and against each other."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logit
from support.one_country import finish

from upest.pipeline.one_country.conditional import given_nodes
from upest.pipeline.one_country.global_fit import build_country, of_study
from upest.pipeline.run.edition import evenly
from upest.pipeline.run.models import model_of
from upest.pipeline.run.refits import Task
from upest.pipeline.sample.draws_folder import read_fit

pytestmark = pytest.mark.slow


def task_for(study, code, count, warmup, draws, thin):
    fit, whole = read_fit(study.output / "draws", model_of), of_study(study)
    built = build_country(fit.tables.of_country(code), fit.settings, whole)
    given = given_nodes(whole, built, evenly(count, whole.size))
    return Task(built.data, given, warmup, draws, thin, (1,), fit.settings["sampling"]["nuts"])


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
    task = task_for(fitted, "NAM", 25, 10, 40, 2)
    task = replace(task, data=task.data | {"births_sd_c": np.array([1e4])})
    given, p0 = task.given, task.data["p0"] - 1
    lambdas = logit(1.1 * finish("jags", task)["alpha_cpm"][:, :, 0, p0, 0])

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
    draws = finish(engine, task_for(fitted, "KEN", *lengths))
    posterior = read_fit(fitted.output / "draws", model_of).posterior.sel(country="KEN")
    assert_alike(
        measures(draws["omega_cpf"][:, :, 0], draws["alpha_cpm"][:, :, 0], draws["beta_v"]),
        measures(*(posterior[name].to_numpy() for name in ("omega", "alpha", "beta_v"))),
    )


def test_jags_takes_draws_that_rounding_has_put_beyond_a_bound(fitted):
    task = task_for(fitted, "KEN", 1, 1, 2, 1)
    given = task.given | {
        "sigma_step_m_modfail": np.array([0.009995]),
        "u_nn_a": np.full((1, 3), np.log(0.001) - 0.002),
        "m_modfail_ap": np.full((1, 3, 2), np.log(5) + 0.001),
    }
    assert np.isfinite(finish("jags", replace(task, given=given))["omega_cpf"]).all()
