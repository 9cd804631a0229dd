"""What the chapter does not tabulate, against identities and closed forms."""

import numpy as np
import pandas as pd
import pytest
from support.burden import gap, pooled

from upest.pipeline.companions.burden.model import TOTALS, Population
from upest.pipeline.companions.burden.results import Uncertainty, from_countries

BURDENS = dict(zip(TOTALS, (100.0, 4000.0, 1000.0, 30000.0), strict=True))


def attributable(countries, **options):
    return from_countries(countries, **options).tables["attributable"].iloc[0]


def test_abortions_come_to_the_given_ratio():
    outcomes = Population.of(pooled())
    assert 100 * outcomes.events("abortion").sum() / outcomes.births[0] == pytest.approx(17.5)


def test_the_iteration_ends_with_pregnant_women_in_step_with_births():
    before = Population.of(pooled())
    after = before.shifted(0.5)
    growth = (after.pregnant / after.infecund) / (before.pregnant / before.infecund)
    assert growth == pytest.approx(after.births / before.births)
    assert growth < 0.8
    assert after.exposure.sum() == pytest.approx(1)


def test_no_shift_averts_nothing_and_larger_shifts_avert_more():
    shifts = from_countries(pooled(**BURDENS), shifts=[1, 0, 0.1, 0.5]).tables["shifts"]
    for column in ("abortion_af_pct", "obstetric_af_pct", "deaths", "abortions_averted_pct"):
        assert shifts[column][0] == pytest.approx(0, abs=1e-6)
        assert (shifts[column].diff()[1:] > 0).all()
    assert (shifts.filter(regex="counterfactual.*_rr_").iloc[-1] == 0).all()


def test_a_population_small_enough_to_work_by_hand():
    """Half use a modern method, half nothing; all want to stop, and all can conceive."""
    row = {"modern": 0.5, "traditional": 0, "non_use": 0.5, "abortion_ratio": 25, "modern_failure": 0.05}
    row |= {"fecund": 1, "pregnant_or_amenorrhoeic": 0, "infecund_or_inactive": 0, "women": 1e6}
    for intention, share in (("soon", 0), ("later", 0), ("never", 1)):
        row |= {
            f"modern_{intention}": share,
            f"non_use_{intention}": share,
            f"traditional_{intention}": np.nan,
        }
    result = attributable(pooled(**row, **BURDENS))
    assert result["abortion_rr_non_use"] == pytest.approx(0.75 / 0.05)
    assert np.isnan(result["abortion_rr_traditional"])
    assert result["abortion_af_pct"] == pytest.approx(100 * (1 - 0.05 / 0.4))
    assert result["births_unwanted_pct"] == pytest.approx(100)
    assert result["deaths"] == pytest.approx(0.875 * 1100)
    assert result["dalys_per_million_women"] == pytest.approx(0.875 * 34000)


def test_the_abortion_ratio_moves_unwanted_births_but_no_relative_risk():
    none, usual = attributable(pooled(abortion_ratio=0)), attributable(pooled())
    assert gap(none.filter(like="_rr_"), usual.filter(like="_rr_")) < 1e-9
    assert none["births_unwanted_pct"] > usual["births_unwanted_pct"]


def test_more_abortions_than_unwanted_pregnancies_gives_a_warning_and_no_obstetric_burden():
    burden = from_countries(pooled(abortion_ratio=180, **BURDENS))
    result = burden.tables["attributable"].iloc[0]
    assert result["births_unwanted_pct"] < 0
    assert result["obstetric_deaths"] == 0
    assert "negative in Pooled 30-44" in burden.warnings[0]


def test_subregions_average_by_weight_and_sum_burdens():
    first = pooled(subregion="S", weight=3, **BURDENS)
    second = pooled(country="B", subregion="S", weight=1, modern_failure=0.05, **BURDENS)
    tables = from_countries(pd.concat([first, second], ignore_index=True)).tables
    subregion = tables["by_subregion"].iloc[0]
    for column in ("abortion_rr_non_use", "counterfactual_modern_pct", "births_unwanted_pct"):
        assert subregion[column] == pytest.approx(tables["attributable"][column] @ [0.75, 0.25])
    assert subregion["abortion_deaths"] == pytest.approx(2 * subregion["abortion_af_pct"])


def test_a_total_with_an_unknown_part_is_unknown():
    countries = pd.concat([pooled(**BURDENS), pooled(country="B")], ignore_index=True)
    burden = from_countries(countries)
    assert np.isnan(burden.tables["totals"]["deaths"][0])
    assert "not given for B 30-44" in burden.warnings[0]


def test_unchanged_fertility_projects_today():
    countries = pooled(tfr=4, **BURDENS)
    tables = from_countries(countries, countries.assign(year=2030, future_tfr=4)).tables
    pd.testing.assert_frame_equal(tables["avoidable"].drop(columns="year"), tables["shifts"])


def test_a_projected_share_stops_at_zero_with_a_warning():
    future = pooled(tfr=6, future_tfr=2, year=2050, **BURDENS)
    women = Population.of(future).projected()
    assert women.pregnant[0] == 0
    assert women.exposure.sum() == pytest.approx(1)
    assert "below zero in Pooled 30-44 2050" in from_countries(future, future).warnings[0]


def test_intervals_are_the_fractions_at_the_limits_of_the_relative_risks():
    point = attributable(pooled(**BURDENS))
    result = attributable(pooled(**BURDENS), uncertainty=Uncertainty(draws=40_000))
    exposed = sum(
        point[f"{group}_pct"] * point[f"abortion_rr_{group}"] for group in ("traditional", "non_use")
    )
    for limit, factor in (("lower", 0.75), ("upper", 1 / 0.75)):
        expected = 100 * (1 - point["counterfactual_modern_pct"] / (point["modern_pct"] + factor * exposed))
        assert result[f"abortion_af_pct_{limit}"] == pytest.approx(expected, abs=0.08)
    assert result["abortion_af_pct"] == point["abortion_af_pct"]
