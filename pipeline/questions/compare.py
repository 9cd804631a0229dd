"""What moved between two fits: their estimates and their settings."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.questions.query import Question, levels
from upest.pipeline.summarise.areas import Area, study_areas
from upest.pipeline.summarise.estimates import KEYS
from upest.pipeline.summarise.intervals import ENDS
from upest.pipeline.support.errors import UpestError

NOISE_ERRORS = 3  # Monte Carlo standard errors that a difference must pass


def compare_estimates(
    a: Fit,
    b: Fit,
    indicators: Sequence[str] = (),
    areas: Sequence[Area] | None = None,
    interval: float | None = None,
) -> pd.DataFrame:
    """Make a row per estimate that both fits have, for all areas or for those given.

    Two fits' draws are not paired, so `difference` is between medians and has no interval.
    `beyond_noise` says that sampling again would be unlikely to move a median so far.
    """
    interval = interval or a.settings["interval"]
    in_a, in_b = ({(area.type, area.code): area for area in study_areas(f.tables.countries)} for f in (a, b))
    are_whole = a.provenance.has_regions and b.provenance.has_regions  # a refit has only countries
    asked = [(x.type, x.code) for x in areas or in_b.values() if areas or are_whole or x.type == "country"]
    shared = [key for key in asked if key in in_a and key in in_b]
    periods = [label for label in a.periods.labels if label in b.periods.labels]
    if areas and len(shared) < len(areas):
        lacking = ", ".join(key[1] for key in asked if key not in shared)
        raise UpestError(f"only one of the studies has {lacking}; choose areas that both have")
    if not shared:
        raise UpestError("the two fits have no country in common; compare a refit with its global fit")
    if not periods:
        raise UpestError(
            f"the studies have no period in common ({', '.join(a.periods.labels)} against "
            f"{', '.join(b.periods.labels)}); give both the same `periods` in upest.yaml and refit"
        )
    first, second = (
        levels(fit, Question([known[key] for key in shared], indicators, interval=interval), periods)
        for fit, known in ((a, in_a), (b, in_b))
    )
    sides = first[[*ENDS]].add_prefix("a_"), second[[*ENDS]].add_prefix("b_")
    table = pd.concat([second[[*KEYS, "unit"]], *sides], axis=1)
    table["difference"] = second["median"] - first["median"]
    table["pct_difference"] = 100 * table["difference"] / first["median"].where(first["median"] > 0)
    table["beyond_noise"] = beyond_noise(first, second, interval)
    same = {key: set(in_a[key].countries) == set(in_b[key].countries) for key in shared}
    table["same_countries"] = [same[key] for key in zip(table["area_type"], table["area"], strict=True)]
    table["a_evidence"], table["b_evidence"] = first["evidence"], second["evidence"]
    return table.assign(projected=first["projected"] | second["projected"])


def largest_moves(moved: pd.DataFrame, top: int) -> pd.DataFrame:
    """Pick for each indicator the areas that moved most, in the period when they did, and then the world."""
    parts, area = [], ["area_type", "area"]
    for _, part in moved.groupby("indicator", sort=False):
        if len(part.drop_duplicates(area)) == 1:
            parts.append(part)
            continue
        part = part if part["projected"].all() else part[~part["projected"]]
        ranked = part.sort_values(["beyond_noise", "pct_difference"], key=abs, ascending=False, kind="stable")
        others = ranked[ranked["area_type"] != "world"].drop_duplicates(area)
        # A country's move would otherwise be listed again for every aggregate that holds it.
        if len(others) > top and (others["area_type"] == "country").any():
            others = others[others["area_type"] == "country"]
        parts += [others.head(top), part[part["area_type"] == "world"].tail(1)]
    return pd.concat(parts)


def beyond_noise(a: pd.DataFrame, b: pd.DataFrame, interval: float) -> pd.Series:
    """Say whether two fits' medians differ by more than sampling again would be likely to give."""
    noise = np.hypot(_median_error(a, interval), _median_error(b, interval))
    return (b["median"] - a["median"]).abs() > NOISE_ERRORS * noise


def _median_error(estimates: pd.DataFrame, interval: float) -> pd.Series:
    """Find the Monte Carlo standard error of a median, for roughly normal draws."""
    sd = (estimates["upper"] - estimates["lower"]) / (2 * NormalDist().inv_cdf((1 + interval) / 2))
    return (sd * np.sqrt(np.pi / 2 / estimates["ess"])).mask(sd == 0, 0)


def unshared(a: Fit, b: Fit) -> dict[str, list[str]]:
    """List the areas and periods that only `a` has, and those that only `b` has."""
    first, second = (
        [*(f"{area.type} {area.code}" for area in study_areas(fit.tables.countries)), *fit.periods.labels]
        for fit in (a, b)
    )
    return {"a": [x for x in first if x not in second], "b": [x for x in second if x not in first]}


def compare_settings(a: Fit, b: Fit) -> pd.DataFrame:
    """List the settings that differ, with the sampler's as they were really run."""

    def chosen(fit: Fit) -> dict[Any, Any]:
        run = {key: fit.run.get(key) for key in ("engine", "chains", "warmup", "draws", "thin", "seed")}
        return pd.json_normalize(fit.settings | {"sampling": run, "title": None}).to_dict("records")[0]

    first, second = chosen(a), chosen(b)
    rows = [(x, first.get(x), second.get(x)) for x in first | second if first.get(x) != second.get(x)]
    return pd.DataFrame(rows, columns=["setting", "a", "b"], dtype=object)
