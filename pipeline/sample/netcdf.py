"""Label draws by country and period, and save them in the layout that ArviZ reads."""

import io
from dataclasses import asdict
from pathlib import Path
from typing import cast

import numpy as np
import xarray as xr

from upest.pipeline.core.data_list import ModelData
from upest.pipeline.core.fit import Model
from upest.pipeline.core.results import RunRecord
from upest.pipeline.sample.chains import Run
from upest.pipeline.sample.engine import Arrays
from upest.pipeline.sample.request import Sampling
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.files import write_bytes


def label_draws(draws: Arrays, model: Model, built: ModelData) -> xr.Dataset:
    for node in model.sampled.required:
        if node not in draws or not np.isfinite(draws[node]).all():
            raise UpestError(
                f"the model leaves {node} undefined or infinite; "
                f"define all of it, as {model.sampled.bug_file} does"
            )
    variables = {}
    for node, (name, dims) in model.sampled.kept.items():
        if node in draws and all(dim in built.labels for dim in dims):
            # JAGS gives a scalar one cell, and some vectors end in a constant that is no parameter.
            cells = tuple(slice(len(built.labels[dim])) for dim in dims) or (0,)
            values = draws[node] if draws[node].ndim > 2 else draws[node][..., None]
            variables[name] = (("chain", "draw", *dims), values[:, :, *cells])
    posterior = xr.Dataset(variables)
    return posterior.assign_coords(
        {dim: built.labels.get(str(dim), np.arange(size)) for dim, size in posterior.sizes.items()}
    )


def run_record(run: Run, sampling: Sampling) -> RunRecord:
    divergences = run.draws.get("stat_diverging")
    return cast(RunRecord, asdict(sampling)) | {
        "draws": run.length,
        "seconds": round(run.seconds, 1),
        "cpu_seconds": round(run.cpu_seconds, 1),
        "divergences": None if divergences is None else int(divergences.sum()),
        "restarts": run.restarts,
        **(_by_place(run.draws, sampling.thin) if "place_moves" in run.draws else {}),
    }


def _by_place(draws: Arrays, thin: int) -> RunRecord:
    """Sum counts of (chain, draw, place). An earlier sampler's draw has no moves, but `thin` transitions."""
    moves, numbers = draws["place_moves"], np.arange(1, draws["place_moves"].shape[1] + 1)[:, None]
    last_moved = np.maximum.accumulate(numbers * ((draws["place_accepted"] > 0) | (moves == 0)), axis=1)
    return {
        "transitions": int(moves.sum() + thin * (~moves.any(axis=2)).sum()),
        "places": {
            "moves": moves.sum(axis=(0, 1)).tolist(),
            "divergences": draws["place_diverging"].sum(axis=(0, 1)).tolist(),
            "standstill": (thin * (numbers - last_moved).max(axis=(0, 1))).tolist(),
        },
    }


def write_netcdf(target: Path, posterior: xr.Dataset, draws: Arrays, simulated: bool) -> None:
    stats = {
        name.removeprefix("stat_"): (("chain", "draw"), value > 0 if name == "stat_diverging" else value)
        for name, value in draws.items()
        if name.startswith("stat_")
    }
    attributes = {"inference_library": "upest", "simulated_data": "yes" if simulated else "no"}
    groups = {"posterior": posterior.assign_attrs(attributes)}
    if stats:
        groups["sample_stats"] = xr.Dataset(stats, coords={dim: posterior[dim] for dim in ("chain", "draw")})
    # In memory first, since HDF5 crashes the process when a write to the disk fails.
    content = io.BytesIO()
    xr.DataTree.from_dict(groups).to_netcdf(content, engine="h5netcdf")
    write_bytes(target, content.getvalue())  # collecting a view from getbuffer can crash Python 3.12
