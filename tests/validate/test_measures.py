import numpy as np
import pandas as pd
import pytest
from scipy import stats

from upest.pipeline.core.settings import default_settings, merge_settings
from upest.pipeline.support.errors import UpestError
from upest.pipeline.validate import comparisons as compare
from upest.pipeline.validate.comparisons import differences, interval_score, standard_error, summary_table
from upest.pipeline.validate.out_of_sample import candidate_settings

BASE = {
    "candidate": "study", "compared_with": "observations", "indicator": "abortion_rate", "subset": "s",
    "refit": "one", "converged": True, "cluster": "North", "median": 10, "lower": 8, "upper": 12,
}  # fmt: skip


def table(*rows):
    return pd.DataFrame(BASE | {"independent": row["case"]} | row for row in rows)


def test_results_are_averaged_within_a_case_first():
    rows = [{"case": "A", "target": target} for target in (7, 11, 13, 13)]
    rows += [
        {"case": "B", "target": 12},
        {"case": "C", "target": 5, "cluster": "South", "refit": "two", "converged": False},
    ]
    summary = summary_table(table(*rows)).set_index("cluster")
    expected = {
        "n": 3, "refits": 2, "unconverged_refits": 1, "median_error": 1, "median_absolute_error": 2.5,
        "median_relative_error_pct": 10, "median_absolute_relative_error_pct": 25,
        "below_pct": 125 / 3, "within_pct": 125 / 3, "above_pct": 50 / 3,
    }  # fmt: skip
    assert summary.loc["All", list(expected)].to_dict() == pytest.approx(expected)
    assert summary.loc["North", ["n", "within_pct", "unconverged_refits"]].tolist() == [2, 62.5, 0]


def test_the_interval_score_is_the_width_and_ten_times_any_miss():
    rows = table({"case": "A", "target": 7}, {"case": "A", "target": 11}, {"case": "B", "target": 15})
    summary = summary_table(rows).iloc[0]
    assert summary["interval_score"] == pytest.approx(((14 + 4) / 2 + 34) / 2)
    expected = np.log(12 / 8) + 10 * (np.log(8 / 7) / 2 + np.log(15 / 12)) / 2
    assert summary["relative_interval_score"] == pytest.approx(expected)
    assert summary_table(rows, interval=0.5).iloc[0]["interval_score"] == pytest.approx(
        ((8 + 4) / 2 + 16) / 2
    )


def test_the_true_interval_has_the_best_score():
    targets = pd.Series(np.random.default_rng(1).normal(size=20_000))
    true = stats.norm.ppf(0.9)
    scores = [interval_score(targets, 0 * targets - x, 0 * targets + x, 0.8).mean() for x in (1, true, 1.6)]
    assert np.argmin(scores) == 1
    assert scores[1] == pytest.approx(20 * stats.norm.pdf(true), rel=0.02)


def test_copies_within_a_group_do_not_shrink_the_standard_error():
    values = pd.Series(np.random.default_rng(1).random(12))
    copies = pd.concat([values] * 30).reset_index()
    assert standard_error(copies[0], copies["index"]) == pytest.approx(stats.sem(values))
    assert np.isnan(standard_error(values, values * 0))


def test_full_data_medians_are_set_against_the_refits_intervals_where_there_are_points():
    places = pd.DataFrame({"area": ["A", "B", "C"], "period": "p", "indicator": "abortion_rate"})
    points = pd.DataFrame({"area": ["A", "A", "B"], "table": ["abortions", "intention", "intention"]})
    found = compare.with_final_estimates(
        places.assign(median=1, lower=0, upper=2),
        places.assign(median=9, lower=8, upper=10),
        points,
        ["area"],
        compare.TABLE_7,
    )
    subsets = {compare.EITHER: "AB", compare.ABORTION: "A", compare.BOTH: "A"}
    assert found.groupby("subset")["area"].sum().to_dict() == subsets
    assert found[["target", "median", "upper"]].drop_duplicates().to_numpy().tolist() == [[9, 1, 2]]


def test_candidates_are_compared_case_by_case():
    own = [{"case": "A", "target": 14}, {"case": "B", "target": 30}]
    rival = [own[0] | {"median": 13}, own[1] | {"median": 11}]
    found = differences(table(*own, *(row | {"candidate": "x", "converged": False} for row in rival))).iloc[0]
    assert found.tolist() == pytest.approx(["abortion_rate", "x", 2, 1, 10, -2, 1])


COVARIATES = pd.DataFrame(columns=["iso3", "year", "gdp", "hdi"])


def test_a_candidate_replaces_the_studys_covariates():
    settings = merge_settings(default_settings(), {"covariates": {"u_nn": ["hdi"]}})
    chosen = candidate_settings(["both=m_nn:gdp, m_nn:hdi", "none="], settings, COVARIATES)
    acting = {name: {k: v for k, v in each["covariates"].items() if v} for name, each in chosen.items()}
    assert acting == {"study": {"u_nn": ["hdi"]}, "both": {"m_nn": ["gdp", "hdi"]}, "none": {}}


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("m_nn:gdp", "has no name"),
        ("study=m_nn:gdp", "is taken"),
        ("x=m_trad:gdp", "cannot have 'm_trad:gdp'.*a target from m_nn"),
        ("x=m_nn:year", "cannot have 'm_nn:year'.*which has gdp, hdi"),
        ("x=m_nn:gdp,m_nn:gdp", "each TARGET:COLUMN once"),
    ],
)
def test_a_bad_candidate_is_explained(typed, message):
    with pytest.raises(UpestError, match=message):
        candidate_settings([typed], default_settings(), COVARIATES)
