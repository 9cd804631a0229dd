"""Which fit answers, what it says of itself, and what becomes of a refit when the edition changes."""

import json
import shutil
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import docx
import pandas as pd
import pytest
from support.one_country import BRIEF, UGANDA, alone
from support.saved import edit, run

from upest.pipeline import api
from upest.pipeline.fits import open_fit
from upest.pipeline.one_country import global_fit, saved, stage
from upest.pipeline.run.check import check_study
from upest.pipeline.run.edition import read_edition, row_marks
from upest.pipeline.summarise.areas import select_areas
from upest.pipeline.voice.caveats import caveats

pytestmark = pytest.mark.slow
FIT = "fit uganda " + " ".join(map(str, BRIEF))
SETTINGS = "under: world\nperiods: {outlook_from: 2025}\n"
INTENTION = "iso3,year_start,value,source\nUGA,2026,0.3,A survey\nUGA,2031,0.3,A slip\n"


@pytest.fixture(scope="module")
def refitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("refitted")
    alone(folder / "uganda", SETTINGS, years=range(1990, 2030), intention=INTENTION)
    with chdir(folder), pytest.MonkeyPatch.context() as patch:
        patch.setattr(stage, "write_page", lambda *_: None)
        run(FIT)
    return folder


@pytest.fixture(autouse=True)
def beside_it(refitted, tmp_path, monkeypatch, no_workers, parse_once):
    monkeypatch.setattr(stage, "write_page", lambda *_: None)
    monkeypatch.chdir(shutil.copytree(refitted, tmp_path / "copy"))


@pytest.mark.parametrize(
    ("folder", "name"), [(".", "Uganda"), ("uganda/inputs", "UGA"), ("uganda/output/as_read", "UGA")]
)
def test_the_study_answers_from_beside_it_and_from_within(folder, name):
    with chdir(folder):
        assert api.show(name).estimates["fit"][0].startswith("the study “uganda”, refitted under")


def test_the_edition_names_itself_and_points_to_a_refit_nearby():
    found = api.show("UGA")
    assert "edition (version" in found.estimates["fit"][0]
    assert any("the refit in uganda" in warning for warning in found.warnings)


def test_an_answer_says_which_rows_and_files_were_left_out():
    Path("uganda/inputs/intention_2024.csv").write_text(INTENTION)
    said = " ".join(api.query("uganda").attrs["warnings"])
    assert "row 3 outside the periods" in said and "intention_2024.csv: not read" in said


def test_a_brief_gives_the_period_of_a_survey_that_falls_in_the_outlook():
    text = " ".join(x.text for x in docx.Document(api.brief("uganda", out="a.docx")).paragraphs)
    rate = api.query("uganda", indicator="unintended_pregnancy_rate", period=2026)["median"].item()
    assert "of 2026, fall in 2025–2029" in text and f"we expect {rate:.0f} unintended" in text


def test_a_saved_refit_opens_while_the_inputs_have_faults():
    before = api.query("uganda")
    edit("uganda/inputs/intention.csv", "0.3,A survey", "many,A survey")
    after = api.query("uganda")
    assert after["median"].equals(before["median"]) and after["stale"].all()


def test_fitting_says_how_sure_it_is_as_the_saved_refit_does():
    fit, results = open_fit("uganda"), []
    api.fit("uganda", warmup=2, draws=10, thin=1, progress=lambda at: results.append(at.result))
    areas = select_areas(fit.tables.countries, "country")
    (expected,) = [each for each in caveats(fit, areas, periods=["2020-2024"]) if each.code == "how_sure"]
    assert fit.provenance.coverage and expected in results[-1].told


def test_a_country_cannot_change_region():
    Path("uganda/inputs/countries.csv").write_text(UGANDA.replace("Eastern", "Western"))
    assert "use Eastern sub-Saharan Africa" in run(f"{FIT} --force", status=2).stderr


def test_a_refit_under_an_earlier_edition_keeps_its_figures_until_it_is_fitted_again(monkeypatch):
    before, world = api.query("uganda"), read_edition()
    edition = replace(world.provenance.edition, name="next edition")
    newer = replace(world, run=world.run | {"seed": 99}).with_provenance(edition=edition)
    for module in (saved, global_fit):
        monkeypatch.setattr(module, "read_edition", lambda: newer)
    after = api.query("uganda")
    assert after["median"].equals(before["median"])
    fit = open_fit("uganda")
    (told,) = [each for each in caveats(fit) if each.code == "superseded"]
    assert "next edition" in told.text and "`upest fit uganda`" in told.advice
    assert any(told.text in warning for warning in after.attrs["warnings"])
    assert not fit.provenance.under.is_edition  # so no draw is paired with the new ones

    run(f"{FIT} --seed 2")
    assert not api.query("uganda")["stale"].any()
    assert api.query("uganda/output/earlier/1/countries/UGA")["median"].equals(before["median"])
    assert json.loads(Path("uganda/output/diagnostics.json").read_text())["global_fit"]["seed"] == 99


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        ("intention", "year_end", 2013),
        ("intention", "se", 0.05),
        ("abortions", "year_end", 2013),
        ("abortions", "ages", "15-44"),
        ("abortions", "includes_spontaneous", "yes"),
    ],
)
def test_any_edit_that_changes_what_a_row_says_makes_it_new(tmp_path, table, column, value):
    row = {"iso3": "UGA", "year_start": 2012}
    rows = {"intention": row | {"value": 0.3}, "abortions": row | {"method": "survey", "rate": 60}}

    def marks(**changes):
        text = pd.DataFrame([rows[table] | changes]).to_csv(index=False)
        study = alone(tmp_path / "edited", **{table: text})
        people = pd.read_csv(path := study.inputs / "population.csv")
        people.assign(women_15_44=850_000).to_csv(path, index=False)
        return row_marks(getattr(check_study(study).tables, table)).item()

    assert marks(id="renamed") == marks() != marks(**{column: value})
