"""The engines agree within Monte Carlo error, on a study in which that error is small and well estimated."""

from dataclasses import replace

import numpy as np
import pytest
from arviz_stats.base import array_stats
from support.example import assert_every_class_of_observation, example_tables

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.core.fit import HEADLINE
from upest.pipeline.core.settings import merge_settings
from upest.pipeline.run.refits import Refit
from upest.pipeline.sample.request import choose_sampling
from upest.pipeline.summarise.indicators import indicator_draws

pytestmark = pytest.mark.slow

COUNTRIES = ["XAB", "XBB", "XDC"]  # the example's three with data of many kinds
# JAGS moves one node at a time, and mixes when no rate or standard deviation is near 0 and no datum exact.
SETTINGS = {
    "periods": {"length": 15},
    "assumptions": {"births_sd_registered": 0.1, "births_sd_other": 0.15},
    "priors": {
        "rate_min": 0.05,
        "rate_max": 0.5,
        "sigma_omega_min": 0.2,
        "sigma_omega_max": 0.4,
        "sigma_delta_min": 0.15,
        "sigma_delta_max": 0.3,
        "sigma_lambda_min": 0.4,
        "sigma_lambda_max": 0.8,
        "error_min": 0.3,
        "iota_official_min": 0.4,
        "iota_survey_min": 0.4,
        "eta_direct_min": 0.4,
        "eta_indirect_min": 0.5,
        "eta_indirect_max": 0.8,
    },
}
MOST_Z, MOST_RMS_Z = 4.5, 1.6


@pytest.fixture(scope="module")
def study():
    tables, settings = example_tables()
    kept = {name: x[x["iso3"].isin(COUNTRIES)] for name, x in vars(tables).items() if hasattr(x, "iso3")}
    kept = {name: x.reset_index(drop=True) for name, x in kept.items()}
    places = ["region", "cluster"]
    kept["countries"].loc[2, places] = kept["countries"].loc[1, places]  # so that two share a region
    return replace(tables, **kept), merge_settings(settings, SETTINGS)


def fit(tables, settings, until_converged=True, **chosen):
    """Until it converges, since another processor's rounding is as good as another seed."""
    sampling = choose_sampling(settings, warmup=100, **chosen)
    return Refit(MODEL, tables, settings, sampling, until_converged=until_converged).fit()


@pytest.fixture(scope="module")
def jags(study):
    return fit(*study, engine="jags", draws=1500, thin=3)


@pytest.fixture(scope="module")
def nuts(study):
    return fit(*study, engine="nuts", draws=400)


def logs(fit):
    drawn = indicator_draws(fit, HEADLINE).to_dataarray().transpose(..., "chain", "draw")
    return np.log(drawn.to_numpy().astype(float))


def z_scores(first, second):
    """The difference between two fits' means, in its standard errors."""
    means = [logs(each).mean(axis=(-2, -1)) for each in (first, second)]
    errors = [array_stats.mcse(logs(each), method="mean") for each in (first, second)]
    return (means[0] - means[1]) / np.hypot(*errors)


def test_the_study_holds_every_class_of_observation(study):
    assert_every_class_of_observation(MODEL.build(*study).data)


def test_the_engines_agree_within_monte_carlo_error(jags, nuts):
    sizes = [array_stats.ess(logs(each), method="mean").min() for each in (jags, nuts)]
    z = z_scores(jags, nuts)
    assert min(sizes) > 50  # or the standard errors themselves would be guesses
    assert np.abs(z).max() < MOST_Z
    assert np.sqrt((z**2).mean()) < MOST_RMS_Z
    sd_1, sd_2 = (logs(each).std(axis=(-2, -1)) for each in (jags, nuts))
    assert np.median(sd_1 / sd_2) == pytest.approx(1, abs=0.08)
    shapes = [{name: x.isel(draw=0).sizes for name, x in each.posterior.items()} for each in (jags, nuts)]
    assert shapes[0] == shapes[1]


def test_nuts_converges(nuts):
    assert nuts.verdict["converged"]


def test_they_disagree_when_one_has_another_prior(study, jags):
    tables, settings = study
    changed = merge_settings(settings, {"priors": {"survey_bias_min": 0.9, "survey_bias_mean": 0.95}})
    z = z_scores(jags, fit(tables, changed, False, engine="nuts", chains=1, draws=150))
    assert np.abs(z).max() > MOST_Z
    assert np.sqrt((z**2).mean()) > MOST_RMS_Z
