"""The site of an edition: made-up draws for real countries, with an outlook."""

import re
from xml.etree import ElementTree

import openpyxl
import pytest
from support.pages import text_of

from upest.pipeline.one_country.global_fit import shipped
from upest.pipeline.report.maps import atlas, class_limits, class_of
from upest.pipeline.report.results import Estimate
from upest.pipeline.summarise.areas import Area, real_countries


def words_in(figure):
    return " ".join(" ".join(ElementTree.parse(figure).getroot().itertext()).split())


@pytest.mark.slow
def test_every_page_and_figure_says_whose_estimates_these_are(world_site):
    pages = [text_of(page) for page in world_site.rglob("*.html")]
    said = ("not the official estimates", "test edition, of 2001-02-03", "Cite as: The upest project")
    assert len(pages) > 14 and all(words in text for text in pages for words in said)
    assert not any(re.search(r"\bnan\b|fail the convergence", text) for text in pages)
    assert all("TEST EDITION: NOT OFFICIAL" in words_in(path) for path in world_site.rglob("*.svg"))


@pytest.mark.slow
def test_the_outlook_is_marked_and_is_never_the_headline(world_site):
    for name in ("index.html", "countries/KEN.html"):
        assert "2020–2024. Model-based estimates" in text_of(world_site / name)
    assert "2020–2024 2025–2029 (outlook)" in text_of(world_site / "countries/KEN.html")
    figures = world_site / "figures/countries/KEN"
    assert "Outlook" in words_in(figures / "abortion_rate.svg")
    assert "2025–2029 (outlook)" in words_in(figures / "unintended_by_group.svg")


@pytest.mark.slow
def test_evidence_shows_on_pages_figures_and_maps(world_site):
    assert "a year No data: from its region or cluster" in text_of(world_site / "countries/OMN.html")
    assert "No data: from its region" in words_in(world_site / "figures/countries/OMN/abortion_rate.svg")
    kenya = words_in(world_site / "figures/countries/KEN/abortion_rate.svg")
    assert "Own data for the period Own data for other periods" in kenya
    maps = [words_in(path) for path in world_site.glob("figures/maps/*.svg")]
    assert len(maps) == 3 and all("Only a minimum or maximum" in x and "Borders" in x for x in maps)
    assert "Thin evidence." in text_of(world_site / "index.html")


@pytest.mark.slow
def test_the_workbook_grades_each_estimate_and_marks_the_outlook(world_site, world_summary):
    rows = list(openpyxl.load_workbook(world_site / "estimates.xlsx")["abortion_rate"].values)
    assert rows[3][rows[4].index("2025–2029")] == "Outlook, not an estimate"
    assert rows[5][-3:] == ("Estimate", "Estimate", "Outlook")
    graded = world_summary.estimates.query("indicator == 'abortion_rate' and area_type == 'country'")
    expected = graded.groupby("area")["evidence"].agg(tuple).to_dict()
    assert {row[1]: row[-3:] for row in rows[6:] if row[1]} == expected and len(set(expected.values())) > 1


@pytest.mark.slow
def test_groups_list_their_members_and_a_cluster_is_defined(world_site):
    text = text_of(world_site / "groups.html")
    assert "sorts countries into regions, and regions into clusters" in text_of(world_site / "index.html")
    assert re.search(r"Low income \(2 countries\) Kenya · Viet Nam .*Upper middle income .*High income", text)


def test_each_country_of_the_world_study_has_a_shape_or_one_of_31_markers():
    codes = set(shipped().facts["countries"])
    assert len(codes) == 195 and codes <= {*atlas().shapes, *atlas().markers}
    assert len(codes - set(atlas().shapes)) == 31


def test_a_province_with_a_countrys_code_is_not_mapped():
    areas = [Area(code, name, "country", (code,)) for code, name in (("NOR", "Northern"), ("KEN", "Kenya"))]
    assert list(real_countries(areas).values()) == ["KEN"]


def test_a_country_is_coloured_by_its_figure_as_printed():
    limits = class_limits(range(1, 100))
    assert limits == [20, 40, 60, 80]
    assert [class_of(Estimate(median, 1, 99, "rate"), limits) for median in (39.4, 39.6, 99)] == [1, 2, 4]
