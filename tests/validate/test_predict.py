from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.tiny_fit import tiny_fit

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.bearak2020.predict import DataModel, observed_and_modelled, predictive_draws
from upest.pipeline.classify import classify
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.study import EXAMPLE, open_study
from upest.pipeline.inputs import read_inputs
from upest.pipeline.run.models import model_of
from upest.pipeline.sample.chains import run_here
from upest.pipeline.sample.draws_folder import label_draws
from upest.pipeline.sample.engine import bundled_model_text
from upest.pipeline.sample.request import choose_sampling, make_job, make_starts
from upest.pipeline.support.errors import UpestError
from upest.pipeline.validate.out_of_sample import predictions

ERRORS = {
    "error_nonsampling": [0.05, 0.3], "error_nonrepresentative": 0.1, "iota_survey": 0.1, "eta_direct": 0.06,
    "eta_indirect": 0.15, "iota_official": [0.04], "pi_nonrepresentative": 3.0, "iota_survey_bias": 0.2,
    "iota_married": 0.02, "log_recall_3_q": [0.1], "log_recall_5_q": [0.2], "beta_v": [0.5],
}  # fmt: skip
UNINTENDED_BIRTHS = (108 - 1.1 * 46.5) / (190 - 1.1 * 46.5)  # see tiny_fit


def fit_with(intention=(), abortions=(), errors=ERRORS, draws=4):
    fit = tiny_fit(draws=draws)
    for name, value in errors.items():
        dims = ("chain", "draw", *([f"{name}_cell"] if np.ndim(value) else []))
        fit.posterior[name] = (dims, np.broadcast_to(value, (2, draws, *np.shape(value))))

    def table(like, rows):
        point = like.iloc[0].to_dict()
        return pd.DataFrame(
            [point | {"id": str(n)} | row for n, row in enumerate(rows)], columns=like.columns
        )

    tables = fit.tables
    changed = {
        "intention": table(tables.intention, intention),
        "abortions": table(tables.abortions, abortions),
    }
    return replace(fit, tables=replace(tables, **changed))


def predicted(**rows):
    fit = fit_with(**rows, draws=10_000)
    return predictive_draws(fit, fit.tables.intention, fit.tables.abortions, np.random.default_rng(1))[1][0]


def test_expectations_are_those_worked_out_on_paper():
    fit = fit_with(
        [{}, {"recall_years": 5}, {"unit": "pregnancies"}, {"treatment": "excluded"}],
        [
            {"treatment": "range", "lower": 1, "upper": 2},
            {"method": "survey", "biased": True},
            {"measure": "abortions_among_married", "iso3": "AAB"},
            {"measure": "married_share", "value": 0.5},
        ],
    )
    found = observed_and_modelled(fit).sort_values(["table", "id"])
    shares = [UNINTENDED_BIRTHS, UNINTENDED_BIRTHS / np.exp(0.2), 108 / 190]
    np.testing.assert_allclose(found["modelled"], [46.5, 46.5 / 2, 3 * 39, 39 / 46.5, *shares])


def test_a_study_without_observations_has_no_rows():
    assert observed_and_modelled(fit_with()).empty


@pytest.mark.parametrize(
    ("row", "sd"),
    [
        ({}, 0.04),
        ({"representative": False}, 0.08),
        ({"method": "indirect"}, np.hypot(0.06, 0.15)),
        ({"method": "modified_indirect"}, np.sqrt(0.06**2 + 0.15**2 + 0.04**2)),
    ],
)
def test_a_count_has_the_error_of_its_method(row, sd):
    assert stats.kstest(np.log(predicted(abortions=[row])), stats.norm(np.log(46.5), sd).cdf).pvalue > 0.001


def test_a_share_has_a_truncated_normal_error():
    draws = predicted(intention=[{"se": 0.4, "value": 0.5, "representative": False}])
    mean, sd = UNINTENDED_BIRTHS, np.sqrt(0.4**2 + (0.05**2 + 0.1**2) / 4)
    assert stats.kstest(draws, stats.truncnorm(-mean / sd, (1 - mean) / sd, mean, sd).cdf).pvalue > 0.001


def test_an_unseen_survey_takes_its_bias_from_the_prior_and_not_from_a_fitted_survey():
    rng = np.random.default_rng(2)
    bias = stats.truncnorm((0.0475 - 0.65) / 0.2, 0.35 / 0.2, 0.65, 0.2).rvs(20_000, random_state=rng)
    expected = 46.5 * bias * rng.lognormal(0, 0.1, 20_000)
    assert (
        stats.ks_2samp(predicted(abortions=[{"method": "survey", "biased": True}]), expected).pvalue > 0.001
    )


def test_counts_are_scored_per_1000_women_and_shares_in_per_cent():
    fit = fit_with([{"value": 0.3}], [{"iso3": "AAB", "value": 150}], draws=2000)
    found = predictions(fit, 1, fit.tables.intention, fit.tables.abortions)
    np.testing.assert_allclose(found["target"], [30, 50])
    np.testing.assert_allclose(found["median"], [100 * UNINTENDED_BIRTHS, 46.5], rtol=0.01)
    assert found["upper"].iloc[1] == pytest.approx(46.5 * np.exp(1.2816 * 0.04), rel=0.005)


def test_draws_without_the_error_terms_give_expectations_but_no_predictions():
    fit = fit_with([{}, {"recall_years": 3}], errors={})
    np.testing.assert_allclose(observed_and_modelled(fit)["modelled"], [UNINTENDED_BIRTHS, np.nan])
    with pytest.raises(UpestError, match="model_file"):
        predictive_draws(fit, fit.tables.intention, fit.tables.abortions, np.random.default_rng(1))


@pytest.mark.slow
def test_means_and_variances_equal_the_nodes_that_jags_computes():
    study = open_study(EXAMPLE)
    settings, model = study.settings, model_of(study.settings)
    tables = classify(read_inputs(study), settings)
    built, sampling = model.build(tables, settings), choose_sampling(settings, chains=1, warmup=5, thin=1)
    job = make_job(MODEL, built, settings, sampling, bundled_model_text("bearak2020_paper.bug"))
    nodes = ("share_i", "log_count_j", "share_h", "zeta_i", "variance_j")
    job = replace(job, monitors=(*job.monitors, *nodes))
    draws = run_here(job, make_starts(MODEL, built, sampling), 1, 3).draws
    ours = DataModel(Fit(MODEL, label_draws(draws, model, built), tables, settings, {}), tables)

    terms = built.terms.query("family != 'b'").drop_duplicates(["table", "position"])

    def node(name):
        return draws[name][0][:, terms.loc[terms["family"] == name[-1], "index"] - 1].T

    means, sds = zip(*((mean, sd) for _, mean, sd in ours.moments()), strict=True)
    expected = np.concatenate([node("share_i"), np.exp(node("log_count_j")), node("share_h")])
    np.testing.assert_allclose(np.concatenate([means[0], np.exp(means[1]), means[2]]), expected, rtol=1e-4)
    np.testing.assert_allclose(sds[0] ** 2, node("zeta_i"), rtol=1e-4)
    np.testing.assert_allclose(sds[1] ** 2, node("variance_j"), rtol=1e-4)
