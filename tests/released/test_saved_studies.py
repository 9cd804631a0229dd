"""Studies that each release saved still open, give its numbers in its columns, and can be extended."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.released import COMPANIONS, QUESTIONS, REFITS, VALIDATIONS
from support.saved import RELEASES, advice, run, unpack_released

from upest.pipeline.one_country import stage

pytestmark = pytest.mark.slow

POSTERIOR = "output/draws/posterior.nc"
DRAWS = 20  # in each chain of each study
REGRADED = "evidence"  # a figure that rests on two kinds of data now takes the weaker grade


@pytest.fixture(scope="module", params=RELEASES)
def released(request, tmp_path_factory):
    return unpack_released(tmp_path_factory.mktemp("released"), release=request.param)


@pytest.fixture(autouse=True)
def in_a_copy(released, tmp_path, monkeypatch, no_workers, parse_once):
    monkeypatch.setattr(stage, "write_page", lambda *_: None)  # slow, and tested elsewhere
    monkeypatch.chdir(shutil.copytree(released, tmp_path / "copy"))


def draws(study, path=POSTERIOR):
    return xr.load_dataset(Path(study, path), group="posterior", engine="h5netcdf")


def remove(released, pattern):
    """Delete files from the copy, so that today's upest must write them, and return their paths."""
    paths = [path.relative_to(released) for path in sorted(released.glob(pattern))]
    assert paths
    for path in paths:
        path.unlink()
    return paths


def assert_same_columns(released, paths):
    """In the same order too, with any new ones among them."""
    for path in paths:
        old, new = (list(pd.read_csv(each, nrows=0)) for each in (released / path, path))
        assert [name for name in new if name in old] == old, path


def assert_same_numbers(released, paths):
    """Each of the release's rows is there, found by its labels, with the same figures."""
    assert_same_columns(released, paths)
    for path in paths:
        old, new = pd.read_csv(released / path), pd.read_csv(path)
        figures = [name for name in old.select_dtypes("number") if old[name].notna().any()]
        labels = [name for name in old if name not in figures and REGRADED not in name]
        old, new = (table.astype(dict.fromkeys(labels, str)) for table in (old, new))
        old, new = (x.assign(nth=x.groupby(labels, dropna=False).cumcount()) for x in (old, new))
        found = old[[*labels, "nth"]].merge(new, how="left")
        for name in figures:
            near_0 = 1e-4 * name.startswith("pct_")  # a tiny change magnifies the draws' rounding
            np.testing.assert_allclose(found[name], old[name], 1e-4, near_0, err_msg=f"{path}, {name}")


def assert_same_keys(released, path):
    old, new = (json.loads(each.read_text(encoding="utf-8")) for each in (released / path, Path(path)))
    assert old.keys() <= new.keys(), path
    return old, new


@pytest.mark.parametrize("study", ["jags", "nuts", "bearak2018"])
def test_a_finished_fit_is_current_and_gives_the_same_estimates(released, study):
    summaries = remove(released, f"{study}/output/*.csv")
    tables = [
        path for name in ("classified", "build") for path in remove(released, f"{study}/output/{name}/*.csv")
    ]
    remove(released, f"{study}/output/diagnostics.json")
    assert "up to date" in run(f"fit {study}").stderr
    assert Path(study, POSTERIOR).read_bytes() == (released / study / POSTERIOR).read_bytes()
    assert_same_numbers(released, summaries)
    assert_same_columns(released, tables)
    assert_same_keys(released, f"{study}/output/manifest.json")
    old, new = assert_same_keys(released, f"{study}/output/diagnostics.json")
    for name in ("converged", "stale", "draws", "max_rhat", "min_ess"):
        assert new[name] == pytest.approx(old[name], rel=1e-4), name


@pytest.mark.parametrize("study", ["jags", "bearak2018", "nuts"])
def test_a_finished_fit_is_extended(released, study):
    run(f"fit {study} --resume --draws {DRAWS + 4}")
    old, new = draws(released / study), draws(study)
    assert new.sizes["draw"] == DRAWS + 4
    xr.testing.assert_equal(new[list(old)].isel(draw=slice(DRAWS)), old)
    added = new[max(old, key=lambda name: old[name].size)].isel(draw=slice(DRAWS, None))
    assert np.isfinite(added).all() and (added.std("draw") > 0).any(added.dims[2:]).all()
    assert_same_keys(released, f"{study}/output/draws/run.json")


@pytest.mark.parametrize("engine", ["nuts", "jags"])
def test_an_interrupted_fit_goes_on(released, engine):
    """Its first chain had finished, and its second had only warmed up."""
    study = f"{engine}-unfinished"
    run(advice(run(f"summarise {study}", status=2)))
    old, new = draws(released / engine), draws(study)
    xr.testing.assert_equal(new[list(old)].isel(chain=0), old.isel(chain=0))
    assert (new["omega"].std("draw") > 0).all()
    restarts = json.loads(Path(study, "output/draws/run.json").read_text(encoding="utf-8"))["restarts"]
    assert [(each["chain"], each["draws"]) for each in restarts] == [(2, 0)]


@pytest.mark.parametrize("study", REFITS)
def test_a_one_country_refit_is_current_and_gives_the_same_estimates(released, study):
    (saved,) = Path(study, "output/countries").glob("*/posterior.nc")
    tables = remove(released, f"{study}/output/countries/*/*.csv")
    assert "up to date" in run(REFITS[study]).stderr
    old = draws(released, saved)
    xr.testing.assert_equal(draws(".", saved)[list(old)], old)
    assert_same_numbers(released, tables)
    assert_same_keys(released, saved.with_name("diagnostics.json"))


def test_a_longer_refit_under_a_released_fit_starts_from_the_same_estimates(released):
    path = Path("jags/output/countries/X0001/before_after.csv")
    run(REFITS["jags"].replace("--draws 10", "--draws 12 --force"))
    assert_same_columns(released, [path])
    old, new = (
        pd.read_csv(each).filter(regex=f"^(?!after|.*change|{REGRADED})") for each in (released / path, path)
    )
    pd.testing.assert_frame_equal(new[list(old)], old, rtol=1e-4)


@pytest.mark.parametrize("exercise", VALIDATIONS)
def test_a_validation_needs_no_refit_and_gives_the_same_scores(released, exercise):
    tables = remove(released, f"jags/output/validation/{exercise}/results/*.csv")
    said = run(VALIDATIONS[exercise]).stderr
    assert exercise == "typical" or "Refits: 0 to run" in said
    assert_same_numbers(released, tables)


def test_a_validation_is_extended(released):
    path = Path("jags/output/validation/holdout/results/comparisons.csv")
    assert (
        "2 to run, 2 already saved"
        in run(VALIDATIONS["holdout"].replace("--repeats 1", "--repeats 2")).stderr
    )
    assert set(pd.read_csv(path)["refit"]) == {"repeat 1", "repeat 2"}
    assert_same_numbers(released, [path])


def test_questions_get_the_same_answers(released):
    tables = remove(released, "answers/*.csv")
    for command in QUESTIONS:
        run(command)
    assert_same_numbers(released, tables)


def test_the_companions_keep_their_columns(released):
    tables = remove(released, "companions/*/*.csv")
    shutil.rmtree("companions")
    for command in COMPANIONS:
        run(command)
    assert_same_columns(released, tables)
