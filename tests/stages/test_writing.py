"""upest replaces or deletes only what it wrote and nobody has since changed."""

import json
import os
import random
from functools import partial
from pathlib import Path

import pytest
from support.saved import REFIT, VALIDATE, make_stale, run

from upest.pipeline.one_country import stage
from upest.pipeline.report import site
from upest.pipeline.run import stages
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.lock import output_lock
from upest.pipeline.support.records import checksums
from upest.pipeline.support.writing import Earlier, result_file, results_among, results_folder

WRITERS = (
    "classify", "build", "summarise", "fit --force", f"{REFIT} --force", VALIDATE, "report",
    "report --out site", "query --out answers/a.csv", "scenario --unmet-met 0.5 --out answers/b.csv",
    "compare . . --out answers/c.csv --rows-out answers/d.csv", "states --example --draws 20 --out states",
    "burden --example-indicators --out burden",
)  # fmt: skip
EDITABLE = (".csv", ".html", ".xlsx", ".svg", ".txt", ".bug", ".yaml")


@pytest.fixture
def bare_pages(monkeypatch):
    """Drawing is slow, and is tested elsewhere."""

    def page(*arguments, **_):
        next(x for x in arguments if isinstance(x, Path) and x.suffix == ".html").write_text("a page")

    monkeypatch.setattr(stage, "write_page", lambda *x: page(x[-1] / "index.html"))
    monkeypatch.setattr(site, "render_page", page)
    for name in ("overview_context", "diagnostics_context", "country_contexts"):
        monkeypatch.setattr(site, name, lambda *_, **__: {})


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_no_command_loses_a_users_file_or_edit(enter, bare_pages, seed):
    enter("format_2")
    rng = random.Random(seed)
    for command in WRITERS:
        run(command)
    own, edits = {}, set()
    for folder in sorted(path for path in Path().rglob("*") if path.is_dir() and path.parts[0] != "inputs"):
        editable = sorted(path for path in folder.iterdir() if path.suffix in EDITABLE)
        # With the first seed no result is edited, so that every command gets as far as writing.
        for path in rng.sample(editable, min(len(editable), seed - 1)):
            edits.add(edited := path.read_bytes() + f"\nmy edit {rng.random()}\n".encode())
            path.write_bytes(edited)
        for name in ("letter.txt", ".hidden", "mine/table.csv"):
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(own.setdefault(folder / name, rng.randbytes(16)))

    make_stale()
    statuses = {x: run(x, status=None).exit_code for x in ("fit --force", *rng.sample(WRITERS, len(WRITERS)))}
    after = contents()
    assert {path: after.get(path) for path in own} == own and edits <= set(after.values())
    assert set(statuses.values()) == ({0, 2} if edits else {0}), statuses


def write(context, **files):
    with context as folder:
        for name, text in files.items():
            (folder / name).write_text(text)


@pytest.fixture(params=[results_folder, partial(results_among, optional="abc")])
def results(request, tmp_path):
    return lambda is_stage=False, earlier=None: request.param(
        tmp_path / "out", earlier=earlier, is_stage=is_stage
    )


def texts(folder):
    return {path.name: path.read_text() for path in folder.glob("[!.]*")}


def test_its_own_files_are_replaced_and_those_it_no_longer_writes_go(results, tmp_path):
    write(results(), a="1", b="1", c="1")
    (tmp_path / "out/c").write_text("edited")
    (tmp_path / "out/copy").write_text("1")
    write(results(), a="2")
    assert texts(tmp_path / "out") == {"a": "2", "c": "edited", "copy": "1"}


def test_an_edited_result_stops_the_command_but_a_stage_sets_it_aside(results, tmp_path):
    write(results(), a="1", b="1")
    (tmp_path / "out/a").write_text("edited")
    with pytest.raises(UpestError, match="edited, or not written by upest"):
        write(results(), a="2", b="2")
    assert texts(tmp_path / "out") == {"a": "edited", "b": "1"}
    write(results(is_stage=True), a="2", b="2")
    assert texts(tmp_path / "out") == {"a": "2", "a (edited)": "edited", "b": "2"}


def test_an_earlier_releases_files_are_known_by_their_age(results, tmp_path):
    (out := tmp_path / "out").mkdir()
    for name, seconds in (("a", 990), ("mine", 0), ("record", 1000), ("b", 2000)):
        (out / name).write_text("old")
        os.utime(out / name, (seconds, seconds))
    write(results(True, Earlier(out / "record")), a="new", b="new", record="new")
    assert texts(out) == {"a": "new", "b": "new", "b (edited)": "old", "record": "new", "mine": "old"}


def test_an_earlier_releases_checksums_outweigh_a_files_age(results, tmp_path):
    (out := tmp_path / "out").mkdir()
    for name in "ab":
        (out / name).write_text("old")
    (out / "run.json").write_text(json.dumps({"files": checksums(out, [out / "a", out / "b"])}))
    (out / "b").write_text("edited")
    write(results(True, Earlier(out / "run.json", seconds=60)), a="new", b="new")
    assert sorted(texts(out)) == ["a", "b", "b (edited)", "run.json"]


def test_one_commands_results_outlast_anothers_in_the_same_folder(tmp_path):
    write(results_among(tmp_path, "a"), a="1", page="1")
    write(results_among(tmp_path, "b"), b="2", page="2")
    write(results_among(tmp_path, "a"), a="3")
    assert texts(tmp_path) == {"a": "3", "b": "2", "page": "2"}


def test_one_file_is_replaced_only_if_it_is_an_untouched_answer(tmp_path):
    def answer(text):
        with result_file(tmp_path / "a.csv") as path:
            path.write_text(text)

    (tmp_path / "a.csv").touch()  # as a program makes a temporary file
    answer("first")
    answer("second")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["second"]
    (tmp_path / "a.csv").write_text("edited")
    with pytest.raises(UpestError, match="not replaced"):
        answer("third")


@pytest.mark.parametrize("target", ["s/inputs/intention.csv", "s/inputs/new.csv", "mine.csv"])
def test_an_answer_never_goes_over_or_among_any_studys_inputs(tmp_path, monkeypatch, target):
    monkeypatch.chdir(tmp_path)
    run("init --blank s")
    Path("mine.csv").write_text("mine")
    before = contents()
    run(f"query --from world --out {target}", status=2)
    assert contents() == before


@pytest.mark.parametrize("listed", [["chapter.txt"], [{"title": "One"}], 3])
def test_another_programs_contents_make_no_report(tmp_path, listed):
    (tmp_path / "contents.json").write_text(json.dumps(listed))
    (tmp_path / "chapter.txt").write_text("mine")
    assert "no earlier report" in run(f"report --from world --out '{tmp_path}'", status=2).stderr


@pytest.mark.slow
def test_a_study_that_can_only_be_read_gives_a_report_elsewhere(enter, bare_pages, monkeypatch):
    enter("format_2")
    Path("output/manifest.json").unlink()  # as after an upgrade, every stage is out of date
    monkeypatch.setattr(stages, "is_writable", lambda _: False)
    monkeypatch.setattr("upest.pipeline.api.fitting.is_writable", lambda _: False)
    Path("site").mkdir()
    Path("site/Thumbs.db").touch()
    before = contents()
    run("report --out site")
    assert {path for path, x in contents().items() if before.get(path) != x} <= set(Path("site").rglob("*"))
    assert Path("site/estimates.xlsx").exists()


@pytest.mark.slow
def test_a_refit_holds_the_lock_while_it_samples(enter, bare_pages, monkeypatch):
    from concurrent.futures import ThreadPoolExecutor

    def other_command():
        with pytest.raises(UpestError, match="in use"), output_lock(Path("output/countries"), wait=0):
            pass

    def watched(*arguments, refit=stage.CountryRefit.fit):
        with ThreadPoolExecutor() as thread:
            seen.append(thread.submit(other_command).result())
        return refit(*arguments)

    enter("format_2")
    seen = []
    monkeypatch.setattr(stage.CountryRefit, "fit", watched)
    run(REFIT)
    assert seen == [None]
