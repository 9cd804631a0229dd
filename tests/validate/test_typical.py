from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import logit
from support.tiny_fit import OMEGA, tiny_fit

from upest.pipeline.bearak2020.forward import SPREADS
from upest.pipeline.support.errors import UpestError
from upest.pipeline.validate.typical import typical_comparisons, typical_fit

AREAS = ["cluster:Cluster 1", "region:Region 1"]


def with_region(fit, **spreads):
    """The region has the rates of tiny_fit, and its countries barely differ but for `spreads`."""
    log = np.log(OMEGA)
    lambda_m, lambda_u = logit(1.1 * np.array([0.5, 0.25]))
    values = {
        ("area", "period"): {
            "m_nn_ap": log[0], "m_unmet_ap": log[1], "m_modfail_ap": [[log[2] + 0.3], [log[2]]],
            "u_unmod_ap": log[5], "lambda_m_ap": lambda_m,
        },
        ("area",): {"u_nn_a": log[4], "gamma_a": log[6] - log[5], "lambda_u_a": lambda_u},
        ("cluster",): {"m_trad_q": log[3] + 0.3},
        (): dict.fromkeys(SPREADS, 1e-6) | spreads,
    }  # fmt: skip
    posterior = fit.posterior.assign_coords(area=AREAS, cluster=["Cluster 1"])
    for more, variables in values.items():
        dims = ("chain", "draw", *more)
        for name, value in variables.items():
            posterior[name] = (dims, np.broadcast_to(value, [posterior.sizes[dim] for dim in dims]))
    return replace(fit, posterior=posterior)


def test_with_no_spread_a_typical_country_is_its_region():
    typical = typical_fit(with_region(tiny_fit(scale=2.0)), np.random.default_rng(1)).posterior
    for name in ("omega", "alpha"):
        np.testing.assert_allclose(typical[name], tiny_fit().posterior[name], rtol=1e-3)


def test_a_typical_country_keeps_its_covariates_and_varies_as_countries_do():
    fit = with_region(tiny_fit(draws=1000, terms=["lambda_m:x"]), sigma_lambda_m=0.4, sigma_step_lambda=0.3)
    fit.posterior["coefficient"].values[:] = 0.7
    years = fit.tables.population[["iso3", "year"]]
    fit = replace(fit, tables=replace(fit.tables, covariates=years.assign(x=5.0 * (years["iso3"] == "AAB"))))
    alpha = typical_fit(fit, np.random.default_rng(1)).posterior["alpha"].sel(marital="married")
    for country, period, shift, sd in ((0, 0, -0.7, 0.4), (1, 1, 0.7, 0.5)):
        drawn = logit(1.1 * alpha[:, :, country, period].to_numpy().ravel())
        assert stats.kstest(drawn, stats.norm(logit(0.55) + shift, sd).cdf).pvalue > 0.001


def test_typical_unintended_births_are_a_share_of_the_countrys_own_births():
    found = typical_comparisons(with_region(tiny_fit(scale=2.0)), 1)
    ratios = (found["target"] / found["median"]).groupby(found["indicator"]).mean().to_dict()
    doubled = dict.fromkeys(("abortion_rate", "unintended_pregnancy_rate", "pct_births_unintended"), 2)
    assert ratios == pytest.approx(doubled | {"pct_unintended_aborted": 1}, rel=1e-3)
    assert set(found.loc[found["subset"] != "regions", "area"]) == {"AAA"}  # the other has no data


def test_draws_without_the_regions_are_refused():
    with pytest.raises(UpestError, match="m_nn_ap"):
        typical_fit(tiny_fit(), np.random.default_rng(1))
