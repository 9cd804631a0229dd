"""`upest burden --example` against Tables 15.16-15.19."""

import pandas as pd
import pytest
from click.testing import CliRunner
from support.burden import gap, published

from upest.cli.main import upest
from upest.pipeline.companions.burden.inputs import read_risks
from upest.pipeline.companions.burden.results import from_risks
from upest.pipeline.support.files import bundled


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("burden")
    result = CliRunner().invoke(upest, ["burden", "--example", "--out", str(folder)])
    assert result.exit_code == 0, result.output
    return folder


@pytest.fixture
def results(out):
    return pd.read_csv(out / "attributable.csv")


@pytest.fixture
def risks():
    return read_risks(bundled("burden", "subregions.csv"))


def test_the_inputs_are_tables_12_to_15(results):
    assert results[["subregion", "age"]].equals(published(12)[["subregion", "age"]])
    for number, prefix in ((12, ""), (13, "counterfactual_"), (14, "unwanted_birth_"), (15, "abortion_")):
        printed = published(number).iloc[:, 2:].add_prefix(prefix)
        assert gap(results[printed.columns], printed) < 1e-9
    assert gap(results["births_unwanted_pct"], published(18)["births_unwanted_pct"]) < 1e-9


def test_abortion_fractions_are_table_16_but_for_one_cell(results):
    odd = (results["subregion"] == "WPR-A") & (results["age"] == "15-29")
    computed, printed = results["abortion_af_pct"], published(16)["attributable_fraction_pct"]
    assert gap(computed[~odd], printed[~odd]) < 1.125
    assert computed[odd].item() == pytest.approx(70.9, abs=0.05)  # printed as 68


def test_unwanted_birth_fractions_are_table_18(results):
    printed = published(18)
    assert gap(results["unwanted_birth_af_pct"], printed["af_unwanted_births_pct"]) <= 1.02
    # 0.55 holds from the printed fraction of unwanted births; ours brings its own gap.
    slack = 0.55 + 1.02 * printed["births_unwanted_pct"].clip(lower=0) / 100
    assert ((results["obstetric_af_pct"] - printed["af_all_births_pct"]).abs() <= slack).all()
    share = results["obstetric_af_pct"] / results["unwanted_birth_af_pct"]
    assert gap(share * printed["af_unwanted_births_pct"], printed["af_all_births_pct"]) < 0.555


@pytest.mark.parametrize(("number", "cause"), [(17, "abortion"), (19, "obstetric")])
def test_deaths_and_dalys_are_tables_17_and_19(out, results, number, cause):
    """The totals were recovered from these tables, so this tests the fractions and the arithmetic."""
    printed, totals = published(number), pd.read_csv(out / "totals.csv")[:2]
    usual = (results["subregion"] != "WPR-A") | (results["age"] != "15-29")
    for measure in ("deaths", "dalys"):
        expected = printed[measure][:28][usual].tolist()
        assert results[f"{cause}_{measure}"][usual].tolist() == pytest.approx(expected, rel=0.015, abs=0.5)
        assert totals[f"{cause}_{measure}"].tolist() == pytest.approx(
            printed[measure][28:].tolist(), rel=0.004
        )
    assert gap(totals[f"{cause}_af_pct"], printed["attributable_fraction_pct"][28:]) <= 0.4


def test_the_recovered_totals_are_near_the_world_figures_in_the_text(risks):
    assert risks.filter(like="total_").sum().tolist() == pytest.approx([57e3, 4.9e6, 415e3, 25e6], rel=0.025)


def test_the_rate_is_per_million_women(out):
    rate = pd.read_csv(out / "totals.csv").set_index("age").loc["30-44", "dalys_per_million_women"]
    assert rate == pytest.approx(1247 + 5335, rel=0.005)


def test_results_follow_the_relative_risks(risks):
    """With no excess risk now or after the shift, nothing is attributable."""
    risks[list(risks.filter(like="_rr_"))] = 1.0
    assert (
        from_risks(risks).tables["attributable"]["abortion_af_pct"].abs().max() < 0.25
    )  # shares are rounded


def test_the_page_says_that_the_totals_are_recovered(out):
    assert "recovered" in (out / "index.html").read_text(encoding="utf-8")
