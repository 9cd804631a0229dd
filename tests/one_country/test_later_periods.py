"""Periods beyond the global fit's, whose upper levels are sampled with the country."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.special import logit
from support.one_country import BRIEF, alone, finish

from upest.cli.main import upest
from upest.pipeline.classify import classify
from upest.pipeline.inputs import read_inputs
from upest.pipeline.one_country.conditional import given_nodes
from upest.pipeline.one_country.global_fit import build_country, shipped
from upest.pipeline.run.edition import evenly
from upest.pipeline.run.refits import Task

pytestmark = pytest.mark.slow


@pytest.mark.long
@pytest.mark.parametrize(("engine", "lengths"), [("jags", (30, 60, 25, 10)), ("nuts", (150, 60, 10, 1))])
@pytest.mark.parametrize("rho", [0, 0.6])
def test_with_no_data_a_later_step_has_the_variance_of_every_level(tmp_path, engine, lengths, rho):
    if engine == "nuts":
        pytest.importorskip("jax")
    study, whole = alone(tmp_path, years=range(1990, 2030)), shipped()
    settings = study.settings | {"trends": "persistent" if rho else "random_walk"}
    if rho:  # in lambda, and next to none in m_nn
        labels = whole.facts["labels"] | {"trend": ["m_nn", "lambda_m"]}
        nodes = whole.nodes | {"rho_t": np.tile([0.01, rho], (whole.size, 1))}
        whole = replace(whole, nodes=nodes, facts=whole.facts | {"labels": labels})
    built = build_country(classify(read_inputs(study), settings), settings, whole)
    given = given_nodes(whole, built, evenly(lengths[0], whole.size))
    data = built.data | {"births_sd_c": np.array([1e4])}
    draws = finish(engine, Task(data, given, *lengths[1:], (1,), study.settings["sampling"]["nuts"], later=2))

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


def test_a_refit_refuses_other_trends_than_the_global_fit_s(tmp_path):
    study = alone(tmp_path)
    with study.settings_file.open("a", encoding="utf-8") as file:
        file.write("\ntrends: persistent\n")
    result = CliRunner().invoke(upest, ["fit", str(study.folder), "--country", "UGA"])
    assert result.exit_code == 2 and "is persistent, but random_walk in" in " ".join(result.stderr.split())


def test_a_later_survey_is_used_and_has_no_before(tmp_path):
    study = alone(tmp_path, years=range(1990, 2024), intention="iso3,year_start,value\nUGA,2022,0.4\n")
    result = CliRunner().invoke(upest, ["fit", str(study.folder), "--country", "UGA", *map(str, BRIEF)])
    said = " ".join(result.stdout.split())
    assert "Uganda, 2015-2019" in said and "Uganda, 2020-2023" in said, result.output
    assert "used 1 observation of pregnancy intention" in said and "ends before 2020-2023" in said
    folder = study.output / "countries" / "UGA"
    table = pd.read_csv(folder / "before_after.csv")
    assert (table["before_median"].isna() == (table["period"] == "2020-2023")).all()
    assert table["after_median"].notna().all()
    assert json.loads((folder / "diagnostics.json").read_text())["later_periods"] == ["2020-2023"]
    assert ">nan" not in (folder / "index.html").read_text()
