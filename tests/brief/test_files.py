import io
from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from zipfile import ZipFile

import docx
import pandas as pd
import pytest
from pypdf import PdfReader
from support.real_places import SOUND, real_fit
from support.saved import run
from support.studies import write_study
from support.tiny_fit import stand_in
from support.who_file import UNINTENDED, who_file

from upest.pipeline import api
from upest.pipeline.brief import pdf, word
from upest.pipeline.brief.compose import compose
from upest.pipeline.brief.findings import Facts, trend_figure
from upest.pipeline.questions.background import Background
from upest.pipeline.questions.published import read_published
from upest.pipeline.report.trends import TrendPanel
from upest.pipeline.summarise.areas import select_areas
from upest.pipeline.summarise.evidence import KEY
from upest.pipeline.voice.language import Language

pytestmark = pytest.mark.slow

MARKUP = "<b>{rate}</b> &amp; $x^$ %s Київ"
UNSOUND = SOUND | {"converged": False, "simulated": True, "stale": True, "divergence_warning": "Many."}


def facts_of(fit, code, verdict=SOUND, published=None):
    fit = replace(fit, verdict=verdict, settings=fit.settings | {"simulated": verdict["simulated"]})
    background = Background(fit.with_provenance(stale=verdict["stale"]), published)
    return Facts(background, *select_areas(fit.tables.countries, "country", [code]))


def document_of(facts, lang="en"):
    language = Language(lang)
    return compose(facts, language, trend_figure(facts, language, dpi=30))


def pages(content):
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(content)).pages]


def named(fit, name):
    return replace(fit, tables=replace(fit.tables, countries=fit.tables.countries.assign(name=name)))


def test_the_command_writes_either_format_and_nothing_else():
    who_file(Path("who.csv"), {"KEN": 41.25})
    assert "Wrote k.pdf" in run("brief Kenya --from world --lang es --out k.pdf --published who.csv").stdout
    first, second = pages(Path("k.pdf").read_bytes())
    assert first.count("Kenia") == 2 and "Tasa de aborto 2015–2019 80 % 41 (36–46)" in second
    assert "test edition" in second and "CONVERGENCIA" not in first

    written = docx.Document(api.brief("KEN", api.WORLD, lang="fr", out="k.docx"))
    assert [(each.style.name, each.text) for each in written.paragraphs[:1]] == [("Title", "Kenya")]
    assert len(written.inline_shapes) == 1 and written.tables[1].cell(5, 0).text == "Ouganda"
    assert sorted(path.name for path in Path().iterdir()) == ["k.docx", "k.pdf", "who.csv"]


def test_an_unsound_fit_is_marked_on_each_page():
    document = document_of(facts_of(real_fit(["KEN"]), "KEN", UNSOUND))
    header = docx.Document(io.BytesIO(word.render(document))).sections[0].header.paragraphs[0].text
    first, second = pages(pdf.render(document))
    for mark in ("SIMULATED DATA", "NOT CONVERGED", "MAY BE BIASED", "OUT OF DATE"):
        assert mark in first and mark in second and mark in header
    assert "Do not cite them" in second


def test_a_studys_brief_is_marked_as_the_study_is_and_kept_out_of_its_inputs(monkeypatch, tmp_path):
    stand_in(monkeypatch, {tmp_path.name: real_fit(["KEN"], stale=True, apart=3)})
    write_study(tmp_path)
    assert "have changed since" in run("brief KEN . --out k.pdf").stderr
    first, second = pages(Path("k.pdf").read_bytes())
    assert "NOT CONVERGED" in first and "OUT OF DATE" in first and "the study “Made-up draws”" in second
    assert "inputs of a study" in run("brief KEN . --out inputs/k.docx", status=2).stderr


def test_a_users_text_stays_text():
    fit = named(real_fit(["KEN"]), MARKUP + "\x07").with_provenance(title=MARKUP)
    fit.tables.abortions["source"] = MARKUP
    document = document_of(facts_of(fit, "KEN"), "fr")
    first, second = pages(pdf.render(document))
    assert first.count(MARKUP) == 3 and second.count(MARKUP) == 3  # with each page's footer
    written = docx.Document(io.BytesIO(word.render(document)))
    assert written.paragraphs[0].text.strip() == written.tables[-1].cell(1, 4).text == MARKUP


@pytest.mark.parametrize("name", ["北京", "القاهرة"])
def test_a_script_that_the_pdf_cannot_set_is_refused_and_word_takes_it(name):
    document = document_of(facts_of(named(real_fit(["KEN"]), name), "KEN"))
    with pytest.raises(api.UpestError, match=r"write the brief as \.docx"):
        pdf.render(document)
    assert docx.Document(io.BytesIO(word.render(document))).paragraphs[0].text == name


@pytest.mark.parametrize("lang", ["fr", "es"])
def test_the_most_that_a_study_can_add_still_fits_two_pages(lang, monkeypatch):
    files = who_file(Path("a.csv"), {"COD": 30}), who_file(Path("b.csv"), {"COD": 99}, UNINTENDED)
    fit = real_fit(["COD"]).with_provenance(title="A long title " * 30)
    for table in (fit.tables.abortions, fit.tables.intention):
        table["source"] = [f"{number} Ministry of Health " * 9 for number in range(len(table))]
    fit.tables.abortions.loc[0, "measure"] = "married_share"
    unsound = UNSOUND | {"simulated": False, KEY: ["All"]}
    facts = facts_of(fit, "COD", unsound, read_published(files))
    five = facts.background.context(facts.area).iloc[[0, 1, 2, 3, *[4, 5] * 5]]
    five = five.assign(area=[f"{n // 2}" for n in range(14)], name="United Kingdom of Great Britain " * 3)
    monkeypatch.setattr(facts.background, "context", lambda _: five)
    first, second = pages(pdf.render(document_of(with_new_rows(facts), lang)))
    assert first.count("Ministry of Health") > 3 and "Lancet Global Health" in second


def with_new_rows(facts):
    """As if refitted, with the abortion rate moved and its interval narrowed."""
    compared = pd.DataFrame(
        {
            "period": facts.period, "indicator": ["unintended_pregnancy_rate", "abortion_rate"],
            "before_median": 49, "before_lower": 20, "before_upper": 99, "after_median": [49, 46],
            "after_lower": [21, 39], "after_upper": [98, 55], "beyond_noise": [False, True],
            "pct_narrower": [0, 80],
        }
    )  # fmt: skip
    return Facts(facts.background, facts.area, facts.observations, compared)


def test_a_brief_from_a_refit_leads_with_the_new_data_and_the_narrowing():
    facts = with_new_rows(facts_of(real_fit(["KEN"]), "KEN"))
    row = facts.observations[0]
    facts.new_rows = [row]
    opening = "".join(document_of(facts).pages[0][2].text)
    assert f"{row.row.value:,.0f} (Simulated)" in opening
    assert "The unintended pregnancy rate barely moves" in opening
    assert opening.endswith(
        "from 49 (20 to 99) to 46 (39 to 55) per 1,000 women. Its interval is 80% narrower."
    )


def test_each_panel_is_translated_and_has_its_own_data(edition, monkeypatch):
    def drawn(fit):
        panels = {}

        def draw(panel, title, unit, trends, marks, draw=TrendPanel.draw, **options):
            panels[title] = [(mark.source, mark.year_end) for mark in marks]
            return draw(panel, title, unit, trends, marks, **options)

        with monkeypatch.context() as patch:
            patch.setattr(TrendPanel, "draw", draw)
            trend_figure(facts_of(fit, "KEN"), Language("fr"), dpi=30)
        return panels

    panels = drawn(real_fit(["KEN"]))
    assert panels["Taux de grossesses non intentionnelles"] == []
    assert panels["Taux d’avortement"][0] == ("official", 2013)
    assert panels["Part des naissances non intentionnelles"][0] == ("survey", 2013)
    assert drawn(edition)["Taux d’avortement"] == [("reported", 2017)]


@pytest.mark.parametrize("name", ["k.docx", "k.pdf"])
def test_a_brief_is_replaced_only_until_it_is_edited_wherever_it_was_written(name):
    api.brief("KEN", out=f"sent-{name}").rename(name)
    sent = Path(name).read_bytes()
    assert api.brief("KEN", lang="fr", out=name).read_bytes() != sent
    if name.endswith("docx"):
        edited = docx.Document(name)
        edited.add_paragraph("The minister's foreword")
        edited.save(name)
    else:
        Path(name).write_bytes(Path(name).read_bytes() + b"an annotation, saved at the end")
    before = Path(name).read_bytes()
    assert "has been edited" in run(f"brief KEN --out {name}", status=2).stderr
    assert Path(name).read_bytes() == before


def test_the_checksums_are_those_that_earlier_releases_wrote():
    unsealed = b"%PDF /Keywords (upest:" + b"0" * 64 + b")"
    assert pdf.is_untouched(unsealed.replace(b"0" * 64, sha256(unsealed).hexdigest().encode()))
    with ZipFile(content := io.BytesIO(), "w") as parts:
        for name, text in {
            "z": "last",
            "a": "first",
            "docProps/core.xml": sha256(b"firstlast").hexdigest(),
        }.items():
            parts.writestr(name, text)
    assert word.is_untouched(content.getvalue())
    assert not word.is_untouched(b"mine") and not pdf.is_untouched(b"mine")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("brief KEN", "--out brief.docx"),
        ("brief KEN --out k.doc", "neither .docx nor .pdf"),
        ("brief Kenia1 --out k.pdf", "did you mean KEN"),
        ("brief world --from world --out k.pdf", "no country 'world'"),
    ],
)
def test_a_bad_call_exits_2_with_a_remedy(line, message):
    assert message in run(line, status=2).stderr and not list(Path().iterdir())
