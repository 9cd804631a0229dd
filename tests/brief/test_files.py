import io
from dataclasses import replace
from pathlib import Path

import docx
import pytest
from matplotlib.text import Text
from pypdf import PdfReader
from support.real_places import SOUND, real_fit
from support.saved import run
from support.studies import write_study
from support.who_file import UNINTENDED, who_file

from upest.pipeline import api
from upest.pipeline.brief import pdf, word
from upest.pipeline.brief.compose import compose
from upest.pipeline.brief.figure import TrendFigure
from upest.pipeline.core.results import Summary
from upest.pipeline.questions.beside import Beside
from upest.pipeline.questions.published import read_published
from upest.pipeline.run.refits import gather
from upest.pipeline.summarise.areas import select_areas
from upest.pipeline.voice.language import Language

pytestmark = pytest.mark.slow

MARKUP = "<b>{rate}</b> &amp; $x^$ %s Київ"
UNSOUND = SOUND | {"converged": False, "simulated": True, "stale": True, "divergence_warning": "Many."}


def facts_of(fit, code, diagnostics=SOUND, published=None):
    return gather(Beside(fit, published), diagnostics, *select_areas(fit.tables.countries, "country", [code]))


def document_of(facts, lang="en"):
    language = Language(lang)
    return compose(facts, language, TrendFigure(facts.fit.periods, dpi=30).draw(facts, language))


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
    assert len(written.inline_shapes) == 1 and written.tables[0].cell(5, 0).text == "Ouganda"
    assert sorted(path.name for path in Path().iterdir()) == ["k.docx", "k.pdf", "who.csv"]


def test_an_unsound_fit_is_marked_on_each_page():
    document = document_of(facts_of(real_fit(["KEN"]), "KEN", UNSOUND))
    header = docx.Document(io.BytesIO(word.render(document))).sections[0].header.paragraphs[0].text
    first, second = pages(pdf.render(document))
    for mark in ("SIMULATED DATA", "NOT CONVERGED", "MAY BE BIASED", "OUT OF DATE"):
        assert mark in first and mark in second and mark in header
    assert "do not cite them" in second


def test_a_studys_brief_is_marked_as_the_study_is_and_kept_out_of_its_inputs(monkeypatch, tmp_path):
    fit, diagnostics = real_fit(["KEN"], stale=True), SOUND | {"converged": False}
    monkeypatch.setattr(
        "upest.pipeline.run.stages.ensure_summarised", lambda _: (fit, Summary(None, diagnostics))
    )
    write_study(tmp_path)
    assert "have changed since" in run("brief KEN . --out k.pdf").stderr
    first, second = pages(Path("k.pdf").read_bytes())
    assert "NOT CONVERGED" in first and "OUT OF DATE" in first and "the study “Made-up draws”" in second
    assert "inputs of a study" in run("brief KEN . --out inputs/k.docx", status=2).stderr


def test_a_users_text_stays_text():
    fit = replace(named(real_fit(["KEN"]), MARKUP + "\x07"), title=MARKUP)
    fit.tables.abortions["source"] = MARKUP
    document = document_of(facts_of(fit, "KEN"), "fr")
    first, second = pages(pdf.render(document))
    assert first.count(MARKUP) == 2 and second.count(MARKUP) == 3  # with each page's footer
    written = docx.Document(io.BytesIO(word.render(document)))
    assert written.paragraphs[0].text.strip() == written.tables[-1].cell(1, 4).text == MARKUP


@pytest.mark.parametrize("name", ["北京", "القاهرة"])
def test_a_script_that_the_pdf_cannot_set_is_refused_and_word_takes_it(name):
    document = document_of(facts_of(named(real_fit(["KEN"]), name), "KEN"))
    with pytest.raises(api.UpestError, match=r"write the brief as \.docx"):
        pdf.render(document)
    assert docx.Document(io.BytesIO(word.render(document))).paragraphs[0].text == name


@pytest.mark.parametrize("lang", ["fr", "es"])
def test_the_most_that_a_study_can_add_still_fits_two_pages(lang):
    files = who_file(Path("a.csv"), {"COD": 30}), who_file(Path("b.csv"), {"COD": 99}, UNINTENDED)
    fit = replace(real_fit(["COD"]), title="A long title " * 30)
    for table in (fit.tables.abortions, fit.tables.intention):
        table["source"] = [f"{number} Ministry of Health " * 9 for number in range(len(table))]
    fit.tables.abortions.loc[0, "measure"] = "married_share"
    facts = facts_of(fit, "COD", UNSOUND | {"simulated": False}, read_published(files))
    table = facts.context.table
    five = table.iloc[[0, 1, 2, 3, *[4, 5] * 5]].assign(area=[f"{n // 2}" for n in range(14)])
    context = replace(facts.context, table=five.assign(name="United Kingdom of Great Britain " * 3))
    assert (
        len(pages(pdf.render(document_of(replace(facts, context=context, cluster_has_points=False), lang))))
        == 2
    )


def test_the_figure_is_translated_and_has_the_data_where_they_belong(edition):
    study = real_fit(["KEN"])
    figure = TrendFigure(study.periods, dpi=30)

    def drawn(fit, panel, marker):
        figure.draw(facts_of(fit, "KEN"), Language("fr"))
        lines = figure.panels[panel][0].lines
        return [tuple(line.get_xydata()[0]) for line in lines if line.get_marker() == marker]

    women = study.tables.population.set_index("year").loc[2013, ["married_women", "unmarried_women"]].sum()
    assert drawn(study, 1, "o") == [pytest.approx((2013, 1000 * study.tables.abortions["value"][0] / women))]
    assert drawn(study, 2, "^") == [pytest.approx((2016, 17.5))]
    assert [year for year, _ in drawn(edition, 1, "|")] == [2013, 2016, 2019, 2022]
    assert drawn(edition, 1, "o") == []
    words = {each.get_text() for each in figure.figure.findobj(Text)}
    assert {"Avortements", "Année d’un chiffre complet"} <= words and "Abortions" not in words


@pytest.mark.parametrize("name", ["k.docx", "k.pdf"])
def test_a_brief_is_replaced_only_until_it_is_edited(name):
    for lang in ("en", "fr"):
        api.brief("KEN", lang=lang, out=name)
    if name.endswith("docx"):
        edited = docx.Document(name)
        edited.add_paragraph("The minister's foreword")
        edited.save(name)
    else:
        Path(name).write_bytes(Path(name).read_bytes() + b"an annotation, saved at the end")
    before = Path(name).read_bytes()
    assert "has been edited" in run(f"brief KEN --out {name}", status=2).stderr
    assert Path(name).read_bytes() == before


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
