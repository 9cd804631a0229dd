"""Run the stages in order, each only when what it reads has changed."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from upest.pipeline.build import read_model_data, write_model_data
from upest.pipeline.core.data_list import ModelData
from upest.pipeline.core.fit import Fit, Provenance, Summary
from upest.pipeline.core.settings import read_settings
from upest.pipeline.core.study import Study
from upest.pipeline.core.tables import Classified, log_warnings, write_classified
from upest.pipeline.inputs import input_files
from upest.pipeline.run.check import check_study
from upest.pipeline.run.models import model_of
from upest.pipeline.run.sampling import Request, sample_study
from upest.pipeline.sample.draws_folder import keep_sources, read_sources, same_sources, sound_fit
from upest.pipeline.sample.request import choose_sampling, own_model_text, posterior_key
from upest.pipeline.sample.saved_runs import RUN, SavedRuns
from upest.pipeline.summarise.summary import ARTIFACTS, write_summary
from upest.pipeline.support.errors import DamageError, InputError, UpestError
from upest.pipeline.support.files import (
    content_hash,
    file_hash,
    files_in,
    is_writable,
    read_json,
    write_bytes,
    write_json,
)
from upest.pipeline.support.lock import output_lock
from upest.pipeline.support.records import (
    checksums,
    code_hash,
    read_record,
    reading,
    verify,
    versions,
    write_record,
)
from upest.pipeline.support.writing import Earlier, own_files, results_among, results_folder

MANIFEST = "manifest.json"  # says what made each artifact, so that a stale or damaged one is noticed

log = logging.getLogger(__name__)


def is_intact(output: Path, stage: str, key: str | None = None) -> bool:
    """Find whether `stage` has run, on what any `key` hashes, and its artifacts are as it left them."""
    # Without a sound manifest the cheap stages run again, and the draws keep their own record.
    with suppress(DamageError), reading(output / MANIFEST):
        entry = read_record(output / MANIFEST)["stages"][stage]
        if key in (None, entry["key"]):
            verify(output, entry["artifacts"])
            return True
    return False


def _record(output: Path, stage: str, key: str, artifacts: Iterable[Path], **facts: Any) -> None:
    """Enter a stage in the manifest. The caller has written the artifacts, and holds the lock."""
    stages = {stage: {"key": key, "artifacts": checksums(output, artifacts)}}
    content = {"stages": stages, "versions": versions(), **facts}
    with suppress(DamageError), reading(output / MANIFEST):
        saved = read_record(output / MANIFEST)
        content = {**saved, **content, "stages": saved["stages"] | stages}
    write_record(output / MANIFEST, content)


def _inputs_key(study: Study) -> str:
    # Not `study.settings`, which would report the faults of upest.yaml ahead of the tables' own.
    settings = read_settings(study.settings_file).values
    files = [(path.name, file_hash(path)) for path in model_of(settings).input_files(study)]
    beside = sorted(path.name for path in files_in(study.inputs))  # a file that is not read gets a note
    return content_hash([files, beside, settings, study.trends, code_hash()])


def ensure_classified(study: Study) -> Classified:
    """Like the stages after it, it works in memory for a study that can only be read."""
    key, output = _inputs_key(study), study.output
    if not is_intact(output, "classify", key):
        tables = check_study(study).tables
        if not is_writable(output):
            return tables
        with output_lock(output):
            with results_folder(output / "classified", Earlier()) as folder:
                write_classified(tables, folder)
            with results_folder(output / "as_read", Earlier()) as folder:
                for path in input_files(study):
                    write_bytes(folder / path.relative_to(study.folder), path.read_bytes())
                write_json(folder / "settings.json", study.settings)
            inputs = checksums(study.folder, input_files(study))
            artifacts = [*own_files(output / "classified"), *own_files(output / "as_read")]
            _record(output, "classify", key, artifacts, inputs=inputs, settings=study.settings)
    return model_of(study.settings).read_classified(output / "classified")


def ensure_built(study: Study) -> ModelData:
    tables = ensure_classified(study)
    key, output, folder = _inputs_key(study), study.output, study.output / "build"
    if not is_intact(output, "build", key):
        built = model_of(study.settings).build(tables, study.settings)
        if not is_writable(output):
            return built
        with output_lock(output):
            with results_folder(folder, Earlier()) as partial:
                write_model_data(built, partial)
            _record(output, "build", key, own_files(folder))
    return read_model_data(folder)


@contextmanager
def despite_faults(study: Study) -> Iterator[None]:
    """A saved fit still opens, as out of date, while the study's tables cannot be read."""
    study.settings  # noqa: B018 - without these, nothing can be said of the fit
    try:
        yield
    except InputError as error:
        log.warning(f"the inputs have faults, which `{study.command('check')}` lists: {error.problems[0]}")


def to_fit(study: Study, request: Request) -> Study:
    """A new fit takes the default trends, whatever the fit that it replaces had."""
    anew = replace(study, saved_in=())
    if not request.force or request.resume or anew.trends == study.trends:
        return study
    saved = SavedRuns(study.output)
    if saved.begun != saved.finished:  # an interrupted --force goes on where it stopped
        asked = choose_sampling(study.settings, **request.chosen)
        if saved.continues(asked, _posterior_key(study)):
            return study
    log.warning(
        f"the default model has changed since the saved fit: it had `trends: {study.trends}`, and this one "
        f"has `trends: {anew.trends}`. To keep the earlier model, add the line `trends: {study.trends}` to "
        f"{study.settings_file} and fit again."
    )
    return anew


def _posterior_key(study: Study) -> str:
    built, settings = ensure_built(study), study.settings
    return posterior_key(model_of(settings), built, settings, own_model_text(settings, study.folder))


def sample(study: Study, request: Request) -> None:
    log_warnings(ensure_classified(study).warnings)
    ensure_built(study)  # first, so that bad input leaves no trace in the output folder
    with output_lock(study.output):
        built = ensure_built(study)
        for note in built.notes:
            log.info(note)
        sample_study(study, built, request)
        path = study.output / "draws" / RUN
        run = read_record(path)
        _record(study.output, "sample", run["posterior_key"], [path], seed=run["seed"])


def current_fit(study: Study) -> Fit:
    """Read the finished draws, marked stale if they no longer belong to the inputs. It never samples."""
    saved = SavedRuns(study.output)
    if not saved.has_draws:
        command = study.fit_command()
        if saved.begun:
            raise UpestError(f"the fit in {study.output} is unfinished; go on with `{command} --resume`")
        real = ", or add `--from world` for the estimates that ship" if study.is_bundled_example else ""
        raise UpestError(f"{study.output} holds no draws yet; make them with `{command}`{real}")
    key = ""
    with despite_faults(study):
        key = _posterior_key(study)
    fit = sound_fit(study, key, model_of)
    is_current = fit.run["posterior_key"] == key
    if is_current and not is_writable(study.output):
        fit = replace(fit, tables=ensure_classified(study))
    elif is_current and not same_sources(study.output):  # new names or groupings, say
        with output_lock(study.output):
            keep_sources(study.output, saved.draws, key)
        settings, tables = read_sources(saved.draws, fit.run, model_of)
        fit = replace(fit, settings=settings, tables=tables)
    settings = fit.settings | {name: study.settings[name] for name in ("interval", "convergence")}
    settings["simulated"] |= fit.tables.has_made_up_rows
    command = study.fit_command(fit.run["engine"])
    provenance = Provenance(
        study.title, not is_current, study, command, folder=study.output, validated_in=study.output
    )
    return replace(fit, settings=settings, provenance=provenance)


def ensure_summarised(study: Study) -> Fit:
    """Return the current fit with its verdict, and keep estimates.csv up to date."""
    fit, output = current_fit(study), study.output
    key = content_hash([_inputs_key(study), fit.run, fit.provenance.stale, fit.periods.projected])
    if not is_intact(output, "summarise", key):
        log.info("Summarising the draws.")
        summary = fit.model.summarise(fit)
        if not is_writable(output):
            return replace(fit, verdict=summary.diagnostics)
        with output_lock(output):
            _record(output, "summarise", key, save_summary(summary, output))
    return replace(fit, verdict=read_json(output / "diagnostics.json")).with_provenance(summarised_in=output)


def save_summary(summary: Summary, output: Path) -> list[Path]:
    earlier = Earlier(output / "diagnostics.json", names=ARTIFACTS)
    with output_lock(output), results_among(output, ARTIFACTS, earlier, is_stage=True) as folder:
        write_summary(summary, folder)
    return own_files(output)
