import os
import pickle
import subprocess
import sys
import time

import pytest
from support import tasks
from support.tasks import has_ended, script_environment, wait_until

from upest.pipeline.sample.executors import open_executor
from upest.pipeline.support.errors import UpestError

pytestmark = pytest.mark.slow


@pytest.fixture
def executor():
    with open_executor(2) as opened:
        yield opened


def test_each_result_comes_with_its_index(executor):
    assert dict(executor.map(tasks.square, [3, 4, 5])) == {0: 9, 1: 16, 2: 25}
    assert list(executor.map(tasks.square, [])) == []


def test_messages_arrive_in_order_before_the_result(executor):
    heard = {0: [], 1: []}
    for index, result in executor.map(tasks.count_to, [3, 2], on_message=lambda i, m: heard[i].append(m)):
        heard[index].append(result)
    assert heard == {0: [0, 1, 2, "counted 3"], 1: [0, 1, "counted 2"]}


def test_workers_are_few_single_threaded_deaf_to_ctrl_c_and_ended():
    with open_executor(2) as executor:
        pids, threads = zip(*(found for _, found in executor.map(tasks.describe, range(6))), strict=True)
    assert len(set(pids) - {os.getpid()}) == 2
    assert set(threads) == {"1"}
    assert all(map(has_ended, pids))


def test_what_python_or_a_task_prints_spoils_no_result(tmp_path, monkeypatch, capfd):
    (tmp_path / "sitecustomize.py").write_text("print('a banner', end='', flush=True)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    content = bytes(range(256)) * 4000  # more than a pipe holds, with the bytes that text mode would change
    with open_executor(1) as executor:
        assert dict(executor.map(tasks.chatter, [content] * 2)) == {0: content, 1: content}
    assert capfd.readouterr() == ("", "chatter\n" * 2)


def test_a_tasks_error_is_raised_here_and_the_executor_lives_on(executor):
    with pytest.raises(UpestError) as caught:
        list(executor.map(tasks.refuse, ["no data"]))
    assert str(caught.value) == "no data"
    assert "in refuse" in caught.value.__notes__[0]
    with pytest.raises(RuntimeError, match="LocalError: only known here"):
        list(executor.map(tasks.raise_unpicklable, [0]))
    assert dict(executor.map(tasks.square, [3])) == {0: 9}


def test_a_task_that_always_dies_costs_only_itself(executor, caplog):
    results = {}
    with pytest.raises(UpestError, match=r"3 times in a row on task 1 of 3 \((signal 9|exit code)"):
        results.update(executor.map(tasks.die_if, [True, False, False]))
    assert results == {1: "lived", 2: "lived"}
    assert caplog.text.count("tried again") == 2


def test_saved_progress_forgives_losses_and_each_attempt_is_prepared_afresh(executor):
    fates = iter([True] * 4 + [False])
    results = executor.map(
        tasks.save_then_die, [0], prepare=lambda _: next(fates), on_message=lambda *_: True
    )
    assert dict(results) == {0: "lived"}


def test_an_interruption_or_deadline_ends_running_tasks(executor):
    pids = []

    def interrupt(_, pid):
        pids.append(pid)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(executor.map(tasks.linger, [0], on_message=interrupt))
    assert has_ended(pids[0])
    assert list(executor.map(tasks.linger, [0], deadline=time.monotonic() + 0.1)) == []
    assert not executor.busy


@pytest.mark.parametrize("task", ["linger", "hold_the_interpreter"][: 2 if sys.platform == "linux" else 1])
def test_no_worker_outlives_a_killed_parent(task):
    code = (
        "from support import tasks; from upest.pipeline.sample.executors import open_executor; "
        f"list(open_executor(1).map(tasks.{task}, [0], on_message=lambda _, pid: print(pid, flush=True)))"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], env=script_environment(), stdout=subprocess.PIPE
    ) as parent:
        worker = int(parent.stdout.readline())
        parent.kill()
    wait_until(lambda: has_ended(worker), 30)


def test_a_worker_ends_when_its_pipe_closes_which_needs_no_help_from_linux(executor):
    executor.start("key", pickle.dumps((tasks.linger, 0)))
    wait_until(lambda: executor.events(1))
    worker = executor.busy["key"]
    worker.process.stdin.close()
    assert worker.process.wait(30) == 0
