from dataclasses import replace
from datetime import date

import pandas as pd
import pytest
from support.fake_fit import fake_fit

from upest.pipeline.core.fit import GlobalFit
from upest.pipeline.core.periods import Periods
from upest.pipeline.questions.query import Question, change, levels
from upest.pipeline.questions.scenario import Scenario, averted
from upest.pipeline.summarise.areas import Area, study_areas
from upest.pipeline.summarise.summary import summarise

OUTLOOK = {"periods": {"outlook_from": 2015}}


def with_rows(abortions=(), intention=(), **options):
    """Ten countries over 2000-2019. The first eight are one cluster."""
    fit, columns = (
        fake_fit(10, draws=8, start=2000, **options),
        ["iso3", "year_start", "year_end", "treatment"],
    )
    tables = {
        name: pd.DataFrame([(*row, measure)[:5] for row in rows], columns=[*columns, "measure"])
        for name, rows, measure in (
            ("abortions", abortions, "abortions"),
            ("intention", intention, "unintended"),
        )
    }
    return replace(fit, tables=replace(fit.tables, **tables))


def grades(fit, countries, indicator="abortion_rate"):
    area = Area("asked", "Asked", "group", tuple(countries.split()))
    return " ".join(levels(fit, Question([area], [indicator]))["evidence"])


def test_a_country_takes_the_best_of_its_abortion_data():
    fit = with_rows(
        [
            ("AAA", 2004, 2005, "point"), ("AAA", 2012, 2012, "minimum"),
            ("AAB", 2001, 2001, "minimum"), ("AAB", 2011, 2011, "range"),
            ("AAC", 2001, 2001, "excluded"), ("AAD", 2001, 2001, "point", "married_share"),
            ("AAI", 2001, 2001, "maximum"),
        ],
        [("AAJ", 2016, 2016, "point")],
    )  # fmt: skip
    assert grades(fit, "AAA") == "observed observed own own"
    assert grades(fit, "AAB") == grades(fit, "AAI") == "bounds bounds bounds bounds"
    assert grades(fit, "AAC") == grades(fit, "AAD") == grades(fit, "AAH") == "region region region region"
    assert grades(fit, "AAJ") == "world world world world"
    assert grades(fit, "AAJ", "pct_unintended_aborted") == "partial partial partial partial"


def test_each_indicator_goes_by_the_data_behind_it():
    fit = with_rows([("AAA", 2001, 2001, "point")], [("AAA", 2016, 2016, "point")], settings=OUTLOOK)
    assert grades(fit, "AAA", "abortions") == "observed own own own"
    assert grades(fit, "AAA", "pct_births_unintended") == "own own own observed"
    for either in ("unintended_pregnancy_rate", "pct_pregnancies_unintended", "pct_pregnancies_intended"):
        assert grades(fit, "AAA", either) == "own own own own"
        assert grades(with_rows([("AAA", 2001, 2001, "point")]), "AAA", either).startswith("partial")
    assert grades(fit, "AAJ", "birth_rate") == "observed observed observed own"


@pytest.mark.parametrize(
    ("women", "grade"), [((51, 9, 40), "observed"), ((49, 2, 49), "bounds"), ((30, 19, 51), "world")]
)
def test_an_aggregate_takes_the_grade_that_half_of_its_women_reach(women, grade):
    fit = with_rows([("AAA", 2001, 2001, "point"), ("AAB", 2001, 2001, "minimum")])
    population = fit.tables.population
    each = population["iso3"].map(dict(zip(("AAA", "AAB", "AAJ"), women, strict=True))).fillna(1)
    population = population.assign(married_women=each, unmarried_women=each)
    assert grades(replace(fit, tables=replace(fit.tables, population=population)), "AAA AAB AAJ").startswith(
        grade
    )


def test_a_refit_counts_the_points_of_its_global_fit():
    under = GlobalFit("a fit", None, {"abortions": ["Cluster 2"], "intention": []})
    assert grades(with_rows().with_provenance(under=under), "AAJ").startswith("region")


def test_a_change_takes_the_weaker_of_its_periods():
    fit = with_rows([("AAA", 2001, 2006, "point")], settings=OUTLOOK)
    question = Question(study_areas(fit.tables.countries)[:1], ["abortion_rate"])
    found = [
        change(fit, question, "2000", end)[["evidence", "projected"]].iloc[0].tolist()
        for end in ("2005", "2015")
    ]
    assert found == [["observed", False], ["own", True]]


def test_an_outlook_is_marked_and_is_no_default():
    fit = fake_fit(2, draws=8, settings=OUTLOOK)
    estimates = summarise(fit).estimates
    assert set(estimates["period"][estimates["projected"]]) == {"2015-2019"}
    assert set(averted(fit, Scenario(0.5), study_areas(fit.tables.countries))["period"]) == {"2010-2014"}


def test_by_default_a_period_that_is_not_over_is_an_outlook():
    year = date.today().year
    periods = Periods(year - 10, year + 5, 5, 0)
    assert periods.projected == [False, False, True, True] and periods.latest == 1
    assert Periods(year, year + 9, 5, 0).latest == 0
