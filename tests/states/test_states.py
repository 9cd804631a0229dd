"""`upest states` against direct Monte Carlo from the appendix's equations."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

from upest.cli.main import upest
from upest.pipeline.companions.states.estimates import AbortionShare, estimate_states, sample_shares
from upest.pipeline.companions.states.inputs import StateInputs, read_states

HEADER = "state,births,abortions,women,births_unintended,births_unintended_se\n"
NATIONAL = ["--abortions-unintended", "98%", "--abortions-unintended-se", "0.01"]


def within_0_and_1(mean, sd):
    return stats.truncnorm(-mean / sd, (1 - mean) / sd, mean, sd)


def states_table(count):
    rng = np.random.default_rng(3)
    return pd.DataFrame(
        {
            "state": [f"S{index}" for index in range(count)],
            "name": "",
            "births": rng.uniform(100, 4000, count),
            "abortions": rng.uniform(100, 4000, count),
            "women": 1e5,
            "births_unintended": np.linspace(0.02, 0.99, count),  # both truncations bite
            "births_unintended_se": rng.uniform(0.02, 0.1, count),
        }
    )


def as_read(states):
    rows = states.assign(
        id=states["state"], name=states["state"], year=0, national=False, survey=states.index
    )
    return StateInputs(rows.assign(national_women=np.nan), "", [])


def run(folder, rows, *options):
    (folder / "in.csv").write_text(HEADER + rows, encoding="utf-8")
    return CliRunner().invoke(
        upest, ["states", str(folder / "in.csv"), "--out", str(folder / "out"), *options]
    )


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["jags", "scipy"])
def test_estimates_match_direct_monte_carlo(monkeypatch, engine):
    if engine == "scipy":
        monkeypatch.setitem(sys.modules, "pyjags", None)
    states, size, rng = states_table(6), 100_000, np.random.default_rng(5)
    summary = estimate_states(as_read(states), AbortionShare(0.96, 0.04), draws=20_000)
    estimates = summary.estimates.set_index(["area", "indicator"])[["lower", "median", "upper"]]
    national = within_0_and_1(0.96, 0.04).rvs(size, random_state=rng)
    of_abortions = rng.normal(national, 0.1)
    while (outside := (of_abortions < 0) | (of_abortions > 1)).any():
        of_abortions[outside] = rng.normal(national[outside], 0.1)
    for state in states.itertuples():
        of_births = within_0_and_1(state.births_unintended, state.births_unintended_se).rvs(
            size, random_state=rng
        )
        unintended = 1.2 * state.births * of_births + 1.1 * state.abortions * of_abortions
        for indicator, draws in {
            "unintended_pregnancy_rate": 1000 * unintended / state.women,
            "pct_pregnancies_unintended": 100 * unintended / (1.2 * state.births + 1.1 * state.abortions),
        }.items():
            expected = np.quantile(draws, [0.025, 0.5, 0.975])
            assert estimates.loc[state.state, indicator].to_numpy() == pytest.approx(
                expected, abs=0.08 * draws.std()
            )
    assert (summary.diagnostics["converged"], summary.diagnostics["engine"]) == (True, engine)


@pytest.mark.slow
def test_the_national_share_keeps_its_prior_among_51_states():
    """The listing's repeated prior would narrow it, and its unnormalised truncations would drag it down."""
    draws = sample_shares(states_table(51), AbortionShare(0.96, 0.04), 2000, 1).draws
    assert stats.kstest(draws["national_share"].ravel(), within_0_and_1(0.96, 0.04).cdf).pvalue > 0.001
    assert (
        np.corrcoef(draws["abortion_share_s"].mean(-1).ravel(), draws["national_share"].ravel())[0, 1] > 0.7
    )


@pytest.mark.slow
def test_one_state_repeats_with_its_seed():
    first, again, other = (
        estimate_states(as_read(states_table(1)), AbortionShare(0.9, 0.02), draws=200, seed=seed).estimates
        for seed in (1, 1, 2)
    )
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.slow
def test_the_command_writes_the_usual_columns_and_keeps_names_as_text(tmp_path):
    rows = "NA,1000,0,50000,50%,0.01\n=<b>$x$,0,0,900,0.7,0.05\n"
    result = run(tmp_path, rows, *NATIONAL, "--period", "2014", "--draws", "500")
    assert result.exit_code == 0, result.output
    estimates = pd.read_csv(tmp_path / "out/estimates.csv", keep_default_na=False, na_values=[""])
    assert ",".join(estimates) == "area,name,area_type,period,indicator,median,lower,upper,rhat,ess,ess_tail"
    assert estimates["area"].tolist() == ["NA"] * 3 + ["'=<b>$x$"] * 3
    assert estimates["median"].tolist() == pytest.approx([12, 50, 600, 0, np.nan, 0], rel=0.01, nan_ok=True)
    assert estimates["upper"][1] == pytest.approx(50 + 1.96, abs=0.25)
    assert json.loads((tmp_path / "out/diagnostics.json").read_text())["converged"]
    assert "<b>$x" not in (tmp_path / "out/index.html").read_text(encoding="utf-8")
    assert (tmp_path / "out/ranked.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_example_is_marked_and_too_few_draws_are_too(tmp_path):
    result = CliRunner().invoke(upest, ["states", "--example", "--draws", "20", "--out", str(tmp_path)])
    assert "[simulated data]" in result.stdout
    assert "raise --draws" in result.stderr
    assert (pd.read_csv(tmp_path / "estimates.csv")["simulated"] == "yes").all()
    assert "SIMULATED DATA · NOT CONVERGED" in (tmp_path / "ranked.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("A,10,5,900,75,0.05\n", NATIONAL, "write 75% or 0.75"),
        ("A,10,5,900,75%,3.1\n", NATIONAL, "write 3.1% or 0.031"),
        ("A,10,5,900,0.75,0\n", NATIONAL, "claims no error"),
        ("A,10,,900,0.75,0.05\n", NATIONAL, "row 2, abortions: is blank"),
        ("A,1000,500,90,0.75,0.05\n", NATIONAL, "looks like thousands"),
        ("A,10,5,900,0.75,0.05\na,10,5,900,0.75,0.05\n", NATIONAL, "give each state one row"),
        ("Total,10,5,900,0.75,0.05\n", NATIONAL, "has a total and no states"),
        ("A,10,5,900,0.75,0.05\n", [], "give --abortions-unintended"),
        ("A,10,5,900,0.75,0.05\n", [*NATIONAL, "--spread", "1e-200"], "--spread is 1e-200"),
        ("A,10,5,900,0.75,0.05\n", [*NATIONAL, "--abortions-unintended", "98"], "should be a share"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, rows, options, message):
    result = run(tmp_path, rows, *options)
    assert result.exit_code == 2
    assert message in result.stderr
    assert not (tmp_path / "out").exists()


def test_a_studys_results_are_never_overwritten(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/manifest.json").write_text("{}")
    result = run(tmp_path, "A,10,5,900,0.75,0.05\n", *NATIONAL)
    assert result.exit_code == 2
    assert "holds a study's results" in result.stderr


def test_a_warning_about_the_table_reaches_the_user(tmp_path, caplog):
    caplog.set_level("INFO", "upest")
    path = tmp_path / "in.csv"
    path.write_text(f"{HEADER.strip()},note\nAA,100,50,9000,0.4,0.02,first printed in thousands\n")
    read_states(path)
    assert "row 2: 'first printed in thousands' speaks of a scale" in caplog.text
