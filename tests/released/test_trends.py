"""What each release saved keeps the paper's model, and a new fit says that the default has changed."""

import json
import shutil
from pathlib import Path

import pytest
import xarray as xr
from support.released import VALIDATIONS
from support.saved import RELEASES, run, unpack_released

from upest.pipeline.run import sampling
from upest.pipeline.support.errors import UpestError

pytestmark = pytest.mark.slow
NOTICE = "the default model has changed"


@pytest.fixture(autouse=True, params=RELEASES)
def in_a_copy(request, tmp_path, monkeypatch, no_workers, parse_once):
    monkeypatch.chdir(unpack_released(tmp_path, "jags", "jags-unfinished", release=request.param))


def fitted(study):
    """The trends in the run's record, and whether the draws have a rho."""
    folder = Path(study, "output/draws")
    posterior = xr.load_dataset(folder / "posterior.nc", group="posterior", engine="h5netcdf")
    return json.loads((folder / "run.json").read_bytes())["trends"], "rho" in posterior


def name_trends(study, trends):
    with Path(study, "upest.yaml").open("a", encoding="utf-8") as file:
        file.write(f"trends: {trends}\n")


@pytest.mark.parametrize("flag", ["", "--resume", "--force"])
def test_an_unfinished_run_ends_with_the_model_that_it_began_with(flag):
    said = run(f"fit jags-unfinished {flag}").stderr
    assert "Resuming" in said and NOTICE not in said
    assert fitted("jags-unfinished") == ("random_walk", False)
    run("fit jags-unfinished --resume --draws 24")
    assert fitted("jags-unfinished") == ("random_walk", False)


def test_a_new_fit_takes_the_new_default_and_its_advice_brings_back_the_old():
    said = " ".join(run("fit jags --force").stderr.split())
    assert NOTICE in said and "add the line `trends: random_walk`" in said
    assert fitted("jags") == ("persistent", True)
    assert "up to date" in run("fit jags").stderr

    name_trends("jags", "random_walk")
    assert "add --force" in run("fit jags", status=2).stderr
    assert NOTICE not in run("fit jags --force").stderr
    assert fitted("jags") == ("random_walk", False)


def test_a_validation_that_needs_no_fit_keeps_its_refits():
    for folder in ("draws", "chains"):
        shutil.rmtree(Path("jags/output", folder))
    assert "Refits: 0 to run" in run(VALIDATIONS["recovery"]).stderr


def test_a_new_fit_that_saved_nothing_leaves_the_old_one_current(monkeypatch):
    def refuse(*_, **__):
        raise UpestError("stopped")

    monkeypatch.setattr(sampling, "run_chains", refuse)
    assert NOTICE in run("fit jags --force", status=2).stderr
    assert "have changed" not in run("summarise jags").stderr


def test_naming_the_old_model_keeps_the_saved_draws():
    name_trends("jags", "random_walk")
    assert "up to date" in run("fit jags").stderr
