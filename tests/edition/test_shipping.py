"""Made-up draws, written as an edition and read back."""

from dataclasses import replace

import numpy as np
import pytest
from support.fake_fit import fake_fit

from upest.pipeline.core.fit import Edition
from upest.pipeline.questions.query import Question, levels
from upest.pipeline.questions.scenario import Scenario, averted
from upest.pipeline.run.edition import read_edition, ship, write_edition
from upest.pipeline.summarise.areas import study_areas
from upest.pipeline.support.errors import UpestError

EDITION = Edition("test edition", "2001.1", "2001-02-03", 2009, ["Thin."], [])
SOUND = {
    "converged": True,
    "max_rhat": 1.009,
    "min_ess": 401,
    "min_ess_tail": 401,
    "verdict": "",
    "divergence_warning": "",
}


@pytest.fixture
def pair(tmp_path):
    fit = fake_fit(draws=20, end=2017)
    sources = fit.tables.abortions.assign(
        id="guttmacher-2", rule="indirect", source="Ministry (a note of the publisher's)"
    )
    fit = replace(fit, tables=replace(fit.tables, abortions=sources))
    write_edition(replace(fit, verdict=SOUND), EDITION, tmp_path)
    return fit, read_edition(tmp_path)


def test_each_draw_comes_back_within_a_fifth_of_a_percent(pair):
    for name in ("omega", "alpha"):
        np.testing.assert_allclose(pair[1].posterior[name], pair[0].posterior[name], rtol=0.00201)


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit, areas: levels(fit, Question(areas, ["all", "unintended_rate_wanting_to_avoid"], "group")),
        lambda fit, areas: levels(fit, Question(areas, ages="15-44")),
        lambda fit, areas: averted(fit, Scenario(0.9, 0.3), areas, ["all"]),
    ],
)
def test_period_means_of_women_answer_as_the_annual_table_does(pair, ask):
    whole, read = pair
    areas = study_areas(whole.tables.countries)
    expected, found = ask(replace(whole, posterior=read.posterior), areas), ask(read, areas)
    np.testing.assert_allclose(found["median"], expected["median"], rtol=1e-4)
    assert found["evidence"].equals(expected["evidence"])


def test_the_hyperparameters_come_back_draw_by_draw(pair):
    np.testing.assert_allclose(pair[1].posterior["iota_survey"], pair[0].posterior["iota_survey"], rtol=1e-3)


def test_sources_are_credited_and_not_copied(pair):
    tables = pair[1].tables
    assert set(tables.abortions["source"]) == {"Ministry"} and "births" not in tables.population
    assert tables.abortions[["value", "lower", "upper"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("changes", "diagnostics", "message"),
    [
        ({}, {"converged": False, "max_rhat": None}, "R-hat under"),
        ({}, {"max_rhat": 1.01}, "R-hat under"),
        ({}, {"min_ess": 400}, "R-hat under"),
        ({}, {"min_ess_tail": 399}, "R-hat under"),
        ({}, {"divergence_warning": "It was stuck."}, "no warning about its sampler"),
        ({"stale": True}, {}, "unchanged inputs"),
        ({"settings": {"simulated": True}}, {}, "real"),
        ({"autocorrelation": 0.9}, {}, "too alike"),
    ],
)
def test_a_fit_that_falls_short_leaves_the_edition_as_it_is(tmp_path, changes, diagnostics, message):
    (folder := tmp_path / "edition").mkdir()
    (folder / "earlier").touch()
    fit = fake_fit(1, draws=300, **{"settings": {"simulated": False}} | changes)
    with pytest.raises(UpestError, match=message):
        ship(replace(fit, verdict=SOUND | diagnostics), EDITION, folder)
    assert [path.name for path in tmp_path.rglob("*")] == ["edition", "earlier"]
