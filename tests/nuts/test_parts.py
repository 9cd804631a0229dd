import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

from upest.pipeline.sample.hmc.chain import better_basis
from upest.pipeline.sample.hmc.distributions import log_phi, normal_between, t3_between
from upest.pipeline.sample.hmc.transform import LOGISTIC, linear, normal_quantile, slowing, t3_quantile

pytestmark = pytest.mark.slow

# In standard deviations: around the mean, in either far tail, and narrow.
LOWER, UPPER = np.array([[-2, 1.0], [8, 60], [-400, -25], [1, 1.002], [19, 21]]).T
INSIDE = LOWER + 0.3 * np.minimum(UPPER - LOWER, 1)


def t3_truncated(x, lower, upper):
    mass = np.where(
        lower > 0, stats.t.sf(lower, 3) - stats.t.sf(upper, 3), stats.t.cdf(upper, 3) - stats.t.cdf(lower, 3)
    )
    return stats.t.logpdf(x, 3) - np.log(mass)


@pytest.mark.parametrize(
    ("ours", "scipys"), [(normal_between, stats.truncnorm.logpdf), (t3_between, t3_truncated)]
)
def test_truncated_densities_and_their_slopes_hold_in_single_precision(ours, scipys):
    def at(mean):
        values = ours(jnp.asarray(INSIDE), mean, 1.0, jnp.asarray(LOWER), jnp.asarray(UPPER))
        return values.sum(), values

    slopes, values = jax.jit(jax.grad(at, has_aux=True))(jnp.zeros(len(INSIDE)))
    assert values.dtype == np.float32
    np.testing.assert_allclose(values, scipys(INSIDE, LOWER, UPPER), rtol=1e-4, atol=1e-3)
    above, below = (scipys(INSIDE - h, LOWER - h, UPPER - h) for h in (1e-4, -1e-4))
    np.testing.assert_allclose(slopes, (above - below) / 2e-4, rtol=1e-2, atol=2e-3)


def test_log_phi_holds_far_into_the_tail():
    z = np.array([-1000, -40, -29, -10.1, -9.9, -1, 0, 3])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(log_phi)))(jnp.asarray(z))
    np.testing.assert_allclose(values, special.log_ndtr(z), rtol=1e-4)
    np.testing.assert_allclose(slopes, np.exp(stats.norm.logpdf(z) - special.log_ndtr(z)), rtol=1e-3)


@pytest.mark.parametrize(
    ("quantile", "prior", "coordinate"),
    [
        (normal_quantile, stats.norm, stats.norm),
        (t3_quantile, stats.t(3), stats.logistic(scale=1 / LOGISTIC)),
    ],
)
@pytest.mark.parametrize("lower", [-50.0, -1.0, 4.0])
def test_quantile_maps_follow_their_priors(quantile, prior, coordinate, lower):
    u = np.linspace(-3, 3, 13)
    values, _ = jax.jit(quantile)(jnp.asarray(u), 0.0, 1.0, lower, 500.0)
    reached = 1 - prior.sf(np.asarray(values, float)) / prior.sf(lower)
    np.testing.assert_allclose(reached, coordinate.cdf(u), atol=0.02)


def test_the_normal_map_holds_far_from_its_mean():
    def value_and_slope(u, lower):
        return normal_quantile(u, 1.0, 0.01, lower, 3.0)

    u, at = jnp.array([-90.0, -20, -14, 0, 14, 20, 90]), jax.value_and_grad(value_and_slope, has_aux=True)
    (values, slopes), gradients = jax.jit(jax.vmap(at, (0, None)))(u, -1.0)
    np.testing.assert_allclose(values, 1 + 0.01 * u, rtol=1e-5)
    np.testing.assert_allclose([slopes, gradients], 0.01, rtol=1e-4)
    (values, slopes), gradients = jax.jit(jax.vmap(at, (0, None)))(u, 0.8)
    np.testing.assert_allclose(values[0], 0.8, rtol=1e-5)
    np.testing.assert_allclose(slopes, gradients, rtol=1e-3, atol=1e-8)


def test_the_linear_map_reaches_both_bounds_and_never_overflows():
    values, slopes = jax.jit(linear)(jnp.array([-1e4, -25, 0, 25, 1e4]), 0.0, 0.1, -2.0, 2.0)
    np.testing.assert_allclose(values, [-2, -2, 0, 2, 2], atol=1e-4)
    assert np.isfinite(slopes).all()


def test_a_ceiling_slows_the_map_and_shuts_nothing_out():
    values, slopes = jax.jit(slowing)(jnp.array([-1e3, -5, 15, 1e3]), 0.0, 0.1, -2.0, 2.0, 0.5)
    np.testing.assert_allclose(values, [-2, -0.5, 0.7, 2], atol=0.005)
    np.testing.assert_allclose(slopes[1:3], [0.1, 0.02], rtol=0.01)


def test_a_better_basis_recovers_a_normal_covariance():
    covariance = np.array([[[4, 1.5], [1.5, 1]], [[0.01, 0], [0, 1]]])
    draws = np.linalg.cholesky(covariance) @ np.random.default_rng(0).normal(size=(2000, 2, 2, 1))
    window = np.stack([draws, -np.linalg.solve(covariance, draws)])[..., 0]
    window[:, :, 1, 1] = 0  # an empty cell keeps its scale
    basis = better_basis(np.array([[[2, 0], [1, 1.0]], np.eye(2)]), window)
    np.testing.assert_allclose(basis @ basis.swapaxes(1, 2), covariance, rtol=0.01, atol=1e-9)
