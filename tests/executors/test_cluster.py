"""A real scheduler and real workers, on loopback, each in a folder of its own."""

import socket
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import psutil
import pytest
from support import tasks
from support.cluster import server
from support.tasks import has_ended, script_environment, wait_until
from support.toy_models import SLICED, STARTS, toy_job

from upest.pipeline.sample.chains import run_chains, run_here
from upest.pipeline.sample.executors import cluster, open_executor
from upest.pipeline.sample.store import ChainStore
from upest.pipeline.support.errors import UpestError

pytest.importorskip("distributed")
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def lasting(tmp_path_factory):
    """A scheduler's address, and its one lasting worker."""
    folder = tmp_path_factory.mktemp
    with server(folder("scheduler")) as (_, address), server(folder("worker"), address) as (worker, _):
        yield address, worker


@pytest.fixture
def address(lasting):
    return lasting[0]


def test_results_messages_and_errors_cross_the_cluster(address):
    heard = []
    with open_executor(scheduler=address) as executor:
        assert dict(executor.map(tasks.square, [3, 4])) == {0: 9, 1: 16}
        results = executor.map(tasks.count_to, [3], on_message=lambda _, message: heard.append(message))
        assert (dict(results), heard) == ({0: "counted 3"}, [0, 1, 2])
        with pytest.raises(UpestError, match="no data"):
            list(executor.map(tasks.refuse, ["no data"]))
        fates = iter([True, False])
        assert dict(executor.map(tasks.die_if, [0], prepare=lambda _: next(fates))) == {0: "lived"}


def test_chains_equal_local_ones_even_when_a_worker_is_killed(lasting, tmp_path, monkeypatch):
    address, first = lasting
    save, drawing, orphans = ChainStore.save, set(), []

    def save_then_kill(store, chunk, *facts):
        """Once both workers are sampling, kill one and start another. Stop when its chain is back."""
        save(store, chunk, *facts)
        if chunk.position.draws:
            drawing.add(store.index)
        if len(drawing) == 2 and not orphans:
            orphans.extend(psutil.Process(second.pid).children())
            second.kill()
            for task in psutil.Process(first.pid).children():
                task.suspend()  # or the other chain would spin while the new worker starts
            servers.enter_context(server(tmp_path, address))
        if chunk.position.restarts:
            broken_at.append(chunk.position.restarts[0][1])
            raise KeyboardInterrupt

    with ExitStack() as servers, open_executor(scheduler=address) as executor:
        second, _ = servers.enter_context(server(tmp_path, address))
        assert executor.slots == 2
        job = toy_job(SLICED)
        whole = run_chains(job, STARTS, 7, 500, tmp_path / "whole", executor)
        np.testing.assert_array_equal(whole.draws["mu"], run_here(job, STARTS, 7, 500).draws["mu"])

        job, folder, broken_at = toy_job(thin=100), tmp_path / "broken", []
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(ChainStore, "save", save_then_kill)
            run_chains(job, STARTS[:2], 7, 10**9, folder, executor, chunk_seconds=0)
        draws = broken_at[0] + 1
        broken = run_chains(job, STARTS[:2], 7, draws, folder, executor)
    assert draws > 1
    np.testing.assert_array_equal(broken.draws["mu"], run_here(job, STARTS[:2], 7, draws).draws["mu"])
    assert len(orphans) == 1
    assert has_ended(orphans[0].pid)


def test_an_interruption_stops_the_task_on_its_worker(address):
    pids = []

    def interrupt(_, pid):
        pids.append(pid)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), open_executor(scheduler=address) as executor:
        list(executor.map(tasks.linger, [0], on_message=interrupt))
    wait_until(lambda: has_ended(pids[0]))


def test_a_killed_client_leaves_no_task_running(address):
    code = (
        "import sys; from support import tasks; from upest.pipeline.sample.executors import open_executor; "
        "executor = open_executor(scheduler=sys.argv[1]); "
        "list(executor.map(tasks.linger, [0], on_message=lambda _, pid: print(pid, flush=True)))"
    )
    command = [sys.executable, "-c", code, address]
    with subprocess.Popen(command, env=script_environment(), stdout=subprocess.PIPE) as client:
        task = int(client.stdout.readline())
        client.kill()
    wait_until(lambda: has_ended(task))


def test_workers_with_another_version_are_refused(address, monkeypatch):
    monkeypatch.setattr(cluster, "version", lambda _: "0.0.0")
    with open_executor(scheduler=address) as executor, pytest.raises(UpestError, match="same version"):
        list(executor.map(tasks.square, [3]))


def test_an_empty_cluster_and_a_lost_scheduler_are_reported(tmp_path, monkeypatch):
    said = []

    def kill_once_told(message, *_):
        said.append(message)
        scheduler.kill()

    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 0)
    monkeypatch.setattr(cluster.log, "warning", kill_once_told)
    with (
        server(tmp_path) as (scheduler, address),
        pytest.raises(UpestError, match="lost the Dask scheduler"),
        cluster.ClusterExecutor(address, timeout=3) as executor,
    ):
        list(executor.map(tasks.square, [3]))
    assert "no workers" in said[0]


def test_an_unreachable_scheduler_is_explained():
    with socket.socket() as reserved:  # ours, and not listening
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(UpestError, match=f"cannot reach a Dask scheduler at {address}"):
            cluster.ClusterExecutor(address, timeout=0.2)


def test_missing_dask_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(UpestError, match="pip install distributed"):
        open_executor(scheduler="unused")
