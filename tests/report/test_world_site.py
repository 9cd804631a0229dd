"""The site of an edition: made-up draws for real countries, with an outlook."""

import re
from xml.etree import ElementTree

import matplotlib
import openpyxl
import pytest
from support.pages import text_of
from support.real_places import real_fit

from upest.pipeline.report.maps import WorldMap, atlas, class_limits, class_of
from upest.pipeline.report.results import Estimate, Results
from upest.pipeline.report.site import write_report
from upest.pipeline.report.style import plot_style
from upest.pipeline.run.edition import read_edition
from upest.pipeline.summarise.areas import Area, real_countries
from upest.pipeline.summarise.summary import summarise
from upest.pipeline.voice.language import Language, catalogue


def words_in(figure):
    return " ".join(" ".join(ElementTree.parse(figure).getroot().itertext()).split())


@pytest.mark.slow
def test_every_page_and_figure_says_whose_estimates_these_are(world_site):
    pages = [text_of(page) for page in world_site.rglob("*.html")]
    said = ("not the official estimates", "test edition (version 2001.1)", "Cite as: The upest project")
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
    assert "Own data for the period Own data, at least in part for other periods" in kenya
    maps = [words_in(path) for path in world_site.glob("figures/maps/*.svg")]
    assert len(maps) == 3 and all("Only a minimum or maximum" in x and "Borders" in x for x in maps)
    assert "Thin evidence." in text_of(world_site / "index.html")


@pytest.mark.slow
def test_the_workbook_grades_each_estimate_and_marks_the_outlook(world_site, world_summary):
    rows = list(openpyxl.load_workbook(world_site / "estimates.xlsx")["abortion_rate"].values)
    assert rows[3][rows[4].index("2025–2029")] == "Outlook, not an estimate"
    grades = slice(first := rows[4].index("Evidence: 2015–2019"), first + 3)
    assert rows[5][grades] == ("Estimate", "Estimate", "Outlook")
    graded = world_summary.estimates.query("indicator == 'abortion_rate' and area_type == 'country'")
    expected = graded.groupby("area")["evidence"].agg(tuple).to_dict()
    assert {row[1]: row[grades] for row in rows[6:] if row[1]} == expected and len(set(expected.values())) > 1


@pytest.mark.slow
def test_the_workbook_has_what_a_reader_needs_to_quote_a_figure(world_site):
    book = openpyxl.load_workbook(world_site / "estimates.xlsx")
    header, *rows = list(book["Summary"].values)[5:]
    [kenya] = [dict(zip(header, row, strict=True)) for row in rows if row[1] == "KEN"]
    assert (kenya["Region"], kenya["Income groups"]) == ("Region 1", "Low income")
    assert kenya["Latest abortion data"] == kenya["Latest intention data"] == 2017
    assert "123,456 abortions a year in 2017" in kenya["Reported abortions"]
    assert book["Summary"].auto_filter.ref.endswith(
        f"{book['Summary'].cell(6, len(header)).column_letter}{len(rows) + 6}"
    )
    notes = dict(row[:2] for row in book["Notes"].values)
    assert "version 2001.1" in notes["What to cite"] and notes["The latest periods"] == "Thin evidence."


@pytest.mark.slow
def test_the_reported_figure_is_given_and_drawn(world_site):
    assert "123,456 abortions a year in 2017" in text_of(world_site / "countries/KEN.html")
    assert "Latest reported figure" in words_in(world_site / "figures/countries/KEN/abortion_rate.svg")


@pytest.mark.slow
def test_groups_list_their_members_and_a_cluster_is_defined(world_site):
    text = text_of(world_site / "groups.html")
    assert "sorts countries into regions, and regions into clusters" in text_of(world_site / "index.html")
    assert re.search(r"Low income \(2\) Kenya · Viet Nam .*Upper middle income .*High income", text)


@pytest.mark.slow
def test_a_site_in_french_has_no_english_sentence_on_its_overview_or_a_countrys_page(tmp_path):
    fit = real_fit(["KEN", "UGA"], draws=30, start=2015)
    index = write_report(fit, summarise(fit), tmp_path / "site", lang="fr")
    english = [
        x for (context, x), french in catalogue("fr").items() if not context and " " in x and x != french
    ]
    for page in (index, index.parent / "countries/UGA.html"):
        text = text_of(page)
        assert "Ouganda" in text and '<html lang="fr-FR">' in page.read_text("utf-8")
        assert [each for each in english if each in text] == []


def test_each_country_of_the_world_study_has_a_shape_and_the_small_ones_a_marker():
    codes = set(read_edition().tables.countries["iso3"])
    assert len(codes) == 195 and codes <= {*atlas().shapes, *atlas().markers}
    assert {"VUT", "FJI", "TTO", "SLB", "BHS"} <= set(atlas().markers) and "KEN" not in atlas().markers


def test_a_province_with_a_countrys_code_is_not_mapped():
    areas = [Area(code, name, "country", (code,)) for code, name in (("NOR", "Northern"), ("KEN", "Kenya"))]
    assert list(real_countries(areas).values()) == ["KEN"]


def test_a_country_is_coloured_by_its_figure_as_printed():
    limits = class_limits(range(1, 100))
    assert limits == [20, 40, 60, 80]
    assert [class_of(Estimate(median, 1, 99, "rate"), limits) for median in (39.4, 39.6, 99)] == [1, 2, 4]


@pytest.mark.parametrize("lang", ["en", "fr", "es"])
def test_a_maps_keys_fit_within_it(world_edition, lang):
    rates = dict(zip(atlas().shapes, range(100, 300, 10), strict=False))
    estimates = {code: Estimate(x, x, x, "rate", "own") for code, x in rates.items()}
    with plot_style():
        matplotlib.rcParams["font.sans-serif"] = ["DejaVu Sans"]  # the widest that a figure may get
        figure = WorldMap(Results(*world_edition, Language(lang)), estimates).canvas.figure
        colours, evidence = (legend.get_window_extent() for legend in figure.legends)
    assert not colours.overlaps(evidence) and max(colours.x1, evidence.x1) < figure.bbox.x1
