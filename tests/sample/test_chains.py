import errno
import io
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from support.tasks import has_ended, script_environment, wait_until
from support.toy_models import MEAN, NORMAL, SD, SLICED, STARTS, toy_job

from upest.cli.printing import SamplingBar
from upest.pipeline.sample.chains import next_step, run_chains, run_here, stopping_times, tracking
from upest.pipeline.sample.engine import NodeError
from upest.pipeline.sample.executors import open_executor
from upest.pipeline.sample.store import ChainStore, Position, chunk_files, read_part, read_record
from upest.pipeline.support.errors import UpestError

pytestmark = pytest.mark.slow

JOB = toy_job()


@pytest.fixture(scope="module")
def executor():
    with open_executor(2) as opened:
        yield opened


def run(folder, executor, draws=200, job=JOB, seed=7, starts=STARTS, **options):
    """Run with a chunk at every step."""
    return run_chains(job, starts, seed, draws, folder, executor, chunk_seconds=0, **options)


def assert_unbroken(result, draws=200):
    np.testing.assert_array_equal(result.draws["mu"], run_here(JOB, STARTS, 7, draws).draws["mu"])


def saved_progress(folder):
    return [max(chunk_files(chain).values(), default=Position()) for chain in sorted(folder.glob("chain-*"))]


def chunks(folder, chain=1):
    return sorted((folder / f"chain-{chain}").glob("0*.npz"))


def test_draws_do_not_depend_on_jobs_chunks_or_process(tmp_path, executor):
    job = toy_job(SLICED, thin=2)
    two = run(tmp_path / "two", executor, 2000, job)
    with open_executor(1) as single:
        one = run_chains(job, STARTS, 7, 2000, tmp_path / "one", single)
    mu = two.draws["mu"]
    assert (mu.shape, mu.dtype) == ((3, 2000, 1), np.float32)
    np.testing.assert_array_equal(one.draws["mu"], mu)
    np.testing.assert_array_equal(run_here(job, STARTS, 7, 2000).draws["mu"], mu)
    assert (mu.mean(), mu.std()) == pytest.approx((MEAN, SD), abs=0.03)
    assert two.restarts == two.untuned == []


def test_each_chain_of_each_seed_has_its_own_stream():
    seven, eight = (run_here(JOB, [{}, {}], seed, 5).draws["mu"] for seed in (7, 8))
    assert len(np.unique([seven, eight])) == 20
    np.testing.assert_array_equal(run_here(JOB, [{}], 7, 5).draws["mu"][0], seven[0])


def test_a_finished_run_is_extended_and_its_costs_add_up(tmp_path, executor):
    first = run(tmp_path, executor, 50)
    longer = run(tmp_path, executor, 200)
    assert_unbroken(longer)
    assert saved_progress(tmp_path) == [Position(100, 200)] * 3
    assert longer.restarts == [{"chain": chain, "warmup": 100, "draws": 50} for chain in (1, 2, 3)]
    assert longer.seconds > first.seconds > 0
    assert longer.cpu_seconds > first.cpu_seconds > 0
    shorter = run(tmp_path, None, 60)  # needs no worker
    assert_unbroken(shorter, 60)
    assert (shorter.seconds, shorter.cpu_seconds) == (longer.seconds, longer.cpu_seconds)


@pytest.mark.parametrize(
    "change",
    [{"seed": 8}, {"job": toy_job(thin=2)}, {"job": replace(JOB, data=JOB.data | {"y": np.ones(3)})}],
)
def test_draws_of_another_run_are_neither_joined_nor_lost(tmp_path, executor, change):
    run(tmp_path, executor, 20)
    with pytest.raises(UpestError, match="--force"):
        run(tmp_path, executor, 40, **change)
    assert saved_progress(tmp_path) == [Position(100, 20)] * 3


@pytest.mark.parametrize("full_at", [Position(20, 0), Position(100, 20)])
def test_a_full_disk_loses_only_the_chunk_in_hand(tmp_path, executor, monkeypatch, full_at):
    def fsync(_):
        if any(at.warmup >= full_at.warmup and at.draws >= full_at.draws for at in saved_progress(tmp_path)):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(UpestError, match="No space left on device; earlier chunks are safe"):
            run(tmp_path, executor)
    saved = saved_progress(tmp_path)
    assert not list(tmp_path.rglob(".partial-*"))
    result = run(tmp_path, executor)
    assert_unbroken(result)
    went_on_from = [Position(restart["warmup"], restart["draws"]) for restart in result.restarts]
    assert went_on_from == [at for at in saved if at.warmup and at.draws < 200] != []


def test_a_killed_worker_goes_on_from_its_last_chunk(tmp_path, monkeypatch):
    save, killed = ChainStore.save, []

    def save_then_kill(store, chunk, *facts):
        save(store, chunk, *facts)
        if chunk.position.draws and not killed:
            killed.extend(executor.busy.values())
            killed[0].process.kill()

    monkeypatch.setattr(ChainStore, "save", save_then_kill)
    with open_executor(1) as executor:
        result = run(tmp_path, executor, 100_000)  # more than the worker can send ahead
    assert_unbroken(result, 100_000)
    assert [(restart["chain"], restart["draws"] > 0) for restart in result.restarts] == [(1, True)]


SCRIPT = """
import signal, sys
from pathlib import Path
from support.toy_models import STARTS, toy_job
from upest.pipeline.sample.executors import open_executor
from upest.pipeline.sample.chains import run_chains

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with open_executor(2) as executor:
        run_chains(toy_job(thin=20), STARTS, 7, 10**7, Path(sys.argv[1]), executor, chunk_seconds=0)
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_script_without_a_main_guard_survives_a_signal(tmp_path, executor, stop):
    script, folder = tmp_path / "script.py", tmp_path / "chains"
    script.write_text(SCRIPT)
    command = [sys.executable, script, folder]
    with subprocess.Popen(
        command, env=script_environment(), stderr=subprocess.PIPE, process_group=0
    ) as child:
        try:
            wait_until(lambda: any(at.draws for at in saved_progress(folder)))
            workers = psutil.Process(child.pid).children()
            (os.killpg if stop == signal.SIGINT else os.kill)(child.pid, stop)  # Ctrl-C reaches them all
            assert child.communicate(timeout=120)[1] == b""
        finally:
            child.kill()
    assert child.returncode == (130 if stop == signal.SIGINT else -stop)
    assert len(workers) == 2
    wait_until(lambda: all(has_ended(worker.pid) for worker in workers))
    job, draws = toy_job(thin=20), max(at.draws for at in saved_progress(folder)) + 10
    result = run(folder, executor, draws, job)
    np.testing.assert_array_equal(result.draws["mu"], run_here(job, STARTS, 7, draws).draws["mu"])
    assert any(restart["draws"] == draws - 10 for restart in result.restarts)


@pytest.mark.parametrize("harm", ["empty", "cut", "delete"])
def test_a_damaged_chunk_is_reported_and_drawn_again(tmp_path, executor, caplog, harm):
    run(tmp_path, executor)
    *_, sound, victim, _ = chunks(tmp_path, 2)
    victim.write_bytes(victim.read_bytes()[: 0 if harm == "empty" else 500])
    if harm == "delete":
        victim.unlink()
    assert_unbroken(run(tmp_path, executor))
    assert f"goes on from draw {int(sound.stem.split('-')[1])}." in caplog.text
    assert "Chain 2" in caplog.text


def test_no_changed_byte_goes_unnoticed(tmp_path, executor):
    run(tmp_path, executor, 1, starts=[{}])
    path = chunks(tmp_path)[-1]
    original, record, content = path.read_bytes(), read_record(path), read_part(path, "")
    for place in [*range(0, len(original), 97), *range(len(original) - 400, len(original))]:
        changed = bytearray(original)
        changed[place] ^= 0x8C
        path.write_bytes(changed)
        if found := read_record(path):  # a byte that means nothing, such as a date
            assert found == record
            np.testing.assert_equal(read_part(path, ""), content)


def test_a_deadline_shares_the_time_among_chains_that_take_turns(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 10, time=lambda: 1000)
    monkeypatch.setattr("upest.pipeline.sample.chains.time", clock)
    assert stopping_times(5, 2, 100) == [1030, 1030, 1060, 1060, 1090]
    assert stopping_times(2, 0, 100) == [1090, 1090]


def test_a_deadline_leaves_chains_at_their_common_length(tmp_path, executor):
    job = toy_job(thin=50)
    with pytest.raises(UpestError, match="--max-minutes"):
        run(tmp_path, executor, job=job, deadline=time.monotonic())
    run(tmp_path, executor, 1, job)
    result = run_chains(job, STARTS, 7, 10**9, tmp_path, executor, None, time.monotonic() + 0.3)
    assert result.length == min(at.draws for at in saved_progress(tmp_path))
    np.testing.assert_array_equal(result.draws["mu"], run_here(job, STARTS, 7, result.length).draws["mu"])


def test_a_samplers_error_keeps_its_node(tmp_path, executor):
    with pytest.raises(NodeError) as caught:
        run(tmp_path, executor, job=toy_job(NORMAL.replace("(mu, 1)", "(mu, 3 - i)")))
    assert caught.value.node == "y[3]"


def test_too_short_a_warm_up_is_recorded():
    assert run_here(toy_job(SLICED, warmup=5), STARTS, 7, 5).untuned == [1, 2, 3]


@pytest.mark.parametrize("terminal", [False, True])
def test_time_left_leaves_out_compiling_and_earlier_work(monkeypatch, terminal):
    now, stream = [0.0], io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr("upest.pipeline.sample.chains.time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(sys, "stderr", stream)
    with tracking(JOB, 900, [Position(100, 400)], SamplingBar()) as update:
        assert "500/1,000 iterations" in stream.getvalue()  # before any chain has reported
        for second in range(1, 101):  # a minute to compile, then a draw a second
            now[0] = 60.0 + second
            update(0, Position(100, 400 + second))
    assert "600/1,000 iterations, 02:40 elapsed, about 06:40 left" in stream.getvalue()
    assert stream.getvalue().count("\n") == (1 if terminal else 6)
    assert ("\r" in stream.getvalue()) == terminal


@pytest.mark.parametrize("overhead", [1.0, 8.0, 30.0])
def test_steps_grow_until_a_calls_overhead_is_a_small_part_of_it(overhead):
    step, each = 1, 0.2
    for _ in range(20):
        step = next_step(step, overhead + step * each, overhead + each)
    assert step * each > 2 * overhead
