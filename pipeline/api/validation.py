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
)
from upest.pipeline.core.study import Study, find_study
from upest.pipeline.run.models import require_main_model
from upest.pipeline.run.sampling import Request
from upest.pipeline.support.errors import UsageError
from upest.pipeline.validate import recovery, typical
from upest.pipeline.validate.out_of_sample import Refitter
from upest.pipeline.validate.wording import Validation

TwoOrMore = Annotated[int, Field(ge=2)]
RefitsOnly = Annotated[bool, "Save the refits and make no tables. This needs no finished fit."]


@command
def validate_holdout(
    study: Folder = None,
    *,
    repeats: Annotated[Positive, "Refits, each of a new draw."] = 5,
    share: Annotated[InnerShare, "The share of each class of data to leave out."] = 0.2,
    candidate: Annotated[
        Several[str], "Also refit with these covariates in place of the study's, on the same rows."
    ] = (),
    refits_only: RefitsOnly = False,
    **options: Unpack[SamplerOptions],
) -> Validation | None:
    """Leave out some of each class of data at random, and predict it. With `refits_only`, return None."""
    return Refitter(_open(study), Request(**options), refits_only, candidate).holdout(repeats, share)


@command
def validate_countries(
    study: Folder = None,
    *,
    folds: Annotated[
        TwoOrMore | None, "Leave out this many groups of countries (default: one country at a time)."
    ] = None,
    country: Annotated[Several[str], "Leave out only this one, alone."] = (),
    refits_only: RefitsOnly = False,
    **options: Unpack[SamplerOptions],
) -> Validation | None:
    """Leave out each country's data but its births, and predict them. With `refits_only`, return None."""
    if folds and country:
        raise UsageError(
            "`--country` leaves each out alone, and `--folds` all in groups; give one of the two"
        )
    return Refitter(_open(study), Request(**options), refits_only).countries(folds, country)


@command
def validate_forecast(
    study: Folder = None,
    *,
    until: Annotated[Several[int], "The last year whose data are fitted. Required."] = (),
    **options: Unpack[SamplerOptions],
) -> Validation:
    """Fit the data up to a year, and score the later ones. It needs no finished fit."""
    if not until:
        raise UsageError("say the last year whose data are to be fitted, as in `--until 2014`")
    return Refitter(_open(study), Request(**options), refits_only=True).forecast(sorted(set(until)))


@command
def validate_typical(
    study: Folder = None,
    *,
    seed: Annotated[NonNegative | None, "The same seed gives the same typical countries."] = None,
) -> Validation:
    """Set each country against a typical one of its region, drawn with `seed`. There is no refit."""
    return typical.validate_typical(_open(study), seed)


@command
def validate_recovery(
    study: Folder = None,
    *,
    studies: Annotated[Positive, "Studies to simulate and fit."] = 20,
    countries: Annotated[Positive, "Countries in each."] = 6,
    periods: Annotated[TwoOrMore, "Periods in each."] = 6,
    controls: Annotated[
        NonNegative, "Also fit this many of the studies with each bound taken as a point, which should fail."
    ] = 0,
    **options: Unpack[SamplerOptions],
) -> Validation:
    """Simulate studies from the study's priors, and fit each. It needs no finished fit."""
    return recovery.validate_recovery(_open(study), Request(**options), studies, countries, controls, periods)


def _open(folder: Folder) -> Study:
    study = find_study(folder)
    # With no fit to go by, a validation that has begun keeps the trends of its refits.
    study = replace(study, saved_in=(*study.saved_in, "validation/*/refits/*.json"))
    require_main_model(study.settings, "`upest validate`")
    return study
