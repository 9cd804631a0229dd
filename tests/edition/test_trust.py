"""What ships about how far the edition can be trusted, and what the manual quotes of it."""

import re
from dataclasses import replace
from pathlib import Path

import docx
import numpy as np
import pytest
from click.testing import CliRunner

from upest.cli.main import upest
from upest.pipeline import api
from upest.pipeline.fits import open_fit
from upest.pipeline.questions.influence import most_influential
from upest.pipeline.run.edition import read_edition
from upest.pipeline.summarise.areas import select_areas
from upest.pipeline.validate import results
from upest.pipeline.validate.pages import validation_pages
from upest.pipeline.validate.results import SHIPPED, read_validation
from upest.pipeline.voice.caveats import caveats

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("exercise", ["holdout", "countries", "forecast", "recovery"])
def test_no_figure_comes_from_an_unconverged_fit(exercise):
    found = read_validation(SHIPPED, exercise)
    assert not found.tables["summary"]["unconverged_refits"].any() and "not converged" not in found.heading


def test_the_outlook_was_tried_on_the_editions_own_data():
    assert read_validation(SHIPPED, "forecast").run["basis"] == read_edition().run["posterior_key"]


def pooled_forecasts():
    rows = read_validation(SHIPPED, "forecast").tables["summary"]
    return rows.query("until == cluster == 'All' and candidate == 'model'")


def told_of_kenya(period):
    fit = open_fit(api.WORLD)
    areas = select_areas(fit.tables.countries, "country", ["KEN"])
    return {each.code: each.text for each in caveats(fit, areas, periods=[period])}


def test_an_outlook_comes_with_its_coverage_one_period_ahead():
    rows = pooled_forecasts().query("indicator == 'abortion_rate' and periods_ahead == 1")
    note = told_of_kenya("2025-2029")["how_sure"]
    assert f"{rows['within_pct'].item():.0f}% of abortion figures" in note
    assert any(note in each for each in api.query(api.WORLD, area="Kenya", period=2025).attrs["notes"])
    assert note != told_of_kenya("2015-2019")["how_sure"]


@pytest.mark.parametrize(("coverage", "is_miscalibrated"), [(80, False), (52, True)])
def test_pages_and_briefs_say_when_the_intervals_do_not_hold(monkeypatch, coverage, is_miscalibrated):
    found = read_validation(SHIPPED, "forecast")
    summary = found.tables["summary"].assign(within_pct=coverage, below_pct=100 - coverage, above_pct=0)
    changed = replace(found, tables=found.tables | {"summary": summary})
    monkeypatch.setattr(results, "read_validation", lambda *_: changed)
    told = told_of_kenya("2025-2029")
    assert ("miscalibrated" in told) == ("missed_below" in told) == is_miscalibrated
    text = " ".join(x.text for x in docx.Document(api.brief("Kenya", out="a.docx")).paragraphs)
    assert f"{coverage}% of" in text


def test_the_readme_quotes_the_holdouts_coverage():
    rows = read_validation(SHIPPED, "holdout").tables["summary"]
    within = rows.query("compared_with == 'observations' and cluster == 'All'")["within_pct"]
    [line] = re.findall(r".*80% intervals held.*", (ROOT / "README.md").read_text(encoding="utf-8"))
    assert len(within) == 2 and all(f"{each:.0f}% of" in line for each in within)


def test_the_manual_has_the_sites_table_of_our_choices():
    [page] = validation_pages(read_edition())
    rows, manual = page.context["choices"].rows, (ROOT / "docs/method/trust.md").read_text(encoding="utf-8")
    assert len(rows) == 5 and all(f"| {' | '.join(row)} |" in manual for row in rows)


def test_every_observation_that_the_edition_used_has_its_influence():
    fit, found = read_edition(), api.influence("World")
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
    printed = CliRunner().invoke(upest, ["influence", "India"]).stdout
    assert printed.partition("--\n")[2].startswith(first["id"])  # below the rule, however the header wraps
    assert not list(tmp_path.iterdir())
    for kind, code in (("world", "world"), ("country", "IND"), ("country", "FIN")):
        [area] = select_areas(read_edition().tables.countries, kind, [code])
        few = most_influential(read_edition(), area).drop(columns="pareto_k").to_dict("records")
        largest = api.influence(code).attrs["largest"]
        assert few and all(row.items() <= whole.items() for row, whole in zip(few, largest, strict=False))
    text = " ".join(x.text for x in docx.Document(api.brief("India", out="a.docx")).paragraphs)
    assert re.search(rf"weighs most.*would change by .{abs(first['pct_change']):.0f}%", text)


def test_areas_of_one_name_are_told_apart_as_the_message_says():
    with pytest.raises(api.UpestError, match="; choose with --area-type"):
        api.influence("Sub-Saharan Africa")
    printed = CliRunner().invoke(upest, ["influence", "Sub-Saharan Africa", "--area-type", "cluster"]).stdout
    assert printed.startswith("Sub-Saharan Africa: medians")


def test_a_bound_is_named_as_one_though_its_figure_is_not_held():
    rows = api.influence("KOR").set_index("id")["observation"]
    assert "minimum" in rows["guttmacher-1711"].iloc[0]


def test_a_country_without_observations_has_nothing_to_leave_out():
    with pytest.raises(api.UpestError, match="no observation of Iraq"):
        api.influence("Iraq")


def test_the_manual_and_the_readme_quote_the_forecasts():
    manual, readme = ((ROOT / x).read_text(encoding="utf-8") for x in ("docs/method/trust.md", "README.md"))
    rows = pooled_forecasts().query("periods_ahead <= 2")
    assert len(rows) == 4
    for row in rows.itertuples():
        assert f"| {row.periods_ahead} | {row.n} | {row.within_pct:.0f} (" in manual
    one, two = rows.query("indicator == 'abortion_rate'")["within_pct"]
    assert f"held {one:.0f}% of abortion counts one period ahead, and {two:.0f}% two" in readme
