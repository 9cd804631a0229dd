"""The commands, on real study folders whose draws are made up."""

from dataclasses import replace

import pandas as pd
import pytest
from click.testing import CliRunner
from support.fake_fit import fake_fit
from support.tiny_fit import stand_in, tiny_fit

from upest.cli.main import upest
from upest.pipeline.support.files import write_csv
from upest.pipeline.voice.caveats import CATALOGUE, worded

pytestmark = pytest.mark.slow


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Return a function that saves a fit as a study, and gives its name."""
    fits = {}
    monkeypatch.chdir(tmp_path)
    stand_in(monkeypatch, fits)

    def save(fit, name="a", abortions="AAA,2001,official,40\n"):
        fits[name] = fit
        for folder in (tmp_path / name / "inputs", tmp_path / name / "output/draws/made_from/inputs"):
            write_csv(folder / "countries.csv", fit.tables.countries)
            write_csv(folder / "population.csv", fit.tables.population.assign(births=100))
            (folder / "abortions.csv").write_text("iso3,year_start,method,count\n" + abortions)
        return name

    return save


def run(line, status=0):
    result = CliRunner().invoke(upest, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def words(result):
    return " ".join(result.stdout.split())


def test_show_prints_estimates_and_data_and_says_when_there_are_none(study):
    study(tiny_fit())
    shown = words(run("show aland a --full"))
    assert "Aland (AAA)" in shown and "2005-2009 108.0 (108.0-108.0) 46.5 (46.5-46.5) 43.1" in shown
    assert "Intention data: 4 used, 1 excluded" in shown and "≥ 17.5%" in shown
    assert "Intention data" not in words(run("show aland a"))
    assert "no usable abortion data" in words(run("show AAB a"))


def test_query_writes_a_table_that_says_what_it_is(study):
    study(tiny_fit([1.0, 1.5]))
    result = run("query a -i abortions --change 2000 2009 --interval 95% --kind hdi --out answer.csv")
    assert "World 186 279 +93 (+93 to +93) +50.0 (+50.0 to +50.0) over 99%" in words(result)
    [row] = pd.read_csv("answer.csv").to_dict("records")
    expected = {"median": 93, "interval": 0.95, "interval_kind": "hdi", "converged": "no", "simulated": "yes"}
    assert expected.items() <= row.items()


def test_scenario_states_its_limits(study):
    study(tiny_fit())
    shown = words(run("scenario a --unmet-met 50% --marital married -a AAA --out averted.csv"))
    assert "Aland 2005-2009 108 96 12" in shown
    assert "held fixed" in shown and "not a causal estimate" in shown
    assert "not a causal estimate" in pd.read_csv("averted.csv")["note"][0]


def test_the_need_for_a_modern_method_is_that_of_non_users_and_traditional_users(study):
    study(tiny_fit())
    # Married: 120 x (0.3 - 0.1) and 60 x (0.2 - 0.1). Unmarried: (60 + 20) x (0.25 - 0.1).
    assert "Aland 2005-2009 108 66 42" in words(run("scenario a --need-met 1 -a AAA"))
    assert "leaves out traditional users" in words(run("scenario a --unmet-met 1"))


def test_compare_reads_the_inputs_that_were_fitted(study, tmp_path):
    study(tiny_fit())
    study(tiny_fit([[1.0], [2.0]]), "b", "AAB,2003,survey,90\nAland,2001,official,45\n")
    (tmp_path / "b/inputs/abortions.csv").unlink()
    shown = words(run("compare a b -i abortion_rate --rows-out rows.csv"))
    assert "Rows of abortions: 1 added, 1 changed" in shown
    assert "Borovia 2000-2004 46.5 (46.5-46.5) 93.0 (93.0-93.0) +46 +100 *" in shown
    assert pd.read_csv("rows.csv").query("change == 'changed'")["column"].tolist() == ["count"]


@pytest.mark.parametrize("line", ["show AAA a", "query a", "scenario a --unmet-met 1", "compare a a"])
def test_every_answer_repeats_the_warnings(study, line):
    study(tiny_fit(stale=True))
    result = run(line)
    for code in ("simulated", "stale", "unconverged"):
        assert (
            f"[{CATALOGUE[code].heading.lower()}]" in result.stdout and CATALOGUE[code].text in result.stderr
        )


@pytest.mark.parametrize("line", ["show AAA a", "query a", "scenario a --unmet-met 1", "compare a a"])
def test_every_answer_says_when_its_cluster_has_no_abortion_point(study, line):
    fit = tiny_fit()
    study(
        replace(fit, tables=replace(fit.tables, abortions=fit.tables.abortions.query("treatment != 'point'")))
    )
    assert worded("no_points", clusters="Cluster 1").text in run(line).stderr


def test_a_sound_fit_gets_no_warning(study):
    fit = fake_fit(2, start=2000, end=2009, settings={"simulated": False})
    study(replace(tiny_fit(), posterior=fit.posterior, settings=fit.settings))
    result = run("query a")
    assert "Warning" not in result.stderr and "[" not in result.stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("show Borovvia a", "did you mean AAB"),
        ("query a --interval 95", "0.95 or 95%"),
        ("query a --change 2000 2005 --period 2000", "leave out --period"),
        ("query a --area-type zone", "sdg, income"),
        ("query a --out a/inputs/countries.csv", "among the inputs"),
        ("query a --out a/output/estimates.csv", "the fit's own files"),
        ("query a --out answer.xlsx", "ends in .csv"),
        ("scenario a", "say what changes"),
        ("scenario a --unmet-met nan", "0.5 or 50%"),
        ("compare a missing", "not a study"),
    ],
)
def test_a_bad_call_exits_2_with_a_remedy(study, line, message):
    study(tiny_fit())
    assert message in run(line, status=2).stderr
