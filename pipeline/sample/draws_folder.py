"""output/draws: a finished fit, with copies of what it was made from and checksums of it all.

Damage is mended from what is left. Format 1 had no checksums, so it is tested in other ways and given some.
"""

import hashlib
import io
import logging
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import cast

import numpy as np
import xarray as xr

from upest.pipeline.build import read_model_data
from upest.pipeline.core.data_list import ModelData
from upest.pipeline.core.fit import Fit, Model, ModelOf, RunRecord
from upest.pipeline.core.settings import Settings, saved_settings
from upest.pipeline.core.study import Study
from upest.pipeline.core.tables import Classified
from upest.pipeline.sample.chains import Run
from upest.pipeline.sample.engine import Arrays
from upest.pipeline.sample.request import Sampling
from upest.pipeline.sample.saved_runs import POSTERIOR, RUN, SavedRuns, read_run
from upest.pipeline.sample.store import ChainStore, load_draws
from upest.pipeline.support.errors import DamageError, UpestError
from upest.pipeline.support.files import files_in, read_json, write_bytes, write_text
from upest.pipeline.support.lock import output_lock
from upest.pipeline.support.records import (
    Record,
    checksums,
    damaged_copy,
    has_checksums,
    read_record,
    reading,
    spare_of,
    verify,
    verify_text,
    versions,
    write_record,
)
from upest.pipeline.support.shell import sampler_flags
from upest.pipeline.support.writing import Earlier, claim, own_files, results_folder

SOURCES = "made_from"
SOURCES_RECORD = "checksums.json"  # in SOURCES

OPENING_SECONDS = 10.0  # a sound file of any size needs a fraction of one, as no draws are read
OPEN_EVERYTHING = """
import faulthandler, sys, h5py
faulthandler.dump_traceback_later(float(sys.argv[2]), exit=True)
def look(name, item):
    dict(item.attrs)
    if isinstance(item, h5py.Dataset) and item.ndim == 1:
        item[:]
with h5py.File(sys.argv[1], locking=False) as file:
    look("", file)
    file.visititems(look)
"""

log = logging.getLogger(__name__)


def label_draws(draws: Arrays, model: Model, built: ModelData) -> xr.Dataset:
    for node in model.required:
        if node not in draws or not np.isfinite(draws[node]).all():
            raise UpestError(
                f"the model leaves {node} undefined or infinite; define all of it, as {model.bug_file} does"
            )
    variables = {}
    for node, (name, dims) in model.kept.items():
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


def read_fit(draws: Path, model_of: ModelOf) -> Fit:
    """Read a draws folder. Raises DamageError if any of it is not as it was saved."""
    run, in_chains = read_record(draws / RUN), None
    if not has_checksums(run):
        read_run(draws / RUN)  # with no checksum, any JSON passes for a record
    settings, tables = read_sources(draws, run, model_of)
    if not has_checksums(run):
        with reading(draws / RUN):
            found = _from_chains(draws, run, model_of(settings))
        in_chains = values_checksum(found[0]) if found else None
        del found  # before a second copy is read
    posterior = read_posterior(draws, run, settings)
    if in_chains and in_chains != values_checksum(posterior):
        raise DamageError(draws / POSTERIOR)
    return Fit(model_of(settings), posterior, tables, settings, cast(RunRecord, run))


def read_sources(draws: Path, run: Record, model_of: ModelOf) -> tuple[Settings, Classified]:
    folder = draws / SOURCES
    if is_recorded := has_checksums(run) or (folder / SOURCES_RECORD).exists():
        record = read_record(folder / SOURCES_RECORD)
        if not has_checksums(record) or record["posterior_key"] != run.get("posterior_key"):
            raise DamageError(folder / SOURCES_RECORD, "is not that of these draws")
        verify(folder, record["files"])
    with reading(folder / "settings.json"):
        settings = saved_settings(read_json(folder / "settings.json"))
    with reading(folder / "classified"):
        tables = model_of(settings).read_classified(folder / "classified")
    if not is_recorded:
        _test_sources(folder, model_of(settings), settings, tables)
    return settings, tables


def read_posterior(folder: Path, run: Record, settings: Settings) -> xr.Dataset:
    """Read the draws of a study's fit or of a country's refit, and check them for damage."""
    path = folder / POSTERIOR
    with reading(path):
        if has_checksums(run):
            verify(folder, run["files"])
        else:  # in another process, since HDF5 can crash or loop for ever on a damaged file
            command = [sys.executable, "-P", "-c", OPEN_EVERYTHING, str(path), str(OPENING_SECONDS)]
            subprocess.run(command, capture_output=True, check=True)
        posterior = xr.load_dataset(path, group="posterior", engine="h5netcdf")
    if not has_checksums(run) and settings["model_file"] is None:
        # A bundled model's parameters are continuous, so zeros side by side are constants or damage.
        for draws in posterior.data_vars.values():
            zero = draws.to_numpy() == 0
            lost = (zero & ~zero.all(axis=(0, 1))).ravel()
            if (lost[:-1] & lost[1:]).any():
                raise DamageError(path)
    return posterior


def write_draws(
    study: Study, model: Model, built: ModelData, run: Run, sampling: Sampling, model_text: str, key: str
) -> None:
    posterior = label_draws(run.draws, model, built)
    record = run_record(run, sampling) | {"trends": study.settings["trends"]}
    is_simulated = (
        study.settings["simulated"] or model.read_classified(study.output / "classified").has_made_up_rows
    )
    record |= {"posterior_key": key, "versions": versions()}
    try:
        with results_folder(study.output / "draws", Earlier(study.output / "draws" / RUN)) as folder:
            write_netcdf(folder / POSTERIOR, posterior, run.draws, is_simulated)
            write_text(folder / "model.bug", model_text)
            keep_sources(study.output, folder, key)
            record_draws(folder, record, posterior)
    except OSError as error:
        raise UpestError(
            f"cannot write {error.filename}: {error.strerror or error}; the chains are saved, so check the "
            f"free space and permissions, then finish with `{study.fit_command()} --resume`"
        ) from error


def record_draws(folder: Path, run: Record, posterior: xr.Dataset, others: Iterable[Path] = ()) -> None:
    """Write run.json for the posterior.nc that lies in `folder`, and `others` that are read with it."""
    sums = {"files": checksums(folder, [folder / POSTERIOR, *others]), "values": values_checksum(posterior)}
    write_record(folder / RUN, {**run, **sums}, spare=True)
    claim(folder, [folder / POSTERIOR, folder / RUN, spare_of(folder / RUN)])


def values_checksum(posterior: xr.Dataset) -> str:
    """Hash the numbers alone, since another version of HDF5 may lay the same ones out differently."""
    digest = hashlib.sha256()
    for name in sorted(map(str, posterior.data_vars)):
        digest.update(np.ascontiguousarray(posterior[name], "<f4").data)
    return digest.hexdigest()


def _copies(output: Path) -> dict[Path, Path]:
    """List each file that the draws are made from, by its place among the copies."""
    copies = {path.relative_to(output / "as_read"): path for path in own_files(output / "as_read")}
    return copies | {
        x.relative_to(output): x for name in ("classified", "build") for x in own_files(output / name)
    }


def keep_sources(output: Path, draws: Path, key: str) -> None:
    """Copy what the draws were made from beside them, since the study may change afterwards."""
    with results_folder(draws / SOURCES, Earlier(draws / RUN)) as folder:
        for place, path in _copies(output).items():
            write_bytes(folder / place, path.read_bytes())
        record_sources(folder, key)


def record_sources(folder: Path, key: str) -> None:
    """The copies have a record of their own, since a new name or grouping replaces them alone."""
    kept = (path for path in files_in(folder) if path.name != SOURCES_RECORD)
    write_record(folder / SOURCES_RECORD, {"posterior_key": key, "files": checksums(folder, kept)})


def same_sources(output: Path) -> bool:
    kept = output / "draws" / SOURCES
    return all(
        (kept / place).is_file() and (kept / place).read_bytes() == path.read_bytes()
        for place, path in _copies(output).items()
    )


def borrowed_fit(study: Study, model_of: ModelOf) -> Fit:
    """Read a fit for another study's use. It writes nothing, so damage is left to the fit's own study."""
    try:
        return read_fit(study.output / "draws", model_of)
    except DamageError as damage:
        raise damage.with_remedy(
            f"`{study.command('summarise')}` mends it if enough is left, and otherwise "
            f"`{_fit_again(study)}` fits again"
        ) from None


def sound_fit(study: Study, key: str, model_of: ModelOf) -> Fit:
    """Read the finished draws, and mend them if need be. `key` is that of the study as now built."""
    saved = SavedRuns(study.output)
    for path in (saved.draws / RUN, saved.request):
        if fault := damaged_copy(path):
            with suppress(UpestError, OSError), output_lock(study.output, wait=0):  # the sound copy serves
                write_record(path, read_record(path), spare=True)
                log.warning(f"{fault}, so it was restored from its other copy.")
    try:
        fit = read_fit(saved.draws, model_of)
    except DamageError as damage:
        try:
            with output_lock(study.output):
                fit = _mended_fit(study, key, model_of)
        except DamageError:
            raise
        except (UpestError, OSError) as error:
            raise UpestError(f"{damage}, and could not be mended: {error}") from error
    if not has_checksums(fit.run):
        with suppress(UpestError, OSError), output_lock(study.output, wait=0):  # or else next time
            if read_record(saved.draws / RUN) == fit.run:
                _add_checksums(saved.draws, fit.run, fit.posterior)
                return replace(fit, run=cast(RunRecord, read_record(saved.draws / RUN)))
    return fit


def _mended_fit(study: Study, key: str, model_of: ModelOf) -> Fit:
    draws, mended = study.output / "draws", set()
    while True:
        try:
            return read_fit(draws, model_of)
        except DamageError as damage:
            part = damage.path.relative_to(draws).parts[0]
            if part in mended or part == RUN:
                raise damage.with_remedy(_remedy(study, key, part)) from None
            run = read_record(draws / RUN)
            if part == SOURCES and run["posterior_key"] == key:
                keep_sources(study.output, draws, key)
                log.warning(f"{damage}, so it was made again from the study's inputs.")
            elif part == POSTERIOR and _remake_posterior(draws, run, model_of):
                log.warning(f"{damage}, so it was made again from the chains, with the same draws.")
            mended.add(part)


def _remedy(study: Study, key: str, part: str) -> str:
    if SavedRuns(study.output).has_chains_of(key):
        return f"restore it from a backup, or go on from the chains with `{study.fit_command()} --resume`"
    lack = {
        SOURCES: "the study has changed since the fit, so restore the file from a backup, undo the change,",
        POSTERIOR: "the chains no longer hold these draws, so restore the file from a backup,",
    }
    return f"{lack.get(part, 'restore it from a backup,')} or fit again with `{_fit_again(study)}`"


def _fit_again(study: Study) -> str:
    finished = SavedRuns(study.output).finished
    return f"{study.fit_command()}{sampler_flags(asdict(finished.sampling)) if finished else ''} --force"


def _remake_posterior(draws: Path, run: Record, model_of: ModelOf) -> bool:
    settings, tables = read_sources(draws, run, model_of)
    if found := _from_chains(draws, run, model_of(settings)):
        write_netcdf(draws / POSTERIOR, *found, settings["simulated"] or tables.has_made_up_rows)
        _add_checksums(draws, run, found[0])
    return found is not None


def _from_chains(draws: Path, run: Record, model: Model) -> tuple[xr.Dataset, Arrays] | None:
    """Recover the draws that `run` describes, labelled and raw, if the chains still hold them."""
    stores = [ChainStore(draws.with_name("chains"), index) for index in range(run["chains"])]
    if any(store.position.draws < run["draws"] for store in stores):
        return None
    # Format 1 has only its timings to tell these chains from those of any later run.
    timings = max(x.seconds for x in stores), sum(x.position.cpu_seconds for x in stores)
    if not has_checksums(run) and [round(x, 1) for x in timings] != [run["seconds"], run["cpu_seconds"]]:
        return None
    built = read_model_data(draws / SOURCES / "build")
    try:
        raw = load_draws(stores, run["draws"])
        posterior = label_draws(raw, model, built)
    except (UpestError, ValueError):  # a later run's, of another model or size
        return None
    return None if has_checksums(run) and values_checksum(posterior) != run["values"] else (posterior, raw)


def _add_checksums(draws: Path, run: Record, posterior: xr.Dataset) -> None:
    if not has_checksums(run):
        record_sources(draws / SOURCES, run["posterior_key"])
    record_draws(draws, run, posterior)


def _test_sources(folder: Path, model: Model, settings: Settings, tables: Classified) -> None:
    """In format 1, the kept tables must be whole, and still give the kept data list."""
    built_files = (folder / "build" / name for name in ("data.json", "indices.csv", "terms.csv"))
    for path in (*files_in(folder / "classified"), *built_files):
        verify_text(path)
    with reading(folder / "build"):
        kept = read_model_data(folder / "build")
    with suppress(UpestError), reading(folder):
        built = model.build(tables, settings)
        # A later release may build more, and another processor may round a last digit differently.
        shared = [name for name in kept.data.keys() & built.data.keys() if not name.startswith("tuning_")]
        if kept.labels.items() <= built.labels.items() and all(
            np.allclose(kept.data[name].ravel(), built.data[name].ravel(), rtol=1e-9, atol=1e-12)
            for name in shared
        ):
            return
    raise DamageError(folder, "is damaged: the tables in `classified` do not give the data list in `build`")
