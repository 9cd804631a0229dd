"""What the first release saved has no checksums, and still opens."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from support.saved import REFIT, VALIDATE, advice, edit, make_stale, run, zero

from upest.pipeline.one_country import stage
from upest.pipeline.sample import draws_folder

pytestmark = pytest.mark.slow

POSTERIOR = Path("output/draws/posterior.nc")


@pytest.fixture(autouse=True)
def saved(enter, monkeypatch):
    monkeypatch.setattr(stage, "write_page", lambda *_: None)  # slow, and tested elsewhere
    enter("format_1")
    return POSTERIOR.read_bytes()


def draws(path=POSTERIOR):
    return xr.load_dataset(path, group="posterior", engine="h5netcdf")


def medians():
    table = pd.read_csv("output/estimates.csv")
    return table.set_index(["area_type", "area", "period", "indicator"])["median"].to_dict()


def test_all_of_it_opens_with_no_sampling_and_gains_checksums(saved):
    before = medians()
    assert "up to date" in run(REFIT).stderr
    assert "0 to run, 2 already saved" in run(VALIDATE).stderr
    assert "up to date" in run("fit").stderr
    after = medians()
    assert [after[key] for key in before] == pytest.approx(list(before.values()), rel=1e-4, nan_ok=True)
    assert POSTERIOR.read_bytes() == saved
    assert json.loads(Path("output/draws/run.json").read_text())["format_version"] == 2

    shutil.rmtree("output/chains")
    zero(POSTERIOR, place_of("omega", saved), 2)
    assert f"{POSTERIOR} is damaged" in run("summarise", status=2).stderr


def test_an_unfinished_run_goes_on(format_1):
    shutil.rmtree("output/draws")
    Path("output/chains/chain-2/0000010-0000012.npz").unlink()
    run(advice(run("summarise", status=2)))
    omega = draws()["omega"]
    assert omega.sizes["draw"] == 12
    assert omega[0].equals(draws(format_1 / POSTERIOR)["omega"][0])


def place_of(variable, content):
    return content.index(draws()[variable].to_numpy().tobytes())


def test_one_wrong_draw_is_found_by_the_chains(saved, format_1):
    zero(POSTERIOR, place_of("omega", saved), 2)
    assert "made again from the chains" in run("summarise").stderr
    assert draws().equals(draws(format_1 / POSTERIOR))


@pytest.mark.parametrize("part", ["header", "heap", "draws"])
def test_zeros_are_found_without_the_chains(saved, part, monkeypatch):
    monkeypatch.setattr(draws_folder, "OPENING_SECONDS", 1.0 if part == "heap" else 60.0)
    shutil.rmtree("output/chains")
    starts = {"header": 100, "heap": saved.index(b"GCOL") + 1024, "draws": place_of("m_nn_ap", saved)}
    zero(POSTERIOR, starts[part], 256)  # HDF5 never returns from such a heap
    assert f"{POSTERIOR} is damaged" in run("summarise", status=2).stderr


def test_an_edit_to_the_tables_of_stale_draws_is_found_by_their_data_list():
    make_stale()
    edit("output/draws/made_from/classified/population.csv", "120000", "130000")
    assert "made_from is damaged" in run("summarise", status=2).stderr
