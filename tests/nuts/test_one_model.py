"""The JAX model is the .bug file's, and NUTS's coordinates leave its posterior unchanged."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest
from support.example import example_tables

from upest.pipeline.bearak2020.starts import rough_nodes, stochastic_cells
from upest.pipeline.build import build_data
from upest.pipeline.models import bundled_model_text
from upest.pipeline.nuts.coordinates import Coordinates
from upest.pipeline.nuts.model import log_density
from upest.pipeline.sample import jags

pytestmark = pytest.mark.slow
PAPER = bundled_model_text("bearak2020_paper.bug")


@pytest.fixture(scope="module", autouse=True)
def double_precision():
    with jax.enable_x64():
        yield


@pytest.fixture(scope="module")
def data():
    return build_data(*example_tables(covariates=True)).data


@pytest.fixture(scope="module")
def coordinates(data):
    return Coordinates(data)


@pytest.fixture(scope="module")
def nodes_at(coordinates):
    """A position's nodes, with their axes in the .bug file's order, and its log Jacobian."""

    @jax.jit
    def nodes_at(position):
        nodes, log_jacobian = coordinates.nodes(position)
        return {name: value.T for name, value in vars(nodes).items()}, log_jacobian

    return lambda position: jax.device_get(nodes_at(position))


@pytest.fixture(scope="module")
def points(data, coordinates, nodes_at):
    """Points from both engines' starts, so that a region which one of them never visits is still compared."""
    rng = np.random.default_rng(1)
    spread = [nodes_at(scale * rng.normal(size=coordinates.size))[0] for scale in (0.3, 0.6, 0.8, 1, 1.5)]
    return spread + [rough_nodes(data, rng) for _ in range(3)]


@pytest.fixture(scope="module")
def in_jax(coordinates, points):
    density = jax.jit(lambda nodes: log_density(coordinates.d, SimpleNamespace(**nodes)))
    return np.array([density({name: x.T for name, x in point.items()}) for point in points])


def in_jags(text, data, points):
    return np.array([jags.log_density(text, data, stochastic_cells(data, point)) for point in points])


def test_the_data_hold_every_class_of_observation(data):
    for family in "ijh":
        assert set(data[f"side_{family}"]) == {-1, 0, 1}
    assert set(data["recall_i"]) == {1, 2, 3}
    assert set(data["outcome_s"]) == {1, 2, 3}
    assert set(data["iota_j"]) == {1, 2, 3, 4}
    for flag in ("nonrepresentative_i", "nonrepresentative_j", "indirect_j", "legal_j", "subgroup_i"):
        assert len(set(data[flag])) == 2
    assert data["n_v"] > 0
    assert len(set(data["births_sd_c"])) == 2


def test_log_densities_differ_by_a_constant(data, points, in_jax):
    difference = in_jags(PAPER, data, points) - in_jax
    assert np.isfinite(difference).all()
    assert np.ptp(in_jax) > 100
    assert np.ptp(difference) < 1e-4


@pytest.mark.parametrize(
    ("written", "changed"),
    [
        ("T(log(trad_min), )", ""),
        ("side_h[h] * (share_h[h]", "-side_h[h] * (share_h[h]"),
        ("pow(sigma_u_mod, -2), 3)", "pow(sigma_u_mod, -2), 4)"),
    ],
)
def test_a_small_change_to_one_side_is_noticed(data, points, in_jax, written, changed):
    assert written in PAPER
    assert np.ptp(in_jags(PAPER.replace(written, changed), data, points) - in_jax) > 1e-3


@pytest.mark.parametrize("seed", [0, 1])
def test_the_log_jacobian_matches_finite_differences(data, coordinates, nodes_at, seed):
    def free_cells(position):
        cells = np.concatenate([x.ravel() for x in stochastic_cells(data, nodes_at(position)[0]).values()])
        return cells[~np.isnan(cells)]

    # Much further out, some slopes are too small for differences to resolve.
    position, h = np.random.default_rng(seed).normal(0, 0.5, coordinates.size), 1e-5
    jacobian = [
        (free_cells(position + h * e) - free_cells(position - h * e)) / (2 * h) for e in np.eye(len(position))
    ]
    assert np.linalg.slogdet(jacobian)[1] == pytest.approx(nodes_at(position)[1], abs=1e-4)


def test_every_coordinate_is_in_one_block(coordinates):
    cells = coordinates.blocks().ravel()
    assert sorted(cells[cells < coordinates.size]) == list(range(coordinates.size))
