"""Periods beyond the global fit's, whose upper levels are sampled with the country."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.special import logit
from support.one_country import BRIEF, alone, finish, one_chain, without_births

from upest.cli.main import upest
from upest.pipeline import api
from upest.pipeline.fits import open_fit
from upest.pipeline.run.edition import read_edition

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_workers")]


@pytest.mark.long
@pytest.mark.parametrize(("engine", "lengths"), [("jags", (100, 60, 10, 10)), ("nuts", (150, 60, 10, 1))])
@pytest.mark.parametrize("rho", [0, 0.6])
def test_with_no_data_a_later_step_has_the_variance_of_every_level(tmp_path, engine, lengths, rho):
    if engine == "nuts":
        pytest.importorskip("jax")
    study, world = alone(tmp_path, years=range(1990, 2040)), read_edition()
    posterior = world.posterior.copy(deep=True)
    posterior["rho"].values[:] = 0.01  # next to none, but in lambda
    posterior["rho"].loc[{"trend": "lambda_m"}] = max(rho, 0.01)
    refit = one_chain(study, "UGA", replace(world, posterior=posterior), engine, *lengths)
    given, draws = finish(without_births(refit))

    def later_steps(values, sd, rho=0):
        steps = np.diff(values[:, :, 0, -4:])
        return (steps[..., 1:] - rho * steps[..., :-1]) / sd[:, None, None]

    # The cluster, the region and the country each add a normal step.
    sd = np.sqrt(2 * given["sigma_step_lambda_region"] ** 2 + given["sigma_step_lambda"] ** 2)
    z = later_steps(logit(1.1 * draws["alpha_cpm"][..., 0]), sd, rho)
    np.testing.assert_allclose(z.mean(axis=(0, 1)), 0, atol=0.15)
    np.testing.assert_allclose(z.std(axis=(0, 1)), 1, atol=0.1)

    # So does the world for m_nn, and the country's step is a t3.
    z = later_steps(np.log(draws["omega_cpf"][..., 0]), given["sigma_step_m_nn"])
    rng = np.random.default_rng(1)
    expected = np.sqrt(3) * rng.normal(size=100_000) + rng.standard_t(3, 100_000)
    assert np.abs(z).mean() == pytest.approx(np.abs(expected).mean(), rel=0.1)


def test_a_refit_takes_the_global_fits_trends_and_says_so(tmp_path, caplog):
    study = alone(tmp_path, "trends: random_walk")
    api.fit(study.folder, country="UGA", from_="world", warmup=2, draws=10, thin=1)
    assert "trends, which are persistent" in caplog.text
    assert open_fit(study.folder).settings["trends"] == "persistent"


def test_a_later_survey_is_used_and_has_no_before(tmp_path):
    study = alone(tmp_path, years=range(1990, 2024), intention="iso3,year_start,value\nUGA,2022,0.4\n")
    result = CliRunner().invoke(upest, ["fit", str(study.folder), "--country", "UGA", *map(str, BRIEF)])
    said = " ".join(result.stdout.split())
    assert "Uganda, 2015-2019" in said and "Uganda, 2020-2023" in said, result.output
    assert "used 1 observation of pregnancy intention" in said and "has no period 2020-2023" in said
    folder = study.output / "countries" / "UGA"
    table = pd.read_csv(folder / "before_after.csv")
    assert (table["before_median"].isna() == (table["period"] == "2020-2023")).all()
    assert table["after_median"].notna().all()
    assert json.loads((folder / "diagnostics.json").read_text())["later_periods"] == ["2020-2023"]
    assert ">nan" not in (folder / "index.html").read_text()
