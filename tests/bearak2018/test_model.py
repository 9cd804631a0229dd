"""The .bug file against SciPy, sums on paper and the supplement's own construction of a range."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.jags_density import log_density, valid_point, with_point

from upest.pipeline.bearak2018.build import build_data, classify
from upest.pipeline.bearak2018.inputs import read_inputs
from upest.pipeline.bearak2018.starts import initial_values
from upest.pipeline.core.study import open_study
from upest.pipeline.inputs.scaffold import write_tables
from upest.pipeline.sample.engine import bundled_model_text
from upest.pipeline.sample.jags import Compiled, seeded
from upest.pipeline.support.errors import InputError

pytestmark = pytest.mark.slow
TEXT = bundled_model_text("bearak2018.bug")
# 600 married women, of whom 30 + 20 have a failure and 120 an unmet need; 400 unmarried; 100 births.
WOMEN = np.array([50, 120, 400])
POPULATION = {
    "births": 100, "married_women": 600, "unmarried_women": 400, "women_15_44": 800,
    "married_modern": 0.5, "modern_failure_rate": 0.1, "married_traditional": 1 / 6, "married_unmet": 0.2,
    "unmarried_modern": 0.2, "unmarried_traditional": 0, "unmarried_unmet": 0.1,
}  # fmt: skip


def data_of(folder, rows=(), early=(200, 50, 10), late=(200, 50, 10), years=range(2000, 2015), **own):
    """One country, whose abortion rates are `early` until 2004 and then `late`."""
    rates = [("AAA", "1990-2004", *early), ("AAA", "2005-2020", *late)]
    tables = {
        "inputs/countries.csv": pd.DataFrame([{"iso3": "AAA", "region": "R", "cluster": "Q"}]),
        "inputs/population.csv": pd.DataFrame({"iso3": "AAA", "year": years, **POPULATION}),
        "abortion_rates.csv": pd.DataFrame(
            rates, columns=["iso3", "period", "failure", "unmet", "unmarried"]
        ),
    }
    if rows:
        tables["inputs/intention.csv"] = pd.DataFrame(
            [{"iso3": "AAA", "year_start": 2007} | row for row in rows]
        )
    own = {"traditional_failure_rate": 0.2} | own
    write_tables(folder / "s", {"model": "bearak2018", "bearak2018": own}, tables)
    study = open_study(folder / "s")
    return build_data(classify(read_inputs(study), study.settings), study.settings).data


def point_of(data, **values):
    start = initial_values(data, np.random.default_rng(1))
    return valid_point(TEXT, data, start, iterations=2) | {name: np.array(v) for name, v in values.items()}


def nodes(data, point, *names):
    model = Compiled(TEXT, with_point(data, point))
    model.initialise({}, seeded(1))
    traced = model.trace(names, 1)
    return [traced[name][0] for name in names]


LEVELS = np.log([[0.7, 0.175, 0.035]])  # less 1.1 x abortions, over 1.2: 20 + 12 + 8 births


def test_each_measure_is_the_share_worked_out_on_paper(tmp_path):
    pregnancies = 35 + 21 + 14
    expected = {
        ("unintended", "births"): 40 / 100,
        ("unintended", "pregnancies"): pregnancies / (1.2 * 100 + 1.1 * 20),
        ("married_among_unintended", "births"): 32 / 40,
        ("unintended_and_using", "births"): 20 / 100,
        ("unintended_and_unmet", "births"): 12 / 100,
        ("users_among_unintended", "pregnancies"): 35 / pregnancies,
    }
    data = data_of(
        tmp_path, [{"measure": m, "unit": u, "value": value} for (m, u), value in expected.items()]
    )
    [shares] = nodes(data, point_of(data, level_cf=LEVELS), "share_i")
    assert shares == pytest.approx(data["y_i"]) and len(shares) == 6


def test_bounds_are_those_of_section_1_4_1(tmp_path):
    data = data_of(tmp_path)
    [high] = nodes(data, point_of(data, level_cf=LEVELS), "high_cpf")
    assert np.exp(data["low_cpf"][0, 1]) == pytest.approx([0.22, 0.055, 0.011])
    # Unmet need could have 1.2 x 78 / 120 + 0.055 by the births left, but failures have only 0.7.
    assert np.exp(high[0, 1]) == pytest.approx([1.2 * 97 / 50 + 0.22, 0.7, 1.2 * (99 - 32) / 400 + 0.011])


@pytest.mark.parametrize("early", [(200, 50, 10), (1500, 300, 60)])  # the second is 8 to 13 sd away
def test_a_step_is_a_truncated_normal(tmp_path, early):
    data = data_of(tmp_path, early=early)
    point = point_of(data, level_cf=LEVELS, upsilon_f=[0.1, 0.06, 0.05])
    point["shift_rpf"][0, 0], point["shift_rpf"][0, 2] = 0, [3, 0.1, 0.3]
    del point["quantile_cpf"]  # left free, since JAGS takes all fixed values under 1e-15 for one
    found, high, quantiles = nodes(data, point, "log_psi_cpf", "high_cpf", "quantile_cpf")
    for p in (0, 2):
        mean, sd = LEVELS[0] + point["shift_rpf"][0, p], point["upsilon_f"]
        ends = (data["low_cpf"][0, p] - mean) / sd, (high[0, p] - mean) / sd
        assert found[0, p] == pytest.approx(stats.truncnorm.ppf(quantiles[0, p], *ends, mean, sd))


def likelihood(tmp_path, row):
    """Of one row, where 40% of births are unintended, as a function of its latent quantile."""
    data, bare = data_of(tmp_path / "with", [row]), data_of(tmp_path / "without")
    point = point_of(bare, level_cf=LEVELS, error_nonsampling=[0.2, 0.5], error_nonrepresentative=0.3)
    prior = log_density(TEXT, bare, point)
    return lambda **latent: np.exp(log_density(TEXT, data, point | latent) - prior)


def test_a_point_has_the_variance_of_equation_5(tmp_path):
    sd = np.sqrt(0.02**2 + (0.2**2 + 0.3**2) * 0.25 * 0.75)
    found = likelihood(tmp_path, {"value": 0.25, "se": 0.02, "sample": "ever_married"})()
    assert found == pytest.approx(stats.truncnorm.pdf(0.25, -0.4 / sd, 0.6 / sd, 0.4, sd))


@pytest.mark.parametrize("lower, upper", [(0.3, 0.35), (0.45, 0.9), (0, 0.3), (0.45, 1)])
def test_a_range_has_the_chance_that_equation_6_holds(tmp_path, lower, upper):
    rng = np.random.default_rng(2)

    def draw(mean, floor):
        sd = np.sqrt(0.02**2 + 0.2**2 * mean * (1 - mean))
        ends = stats.norm.cdf(floor, mean, sd), stats.norm.cdf(1, mean, sd)
        return stats.norm.ppf(rng.uniform(*ends, size=200_000), mean, sd)

    least = draw(lower, 0) if lower else 0
    most = draw(upper, least) if upper < 1 else 1
    at = likelihood(tmp_path, {"lower": lower, "upper": upper, "se": 0.02})
    places, weights = np.polynomial.legendre.leggauss(8)
    found = sum(w / 2 * at(quantile_i=np.array([(u + 1) / 2])) for u, w in zip(places, weights, strict=True))
    assert found == pytest.approx(np.mean((least <= 0.4) & (most >= 0.4)), abs=0.004)


@pytest.mark.parametrize("crossed", [True, False])
def test_the_priors_bounds_follow_the_setting(tmp_path, crossed):
    data = data_of(tmp_path, crossed_sd_bounds=crossed)
    point = point_of(data, eta_region=1.0, upsilon_region_f=[0.2] * 3, eta_f=[0.5] * 3, upsilon_f=[0.1] * 3)
    assert np.isfinite(log_density(TEXT, data, point)) != crossed


@pytest.mark.parametrize(
    "years", [range(2005, 2010), range(2000, 2010), range(2005, 2013), range(2010, 2020)]
)
def test_any_periods_start(tmp_path, years):
    data = data_of(tmp_path, [{"year_start": years[0], "value": 0.3}], early=(0, 0, 0), years=years)
    assert np.isfinite(log_density(TEXT, data, point_of(data)))


def test_bounds_that_cannot_be_met_are_refused(tmp_path):
    with pytest.raises(InputError, match="AAA, 2000-2004"):
        data_of(tmp_path, early=(10, 4000, 10))
