"""What the commands do to saved work. The fits are tiny, and far from converged."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from support.studies import COUNTRIES, write_study

from upest.cli.main import upest
from upest.pipeline import api
from upest.pipeline.bearak2020 import definition
from upest.pipeline.sample.engine import bundled_model_text

pytestmark = pytest.mark.slow
SETTINGS = "sampling: {jobs: 1, jags: {warmup: 20, draws: 20, thin: 1}}\n"
SURVEY = "iso3,year_start,value\nKEN,2012,0.4\n"


def run(*arguments, status=0):
    result = CliRunner().invoke(upest, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def omega(study):
    with xr.open_datatree(study / "output/draws/posterior.nc") as saved:
        return saved["posterior/omega"].load()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def fitted_once(tmp_path_factory):
    folder = write_study(tmp_path_factory.mktemp("study"), SETTINGS, intention=SURVEY).folder
    assert "Not converged" in run("fit", folder)
    return folder


@pytest.fixture
def study(fitted_once, tmp_path, parse_once):
    return shutil.copytree(fitted_once, tmp_path / "study")


def test_the_output_says_what_made_it(study):
    manifest = json.loads((study / "output/manifest.json").read_text())
    assert (manifest["format_version"], manifest["seed"]) == (2, 1)
    assert set(manifest["inputs"]) == {
        "upest.yaml",
        *(f"inputs/{n}.csv" for n in ("countries", "population", "intention")),
    }
    assert {"pyjags", "upest"} <= manifest["versions"].keys()
    assert (study / "output/draws/made_from/inputs/intention.csv").read_text() == SURVEY
    assert (study / "output/draws/model.bug").read_text() == bundled_model_text("bearak2020.bug")
    assert omega(study).sel(country="NAM", period="2010-2014", group="m_nn").shape == (2, 20)


def test_a_seed_gives_the_same_draws_whatever_the_jobs(study):
    before = omega(study)
    run("sample", study, "--force", "--jobs", 2)
    assert omega(study).equals(before)
    run("sample", study, "--force", "--seed", 2)
    assert not omega(study).equals(before)


def test_finished_draws_are_kept_unless_forced(study):
    before = contents(study / "output/draws")
    assert "up to date" in run("fit", study)
    assert "seed 1, not 5" in run("fit", study, "--seed", 5, status=2)
    assert contents(study / "output/draws") == before
    run("fit", study, "--strict", status=3)


def test_resume_extends_a_finished_run(study):
    before = omega(study)
    run("fit", study, "--resume", "--draws", 30)
    assert omega(study).isel(draw=slice(20)).equals(before)
    assert json.loads((study / "output/diagnostics.json").read_text())["draws"] == 30


def test_until_converged_adds_draws_until_the_diagnostics_pass(study):
    (study / "upest.yaml").write_text(SETTINGS + "convergence: {max_rhat: 1.7, min_ess: 6}\n")
    assert "Not converged at 20 draws" in run("fit", study, "--until-converged", "--strict")
    diagnostics = json.loads((study / "output/diagnostics.json").read_text())
    assert diagnostics["min_ess"] >= 6 and diagnostics["max_rhat"] <= 1.7
    assert diagnostics["draws"] == omega(study).sizes["draw"] > 20


def test_until_converged_as_a_setting_gives_way_to_a_length_asked_for(study):
    settings = SETTINGS.replace("jobs: 1", "jobs: 1, until_converged: true")
    (study / "upest.yaml").write_text(settings + "convergence: {max_rhat: 3, min_ess: 6}\n")
    run("fit", study, "--draws", 20)
    assert omega(study).sizes["draw"] == 20
    assert "Not converged at 20 draws" in run("fit", study, "--strict")
    longer = omega(study)
    assert "up to date" in run("fit", study, "--strict")
    assert omega(study).equals(longer)


def test_changed_inputs_make_the_draws_stale_and_never_start_a_fit(study):
    before = omega(study)
    (study / "inputs/intention.csv").write_text(SURVEY + "NAM,2013,0.2\n")
    assert "have changed" in run("summarise", study)
    assert json.loads((study / "output/diagnostics.json").read_text())["stale"]
    assert "NAM" in (study / "output/classified/intention.csv").read_text()
    assert "--force" in run("fit", study, status=2)
    assert omega(study).equals(before)
    assert "have changed" not in run("fit", study, "--force")


def test_a_new_name_or_grouping_needs_no_refit(study):
    lines = COUNTRIES.replace("Kenya", "Jamhuri").splitlines()
    (study / "inputs/countries.csv").write_text(f"{lines[0]},group_coast\n{lines[1]},East\n{lines[2]},West\n")
    estimates, diagnostics = api.summarise(study)
    assert not diagnostics["stale"]
    assert {"Jamhuri", "West"} <= set(estimates["name"])


def test_bad_input_leaves_earlier_outputs_untouched(study):
    before = contents(study / "output")
    (study / "inputs/intention.csv").write_text(SURVEY + "NAM,2013,37\nXYZ,2013,0.2\n")
    assert "2 problems" in run("fit", study, "--force", status=2)
    assert contents(study / "output") == before


def test_a_damaged_cheap_artifact_is_made_again(study):
    estimates = study / "output/estimates.csv"
    before = estimates.read_text()
    estimates.write_text("area\n")
    (study / "output/build/data.json").unlink()
    (study / "output/manifest.json").write_text("{")
    run("summarise", study)
    assert estimates.read_text() == before


def test_mended_draws_still_say_that_their_rows_are_made_up(study):
    (study / "inputs/intention.csv").write_text("iso3,year_start,value,source\nKEN,2012,0.4,Made up\n")
    run("sample", study, "--force")
    (study / "output/draws/posterior.nc").unlink()
    assert "made again from the chains" in run("summarise", study)
    with xr.open_datatree(study / "output/draws/posterior.nc") as saved:
        assert saved["posterior"].attrs["simulated_data"] == "yes"


def test_a_newer_format_is_refused(study):
    (study / "output/manifest.json").write_text('{"format_version": 99}')
    assert "upgrade upest" in run("summarise", study, status=2)


def test_nothing_samples_unasked(tmp_path):
    folder = write_study(tmp_path).folder
    assert "upest fit" in run("report", folder, status=2)
    assert not (folder / "output/chains").exists()


def test_a_study_s_own_model_runs_on_jags_only(study):
    text = bundled_model_text("bearak2020_paper.bug").replace("ilogit(lambda_m_cp[c, p])", "0.11")
    (study / "mine.bug").write_text(text)
    (study / "upest.yaml").write_text(SETTINGS + "model_file: mine.bug\n")
    assert "nuts engine cannot run mine.bug" in run("fit", study, "--engine", "nuts", "--force", status=2)
    run("sample", study, "--force")
    with xr.open_datatree(study / "output/draws/posterior.nc") as saved:
        np.testing.assert_allclose(saved["posterior/alpha"].sel(marital="married"), 0.1, rtol=1e-6)


def test_the_public_interface(study):
    assert api.classify(study)[0]["treatment"].tolist() == ["point"]
    estimates, diagnostics = api.fit(study, resume=True, draws=24)
    drawn = api.draws(study, ["abortions"], "world")["abortions"]
    median = estimates.query("area == 'world' and indicator == 'abortions'")["median"].item()
    assert (diagnostics["draws"], float(drawn.median())) == (24, pytest.approx(median, rel=1e-4))
    assert api.report(study) == study / "output/report/index.html"


def test_help_classify_and_report_load_no_sampler(study):
    script = f"""
import sys
sys.modules.update(pyjags=None, jax=None)
from upest.cli.main import upest
upest(["--help"], standalone_mode=False)
assert "numpy" not in sys.modules
for command in ("classify", "report"):
    assert not upest([command, {str(study)!r}], standalone_mode=False)
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
    assert (study / "output/report/estimates.xlsx").exists()


@pytest.mark.parametrize(
    ("absent", "options", "remedy"),
    [
        (["pyjags"], [], "add --engine nuts"),
        (["pyjags", "jax"], [], 'pip install ".[nuts]", then'),
        (["jax"], ["--engine", "nuts"], "needs JAX"),
    ],
)
def test_a_missing_engine_is_explained_and_costs_no_saved_work(study, monkeypatch, absent, options, remedy):
    chains = contents(study / "output/chains")
    for package in absent:
        monkeypatch.setitem(sys.modules, package, None)
    assert "up to date" in run("fit", study)
    assert remedy in run("fit", study, "--force", *options, status=2)
    assert contents(study / "output/chains") == chains


def test_draws_without_their_chains_cannot_be_run_until_converged(study):
    shutil.rmtree(study / "output/chains")
    assert "cannot be extended" in run("fit", study, "--until-converged", status=2)


def test_a_new_revision_of_the_model_makes_draws_stale(study, monkeypatch):
    assert not api.draws(study, "abortion_rate").attrs["stale"]
    monkeypatch.setattr(definition, "MODEL", replace(definition.MODEL, revision=2))
    assert api.draws(study, "abortion_rate").attrs["stale"]
