import io
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support.jags_density import log_density, valid_point
from support.toy_models import MEAN, NORMAL, SD, SLICED, Y, toy_job

from upest.pipeline.sample.engine import Job, NodeError, open_chain
from upest.pipeline.sample.jags import load_pyjags, stochastic_names

pytestmark = pytest.mark.slow

MIXED = """model {
  mu ~ dnorm(0, 1)
  sigma ~ dnorm(0, pow(2, -2)) T(0, )
  same <- mu
  twice <- 2 * mu
  z[1, 1] <- mu
  z[2, 3] ~ dnorm(mu, 1)
  row[1, 1] <- 1
  row[1, 2] <- 2
  for (i in 1:3) { y[i] ~ dnorm(mu, pow(sigma, -2)) }
  for (j in 1:m) { e[j] ~ dnorm(0, 1) }
}"""
DATA = {"y": np.array([1.0, np.nan, 2.0]), "m": np.array(0), "e": np.empty(0), "unused": np.ones(2)}


def warmed(job, seed=1, start=None):
    chain = open_chain(job, start or {}, seed)
    chain.warm_up(job.warmup)
    return chain


def through_a_file(state):
    file = io.BytesIO()
    np.savez(file, allow_pickle=False, **state)
    file.seek(0)
    return dict(np.load(file))


@pytest.mark.parametrize("model", [NORMAL, SLICED])
def test_draws_follow_the_closed_form_posterior(model):
    mu = warmed(toy_job(model, thin=3)).sample(4000)["mu"][:, 0]
    assert stats.kstest(mu, stats.norm(MEAN, SD).cdf).pvalue > 0.01


def test_draws_keep_each_nodes_shape_and_gaps_are_nan():
    draws = warmed(Job("jags", MIXED, DATA, ("mu", "z", "row", "y", "e", "absent"), 50)).sample(1)
    shapes = {name: value.shape for name, value in draws.items()}
    assert shapes == {"mu": (1, 1), "z": (1, 2, 3), "row": (1, 1, 2), "y": (1, 3)}
    assert np.isnan(draws["z"][0]).tolist() == [[False, True, True], [True, True, False]]
    assert draws["z"][0, 0, 0] == draws["mu"][0, 0]
    assert np.isfinite(draws["y"]).all()


def test_starts_reach_only_free_cells():
    start = {
        "mu": np.array(9.0), "sigma": np.array(0.25), "twice": np.array(1.0), "y": np.full(3, 7.0),
        "z": np.array([[np.nan] * 3, [np.nan, np.nan, 5.0]]), "e": np.empty(0), "absent": np.ones(2),
    }  # fmt: skip
    state = open_chain(Job("jags", MIXED, DATA | {"mu": np.array(0.5)}, ("y",), 0), start, 1).state()
    assert "mu" not in state
    assert (state["sigma"], state["z"][1, 2]) == (0.25, 5.0)
    np.testing.assert_array_equal(state["y"], [np.nan, 7.0, np.nan])


@pytest.mark.parametrize("original", [1, 2, 3])
def test_a_start_survives_cells_that_copy_it(original):
    model = """model {
      x[1, k] ~ dnorm(0, 1)
      for (j in 1:3) { x[2, j] ~ dnorm(0, 1) }
      for (j in c(1:(k - 1), (k + 1):3)) { x[1, j] <- x[1, k] }
      for (j in 1:0) { e[j] ~ dnorm(0, 1) }
    }"""
    start = np.array([[np.nan] * 3, [5.0, 6.0, 7.0]])
    start[0, original - 1] = 4.0
    job = Job("jags", model, {"k": np.array(original)}, ("x",), 0)
    state = open_chain(job, {"x": start, "e": np.ones(2)}, 1).state()
    assert state["x"].tolist() == [[4, 4, 4], [5, 6, 7]]


@pytest.mark.parametrize("third", ["<- 2 * x[1]", "~ dnorm(0, 1)"])
def test_a_start_that_jags_would_drop_is_refused(third):
    job = Job("jags", f"model {{ x[1] ~ dnorm(0, 1); x[2] <- x[1]; x[3] {third} }}", {}, ("x",), 0)
    with pytest.raises(NodeError, match="give each copy the same initial value"):
        open_chain(job, {"x": np.array([4.0, np.nan, np.nan])}, 1)
    assert open_chain(job, {"x": np.array([4.0, 4.0, np.nan])}, 1).state()["x"][0] == 4


def test_stochastic_names_ignore_comments_and_indices():
    text = "a[b[i], 1:n] ~ dnorm(0, 1) # c ~ d\n /* e ~\n f */ g.h~dexp(1); k <- 2"
    assert stochastic_names(text) == {"a", "g.h"}


def test_cutting_into_calls_changes_nothing():
    job = Job("jags", MIXED, DATA, ("mu", "z", "y"), 100, thin=3)
    whole = warmed(job).sample(30)
    chain = open_chain(job, {}, 1)
    for iterations in (1, 60, 39):
        chain.warm_up(iterations)
    parts = [chain.sample(count) for count in (1, 7, 22)]
    for name, value in whole.items():
        np.testing.assert_array_equal(np.concatenate([part[name] for part in parts]), value)


def test_every_seed_repeats_and_seeds_differ():
    first, again, other = (warmed(toy_job(), seed).sample(5)["mu"] for seed in (0, 0, 1))
    np.testing.assert_array_equal(first, again)
    assert not np.isin(first, other).any()


def test_a_saved_state_carries_the_generator():
    chain = warmed(toy_job())
    chain.sample(10)
    resumed = open_chain(toy_job(), {}, 99, through_a_file(chain.state()))
    np.testing.assert_array_equal(resumed.sample(10)["mu"], chain.sample(10)["mu"])


def test_a_state_with_gaps_and_aliases_resumes_where_it_was():
    job = Job("jags", MIXED, DATA, ("mu", "z", "y"), 0)
    chain = warmed(job)
    chain.sample(10)
    state = through_a_file(chain.state())
    np.testing.assert_equal(open_chain(job, {}, 1, state).state(), state)


def test_a_resumed_chain_is_tuned_again():
    # The posterior is 500 times wider than an untuned slice. Autocorrelation is 1.0 untuned, 0.24 unbroken.
    wide = SLICED.replace("-1000", "-1.0E9").replace(", 1)", ", 1.0E-6)")
    job = toy_job(wide, warmup=1000)
    chain = warmed(job)
    chain.sample(1)
    mu = open_chain(job, {}, 1, chain.state()).sample(1000)["mu"][:, 0]
    assert np.corrcoef(mu[1:], mu[:-1])[0, 1] < 0.6


def test_modules_that_the_process_has_loaded_change_no_draws():
    job = toy_job(NORMAL.replace("dnorm(mu, 1)", "dnorm(mu + b, 1)")[:-1] + "b ~ dnorm(0, 1) }")
    before = warmed(job).sample(5)["mu"]
    load_pyjags().load_module("glm")
    np.testing.assert_array_equal(warmed(job).sample(5)["mu"], before)


@pytest.mark.parametrize(
    ("model", "data", "start", "node", "words"),
    [
        (NORMAL.replace("mu ~", "mu ~ ~"), {}, {}, None, "line 2: mu ~ ~ dnorm(0, 1)"),
        (NORMAL.replace("(mu, 1)", "(mu, w[i])"), {"w": np.array([1, -1, 1])}, {}, "y[2]", "Invalid parent"),
        (NORMAL.replace("(mu, 1)", "(mu, w[i])"), {"w": np.array([1, 1, np.nan])}, {}, "w[3]", "resolve"),
        (NORMAL.replace("(mu, 1)", "(mu, w[i])"), {}, {}, "w", "Unknown variable"),
        (NORMAL, {}, {"mu": np.ones(2)}, "mu", "Dimension mismatch"),
        (MIXED, DATA, {"z": np.ones((2, 3))}, "z[2,1]", "undefined node"),
        (NORMAL.replace("mu", "nu"), {}, {}, None, "none of the nodes to keep: mu"),
    ],
)
def test_errors_name_the_node(model, data, start, node, words):
    job = toy_job(model)
    with pytest.raises(NodeError) as caught:
        warmed(replace(job, data=job.data | data), start=start).sample(1)
    assert caught.value.node == node
    assert words in caught.value.message


@pytest.mark.parametrize("seed", [1, 2])
def test_log_density_matches_scipy(seed):
    point = valid_point(MIXED, DATA, seed=seed)
    assert point.keys() == {"mu", "sigma", "y", "z"}
    mu, sigma = point["mu"].item(), point["sigma"].item()
    expected = (
        stats.norm.logpdf(mu)
        + stats.halfnorm.logpdf(sigma, scale=2)
        + stats.norm.logpdf(point["z"][1, 2], mu)
        + stats.norm.logpdf([1.0, point["y"][1], 2.0], mu, sigma).sum()
    )
    assert log_density(MIXED, DATA, point) == pytest.approx(expected, abs=1e-10)
    assert log_density(MIXED, DATA, point | {"sigma": -point["sigma"]}) == -np.inf


def test_log_density_refuses_a_point_with_a_gap():
    with pytest.raises(NodeError, match="without a value: mu"):
        log_density(NORMAL, {"n": np.array(3), "y": Y}, {})


def test_jags_loads_without_arviz_or_jax():
    code = (
        "import sys; from upest.pipeline.sample.jags import load_pyjags; load_pyjags(); "
        "print(sorted({'pyjags', 'arviz', 'jax'} & sys.modules.keys()))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "['pyjags']"
