import json
from dataclasses import replace

import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from support.fake_fit import fake_fit
from support.one_country import BRIEF, UGANDA, alone
from support.studies import population

from upest.cli.main import upest
from upest.pipeline.one_country import global_fit, stage
from upest.pipeline.run.edition import read_edition
from upest.pipeline.support.files import file_hash


def fit(study, *arguments):
    return CliRunner().invoke(upest, ["fit", str(study.folder), *map(str, arguments)])


def hashes(folder):
    return {path: file_hash(path) for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_a_new_study_moves_the_estimate_and_leaves_the_global_results(study):
    before = hashes(study.output)
    with (study.inputs / "abortions.csv").open("a") as table:
        table.write("NAM,2016,indirect,60000\nNAM,2017,indirect,60000\n")
    options = ("--country", "namibia", "--warmup", 30, "--draws", 200, "--thin", 3, "--jobs", 1, "--strict")
    result = fit(study, *options)
    assert result.exit_code == 0, result.output
    assert "[simulated data]" in result.stdout
    assert "0 observations of pregnancy intention and 2 of abortion" in " ".join(result.stdout.split())

    folder = study.output / "countries" / "NAM"
    row = pd.read_csv(folder / "before_after.csv").query("indicator == 'abortion_rate'").iloc[-1]
    assert row.after_lower < 60 < row.after_upper  # per 1,000 of a million women
    assert abs(row.after_median - 60) < abs(row.before_median - 60) / 2
    assert row.after_upper / row.after_lower < row.before_upper / row.before_lower
    assert set(pd.read_csv(folder / "estimates.csv")["area_type"]) == {"country"}
    assert "Before: the global fit" in (folder / "figures" / "abortion_rate.svg").read_text()
    used = xr.load_dataset(folder / "posterior.nc", group="posterior")["global_draw"].to_numpy()
    assert len(set(used.ravel())) == 40 and not set(used[0]) & set(used[1])
    assert {path: file_hash(path) for path in before} == before

    # The draws are kept: used again if nothing has changed, and not replaced unasked if something has.
    assert "up to date" in fit(study, *options).stderr
    saved, refused = hashes(folder), fit(study, *options, "--seed", 2)
    assert refused.exit_code == 2 and "--force" in refused.stderr
    assert hashes(folder) == saved


@pytest.mark.slow
def test_the_global_fits_faults_are_told_in_the_terminal_and_on_the_page(study, monkeypatch):
    def faulty(*arguments):
        world = global_fit.open_global_fit(*arguments)
        strict = world.settings | {"convergence": {"max_rhat": 1, "min_ess": 1}}
        return replace(world, settings=strict, verdict={"converged": False, "divergent_share": 0.02})

    monkeypatch.setattr(stage, "open_global_fit", faulty)
    result = fit(study, "--country", "NAM", "--strict", *BRIEF)
    assert result.exit_code == 3, result.output
    folder = study.output / "countries" / "NAM"
    shown = CliRunner().invoke(upest, ["show", "NAM", str(folder)]).output
    for text in (result.output, shown, (folder / "index.html").read_text()):
        text = " ".join(text.split())
        assert "has not itself converged in" in text and "2.00% of transitions diverged" in text


@pytest.mark.slow
def test_one_countrys_rows_need_no_global_fit_and_its_text_stays_text(tmp_path):
    study = alone(tmp_path, countries=UGANDA.replace("UGA,Uganda", "../x,<b>Land</b>"))
    result = fit(study, "--country", "../x", "--strict", *BRIEF)
    assert result.exit_code == 3, result.output  # too short to converge
    assert "no global fit" in result.stderr and "comes with upest" in result.stderr
    assert "no earlier estimate" in " ".join(result.stdout.split())
    (page,) = (study.output / "countries").glob("x_*/index.html")
    assert "&lt;b&gt;Land" in page.read_text() and "<b>Land" not in page.read_text()
    assert not json.loads((page.parent / "diagnostics.json").read_text())["converged"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"countries": UGANDA.replace("Eastern sub", "Eastrn sub")}, "use Eastern sub-Saharan Africa"),
        ({"countries": UGANDA.replace(",Sub-Saharan Africa", ",Africa")}, "use Sub-Saharan Africa"),
        ({"years": range(2000, 2020)}, "start: 1990, end: 2024, length: 5, reference: 2000"),
        ({"settings": "periods: {reference: 2010}"}, "(reference 2010-2014)"),
        ({"settings": "priors: {sd_scale: 1}"}, "priors.sd_scale"),
        ({"settings": "assumptions: {losses_per_birth: 0.1}"}, "set it to 0.2"),
        (
            {
                "settings": "covariates: {m_nn: [gdp]}",
                "covariates": "iso3,year,gdp\nUGA,2000,1\nUGA,2010,2\n",
            },
            "covariates.m_nn",
        ),
        ({"countries": "iso3,region,cluster\nUGA,Western Europe,High-income\n"}, "not the region of UGA"),
        ({"settings": "high_income_clusters: [Sub-Saharan Africa]"}, "take it out"),
        ({"countries": UGANDA.replace("UGA,Uganda", "KEN,Kenya")}, "has no country 'UGA'"),
    ],
)
def test_a_study_that_the_world_fit_does_not_suit_is_refused(tmp_path, changes, words):
    result = fit(alone(tmp_path, **changes), "--country", "UGA", *BRIEF)
    assert result.exit_code == 2 and words in result.stderr, result.output
    assert not (tmp_path / "output").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--from", "world"], "--from goes with --country"),
        (["--country", "UGA", "--resume"], "--resume is for a whole study"),
        (["--country", "UGA", "--from", "."], "has no finished fit"),
    ],
)
def test_options_that_cannot_apply_are_refused(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    result = fit(alone(tmp_path), *arguments)
    assert result.exit_code == 2 and words in result.stderr, result.output


def test_a_study_from_before_its_region_changed_cluster_follows_it(caplog):
    countries = pd.DataFrame([["ARG", *global_fit.MOVED[:2]]], columns=["iso3", "region", "cluster"])
    tables = global_fit.regrouped(replace(fake_fit(1).tables, countries=countries), read_edition())
    assert tables.countries["cluster"].tolist() == ["Latin America and Caribbean"]
    assert "takes that as its cluster" in caplog.text


def test_the_2018_model_is_refused(tmp_path):
    result = fit(alone(tmp_path, "model: bearak2018"), "--country", "UGA")
    assert result.exit_code == 2 and "needs the main model's seven groups" in result.stderr


@pytest.mark.slow
def test_changed_covariates_are_refused(study):
    table = study.inputs / "covariates.csv"
    table.write_text(table.read_text().replace("KEN,2012,42", "KEN,2012,50"))
    result = fit(study, "--country", "KEN", *BRIEF)
    assert result.exit_code == 2 and "covariates: those of KEN" in result.stderr


@pytest.mark.slow
def test_later_periods_are_refused_under_a_fit_with_covariates(study):
    (study.inputs / "population.csv").write_text(population(years=range(2010, 2025)))
    result = fit(study, "--country", "KEN", *BRIEF)
    assert result.exit_code == 2 and "start: 2010, end: 2019" in result.stderr, result.output


@pytest.mark.slow
def test_a_survey_after_the_last_period_is_named(tmp_path):
    study = alone(tmp_path, intention="id,iso3,year_start,value\nlate,UGA,2022,0.4\nearly,UGA,2011,0.4\n")
    said = " ".join(fit(study, "--country", "UGA", *BRIEF).stderr.split())
    assert "row 2 outside the periods (1990-2019), and so left out" in said
