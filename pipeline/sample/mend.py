"""Open a study's finished draws, and mend any damage from what is left."""

import logging
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import cast

import numpy as np
import xarray as xr

from upest.pipeline.build import read_model_data
from upest.pipeline.core.fit import Fit, Model, ModelOf
from upest.pipeline.core.results import RunRecord
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.study import Study
from upest.pipeline.core.tables import Classified
from upest.pipeline.sample.draws_folder import (
    POSTERIOR,
    RUN,
    SOURCES,
    SOURCES_RECORD,
    keep_sources,
    read_fit,
    read_sources,
    record_draws,
    record_sources,
    values_checksum,
)
from upest.pipeline.sample.engine import Arrays
from upest.pipeline.sample.netcdf import label_draws, write_netcdf
from upest.pipeline.sample.saved_runs import SavedRuns, read_run
from upest.pipeline.sample.store import ChainStore, load_draws
from upest.pipeline.support import format1
from upest.pipeline.support.errors import DamageError, UpestError
from upest.pipeline.support.lock import output_lock
from upest.pipeline.support.records import (
    Record,
    damaged_copy,
    has_checksums,
    read_record,
    reading,
    write_record,
)
from upest.pipeline.support.shell import sampler_flags

log = logging.getLogger(__name__)


def borrowed_fit(study: Study, model_of: ModelOf) -> Fit:
    """Read a fit for another study's use. It writes nothing, so damage is left to the fit's own study."""
    try:
        return _tested_fit(study.output, model_of)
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
        fit = _tested_fit(study.output, model_of)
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
            return _tested_fit(study.output, model_of)
        except DamageError as damage:
            part = damage.path.relative_to(draws).parts[0]
            if part in mended or part == RUN:
                raise damage.with_remedy(_remedy(study, key, part)) from None
            run = read_record(draws / RUN)
            if part == SOURCES and run["posterior_key"] == key:
                keep_sources(study.output, draws, key)
                log.warning(f"{damage}, so it was made again from the study's inputs.")
            elif part == POSTERIOR and _remake_posterior(study.output, run, model_of):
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


def _remake_posterior(output: Path, run: Record, model_of: ModelOf) -> bool:
    draws = output / "draws"
    settings, tables = read_sources(draws, run, model_of)
    if (found := _from_chains(output, run, model_of(settings))) is None:
        return False
    write_netcdf(draws / POSTERIOR, *found, settings["simulated"] or tables.has_made_up_rows)
    _add_checksums(draws, run, found[0])
    return True


def _from_chains(output: Path, run: Record, model: Model) -> tuple[xr.Dataset, Arrays] | None:
    """Recover the draws that `run` describes, labelled and raw, if the chains still hold them."""
    stores = [ChainStore(output / "chains", index) for index in range(run["chains"])]
    if any(store.position.draws < run["draws"] for store in stores):
        return None
    # Format 1 has only its timings to tell these chains from those of any later run.
    timings = max(x.seconds for x in stores), sum(x.position.cpu_seconds for x in stores)
    if not has_checksums(run) and [round(x, 1) for x in timings] != [run["seconds"], run["cpu_seconds"]]:
        return None
    built = read_model_data(output / "draws" / SOURCES / "build")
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


def _tested_fit(output: Path, model_of: ModelOf) -> Fit:
    """Draws of format 1 have no checksums, so they are set against all else that was saved with them."""
    draws = output / "draws"
    run = read_record(draws / RUN)
    if has_checksums(run):
        return read_fit(draws, model_of)
    read_run(draws / RUN)  # with no checksum, any JSON passes for a record
    settings, tables = read_sources(draws, run, model_of)
    if not (draws / SOURCES / SOURCES_RECORD).exists():
        _test_data_list(draws / SOURCES, model_of(settings), settings, tables)
    with reading(draws / RUN):
        found = _from_chains(output, run, model_of(settings))
    expected = values_checksum(found[0]) if found else None
    del found  # before a second copy is read
    fit = read_fit(draws, model_of)
    if expected not in (None, values_checksum(fit.posterior)):
        raise DamageError(draws / POSTERIOR)
    return fit


def _test_data_list(folder: Path, model: Model, settings: Settings, tables: Classified) -> None:
    """The kept tables must still give the kept data list."""
    for name in ("data.json", "indices.csv", "terms.csv"):
        format1.verify_text(folder / "build" / name)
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
