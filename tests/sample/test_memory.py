import platform

import psutil
import pytest

from upest.pipeline.sample import memory

GB = 10**9


@pytest.fixture
def warning(monkeypatch, tmp_path):
    def with_room(free_memory, free_disk, draws, **workers):
        monkeypatch.setattr(memory, "available_memory", lambda: free_memory)
        monkeypatch.setattr(memory, "free_disk", lambda _: free_disk)
        return memory.memory_warning(200_000, draws, tmp_path, **workers)

    return with_room


def test_the_advised_number_of_draws_fits(warning):
    text = warning(2 * GB, 99 * GB, 10_000)
    assert "about 4.3 GB of memory and 2.0 GB is available; use --draws 4250 " in text
    assert warning(2 * GB, 99 * GB, 4250) is None
    assert warning(2 * GB, 99 * GB, 4251)


def test_workers_count(warning):
    assert "lower --jobs" in warning(2 * GB, GB, 100, workers=2, bytes_per_worker=GB)
    assert warning(2 * GB, GB, 100, workers=1, bytes_per_worker=GB) is None


def test_saved_chunks_need_no_more_disk(warning, tmp_path):
    assert "writes about 4 MB" in warning(GB, 3_000_000, 10)
    (tmp_path / "chain-1").mkdir()
    (tmp_path / "chain-1" / "0-5.npz").write_bytes(bytes(1_000_000))
    assert warning(GB, 3_000_000, 10) is None


def test_this_machine_holds_a_small_run_but_not_a_vast_one(tmp_path):
    assert memory.memory_warning(4, 10, tmp_path / "not" / "yet") is None
    assert "of memory" in memory.memory_warning(4 * GB, 10**6, tmp_path)


@pytest.mark.parametrize(
    ("line", "top", "files"),
    [
        ("0::/job/step", "", ("memory.max", "memory.current", "inactive_file")),
        (
            "4:memory:/job/step",
            "memory",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_a_limit_on_a_parent_cgroup_binds(tmp_path, line, top, files):
    for group, limit in (("job", "1000"), ("job/step", "max")):
        folder = tmp_path / top / group
        folder.mkdir(parents=True)
        (folder / files[0]).write_text(limit)
        (folder / files[1]).write_text("700")
        (folder / "memory.stat").write_text(f"anon 500\n{files[2]} 200\n")
    (tmp_path / "own").write_text(f"7:cpu:/job\n{line}\n")
    assert list(memory.cgroup_headroom(tmp_path, tmp_path / "own")) == [500]
    assert list(memory.cgroup_headroom(tmp_path, tmp_path / "missing")) == []


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is asked to give memory back")
def test_freed_memory_is_given_back():
    # Blocks too small to be mapped on their own, and a few kept, so that the heap cannot shrink by itself.
    blocks = [b"x" * size for size in [50_000] * 4000]
    blocks = blocks[99::100]
    held = psutil.Process().memory_info().rss
    memory.release_freed_memory()
    assert held - psutil.Process().memory_info().rss > 0.15 * GB
