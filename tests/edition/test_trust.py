"""What ships about how far the edition can be trusted, and what the manual quotes of it."""

import re
from pathlib import Path

import docx
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from upest.cli.main import upest
from upest.pipeline import api
from upest.pipeline.questions.influence_page import influence_pages
from upest.pipeline.report.notices import outlook_note
from upest.pipeline.run.edition import read_edition
from upest.pipeline.validate.outlook import with_outlook_checks
from upest.pipeline.validate.pages import validation_pages
from upest.pipeline.validate.results import SHIPPED, read_validation

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("exercise", ["holdout", "countries", "forecast", "recovery"])
def test_no_figure_comes_from_an_unconverged_fit(exercise):
    found = read_validation(SHIPPED, exercise)
    assert not found.tables["summary"]["unconverged_refits"].any() and "not converged" not in found.heading


def test_the_outlook_was_tried_on_the_editions_own_data():
    assert read_validation(SHIPPED, "forecast").run["basis"] == read_edition()[0].run["posterior_key"]


def test_pages_and_briefs_give_the_outlooks_coverage_two_periods_ahead():
    rows = read_validation(SHIPPED, "forecast").tables["summary"]
    wanted = "until == cluster == 'All' and candidate == 'model' and indicator == 'abortion_rate'"
    held = f"{rows.query(wanted).set_index('periods_ahead')['within_pct'][2]:.0f}% of"
    note = outlook_note(with_outlook_checks(read_edition()[0], None))
    assert f"{held} abortion counts" in note and "not calibrated" in note
    assert note.endswith("missed lay below them.")
    assert note in api.query(api.WORLD, area="Kenya", period=2025).attrs["notes"]
    assert note not in api.query(api.WORLD, area="Kenya", period=2015).attrs["notes"]
    text = " ".join(x.text for x in docx.Document(api.brief("Kenya", out="a.docx")).paragraphs)
    assert f"{held} the abortion counts two periods later. Most of the rest were lower." in text


def test_the_readme_quotes_the_holdouts_coverage():
    rows = read_validation(SHIPPED, "holdout").tables["summary"]
    within = rows.query("compared_with == 'observations' and cluster == 'All'")["within_pct"]
    [line] = re.findall(r".*80% intervals held.*", (ROOT / "README.md").read_text(encoding="utf-8"))
    assert len(within) == 2 and all(f"{each:.0f}% of" in line for each in within)


def test_the_manual_has_the_sites_table_of_our_choices():
    [page] = validation_pages(SHIPPED)
    rows, manual = page.context["choices"].rows, (ROOT / "docs/method/trust.md").read_text(encoding="utf-8")
    assert len(rows) == 5 and all(f"| {' | '.join(row)} |" in manual for row in rows)


def test_every_observation_that_the_edition_used_has_its_influence():
    fit, found = read_edition()[0], api.influence("World")
    used = {
        (name, row.id, row.measure)
        for name in ("abortions", "intention")
        for row in getattr(fit.tables, name).query("treatment != 'excluded'").itertuples()
    }
    assert set(found[["table", "id", "measure"]].itertuples(index=False, name=None)) == used
    assert set(found["method"]) == {"psis", "refit"}


def test_an_observation_moves_the_world_by_its_own_countrys_abortions():
    def moves(area):
        rows = api.influence(area).query("indicator == 'abortion_rate' and period == '2015-2019'")
        count = api.query(api.WORLD, area=area, indicator="abortions", period=2019)["median"].item()
        return rows.set_index(["table", "id", "measure"])["pct_change"] * count

    india = moves("India")
    assert india.any()
    np.testing.assert_allclose(moves("World").loc[india.index], india, rtol=0.01)


def test_the_command_the_site_and_the_brief_name_the_same_row(tmp_path):
    first = api.influence("India").attrs["largest"][0]
    assert CliRunner().invoke(upest, ["influence", "India"]).stdout.splitlines()[3].startswith(first["id"])
    assert not list(tmp_path.iterdir())
    [page] = influence_pages(read_edition()[0])
    assert page.context["moves"]["World"]["id"][0] == api.influence("World").attrs["largest"][0]["id"]
    text = " ".join(x.text for x in docx.Document(api.brief("India", out="a.docx")).paragraphs)
    assert re.search(rf"matters most.*would be {first['median_without']:.0f}", text)


def test_areas_of_one_name_are_told_apart_as_the_message_says():
    with pytest.raises(api.UpestError, match="; choose with --area-type"):
        api.influence("Sub-Saharan Africa")
    printed = CliRunner().invoke(upest, ["influence", "Sub-Saharan Africa", "--area-type", "cluster"]).stdout
    assert printed.startswith("Sub-Saharan Africa: medians")


def test_a_bound_is_named_as_one_though_its_figure_is_not_held():
    rows = api.influence("KOR").set_index("id")["observation"]
    assert "a minimum" in rows["guttmacher-1711"].iloc[0]


def test_a_country_without_observations_has_nothing_to_leave_out():
    with pytest.raises(api.UpestError, match="no observation of Iraq"):
        api.influence("Iraq")


def test_the_manual_quotes_the_forecasts_with_persistent_trends():
    manual, rows = (
        (ROOT / "docs/method/trust.md").read_text(encoding="utf-8"),
        pd.read_csv(ROOT / "docs/trends.csv"),
    )
    rows = rows[rows["candidate"] == "model"]
    assert len(rows) >= 4
    for row in rows.itertuples():
        assert f"| {row.periods_ahead} | {row.n} | {row.within_pct:.0f} (" in manual
