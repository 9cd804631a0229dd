"""The edition itself, asked from an empty folder."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from upest.cli.main import upest
from upest.pipeline import api
from upest.pipeline.one_country.changes import described
from upest.pipeline.one_country.global_fit import later_periods
from upest.pipeline.run.edition import FOLDER, read_edition
from upest.pipeline.summarise.indicators import INDICATORS
from upest.pipeline.voice.language import ENGLISH

ROOT = Path(__file__).parents[2]
PERIODS = [f"{year}-{year + 4}" for year in range(1990, 2035, 5)]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*words, status=0):
    result = CliRunner().invoke(upest, words, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return " ".join(result.output.split())


def test_it_meets_the_standard_within_its_size():
    fit = read_edition()
    diagnostics, edition = fit.verdict, fit.provenance.edition
    assert diagnostics["max_rhat"] < 1.01 and min(diagnostics["min_ess"], diagnostics["min_ess_tail"]) > 400
    assert fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"] >= 400 and not fit.settings["simulated"]
    assert sum(path.stat().st_size for path in FOLDER.iterdir()) <= 15_000_000
    assert f"date-released: {edition.date}" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.slow
def test_show_needs_no_sampler_and_writes_nothing(tmp_path):
    blocked = "import sys; sys.modules.update(dict.fromkeys(('jax', 'pyjags', 'matplotlib')))"
    code = f"{blocked}; from upest.cli.main import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", code, "show", "Kenya", "--full"], capture_output=True, text=True, check=True
    )
    shown = " ".join(done.stdout.split())
    assert "Kenya (KEN)" in shown and "2025-2029 (outlook)" in shown and "Number a year" in shown
    assert "not the official estimates" in shown and "Cite as" in shown and "After 2019" in shown
    assert not list(tmp_path.iterdir())


def test_an_estimate_has_one_value_wherever_it_shows():
    asked = api.query(api.WORLD, area="Kenya", indicator="abortion_rate")
    ends = asked[["median", "lower", "upper"]].to_numpy()
    assert ENGLISH.cells(asked, "rate")[-2].replace("–", "-") in run("show", "Kenya")
    before = described(read_edition(), "KEN", 0.8)["abortion_rate"]
    assert pytest.approx(ends, rel=1e-6) == np.transpose(before[:3])
    averted = api.scenario(from_="world", area="Kenya", unmet_met=0.5).set_index("indicator")
    number = api.query(api.WORLD, area="Kenya", indicator="abortions", period=2024)["median"].item()
    assert averted["baseline_median"]["abortions"] == pytest.approx(number)


def test_the_readme_quotes_it():
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("–", "-")
    rows = api.query(api.WORLD, area=["Kenya", "world"], period=2024)
    cells = ENGLISH.cells(rows, [INDICATORS[name].kind for name in rows["indicator"]])
    assert [cell for cell in cells if cell.replace("–", "-") not in readme] == []


def test_grades_tell_countries_apart():
    names = ["Germany", "China", "Turkey", "Chad", "Iraq"]
    answer = api.query(api.WORLD, area=names, indicator="abortion_rate", period=[2024, 2025])
    assert answer["evidence"][::2].tolist() == ["observed", "own", "bounds", "region", "world"]
    assert answer["projected"].tolist() == [False, True] * 5


def test_it_has_a_version_a_record_of_its_making_and_no_warning_about_its_sampler():
    fit = read_edition()
    diagnostics, edition = fit.verdict, fit.provenance.edition
    assert not diagnostics["divergence_warning"] and f"version {edition.version}" in edition.citation
    assert re.fullmatch(r"[0-9a-f]{40} 1 make edition", "{commit} {seed} {command}".format(**edition.made))


def test_it_agrees_with_the_official_counts_that_upest_bundles():
    later = pd.read_csv(FOLDER.parent / "later_observations.csv").query("method == 'official'")
    counts = (
        later.query("measure == 'abortions' and 2020 <= year_start <= 2024").groupby("iso3")["value"].mean()
    )
    counts = counts.rename({"GBR-EAW": "GBR"})
    ours = api.query(api.WORLD, area=list(counts.index), indicator="abortions", period=2024)
    assert ours["median"].to_numpy() == pytest.approx(counts.to_numpy(), rel=0.1)


def test_a_country_is_shown_with_its_latest_reported_figure_and_how_far_ours_is_from_a_register():
    assert "Latest we hold: 792,694 abortions a year in 2023, from a study" in run("show", "Kenya")
    for country in ("Georgia", "Russia", "Cuba", "Armenia"):
        assert re.search("the registered rate was .* rests on old data", run("show", country, "--full"))


def test_a_real_country_that_it_lacks_is_no_misspelling():
    assert "is not among its 195 countries" in run("influence", "Micronesia", status=2)


def test_a_group_of_ones_own_writes_only_what_out_names(tmp_path):
    Path("mine.csv").write_text("country,bloc\nKenya,East\nOuganda,East\nTanzania,East\n")
    run("query", "--from", "world", "--grouping", "mine.csv", "-i", "abortions", "--out", "answer.csv")
    answer = pd.read_csv("answer.csv")
    parts = api.query(api.WORLD, area=["KEN", "UGA", "TZA"], indicator="abortions").groupby("period")
    assert answer["median"].to_numpy() == pytest.approx(parts["median"].sum().to_numpy(), rel=0.1)
    assert {"evidence", "fit"} < set(answer) and answer["projected"].iloc[-1] == "yes"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["answer.csv", "mine.csv"]


def test_compare_says_what_it_cannot_compare():
    found = api.compare(api.WORLD, api.WORLD, area="Kenya")
    assert not found.estimates["difference"].any() and found.rows.empty
    assert any("holds no copy of its sources" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("show Tallyland", "holds no draws yet"),
        ("show Kenia2", "did you mean"),
        ("query", "`--from world`"),
        ("query world", "world is not a study"),
        ("query mine --from world", "give one of them"),
        ("compare mine", "two fits"),
        ("report --from world", "--out"),
        ("report --from world --out .", "current folder"),
    ],
)
def test_a_refusal_leaves_nothing_behind(tmp_path, line, message):
    assert message in run(*line.split(), status=2)
    assert not list(tmp_path.iterdir())


def test_a_report_never_replaces_the_users_files():
    (notes := Path("site", "countries", "notes.txt")).parent.mkdir(parents=True)
    notes.write_text("mine")
    assert "countries/notes.txt" in run("report", "--from", "world", "--out", "site", status=2)
    assert notes.read_text() == "mine"


def test_it_cannot_be_fitted():
    with pytest.raises(api.UsageError, match="can only be read"):
        api.fit(api.WORLD)


@pytest.mark.parametrize(
    ("periods", "later"),
    [(PERIODS[:6], []), (PERIODS, ["2030-2034"]), ([*PERIODS[:6], "2020-2022"], ["2020-2022"])],
)
def test_a_refit_takes_from_it_every_period_that_it_has(periods, later):
    assert later_periods(read_edition(), periods) == later
