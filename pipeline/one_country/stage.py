"""From a study's current inputs to output/countries/<code>. The global results are left alone."""

import logging
import shutil
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.core.edition import WORLD, Shipped
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.periods import study_periods
from upest.pipeline.core.study import Study, open_study
from upest.pipeline.core.tables import Classified, log_doubts, write_classified
from upest.pipeline.one_country.compatible import regrouped, require_compatible
from upest.pipeline.one_country.conditional import build_country
from upest.pipeline.one_country.global_fit import GlobalFit, has_fit, of_study, shipped
from upest.pipeline.one_country.news import weighty
from upest.pipeline.one_country.page import new_observations, write_page
from upest.pipeline.one_country.refit import Plan, country_sampling, refit, workers
from upest.pipeline.one_country.results import (
    Refitted,
    before_and_after,
    data_used,
    described,
    summarise_country,
)
from upest.pipeline.one_country.saved import DIAGNOSTICS, is_superseded, source_setting
from upest.pipeline.questions.choices import choose_areas
from upest.pipeline.report.formats import file_stems
from upest.pipeline.run.check import check_study
from upest.pipeline.run.models import require_main_model
from upest.pipeline.run.sampling import Request
from upest.pipeline.run.stages import current_fit
from upest.pipeline.sample.draws_folder import POSTERIOR, RUN, read_posterior, record_draws
from upest.pipeline.sample.netcdf import write_netcdf
from upest.pipeline.summarise import write_summary
from upest.pipeline.summarise.evidence import POOLED
from upest.pipeline.summarise.summary import FLOAT_FORMAT
from upest.pipeline.summarise.verdict import MAX_DIVERGENT_SHARE
from upest.pipeline.support.errors import DamageError, UpestError
from upest.pipeline.support.files import files_in, write_csv
from upest.pipeline.support.lock import output_lock
from upest.pipeline.support.progress import tell
from upest.pipeline.support.records import read_record, reading
from upest.pipeline.support.spelling import listed, plural
from upest.pipeline.support.writing import Earlier, results_folder

PAGE_SECONDS = 60  # earlier releases drew a refit's page after they wrote its record

log = logging.getLogger(__name__)


def fit_countries(
    study: Study, countries: Sequence[str], source: Path | str | Shipped | None, request: Request
) -> list[Refitted]:
    """Refit each code or name in turn, or else every country of the study.

    `source` is a folder or WORLD; by default the setting `under`, else this study, else WORLD. Whatever
    would refuse any of them does so before the first is sampled.
    """
    settings = study.settings
    source = source or source_setting(study) or (study.folder if has_fit(study) else None)
    require_main_model(settings, "`upest fit --country`")
    if settings["model_file"] is not None:
        raise UpestError(
            "upest.yaml, model_file: --country cannot tell which of your nodes lie above the countries; "
            "fit the whole study, or remove the setting"
        )
    checked = check_study(study)
    inputs, tables = checked.inputs, checked.tables
    log_doubts(tables.warnings)
    areas = choose_areas(inputs.countries, countries, ["country"])
    stems = file_stems(inputs.countries["iso3"])
    parent = study.output / "countries"
    plans = [
        plan_refit(study, tables, area.code, parent / stems[area.code], source, request) for area in areas
    ]
    with output_lock(parent):  # of the refits alone, so that a global fit may run meanwhile
        return _fit_in_turn(study, plans, source, request)


def _fit_in_turn(
    study: Study, plans: list[Plan], source: Path | str | Shipped | None, request: Request
) -> list[Refitted]:
    saved, results = [None if request.force else _saved_fit(plan) for plan in plans], []
    for plan, fit in zip(plans, saved, strict=True):
        for caution in _cautions(plan):
            log.warning(caution)
        if len(plans) > 1:
            log.info(f"Refitting {plan.tables.countries['name'].iloc[0]}.")
        if fit:
            log.info(f"The saved draws in {plan.folder} are up to date.")
        fit = fit or _refit(plan, request)
        run = fit.run | {
            POOLED: plan.whole.clusters_with_points,
            "settings": plan.settings,
            "together": bool(plan.stream),
            "source": WORLD.value if source in (None, WORLD) else str(Path(str(source)).resolve()),
            "under_edition": bool(plan.whole.facts.get("edition")),
            "thin_after": plan.whole.facts.get("thin_after"),
            "baseline": _baseline(plan, fit, request),
        }
        results.append(_save(plan, replace(fit, title=study.title, run=run, under=plan.whole.name)))
        tell(request.progress, "Refitted", len(results), len(plans), "countries", result=results[-1])
    return results


def plan_refit(
    study: Study,
    everyone: Classified,
    code: str,
    folder: Path,
    source: Path | str | Shipped | None,
    request: Request,
) -> Plan:
    settings, tables = study.settings, everyone.of_country(code)
    whole = _global_fit(study, source, code, study_periods(settings, tables.population["year"]).labels)
    tables = regrouped(tables, whole)
    settings = settings | {"trends": study.chosen_trends or whole.trends}
    require_compatible(tables, settings, whole)
    marks = settings["simulated"], whole.facts["settings"]["simulated"], tables.has_made_up_rows
    settings = settings | {"simulated": any(marks)}
    _warn_about_years(tables)
    built = build_country(tables, settings, whole)
    terms = int((built.terms["family"] != "b").sum())
    stream: tuple[int, ...] = ()
    if settings["under"]:  # one length for all, so that their draws pair up
        used = pd.concat(
            [x.query("treatment != 'excluded'")["iso3"] for x in (everyone.intention, everyone.abortions)]
        )
        terms = int(used.value_counts().reindex(everyone.countries["iso3"], fill_value=0).min())
        stream = tuple(code.encode())
    sampling = country_sampling(settings, terms, request.chosen)
    return Plan(folder, tables, settings, whole, built, sampling, stream)


def _refit(plan: Plan, request: Request) -> Fit:
    with workers(plan.settings, request) as executor:
        return refit([plan], executor, request.progress)[0]


def _cautions(plan: Plan) -> list[str]:
    (region,) = plan.tables.countries["region"]
    said = weighty(plan.news, region, plan.whole.facts.get("observations", {}))
    if plan.news.gone and plan.whole.facts.get("edition"):
        said.append(
            f"This study lacks or has changed {plural(plan.news.gone, 'observation')} of {plan.whole.title}. "
            f"`upest init NEW --country {plan.built.labels['country'][0]}` writes them all, to copy from."
        )
    return said


def _baseline(plan: Plan, fit: Fit, request: Request) -> dict[str, Any] | None:
    """Where the population is not the global fit's: the estimates from it and the earlier observations."""
    if not plan.news.can_part_population:
        return None
    if not plan.news.rows:
        return described(fit, plan.whole)
    if fit.run.get("baseline") and fit.run["settings"]["interval"] == plan.settings["interval"]:
        return fit.run["baseline"]
    log.info("The population is not the global fit's, so the earlier observations are refitted on it too.")
    tables = plan.news.without(plan.tables)
    earlier = replace(plan, tables=tables, built=build_country(tables, plan.settings, plan.whole))
    return described(_refit(earlier, request), plan.whole)


def _save(plan: Plan, fit: Fit) -> Refitted:
    folder, whole = plan.folder, plan.whole
    result = Refitted(
        folder,
        summarise_country(fit, whole),
        before_and_after(fit, whole, fit.run["baseline"]),
        data_used(fit, whole, plan.news),
        new_rows=tuple(str(each) for each in new_observations(fit, plan.news)),
        cautions=tuple(_cautions(plan)),
    )
    with results_folder(folder, Earlier(folder / RUN, PAGE_SECONDS)) as partial:
        write_netcdf(partial / POSTERIOR, fit.posterior, {}, fit.settings["simulated"])
        write_classified(fit.tables, partial / "classified")
        write_summary(result.summary, partial)
        record_draws(
            partial, fit.run, fit.posterior, [partial / DIAGNOSTICS, *files_in(partial / "classified")]
        )
        write_csv(partial / "before_after.csv", result.compared, FLOAT_FORMAT)
        write_page(fit, result, partial)
        if is_superseded(folder, whole):
            _keep_earlier(folder)
    return result


def _keep_earlier(folder: Path) -> None:
    """A refit under a world fit that no longer ships could never be made again."""
    places = (folder.parents[1] / "earlier" / str(n) / "countries" / folder.name for n in count(1))
    kept = next(place for place in places if not place.exists())
    shutil.copytree(folder, kept)
    log.info(f"The refit under the earlier world fit is kept in {kept}.")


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


def _global_fit(
    study: Study, source: Path | str | Shipped | None, code: str, periods: list[str]
) -> GlobalFit:
    if source is WORLD or source is None:
        whole = shipped(periods)
    else:
        other = study if source == study.folder else open_study(source)
        try:
            whole = of_study(other, code, study.settings["interval"])
        except DamageError:
            if other.output.resolve() != study.output.resolve():
                raise
            current_fit(study)  # mends it, or says what will
            whole = of_study(other, code, study.settings["interval"])
    reason = "This study has no global fit. " if source is None else ""
    log.info(f"{reason}Taking the regions and variances from {whole.name}.")
    if regions := whole.facts["unconverged_regions"]:
        log.warning(f"{whole.name} has not converged in {listed(regions)}.")
    if (share := whole.facts["divergent_share"] or 0) > MAX_DIVERGENT_SHARE:
        log.warning(f"in {whole.name}, {share:.2%} of transitions diverged, so it may be biased.")
    if len(whole.facts["labels"]["country"]) == 1:
        log.warning(f"{whole.name} has one country, so no other informed it; consider `--from world`.")
    return whole


def _saved_fit(plan: Plan) -> Fit | None:
    """The earlier refit, if this one would only repeat it. Raises rather than lose a different one."""
    folder = plan.folder
    if not folder.exists() or is_superseded(folder, plan.whole):
        return None
    try:
        with reading(folder / RUN):
            run = read_record(folder / RUN)
            same = run["key"] == plan.key
    except DamageError as damage:
        raise damage.with_remedy("run the same command with `--force`, to replace the refit") from None
    if not same:
        raise UpestError(
            f"{folder} holds a refit from other data, options or hyperparameters; add --force to replace "
            "it, or move it away to keep both"
        )
    try:
        return Fit(MODEL, read_posterior(folder, run, plan.settings), plan.tables, plan.settings, run)
    except DamageError as damage:
        log.warning(f"{damage}, so it is drawn again, from the same data and seed.")
        return None
