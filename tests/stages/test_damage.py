"""Damage that chance would seldom find, and disks that refuse a write."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest
from support.saved import REFIT, advice, edit, make_stale, run, zero

from upest.pipeline.one_country import stage

pytestmark = pytest.mark.slow

ESTIMATES, POSTERIOR = Path("output/estimates.csv"), Path("output/draws/posterior.nc")


@pytest.fixture(autouse=True)
def estimates(enter):
    enter("format_2")
    return ESTIMATES.read_bytes()


def test_the_chains_of_a_later_run_do_not_pass_for_the_draws():
    shutil.move("output/draws", "earlier")
    run("sample --seed 2 --force")
    shutil.rmtree("output/draws")
    shutil.move("earlier", "output/draws")
    zero(POSTERIOR, 0, 8)
    assert f"{POSTERIOR} is damaged" in run("summarise", status=2).stderr


def test_an_edit_to_the_tables_of_stale_draws_is_refused_until_the_change_is_undone(estimates):
    make_stale()
    table = Path("output/draws/made_from/classified/population.csv")
    edit(table, "120000", "130000")
    assert f"{table} is damaged" in run("summarise", status=2).stderr
    edit("inputs/abortions.csv", "26000", "25000")
    assert "made again from the study's inputs" in run("summarise").stderr
    assert ESTIMATES.read_bytes() == estimates


def test_an_edited_record_is_restored_from_its_spare():
    record = Path("output/draws/run.json")
    before = record.read_bytes()
    edit(record, '"seed": 1', '"seed": 7')
    assert f"{record} is damaged" in run("summarise").stderr
    assert record.read_bytes() == before


def test_an_emptied_record_does_not_pass_for_one_of_format_1(estimates):
    Path("output/draws/run.spare.json").unlink()
    Path("output/draws/run.json").write_text("{}")
    refusal = run("summarise", status=2)
    assert "run.json is damaged" in refusal.stderr
    run(advice(refusal))
    assert ESTIMATES.read_bytes() == estimates


@pytest.mark.parametrize(
    "stages", [{"classify": None}, {"classify": {"key": "", "artifacts": [], "notes": 3}}, [], None]
)
def test_a_manifest_of_a_wrong_shape_counts_as_absent(stages):
    manifest = Path("output/manifest.json")
    manifest.write_text(json.dumps({"format_version": 1, "stages": stages}))
    run("classify")
    assert list(json.loads(manifest.read_text())["stages"]) == ["classify"]


def test_chains_that_lost_both_copies_of_their_request_are_recognised(estimates):
    shutil.rmtree("output/draws")
    for copy in Path("output/chains").glob("request*"):
        copy.unlink()
    assert "request.json is missing; to go on" in run("fit --seed 2", status=2).stderr
    assert "written again" in run("fit").stderr
    assert ESTIMATES.read_bytes() == estimates


def test_an_edited_validation_stays_out_of_the_report():
    run("validate typical")
    summary = Path("output/validation/typical/results/summary.csv")
    before = summary.read_bytes()
    edit(summary, "80", "90")
    refusal = run("report", status=2)
    assert f"{summary} is damaged" in refusal.stderr
    run(advice(refusal))
    assert summary.read_bytes() == before


def test_another_study_s_damage_is_left_to_its_own_commands():
    shutil.copytree(".", "../their study")
    damaged = Path("../their study") / POSTERIOR
    os.truncate(damaged, 100)
    refusal = run(f"{REFIT} --from '../their study'", status=2)
    assert f"{damaged} is damaged; `upest summarise " in refusal.stderr
    assert damaged.stat().st_size == 100


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on a file's size")
def test_a_disk_that_fills_under_the_draws_costs_no_work(estimates):
    import resource

    size, limits = POSTERIOR.stat().st_size, resource.getrlimit(resource.RLIMIT_FSIZE)
    shutil.rmtree("output/draws")
    before = set(Path("output").rglob("*"))
    resource.setrlimit(resource.RLIMIT_FSIZE, (size - 1000, limits[1]))
    try:
        refusal = run("fit", status=2)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert f"cannot write {POSTERIOR}" in refusal.stderr
    assert set(Path("output").rglob("*")) == before
    run(advice(refusal))
    assert ESTIMATES.read_bytes() == estimates


def test_a_refit_with_nowhere_to_write_is_refused_before_it_samples(monkeypatch):
    Path("output/countries").touch()  # permissions would not stop an administrator
    monkeypatch.setattr(stage.CountryRefit, "fit", lambda *_: pytest.fail("it sampled"))
    assert f"cannot write to {Path('output/countries')}" in run(REFIT, status=2).stderr


def test_a_command_that_only_reads_clears_what_a_killed_one_left():
    left = [Path(place, ".partial-0123abcd-x") for place in ("output", "output/countries", "inputs")]
    for path in left:
        path.mkdir(parents=True)
    run("classify")
    assert not any(path.exists() for path in left)
