"""An observation must be drawn in the unit of the band that it is drawn on."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.fake_fit import fake_fit

from upest.pipeline.report.diagnostics import rank_counts
from upest.pipeline.report.results import country_draws, outcome_rates
from upest.pipeline.report.style import embed_figure, plot_style
from upest.pipeline.report.trends import Trend, TrendPanel
from upest.pipeline.voice.observations import QUANTITIES, SOURCES, observations_by_country

FIT = fake_fit(countries=1, draws=4)


def observed(table, **changes):
    """The one observation of a country with 600 married and 400 unmarried women in 2000, then twice that."""
    population = pd.DataFrame(
        {"iso3": "AAA", "year": [2000, 2001], "married_women": [600, 1200], "unmarried_women": [400, 800]}
    )
    rows = {name: getattr(FIT.tables, name)[:0] for name in ("intention", "abortions")}
    rows[table] = getattr(FIT.tables, table)[:1].assign(**{"year_start": 2000, "year_end": 2000} | changes)
    (observation,) = observations_by_country(replace(FIT.tables, population=population, **rows))["AAA"]
    return observation


@pytest.mark.parametrize(
    ("table", "row", "quantity", "ends", "text"),
    [
        ("abortions", {"value": 30}, "abortion_rate", (30, 30), "30"),
        ("abortions", {"value": 30, "year_end": 2001}, "abortion_rate", (20, 20), "30"),
        (
            "abortions",
            {"value": 30, "measure": "abortions_among_married"},
            "married_abortion_rate",
            (50, 50),
            "30",
        ),
        ("abortions", {"value": 0.7, "measure": "married_share"}, "married_share", (70, 70), "70.0%"),
        ("abortions", {"treatment": "maximum", "upper": 9}, "abortion_rate", (9, 9), "≤ 9"),
        (
            "intention",
            {"treatment": "range", "lower": 0.1, "upper": 0.3},
            "pct_births_unintended",
            (10, 30),
            "10.0%–30.0%",
        ),
        (
            "intention",
            {"treatment": "minimum", "lower": 0.4, "unit": "pregnancies"},
            "pct_pregnancies_unintended",
            (40, 40),
            "≥ 40.0%",
        ),
        (
            "intention",
            {"measure": "married_among_unintended"},
            "married_among_unintended_births",
            (25, 25),
            "25.0%",
        ),
    ],
)
def test_a_row_is_marked_on_its_own_quantity(table, row, quantity, ends, text):
    observation = observed(table, **row)
    assert (observation.quantity, observation.value()) == (quantity, text)
    assert quantity in QUANTITIES
    assert (observation.mark.low, observation.mark.high) == pytest.approx(ends)


def test_biased_rows_say_so_and_excluded_rows_are_not_drawn():
    assert "too low" in SOURCES[observed("abortions", method="survey", biased=True).mark.source]
    assert "too low" in SOURCES[observed("intention", recall_years=5).mark.source]
    assert "too low" not in SOURCES[observed("abortions", method="survey").mark.source]
    assert observed("abortions", treatment="excluded").mark is None


def test_marital_bands_and_outcomes_match_the_models_equations():
    women = FIT.women.sel(country="AAA", year=slice(1990, 1994)).mean("year")
    draw = FIT.posterior.isel(chain=0, draw=0, country=0, period=0)
    m_nn, *married, u_nn, u_unmod, u_mod = (women * draw["omega"]).to_numpy()
    married, unmarried = sum(married), u_unmod + u_mod
    m_abortions, u_abortions = draw["alpha"].to_numpy() * [married, unmarried]
    m_births, u_births = (married - 1.1 * m_abortions) / 1.2, (unmarried - 1.1 * u_abortions) / 1.2
    wives = FIT.tables.population["married_women"][:5].mean()
    expected = {
        "married_abortion_rate": 1000 * m_abortions / wives,
        "married_share": 100 * m_abortions / (m_abortions + u_abortions),
        "unintended_among_married_births": 100 * m_births / (m_births + m_nn / 1.2),
        "unintended_among_unmarried_pregnancies": 100 * unmarried / (unmarried + u_nn),
        "married_among_unintended_births": 100 * m_births / (m_births + u_births),
    }
    ((_, draws),) = country_draws(FIT, ["AAA"])
    assert {name: draws.quantity(name)[0, 0] for name in expected} == pytest.approx(expected, rel=1e-5)

    planned, unplanned, abortions = (m_nn + u_nn) / 1.2, m_births + u_births, m_abortions + u_abortions
    events = np.array([planned, 0.2 * planned, unplanned, 0.2 * unplanned + 0.1 * abortions, abortions])
    rates = outcome_rates(draws.totals)[0, 0]
    assert rates == pytest.approx(1000 * events / (wives / 0.6), rel=1e-5)


def test_a_reused_panel_holds_every_mark_and_nothing_of_the_last_country():
    trend = Trend(np.full(6, 3.0), [(np.full(6, 3.0 - x), np.full(6, 3.0 + x)) for x in (2, 1)])
    with plot_style():
        panel = TrendPanel(FIT.periods)
        panel.draw("First", "", [trend], [observed("abortions", value=200).mark])
        assert panel.axes.get_ylim()[1] > 200
        assert panel.axes.lines[-1].get_xydata().tolist() == [[2000, 200]]
        second = embed_figure(panel.draw("Second", "", [trend]))
        fresh = embed_figure(TrendPanel(FIT.periods).draw("Second", "", [trend]))
    assert second == fresh
    assert panel.axes.get_ylim() == (0, 6)


def test_rank_plots_part_chains_that_disagree():
    assert rank_counts(np.array([[1, 2, 3, 4], [5, 6, 7, 8]]), 2).tolist() == [[4, 0], [0, 4]]
    assert rank_counts(np.array([[1, 3, 5, 7], [2, 4, 6, 8]]), 2).tolist() == [[2, 2], [2, 2]]
