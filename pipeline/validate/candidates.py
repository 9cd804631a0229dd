"""Candidate sets of covariates, compared on the same left-out rows."""

from collections.abc import Iterable

import pandas as pd

from upest.pipeline.core.settings import Settings
from upest.pipeline.run.refits import OWN
from upest.pipeline.support.errors import UpestError
from upest.pipeline.validate.measures import by_case, standard_error

DIFFERENCE_NUMBERS = ("n", "unconverged_refits", "mean_absolute_error", "difference", "difference_se")


def candidate_settings(
    typed: Iterable[str], settings: Settings, covariates: pd.DataFrame
) -> dict[str, Settings]:
    """Read each NAME=TARGET:COLUMN,... as a whole covariates setting. The study's own comes first."""
    columns = [name for name in covariates if name not in ("iso3", "year")]
    chosen = {OWN: settings}
    for text in typed:
        name, equals, terms = (part.strip() for part in text.partition("="))
        place = f"--candidate {text!r}"
        if not (name and equals):
            raise UpestError(
                f"{place} has no name; write it as NAME=TARGET:COLUMN, such as income=lambda_m:log_gdp"
            )
        if name in chosen:
            raise UpestError(f"{place}: the name {name} is taken; choose another")
        acting_on: dict[str, list[str]] = {target: [] for target in settings["covariates"]}
        for term in terms.split(",") if terms else ():
            target, _, column = (part.strip() for part in term.partition(":"))
            if target not in acting_on:
                raise UpestError(
                    f"{place}: a covariate cannot act on {target!r}; write TARGET:COLUMN, with a target "
                    f"from {', '.join(acting_on)}"
                )
            if column not in columns:
                remedy = f"choose from {', '.join(columns)}" if columns else "add inputs/covariates.csv"
                raise UpestError(f"{place}: {column!r} is not a column of the covariates table; {remedy}")
            if column in acting_on[target]:
                raise UpestError(f"{place} has {target}:{column} twice; give it once")
            acting_on[target].append(column)
        chosen[name] = settings | {"covariates": acting_on}
    return chosen


def differences(comparisons: pd.DataFrame) -> pd.DataFrame:
    """Take each candidate's mean absolute error less the study's own, case by case. Below 0 is better."""
    cases = by_case(comparisons[comparisons["compared_with"] == "observations"], ["indicator", "candidate"])
    keys = ["indicator", "refit", "case"]
    own = cases.loc[cases["candidate"] == OWN, [*keys, "absolute_error", "converged"]]
    paired = cases[cases["candidate"] != OWN].merge(own, on=keys, suffixes=("", "_own"))
    rows = []
    for (indicator, candidate), part in paired.groupby(["indicator", "candidate"]):
        gap = part["absolute_error"] - part["absolute_error_own"]
        unconverged = sum(part.loc[~part[flag], "refit"].nunique() for flag in ("converged", "converged_own"))
        figures = (part["absolute_error"].mean(), gap.mean(), standard_error(gap, part["independent"]))
        rows.append((indicator, candidate, len(part), unconverged, *figures))
    return pd.DataFrame(rows, columns=["indicator", "candidate", *DIFFERENCE_NUMBERS])
