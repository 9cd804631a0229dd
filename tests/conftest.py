import gc
import io
import os
import re
from functools import cache
from pathlib import Path

import pytest

TESTS = Path(__file__).parent
# Compiled programs stay out of the user's cache, and still serve the next run of the tests.
os.environ["UPEST_CACHE"] = str(TESTS.parent / ".pytest_cache" / "upest")
# As in upest's own workers. Idle threads spin, and the other core has tests of its own.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A process keeps one compiled NUTS program. These files all use the example's, until the last moves on.
ONE_PROGRAM = ("test_example.py", "test_saved_studies.py", "test_hard_data.py")
# Other files are grouped by folder, whose fits they share. The longest go first, so that no worker is
# left with one of them while the other idles.
LONGEST = ("one_program", "one_country", "model", "stages", "nuts", "validate", "bearak2018", "executors")
ALL_SLOW = re.compile(r"^pytestmark = pytest\.mark\.slow$", re.MULTILINE)


def pytest_configure(config):
    # The libraries' objects are many and never die, so looking for garbage among them is time lost.
    gc.set_threshold(100_000)


def pytest_ignore_collect(collection_path, config):
    """Spare `make test-quick` the imports of files that it would leave out."""
    if config.option.markexpr == "not slow" and collection_path.match("test_*.py"):
        return bool(ALL_SLOW.search(collection_path.read_text(encoding="utf-8"))) or None
    return None


def group_of(item):
    return "one_program" if item.path.name in ONE_PROGRAM else item.path.parent.name


def place_in(names, name):
    return names.index(name) if name in names else len(names)


@pytest.hookimpl(tryfirst=True)  # xdist reads the groups in the same hook
def pytest_collection_modifyitems(items):
    for item in items:
        item.add_marker(pytest.mark.xdist_group(group_of(item)))
    items.sort(key=lambda item: (place_in(LONGEST, group_of(item)), place_in(ONE_PROGRAM, item.path.name)))
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Only a test marked `slow` may sample. This covers its fixtures too, whatever their scope."""
    with pytest.MonkeyPatch.context() as patch:
        if not item.get_closest_marker("slow"):
            forbid_sampling(patch)
        return (yield)


def forbid_sampling(patch):
    from upest.pipeline.sample.executors import Executor
    from upest.pipeline.sample.hmc.sweep import Sweeper
    from upest.pipeline.sample.jags import Compiled

    def refuse(*_, **__):
        pytest.fail("this test opens a sampler, so mark it with @pytest.mark.slow")

    def hand_out(executor, function, *arguments, to_workers=Executor.map, **options):
        if function.__module__.startswith("upest."):  # all of upest's own tasks sample
            refuse()
        return to_workers(executor, function, *arguments, **options)

    patch.setattr(Compiled, "__init__", refuse)
    patch.setattr(Sweeper, "__init__", refuse)
    patch.setattr(Executor, "map", hand_out)


@pytest.fixture
def no_workers(monkeypatch):
    """Commands sample in the test's own process."""
    from support.in_process import InProcess

    monkeypatch.setattr("upest.pipeline.sample.executors.LocalExecutor", InProcess)


@cache
def parsed(load, content, **options):
    return load(io.BytesIO(content), **options)


@pytest.fixture
def parse_once(monkeypatch):
    """Parsing NetCDF is much of a small command's time, and the same bytes give the same draws."""
    import xarray as xr

    def load_dataset(path, load=xr.load_dataset, **options):
        return parsed(load, Path(path).read_bytes(), **options).copy(deep=True)

    monkeypatch.setattr(xr, "load_dataset", load_dataset)
