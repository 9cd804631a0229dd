"""The JAX model is the .bug file's, its coordinates keep the posterior, and blocks are independent."""

import jax
import numpy as np
import pytest
from support.example import assert_every_class_of_observation, example_tables
from support.jags_density import log_density

from upest.pipeline.bearak2020.data_list import build_data
from upest.pipeline.bearak2020.nuts.coordinates import (
    RHO_SCALE,
    countries,
    country_shapes,
    taking,
    upper_levels,
)
from upest.pipeline.bearak2020.nuts.model import handed_down
from upest.pipeline.bearak2020.nuts.posterior import Arguments, Posterior
from upest.pipeline.bearak2020.starts import stochastic_cells
from upest.pipeline.sample.engine import bundled_model_text
from upest.pipeline.sample.hmc.sweep import STILL
from upest.pipeline.sample.hmc.transform import Transform

pytestmark = pytest.mark.slow
PAPER = bundled_model_text("bearak2020_paper.bug")
PHI = "phi(max(z_b[b], -30))"
QUICKLY = {"xla_backend_optimization_level": 0}


@pytest.fixture(scope="module", autouse=True)
def double_precision():
    with jax.enable_x64():
        yield


@pytest.fixture(scope="module", params=[("persistent", 0), ("random_walk", 16)], ids=["many", "few"])
def data(request):
    """Each model of trends, and between them the coordinates for many countries and for few."""
    tables, settings = example_tables(covariates=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("upest.pipeline.bearak2020.nuts.posterior.FEW", request.param[1])
        yield build_data(tables, settings | {"trends": request.param[0]}).data


@pytest.fixture(scope="module")
def posterior(data):
    """In several tiles, with spare columns, as the world is."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("upest.pipeline.bearak2020.nuts.posterior.WIDEST", 4)
        return Posterior(data)


@pytest.fixture(scope="module")
def evaluate(posterior):
    """A position's terms and gradient by block, as the sampler sees them."""
    density = jax.jit(posterior.density, compiler_options=QUICKLY)

    def evaluate(position, layout=posterior.layout):
        packed = np.moveaxis(np.vstack([position, 0 * position[-1]])[layout.blocks], 1, -1)
        return [layout.unpacked(x, len(position)) for x in density(packed, layout.tiles, layout.data)[:2]]

    return evaluate


@pytest.fixture(scope="module")
def nodes_at(data, posterior):
    """A position's nodes, with the .bug file's axes, and its log Jacobian. All countries are in one tile."""
    n_c = posterior.d.n_c
    whole = Arguments(data, width=n_c)
    constants = whole.constants, whole.upper, whole.tile(np.arange(n_c))

    def descend(position, constants, upper, tile):
        take = taking(position[n_c:].ravel()[posterior.upper_cells], posterior.density.shapes)
        above = Transform(whole.sizes.with_data(constants, upper), take)
        upper_levels(above)
        given = {name: x[..., tile["region_c"]] for name, x in handed_down(above.d, above.n).items()}
        take = taking(position[:n_c].T, country_shapes(above.d.n_p, n_c))
        below = Transform(whole.sizes.with_data(constants, tile), take, **given)
        countries(below)
        nodes = vars(above.n) | {name: x for name, x in vars(below.n).items() if name not in given}
        slopes = jax.numpy.concatenate([jax.numpy.ravel(x) for x in (*above.slopes, *below.slopes)])
        return {name: x.T for name, x in nodes.items()}, jax.numpy.log(slopes).sum()

    compiled, constants = jax.jit(descend, compiler_options=QUICKLY), jax.device_put(constants)

    def nodes_at(position):
        nodes, log_jacobian = jax.device_get(compiled(position, *constants))
        nodes["beta_v"], nodes["spare"] = np.split(nodes["beta_v"], [posterior.d.n_v])
        if not posterior.d.n_t:  # its coordinates are spare cells, which stay at 0
            assert not nodes["rho_t"].any()
        return nodes, log_jacobian

    return nodes_at


def scattered(posterior, scale, seed):
    return posterior.real * np.random.default_rng(seed).normal(0, scale, posterior.real.shape)


@pytest.fixture(scope="module")
def positions(posterior):
    return [
        scattered(posterior, scale, seed) for seed, scale in enumerate((0, 0.3, 0.6, 0.6, 0.8, 1, 1, 1.5))
    ]


@pytest.fixture(scope="module")
def points(positions, nodes_at):
    return [nodes_at(position)[0] for position in positions]


@pytest.fixture(scope="module")
def in_jax(positions, evaluate, nodes_at):
    return np.array([evaluate(position)[0].sum() - nodes_at(position)[1] for position in positions])


def in_jags(text, data, points):
    # With every node fixed, JAGS takes any two numbers under 4e-15 for one, so each phi is scaled up first.
    assert PHI in text
    text = text.replace(f"log({PHI})", f"log({PHI} * (b * 1e200)) - log(b * 1e200)")
    return np.array([log_density(text, data, stochastic_cells(data, point)) for point in points])


def test_the_data_hold_every_class_of_observation(data):
    assert_every_class_of_observation(data)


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
def test_the_log_jacobian_matches_finite_differences(data, posterior, nodes_at, seed):
    def free_cells(position):
        cells = np.concatenate([x.ravel() for x in stochastic_cells(data, nodes_at(position)[0]).values()])
        return cells[~np.isnan(cells)]

    # Much further out, some slopes are too small for differences to resolve.
    position, h = scattered(posterior, 0.5, seed), 1e-5
    count = position[: posterior.d.n_c].size + len(posterior.upper_cells)
    count -= 2 - posterior.d.n_t
    steps = h * np.eye(count, position.size).reshape(-1, *position.shape)
    jacobian = [(free_cells(position + e) - free_cells(position - e)) / (2 * h) for e in steps]
    of_spare_rhos = (2 - posterior.d.n_t) * np.log(RHO_SCALE * 0.96 / 4)
    assert np.linalg.slogdet(jacobian)[1] + of_spare_rhos == pytest.approx(nodes_at(position)[1], abs=1e-4)


def test_every_block_s_gradient_is_the_slope_of_the_density(posterior, evaluate):
    position, direction = scattered(posterior, 0.5, 1), scattered(posterior, 1, 2)
    gradient = evaluate(position)[1]
    for block in np.eye(len(position))[..., None]:
        above, below = (evaluate(position + h * block * direction)[0].sum() for h in (1e-6, -1e-6))
        assert (block * direction * gradient).sum() == pytest.approx(
            (above - below) / 2e-6, rel=1e-4, abs=1e-3
        )


def test_a_region_swept_alone_has_the_terms_and_gradient_that_it_has_among_all(posterior, evaluate):
    position, place = scattered(posterior, 0.5, 1), posterior.groups["region"]
    whole = evaluate(position)
    assert not posterior.fit_one_tile(np.flatnonzero(place != STILL))
    for one in np.unique(place[place != STILL]):
        blocks = np.flatnonzero(place == one)
        assert posterior.fit_one_tile(blocks)
        layout = posterior.layout_of(blocks)
        assert layout.tiles < posterior.layout.tiles
        for alone, among_all in zip(evaluate(position, layout), whole, strict=True):
            np.testing.assert_allclose(alone[blocks], among_all[blocks], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("sweep", ["country", "region"])
@pytest.mark.parametrize("by", [0.1, np.nan])
def test_moving_one_place_changes_no_other_s_terms_or_gradient(posterior, evaluate, sweep, by):
    position, place = scattered(posterior, 0.5, 1), posterior.groups[sweep]
    terms, gradient = evaluate(position)
    assert posterior.arguments.count > 1
    for one in np.unique(place[place != STILL]):
        own, others = place == one, (place != one) & (place != STILL)
        new_terms, new_gradient = evaluate(np.where(own[:, None], position + by, position))
        assert (new_terms != terms)[own].all()
        np.testing.assert_array_equal(new_terms[~own], terms[~own])
        np.testing.assert_array_equal(new_gradient[others], gradient[others])
