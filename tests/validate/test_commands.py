"""Whole validations of a tiny simulated study, with chains far too short to converge."""

import shutil
from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest
from click.testing import CliRunner
from support.cluster import server
from support.in_process import InProcess
from support.tasks import wait_until

from upest.cli.main import upest
from upest.pipeline import api
from upest.pipeline.fits import open_fit
from upest.pipeline.report.pages import render_page
from upest.pipeline.run import refits as runner
from upest.pipeline.run.sampling import Request
from upest.pipeline.sample.executors.cluster import ClusterExecutor
from upest.pipeline.simulate import simulate_study, write_study
from upest.pipeline.support.errors import UpestError
from upest.pipeline.validate.pages import pictures, validation_pages
from upest.pipeline.validate.results import with_coverage

pytestmark = pytest.mark.slow

SAMPLING = {"jobs": 1, "jags": {"warmup": 5, "draws": 10, "thin": 1}}
FOLDS = ("countries", "--folds", 2)


def invoke(*arguments, status=0):
    result = CliRunner().invoke(upest, [str(each) for each in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def results(study, exercise, name="summary"):
    return pd.read_csv(study / "output" / "validation" / exercise / "results" / f"{name}.csv")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    options = {"observations": 2, "covariate": ("lambda_m", 0.5), "overrides": {"sampling": SAMPLING}}
    write_study(simulate_study(2, 4, 2, 2, (2000, 2009), **options), folder)
    edit(folder / "inputs" / "countries.csv", "Region 1,Cluster 1", "Region 1,=<b>North")
    edit(folder / "upest.yaml", "Cluster 1", "=<b>North")
    invoke("fit", folder)
    return folder


@pytest.fixture
def study(fitted, tmp_path, parse_once):
    return shutil.copytree(fitted, tmp_path / "study")


@pytest.fixture
def here(monkeypatch):
    """Run refits in this process, and keep them in `ran`. `before` is called ahead of each."""
    state = SimpleNamespace(ran=[], before=lambda: None)

    class InTurn(InProcess):
        def map(self, function, items, **options):
            if options:  # the chains of a whole fit
                yield from super().map(function, items, **options)
                return
            for index, item in enumerate(items):
                state.before()
                state.ran.append(item)
                yield index, function(item)

    monkeypatch.setattr(Request, "workers", lambda *_: InTurn(1))
    return state


def test_an_interrupted_holdout_resumes_and_more_repeats_add_only_the_new(study, here):
    def interrupt():
        if here.ran:
            raise KeyboardInterrupt

    here.before = interrupt
    invoke("validate", "holdout", study, "--repeats", 2, status=130)
    here.before = lambda: None
    assert "1 to run, 1 already saved" in invoke("validate", "holdout", study, "--repeats", 2)
    two = results(study, "holdout", "comparisons")

    min((study / "output/validation/holdout/refits").iterdir()).write_text('{"record"')
    output = invoke("validate", "holdout", study, "--repeats", 3)
    assert "2 to run, 1 already saved" in output
    three = results(study, "holdout", "comparisons")
    pd.testing.assert_frame_equal(three[three["refit"] != "repeat 3"].reset_index(drop=True), two)
    assert "3 of 3 refits did not converge" in output
    assert "[simulated data] [not converged]" in output
    summary = results(study, "holdout")
    assert summary["unconverged_refits"].equals(summary["refits"])
    assert "'=<b>North" in set(summary["cluster"])


def test_a_repeat_that_leaves_out_no_point_adds_nothing(study, here):
    invoke("validate", "holdout", study, "--repeats", 4, "--share", 0.015)
    assert 0 < results(study, "holdout", "comparisons")["refit"].nunique() < 4
    assert any(not any(task.args[-1].left_out.values()) for task in here.ran)


def test_saved_refits_outlast_a_new_title_but_not_other_data_priors_or_sampling(study, here):
    def runs(*more):
        here.ran.clear()
        invoke("validate", "holdout", study, "--repeats", 1, "--refits-only", *more)
        return len(here.ran)

    shutil.rmtree(study / "output")
    assert runs() == 1
    edit(study / "upest.yaml", "title: Simulated study", "title: Another")
    assert (runs(), runs("--draws", 11)) == (0, 1)
    edit(study / "upest.yaml", "title:", "priors: {iota_max: 0.9}\ntitle:")
    assert runs() == 1
    path = study / "inputs" / "intention.csv"
    pd.read_csv(path).assign(se=0.05).to_csv(path, index=False)
    assert runs() == 1


def test_candidates_are_scored_on_the_same_rows(study, here):
    output = invoke("validate", "holdout", study, "--repeats", 1, "--share", 0.5, "--candidate", "none=")
    assert [refit.settings["covariates"]["lambda_m"] for refit in (x.args[0] for x in here.ran)] == [
        ["x"],
        [],
    ]
    observed = results(study, "holdout", "comparisons").query("compared_with == 'observations'")
    own, none = (observed[observed["candidate"] == name] for name in ("study", "none"))
    assert list(own["target"]) == list(none["target"])
    assert list(own["median"]) != list(none["median"])
    assert set(results(study, "holdout", "candidates")["candidate"]) == {"none"}
    assert list(results(study, "holdout", "coefficients")["term"]) == ["lambda_m:x"]
    assert "Candidates less the study’s own model" in output


@pytest.mark.parametrize("exercise", ["holdout", "typical"])
def test_a_stale_or_missing_fit_is_refused_before_any_refit(study, here, exercise):
    edit(study / "upest.yaml", "title:", "priors: {iota_max: 0.9}\ntitle:")
    assert f"upest fit {study} --force" in invoke("validate", exercise, study, status=2)
    shutil.rmtree(study / "output")
    assert "holds no draws yet" in invoke("validate", exercise, study, status=2)
    assert not here.ran


def test_a_study_without_points_is_refused(study, here):
    for name in ("intention", "abortions"):
        path = study / "inputs" / f"{name}.csv"
        path.write_text(path.read_text().splitlines()[0] + "\n")
    assert "nothing to validate against" in invoke("validate", "holdout", study, status=2)


def test_a_lone_refit_shares_its_chains_among_the_workers_and_draws_the_same(study, tmp_path, monkeypatch):
    other, lent, fit = shutil.copytree(study, tmp_path / "other"), [], runner.Refit.fit
    monkeypatch.setattr(
        runner.Refit, "fit", lambda refit, executor: lent.append(executor) or fit(refit, executor)
    )
    invoke("validate", "holdout", study, "--repeats", 1, "--jobs", 2)
    invoke("validate", "holdout", other, "--repeats", 1)
    assert [executor.slots for executor in lent] == [2]
    pd.testing.assert_frame_equal(*(results(x, "holdout") for x in (study, other)))


def test_a_failed_refit_is_named_and_the_others_are_saved(tmp_path, here):
    def fail():
        raise UpestError("no start")

    tasks = [runner.Task("bad", "", 1, fail)]
    tasks.append(runner.Task("good", "", 2, lambda: {"record": {"converged": True, "cpu_seconds": 1}}))
    with pytest.raises(UpestError, match="bad: no start"):
        runner.run_tasks(tasks, tmp_path, Request(jobs=1), {})
    assert [task.file_in(tmp_path).exists() for task in tasks] == [False, True]


def test_until_converged_lengthens_refits_fivefold_at_most_and_draws_outrank_it(study, here):
    edit(study / "upest.yaml", "  jobs: 1", "  jobs: 1\n  until_converged: true")
    for options, draws in (((), 50), (("--draws", 10), 10)):
        invoke("validate", "recovery", study, "--studies", 1, "--countries", 2, *options)
        assert results(study, "recovery", "refits")["draws"].tolist() == [draws]


def test_recovery_counts_each_study_once(study, here):
    invoke("validate", "recovery", study, "--studies", 2, "--countries", 2, "--periods", 3)
    assert len({task.func.seed for task in here.ran}) == 2
    rows = results(study, "recovery", "comparisons").query(
        "subset == 'all_countries' and indicator == 'abortion_rate'"
    )
    coverage = 100 * rows["target"].between(rows["lower"], rows["upper"]).groupby(rows["refit"]).mean()
    found = (
        results(study, "recovery").query("subset == 'all_countries' and indicator == 'abortion_rate'").iloc[0]
    )
    assert len(rows) == 2 * 2 * 3
    assert found[["n", "within_pct", "within_se_pct"]].tolist() == pytest.approx(
        [2, coverage.mean(), coverage.sem()], rel=1e-4
    )


def test_recovery_ranks_converged_studies_and_its_controls_apart(study, here):
    edit(study / "upest.yaml", "title:", "convergence: {max_rhat: 100, min_ess: 1}\ntitle:")
    options = ("validate", "recovery", study, "--studies", 2, "--countries", 2)
    assert "give no more" in invoke(*options, "--controls", 3, status=2)
    output = " ".join(invoke(*options, "--controls", 1, "--draws", 20).split())
    assert "In 2 converged studies" in output and "wrongly fitted as a point, in 1 converged study" in output
    bins = results(study, "recovery", "calibration").fillna({"candidate": ""})
    assert bins.groupby("candidate")["n"].max().to_dict() == {"": 2, "bounds as points": 1}
    assert {"sigma_step_lambda", "World: abortion rate"} < set(bins["quantity"])
    assert results(study, "recovery")["refits"].max() == 2
    assert len(pictures(*validation_pages(open_fit(study))[0].context["validations"])) == 2

    assert "converged stud" not in invoke(*options)  # ten draws are too few


def test_a_named_country_is_left_out_alone(study, here):
    name = open_fit(study).tables.abortions.query("treatment == 'point'")["iso3"].iloc[0]
    assert "--folds" in invoke("validate", *FOLDS, study, "--country", name, status=2)
    assert "Each chosen country (1 in all)" in invoke("validate", "countries", study, "--country", name)
    [(_, inputs, split)] = (task.args for task in here.ran)
    for table in ("intention", "abortions"):
        rows = getattr(inputs, table)
        assert set(split.left_out[table]) == set(rows.loc[rows["iso3"] == name, "id"])
    assert set(results(study, "countries", "comparisons")["area"]) == {name}


def test_a_forecast_is_fitted_to_earlier_rows_and_scored_on_later_ones(study, here, monkeypatch):
    assert "--until 2014" in invoke("validate", "forecast", study, status=2)
    assert "choose a year from" in invoke("validate", "forecast", study, "--until", 2009, status=2)
    output = invoke("validate", "forecast", study, "--until", 2004, "--until", 2002)
    assert "taken as known" in " ".join(output.split()) and "All: carried forward" in output
    rows = api.check(study).inputs.abortions
    assert here.ran[1].args[-1].left_out["abortions"] == sorted(rows.loc[rows["year_end"] > 2004, "id"])

    found = results(study, "forecast", "comparisons")
    assert found.groupby("until")["periods_ahead"].agg(set).to_dict() == {
        "2002": {0, 1}, "2004": {1}, "All": {0, 1},
    }  # fmt: skip
    counts = found.query("until == '2004' and indicator == 'abortion_rate'").set_index("id").sort_index()
    model, carried = (counts[counts["candidate"] == name] for name in ("model", "carried forward"))
    assert model["target"].equals(carried["target"]) and not model["median"].equals(carried["median"])
    assert (rows.set_index("row").loc[model.index, "year_start"] > 2004).all()

    monkeypatch.setattr("upest.pipeline.validate.results.FEWEST", 1)
    assert open_fit(study).provenance.coverage == ()  # nothing is said of unconverged refits
    edit(study / "upest.yaml", "title:", "convergence: {max_rhat: 100, min_ess: 1}\ntitle:")
    invoke("validate", "forecast", study, "--until", 2004, "--draws", 20)
    row = results(study, "forecast").query("cluster == 'All' and candidate == 'model'").iloc[0]
    fit = open_fit(study)
    check = fit.provenance.coverage[0]
    assert (check.table, check.share) == ("abortions", pytest.approx(row["within_pct"] / 100))
    assert with_coverage(replace(fit, run={"posterior_key": "other"})).provenance.coverage == ()


def test_a_forecast_of_made_up_rows_is_marked_as_simulated(study, here):
    edit(study / "upest.yaml", "simulated: true", "simulated: false")
    path = study / "inputs" / "abortions.csv"
    pd.read_csv(path).assign(source="Made up").to_csv(path, index=False)
    assert "[simulated data]" in invoke("validate", "forecast", study, "--until", 2004)


def test_the_page_shows_current_results_and_only_names_others(study, here, tmp_path):
    def page():
        (extra,) = validation_pages(fit := open_fit(study))
        context = extra.context | {"results": SimpleNamespace(fit=fit)}
        render_page(extra.template, tmp_path / "page.html", title=extra.title, **context)
        return (tmp_path / "page.html").read_text()

    assert validation_pages(open_fit(study)) == []
    invoke("validate", "typical", study)
    invoke("validate", "recovery", study, "--studies", 1, "--countries", 1)
    assert "=&lt;b&gt;North" in page()
    assert "1 of 1 refits did not converge" in page()

    edit(study / "upest.yaml", "title:", "leave_out: [intention]\ntitle:")
    invoke("fit", study, "--force")
    assert "=&lt;b&gt;North" not in page()
    assert "<code>upest validate typical</code> again" in page()
    assert "against the truth" in page()  # recovery does not depend on the study's data


def test_a_cluster_that_loses_a_worker_gives_the_local_result(study, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    invoke("validate", *FOLDS, study)
    local = results(study, "countries", "comparisons")
    assert set(local["refit"]) == {"fold 1", "fold 2"}
    shutil.rmtree(study / "output" / "validation")

    events = ClusterExecutor.events

    def kill_then_listen(executor, timeout):
        if doomed.poll() is None:
            wait_until(psutil.Process(doomed.pid).children)  # it has begun a refit
            doomed.kill()
            doomed.wait()
        return events(executor, timeout)

    monkeypatch.setattr(ClusterExecutor, "events", kill_then_listen)
    with (
        server(tmp_path) as (_, address),
        server(tmp_path, address),
        server(tmp_path, address) as (doomed, _),
    ):
        assert "A worker was lost" in invoke("validate", *FOLDS, study, "--scheduler", address)
    pd.testing.assert_frame_equal(results(study, "countries", "comparisons"), local, check_exact=True)
