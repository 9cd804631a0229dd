"""The checks of how often the intervals hold what they should. Each saves under output/validation."""

from dataclasses import replace
from typing import Annotated, Unpack

from pydantic import Field

from upest.pipeline.api.arguments import (
    Folder,
    InnerShare,
    NonNegative,
    Positive,
    SamplerOptions,
    Several,
    command,
    find_study,
)
from upest.pipeline.api.errors import UsageError
from upest.pipeline.core.study import Study
from upest.pipeline.run.models import require_main_model
from upest.pipeline.run.sampling import Request
from upest.pipeline.validate import forecast, recovery, typical
from upest.pipeline.validate.out_of_sample import Refitter
from upest.pipeline.validate.wording import Validation


@command
def validate_holdout(
    study: Folder = None,
    *,
    repeats: Positive = 5,
    share: InnerShare = 0.2,
    candidate: Several[str] = (),
    refits_only: bool = False,
    **options: Unpack[SamplerOptions],
) -> Validation | None:
    """Leave out a `share` of each class of data at random, `repeats` times, and predict it.

    Each `candidate`, NAME=TARGET:COLUMN,..., is also fitted, with those covariates. `refits_only` saves the
    refits, needs no finished fit and returns None. The other keywords are as for `sample`.
    """
    return Refitter(_open(study), Request(**options), refits_only, candidate).holdout(repeats, share)


@command
def validate_countries(
    study: Folder = None,
    *,
    folds: Annotated[int, Field(ge=2)] | None = None,
    country: Several[str] = (),
    refits_only: bool = False,
    **options: Unpack[SamplerOptions],
) -> Validation | None:
    """Leave out each country's data but its births, one at a time or in `folds` groups.

    `country` names the only ones to leave out, each alone. The other keywords are as for `validate_holdout`.
    """
    if folds and country:
        raise UsageError(
            "`--country` leaves each out alone, and `--folds` all in groups; give one of the two"
        )
    return Refitter(_open(study), Request(**options), refits_only).countries(folds, country)


@command
def validate_forecast(
    study: Folder = None, *, until: Several[int] = (), **options: Unpack[SamplerOptions]
) -> Validation:
    """Fit the data up to each year of `until`, and score the later ones. It needs no finished fit.

    The other keywords are as for `sample`.
    """
    if not until:
        raise UsageError("say the last year whose data are to be fitted, as in `--until 2014`")
    return forecast.validate_forecast(_open(study), Request(**options), until)


@command
def validate_typical(study: Folder = None, *, seed: NonNegative | None = None) -> Validation:
    """Set each country against a typical one of its region, drawn with `seed`. There is no refit."""
    return typical.validate_typical(_open(study), seed)


@command
def validate_recovery(
    study: Folder = None,
    *,
    studies: Positive = 20,
    countries: Positive = 6,
    periods: Annotated[int, Field(ge=2)] = 6,
    controls: NonNegative = 0,
    **options: Unpack[SamplerOptions],
) -> Validation:
    """Simulate `studies` of so many `countries` and `periods` from the study's priors, and fit each.

    So many `controls` of them are also fitted with a wrong likelihood. It needs no fit. The rest is as for
    `sample`.
    """
    return recovery.validate_recovery(_open(study), Request(**options), studies, countries, controls, periods)


def _open(folder: Folder) -> Study:
    study = find_study(folder)
    # With no fit to go by, a validation that has begun keeps the trends of its refits.
    study = replace(study, saved_in=(*study.saved_in, "validation/*/refits/*.json"))
    require_main_model(study.settings, "`upest validate`")
    return study
