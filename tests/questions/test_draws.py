"""The draws that other tools read give `query`'s medians."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.saved import run

from upest.pipeline import api

KEYS = ["area", "period", "indicator"]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("name", "read"), [("d.csv", pd.read_csv), ("d.dta", pd.read_stata)])
@pytest.mark.parametrize(
    "options",
    [
        "",
        "-a Kenya -a World -i unsafe_abortions -i abortion_rate -p 2012",
        "-t law --change 1990 2020",
        "-a Peru --ages 15-19",
        "-a Peru --by marital -p 2022",
    ],
)
def test_a_file_of_draws_gives_the_same_medians(name, read, options):
    run(f"draws --from world {options} --out {name}")
    run(f"query --from world {options} --out q.csv")
    draws, keys = read(name), KEYS + ["women"] * ("--by" in options)
    assert list(draws)[: len(keys) + 2] == [*keys, "draw", "value"] and set(draws["draw"]) == set(
        range(1, 601)
    )
    expected = pd.read_csv("q.csv").set_index(keys)["median"].sort_index()
    np.testing.assert_allclose(draws.groupby(keys)["value"].median(), expected, rtol=1e-3, atol=1e-3)


def test_a_file_says_whose_draws_it_has():
    run("draws --from world -i abortions -i unsafe_abortions -p 2022 --out d.csv")
    assert pd.read_csv("d.csv")["countries"].unique().tolist() == ["all", "131 of 195"]
    run("draws --from world -a Peru --ages 15-19 --out young.csv")
    assert set(pd.read_csv("young.csv")["ages"]) == {"15-19"}


def test_netcdf_is_labelled_and_one_draw_is_one_draw_in_every_area():
    run("draws --from world -t world -t cluster -i abortions -i unsafe_abortions --out d.nc")
    found = xr.load_dataset("d.nc")
    assert found["abortions"].attrs["units"] == "number a year" and "edition" in found.attrs["fit"]
    clusters = found["abortions"].drop_sel(area="world").sum("area")
    np.testing.assert_allclose(clusters, found["abortions"].sel(area="world"))


def test_a_file_of_ones_own_is_kept_and_a_wrong_name_refused(tmp_path):
    (tmp_path / "d.csv").write_text("mine", encoding="utf-8")
    run("draws --from world --out d.csv", status=2)
    assert (tmp_path / "d.csv").read_text(encoding="utf-8") == "mine"
    assert ".dta" in run("draws --from world --out d.xlsx", status=2).stderr


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_r_reads_the_csv_and_finds_the_median():
    options = {"area": "Côte d'Ivoire", "indicator": "abortion_rate", "period": 2022}
    api.draws(api.WORLD, out="d.csv", **options)
    printed = subprocess.check_output(["Rscript", "-e", 'cat(median(read.csv("d.csv")$value))'])
    assert float(printed) == pytest.approx(api.query(api.WORLD, **options)["median"].item(), rel=1e-5)
