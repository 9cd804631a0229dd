"""Both ways of leaving an observation out, against whole fits without it."""

import shutil

import docx
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats
from support.studies import population, write_study

from upest.cli.main import upest
from upest.pipeline import api
from upest.pipeline.bearak2020.predict import DataModel
from upest.pipeline.fits import open_fit
from upest.pipeline.one_country import influence, stage

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_workers")]

CODES = ["AAA", "BBB", "CCC", "DDD", "EEE", "FFF"]
# Narrow priors, so that one row of six countries' does little to the levels above.
SETTINGS = """\
simulated: true
trends: random_walk
priors: {sd_scale: 0.1, iota_official_min: 0.12, iota_max: 0.13, sigma_lambda_min: 0.4}
convergence: {max_rhat: 3, min_ess: 1}
sampling: {jags: {warmup: 150, draws: 500, thin: 1}}
"""
INTENTION = {code: f"{code},2012,0.3,0.02" for code in CODES[2:]}
COUNTS = {"a": "AAA,2010", "b": "AAA,2011", "c": "AAA,2012", "high": "AAA,2013", "only": "BBB,2012"}
ABORTIONS = {
    name: f"{row},official,{26_000 if name == 'high' else 32_000 if name == 'only' else 19_000}"
    for name, row in (COUNTS | {code: f"{code},2012" for code in CODES[2:]}).items()
}
SHORT = {"warmup": 15, "draws": 200, "thin": 2}


@pytest.fixture(autouse=True)
def short_chains_may_be_reweighted(monkeypatch):
    monkeypatch.setattr(influence, "FEWEST_EFFECTIVE", 100)


def make(folder, without=None, codes=CODES, settings=SETTINGS):
    def table(header, rows):
        kept = [f"{name},{row}" for name, row in rows.items() if name != without and row[:3] in codes]
        return "\n".join([f"id,iso3,year_start,{header}", *kept])

    return write_study(
        folder,
        settings,
        countries="iso3,name,region,cluster\n" + "".join(f"{x},Land {x},East,All\n" for x in codes),
        population=population(codes),
        intention=table("value,se", INTENTION),
        abortions=table("method,count", ABORTIONS),
    ).folder


def abortion_rates(folder, **options):
    estimates, _ = api.fit(folder, **options)
    return estimates[estimates["indicator"] == "abortion_rate"].set_index("area")["median"]


def moves(code, folder):
    return api.influence(code, folder, **SHORT).query("indicator == 'abortion_rate'").set_index("id")


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = make(tmp_path_factory.mktemp("whole"))
    return folder, abortion_rates(folder)


@pytest.mark.parametrize(("code", "left_out", "method"), [("AAA", "high", "psis"), ("BBB", "only", "refit")])
def test_each_method_finds_an_exact_refits_move(whole, tmp_path, code, left_out, method):
    row, exact = moves(code, whole[0]).loc[left_out], abortion_rates(make(tmp_path, left_out))[code]
    assert row["method"] == method and row["median"] == pytest.approx(whole[1][code])
    assert (row["median_without"] - row["median"]) / (exact - row["median"]) == pytest.approx(1, abs=0.35)


def test_the_likelihood_of_a_count_is_normal_around_its_log(whole):
    fit = open_fit(whole[0])
    abortions = api.draws(whole[0], "abortions")["abortions"].sel(area="AAA").to_numpy().ravel()
    expected = stats.norm.logpdf(np.log(19_000 / abortions), 0, fit.posterior["iota_official"].values.ravel())
    found = DataModel(fit, fit.tables).log_likelihood().loc["abortions"]
    np.testing.assert_allclose(found.loc[0], expected, atol=1e-3)


def test_the_command_and_the_brief_name_the_count_until_the_fit_changes(whole, tmp_path):
    moves("AAA", whole[0])
    study = shutil.copytree(whole[0], tmp_path / "study")
    options = [f"--{name}={value}" for name, value in (SHORT | {"out": tmp_path / "x.csv"}).items()]
    printed = CliRunner().invoke(upest, ["influence", "Land AAA", str(study), *options]).stdout
    assert printed.splitlines()[3].startswith("high") and "[simulated data]" in printed
    assert len(pd.read_csv(tmp_path / "x.csv")) == 4 * 3

    def brief():
        paragraphs = docx.Document(api.brief("AAA", study, out=tmp_path / "a.docx")).paragraphs
        return " ".join(each.text for each in paragraphs)

    assert "weighs most is that for 2013 (abortions). The abortion rate would change by −" in brief()
    pages = api.report(study).with_name("countries")
    assert ['id="influence"' in (pages / f"{x}.html").read_text("utf-8") for x in CODES[::5]] == [True, False]

    make(study, "a")
    with pytest.raises(api.UpestError, match="--force` first"):
        api.influence("AAA", study)
    api.fit(study, force=True, warmup=5, draws=10)
    assert "weighs most" not in brief()


def test_a_refits_new_row_is_refitted_and_its_old_ones_are_reweighted(whole, tmp_path, monkeypatch):
    monkeypatch.setattr(stage, "write_page", lambda *_: None)  # slow, and tested elsewhere
    study = make(tmp_path, codes=CODES[:2], settings=f"{SETTINGS}under: '{whole[0]}'\n")
    with open(study / "inputs" / "abortions.csv", "a") as rows:
        rows.write("\nnew,AAA,2014,official,12000")
    api.fit(study, **SHORT)
    found = moves("AAA", study)
    assert found.loc[["new", "a"], "method"].tolist() == ["refit", "psis"]
    assert found.loc["new", "median_without"] == pytest.approx(whole[1]["AAA"], rel=0.04)
    assert found.loc["new", "pct_change"] > 5
