import os
import sys
from pathlib import Path

import pytest

from upest.pipeline.support import files
from upest.pipeline.support.shell import quoted
from upest.pipeline.support.writing import result_file


@pytest.fixture
def held_open(monkeypatch):
    """Refuse a rename, as Windows does, once for each entry in the list."""
    refusals, replace = [], Path.replace

    def refuse(source, target):
        if refusals:
            raise PermissionError(13, refusals.pop(), str(source))
        return replace(source, target)

    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(files, "RENAME_WAITS", (0, 0))
    monkeypatch.setattr(Path, "replace", refuse)
    return refusals


def test_a_file_that_is_open_briefly_is_waited_for(tmp_path, held_open):
    held_open += ["Access is denied"] * 2
    files.write_text(tmp_path / "estimates.csv", "new\n")
    assert (tmp_path / "estimates.csv").read_bytes() == b"new\n"


def test_a_folder_with_a_file_open_in_excel_is_named_and_kept(tmp_path, held_open):
    report = tmp_path / "report"
    files.write_text(report / "estimates.xlsx", "old")
    held_open += ["Access is denied"] * 3
    with (
        pytest.raises(PermissionError, match="open in another program") as caught,
        files.atomic_folder(report),
    ):
        pass
    assert caught.value.filename == str(report)
    assert set(tmp_path.rglob("*")) == {report, report / "estimates.xlsx"}


def test_a_result_clears_an_abandoned_copy_of_its_own_file_only(tmp_path):
    names = (".partial-0123abcd-a.csv", ".partial-0123abcd-b.csv", ".partial-4567abcd-a.csv")
    abandoned, another, in_progress = (tmp_path / name for name in names)
    for path in (abandoned, another, in_progress):
        path.touch()
    for path in (abandoned, another):
        os.utime(path, (0, 0))
    with result_file(tmp_path / "a.csv") as path:
        path.write_text("a")
    assert set(tmp_path.iterdir()) == {tmp_path / "a.csv", another, in_progress}


@pytest.mark.parametrize(
    ("platform", "path", "typed"),
    [
        ("win32", r"C:\data\kenya", r"C:\data\kenya"),
        ("win32", r"C:\My Studies\Côte d'Ivoire", '"C:\\My Studies\\Côte d\'Ivoire"'),
        ("linux", "my study", "'my study'"),
    ],
)
def test_advice_is_quoted_for_the_user_s_shell(monkeypatch, platform, path, typed):
    monkeypatch.setattr(sys, "platform", platform)
    assert quoted(path) == typed
