"""What comes of a fit, whatever its model."""

from dataclasses import dataclass, field
from typing import Any, TypedDict

import numpy as np
import pandas as pd

HEADLINE = ("unintended_pregnancy_rate", "abortion_rate", "pct_unintended_aborted")


@dataclass(frozen=True)
class Events:
    """One country's events a year, each as (group, period, chain, draw)."""

    groups: tuple[str, ...]
    unintended: np.ndarray  # (group,): whether the group's pregnancies are unintended
    pregnancies: np.ndarray
    abortions: np.ndarray
    births: np.ndarray


class RunFacts(TypedDict, total=False):
    engine: str
    chains: int
    warmup: int
    draws: int
    thin: int
    seed: int
    seconds: float
    cpu_seconds: float
    divergences: int | None  # JAGS has none to count


class RunRecord(RunFacts, total=False):
    """The sampler's run, as run.json holds it."""

    options: dict[str, Any]
    transitions: int
    places: dict[str, list[int]]  # the moves, divergences and longest standstill of each country and area
    restarts: list[dict[str, int]]
    trends: str
    posterior_key: str
    versions: dict[str, str]
    key: str  # a one-country refit's, which covers its global fit and its sampling too


class Verdict(RunFacts, total=False):
    """Whether a fit can be trusted, as diagnostics.json holds it. docs/reference/estimates.md explains it."""

    converged: bool
    fault: str | None
    verdict: str
    advice: str
    longer: float | None
    max_rhat: float | None
    min_ess: float | None
    min_ess_tail: float | None
    median_ess: float | None
    p5_ess: float | None
    thresholds: dict[str, float]
    checked: int
    failing: int
    stuck: int
    worst: list[dict[str, Any]]
    divergent_share: float | None
    divergence_warning: str
    places: list[dict[str, Any]]
    clusters_without_abortion_points: list[str]
    simulated: bool
    stale: bool
    interval: float
    interval_kind: str
    # A one-country refit adds these.
    settling: dict[str, Any]
    global_fit: dict[str, Any]
    later_periods: list[str]
    # The 2018 model adds these.
    model: str
    point_estimates: str
    rate_ages: str
    abortion_source: str
    input_warning: str


@dataclass(frozen=True)
class Summary:
    estimates: pd.DataFrame
    diagnostics: Verdict
    coefficients: pd.DataFrame = field(default_factory=pd.DataFrame)
    changes: pd.DataFrame = field(default_factory=pd.DataFrame)  # first period to last, if the model gives it
