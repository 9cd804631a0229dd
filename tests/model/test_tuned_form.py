"""bearak2020.bug and bearak2020_paper.bug are one model, by JAGS's own log densities."""

import shutil
from importlib.resources import files

import numpy as np
import pytest
from scipy.special import logit
from scipy.stats import multivariate_normal, norm
from support.jags_density import with_point
from support.studies import population, write_study

from upest.pipeline.bearak2020.data_list import EFFECTS
from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.bearak2020.starts import SHIFTS, rough_nodes, stochastic_cells, tuned_starts
from upest.pipeline.classify import classify
from upest.pipeline.core.study import open_study
from upest.pipeline.inputs import read_inputs
from upest.pipeline.sample.engine import Job, bundled_model_text, open_chain
from upest.pipeline.sample.jags import Compiled, seeded, stochastic_names

PAPER, TUNED = bundled_model_text("bearak2020_paper.bug"), bundled_model_text(MODEL.bug_file)
# How far each of the shifts moves a node.
SHIFTED = {
    "own_u_nn_a": [1, 0, 0, 0, 0],
    "own_u_unmod_a": [0, 1, 0, 1, 0],
    "own_gamma_a": [0, -1, 1, 0, 0],
    "own_m_trad_world": [0, 0, 0, 0, 1],
    "own_m_trad_q": [0, 0, 0, 0, 1],
}
SHIFT_SD = 10


def data_of(study):
    return MODEL.build(classify(read_inputs(study), study.settings), study.settings).data


def example(tmp_path, trends):
    """The example, with a covariate on every term."""
    folder = shutil.copytree(files("upest.config") / "example", tmp_path / "study")
    countries, rng = read_inputs(open_study(folder)).countries["iso3"], np.random.default_rng(1)
    rows = [f"{iso3},{year},{rng.normal()}\n" for iso3 in countries for year in range(1990, 2020, 4)]
    (folder / "inputs" / "covariates.csv").write_text("iso3,year,x\n" + "".join(rows))
    with (folder / "upest.yaml").open("a") as file:
        file.write(f"trends: {trends}\ncovariates:\n" + "".join(f"  {term}: [x]\n" for term in EFFECTS))
    return data_of(open_study(folder))


def random_nodes(data, seed, wide=False):
    """With `wide` steps, every bound is near enough to count in its normaliser."""
    rng = np.random.default_rng(seed)
    nodes = rough_nodes(data, rng)
    nodes["lambda_u_a"] += rng.normal(0, 0.2, data["n_a"])
    for name in ("sigma_step_m_nn", "sigma_step_u_unmod", "sigma_step_m_modfail"):
        nodes[name] = np.array(nodes[name] * (8 if wide else 1))
    return nodes


def tuned_point(data, nodes):
    """Fill in the world's computed cells first, so that a change to a free cell carries through."""
    nodes = {name: value.copy() for name, value in nodes.items()}
    for name in ("m_unmet_ap", "u_unmod_ap", "m_modfail_ap"):
        nodes[name][0] = nodes[name][0, data["p0"] - 1]
    nodes["lambda_m_ap"][0] = logit(nodes["propensity_world"])
    return stochastic_cells(data, nodes) | tuned_starts(data, nodes)


def log_jacobian(data, nodes, step=1e-6):
    """Of the map from the paper form's nodes to the tuned form's, by central differences."""
    paper = stochastic_cells(data, nodes)

    def moved(name, cell, by):
        value = nodes[name].copy()
        value[cell] += by
        point = tuned_point(data, nodes | {name: value})
        flat = np.concatenate([np.ravel(point[node]) for node in tuned])
        return flat[~np.isnan(flat)]

    tuned = [n for n in stochastic_names(TUNED) & tuned_point(data, nodes).keys() if "shift" not in n]
    columns = [
        (moved(name, cell, step) - moved(name, cell, -step)) / (2 * step)
        for name in paper
        for cell in np.ndindex(paper[name].shape)
        if not np.isnan(paper[name][cell])
    ]
    return np.linalg.slogdet(np.array(columns)).logabsdet  # square only if no node is lost or gained


def evaluate(text, data, point):
    """JAGS's log density at the point, and the nodes that a fit keeps."""
    given = {name: point[name] for name in stochastic_names(text) & point.keys()}
    model = Compiled(text, with_point(data, {k: x for k, x in given.items() if not np.isnan(x).all()}))
    model.initialise({}, seeded(1))
    assert model.parameters().keys() == {".RNG.state"}, "a free node's term would drop out"
    kept = model.trace(["deviance", *MODEL.kept], 1)
    return -0.5 * kept.pop("deviance").item(), kept


def assert_one_model(data, seed, wide):
    nodes = random_nodes(data, seed, wide)
    point, shifts = tuned_point(data, nodes), np.random.default_rng(seed).normal(0, 2, SHIFTS)
    point |= {"shift": shifts} | {node: point[node] - shifts @ along for node, along in SHIFTED.items()}
    paper, paper_kept = evaluate(PAPER, data, stochastic_cells(data, nodes))
    tuned, tuned_kept = evaluate(TUNED, data, point)

    assert tuned_kept.keys() == paper_kept.keys() >= set(MODEL.required)
    for name, value in paper_kept.items():
        np.testing.assert_allclose(tuned_kept[name], value, rtol=1e-9, atol=1e-9, err_msg=name)
    # The tuned file leaves out a factor of pi for each bounded dt, and of 2 for each place.
    constant = data["n_c"] * ((data["n_p"] + 3) * np.log(np.pi) + 2 * data["n_p"] * np.log(2))
    constant += data["n_c"] * np.log(
        np.log(data["failure_rate_max"] / data["rate_min"])
    )  # split's flat prior
    redundant = norm.logpdf(shifts, 0, SHIFT_SD).sum()
    assert np.isfinite(paper)
    assert tuned + constant - redundant + log_jacobian(data, nodes) == pytest.approx(paper, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("trends", "seed", "wide"), [("random_walk", 1, False), ("persistent", 2, True)])
def test_the_densities_agree_on_the_example(tmp_path, trends, seed, wide):
    data = example(tmp_path, trends)
    assert set(data["tuning_intention_c"]) == set(data["tuning_abortions_c"]) == {1, 2, 3}
    assert_one_model(data, seed, wide)


@pytest.mark.slow
@pytest.mark.parametrize("reference", [2000, 2005, 2015])
def test_lambda_s_own_steps_are_a_stationary_autoregression(tmp_path, reference):
    """Only those steps' terms hold lambda's rho, so a change in it moves the density as it moves theirs."""
    settings = f"periods: {{reference: {reference}}}"
    data = data_of(write_study(tmp_path, settings, population=population(years=range(2000, 2020))))
    nodes = random_nodes(data, 1)
    areas, apart = nodes["lambda_m_ap"].copy(), np.abs(np.subtract.outer(range(3), range(3)))
    areas[0] = 0  # the world's does not change
    own_steps = {
        "sigma_step_lambda": np.diff(nodes["lambda_m_cp"] - areas[data["region_c"] - 1]),
        "sigma_step_lambda_region": np.diff(areas - areas[data["parent_a"] - 1])[1:],
    }

    def less_closed_form(rho):
        point = stochastic_cells(data, nodes | {"rho_t": np.array([0.3, rho])})
        return evaluate(PAPER, data, point)[0] - sum(
            multivariate_normal(cov=nodes[sd] ** 2 * rho**apart / (1 - rho**2)).logpdf(steps).sum()
            for sd, steps in own_steps.items()
        )

    assert less_closed_form(0.9) == pytest.approx(less_closed_form(0.2), abs=1e-6)


@pytest.mark.slow
def test_a_random_walk_is_the_case_of_no_persistence(tmp_path):
    persistent, walk = (example(tmp_path / name, name) for name in ("persistent", "random_walk"))
    point = stochastic_cells(walk, random_nodes(walk, 1))
    on_0_to_1 = persistent | {"rho_min": np.array(0.0), "rho_max": np.array(1.0)}
    with_no_rho = evaluate(PAPER, on_0_to_1, point | {"rho_t": np.zeros(2)})[0]
    assert with_no_rho == pytest.approx(evaluate(PAPER, walk, point)[0], abs=1e-8)


SMALL = {
    "one country and period, no data": {
        "countries": "iso3,region,cluster\nKEN,East,Africa\n",
        "population": population(["KEN"]),
    },
    "groups with no women": {
        "population": population(
            years=range(2005, 2015),
            married_traditional=0,
            unmarried_modern=0,
            unmarried_traditional=0,
            unmarried_unmet=0,
        ),
        "intention": "iso3,year_start,year_end,value\nKEN,2012,2012,0.3\n",
        "abortions": "iso3,year_start,year_end,method,count\nNAM,2012,2012,census,20000\n",
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SMALL)
def test_small_studies_agree_and_run(tmp_path, name):
    data = data_of(write_study(tmp_path, **SMALL[name]))
    assert_one_model(data, 3, wide=True)
    start = MODEL.initial_values(data, np.random.default_rng(1))
    for text in (TUNED, PAPER):  # one set of starts serves both
        chain = open_chain(Job("jags", text, data, MODEL.required, warmup=20), start, 1)
        chain.warm_up(20)
        assert (chain.sample(10)["omega_cpf"].std(axis=0) > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("node", ["m_nn_cp", "u_nn_c", "m_unmet_cp", "m_modfail_cp"])
def test_a_point_beyond_a_bound_has_no_density(tmp_path, node):
    data = data_of(write_study(tmp_path))
    nodes = random_nodes(data, 1)
    beyond = {"m_nn_cp": 0.1, "u_nn_c": -7.0, "m_unmet_cp": nodes["u_nn_c"][0] - 0.1, "m_modfail_cp": 1.65}
    nodes[node][0] = beyond[node]
    assert evaluate(PAPER, data, stochastic_cells(data, nodes))[0] == -np.inf
    assert evaluate(TUNED, data, tuned_point(data, nodes))[0] == -np.inf
