"""A country's estimates without each of its observations. docs/method/one-country.md has the method."""

import logging
import math
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from upest.pipeline.bearak2020.predict import DataModel
from upest.pipeline.core.fit import HEADLINE, Fit
from upest.pipeline.core.study import Study
from upest.pipeline.one_country.changes import data_changes
from upest.pipeline.one_country.global_fit import global_fit_of, hyperparameters
from upest.pipeline.one_country.refit import plan_refit, without
from upest.pipeline.run.refits import Task, headline_estimates, run_tasks
from upest.pipeline.run.sampling import Request
from upest.pipeline.sample.draws_folder import label_draws
from upest.pipeline.sample.executors import Executor
from upest.pipeline.summarise.indicators import indicator_draws
from upest.pipeline.summarise.mixing import rhat_and_ess
from upest.pipeline.support.errors import UpestError
from upest.pipeline.voice.observations import observations_by_country

MOST_K = 0.7
FEWEST_INDEPENDENT = 100  # draws of the log likelihood
# Of weighted draws. With fewer, k can pass while a country's only count seems to do little.
FEWEST_EFFECTIVE = 400
FLAT = 0.1  # a range of log likelihoods that moves a median by under 0.04 standard deviations
# The edition needs hundreds of refits, so each is first tried at a quarter of the usual cost.
BRIEF = {"warmup": 40, "draws": 1500}

log = logging.getLogger(__name__)


def influence(
    study: Study,
    fit: Fit,
    code: str,
    request: Request,
    workers: Executor | None = None,
    log_likelihood: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Make a row per observation, period and indicator. `fit` is current, and is a global fit or one refit.

    `log_likelihood` is that of all its rows, where the caller has it already.
    """
    under, brief = fit.provenance.under, BRIEF if fit.provenance.edition else {}
    world = global_fit_of(study, under) if under else fit
    plan = plan_refit(study, fit.tables, code, world, brief | request.chosen, bool(study.settings["under"]))
    plan = replace(plan, until_converged=plan.until_converged or bool(brief))
    used = [each for each in observations_by_country(plan.tables)[code] if each.used]
    if not used:
        raise UpestError(f"the fit used no observation of {code}, so there is none to leave out")
    if under:  # a refit keeps only which global draw each of its own was made under
        given = hyperparameters(world, plan.built, fit.posterior["global_draw"].to_numpy())
        own = {"omega_cpf": fit.posterior["omega"].to_numpy(), "alpha_cpm": fit.posterior["alpha"].to_numpy()}
        upper = label_draws(given | own, fit.model, plan.built)
        fit = replace(fit, posterior=fit.posterior.merge(upper, compat="override"))
    if log_likelihood is None:
        log_likelihood = DataModel(fit, fit.tables).log_likelihood()
    draws = indicator_draws(fit, HEADLINE, areas=[code]).isel(area=0).to_dataarray("indicator")
    pooled = np.concatenate(list(draws.transpose("chain", "draw", "period", "indicator").to_numpy()))
    median, changes = np.median(pooled, axis=0).ravel(), data_changes(fit, world) if under else None

    index = pd.MultiIndex.from_product([fit.periods.labels, HEADLINE], names=["period", "indicator"])
    tables, refits = {}, {}
    for each in used:
        row, weights, k = (each.table, each.row.Index), None, math.nan
        # The hyperparameters have not seen a refit's new rows, and weights would take those out of them too.
        if not changes or (changes.is_known and row not in changes.new_rows):
            position = np.flatnonzero(getattr(fit.tables, each.table)["iso3"] == code)[each.row.Index]
            terms = log_likelihood.loc[each.table].loc[position].to_numpy()
            weights, k = weights_without(terms.reshape(fit.posterior.sizes["chain"], -1))
        name = f"{code} without row {each.row.Index + 1} of its {each.table}"
        if weights is None:
            refits[name] = without(plan, [row], world)
        tables[name] = pd.DataFrame(index=index).assign(
            id=each.row.id,
            table=each.table,
            measure=each.row.measure,
            observation=str(each),
            median=median,
            median_without=np.nan if weights is None else weighted_median(pooled, weights).ravel(),
            method="refit" if weights is None else "psis",
            pareto_k=k if np.isfinite(k) else np.nan,
            converged=fit.verdict["converged"],
        )
    if refits:
        log.info(f"Observations that need a refit of the country: {len(refits)} of {len(used)}.")
        # Against a like refit with every row, the global fit's Monte Carlo error does not pass for an effect.
        plans = refits if under else refits | {code: plan}
        tasks = [
            Task(name, "", x.key, partial(headline_estimates, x, "country")) for name, x in plans.items()
        ]
        found = run_tasks(tasks, study.output / "influence", request, study.settings, workers)["estimates"]
        by_refit = found.groupby("refit")
        medians, converged = by_refit["median"].agg(list), by_refit["converged"].all()
        for name in refits:
            tables[name]["median_without"] = median * medians[name] / medians.get(code, median)
            tables[name]["converged"] &= converged[name] and converged.get(code, True)
    table = pd.concat(tables.values()).reset_index().assign(area=code)
    table["pct_change"] = 100 * (table["median_without"] / table["median"].where(lambda x: x > 0) - 1)
    return table


def weights_without(log_likelihood: np.ndarray) -> tuple[np.ndarray | None, float]:
    """Weight the draws as if an observation were left out (Vehtari et al. 2024). Return Pareto's k too.

    `log_likelihood` is (chain, draw). The weights are of the joined draws, or None if they are unreliable.
    """
    from arviz_stats.base import array_stats  # late: it takes a second to load

    flat = log_likelihood.ravel()
    if np.isnan(flat).any():
        return None, math.nan
    if np.ptp(flat) < FLAT:  # as for a bound that lies far from every draw
        return np.ones(flat.size), math.nan
    _, ess = rhat_and_ess(log_likelihood)
    if not ess >= FEWEST_INDEPENDENT:
        return None, math.nan
    with warnings.catch_warnings(action="ignore"):  # it warns of the k that is judged below
        log_weights, k = array_stats.psislw(flat, r_eff=min(float(ess) / flat.size, 1))
    weights = np.exp(log_weights - log_weights.max())
    effective = weights.sum() ** 2 / (weights**2).sum()
    is_sound = k <= min(1 - 1 / math.log10(flat.size), MOST_K) and effective >= FEWEST_EFFECTIVE
    return weights if is_sound else None, float(k)


def weighted_median(draws: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Take the median along the first axis. Equal weights give the plain one, and so no move."""
    lower, upper = (
        sign * np.quantile(sign * draws, 0.5, axis=0, weights=weights, method="inverted_cdf")
        for sign in (1, -1)
    )
    return (lower + upper) / 2
