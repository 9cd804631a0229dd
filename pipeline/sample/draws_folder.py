"""output/draws: a finished fit, with copies of what it was made from and checksums of it all."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import cast

import numpy as np
import xarray as xr

from upest.pipeline.core.data_list import ModelData
from upest.pipeline.core.fit import Fit, Model, ModelOf
from upest.pipeline.core.results import RunRecord
from upest.pipeline.core.settings import Settings, saved_settings
from upest.pipeline.core.study import Study
from upest.pipeline.core.tables import Classified
from upest.pipeline.sample.chains import Run
from upest.pipeline.sample.netcdf import label_draws, run_record, write_netcdf
from upest.pipeline.sample.request import Sampling
from upest.pipeline.support import format1
from upest.pipeline.support.errors import DamageError, UpestError
from upest.pipeline.support.files import files_in, read_json, write_bytes, write_text
from upest.pipeline.support.records import (
    Record,
    checksums,
    has_checksums,
    read_record,
    reading,
    spare_of,
    verify,
    versions,
    write_record,
)
from upest.pipeline.support.writing import Earlier, claim, own_files, results_folder

# In a draws folder.
POSTERIOR, RUN, SOURCES = "posterior.nc", "run.json", "made_from"
SOURCES_RECORD = "checksums.json"  # in SOURCES


def read_fit(draws: Path, model_of: ModelOf) -> Fit:
    """Read a draws folder. Raises DamageError if any of it is not as it was saved."""
    run = read_record(draws / RUN)
    settings, tables = read_sources(draws, run, model_of)
    return Fit(
        model_of(settings), read_posterior(draws, run, settings), tables, settings, cast(RunRecord, run)
    )


def read_sources(draws: Path, run: Record, model_of: ModelOf) -> tuple[Settings, Classified]:
    folder = draws / SOURCES
    if has_checksums(run) or (folder / SOURCES_RECORD).exists():
        record = read_record(folder / SOURCES_RECORD)
        if not has_checksums(record) or record["posterior_key"] != run.get("posterior_key"):
            raise DamageError(folder / SOURCES_RECORD, "is not that of these draws")
        verify(folder, record["files"])
    else:
        for path in files_in(folder / "classified"):
            format1.verify_text(path)
    with reading(folder / "settings.json"):
        settings = saved_settings(read_json(folder / "settings.json"))
    with reading(folder / "classified"):
        return settings, model_of(settings).read_classified(folder / "classified")


def read_posterior(folder: Path, run: Record, settings: Settings) -> xr.Dataset:
    """Read the draws of a study's fit or of a country's refit, and check them for damage."""
    path = folder / POSTERIOR
    with reading(path):
        if has_checksums(run):
            verify(folder, run["files"])
        else:
            format1.verify_netcdf(path)
        posterior = xr.load_dataset(path, group="posterior", engine="h5netcdf")
        if not has_checksums(run) and settings["model_file"] is None:
            format1.verify_draws(path, posterior)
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
