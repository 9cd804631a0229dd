"""From a study's current inputs to output/countries/<code>. Nothing else in output is touched."""

import logging
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd
import xarray as xr

from upest.pipeline.check import check_study
from upest.pipeline.doubts import log_doubts
from upest.pipeline.errors import UpestError
from upest.pipeline.executors import open_executor
from upest.pipeline.files import atomic_folder, content_hash, read_json, write_csv, write_json
from upest.pipeline.fit import Fit
from upest.pipeline.lock import output_lock
from upest.pipeline.manifest import FORMAT_VERSION, versions
from upest.pipeline.models import require_seven_groups
from upest.pipeline.one_country.compatible import require_compatible
from upest.pipeline.one_country.conditional import build_country, only
from upest.pipeline.one_country.global_fit import GlobalFit, has_fit, of_study, shipped
from upest.pipeline.one_country.page import write_page
from upest.pipeline.one_country.refit import country_sampling, refit
from upest.pipeline.one_country.results import before_and_after, data_used, summarise_country
from upest.pipeline.questions.choices import choose_areas
from upest.pipeline.report.formats import file_stems
from upest.pipeline.sample.netcdf import write_netcdf
from upest.pipeline.sample.stage import Request
from upest.pipeline.spelling import listed
from upest.pipeline.study import Study, open_study
from upest.pipeline.summarise import Summary, write_summary
from upest.pipeline.summarise.summary import FLOAT_FORMAT
from upest.pipeline.summarise.verdict import MAX_DIVERGENT_SHARE
from upest.pipeline.tables import Classified, write_classified

WORLD = "world"  # as a source, the shipped summary; a study of that name is ./world

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Refitted:
    folder: Path
    summary: Summary
    compared: pd.DataFrame
    data_used: str


def fit_country(study: Study, country: str, source: str | None, request: Request) -> Refitted:
    """`country` is a code or a name. `source` is a folder or WORLD; by default this study, else WORLD."""
    settings = study.settings
    require_seven_groups(settings, "`upest fit --country`")
    if settings["model_file"] is not None:
        raise UpestError(
            "upest.yaml, model_file: --country cannot tell which of your nodes lie above the countries; "
            "fit the whole study, or remove the setting"
        )
    checked = check_study(study)
    inputs = checked.inputs
    log_doubts(checked.tables.warnings)
    (area,) = choose_areas(inputs.countries, [country], ["country"])
    tables, whole = only(checked.tables, area.code), _global_fit(study, source, area.code)
    require_compatible(tables, settings, whole)
    settings = settings | {"simulated": settings["simulated"] or whole.facts["settings"]["simulated"]}
    _warn_about_years(tables)
    built = build_country(tables, settings, whole)
    sampling = country_sampling(settings, built, request.chosen)
    key = content_hash([built.fingerprint(), whole.facts["run"], whole.size, asdict(sampling)])

    folder = study.output / "countries" / file_stems(inputs.countries["iso3"])[area.code]
    saved = None if request.force else _saved_draws(folder, key)
    if saved:
        log.info("The saved draws are up to date.")
        posterior, run = saved
    else:
        with open_executor(request.jobs or settings["sampling"]["jobs"], request.scheduler) as executor:
            sampled = refit(tables, settings, built, whole, sampling, executor, request.progress)
        posterior = sampled.posterior
        run = {"format_version": FORMAT_VERSION, **sampled.run, "key": key, "versions": versions()}

    fit = Fit(posterior, tables, settings, run, study.title)
    result = Refitted(
        folder, summarise_country(fit, whole), before_and_after(fit, whole), data_used(fit, whole)
    )
    # A lock of its own, so that a global fit may run meanwhile.
    with output_lock(folder.parent, wait=60), atomic_folder(folder) as partial:
        write_netcdf(partial / "posterior.nc", posterior, {}, settings["simulated"])
        write_json(partial / "run.json", run)
        write_classified(tables, partial / "classified")
        write_summary(result.summary, partial)
        write_csv(partial / "before_after.csv", result.compared, FLOAT_FORMAT)
        write_page(fit, result.summary, result.compared, result.data_used, partial)
    return result


def _warn_about_years(tables: Classified) -> None:
    """The new survey that prompted a refit may well be later than the global fit's last period."""
    outside = pd.concat(
        [x.loc[x["rule"] == "outside_periods", "id"] for x in (tables.intention, tables.abortions)]
    )
    if len(outside):
        log.warning(
            f"these rows lie outside the periods and play no part in this refit: {listed(outside.unique())}. "
            "To use later ones, give the population up to their years, and raise or remove `periods.end` "
            "in upest.yaml. Earlier ones need a global fit that starts sooner."
        )


def _global_fit(study: Study, source: str | None, code: str) -> GlobalFit:
    if source == WORLD or (source is None and not has_fit(study)):
        whole = shipped()
    else:
        whole = of_study(study if source is None else open_study(source), code, study.settings["interval"])
    reason = "This study has no global fit. " if source is None and not has_fit(study) else ""
    log.info(f"{reason}Taking the regions and variances from {whole.name}.")
    if regions := whole.facts["unconverged_regions"]:
        log.warning(f"{whole.name} has not converged in {listed(regions)}.")
    if (share := whole.facts["divergent_share"] or 0) > MAX_DIVERGENT_SHARE:
        log.warning(f"in {whole.name}, {share:.2%} of transitions diverged, so it may be biased.")
    if len(whole.facts["labels"]["country"]) == 1:
        log.warning(f"{whole.name} has one country, so no other informed it; consider `--from world`.")
    return whole


def _saved_draws(folder: Path, key: str) -> tuple[xr.Dataset, dict] | None:
    """The earlier refit, if this one would only repeat it. Raises rather than lose a different one."""
    if not folder.exists():
        return None
    try:
        run = read_json(folder / "run.json")
        if run["key"] == key:
            return xr.load_dataset(folder / "posterior.nc", group="posterior", engine="h5netcdf"), run
    except (OSError, ValueError, KeyError, TypeError):
        raise UpestError(f"{folder} does not hold a whole refit; add --force to replace it") from None
    raise UpestError(
        f"{folder} holds a refit from other data, options or hyperparameters; add --force to replace it, "
        "or move it away to keep both"
    )
