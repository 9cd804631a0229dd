"""A two-country study in memory, with round numbers, for classifying a few rows at a time."""

import pandas as pd

from upest.pipeline.classify import classify
from upest.pipeline.core.settings import default_settings, merge_settings
from upest.pipeline.core.tables import Inputs
from upest.pipeline.simulate.observer import ABORTION_DEFAULTS, INTENTION_DEFAULTS

PLACE = {"iso3": "AAA", "year_start": 2005}
INTENTION = PLACE | INTENTION_DEFAULTS
ABORTIONS = PLACE | ABORTION_DEFAULTS | {"method": "official"}

# Surveys can be corrected for under-reporting in BBB only.
COUNTRIES = pd.DataFrame({"iso3": ["AAA", "BBB"], "region": ["a", "b"], "cluster": ["plain", "biased"]})
POPULATION = pd.DataFrame(
    [{"iso3": iso3, "year": year} for iso3 in COUNTRIES.iso3 for year in range(2000, 2020)]
).assign(births=50_000.0, married_women=600_000.0, unmarried_women=400_000.0, women_15_44=900_000.0)


def table(rows, defaults):
    filled = [{"id": str(number), "row": number} | defaults | row for number, row in enumerate(rows, 2)]
    filled = [{"year_end": row["year_start"]} | row for row in filled]
    return pd.DataFrame(filled, columns=["id", "row", "year_end", *defaults])


def classified(intention=(), abortions=(), population=POPULATION, **overrides):
    settings = merge_settings(default_settings(), {"survey_bias_clusters": ["biased"]} | overrides)
    covariates = pd.DataFrame(columns=["iso3", "year"])
    inputs = Inputs(
        COUNTRIES, population, table(intention, INTENTION), table(abortions, ABORTIONS), covariates
    )
    return classify(inputs, settings)


def outcomes(observations):
    """(measure, treatment, rule, *figures) for each observation, in the order of the input rows."""
    return [
        (o.measure, o.treatment, o.rule, *(round(x, 6) for x in (o.value, o.lower, o.upper) if x == x))
        for o in observations.sort_values(["id", "measure"]).itertuples()
    ]
