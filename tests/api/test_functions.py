"""Each function once: what it returns, and that it prints nothing."""

import subprocess
import sys
from pathlib import Path, PurePath

import numpy as np
import pandas as pd
import pytest
from support.dhs_files import births_recode, save
from support.import_study import small_study
from support.saved import unpack_format_1
from support.tiny_fit import stand_in, tiny_fit
from support.world_sources import write_sources

from upest.pipeline import api
from upest.pipeline.support.files import write_csv

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def silent(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    yield
    assert capfd.readouterr() == ("", "")


@pytest.fixture
def saved():
    """Two countries, fitted too briefly to converge."""
    return unpack_format_1(Path("saved"))


@pytest.fixture
def tiny(monkeypatch):
    """Studies a and b, in round numbers. In b, Borovia has twice the pregnancies."""
    fits = {"a": tiny_fit([1.0, 1.5]), "b": tiny_fit([[1.0, 1.5], [2.0, 3.0]])}
    stand_in(monkeypatch, fits)
    for name, fit in fits.items():
        for folder in (Path(name, "inputs"), Path(name, "output/draws/made_from/inputs")):
            write_csv(folder / "countries.csv", fit.tables.countries)
            write_csv(folder / "population.csv", fit.tables.population.assign(births=100))


def test_a_study_is_started_checked_classified_and_built():
    assert Path("new/inputs/countries.csv") in api.init("new")
    codes = list(pd.read_csv("new/inputs/countries.csv")["iso3"])
    checked = api.check("new", by="world")
    assert set(checked.availability["countries"]) == {len(codes)} and not Path("new/output").exists()
    intention, abortions = api.classify("new")
    assert list(intention["id"]) == list(checked.tables.intention["id"])
    assert "point" in set(abortions["treatment"])
    assert api.build("new").labels["country"] == codes


def test_faults_and_strict_warnings_are_raised():
    api.init("blank", blank=True)
    with pytest.raises(api.InputError, match=r"countries\.csv"):
        api.check("blank")
    small_study(Path("s"), abortions="iso3,year_start,method,count\nKEN,2010,official,9000000\n")
    with pytest.raises(api.StrictError, match=r"abortions\.csv row 2") as caught:
        api.check("s", strict=True)
    assert caught.value.result.warnings == api.check("s").warnings


def test_a_logged_warning_is_shown_where_logging_is_not_set_up():
    """In a process of its own, since pytest gives logging a handler."""
    small_study(Path("s"), abortions="iso3,year_start,method,count\nKEN,2010,official,9000000\n")
    script = "from upest.pipeline import api; api.fit('s', chains=1, warmup=0, draws=2, thin=1)"
    said = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True)
    assert "inputs/abortions.csv row 2" in said.stderr and not said.stdout


def test_resuming_a_finished_fit_at_any_kind_of_path_returns_its_estimates(saved):
    expected, _ = api.summarise(saved)
    pd.testing.assert_frame_equal(api.fit(PurePath(saved), resume=True)[0], expected)


@pytest.mark.parametrize("nothing", [[], (), pd.Series([], dtype=str)])
def test_an_empty_selection_does_not_pass_for_the_default(tiny, nothing):
    with pytest.raises(api.UsageError, match="name at least one"):
        api.fit("a", country=nothing, force=True)
    with pytest.raises(api.UsageError, match="name at least one"):
        api.query("a", area=nothing)


def test_a_file_that_cannot_be_written_is_our_error(tiny):
    Path("file").touch()
    with pytest.raises(api.UpestError, match="cannot write to file"):
        api.query("a", out="file/answer.csv")


def test_sample_reports_its_progress(saved):
    seen = []
    posterior = api.sample(saved, chains=2, warmup=5, draws=8, force=True, progress=seen.append)
    assert (posterior.sizes["chain"], posterior.sizes["draw"], posterior.attrs["converged"]) == (2, 8, 0)
    assert [(at.phase, at.done, at.total) for at in (seen[0], seen[-1])] == [
        ("Compiling", 0, 26),
        ("Sampled", 26, 26),
    ]
    assert [at for at in seen if at.ended] == seen[-1:]
    with pytest.raises(api.StrictError):
        api.sample(saved, resume=True, strict=True)


def test_fit_returns_the_summary_and_under_strict_raises_with_it(saved):
    estimates, diagnostics = api.fit(saved, force=True)
    assert set(estimates["area"]) >= {"KEN", "world"} and not diagnostics["converged"]
    with pytest.raises(api.StrictError, match="Not converged") as caught:
        api.summarise(saved, strict=True)
    pd.testing.assert_frame_equal(caught.value.result[0], estimates)


def test_fit_of_a_country_returns_that_country(saved):
    api.fit(saved, force=True)
    seen = []
    estimates, diagnostics = api.fit(
        saved, country="KEN", from_=saved, warmup=2, draws=10, force=True, progress=seen.append
    )
    assert set(estimates["area"]) == set(diagnostics["refits"]) == {"KEN"} and not diagnostics["converged"]
    assert diagnostics["refits"]["KEN"]["before_after"][0]["before_median"] > 0
    assert seen[-1].result.folder == saved / "output/countries/KEN"


def test_summarise_and_draws(tiny):
    estimates, diagnostics = api.summarise("a")
    medians = estimates.set_index(["area", "period", "indicator"])["median"]
    assert medians["AAA", "2000-2004", "abortions"] == 46.5 and diagnostics["simulated"]
    drawn = api.draws("a", "abortions", "world")["abortions"]
    assert drawn.mean(("chain", "draw")).to_numpy().ravel() == pytest.approx([186, 279])


def test_report_counts_its_countries(tiny):
    seen = []
    index = api.report("a", progress=seen.append)
    assert index == Path("a/output/report/index.html") and index.exists()
    assert [(at.done, at.total, at.unit) for at in seen] == [(1, 2, "countries"), (2, 2, "countries")]


def test_show(tiny):
    profile = api.show("Aland", "a")
    rates = profile.estimates.query("indicator == 'abortion_rate'")["median"]
    assert list(rates) == pytest.approx([46.5, 69.75])
    assert profile.change["median"].iloc[0] == pytest.approx(54)
    assert sorted(profile.observations["intention"]["treatment"] == "excluded") == [False] * 4 + [True]


@pytest.mark.parametrize("period", [2007, "2005-2009", [2007], range(2005, 2010), np.array([2007])])
def test_query_takes_one_value_or_several(tiny, period):
    answer = api.query("a", area="AAA", indicator="abortions", period=period)
    assert answer[["period", "median", "simulated"]].to_numpy().tolist() == [["2005-2009", 69.75, True]]
    assert "simulated" in answer.attrs["caveats"]


def test_scenario(tiny):
    answer = api.scenario("a", unmet_met=0.5, marital="married", area="AAA", period=2000, out="averted.csv")
    assert answer["median"].iloc[0] == pytest.approx(12) == pd.read_csv("averted.csv")["median"][0]
    with pytest.raises(api.UsageError, match="say what changes"):
        api.scenario("a")


def test_compare(tiny):
    found = api.compare("a", "b", indicator="abortion_rate", top=1)
    assert list(found.largest["area"]) == ["AAB", "world"] and found.rows.empty and found.settings.empty
    assert found.largest["pct_difference"].iloc[0] == pytest.approx(100)


def test_each_validation_returns_what_it_saves(saved):
    api.fit(saved, force=True)
    seen = []
    results = {
        "holdout": api.validate_holdout(saved, repeats=2, share=0.9, progress=seen.append),
        "countries": api.validate_countries(saved, folds=2),
        "typical": api.validate_typical(saved, seed=1),
        "recovery": api.validate_recovery(saved, studies=1, countries=1),
    }
    assert [(at.done, at.total) for at in seen] == [(0, 2), (1, 2), (2, 2)]
    for exercise, result in results.items():
        assert result.folder == saved / "output/validation" / exercise / "results"
        assert (
            list(result.tables["summary"]["n"]) == list(pd.read_csv(result.folder / "summary.csv")["n"]) != []
        )


def test_states():
    found = api.states(example=True, draws=50, period=2014)
    assert len(found.ranked) == 12 and found.ranked["median"].is_monotonic_decreasing
    assert set(found.estimates["period"]) == {"2014"} and Path("states/index.html").exists()


def test_burden():
    found = api.burden(example_countries=True, shift=0.5, out="trial")
    assert found.tables["attributable"]["country"].nunique() == 3
    assert (
        len(found.tables["shifts"])
        == len(pd.read_csv("trial/shifts.csv"))
        == len(found.tables["attributable"])
    )


def test_import_dhs_adds_its_rows_once():
    study, file, seen = small_study(Path("s")), save(births_recode(), Path("ke.csv")), []
    first = api.import_dhs(file, "s", measure="unintended", progress=seen.append)
    assert list(first.rows["id"]) == list(pd.read_csv(study.inputs / "intention.csv")["id"])
    assert seen[0].result.shares["lower"][0] == pytest.approx(first.rows["value"][0], abs=1e-6)
    again = api.import_dhs(file, "s", measure="unintended")
    assert (len(again.rows), again.present) == (0, 1)


def test_import_eurostat_with_no_study_returns_the_rows():
    Path("counts.tsv").write_text("freq,unit,age,geo\\TIME_PERIOD\t2010\nA,NR,TOTAL,EL\t12345\n")
    found = api.import_eurostat("counts.tsv")
    assert found.rows[["iso3", "count"]].to_numpy().tolist() == [["GRC", 12345]] and found.place is None


@pytest.mark.parametrize("years", ["2000-2009", (2000, 2009), range(2000, 2010)])
def test_import_world(tmp_path, years):
    made = api.import_world("w", sources=write_sources(tmp_path), years=years)
    assert len(made.tables["countries"]) == 9 and made.written == list(made.tables)
    assert set(pd.read_csv("w/inputs/population.csv")["year"]) == set(range(2000, 2010))
