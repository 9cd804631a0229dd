"""A country's estimates without each of its observations. docs/method/one-country.md has the method."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.bearak2020.predict import DataModel
from upest.pipeline.core.data_list import Arrays, ModelData
from upest.pipeline.core.edition import WORLD
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.results import HEADLINE
from upest.pipeline.core.study import Study
from upest.pipeline.core.tables import Classified
from upest.pipeline.one_country.conditional import build_country, given_nodes
from upest.pipeline.one_country.global_fit import shipped
from upest.pipeline.one_country.importance import weighted_median, weights_without
from upest.pipeline.one_country.refit import Plan, refit
from upest.pipeline.one_country.results import summarise_country
from upest.pipeline.one_country.stage import plan_refit
from upest.pipeline.report.observations import Observation, observations_by_country
from upest.pipeline.run.edition import read_edition
from upest.pipeline.run.sampling import Request
from upest.pipeline.sample.executors import Executor
from upest.pipeline.sample.netcdf import label_draws
from upest.pipeline.summarise import indicator_draws
from upest.pipeline.summarise.evidence import POOLED
from upest.pipeline.support.errors import UpestError

# The edition needs hundreds of refits, so each is first tried at a quarter of the usual cost.
BRIEF: dict[str, Any] = {"warmup": 40, "draws": 1500}

log = logging.getLogger(__name__)


def influence(
    study: Study,
    fit: Fit,
    code: str,
    converged: bool,
    request: Request,
    executor: Executor,
    log_likelihood: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """A row per observation, period and indicator. `fit` is current, and is a global fit or one refit.

    `log_likelihood` is that of all its rows, where the caller has it already.
    """
    source = fit.run["source"] if fit.under else WORLD.value if fit.edition else study.folder
    if fit.under and source is None:
        raise UpestError("this refit does not record its global fit; refit it with `--force`, and try again")
    plan = plan_refit(study, fit.tables, code, Path(), WORLD if source == WORLD.value else source, request)
    used = [each for each in observations_by_country(plan.tables)[code] if each.used]
    if not used:
        raise UpestError(f"the fit used no observation of {code}, so there is none to leave out")
    if log_likelihood is None:
        whole = fit
        if fit.under:  # a refit keeps only which global draw each of its own was made under
            above = given_nodes(plan.whole, plan.built, fit.posterior["global_draw"].to_numpy().ravel())
            whole = _with_nodes_above(fit, above, plan.built)
        log_likelihood = DataModel(whole, fit.tables).log_likelihood()
    draws = _headline_draws(fit, code)
    median = np.median(draws, axis=0)

    rows: list[tuple[Observation, np.ndarray | None, float]] = []
    for each in used:
        # The upper levels have not seen a refit's new rows, and weights would take those out of them too.
        if fit.under and (not plan.news.is_known or (each.table, each.row.Index) in plan.news.rows):
            rows.append((each, None, np.nan))
            continue
        position = np.flatnonzero(getattr(fit.tables, each.table)["iso3"] == code)[each.row.Index]
        own = log_likelihood.loc[each.table].loc[position].to_numpy()
        rows.append((each, *weights_without(own.reshape(fit.posterior.sizes["chain"], -1))))

    left_out = [(each,) for each, weights, _ in rows if weights is None]
    if left_out:
        log.info(f"Observations that need a refit of the country: {len(left_out)} of {len(rows)}.")
    # Against a like refit with every row, the global fit's own Monte Carlo error does not pass for an effect.
    like = [()] if left_out and not fit.under else []
    refits = iter(
        (np.median(_headline_draws(found, code), axis=0), is_converged)
        for found, is_converged in refits_without(
            plan, [*like, *left_out], request, executor, bool(fit.edition)
        )
    )
    with_all, is_sound = next(refits) if like else (median, True)

    index = pd.MultiIndex.from_product([fit.periods.labels, HEADLINE], names=["period", "indicator"])
    tables = []
    for each, weights, k in rows:
        if weights is None:
            without, is_converged = next(refits)
            without, is_converged = median * without / with_all, is_converged and is_sound
        else:
            without, is_converged = weighted_median(draws, weights), True
        row = {"id": each.row.id, "table": each.table, "measure": each.row.measure, "observation": str(each)}
        figures = {"median": median.ravel(), "median_without": without.ravel()}
        how = {"method": "refit" if weights is None else "psis", "pareto_k": k if np.isfinite(k) else np.nan}
        tables.append(pd.DataFrame(row | figures | how | {"converged": converged and is_converged}, index))
    table = pd.concat(tables).reset_index().assign(area=code)
    table["pct_change"] = 100 * (table["median_without"] / table["median"].where(lambda x: x > 0) - 1)
    return table


def _headline_draws(fit: Fit, code: str) -> np.ndarray:
    """As (draw, period, indicator), with the chains joined."""
    draws = indicator_draws(fit, HEADLINE, areas=[code]).isel(area=0).to_dataarray("indicator")
    return np.concatenate(list(draws.transpose("chain", "draw", "period", "indicator").to_numpy()))


def _with_nodes_above(fit: Fit, above: Arrays, built: ModelData) -> Fit:
    """For a fit that keeps only its countries' nodes. `above` has its chains joined."""
    sizes = fit.posterior.sizes["chain"], fit.posterior.sizes["draw"]
    draws = {node: x.reshape(*sizes, *x.shape[1:]) for node, x in above.items()}
    for node in (*MODEL.sampled.required, "beta_v"):
        if (name := MODEL.sampled.kept[node][0]) in fit.posterior:
            draws[node] = fit.posterior[name].to_numpy()
    return replace(fit, posterior=label_draws(draws, MODEL, built))


def edition_with_data(tables: Classified, built: ModelData) -> Fit:
    """The shipped fit, with its upper levels and the rows that it was made from.

    It keeps no survey's bias, so such a row has no likelihood here, and is refitted.
    """
    fit, _ = read_edition()
    return replace(_with_nodes_above(fit, shipped(fit.periods.labels).nodes, built), tables=tables)


def refits_without(
    plan: Plan, left_out: Sequence[Sequence[Observation]], request: Request, executor: Executor, brief: bool
) -> list[tuple[Fit, bool]]:
    """A refit for each set of rows, with whether it converged, if need be at a later and longer try."""
    usual, found = plan.sampling, dict[int, tuple[Fit, bool]]()
    tries = [replace(usual, **BRIEF)] * brief + [usual]
    tries += [replace(usual, warmup=3 * usual.warmup, thin=3 * usual.thin)] * ("warmup" not in request.chosen)
    waiting = {at: _without(plan, rows) for at, rows in enumerate(left_out)}
    for sampling in tries:
        if not waiting:
            break
        plans = [replace(each, sampling=sampling) for each in waiting.values()]
        for at, fit in zip(waiting, refit(plans, executor, request.progress), strict=True):
            fit = replace(fit, run=fit.run | {POOLED: plan.whole.clusters_with_points})
            found[at] = fit, summarise_country(fit, plan.whole).diagnostics["converged"]
        waiting = {at: each for at, each in waiting.items() if not found[at][1]}
    return [*found.values()]


def _without(plan: Plan, rows: Sequence[Observation]) -> Plan:
    (code,), tables = plan.tables.countries["iso3"], plan.tables
    for each in rows:
        tables = replace(tables, **{each.table: getattr(tables, each.table).drop(each.row.Index)})
    tables = tables.of_country(code)
    return replace(plan, tables=tables, built=build_country(tables, plan.settings, plan.whole))
