"""The 2018 model's posterior, in the blocks that the `nuts` engine sweeps."""

import math
from dataclasses import fields

import jax
import numpy as np
import pandas as pd

from upest.pipeline.bearak2018.density import N_F, UNIFORM_NODES, Density
from upest.pipeline.bearak2018.starts import initial_values
from upest.pipeline.sample.engine import Arrays, Job
from upest.pipeline.sample.hmc.chain import BlockedChain
from upest.pipeline.sample.hmc.sweep import STILL, Layout

INDICES = (
    "p0",
    "from_p",
    "region_c",
    "country_s",
    "period_s",
    "outcome_s",
    "top_i",
    "bottom_i",
    "subgroup_i",
)


def arguments(data: Arrays) -> Arrays:
    """The data list with its axes reversed and its indices from 0, and which rows have which terms."""
    d = data | {name: data[name].astype(int) - 1 for name in INDICES}
    d["women_sf"] = d["women_sf"].reshape(-1, N_F)  # with no segments it has lost an axis
    first, last = (data[name].astype(int) for name in ("first_k", "last_k"))
    is_point, country = np.arange(int(d["n_i"])) < d["n_points"], d["country_s"][first[d["top_i"]] - 1]
    with_lower, with_upper = (np.flatnonzero(~is_point & (d[f"has_{x}_i"] == 1)) for x in ("lower", "upper"))
    d |= {
        "total_s": np.repeat(np.arange(len(first)), last - first + 1),
        "country_i": country,
        "points": np.flatnonzero(is_point),
        "with_lower": with_lower,
        "with_upper": with_upper,
        "member_of_minimum": pd.Series(with_lower).groupby(country[with_lower]).cumcount().to_numpy(int),
        "centre_rf": initial_values(data, np.random.default_rng(0))["level_rf"],  # of the rough fit
    }
    return {name: np.asarray(x).T for name, x in d.items()}


class Posterior:
    def __init__(self, data: Arrays) -> None:
        d = arguments(data)
        self.density = Density(**{field.name: int(d[field.name]) for field in fields(Density)})
        n_c, n_r, cells = self.density.n_c, int(d["n_r"]), N_F * self.density.n_p
        minima = np.bincount(d["country_i"][d["with_lower"]], minlength=n_c)
        members = np.hstack([cells + minima, UNIFORM_NODES + d["n_g"], np.full(n_r, cells)])
        self.real = np.arange(members.max()) < members[:, None]
        self.layout = Layout(np.arange(len(members))[None], jax.device_put(d))
        self.places = {
            "country": np.hstack([np.arange(n_c), np.full(n_r + 1, STILL)]),
            "region": np.hstack([n_c + 1 + d["region_c"], STILL, n_c + 1 + np.arange(n_r)]),
            "world": np.full(len(members), n_c),
        }

    def tiles_for(self, blocks: np.ndarray) -> float:
        return math.inf  # all its blocks lie in one tile

    def layout_of(self, blocks: np.ndarray) -> Layout:
        return self.layout

    def nodes(self, found: dict) -> Arrays:
        return {name: np.asarray(x).T for name, x in found.items()}


def open_chain(job: Job, start: Arrays, seed: int, state: Arrays | None = None) -> BlockedChain:
    """`start` goes unread, as in the main model."""
    return BlockedChain(Posterior(job.data), job, seed, state)
