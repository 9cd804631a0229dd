"""Decide how each row informs the model: the protocol's two decision trees, as amended in 2020."""

import pandas as pd

from upest.pipeline.classify.abortions import classify_abortions
from upest.pipeline.classify.intention import classify_intention
from upest.pipeline.classify.rules import TREATMENTS
from upest.pipeline.core.periods import study_periods
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.tables import Classified, Inputs


def classify(inputs: Inputs, settings: Settings) -> Classified:
    """Give every row its treatment, rule and reason. The order of the rows plays no part."""
    periods = study_periods(settings, inputs.population["year"])
    return Classified(
        countries=inputs.countries,
        population=inputs.population,
        intention=classify_intention(inputs.intention, periods, settings),
        abortions=classify_abortions(inputs, periods, settings),
        covariates=inputs.covariates,
    )


def tally(observations: pd.DataFrame) -> dict[str, dict[str, int]]:
    """Count one classified table by treatment, then by rule, commonest first."""
    counts = observations.groupby(["treatment", "rule"]).size().sort_values(ascending=False, kind="stable")
    return {treatment: counts[treatment].to_dict() for treatment in TREATMENTS if treatment in counts}
