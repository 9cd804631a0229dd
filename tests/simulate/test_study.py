"""Simulated studies: their rows, once classified, stand to the truth as the data models say."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from upest.pipeline.bearak2020.forward import PLAUSIBLE
from upest.pipeline.classify import classify
from upest.pipeline.classify.rules import RULES
from upest.pipeline.core.groups import GROUPS
from upest.pipeline.core.study import EXAMPLE, open_study
from upest.pipeline.inputs import read_inputs
from upest.pipeline.simulate import simulate_study, write_study
from upest.pipeline.simulate.example import simulate_example, write_example

pytestmark = pytest.mark.slow

MARRIED, UNINTENDED = [0, 1, 2, 3], [1, 2, 3, 5, 6]
SHARES = {
    "unintended": (UNINTENDED, range(7)),
    "unintended_among_married": ([1, 2, 3], MARRIED),
    "unintended_among_unmarried": ([5, 6], [4, 5, 6]),
    "married_among_unintended": ([1, 2, 3], UNINTENDED),
    "married_share": (MARRIED, range(7)),
}


def beside_truth(simulated):
    """Every used observation, with the true value of what it measures."""
    truth, tables = simulated.truth, classify(simulated.inputs, simulated.settings)
    table = pd.concat([tables.intention, tables.abortions.assign(unit="abortions")], ignore_index=True)
    table = table[table.treatment != "excluded"]

    def true_value(o):
        years = slice(o.year_start - truth.periods.start, o.year_end - truth.periods.start + 1)
        events = getattr(truth, o.unit)[truth.iso3.index(o.iso3), years].mean(axis=0)
        if o.measure in SHARES:
            return np.divide(*(events[list(groups)].sum() for groups in SHARES[o.measure]))
        return events[MARRIED].sum() if o.measure == "abortions_among_married" else events.sum()

    return table.assign(true=[true_value(o) for o in table.itertuples()])


@pytest.fixture(scope="module")
def large():
    return simulate_study(1, countries=150, regions=15, observations=3, covariate=("lambda_m", 0.5))


@pytest.fixture(scope="module")
def observed(large):
    return beside_truth(large)


def standard_normal(z):
    return len(z) > 30 and stats.kstest(np.ravel(z), "norm").pvalue > 1e-3


def test_bounds_hold(observed):
    for table in (observed, beside_truth(simulate_example())):
        assert {"minimum", "maximum", "range"} <= set(table.treatment)
        assert table[(table.lower > table.true) | (table.upper < table.true)].empty


def test_abortion_points_carry_their_errors(observed):
    h, points = PLAUSIBLE, observed.query("treatment == 'point' and measure == 'abortions'")
    error = np.log(points.value / points.true)
    assert standard_normal(error[points.method == "official"] / h["iota_official"])
    direct = h["eta_direct"] ** 2 * np.where(points.representative, 1, 1 + h["pi_nonrepresentative"])
    assert standard_normal((error / np.sqrt(direct + h["eta_indirect"] ** 2))[points.method == "indirect"])
    assert np.exp(error[points.method == "survey"]).mean() == pytest.approx(0.65, abs=0.04)


def test_intention_points_carry_their_errors_and_recall_bias(large, observed):
    h, cluster = large.truth.hyperparameters, large.inputs.countries.set_index("iso3").cluster
    points = observed.query("treatment == 'point' and measure == 'unintended'")
    bias = [h.get(f"recall_{o.recall_years:.0f}[{cluster[o.iso3]}]", 1) for o in points.itertuples()]
    mean = points.true / bias
    extra = np.where(points.representative, 0, h["error_nonrepresentative"] ** 2)
    z = (points.value - mean) / np.sqrt(points.se**2 + (h["error_overall"] ** 2 + extra) * mean * (1 - mean))
    for part in (points.recall_years == 1, points.recall_years == 5, ~points.representative):
        assert standard_normal(z[part])


def test_births_carry_one_error_a_period(large):
    def by_period(annual):
        return annual.reshape(150, 6, 5).sum(axis=-1)

    error = np.log(
        by_period(large.inputs.population.births.to_numpy()) / by_period(large.truth.births.sum(-1))
    )
    assert standard_normal(error / np.where(large.inputs.countries.vital_registration, 0.025, 0.05)[:, None])


def test_truth_table_by_hand(large):
    p = large.inputs.population.query("iso3 == 'X0001' and year >= 2015")
    last = {term: x[0, -1] for term, x in large.truth.levels["country"].items()}
    _, unmet, modfail, trad, _, unmod, mod = np.exp([last[group] for group in GROUPS])
    alpha = special.expit([last["lambda_m"], last["lambda_u"]]) / 1.1
    married = p.married_unmet * unmet + p.married_modern * 0.035 * modfail + p.married_traditional * trad
    unmarried = (p.unmarried_unmet + p.unmarried_traditional) * unmod + p.unmarried_modern * mod
    unintended = np.array([married @ p.married_women, unmarried @ p.unmarried_women])
    rates = 1000 * unintended / (p.married_women + p.unmarried_women).sum()
    table = large.truth.table.query("period == '2015-2019'").set_index(["indicator", "area"]).value
    assert table["unintended_pregnancy_rate", "X0001"] == pytest.approx(rates.sum())
    assert table["abortion_rate", "X0001"] == pytest.approx(rates @ alpha)
    assert np.allclose(table["pregnancy_rate"], 1.2 * table["birth_rate"] + 1.1 * table["abortion_rate"])
    weights = large.truth.women[:, -5:].sum(axis=1)
    world = np.average(table["abortion_rate"].drop("world"), weights=weights)
    assert table["abortion_rate", "world"] == pytest.approx(world)


def test_regression_finds_the_covariate(large):
    x = large.inputs.covariates.x.to_numpy().reshape(150, 30)[:, ::5]
    levels = large.truth.levels
    gap = levels["country"]["lambda_m"] - np.repeat(levels["region"]["lambda_m"], 10, axis=0)
    assert (x.mean(), x.std()) == pytest.approx((0, 1), abs=1e-5)
    assert stats.linregress(x[:, 2], gap[:, 2]).slope == pytest.approx(0.5, abs=0.15)
    assert stats.linregress(np.diff(x).ravel(), np.diff(gap).ravel()).slope == pytest.approx(0.5, abs=0.04)


def test_more_observations_leave_the_truth_alone():
    one, ten = (simulate_study(2, countries=30, observations=n) for n in (1, 10))
    assert np.array_equal(one.truth.pregnancies, ten.truth.pregnancies)
    assert len(ten.inputs.abortions) > 5 * len(one.inputs.abortions)


@pytest.mark.parametrize("seed", range(4))
def test_a_calibration_study_has_only_points_and_plausible_births(seed):
    simulated = simulate_study(seed, hyperparameters=None, bounds=False)
    tables = classify(simulated.inputs, simulated.settings)
    assert {*tables.intention.treatment, *tables.abortions.treatment} == {"point"}
    rates = 1000 * tables.population.births / simulated.truth.women.ravel()
    assert rates.between(15, 280).all()


@pytest.mark.parametrize(
    "options",
    [
        {"covariate": ("m_unmet", 0.3)},
        {"countries": 1, "regions": 1, "clusters": 1, "years": (2011, 2013)},
        {"hyperparameters": None, "bounds": False},
        {"bounds": "censored"},
    ],
)
def test_the_written_study_reads_back_as_it_was(options, tmp_path):
    simulated = simulate_study(3, **options)
    write_study(simulated, tmp_path)
    study = open_study(tmp_path)
    assert study.settings == simulated.settings
    read = read_inputs(study)
    for name in ("countries", "population", "intention", "abortions", "covariates"):
        expected = getattr(simulated.inputs, name)
        pd.testing.assert_frame_equal(getattr(read, name)[expected.columns], expected, check_dtype=False)


def test_the_bundled_example_is_what_the_simulation_writes(tmp_path):
    write_example(tmp_path)
    made = sorted(path.relative_to(tmp_path) for path in tmp_path.rglob("*.*"))
    assert len(made) == 7
    assert [name for name in made if (tmp_path / name).read_text() != (EXAMPLE / name).read_text()] == []


def test_the_example_has_every_kind_of_row():
    study = open_study(EXAMPLE)
    tables = classify(read_inputs(study), study.settings)
    rows = pd.concat([tables.intention, tables.abortions])
    # left_out needs a setting, no row is given twice, and every country has over one abortion a year.
    assert set(RULES) - set(rows.rule) == {"left_out", "repeated", "zero_count"}
    assert set(tables.countries.iso3) - set(rows.iso3) == {"XCC"}
    assert study.settings["simulated"]
    assert rows.source.str.startswith("Simulated").all()
