"""Sampling, and what is made of the draws."""

import logging
from contextlib import nullcontext
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Annotated, Any, Unpack, cast

import pandas as pd
import xarray as xr

from upest.pipeline.api.answers import require_free
from upest.pipeline.api.arguments import (
    WORLD,
    Fitted,
    Folder,
    From,
    Lang,
    Published,
    RunOptions,
    Selection,
    Strict,
    command,
    fit_to_read,
)
from upest.pipeline.core.fit import Fit, Summary, Verdict
from upest.pipeline.core.study import Study, find_study
from upest.pipeline.core.tables import log_warnings
from upest.pipeline.fits import open_fit
from upest.pipeline.inputs import iso
from upest.pipeline.questions.law import with_law
from upest.pipeline.run import stages
from upest.pipeline.run.models import MAIN, require_main_model
from upest.pipeline.run.sampling import Request
from upest.pipeline.sample.saved_runs import SavedRuns
from upest.pipeline.summarise.diagnostics import convergence
from upest.pipeline.summarise.summary import summary_of
from upest.pipeline.support.errors import StrictError, UsageError
from upest.pipeline.support.files import files_in, is_writable
from upest.pipeline.support.lock import output_lock
from upest.pipeline.support.progress import OnProgress, tell
from upest.pipeline.support.spelling import listed
from upest.pipeline.voice.caveats import STAMP, at_level, caveats

FEW_COUNTRIES = 50

log = logging.getLogger(__name__)


@command
def sample(study: Folder = None, *, strict: Strict = False, **options: Unpack[RunOptions]) -> xr.Dataset:
    """Draw from the posterior, saving as it goes. Return the draws, with the attribute `converged` 0 or 1."""
    found, request = find_study(study), Request(**options)
    if found.settings["under"]:
        converged = _fit_countries(found, [], None, request)[1]["converged"]
        posterior = open_fit(found.folder).posterior
    else:
        found = _sample(found, request)
        current = stages.current_fit(found)
        _warn_about_inputs(current)
        converged, posterior = convergence(current)["converged"], current.posterior
    posterior = posterior.assign_attrs(converged=int(converged))
    if strict and not posterior.attrs["converged"]:
        raise StrictError("the chains have not converged; `summarise` says what to do", posterior)
    return posterior


@command
def fit(
    study: Folder = None,
    *,
    country: Annotated[Selection, "Refit this country alone, under a global fit."] = (),
    from_: Annotated[
        Fitted,
        "With --country: the global fit to use (default: this study's, else world, which comes with upest).",
    ] = None,
    strict: Strict = False,
    **options: Unpack[RunOptions],
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Sample as `sample` does, and return what `summarise` returns.

    After refits, which the setting `under` makes of every country, the estimates are those countries', and
    the diagnostics are the first unconverged one's, or else the first's. Their key `refits` has each
    country's own, with its `folder` and `before_after` rows. `progress` gets each refit as a `result`.
    """
    found, request = find_study(study), Request(**options)
    if country or found.settings["under"]:
        return _judged(*_fit_countries(found, list(country), fit_to_read(None, from_), request), strict)
    if from_ is not None:
        raise UsageError("--from goes with --country; name the country to refit")
    _sample(found, request)
    return summarise(study, strict=strict)


@command
def summarise(
    study: Fitted = None, *, from_: From = None, strict: Strict = False
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return estimates.csv and diagnostics.json. Look at `converged` and `stale` in the second."""
    found = open_fit(fit_to_read(study, from_))
    log_warnings(found.tables.warnings)
    _warn_about_inputs(found)
    summary = summary_of(found) if found.provenance.has_regions else _summary_of_refits(found)
    return _judged(summary.estimates, dict(summary.diagnostics), strict)


@command
def report(
    study: Fitted = None,
    *,
    from_: From = None,
    out: Annotated[Path | None, "A folder for the report: new, empty or an earlier report."] = None,
    lang: Lang = "en",
    png: Annotated[bool, "Save every figure of estimates as PNG as well as SVG. Slower."] = False,
    published: Published = (),
    progress: OnProgress = None,
) -> Path:
    """Write pages, a workbook and figures to output/report, and return the path of its first page."""
    from upest.pipeline.questions.published import read_published
    from upest.pipeline.report.site import write_report
    from upest.pipeline.validate.pages import validation_pages

    source, done = fit_to_read(study, from_), count(1)
    if out:
        _check_report_folder(out)
    elif source is WORLD:
        raise UsageError(
            "the shipped fit has no folder of its own; say where the report goes, as in `--out site`"
        )
    figures, fit = read_published(published), open_fit(source)
    fit = with_law(fit) if fit.provenance.edition else fit  # a study's estimates.csv has no such groups
    if figures is not None:
        require_main_model(fit.settings, "--published")

    def advance() -> None:
        tell(progress, "Report", next(done), len(fit.tables.countries), "countries")

    log_warnings(fit.tables.warnings)
    output = fit.provenance.study and fit.provenance.study.output
    folder = out or Path(fit.provenance.folder or "", "report")
    with output_lock(output) if output and (is_writable(output) or not out) else nullcontext():
        summary = summary_of(fit, mixing=False)
        index = write_report(fit, summary, folder, validation_pages(fit), png, advance, figures, lang)
    log.info(f"From {fit.provenance.name}.")
    for stamp in at_level(caveats(fit), STAMP):
        log.warning(f"{stamp.heading}. {stamp}")
    return index


def _check_report_folder(out: Path) -> None:
    """A report is a whole folder, to zip and share, so it does not go among other things."""
    from upest.pipeline.report.site import is_report

    if out.resolve() in (Path.cwd(), *Path.cwd().parents):
        raise UsageError(f"--out {out} is or holds the current folder; name a new one, such as `--out site`")
    require_free(out)
    if not is_report(out) and (others := [path.relative_to(out).as_posix() for path in files_in(out)]):
        raise UsageError(
            f"--out {out} holds {listed(others, 3)}, and is no earlier report; name a new folder"
        )


def _fit_countries(
    study: Study, countries: list[str], source: Fitted, request: Request
) -> tuple[pd.DataFrame, dict[str, Any]]:
    from upest.pipeline.one_country.saved import worst_of
    from upest.pipeline.one_country.stage import fit_countries

    for name in ("resume", "until_converged", "max_minutes"):
        if getattr(request, name):
            raise UsageError(
                f"--{name.replace('_', '-')} is for a whole study; lengthen a country's refit with "
                "--warmup, --draws or --thin"
            )
    results = fit_countries(study, countries, source, request)
    refits = {
        each.compared["area"].iloc[0]: dict(each.summary.diagnostics)
        | {"folder": str(each.folder), "before_after": each.compared.to_dict("records")}
        for each in results
    }
    worst = worst_of(cast(Verdict, each) for each in refits.values())
    estimates = pd.concat([each.summary.estimates for each in results], ignore_index=True)
    if study.settings["under"] and not SavedRuns(study.output).has_draws:
        _summary_of_refits(open_fit(study.folder))
    return estimates, {**worst, "refits": refits}


def _summary_of_refits(fit: Fit) -> Summary:
    """Leave out the totals, which cover only a few countries. A study `under` another fit saves a copy."""
    summary, study = summary_of(fit), fit.provenance.study
    countries = summary.estimates.query("area_type == 'country'").reset_index(drop=True)
    summary = replace(summary, estimates=countries)
    is_whole = study and study.settings["under"] and fit.provenance.folder == study.output
    if study and is_whole and is_writable(study.output) and not SavedRuns(study.output).has_draws:
        stages.save_summary(summary, study.output)
    return summary


def _sample(study: Study, request: Request) -> Study:
    study = stages.to_fit(study, request)
    settings, codes = study.settings, stages.ensure_classified(study).countries["iso3"]
    is_usual = settings["model"] == MAIN and not (settings["simulated"] or settings["model_file"])
    if is_usual and len(codes) < FEW_COUNTRIES and all(iso.by_code(code) == code for code in codes):
        log.warning(
            f"fitted on their own, {listed(codes, 3)} borrow nothing from the rest of the world, and can get "
            "quite another trend. For real countries, refit under the world fit: "
            f"`upest init NEW --country {codes.iloc[0]}` writes such a study, and your rows can go in it."
        )
    stages.sample(study, request)
    return study


def _judged(
    estimates: pd.DataFrame, diagnostics: dict[str, Any], strict: bool
) -> tuple[pd.DataFrame, dict[str, Any]]:
    if strict and not diagnostics["converged"]:
        raise StrictError(f"{diagnostics['verdict']} {diagnostics['advice']}", (estimates, diagnostics))
    return estimates, diagnostics


def _warn_about_inputs(current: Fit) -> None:
    if not (study := current.provenance.study):
        return
    if current.settings["simulated"] and not study.is_bundled_example:
        log.info(f"The data in {study.folder} are simulated.")
    if current.provenance.stale:
        log.warning(
            f"the inputs in {study.folder} have changed since these draws were made, and the results "
            f"are of the earlier inputs. Fit again with `{current.provenance.command} --force`."
        )
