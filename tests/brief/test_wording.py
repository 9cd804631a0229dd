"""Each sentence against draws whose answer is known."""

import re
from dataclasses import replace
from pathlib import Path
from runpy import run_path
from string import Formatter

import numpy as np
import pytest
from support.real_places import SOUND, real_fit
from support.tiny_fit import tiny_fit

from upest.pipeline import api
from upest.pipeline.brief.compose import compose
from upest.pipeline.brief.document import Figure
from upest.pipeline.brief.findings import Facts
from upest.pipeline.core.fit import Coverage
from upest.pipeline.core.study import WORLD
from upest.pipeline.fits import open_fit
from upest.pipeline.questions.background import Background
from upest.pipeline.run.edition import FOLDER
from upest.pipeline.summarise.areas import select_areas
from upest.pipeline.support.files import read_csv
from upest.pipeline.voice.blocks import Paragraph, Table
from upest.pipeline.voice.caveats import DATA_CLAUSES, caveats
from upest.pipeline.voice.language import LOCALES, Language, catalogue

SCRIPTS = Path(__file__).parents[2] / "scripts"


def facts_of(fit, code="AAA", interval=None):
    [area] = select_areas(fit.tables.countries, "country", [code])
    return Facts(Background(replace(fit, verdict=fit.verdict or SOUND), interval=interval), area)


def document(facts, lang="en"):
    return compose(facts, Language(lang), Figure(b"", 0, ""))


def blocks(fit, code="AAA", lang="en", interval=None):
    return [block for page in document(facts_of(fit, code, interval), lang).pages for block in page]


def body(*arguments, **options):
    found = (each for each in blocks(*arguments, **options) if isinstance(each, Paragraph))
    return ["".join(each.text) for each in found if each.style in ("body", "caveat")]


def with_abortions(fit, query):
    return replace(fit, tables=replace(fit.tables, abortions=fit.tables.abortions.query(query)))


def test_the_numbers_are_those_worked_out_on_paper():
    fit = tiny_fit(sizes=(1000, 3000))
    first, *others = body(fit)
    assert "In 2005–2009 there were an estimated 108,000 unintended pregnancies a year" in first
    assert "46,500 abortions a year" in first and "or 108.0 per 1,000 women" in first
    assert "56.8% were unintended" in first and "43.1% of those ended in abortion" in first
    # Non-users lose 120 x (0.3 - 0.1) + 60 x (0.25 - 0.1), and traditional users 60 x 0.1 + 20 x 0.15.
    averted = next(each for each in blocks(fit) if isinstance(each, Table))
    assert [row[1].main for row in averted.rows] == ["42,000", "33,000", "9,000"]
    assert averted.rows[0][3].main == "18,000"  # the married abort 1/2, and the unmarried 1/4
    assert any("associated with 38.9% fewer unintended pregnancies" in each for each in others)
    assert "not a causal estimate" in str(blocks(fit))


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


def test_a_negative_number_is_explained_only_where_the_table_has_one():
    facts = facts_of(tiny_fit())
    for indicator, is_shown in (("unintended_births", False), ("abortions", True)):
        facts.averted.loc[facts.averted["indicator"] == indicator, "lower"] = -1
        assert ("A negative number" in str(document(facts))) == is_shown


@pytest.mark.parametrize(
    ("kept", "clause", "year"), [("point", 0, 2001), ("minimum", 1, 2003), ("excluded", 2, 0)]
)
def test_the_answer_is_followed_by_the_age_of_its_data(kept, clause, year):
    sure = body(with_abortions(tiny_fit(), f"treatment == '{kept}'"))[1].lower()
    assert sure.startswith(DATA_CLAUSES["abortions", True][clause].format(year=year))
    assert DATA_CLAUSES["intention", True][0].format(year=2001) in sure


@pytest.mark.parametrize(
    ("code", "held"), [("AAA", "61% of abortion figures"), ("AAB", "44% of abortion figures")]
)
def test_the_intervals_record_is_that_for_the_countrys_distance_from_its_data(code, held):
    shares = {0: 0.9, 1: 0.614, None: 0.44}
    tests = [Coverage("abortions", ahead, 0.8, share, ahead == 1) for ahead, share in shares.items()]
    facts = facts_of(tiny_fit().with_provenance(coverage=tuple(tests)), code)
    assert f"{held} (untested for intention figures)" in body(facts.fit, code)[1]
    codes = [each.code for each in caveats(facts.fit, [facts.area])]
    assert ("miscalibrated" in codes) == (code == "AAA")


def test_the_trend_is_also_given_from_the_period_of_the_previous_data():
    fit = tiny_fit(np.array([1, 2, 1.5]), end=2014)
    assert "Since" not in " ".join(body(fit))  # its point is of the first period
    fit.tables.abortions.loc[0, ["year_start", "year_end"]] = 2007
    assert "Since 2005–2009, the last earlier period with full abortion data, the change is −25" in " ".join(
        body(fit)
    )


@pytest.fixture(scope="module")
def reader():
    return run_path(str(SCRIPTS / "all_briefs.py"))["Reader"]


@pytest.fixture
def shipped(monkeypatch):
    monkeypatch.setattr("upest.pipeline.run.edition.FOLDER", FOLDER)
    return open_fit(WORLD)


@pytest.mark.parametrize("code", ["PER", "LBN", "GEO"])
def test_real_briefs_agree_with_their_numbers_and_are_mostly_findings(shipped, reader, code):
    facts = facts_of(shipped, code)
    assert [fault for x in LOCALES for fault in reader(document(facts, x), Language(x)).faults()] == []


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        (r"rate has (probably )?fallen", "rate has risen"),
        (r"\(\d+ to (\d+)\)", r"(\1 to \1)"),
        (r"may be above or below (the region’s \(probability) that it is above", r"is above \1"),
        (r"associated with \d+%", "associated with 60%"),
    ],
)
def test_the_check_of_briefs_finds_a_sentence_that_is_wrong(shipped, reader, right, wrong):
    made = document(facts_of(shipped, "PER"))
    for page in made.pages:
        page[:] = [
            replace(x, text=[re.sub(right, wrong, "".join(x.text))]) if isinstance(x, Paragraph) else x
            for x in page
        ]
    assert list(reader(made, Language("en")).faults())


def test_an_outlook_is_never_the_headline(edition):
    assert body(edition, "KEN")[0].startswith("In 2020–2024 ")
    with pytest.raises(api.UpestError, match="nothing to headline"):
        body(real_fit(["KEN"], start=2025), "KEN")


@pytest.mark.parametrize(
    ("lang", "names", "lack"),
    [
        (
            "fr",
            ["Somalie", "Région\xa0: Afrique subsaharienne orientale (5\xa0pays)", "Kenya"],
            "aucune donnée",
        ),
        ("es", ["Somalia", "Región: África subsahariana oriental (5\xa0países)", "Kenia"], "ningún dato"),
    ],
)
def test_names_are_translated_and_the_translation_is_marked_once(edition, lang, names, lack):
    found = blocks(edition, "SOM", lang)
    assert [row[0] for row in [each for each in found if isinstance(each, Table)][1].rows[:3]] == names
    assert str(found).count("model-labelled") == 1 and lack in body(edition, "SOM", lang)[1]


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
    assert [*found, *figures([-12.2, -20, 3.1], "percent", signed=True)[::2]] == expected


@pytest.mark.parametrize("lang", ["fr", "es"])
def test_a_catalogue_has_every_message_with_its_values_and_no_other(lang):
    def names(text):
        return {name for _, name, _, _ in Formatter().parse(text) if name}

    used = set(run_path(str(SCRIPTS / "translations.py"))["messages"]())
    messages = {english: text for (context, english), text in catalogue(lang).items() if context is None}
    assert set(messages) == used
    assert [english for english, text in messages.items() if not text or names(text) != names(english)] == []


@pytest.mark.parametrize("lang", ["fr", "es"])
def test_a_catalogue_has_the_shipped_regions(lang):
    countries = read_csv(FOLDER / "countries.csv")
    shown = {*countries["cluster"], *countries.loc[countries["region"].duplicated(), "region"]}
    assert shown <= {name for context, name in catalogue(lang) if context == "region"}
