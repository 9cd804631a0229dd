import re

import numpy as np
import pytest
from support.fake_fit import fake_fit

from upest.cli.fit import print_summary
from upest.pipeline.core.fit import HEADLINE
from upest.pipeline.summarise.diagnostics import convergence, in_words
from upest.pipeline.summarise.summary import summarise, write_summary
from upest.pipeline.voice.language import ENGLISH, MISSING

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def small(**options):
    return fake_fit(2, **{"start": 2000, "end": 2009} | options)


def test_independent_draws_converge_and_the_quick_check_agrees_with_the_full_one():
    fit = small()
    summary, quick = summarise(fit), convergence(fit)
    assert quick["converged"] and quick["longer"] == 1 and summary.diagnostics["advice"] == ""
    assert quick.items() <= summary.diagnostics.items()
    headline = summary.estimates[summary.estimates["indicator"].isin(HEADLINE)]
    assert (quick["max_rhat"], quick["min_ess"]) == (headline["rhat"].max(), headline["ess"].min())
    countries = headline.loc[headline["area_type"] == "country", "ess"]
    assert [quick["p5_ess"], quick["median_ess"]] == pytest.approx(np.percentile(countries, [5, 50]))


@pytest.mark.parametrize("limit", [{"min_ess": 390}, {"max_rhat": 1.0}])
def test_either_threshold_in_the_settings_can_fail_a_fit(limit):
    assert convergence(small(settings={"convergence": limit}))["fault"] == "mixing"


def test_one_country_whose_chains_disagree_fails_the_fit_and_heads_the_list():
    fit = fake_fit()
    fit.posterior["alpha"].values[1, :, 2, 3] *= 0.3
    judged = convergence(fit)
    assert not judged["converged"]
    assert (judged["worst"][0]["name"], judged["worst"][0]["period"]) == ("Calmera", "2005-2009")


def test_a_tail_that_is_visited_in_one_spell_fails_a_fit_whose_bulk_mixes():
    fit = small(draws=1000, settings={"convergence": {"max_rhat": 2, "min_ess": 100}})
    alpha = fit.posterior["alpha"].values
    alpha[:, 475:525] *= 0.2
    judged = convergence(fit)
    assert judged["min_ess_tail"] < 100 < judged["min_ess"] and judged["fault"] == "mixing"


def constant(fit):
    for name in ("omega", "alpha"):
        fit.posterior[name].values[:] = fit.posterior[name].values[0, 0]


def one_chain_stuck(fit):
    fit.posterior["alpha"].values[1, :, 0] = 0.4


def no_abortions(fit):
    fit.posterior["alpha"].values[:] = 0


def not_a_number(fit):
    fit.posterior["omega"].values[0, 3, 0, 0, 1] = np.nan


@pytest.mark.parametrize(
    ("options", "damage", "fault"),
    [
        ({"chains": 1, "draws": 1000}, None, "one_chain"),
        ({"draws": 1}, None, "few_draws"),
        ({"draws": 3}, None, "few_draws"),
        ({"chains": 100, "draws": 6, "settings": {"convergence": {"max_rhat": 2}}}, None, "few_draws"),
        ({}, constant, "stuck"),
        ({}, one_chain_stuck, "stuck"),
        ({}, no_abortions, "stuck"),
        ({}, not_a_number, "stuck"),
    ],
)
def test_degenerate_draws_never_converge_or_reach_the_files(options, damage, fault, tmp_path, capsys):
    fit = small(**options)
    if damage:
        damage(fit)
    summary = summarise(fit)
    assert (summary.diagnostics["converged"], summary.diagnostics["fault"]) == (False, fault)
    write_summary(summary, tmp_path)
    print_summary(summary.estimates, summary.diagnostics)
    printed = capsys.readouterr()
    assert "[not converged]" in printed.out and "Do not publish" in printed.err
    for text in (*printed, *(file.read_text() for file in tmp_path.iterdir())):
        assert not re.search(r"\b(nan|inf|infinity|none)\b", text, re.IGNORECASE)


def test_a_country_where_no_pregnancy_can_be_unintended_is_blank_but_blocks_nothing():
    fit = small()
    population = fit.tables.population
    shares = [column for column in population if column.endswith(("_modern", "_traditional", "_unmet"))]
    population.loc[population["iso3"] == "AAA", shares] = 0.0
    summary = summarise(fit)
    medians = summary.estimates.query("area == 'AAA' and period == '2000-2004'").set_index("indicator")[
        "median"
    ]
    assert medians["abortion_rate"] == 0 and np.isnan(medians["pct_unintended_aborted"])
    assert summary.diagnostics["converged"]


def test_a_slow_chain_is_told_about_how_long_it_really_needs():
    def run(draws):
        return convergence(small(draws=round(draws), autocorrelation=0.8))

    advised = 200 * run(200)["longer"]
    assert run(advised)["converged"]
    assert not run(advised / 5)["converged"]


def test_advice_for_jags_gives_the_time_without_the_warm_up_and_the_commands():
    fit = small(apart=3, run={"warmup": 1000, "thin": 5, "seconds": 1200})
    advice = in_words(fit, convergence(fit) | {"longer": 4.0})["advice"]
    # 2,000 iterations took 20 minutes, and 600 more draws are 3,000 iterations.
    for part in ("about 30 minutes more", "`upest fit --resume --draws 800`", "--until-converged"):
        assert part in advice
    assert "overstate ESS" in advice and "--engine nuts" in advice


@pytest.mark.parametrize(("count", "warned"), [(4, False), (5, True)])
def test_divergences_are_a_share_of_all_transitions(count, warned, capsys):
    summary = summarise(small(engine="nuts", run={"divergences": count, "thin": 2}))
    assert summary.diagnostics["divergent_share"] == count / 800
    assert ("diverged" in summary.diagnostics["verdict"]) == warned
    print_summary(summary.estimates, summary.diagnostics)
    printed = capsys.readouterr()
    assert ("target_accept" in printed.err) == warned
    assert f"{count / 800:.2%}" in printed.out


@pytest.mark.parametrize(
    ("value", "kind", "text"),
    [
        (0.123, "rate", "0.12"),
        (39.26, "rate", "39"),
        (-5, "rate", "−5.0"),
        (73_349_000, "count", "73,300,000"),
        (np.nan, "rate", MISSING),
    ],
)
def test_figures_are_rounded_for_reading(value, kind, text):
    assert ENGLISH.figures([value], kind) == [text]
