"""Sampling, and what is made of the draws."""

import logging
from contextlib import nullcontext
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, Unpack

import pandas as pd
import xarray as xr

from upest.pipeline.api.arguments import (
    WORLD,
    Existing,
    Fitted,
    Folder,
    RunOptions,
    Selection,
    Several,
    command,
    find_study,
    fit_to_read,
)
from upest.pipeline.api.errors import StrictError, UsageError
from upest.pipeline.api.targets import require_free
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.results import Summary as Summary
from upest.pipeline.core.study import Study
from upest.pipeline.core.tables import log_doubts
from upest.pipeline.fits import open_fit
from upest.pipeline.inputs import iso
from upest.pipeline.one_country.changes import Refitted as Refitted
from upest.pipeline.report.notices import notices_for
from upest.pipeline.run import stages
from upest.pipeline.run.sampling import Request
from upest.pipeline.sample.saved_runs import SavedRuns
from upest.pipeline.summarise import convergence, indicator_draws
from upest.pipeline.summarise.areas import Area
from upest.pipeline.summarise.summary import summary_of
from upest.pipeline.support.files import files_in, is_writable
from upest.pipeline.support.lock import output_lock
from upest.pipeline.support.progress import OnProgress, tell
from upest.pipeline.support.spelling import listed

FEW_COUNTRIES = 50

log = logging.getLogger(__name__)


@command
def sample(study: Folder = None, *, strict: bool = False, **options: Unpack[RunOptions]) -> xr.Dataset:
    """Draw from the posterior, saving as it goes. Return the draws, with the attribute `converged` 0 or 1.

    `engine` to `seed` override the study's settings. The chains run in `jobs` processes, or on the Dask
    `scheduler` at that address. `resume` goes on with the saved chains, to more `draws` if given; `force`
    replaces them. `until_converged` adds draws until the diagnostics pass or `max_minutes` (60) are up.
    With `strict`, chains that have not converged raise `StrictError`.
    """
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
    study: Folder,
    *,
    country: Selection = (),
    from_: Fitted = None,
    strict: bool = False,
    **options: Unpack[RunOptions],
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Sample as `sample` does, with the same keywords, and return what `summarise` returns.

    With `country`, refit each alone under the global fit `from_`: a study, or "world" for the one that
    ships (default: this study's, else "world"). The setting `under` does so for every country.

    The estimates are then those countries', and the
    diagnostics the first unconverged one's, or else the first's. Their key `refits` has each country's
    own, with its `folder` and `before_after` rows. `progress` gets each `Refitted` as a `result`.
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
    study: Fitted = None, *, from_: Fitted = None, strict: bool = False
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The contents of estimates.csv and diagnostics.json. Look at `converged` and `stale` in the second.

    With `strict`, a fit that has not converged raises `StrictError`.
    """
    found = open_fit(fit_to_read(study, from_))
    log_doubts(found.tables.warnings)
    _warn_about_inputs(found)
    summary = summary_of(found) if found.provenance.has_regions else _summary_of_refits(found)
    return _judged(summary.estimates, summary.diagnostics, strict)


@command
def draws(study: Fitted, indicators: Several[str], area_type: str = "country") -> xr.Dataset:
    """Each indicator by (chain, draw, area, period). The attribute `stale` is 1 if inputs have changed."""
    current = open_fit(study, judged=False)
    return indicator_draws(current, indicators, area_type).assign_attrs(stale=int(current.provenance.stale))


@command
def report(
    study: Fitted = None,
    *,
    from_: Fitted = None,
    out: Path | None = None,
    png: bool = False,
    published: Several[Existing] = (),
    progress: OnProgress = None,
) -> Path:
    """Write pages, a workbook and figures to output/report, and return the path of its first page.

    `out` is another folder for them, which must be new, empty or an earlier report. `png` saves every figure
    of estimates as PNG as well as SVG. `published` is as for `show`.
    """
    from upest.pipeline.questions.beside import Beside
    from upest.pipeline.questions.influence_page import influence_pages
    from upest.pipeline.questions.published import read_published
    from upest.pipeline.report.site import write_report
    from upest.pipeline.validate.pages import validation_pages
    from upest.pipeline.validate.results import SHIPPED

    source, done = fit_to_read(study, from_), count(1)
    if out:
        _check_report_folder(out)
    figures = read_published(published)

    def advance() -> None:
        tell(progress, "Report", next(done), len(current.tables.countries), "countries")

    def set_beside(area: Area) -> dict[str, pd.DataFrame]:
        return beside(area) | {"influential": beside.influential(area)}

    if source is WORLD and not out:
        raise UsageError(
            "the shipped fit has no folder of its own; say where the report goes, as in `--out site`"
        )
    current = open_fit(source)
    summary, output = summary_of(current), owner.output if (owner := current.provenance.study) else None
    log_doubts(current.tables.warnings)
    with output_lock(output) if output and (is_writable(output) or not out) else nullcontext():
        beside = Beside(current, figures, output=output)
        pages = (
            []
            if current.provenance.under
            else [*influence_pages(current), *validation_pages(output or SHIPPED)]
        )
        folder = out or Path(current.provenance.folder or "", "report")
        index = write_report(current, summary, folder, pages, png, advance, set_beside)
    log.info(f"From {current.provenance.name}.")
    for notice in notices_for(summary.diagnostics):
        log.warning(f"{notice.heading}. {notice.detail}")
    if advice := summary.diagnostics["advice"]:
        log.warning(advice)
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
        each.compared["area"].iloc[0]: each.summary.diagnostics
        | {"folder": str(each.folder), "before_after": each.compared.to_dict("records")}
        for each in results
    }
    worst = worst_of(refits.values())
    estimates = pd.concat([each.summary.estimates for each in results], ignore_index=True)
    if study.settings["under"] and not SavedRuns(study.output).has_draws:
        _summary_of_refits(open_fit(study.folder))
    return estimates, worst | {"refits": refits}


def _summary_of_refits(fit: Fit) -> Summary:
    """Without the totals, which are of a few countries only. A study `under` another fit keeps a copy."""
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
    is_usual = settings["model"] == "bearak2020" and not (settings["simulated"] or settings["model_file"])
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
