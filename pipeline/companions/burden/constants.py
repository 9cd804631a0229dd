"""The chapter's categories, its constants (config/burden/constants.yaml) and the failure rates they give."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from upest.pipeline.support.bundled import bundled_yaml

AGES = ("15-29", "30-44")
ALL_AGES = ("15-44", "15-49")  # only in a table of indicators
EXPOSURES = ("modern", "traditional", "non_use")
INTENTIONS = ("soon", "later", "never")
MODERN, TRADITIONAL, NON_USE = range(3)
SOON, LATER, NEVER = range(3)
OUTCOMES = ("abortion", "unwanted_birth")
BASELINES = ("abortion_deaths", "abortion_dalys", "obstetric_deaths", "obstetric_dalys")
CONSTANTS = bundled_yaml("burden", "constants.yaml")
# Whether each method is modern or traditional.
METHOD_GROUPS = {method: group for group, methods in CONSTANTS["failure"].items() for method in methods}

DURATIONS = ("year_1", "year_2", "year_3", "year_4_plus")


def by_age(ages: Iterable[str], *keys: str) -> np.ndarray:
    """One constant for each of `ages`; `keys` is its path in the file. All ages take the groups' mean."""
    values = [CONSTANTS["ages"][age] for age in AGES]
    for key in keys:
        values = [value[key] for value in values]
    known = dict(zip(AGES, values, strict=True)) | dict.fromkeys(ALL_AGES, np.mean(values, axis=0))
    return np.array([known[age] for age in ages], dtype=float)


def method_failure(methods: pd.DataFrame) -> pd.Series:
    """Each row's yearly failure rate, averaged over its users' years of use."""
    failure = np.array([CONSTANTS["failure"][METHOD_GROUPS[method]][method] for method in methods["method"]])
    shares = methods[list(DURATIONS)].to_numpy(float)
    return pd.Series((failure * shares).sum(axis=1) / shares.sum(axis=1), index=methods.index)


def group_failure(methods: pd.DataFrame) -> pd.Series:
    """The failure rate by country, age and group (modern or traditional), weighted by `users`."""
    keys = [methods["country"], methods["age"], methods["method"].map(METHOD_GROUPS).rename("group")]
    failures = (method_failure(methods) * methods["users"]).groupby(keys).sum()
    return failures / methods["users"].groupby(keys).sum()
