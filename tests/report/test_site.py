import re
from dataclasses import replace
from xml.etree import ElementTree

import openpyxl
import pytest
from support.fake_fit import fake_fit
from support.pages import text_of

from upest.pipeline.report import style
from upest.pipeline.report.pages import ExtraPage, render_page
from upest.pipeline.report.site import write_report
from upest.pipeline.summarise.indicators import INDICATORS
from upest.pipeline.summarise.summary import summarise
from upest.pipeline.support.spelling import one_line
from upest.pipeline.voice.caveats import CATALOGUE, worded
from upest.pipeline.voice.language import ENGLISH

pytestmark = pytest.mark.slow

NOTICES = ("Simulated data", "Not converged", "Out of date")


@pytest.fixture(scope="module")
def book(site):
    return openpyxl.load_workbook(site / "estimates.xlsx")


def test_every_link_leads_to_a_file_in_the_report_and_nothing_is_fetched(site):
    assert [path.name for path in site.parent.iterdir()] == ["report"]
    linked = set()
    for page in site.rglob("*.html"):
        source = page.read_text(encoding="utf-8")
        assert not re.search(r"https?:|url\(|@import", source)
        for name, anchor in re.findall(r'(?:href|src)="(?!data:)([^"#]*)#?([^"]*)"', source):
            target = (page.parent / name).resolve() if name else page
            assert not anchor or f'id="{anchor}"' in target.read_text(encoding="utf-8")
            linked.add(target)
    unlinked = {path.name for path in site.rglob("*") if path.is_file() and path not in linked}
    assert unlinked == {".upest-files.json", "contents.json", "copies.js"}
    assert len(list(site.glob("countries/*.html"))) == 4


def test_every_page_figure_and_sheet_carries_the_notices(site, book):
    texts = [text_of(page) for page in site.rglob("*.html")]
    texts += ["".join(ElementTree.parse(figure).getroot().itertext()) for figure in site.rglob("*.svg")]
    texts += [sheet["A3"].value for sheet in book]
    assert len(texts) > 50
    assert all(notice.lower() in text.lower() for text in texts for notice in NOTICES)


def test_text_from_inputs_stays_text(site, book):
    for path in [*site.rglob("*.html"), *site.rglob("*.svg")]:
        assert not re.search("<b>|<img src=x", path.read_text(encoding="utf-8")), path
    assert "<img src=x onerror=boom()> $x^$" in text_of(site / "index.html")
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {"=1+1", "<r>&</r>"} <= {cell.value for cell in cells}
    assert all(cell.quotePrefix for cell in cells if cell.value == "=1+1")


def test_a_country_page_gives_its_estimates_and_every_row(site, awkward_summary):
    estimates = awkward_summary.estimates.set_index(["area", "indicator", "period"])
    row = estimates.loc["CIV", "abortion_rate", "2015-2019"]
    text = text_of(site / "countries/CIV.html")
    assert "Excluded 5,234 Abortions a year" in text
    assert f"Abortions {row['median']:.0f} ({row['lower']:.0f}–{row['upper']:.0f}) per 1,000" in text
    for treatment in ("point", "minimum", "maximum", "range", "excluded"):
        assert text.count(f"treated as {treatment}.") == 2
    assert "no usable" not in text and "Latest we hold: 4,234 abortions a year" in text
    assert "no usable abortion data" in text_of(site / "countries/NA.html")


def test_an_outlook_is_not_headlined_and_divergences_are_explained(tmp_path):
    run, settings = {"divergences": 50}, {"simulated": False, "periods": {"outlook_from": 2026}}
    fit = fake_fit(1, start=2020, end=2030, engine="nuts", run=run, settings=settings)
    text = text_of(write_report(fit, summarise(fit), tmp_path))
    assert "Aland, 2020–2024. Model-based" in text and "2030–2030" not in text
    assert f"May be biased. {CATALOGUE['divergent'].text}" in text
    assert "not the official estimates" in text and "cite upest" in text


def test_the_workbook_holds_every_estimate(book, awkward_summary):
    assert book.sheetnames == ["Notes", "Summary", *INDICATORS, "Coefficients"]
    assert "Medians do not add up" in [cell.value for cell in book["Notes"]["A"]]
    for row in awkward_summary.estimates.itertuples():
        rows = list(book[row.indicator].values)
        name = "All 4 countries" if row.area_type == "world" else one_line(row.name)
        (cells,) = [cells for cells in rows if cells[0] == name]
        first = rows[4].index(ENGLISH.period(row.period))
        assert cells[first : first + 3] == pytest.approx((row.median, row.lower, row.upper))


def test_diagnostics_give_the_verdict_and_the_coefficients(site, awkward_summary):
    text, term = text_of(site / "diagnostics.html"), awkward_summary.coefficients.iloc[0]
    assert awkward_summary.diagnostics["verdict"] in text
    assert f"<b>gdp Propensity to abort: married {term['median']:.2f}" in text


def test_an_extra_page_is_written_and_linked(site):
    assert "Held out" in text_of(site / "validation.html")
    assert '<a href="../validation.html">Validation</a>' in (site / "countries/NA.html").read_text("utf-8")


def test_one_country_one_period_and_no_data(tmp_path):
    fit = fake_fit(countries=1, start=2019, end=2019, settings={"simulated": False, "interval": 0.95})
    empty = replace(fit.tables, intention=fit.tables.intention[:0], abortions=fit.tables.abortions[:0])
    fit = replace(fit, tables=empty)
    fit.tables.population["unmarried_women"] = 0.0
    write_report(fit, summarise(fit), tmp_path / "report")
    texts = [text_of(page) for page in tmp_path.rglob("*.html")]
    assert len(texts) == 3
    assert not any(re.search("|".join([*NOTICES, r"\bnan\b", r"\binf\b"]), text) for text in texts)
    assert "Aland, 2019. Model-based estimates, with 95% uncertainty" in " ".join(texts)


def test_pages_and_the_workbook_say_where_no_abortion_count_is_a_point(tmp_path):
    fit = fake_fit(countries=2, start=2015, end=2019)
    fit.tables.countries.loc[1, ["region", "cluster"]] = ["Region 2", "Cluster 2"]  # it has no data
    write_report(fit, summarise(fit), tmp_path)
    warning = worded("no_points", clusters="Cluster 2").text
    assert {x.name for x in tmp_path.rglob("*.html") if warning in text_of(x)} == {"index.html", "AAB.html"}
    assert warning in str(list(openpyxl.load_workbook(tmp_path / "estimates.xlsx")["Notes"].values))


def test_several_processes_write_what_one_does(site, awkward_fit, awkward_summary, tmp_path, monkeypatch):
    monkeypatch.setattr("upest.pipeline.report.site.COUNTRIES_PER_PROCESS", 2)
    monkeypatch.setattr("upest.pipeline.report.site.usable_cores", lambda: 2)
    extra, done = ExtraPage("Validation", "validation.html", "base.html"), []
    write_report(awkward_fit, awkward_summary, tmp_path, [extra], advance=lambda: done.append(1))
    same = ["contents.json", "index.html", "groups.html", "diagnostics.html", "countries/CIV.html"]
    for name in (*same, "figures/countries/CIV/abortion_rate.svg"):
        assert (tmp_path / name).read_bytes() == (site / name).read_bytes(), name
    assert len(done) == 4


def test_a_failed_run_leaves_the_last_report(awkward_fit, awkward_summary, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError("No space left on device")

    (tmp_path / "report").mkdir()
    (tmp_path / "report/index.html").write_text("earlier")
    monkeypatch.setattr("upest.pipeline.report.pages.write_text", full_disk)
    with pytest.raises(OSError, match="No space"):
        write_report(awkward_fit, awkward_summary, tmp_path / "report")
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["earlier"]


def test_a_page_can_stand_alone(tmp_path):
    template = tmp_path / "one.html"
    template.write_text(
        '{% extends "base.html" %}{% block content %}{% import "macros.html" as show with context %}'
        "{{ show.picture(figure) }}{% endblock %}"
    )
    with style.plot_style():
        figure = style.embed_figure(style.Canvas(4, 3))
    render_page(template, tmp_path / "page.html", title="Alone", figure=figure)
    links = re.findall(r'(?:href|src)="([^,]*),', (tmp_path / "page.html").read_text("utf-8"))
    assert links == ["data:", "data:image/svg+xml;base64"]
