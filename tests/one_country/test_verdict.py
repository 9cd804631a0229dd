from dataclasses import replace

import numpy as np
import pytest
from support.fake_fit import fake_fit
from support.one_country import alone

from upest.pipeline.one_country import global_fit
from upest.pipeline.one_country.global_fit import has_converged_in
from upest.pipeline.one_country.refit import plan_refit
from upest.pipeline.run.check import check_study
from upest.pipeline.run.edition import read_edition


@pytest.mark.parametrize(
    ("settled", "source_converged", "fault"),
    [(True, True, None), (False, True, "unsettled"), (True, False, "global_fit")],
)
def test_good_mixing_is_not_enough(settled, source_converged, fault, tmp_path, monkeypatch):
    converged = {"Eastern sub-Saharan Africa": source_converged}
    monkeypatch.setattr(global_fit, "has_converged_in", lambda _, region: converged[region])
    study, world = alone(tmp_path), read_edition()
    world = replace(world, verdict=world.verdict | {"divergent_share": 0.01})
    refit, fit = plan_refit(study, check_study(study).tables, "UGA", world, {}), fake_fit(1, 2, 500)
    posterior = fit.posterior.assign_coords(global_draw=(("chain", "draw"), np.arange(1000).reshape(2, -1)))
    refit = replace(refit, tables=fit.tables, settings=fit.settings)
    diagnostics = refit.with_verdict(posterior, fit.run, {"settled": settled, "memory": 1.0}).verdict
    assert (diagnostics["fault"], diagnostics["converged"]) == (fault, fault is None)
    assert diagnostics["verdict"].startswith("Not converged" if fault else "Converged")
    assert ("Do not publish" in diagnostics["advice"]) == bool(fault)
    assert "1.00% of transitions diverged" in diagnostics["divergence_warning"]


@pytest.mark.parametrize("failing", [True, False])
def test_a_global_fit_that_was_stuck_somewhere_marks_its_refits(tmp_path, failing):
    study, world = alone(tmp_path), read_edition()
    world = replace(world, verdict=world.verdict | {"places": [{"name": "World", "failing": failing}]})
    inherited = plan_refit(study, check_study(study).tables, "UGA", world, {}).inherited
    assert ("stuck in World" in inherited.get("divergence_warning", "")) == failing


@pytest.mark.parametrize(
    ("chosen", "has_nuts", "tries"),
    [
        ({}, True, [("nuts", 4), ("nuts", 8), ("nuts", 16), ("nuts", 32)]),
        ({}, False, [("jags", 24), ("jags", 48), ("jags", 96)]),
        ({"engine": "jags"}, True, [("jags", 24), ("jags", 48), ("jags", 96)]),
    ],
)
def test_a_refit_that_mixes_badly_tries_nuts_unless_an_engine_was_chosen(
    tmp_path, monkeypatch, chosen, has_nuts, tries
):
    monkeypatch.setattr("upest.pipeline.one_country.refit.is_installed", lambda _: has_nuts)
    study = alone(tmp_path)
    refit, found = plan_refit(study, check_study(study).tables, "UGA", read_edition(), chosen), []
    sampling = refit.sampling
    assert refit.longer(sampling, {"fault": "global_fit"}) is None
    while sampling := refit.longer(sampling, {"fault": "mixing"}):
        assert sampling.draws == refit.sampling.draws
        found.append((sampling.engine, sampling.thin))
    assert found == tries


def test_one_unmixed_country_marks_its_region_alone():
    fit = fake_fit(8, 2, 500)
    first, *others = fit.tables.countries["region"].unique()
    assert others and has_converged_in(fit, first)
    fit.posterior["omega"][0, :, 0] *= 2
    assert not has_converged_in(fit, first) and all(has_converged_in(fit, region) for region in others)


def test_the_shipped_fit_converged_with_few_divergences():
    world = read_edition()
    assert world.verdict["converged"] and world.verdict["divergent_share"] < 0.005
    assert not any(place["failing"] for place in world.verdict["places"])
    assert len(world.tables.countries) == 195 and not world.settings["simulated"]
