from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.fake_fit import fake_fit
from support.tiny_fit import tiny_fit

from upest.pipeline.run.stages import save_summary
from upest.pipeline.summarise.estimates import coefficients
from upest.pipeline.summarise.indicators import INDICATORS, indicator_draws
from upest.pipeline.summarise.summary import read_summary, summarise
from upest.pipeline.support.errors import UpestError


def rows(fit, **settings):
    fit = replace(fit, settings=fit.settings | settings)
    return summarise(fit).estimates.set_index(["area", "period", "indicator"]).sort_index()


def test_every_indicator_matches_a_calculation_on_paper():
    intended_births, unintended_births = 82 / 1.2, (108 - 1.1 * 46.5) / 1.2
    births = intended_births + unintended_births
    miscarriages = 0.2 * births + 0.1 * 46.5
    counts = {
        "pregnancies": 190, "unintended_pregnancies": 108, "abortions": 46.5, "births": births,
        "unintended_births": unintended_births, "miscarriages": miscarriages,
    }  # fmt: skip
    others = {
        "pregnancy_rate": 190, "unintended_pregnancy_rate": 108, "intended_pregnancy_rate": 82,
        "abortion_rate": 46.5, "birth_rate": births, "unintended_birth_rate": unintended_births,
        "intended_birth_rate": intended_births, "miscarriage_rate": miscarriages,
        "pct_pregnancies_unintended": 108 / 1.9, "pct_pregnancies_intended": 82 / 1.9,
        "pct_pregnancies_aborted": 46.5 / 1.9, "pct_unintended_aborted": 46.5 / 1.08,
        "pct_births_unintended": 100 * unintended_births / births,
        "pct_births_intended": 100 * intended_births / births,
        "pct_pregnancies_miscarried": miscarriages / 1.9,
    }  # fmt: skip
    medians = rows(tiny_fit())["median"]
    for area, size in {"AAA": 1, "AAB": 3, "world": 4}.items():
        expected = others | {name: size * count for name, count in counts.items()}
        assert medians[area, "2005-2009"].to_dict() == pytest.approx(expected)


def test_losses_come_from_the_settings():
    fit = tiny_fit(settings={"assumptions": {"losses_per_birth": 0.25, "losses_per_abortion": 0.0}})
    assert rows(fit)["median"]["AAA", "2000-2004", "births"] == pytest.approx((190 - 46.5) / 1.25)


def test_aggregates_are_summed_within_each_draw():
    swing = np.array([-0.3, -0.1, 0.1, 0.3])
    scale = np.stack([1 + 3 * swing, 1 - swing], axis=-1)[None, :, :, None]  # the two countries cancel
    table = rows(tiny_fit(scale))
    assert table.loc[("AAA", "2000-2004", "abortions"), "upper"] > 80
    world = table.loc[("world", "2000-2004", "abortions")]
    assert [world["lower"], world["upper"]] == pytest.approx([186, 186])


def test_aggregate_rates_weight_countries_by_their_women():
    medians = rows(tiny_fit(np.array([[2.0], [1.0]])))["median"]
    assert medians["world", "2000-2004", "abortion_rate"] == pytest.approx(46.5 * (2 + 3) / 4)


def test_counts_are_a_year_even_in_a_short_last_period():
    fit = tiny_fit(end=2006)
    population = fit.tables.population
    population.loc[population["year"] == 2006, ["married_women", "unmarried_women"]] *= 2
    medians = rows(fit)["median"]
    assert medians["AAA", "2005-2006", "abortions"] == pytest.approx(46.5 * 1.5)
    assert medians["AAA", "2005-2006", "abortion_rate"] == pytest.approx(46.5)


def test_a_blank_cell_is_in_no_group_and_a_grouping_cannot_pose_as_the_hierarchy():
    fit = tiny_fit(sizes=(1, 3, 5))
    fit.tables.countries["group_region"] = "Everywhere"
    table = summarise(fit).estimates.query("indicator == 'pregnancies' and period == '2000-2004'")
    sizes = {(row.area_type, row.area): round(row.median / 190) for row in table.itertuples()}
    assert sizes == {
        ("country", "AAA"): 1, ("country", "AAB"): 3, ("country", "AAC"): 5,
        ("region", "Region 1"): 4, ("region", "Region 2"): 5, ("cluster", "Cluster 1"): 9,
        ("sdg", "North"): 6, ("sdg", "South"): 3, ("income", "High"): 1, ("income", "Low"): 3,
        ("group_region", "Everywhere"): 9, ("world", "world"): 9,
    }  # fmt: skip


def test_intervals_are_quantiles_of_the_labelled_draws():
    fit = fake_fit(draws=50)
    draws = indicator_draws(fit, ["abortion_rate"], "sdg", ["South", "North"])["abortion_rate"]
    assert draws.dims == ("chain", "draw", "area", "period")
    row = rows(fit, interval=0.95).loc[("North", "2000-2004", "abortion_rate")]
    expected = np.quantile(draws.sel(area="North", period="2000-2004"), [0.025, 0.5, 0.975])
    assert [row["lower"], row["median"], row["upper"]] == pytest.approx(expected)


def test_events_by_group():
    fit = tiny_fit()
    [events] = fit.model.events(fit, ["AAB"])
    assert events.births.shape == (7, len(fit.periods), *(fit.posterior.sizes[d] for d in ("chain", "draw")))
    assert events.pregnancies[:, 0, 0, 0] / 3 == pytest.approx([60, 36, 30, 12, 22, 20, 10])
    assert events.abortions[:, 0, 0, 0] / 3 == pytest.approx([0, 18, 15, 6, 0, 5, 2.5])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((["rate"],), "no indicator"), ((["births"], "zone"), "sdg"), ((["births"], "country", ["X"]), "AAA")],
)
def test_unknown_names_are_refused_with_the_choices(arguments, message):
    with pytest.raises(UpestError, match=message):
        indicator_draws(tiny_fit(), *arguments)


def test_artifacts_round_trip_and_simulated_ones_are_marked(tmp_path):
    fit = fake_fit(2, draws=30, terms=["lambda_m:gdp"])
    fit.tables.countries["name"] = ["=1+1", "NA"]
    summary = summarise(fit)
    save_summary(summary, tmp_path)
    header, first = (tmp_path / "estimates.csv").read_text().splitlines()[:2]
    released = "area,name,area_type,period,indicator,median,lower,upper,rhat,ess,simulated"
    added = "last_abortion_data,last_intention_data,converged,stale"
    assert header == f"{released},ess_tail,evidence,projected,{added}"
    assert first.startswith("AAA,'=1+1,country,1990-1994,") and first.split(",")[10] == "yes"
    again = read_summary(tmp_path)
    for read, made in ((again.estimates, summary.estimates), (again.coefficients, summary.coefficients)):
        pd.testing.assert_frame_equal(read, made)
    assert again.diagnostics == summary.diagnostics
    assert set(again.estimates["indicator"]) == set(INDICATORS)

    save_summary(summarise(fake_fit(1, draws=5, settings={"simulated": False})), tmp_path)
    assert "simulated" not in read_summary(tmp_path).estimates
    assert not (tmp_path / "coefficients.csv").exists()


def test_coefficients_recover_the_distribution_drawn_from():
    fit = fake_fit(1, draws=4000, terms=["lambda_m:gdp"], settings={"interval": 0.95})
    [row] = coefficients(fit).to_dict("records")
    assert (row["acts_on"], row["covariate"], row["probability_positive"]) == ("lambda_m", "gdp", 1)
    assert [row["lower"], row["median"], row["upper"]] == pytest.approx([0.304, 0.5, 0.696], abs=0.01)
    assert coefficients(tiny_fit()).empty
