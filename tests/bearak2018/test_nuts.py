"""The JAX model is the .bug file's, and its blocks are independent."""

import jax
import numpy as np
import pytest
from scipy import stats
from support.jags_density import log_density

from upest.pipeline.bearak2018.build import build_data, classify
from upest.pipeline.bearak2018.inputs import read_inputs
from upest.pipeline.bearak2018.nuts import UNIFORM_NODES, Posterior2018
from upest.pipeline.bearak2018.simulate import simulate
from upest.pipeline.bearak2018.starts import highest_rate
from upest.pipeline.core.study import open_study
from upest.pipeline.inputs.scaffold import write_tables
from upest.pipeline.sample.engine import bundled_model_text
from upest.pipeline.sample.hmc.sweep import STILL

pytestmark = pytest.mark.slow
TEXT = bundled_model_text("bearak2018.bug")
WORLD = (
    "eta_region", "psi_world_f", "upsilon_region_f", "eta_f", "upsilon_f", "error_nonsampling",
    "error_nonrepresentative",
)  # fmt: skip


@pytest.fixture(scope="module", autouse=True)
def double_precision():
    with jax.enable_x64():
        yield


@pytest.fixture(scope="module", params=[True, pytest.param(False, marks=pytest.mark.long)])
def data(tmp_path_factory, request):
    """With a covariate, and ranges that are open on either side or on neither."""
    folder = tmp_path_factory.mktemp("simulated") / "study"
    write_tables(folder, *simulate(countries=6, regions=2, effect=0.2))
    study = open_study(folder)
    data = build_data(classify(read_inputs(study), study.settings), study.settings).data
    data, first = {name: x.copy() for name, x in data.items()}, int(data["n_points"])
    assert data["n_g"] and 0 < first <= data["n_i"] - 3
    data["has_lower_i"][first : first + 3], data["has_upper_i"][first : first + 3] = [1, 0, 1], [0, 1, 1]
    return data | {"crossed_sd_bounds": np.array(int(request.param))}


@pytest.fixture(scope="module")
def posterior(data):
    return Posterior2018(data)


@pytest.fixture(scope="module")
def evaluate(posterior):
    """A position's terms by block, and its nodes."""
    terms = jax.jit(posterior.density.terms, compiler_options={"xla_backend_optimization_level": 0})

    def evaluate(position):
        found, nodes = terms(position.T, posterior.layout.data)
        return np.asarray(found), posterior.nodes(nodes)

    return evaluate


def scattered(posterior, seed):
    position = posterior.real * np.random.default_rng(seed).normal(0, 0.7, posterior.real.shape)
    # Wide errors keep each range's chance above 4e-15, below which JAGS takes fixed numbers for one.
    position[posterior.density.n_c, UNIFORM_NODES - 3 : UNIFORM_NODES] += 6
    return position


def as_in_the_bug_file(data, n):
    """Its stochastic nodes, from SciPy: steps and minima become their quantiles."""
    p0, before, log_psi = int(data["p0"]) - 1, data["from_p"] - 1, n["log_psi_cpf"]
    shift = n["log_psi_rpf"] - n["log_psi_rpf"][:, [p0]]
    effects = data["covariate_cpg"] @ (n["coefficient_g"] * data["acts_fg"]).T
    mean, sd = log_psi[:, before] + (shift - shift[:, before])[data["region_c"] - 1] + effects, n["upsilon_f"]
    high = [[highest_rate(data, p, list(log_psi[:, p, :f].T)) for f in range(3)] for p in range(data["n_p"])]
    ends = (data["low_cpf"] - mean) / sd, (np.moveaxis(high, -1, 0) - mean) / sd
    quantiles = stats.truncnorm.cdf(log_psi, *ends, mean, sd)
    shift[:, p0] = quantiles[:, p0] = np.nan

    rates = np.stack([n["psi_cpf"], n["omega_cpf"]])[
        data["outcome_s"] - 1, data["country_s"] - 1, data["period_s"] - 1
    ]
    totals = np.append(np.add.reduceat((rates * data["women_sf"]).sum(axis=1), data["first_k"] - 1), 0)
    share = totals[data["top_i"] - 1] / (totals[data["bottom_i"] - 1] + data["known_i"])
    spread = n["error_nonsampling"][data["subgroup_i"] - 1] ** 2
    spread += data["nonrepresentative_i"] * n["error_nonrepresentative"] ** 2
    lower, sd = data["lower_i"], np.sqrt(data["se_i"] ** 2 + spread * data["bernoulli_lower_i"])
    minima = stats.truncnorm.cdf(n["minimum_i"], -lower / sd, (share - lower) / sd, lower, sd)
    minima = np.where(data["has_lower_i"], minima, 0.5)  # which bears on nothing
    minima[: data["n_points"]] = np.nan
    return {name: n[name] for name in WORLD} | {
        "coefficient_g": np.append(n["coefficient_g"][:-1], np.nan),
        "level_rf": n["log_psi_rpf"][:, p0],
        "level_cf": log_psi[:, p0],
        "shift_rpf": shift,
        "quantile_cpf": quantiles,
        "quantile_i": minima,
    }


@pytest.fixture(scope="module")
def points(data, posterior, evaluate):
    """Each with its density in JAX, less a log Jacobian that is found by differences."""

    def cells(position):
        point = as_in_the_bug_file(data, evaluate(position)[1])
        point["quantile_i"] = point["quantile_i"][data["has_lower_i"] == 1]
        flat = np.concatenate([np.ravel(x) for x in point.values()])
        return flat[~np.isnan(flat)]

    found, steps = [], 1e-6 * np.eye(posterior.real.size)[posterior.real.ravel()]
    for position in (scattered(posterior, seed) for seed in range(3)):
        moved = [(position + step, position - step) for step in steps.reshape(-1, *position.shape)]
        jacobian = [(cells(up) - cells(down)) / 2e-6 for up, down in moved]
        terms, nodes = evaluate(position)
        found.append((as_in_the_bug_file(data, nodes), terms.sum() - np.linalg.slogdet(jacobian)[1]))
    return found


def gaps(text, data, points):
    return [log_density(text, data, point) - in_jax for point, in_jax in points]


def test_the_log_densities_are_equal(data, points):
    assert np.ptp([in_jax for _, in_jax in points]) > 10
    assert gaps(TEXT, data, points) == pytest.approx([0] * len(points), abs=1e-3)


@pytest.mark.parametrize(
    ("written", "changed"),
    [(", minimum_i[i], tau_upper_i", ", share_i[i], tau_upper_i"), (" T(low_cpf[c, p0, f], ", " T(, ")],
)
def test_a_small_change_to_one_side_is_noticed(data, points, written, changed):
    assert written in TEXT
    assert np.ptp(gaps(TEXT.replace(written, changed), data, points)) > 1e-2


@pytest.mark.parametrize("sweep", ["country", "region"])
def test_moving_one_place_changes_no_other_s_terms(posterior, evaluate, sweep):
    position, place = scattered(posterior, 1), posterior.groups[sweep]
    terms, _ = evaluate(position)
    for one in np.unique(place[place != STILL]):
        moved, _ = evaluate(np.where((place == one)[:, None], position + 0.1, position))
        np.testing.assert_array_equal(moved != terms, place == one)
