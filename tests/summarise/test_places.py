"""Divergences and standstills are counted, and reported, by country and area."""

import numpy as np
import pytest
from support.fake_fit import fake_fit

from upest.pipeline.sample.chains import Run
from upest.pipeline.sample.draws_folder import run_record
from upest.pipeline.sample.request import Sampling
from upest.pipeline.summarise.summary import summarise

AREAS = ["world", "cluster:Cluster 1", "region:Region 1"]
BOROVIA, REGION = 1, 4  # places, of which the two countries come first


def counts():
    """Two chains of 200 draws, in which every place but the cluster moves ten times a draw."""
    moves = np.broadcast_to([10, 10, 10, 0, 10], (2, 200, 5))
    return {"place_moves": moves.copy(), "place_accepted": moves.copy(), "place_diverging": 0 * moves}


def diagnostics_of(draws, thin=1):
    run = Run(draws | {"stat_diverging": draws["place_diverging"].sum(axis=2)}, 1.0, 1.0, [], False)
    record = run_record(run, Sampling("nuts", 2, 100, 200, thin, 1, {"target_accept": 0.9}))
    fit = fake_fit(2, start=2000, end=2009, engine="nuts", run=record)
    fit.posterior.coords["area"] = AREAS
    return summarise(fit).diagnostics


def test_a_rare_divergence_is_listed_without_a_warning():
    draws = counts()
    draws["place_diverging"][0, 7, REGION] = 1
    found = diagnostics_of(draws)
    assert [(x["name"], x["area_type"], x["divergent_share"]) for x in found["places"]] == [
        ("Region 1", "region", 1 / 4000)
    ]
    assert found["divergent_share"] == 1 / 16000 and not found["divergence_warning"]


def test_a_country_that_often_diverges_is_named_though_the_whole_seldom_does():
    draws = counts()
    draws["place_moves"][..., 0] = 1000
    draws["place_diverging"][..., BOROVIA] = 1
    found = diagnostics_of(draws)
    assert found["divergent_share"] < 0.005
    assert "Borovia (10.0% of moves diverged)" in found["divergence_warning"]
    assert "from 0.9 to 0.95" in found["divergence_warning"] and "1 place" in found["verdict"]


@pytest.mark.parametrize(("thin", "warned"), [(1, False), (2, True)])
def test_a_standstill_is_counted_in_iterations(thin, warned):
    draws = counts()
    draws["place_accepted"][1, 100:130, REGION] = 0
    warning = diagnostics_of(draws, thin)["divergence_warning"]
    assert ("the region Region 1 (stuck for 60 iterations)" in warning) == warned


def test_draws_of_the_earlier_sampler_are_one_transition_each_and_no_standstill():
    draws = counts()
    for each in draws.values():
        each[:, :100] = 0
    draws["place_diverging"][0, 150, BOROVIA] = 1
    found = diagnostics_of(draws, thin=3)
    assert found["divergent_share"] == 1 / (200 * 3 + 200 * 40) and found["places"][0]["standstill"] == 0
