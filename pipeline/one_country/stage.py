"""From a study's inputs to the draws, tables and page in output/countries/<code>. The global results stay."""

import logging
import shutil
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any, cast

import pandas as pd

from upest.pipeline.core.fit import Fit, RunRecord, Summary
from upest.pipeline.core.study import WORLD, Shipped, Study
from upest.pipeline.core.tables import log_warnings, write_classified
from upest.pipeline.one_country.changes import (
    COMPARED,
    DataChanges,
    Described,
    Refitted,
    before_and_after,
    cautions,
    change_table,
    data_changes,
    data_used,
    described,
    new_observations,
)
from upest.pipeline.one_country.global_fit import name_of, open_global_fit
from upest.pipeline.one_country.refit import CountryRefit, plan_refit, without
from upest.pipeline.one_country.saved import DIAGNOSTICS, is_superseded, record_of, source_setting
from upest.pipeline.questions.choices import choose_areas
from upest.pipeline.report import style
from upest.pipeline.report.pages import render_page
from upest.pipeline.report.site import write_copies
from upest.pipeline.report.trends import Trend, TrendPanel
from upest.pipeline.run.check import check_study
from upest.pipeline.run.models import require_main_model
from upest.pipeline.run.sampling import Request
from upest.pipeline.sample.draws_folder import read_posterior, record_draws, write_netcdf
from upest.pipeline.sample.executors import Executor
from upest.pipeline.sample.saved_runs import POSTERIOR, RUN, SavedRuns
from upest.pipeline.summarise.areas import select_areas
from upest.pipeline.summarise.indicators import INDICATORS
from upest.pipeline.summarise.intervals import ENDS
from upest.pipeline.summarise.summary import FLOAT_FORMAT, summary_of, write_summary
from upest.pipeline.support.errors import DamageError, UpestError
from upest.pipeline.support.files import file_stems, files_in, write_csv
from upest.pipeline.support.lock import output_lock
from upest.pipeline.support.progress import OnProgress, tell
from upest.pipeline.support.records import read_record, reading
from upest.pipeline.support.spelling import shorten
from upest.pipeline.support.writing import Earlier, results_folder
from upest.pipeline.validate.results import with_coverage
from upest.pipeline.voice.caveats import STAMP, at_level, caveats, reported_beside
from upest.pipeline.voice.language import ENGLISH
from upest.pipeline.voice.observations import QUANTITIES, marks_on, observation_table, observations_by_country
from upest.pipeline.voice.terms import interval_name

PAGE_SECONDS = 60  # earlier releases drew a refit's page after they wrote its record

log = logging.getLogger(__name__)


def fit_countries(
    study: Study, countries: Sequence[str], source: Path | str | Shipped | None, request: Request
) -> list[Refitted]:
    """Refit each code or name in turn, or else every country of the study.

    `source` is a folder or WORLD; by default the setting `under`, else this study, else WORLD. Whatever
    would refuse any of them does so before the first is sampled.
    """
    settings, parent = study.settings, study.output / "countries"
    require_main_model(settings, "`upest fit --country`")
    if settings["model_file"] is not None:
        raise UpestError(
            "upest.yaml, model_file: --country cannot tell which of your nodes lie above the countries; "
            "fit the whole study, or remove the setting"
        )
    tables = check_study(study).tables
    log_warnings(tables.warnings)
    codes = [area.code for area in choose_areas(tables.countries, countries, ["country"])]
    world, stems = _global_fit(study, source), file_stems(tables.countries["iso3"])
    plans = {
        parent / stems[code]: plan_refit(study, tables, code, world, request.chosen, bool(settings["under"]))
        for code in codes
    }
    results: list[Refitted] = []
    # The lock is that of the refits alone, so that a global fit may run meanwhile.
    with output_lock(parent), request.workers(settings) as workers:
        saved = {} if request.force else {folder: _saved_fit(plan, folder) for folder, plan in plans.items()}
        for folder, plan in plans.items():
            if len(plans) > 1:
                log.info(f"Refitting {plan.tables.countries['name'].item()}.")
            if fit := saved.get(folder):
                log.info(f"The saved draws in {folder} are up to date.")
            fit = fit or plan.fit(workers, request.progress)
            fit = fit.with_provenance(title=study.title, validated_in=world.provenance.validated_in)
            changes = data_changes(fit, world)
            baseline = _baseline(plan, fit, world, changes, workers, request.progress)
            results.append(_save(with_coverage(fit), world, changes, baseline, folder))
            tell(request.progress, "Refitted", len(results), len(plans), "countries", result=results[-1])
    return results


def _global_fit(study: Study, source: Path | str | Shipped | None) -> Fit:
    source = source or source_setting(study) or (study.folder if SavedRuns(study.output).has_draws else None)
    world = open_global_fit(study, source or WORLD)
    name, trends = name_of(world), world.settings["trends"]
    reason = "" if source else "This study has no global fit. "
    log.info(f"{reason}Taking the regions and variances from {name}.")
    if study.chosen_trends not in (None, trends):
        log.warning(f"a refit has its global fit's trends, which are {trends}, and not the study's own.")
    if len(world.tables.countries) == 1:
        log.warning(f"{name} has one country, so no other informed it; consider `--from world`.")
    return world


def _baseline(
    plan: CountryRefit, fit: Fit, world: Fit, changes: DataChanges, workers: Executor, progress: OnProgress
) -> Described | None:
    """Where the population is not the global fit's, estimate from it and the earlier observations."""
    if not changes.can_part_population:
        return None
    record, interval = cast(dict[str, Any], fit.run), fit.settings["interval"]
    if changes.new_rows:
        if record.get("baseline") and record["settings"]["interval"] == interval:
            return record["baseline"]
        log.info("The population is not the global fit's, so the earlier observations are refitted on it.")
        fit = without(plan, changes.new_rows, world).fit(workers, progress)
    return described(fit, fit.tables.countries["iso3"].item(), interval)


def _save(fit: Fit, world: Fit, changes: DataChanges, baseline: Described | None, folder: Path) -> Refitted:
    latest = fit.periods.labels[fit.periods.latest]
    result = Refitted(
        folder,
        Summary(summary_of(fit).estimates.query("area_type == 'country'"), fit.verdict),
        before_and_after(fit, world, baseline),
        data_used(fit, world, changes),
        told=tuple(caveats(fit, select_areas(fit.tables.countries, "country"), periods=[latest])),
        new_rows=tuple(map(str, new_observations(fit, changes))),
        cautions=tuple(cautions(fit, world, changes)),
    )
    for caution in result.cautions:
        log.warning(caution)
    with results_folder(folder, Earlier(folder / RUN, PAGE_SECONDS)) as partial:
        write_netcdf(partial / POSTERIOR, fit.posterior, {}, fit.settings["simulated"])
        write_classified(fit.tables, partial / "classified")
        write_summary(result.summary, partial)
        read_with_it = [partial / DIAGNOSTICS, *files_in(partial / "classified")]
        record_draws(partial, record_of(fit) | {"baseline": baseline}, fit.posterior, read_with_it)
        write_csv(partial / "before_after.csv", result.compared, FLOAT_FORMAT)
        write_page(fit, result, partial)
        if is_superseded(folder):
            _keep_earlier(folder)
    return result


def _keep_earlier(folder: Path) -> None:
    """A refit under a world fit that no longer ships could never be made again."""
    places = (folder.parents[1] / "earlier" / str(n) / "countries" / folder.name for n in count(1))
    kept = next(place for place in places if not place.exists())
    shutil.copytree(folder, kept)
    log.info(f"The refit under the earlier world fit is kept in {kept}.")


def _saved_fit(plan: CountryRefit, folder: Path) -> Fit | None:
    """Return the earlier refit, if this one would only repeat it. Raise rather than lose a different one."""
    if not folder.exists() or (plan.under.is_edition and is_superseded(folder)):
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
        posterior = read_posterior(folder, run, plan.settings)
    except DamageError as damage:
        log.warning(f"{damage}, so it is drawn again, from the same data and seed.")
        return None
    return plan.with_verdict(posterior, cast(RunRecord, run), run["settling"])


def _trends(rows: pd.DataFrame) -> list[Trend]:
    before = "Before: the earlier data" if rows["pct_population"].notna().any() else "Before: the global fit"
    looks = {"before": (style.MUTED, True, before), "after": (style.BLUE, False, "After: this refit")}
    sides = {side: rows[[f"{side}_{end}" for end in ENDS]].to_numpy().T for side in looks}
    return [Trend(x[0], [(x[1], x[2])], *looks[side]) for side, x in sides.items() if pd.notna(x).any()]


def write_page(fit: Fit, result: Refitted, folder: Path) -> None:
    [area], compared = select_areas(fit.tables.countries, "country"), result.compared
    observations = observations_by_country(fit.tables)[area.code]
    told, interval = result.told, interval_name(ENGLISH, fit.settings["interval"])
    stamps, pictures, by_indicator = at_level(told, STAMP), [], []
    with style.plot_style({area.name: area.code}):
        panel = TrendPanel(fit.periods, stamps)
        for name in COMPARED:
            rows = compared[compared["indicator"] == name]
            by_indicator.append(change_table(rows, f"{INDICATORS[name].label}, {INDICATORS[name].unit}"))
            if quantity := QUANTITIES.get(name):
                panel.draw(
                    quantity.title,
                    f"{shorten(area.name, 40)}, {quantity.unit}",
                    _trends(rows),
                    marks_on(fit, area.code, observations, name),
                    percent=quantity.percent,
                    note=f"Lines: medians. Bands: {interval}.",
                    grades=list(rows["evidence"]),
                )
                pictures.append(style.save_figure(panel.canvas, folder, name, True, area.name))
    write_copies(folder.glob("figures/**/*"))
    render_page(
        "one_country.html",
        folder / "index.html",
        title=f"{area.name}: before and after" if compared["before_median"].notna().any() else area.name,
        study=fit.provenance.title,
        stamps=stamps,
        caveats=told,
        reported=reported_beside(fit, area.code),
        diagnostics=fit.verdict,
        interval=interval,
        latest=change_table(compared[compared["period"] == fit.periods.labels[fit.periods.latest]]),
        pictures=pictures,
        by_indicator=by_indicator,
        data=observation_table("The data, and how each row was treated", observations, ENGLISH, reasons=True),
        result=result,
    )
