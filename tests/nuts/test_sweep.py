"""Sweeps on a density whose answer is known."""

import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from support.example import example_tables
from support.programs import compiled_in
from support.tasks import script_environment

from upest.pipeline.bearak2020.data_list import build_data
from upest.pipeline.bearak2020.forward import PLAUSIBLE
from upest.pipeline.bearak2020.starts import read_evidence
from upest.pipeline.classify import classify
from upest.pipeline.sample.hmc.chain import FIRST_STEP_SIZE, BlockedChain, StepSizes, lag_by_block, lagging
from upest.pipeline.sample.hmc.sweep import (
    COMPILER_OPTIONS,
    STILL,
    Evaluated,
    Layout,
    Sweeper,
    compiled_trajectory,
)
from upest.pipeline.simulate import simulate_study

pytestmark = pytest.mark.slow
SHAPES = np.array([0.5, 2, 30, 1000, 4], np.float32)


def log_gammas(position, tiles, shapes):
    """Each block is two logs of gamma variables: skewed, and with a wall on one side."""
    terms = (shapes * position - jnp.exp(position)).sum(axis=1)
    return Evaluated(terms, shapes - jnp.exp(position), ())


def sweeper():
    blocks = np.array([[3, 0, 4], [1, STILL, 2]])
    layout = Layout(blocks, SHAPES[blocks][:, None])
    return Sweeper(log_gammas, layout, np.log(SHAPES)[:, None].repeat(2, 1), np.ones((5, 2), bool))


def test_tuned_sweeps_give_each_block_its_own_distribution():
    chain, rng, group = sweeper(), np.random.default_rng(1), np.array([0, 1, 2, 3, 1])
    chain.set_basis(np.tile([[1, 0], [0.5, 1]], (5, 1, 1)))
    sizes, draws, accepted = StepSizes(np.full(4, 0.05)), [], []
    for _ in range(300):
        sizes.update(chain.sweep(rng, group, sizes.trial[group], 6).acceptance - 0.8)
    for _ in range(4000):
        accepted.append(chain.sweep(rng, group, sizes.tuned[group], 6).accepted)
        draws.append(chain.position)
    np.testing.assert_allclose(np.mean(accepted, axis=0), 0.8, atol=0.08)
    assert sizes.tuned[0] > 10 * sizes.tuned[3]
    reached = stats.gamma.cdf(np.exp(draws), SHAPES[:, None])
    for share in (0.1, 0.5, 0.9):
        np.testing.assert_allclose((reached < share).mean(axis=(0, 2)), share, atol=0.03)


def test_a_block_that_diverges_loses_only_its_own_move():
    chain, group = sweeper(), np.array([0, 1, 2, 3, STILL])
    before = chain.position.copy()
    outcome = chain.sweep(np.random.default_rng(1), group, np.array([1e-3, 1e-3, 1e-3, 50, 1e-3]), 10)
    assert outcome.diverging.tolist() == [False, False, False, True]
    assert (chain.position != before).all(axis=1).tolist() == [True, True, True, False, False]


def test_a_sweep_of_some_blocks_alone_moves_them_as_a_sweep_of_all_tiles_would():
    alone, whole, group = sweeper(), sweeper(), np.array([STILL, 0, STILL, 1, STILL])
    blocks = np.array([[1, 3, STILL], [STILL] * 3])
    layout, before = Layout(blocks, SHAPES[blocks][:, None]), alone.position.copy()
    alone.sweep(np.random.default_rng(1), group, np.full(5, 1e-3), 10, layout)
    whole.sweep(np.random.default_rng(1), group, np.full(5, 1e-3), 10)
    assert layout.tiles == 1
    assert (alone.position != before).all(axis=1).tolist() == [False, True, False, True, False]
    np.testing.assert_allclose(alone.position, whole.position, rtol=1e-6)


def test_the_places_that_lag_most_are_chosen_as_far_as_there_is_room():
    rho, rng = np.array([0, 0.9, 0, 0.3, 0.7, 0.95]), np.random.default_rng(1)
    positions = np.zeros((3000, 6, 3))  # the last member of each block is a spare cell
    for k in range(1, len(positions)):
        positions[k, :, :2] = np.stack([rho, 0 * rho], 1) * positions[k - 1, :, :2] + rng.normal(size=(6, 2))
    lag = lag_by_block(positions)
    np.testing.assert_allclose(lag, (rho + rho**2 + rho**3) / 3, atol=0.06)
    place = np.array([7, 7, 8, 9, 10, STILL])
    assert lagging(lag, place, lambda blocks: len(blocks) <= 3).tolist() == [7, 7, STILL, STILL, 10, STILL]
    assert lagging(lag, place, lambda blocks: len(blocks) <= 1).tolist() == [STILL] * 4 + [10, STILL]


def test_edited_values_are_arguments_of_the_same_shapes():
    tables, settings = example_tables()
    before = compiled_in(tables, settings)
    tables.intention["value"] *= 0.9
    settings["priors"]["sd_scale"] = 0.4
    assert compiled_in(tables, settings) == before


def simulated(seed, **changes):
    study = simulate_study(seed, 6, 3, 2, hyperparameters=PLAUSIBLE | changes, bounds=False)
    return classify(study.inputs, study.settings), study.settings


def test_small_studies_with_other_rows_share_a_program():
    (tables, settings), other = simulated(1), simulated(3)
    assert len(tables.abortions) != len(other[0].abortions)
    no_surveys = replace(tables, intention=tables.intention.iloc[:0])
    assert compiled_in(*other) == compiled_in(tables, settings) == compiled_in(no_surveys, settings)


def test_only_steady_counts_lead_a_country():
    def counted(error):
        return read_evidence(build_data(*simulated(1, iota_official=error)).data).counted_cp.any(axis=1).sum()

    assert counted(0.04) > 0
    assert counted(0.6) == 0


def test_a_small_study_leans_on_counts_only_where_they_show_their_error_to_be_small():
    def steady(error):
        return read_evidence(build_data(*simulated(1, iota_official=error)).data).steady_c.sum()

    assert steady(0.02) > 0 == steady(0.2)


def test_a_place_whose_step_size_collapses_starts_again():
    chain = SimpleNamespace(step_sizes=StepSizes(np.array([0.1, 1e-7, 0.1, 0.1, 0.1])), sweeper=sweeper())
    chain.posterior, before = SimpleNamespace(groups={"country": np.arange(5)}), chain.sweeper.position.copy()
    BlockedChain._free_trapped(chain)
    assert (chain.sweeper.position != before).all(axis=1).tolist() == [False, True, False, False, False]
    assert chain.step_sizes.trial == pytest.approx([0.1, FIRST_STEP_SIZE, 0.1, 0.1, 0.1])


def test_a_second_process_finds_the_program_in_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("UPEST_CACHE", str(tmp_path))
    monkeypatch.setenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    script = f"""
import jax.monitoring, runpy
jax.monitoring.register_event_listener(lambda event, **_: print(event))
runpy.run_path({__file__!r})["sweeper"]()
"""
    command = [sys.executable, "-c", script]
    first, second = (subprocess.check_output(command, env=script_environment(), text=True) for _ in range(2))
    assert "cache_misses" in first
    assert "cache_hits" in second and "cache_misses" not in second


def test_the_engine_quietens_the_compiler_though_jax_was_imported_first():
    script = """
import sys, jax, upest.pipeline.one_country.nuts
print("imported", file=sys.stderr, flush=True)
jax.jit(lambda x: x + 1)(1.0)
"""
    talkative = script_environment() | {"TF_CPP_MIN_LOG_LEVEL": "0", "TF_CPP_MAX_VLOG_LEVEL": "1"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=talkative, stderr=subprocess.STDOUT)
    assert printed.rstrip().endswith(b"imported")


def test_a_compiler_option_that_jax_has_withdrawn_is_done_without(monkeypatch):
    monkeypatch.setitem(COMPILER_OPTIONS, "no_such_option", 1)
    compiled_trajectory.cache_clear()
    assert np.isfinite(sweeper().evaluate().terms).all()
