"""The forward simulation, against SciPy's distributions and the paper's equations."""

import numpy as np
import pytest
from scipy import stats

from upest.pipeline.bearak2020.forward import PLAUSIBLE, Truth, draw_hyperparameters, draw_parameters
from upest.pipeline.core.distributions import truncated
from upest.pipeline.core.periods import Periods
from upest.pipeline.core.settings import default_settings
from upest.pipeline.simulate import draw_population, random_countries

SETTINGS, PERIODS, P0 = default_settings(), Periods(1990, 2019, 5, 2), 2
# Far from the bounds and all different, so that each term's spread can be told from the others'.
FREE = PLAUSIBLE | {
    "world_m_nn": 0.1, "world_m_unmet": 0.1, "world_u_unmod": 0.1, "world_u_mod": 0.03, "world_u_nn": 0.008,
    "sigma_m_nn_region": 0.05, "sigma_m_unmet_region": 0.07, "sigma_u_nn_region": 0.09,
    "sigma_u_unmod_region": 0.11, "sigma_m_nn": 0.02, "sigma_m_unmet": 0.03,
    "sigma_u_nn": 0.045, "sigma_u_mod": 0.06, "sigma_lambda_m": 0.4, "sigma_lambda_u": 0.15,
    "sigma_step_lambda": 0.06,
}  # fmt: skip


def follows(sample, distribution):
    return stats.kstest(np.ravel(sample), distribution).pvalue > 1e-4


@pytest.mark.parametrize(("low", "high"), [(-1, 2), (0.5, np.inf), (-np.inf, -3), (40, 41), (-60, -50)])
def test_truncated_draws(low, high):
    rng, mean = np.random.default_rng(1), np.full(3000, 5.0)
    normal, t = ((truncated(rng, mean, 2, 5 + 2 * low, 5 + 2 * high, t3) - 5) / 2 for t3 in (False, True))
    assert follows(normal, stats.truncnorm(low, high).cdf)
    cdf = stats.t(3).cdf
    assert follows((cdf(t) - cdf(low)) / (cdf(high) - cdf(low)), "uniform")


@pytest.fixture(scope="module")
def levels():
    countries, _ = random_countries(4000, 4000, 4000)  # each area's parent is in the same position
    return draw_parameters(np.random.default_rng(2), countries, PERIODS, SETTINGS, FREE)[0]


@pytest.mark.parametrize(
    ("name", "above"), [("country", "region"), ("region", "cluster"), ("cluster", "world")]
)
def test_each_term_has_its_mean_and_spread(levels, name, above):
    own, parent, country = levels[name], levels[above], name == "country"
    heavy, normal, at = (stats.t(3) if country else stats.norm()).cdf, "norm", "" if country else "_region"

    def gap(term):
        return own[term][:, P0] - parent[term][:, P0]

    def step(level, term):  # away from the reference period, in both directions
        return np.diff(level[term]) * np.where(np.arange(5) < P0, -1, 1)

    def own_step(term):
        return step(own, term) - step(parent, term)

    unmarried = "sigma_u_unmod_region"
    residuals = [
        (gap("m_nn"), f"sigma_m_nn{at}", heavy),
        (gap("u_nn"), f"sigma_u_nn{at}", heavy),
        (gap("m_unmet"), f"sigma_m_unmet{at}", heavy),
        (gap("m_modfail"), f"sigma_m_unmet{at}", heavy),
        (gap("u_unmod"), "sigma_u_nn" if country else unmarried, heavy),
        (gap("u_mod") - gap("u_unmod"), "sigma_u_mod" if country else unmarried, heavy),
        (gap("lambda_m"), f"sigma_lambda_m{at}", normal),
        (gap("lambda_u") - gap("lambda_m"), f"sigma_lambda_u{at}", normal),
        (own_step("m_nn"), "sigma_step_m_nn", heavy),
        (own_step("m_unmet") - own_step("m_nn"), "sigma_step_m_nn", normal),
        (step(own, "m_modfail") - step(own, "m_unmet"), "sigma_step_m_modfail", heavy),
        (own_step("u_unmod"), "sigma_step_u_unmod", heavy),
        (own_step("lambda_m"), f"sigma_step_lambda{at}", normal),
    ]
    assert [sd for values, sd, law in residuals if not follows(values / FREE[sd], law)] == []
    assert np.allclose(step(own, "u_nn"), 0)
    for follower, leader in [("m_trad", "m_modfail"), ("u_mod", "u_unmod"), ("lambda_u", "lambda_m")]:
        assert np.allclose(step(own, follower), step(own, leader))
    if name == "cluster":
        assert follows(gap("m_trad") / FREE[unmarried], normal)
    else:
        assert np.allclose(gap("m_trad"), gap("m_modfail"))


@pytest.mark.parametrize("reference", [0, 2, 5])
def test_persistent_steps_have_the_covariance_of_a_stationary_autoregression(reference):
    countries, _ = random_countries(4000, 4000, 4000)
    h, periods = FREE | {"rho_m_nn": 0.5, "rho_lambda_m": 0.8}, Periods(1990, 2019, 5, reference)
    levels, _ = draw_parameters(np.random.default_rng(2), countries, periods, SETTINGS, h)
    apart = np.abs(np.subtract.outer(range(5), range(5)))
    for name, above, term, sd, rho in [
        ("cluster", "world", "m_nn", "sigma_step_m_nn", 0.5),
        ("region", "cluster", "lambda_m", "sigma_step_lambda_region", 0.8),
        ("country", "region", "lambda_m", "sigma_step_lambda", 0.8),
        ("region", "cluster", "u_unmod", "sigma_step_u_unmod", 0.0),
    ]:
        steps = np.diff(levels[name][term] - levels[above][term]) / h[sd]
        np.testing.assert_allclose(np.cov(steps.T) * (1 - rho**2), rho**apart, atol=0.09)


def test_every_bound_holds_under_the_priors():
    rng, (countries, _) = np.random.default_rng(3), random_countries(30, 6, 3)
    population = draw_population(np.random.default_rng(1), countries, PERIODS, SETTINGS)
    for _ in range(60):
        levels, h = draw_parameters(rng, countries, PERIODS, SETTINGS)
        truth = Truth(levels, h, population, SETTINGS)
        assert ((truth.abortions >= 0) & (truth.abortions <= truth.pregnancies * (1 / 1.1))).all()
        assert (levels["cluster"]["m_trad"][:, P0] >= np.log(0.061) - 1e-12).all()
        for name, w in levels.items():
            capped = np.array([w["m_nn"], w["m_unmet"], w["u_unmod"]])
            assert (w["u_nn"] >= np.log(0.001)).all()
            assert ((capped >= w["u_nn"]) & (capped <= np.log(1.1))).all()
            assert (w["m_modfail"] <= np.log(5)).all()
            checked = P0 if name == "world" else slice(None)  # the world's m.nn walks alone
            assert (w["m_modfail"] >= capped.max(axis=0))[:, checked].all()
            assert (w["u_mod"] <= w["u_unmod"]).all()
            assert (w["u_mod"] >= w["u_nn"] - 1e-12)[:, P0].all()
        assert 1 <= h["recall_3[Cluster 1]"] <= h["recall_5[Cluster 1]"]


def test_hyperparameters_follow_their_priors():
    rng = np.random.default_rng(4)
    draws = [draw_hyperparameters(rng, SETTINGS) for _ in range(300)]
    assert set(draws[0]) == {*PLAUSIBLE, "rho_m_nn", "rho_lambda_m"}
    assert set(draw_hyperparameters(rng, SETTINGS | {"trends": "random_walk"})) == set(PLAUSIBLE)
    h = {name: np.array([draw[name] for draw in draws]) for name in draws[0]}
    assert follows((h["rho_lambda_m"] - 0.01) / 0.96, "uniform")

    def half_normal(name, floor, ceiling):
        return follows(stats.truncnorm.cdf(h[name], 0, (ceiling - floor) / 0.5, floor, 0.5), "uniform")

    assert half_normal("sigma_m_nn", 0.01, h["sigma_m_nn_region"])
    assert half_normal("sigma_step_m_modfail", 0.01, h["sigma_step_m_nn"])
    assert half_normal("sigma_lambda_u", 0.001, np.maximum(h["sigma_lambda_u_region"], h["sigma_lambda_m"]))
    assert half_normal("sigma_step_lambda", 0.001, h["sigma_step_lambda_region"])
    assert half_normal("iota_official", 0.025, 1)
    assert follows(h["world_lambda_m"], "logistic")
    assert follows((h["eta_direct"] - 0.05) / (h["eta_indirect"] - 0.05), "uniform")
    assert ((h["world_m_trad"] > 0.061) & (h["world_m_trad"] < h["world_m_unmet"])).all()
