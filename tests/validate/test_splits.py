from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from support.rows import ABORTIONS, COUNTRIES, INTENTION, POPULATION, classified, table

from upest.pipeline.classify import classify
from upest.pipeline.core.periods import Periods, study_periods
from upest.pipeline.core.settings import default_settings
from upest.pipeline.core.tables import Inputs
from upest.pipeline.simulate import simulate_study
from upest.pipeline.validate import out_of_sample as refit
from upest.pipeline.validate.out_of_sample import Split, country_splits, holdout_split, observations

PERIODS = Periods(2000, 2019, 5, 0)


def units(**rows):
    found = observations(classified(**rows), PERIODS)
    return sorted(sorted({int(each) for each in ids}) for _, ids in found.groupby("source_unit")["id"])


def test_official_statistics_go_out_by_country_period():
    years = [{"year_start": year, "count": 900} for year in (2000, 2004, 2005)]
    others = [{"iso3": "BBB", "count": 900}, {"year_start": 2006, "married_share": 0.5}]
    assert units(abortions=[*years, *others]) == [[2, 3], [4, 6], [5]]


def test_a_count_that_spans_two_periods_joins_them():
    spans = [(2001, 2001), (2004, 2005), (2009, 2009), (2010, 2010)]
    rows = [{"year_start": first, "year_end": last, "count": 900} for first, last in spans]
    assert units(abortions=rows) == [[2, 3, 4], [5]]


def test_the_rows_of_one_survey_go_out_together():
    rows = [
        {"value": 0.3},
        {"value": 0.25, "year_start": 2001, "year_end": 2005, "recall_years": 5},
        {"value": 0.2, "measure": "unintended_among_married"},
        {"value": 0.3, "year_start": 2006},
    ]
    assert units(intention=rows) == [[2, 3, 4], [5]]


@pytest.fixture(scope="module")
def study():
    simulated = simulate_study(3, countries=40)
    tables = classify(simulated.inputs, simulated.settings)
    periods = study_periods(simulated.settings, tables.population["year"])
    return SimpleNamespace(rows=observations(tables, periods), countries=tables.countries)


def is_out(rows, split):
    return np.array(
        [each in split.left_out[name] for name, each in zip(rows["table"], rows["id"], strict=True)]
    )


def test_a_fifth_of_each_class_goes_out_in_whole_units(study):
    rows = study.rows[study.rows["used"]]
    out = rows.assign(out=is_out(rows, holdout_split(study.rows, 0.2, 1, 1))).groupby(
        ["method", "source_unit"]
    )
    assert (out["out"].nunique() == 1).all()
    classes = out[["scored", "out"]].any().groupby(["method", "scored"])["out"]
    assert len(classes) > 4
    assert ((classes.sum() - 0.2 * classes.size()).abs() < 1).all()


def test_a_split_depends_on_the_seed_and_repeat_and_not_on_the_order_of_rows(study):
    first = holdout_split(study.rows, 0.2, 1, 1).left_out
    assert holdout_split(study.rows.sample(frac=1, random_state=1), 0.2, 1, 1).left_out == first
    assert (
        holdout_split(study.rows, 0.2, 1, 2).left_out
        != first
        != holdout_split(study.rows, 0.2, 2, 1).left_out
    )


@pytest.mark.parametrize("folds", [None, 3, 1000])
def test_every_country_with_a_point_goes_out_whole_and_once(study, folds):
    rows, splits = study.rows, country_splits(study.rows, study.countries, folds, 1)
    has_point = rows.groupby("iso3")["scored"].transform("any")
    assert len(splits) == (3 if folds == 3 else rows.loc[has_point, "iso3"].nunique())
    out = np.array([is_out(rows, split) for split in splits])
    np.testing.assert_array_equal(out.sum(axis=0), has_point)
    assert (pd.Series(out.argmax(axis=0)).groupby(rows["iso3"]).nunique() == 1).all()


def test_folds_spread_over_each_region(study):
    region = study.countries.set_index("iso3")["region"]
    counts = pd.DataFrame(
        region[study.rows.loc[is_out(study.rows, split), "iso3"].unique()].value_counts()
        for split in country_splits(study.rows, study.countries, 3, 1)
    )
    assert (counts.max() - counts.min()).max() == 1


def test_rows_left_out_play_no_part_in_classifying_the_rest(monkeypatch):
    intention = table(
        [{"value": 0.3, "se": 0.09}, {"value": 0.3, "year_start": 2010, "se": np.nan}], INTENTION
    )
    abortions = table([{"method": "survey", "count": 9000}, {"count": 1000}], ABORTIONS)
    inputs = Inputs(COUNTRIES, POPULATION, intention, abortions, pd.DataFrame(columns=["iso3", "year"]))
    full = classify(inputs, default_settings())
    assert (set(full.intention["se"]), set(full.abortions["treatment"])) == ({0.09}, {"minimum"})

    def stop(training, executor):
        raise StopIteration(training.tables)

    monkeypatch.setattr(refit.Refit, "fit", stop)
    split = Split("one", {"intention": ["2"], "abortions": ["2"]})
    with pytest.raises(StopIteration) as stopped:
        refit.fit_without(refit.Refit(None, full, default_settings(), None), inputs, split)
    training = stopped.value.value
    assert (list(training.intention["se"]), list(training.abortions["rule"])) == (
        [0.015],
        ["official_complete"],
    )
    assert training.population.equals(POPULATION)
