import numpy as np
import pandas as pd
import pytest
from support.fake_fit import fake_fit
from support.tiny_fit import tiny_fit

from upest.pipeline.questions.choices import choose_areas, choose_period
from upest.pipeline.questions.query import WANTING_TO_AVOID, Question, change, levels
from upest.pipeline.summarise.summary import summarise
from upest.pipeline.support.errors import UpestError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def ask(fit, *indicators, area="AAA", **options):
    return Question(choose_areas(fit.tables.countries, [area]), indicators, **options)


def test_plain_levels_are_those_of_estimates_csv():
    fit = fake_fit(3, draws=30, start=2000, end=2009, settings={"simulated": False})
    answer = levels(fit, Question(choose_areas(fit.tables.countries, types=["all"]), ["all"]))
    saved = summarise(fit).estimates.drop(columns=["converged", "stale"])
    pd.testing.assert_frame_equal(answer.drop(columns=["women", "unit"]), saved, check_like=True)


def test_change_is_taken_within_each_draw():
    level, factor = np.array([1, 2, 3, 4]), np.array([1.1, 1.1, 1.1, 0.9])
    fit = tiny_fit(np.stack([level, level * factor], axis=-1)[None, :, None, :])
    [row] = change(fit, ask(fit, "unintended_pregnancy_rate"), "2001", "2005-2009").to_dict("records")
    # Each chain's changes are 108 x (0.1, 0.2, 0.3, -0.4).
    assert [row["lower"], row["median"], row["upper"]] == pytest.approx([-43.2, 16.2, 32.4])
    assert [row["pct_lower"], row["pct_median"], row["pct_upper"]] == pytest.approx([-10, 10, 10])
    assert (row["probability_rise"], row["period"]) == (0.75, "2000-2004 to 2005-2009")
    assert row["from_median"] == pytest.approx(270)


def test_rounding_error_is_no_rise_and_an_undefined_change_has_no_probability():
    fit = fake_fit(1, draws=50)
    answer = change(
        fit, ask(fit, "pct_pregnancies_unintended", "pct_unintended_aborted", by="group"), "1990", "2019"
    )
    rises = answer.set_index(["women", "indicator"])["probability_rise"]
    assert rises["Married, unmet need", "pct_pregnancies_unintended"] == 0
    assert np.isnan(rises["Married, no need", "pct_unintended_aborted"])


def test_rates_per_women_aged_15_44_change_the_base_only():
    fit = tiny_fit()
    answer = levels(fit, ask(fit, "abortion_rate", "abortions", area="world", ages="15-44"), ["2000"])
    assert list(answer["median"]) == pytest.approx([46.5 / 0.8, 186])
    assert "15-44" in answer["unit"][0]


def test_a_gap_in_women_15_44_is_refused_only_where_it_matters():
    fit = tiny_fit()
    population = fit.tables.population
    population.loc[(population["iso3"] == "AAB") & (population["year"] == 2007), "women_15_44"] = np.nan
    assert len(levels(fit, ask(fit, "abortion_rate", ages="15-44"))) == 2
    assert len(levels(fit, ask(fit, "abortion_rate", area="world", ages="15-44"), ["2000"])) == 1
    with pytest.raises(UpestError, match=r"women_15_44.*AAB"):
        levels(fit, ask(fit, "abortion_rate", area="world", ages="15-44"))


def test_women_who_want_to_avoid_pregnancy_include_every_modern_user():
    fit = tiny_fit()
    [overall] = levels(fit, ask(fit, WANTING_TO_AVOID, area="world"), ["2000"])["median"]
    assert overall == pytest.approx(1000 * 108 / (480 + 180))
    split = levels(fit, ask(fit, WANTING_TO_AVOID, by="marital"), ["2000"])
    assert list(split["median"]) == pytest.approx([1000 * 78 / 480, 1000 * 30 / 180])


def test_results_by_marital_status_and_by_group():
    fit = tiny_fit()
    marital = levels(fit, ask(fit, "abortion_rate", "abortions", by="marital"), ["2000"])
    assert marital.set_index(["women", "indicator"])["median"].to_dict() == pytest.approx(
        {
            ("Married", "abortion_rate"): 39 / 0.6, ("Married", "abortions"): 39,
            ("Unmarried", "abortion_rate"): 7.5 / 0.4, ("Unmarried", "abortions"): 7.5,
        }
    )  # fmt: skip
    groups = levels(fit, ask(fit, "pregnancy_rate", by="group"), ["2000"])
    assert list(groups["median"]) == pytest.approx([500, 300, 100, 200, 100, 250, 100])


@pytest.mark.parametrize(
    ("indicator", "options", "message"),
    [
        ("abortion_rat", {}, "did you mean abortion_rate"),
        ("abortion_rate", {"ages": "15-44", "by": "marital"}, "does not split"),
        (WANTING_TO_AVOID, {"ages": "15-44"}, "does not split"),
    ],
)
def test_questions_with_no_answer_are_refused(indicator, options, message):
    fit = tiny_fit()
    with pytest.raises(UpestError, match=message):
        levels(fit, ask(fit, indicator, **options))


@pytest.mark.parametrize("between", [("2005", "2000"), ("2000", "2004")])
def test_a_change_must_go_forward(between):
    fit = tiny_fit()
    with pytest.raises(UpestError, match="forward"):
        change(fit, ask(fit), *between)


@pytest.mark.parametrize("typed", ["1999", "2010", "2000-2009", "latest", ""])
def test_an_unknown_period_lists_the_known_ones(typed):
    with pytest.raises(UpestError, match="2000-2004, 2005-2009"):
        choose_period(tiny_fit().periods, typed)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("Western Africa", "Western sub-Saharan Africa"),
        ("africa", "Western sub-Saharan Africa or Southern Africa"),
        ("Southern Afrca", "Southern Africa"),
        ("South Afrca", "ZAF (South Africa)"),
    ],
)
def test_a_region_typed_loosely_is_not_taken_for_a_country(typed, meant):
    countries = tiny_fit(sizes=(1, 1, 1)).tables.countries.assign(
        iso3=["GHA", "ZAF", "NAM"],
        name=["Ghana", "South Africa", "Namibia"],
        region=["Western sub-Saharan Africa", "Southern Africa", "Southern Africa"],
    )
    with pytest.raises(UpestError) as raised:
        choose_areas(countries, [typed])
    suggested = str(raised.value).split("did you mean ")[1].split("?")[0]
    assert set(suggested.split(" or ")) == set(meant.split(" or "))


def test_areas_are_found_by_code_or_name_and_never_guessed():
    countries = tiny_fit(sizes=(1, 1, 1)).tables.countries
    found = choose_areas(countries, ["aab", "Borovia", "region 1", "WORLD"])
    assert [area.code for area in found] == ["AAB", "Region 1", "world"]
    with pytest.raises(UpestError, match=r"did you mean AAB \(Borovia"):
        choose_areas(countries, ["Borovvia"])
    countries["group_sdg"] = "Region 1"
    with pytest.raises(UpestError, match="the region Region 1 or the sdg Region 1"):
        choose_areas(countries, ["Region 1"])
    assert len(choose_areas(countries, ["Region 1"], ["sdg"])[0].countries) == 3
