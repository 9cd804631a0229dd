"""Each sentence against draws whose answer is known."""

from dataclasses import replace
from pathlib import Path
from string import Formatter

import numpy as np
import pytest
from babel.messages.extract import extract_from_dir
from support.real_places import SOUND, real_fit
from support.tiny_fit import tiny_fit

from upest.pipeline import api
from upest.pipeline.brief.compose import compose
from upest.pipeline.brief.document import Figure, Table
from upest.pipeline.brief.language import catalogue
from upest.pipeline.core.fit import OutlookCheck
from upest.pipeline.questions.beside import Beside
from upest.pipeline.report.notices import outlook_note
from upest.pipeline.run.edition import FOLDER
from upest.pipeline.run.refits import gather
from upest.pipeline.summarise.areas import select_areas
from upest.pipeline.support.files import read_csv
from upest.pipeline.voice.blocks import Paragraph
from upest.pipeline.voice.language import Language

SOURCE = Path(__file__).parents[2] / "pipeline" / "brief"


def blocks(fit, code="AAA", lang="en", interval=None):
    [area] = select_areas(fit.tables.countries, "country", [code])
    facts = gather(Beside(fit, interval=interval), SOUND, area)
    return [block for page in compose(facts, Language(lang), Figure(b"", 0, "")).pages for block in page]


def body(*arguments, **options):
    found = (each for each in blocks(*arguments, **options) if isinstance(each, Paragraph))
    return ["".join(each.text) for each in found if each.style == "body"]


def with_abortions(fit, query):
    return replace(fit, tables=replace(fit.tables, abortions=fit.tables.abortions.query(query)))


def test_the_numbers_are_those_worked_out_on_paper():
    first, second, *others = body(tiny_fit(sizes=(1000, 3000)))
    assert "In 2005–2009 there were an estimated 108,000 unintended pregnancies a year" in first
    assert "46,500 abortions a year" in first and "or 108.0 per 1,000 women" in first
    assert "56.8% were unintended" in second and "43.1% of those ended in abortion" in second
    # The married lose 120 x (0.3 - 0.1) and the unmarried 60 x (0.25 - 0.1). They abort 1/2 and 1/4.
    averted = next(each for each in others if "Suppose" in each)
    assert "associated with 33,000 fewer" in averted and "30.6% of them" in averted
    assert "14,200 fewer abortions" in averted or "14,300 fewer abortions" in averted
    assert any("not a causal estimate. It assumes" in each for each in others)


@pytest.mark.parametrize(
    ("lower", "trend", "region"),
    [
        (100, "has fallen", "is below the region’s (probability: over 99%)"),
        (97, "has probably fallen", "is probably below the region’s (probability: 97%)"),
        (90, "has probably fallen", "is probably below the region’s (probability: 90%)"),
        (89, "may be higher or lower", "(probability that it is above: 11%)"),
        (11, "may be higher or lower", "(probability that it is above: 89%)"),
        (5, "has probably risen", "is probably above the region’s (probability: 95%)"),
        (2, "has risen", "is above the region’s (probability: 98%)"),
    ],
)
def test_a_direction_is_stated_only_if_it_is_probable(lower, trend, region):
    scale = np.ones((100, 2, 2))
    scale[:, 0, 1] = np.where(np.arange(100) < lower, 0.8, 1.2)
    said = " ".join(body(tiny_fit(scale.reshape(2, 50, 2, 2), draws=50)))
    assert f"The abortion rate {trend}" in said and region in said
    assert ("fallen" in said, "risen" in said) == (lower >= 90, lower <= 10)


def test_a_constant_rate_has_neither_fallen_nor_risen():
    said = " ".join(body(tiny_fit()))
    assert not any(word in said for word in ("fallen", "risen", "is below", "is above the"))


def test_nothing_is_said_to_be_averted_unless_that_is_probable_whatever_the_interval():
    fit = tiny_fit(draws=50)
    fit.posterior["omega"].loc[{"group": "m_modfail", "draw": slice(0, 9)}] = 9  # users conceive more, in 20%
    said = " ".join(body(fit, interval=0.5))
    assert "do not clearly show" in said and "associated with" not in said


@pytest.mark.parametrize(
    ("kept", "told"),
    [
        ("treatment == 'excluded'", "no data on the number of abortions in this country"),
        ("treatment == 'minimum'", "give only limits"),
        ("treatment == 'point'", "no full figure on abortions for this period; the latest is for 2001"),
    ],
)
def test_the_first_paragraph_says_what_abortion_data_are_lacking(kept, told):
    assert told in body(with_abortions(tiny_fit(), kept))[0]


def test_a_country_with_data_for_the_period_is_told_of_no_lack():
    assert body(tiny_fit(start=2005))[0].endswith("per 1,000 women (46.5 to 46.5).")


@pytest.mark.parametrize("is_miscalibrated", [True, False])
def test_a_miscalibrated_outlook_is_told_with_its_figure(is_miscalibrated):
    fit = replace(tiny_fit(), outlook=(OutlookCheck("abortion_rate", 0.8, 0.614, is_miscalibrated),))
    sentence = "80% intervals held 61% of the abortion counts of the next period"
    assert (
        sentence in " ".join("".join(x.text) for x in blocks(fit) if isinstance(x, Paragraph))
    ) == is_miscalibrated
    assert "held 61% of abortion counts" in outlook_note(fit)
    assert ("not calibrated" in outlook_note(fit)) == is_miscalibrated


def test_an_outlook_is_never_the_headline(edition):
    assert body(edition, "KEN")[0].startswith("In 2020–2024 ")
    with pytest.raises(api.UpestError, match="nothing to headline"):
        body(real_fit(["KEN"], start=2025), "KEN")


@pytest.mark.parametrize(
    ("lang", "names", "lack"),
    [
        ("fr", ["Somalie", "Région\xa0: Afrique subsaharienne orientale", "Kenya"], "aucune donnée"),
        ("es", ["Somalia", "Región: África subsahariana oriental", "Kenia"], "ningún dato"),
    ],
)
def test_names_are_translated_and_the_translation_is_marked_once(edition, lang, names, lack):
    found = blocks(edition, "SOM", lang)
    assert [row[0] for row in next(each for each in found if isinstance(each, Table)).rows[:3]] == names
    assert str(found).count("model-labelled") == 1 and lack in body(edition, "SOM", lang)[0]


@pytest.mark.parametrize(
    ("lang", "expected"),
    [
        ("en", ["1,230,000", "4.6", "−12%", "+3%"]),
        ("fr", ["1\xa0230\xa0000", "4,6", "−12\xa0%", "+3\xa0%"]),
        ("es", ["1.230.000", "4,6", "−12\xa0%", "+3\xa0%"]),
    ],
)
def test_numbers_are_written_as_the_language_does(lang, expected):
    figures = Language(lang).figures
    found = [figures([1234567, 1e6, 2e6], "count")[0], figures([4.56, 4, 5], "rate")[0]]
    assert [*found, *figures([-12.2, -20, 3.1], "change")[::2]] == expected


@pytest.mark.parametrize("lang", ["fr", "es"])
def test_a_catalogue_has_every_message_with_its_values_and_no_other(lang):
    def names(text):
        return {name for _, name, _, _ in Formatter().parse(text) if name}

    used = {each[2] for each in extract_from_dir(SOURCE, keywords={"say": None, "text": None})}
    messages = {english: text for (context, english), text in catalogue(lang).items() if context is None}
    assert set(messages) == used
    assert [english for english, text in messages.items() if not text or names(text) != names(english)] == []


@pytest.mark.parametrize("lang", ["fr", "es"])
def test_a_catalogue_has_the_shipped_regions(lang):
    countries = read_csv(FOLDER / "countries.csv")
    shown = {*countries["cluster"], *countries.loc[countries["region"].duplicated(), "region"]}
    assert shown <= {name for context, name in catalogue(lang) if context == "region"}
