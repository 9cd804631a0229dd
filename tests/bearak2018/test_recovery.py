"""Fit simulated studies, and look for the truth."""

import filecmp
import os

import numpy as np
import pytest

from upest.pipeline.bearak2018.build import classify
from upest.pipeline.bearak2018.definition import MODEL
from upest.pipeline.bearak2018.inputs import read_inputs
from upest.pipeline.bearak2018.reporting import summarise
from upest.pipeline.bearak2018.simulate import simulate
from upest.pipeline.core.study import open_study
from upest.pipeline.inputs.scaffold import write_tables
from upest.pipeline.run.refits import Refit
from upest.pipeline.sample.request import choose_sampling

EFFECT = 0.2
LENGTH = {"jags": 170, "nuts": 50}
STUDIES = int(os.environ.get("UPEST_RECOVERY_STUDIES", "1"))


def test_the_example_is_what_the_simulator_gives(study, tmp_path):
    settings, files = simulate()
    write_tables(tmp_path / "again", settings, files)
    names = ["upest.yaml", *files]
    assert filecmp.cmpfiles(study.folder, tmp_path / "again", names, shallow=False)[0] == names
    assert study.settings["simulated"]


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["nuts", pytest.param("jags", marks=pytest.mark.long)])
def test_the_truth_is_recovered(tmp_path, engine):
    coverage = [recover(tmp_path / str(seed), seed, engine) for seed in range(1, STUDIES + 1)]
    # Errors are shared within countries and regions, so one study's coverage varies widely.
    assert np.mean(coverage) > 0.75


def recover(folder, seed, engine):
    """Check one study's errors and coefficient, and return the coverage of its 90% intervals."""
    settings, files = simulate(seed, countries=21, effect=EFFECT)
    write_tables(folder, settings, files)
    study = open_study(folder)
    tables = classify(read_inputs(study), study.settings)
    sampling = choose_sampling(
        study.settings, engine=engine, chains=2, warmup=80, draws=LENGTH[engine], thin=1
    )
    summary = summarise(Refit(MODEL, tables, study.settings, sampling).fit())

    estimates = summary.estimates.query("indicator == 'pct_births_unintended'")
    both = files["truth.csv"].merge(estimates, left_on=["iso3", "period"], right_on=["area", "period"])
    truth = both["pct_births_unintended"]
    covered = truth.between(both["lower"], both["upper"]).mean()
    error, spread = (both["median"] - truth).abs().median(), (truth - truth.median()).abs().median()
    [effect] = summary.coefficients.itertuples()
    print(f"\n{seed=} {covered=:.3f} {error=:.1f} {spread=:.1f}", end=" ")
    print(f"effect {effect.median:.2f} ({effect.lower:.2f}-{effect.upper:.2f})")
    assert len(both) == 105 and error < spread / 2
    assert effect.lower > 0 and np.abs(effect.median - EFFECT) < effect.upper - effect.lower
    return covered
