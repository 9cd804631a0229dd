"""The country's estimates, its verdict, and its figures before and after."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.one_country.global_fit import COMPARED, GlobalFit, country_record
from upest.pipeline.one_country.news import News
from upest.pipeline.questions.compare import beyond_noise
from upest.pipeline.summarise import INDICATORS, Summary, evidence, indicator_draws
from upest.pipeline.summarise.areas import select_areas
from upest.pipeline.summarise.estimates import describe, estimate
from upest.pipeline.summarise.intervals import ENDS
from upest.pipeline.summarise.summary import summary_of
from upest.pipeline.summarise.verdict import MAX_DIVERGENT_SHARE
from upest.pipeline.support.spelling import plural

USUAL_INTERVAL = 0.8


@dataclass(frozen=True)
class Refitted:
    folder: Path
    summary: Summary
    compared: pd.DataFrame  # before and after
    data_used: str
    limit: str = (
        "This country’s new data do not move its region or the model’s variances. Where the region has few "
        "other data, the estimates stay closer to the region’s earlier ones than a full fit’s would, with "
        "wider intervals."
    )
    new_rows: tuple[str, ...] = ()  # in words, each observation that the global fit did not have
    cautions: tuple[str, ...] = ()  # where those are a large part of the region's evidence


def summarise_country(fit: Fit, whole: GlobalFit) -> Summary:
    """As for a study, but the chains must also have settled, and the global fit converged in this region."""
    interval, run = fit.settings["interval"], fit.run
    estimates = estimate(fit, list(INDICATORS), interval, "eti").query("area_type == 'country'")
    summary = summary_of(fit, estimates, interval, "eti")
    diagnostics = summary.diagnostics | {
        "settling": run["settling"],
        "global_fit": {"name": whole.name, "draws_used": run["global_draws"], **whole.facts["run"]},
        "later_periods": whole.later(fit.periods.labels),
    }
    (region,) = fit.tables.countries["region"]
    unconverged_in = region if region in whole.facts["unconverged_regions"] else None
    diagnostics |= _own_verdict(diagnostics, unconverged_in)
    if (share := whole.facts["divergent_share"] or 0) > MAX_DIVERGENT_SHARE:
        inherited = f"In {whole.name}, {share:.2%} of transitions diverged, so this refit may be biased too."
        diagnostics["divergence_warning"] = diagnostics["divergence_warning"] or inherited
    return Summary(summary.estimates, diagnostics)


def _own_verdict(diagnostics: dict[str, Any], unconverged_in: str | None) -> dict[str, Any]:
    """Each fault that a study cannot have, and remedies that work with --country."""
    warmup, thin, source = diagnostics["warmup"], diagnostics["thin"], diagnostics["global_fit"]
    changes: dict[str, Any] = {}
    if diagnostics["divergence_warning"]:
        changes["divergence_warning"] = (
            f"{diagnostics['divergent_share']:.2%} of transitions diverged, so the estimates may be biased. "
            "Set sampling.nuts.target_accept to 0.95 or more in upest.yaml, or use `--engine jags`."
        )
    longer = f"Run the same command with `--warmup {max(3 * warmup, 60)} --thin {2 * thin} --force`."
    if diagnostics["engine"] == "jags":
        longer += " `--engine nuts --force` is usually quicker."
    if unconverged_in:
        remedy = (
            "In its study's folder, `upest fit --resume --until-converged` extends a global fit; "
            "`--from` picks another."
        )
        changes |= {
            "fault": "global_fit",
            "verdict": f"Not converged: {source['name']} has not itself converged in {unconverged_in}.",
        }
    elif diagnostics["fault"] == "one_chain":
        remedy = "Run the same command with `--chains 2 --force`."
    elif diagnostics["fault"] == "few_draws" or diagnostics["settling"]["memory"] is None:
        remedy = "Run the same command with `--force`, and without `--draws` or `--chains`."
        changes |= {"fault": "few_draws", "verdict": "Not converged: too few draws to judge."}
    elif diagnostics["fault"]:
        remedy = longer
    elif not diagnostics["settling"]["settled"]:
        verdict = "Not converged: the chains had not settled under each global draw before draws were kept."
        remedy, changes = longer, changes | {"fault": "unsettled", "verdict": verdict}
    else:
        return changes
    return changes | {"converged": False, "advice": f"Do not publish these estimates yet. {remedy}"}


def described(fit: Fit, whole: GlobalFit) -> dict[str, list[list[float]]]:
    """Each compared indicator's ENDS and ESS, by period."""
    draws = indicator_draws(fit, COMPARED).isel(area=0).transpose("period", ...)
    found = {name: describe(draws[name].to_numpy(), _interval(fit, whole), "eti") for name in COMPARED}
    return {name: [columns[end].tolist() for end in (*ENDS, "ess")] for name, columns in found.items()}


def _interval(fit: Fit, whole: GlobalFit) -> float:
    return fit.settings["interval"] if whole.has_interval(fit.settings["interval"]) else USUAL_INTERVAL


def before_and_after(
    fit: Fit, whole: GlobalFit, baseline: dict[str, list[list[float]]] | None
) -> pd.DataFrame:
    """A row per indicator and period. `before` is blank for a country or period that the global fit lacks.

    A `baseline`, of the global fit's observations on this study's population, takes its place.
    """
    (code,) = fit.tables.countries["iso3"]
    interval, names, tables = _interval(fit, whole), [*ENDS, "ess"], []
    for indicator, found in described(fit, whole).items():
        after = pd.DataFrame(np.transpose(found), columns=names)
        earlier = pd.DataFrame(np.nan, after.index, names)
        if code in whole.facts["countries"]:
            earlier[list(ENDS)] = pd.DataFrame(whole.before(code, indicator, interval).T, columns=list(ENDS))
            earlier["ess"] = whole.facts["run"]["min_ess"] or np.nan  # its own is not kept
        before = pd.DataFrame(np.transpose(baseline[indicator]), columns=names) if baseline else earlier
        columns = {"area": code, "period": fit.periods.labels, "indicator": indicator, "interval": interval}
        for side, values in (("before", before), ("after", after)):
            columns |= {f"{side}_{end}": values[end] for end in ENDS}
        columns["pct_change"] = _pct(before, after)
        added = {
            "beyond_noise": beyond_noise(before, after, interval),
            "global_median": earlier["median"],
            "pct_population": _pct(earlier, before) if baseline else np.nan,
        }
        tables.append(
            pd.DataFrame(columns | ({"simulated": True} if fit.settings["simulated"] else {}) | added)
        )
    [area] = select_areas(fit.tables.countries, "country")
    grades = evidence.Evidence(fit).columns(area, [INDICATORS[name] for name in COMPARED])
    table = pd.concat(tables, ignore_index=True)
    return table.assign(**{name: values.T.ravel() for name, values in grades.items()})


def _pct(start: pd.DataFrame, end: pd.DataFrame) -> pd.Series:
    return 100 * (end["median"] / start["median"].where(lambda x: x > 0) - 1)


def data_used(fit: Fit, whole: GlobalFit, news: News) -> str:
    """What lies behind each side, and behind any later periods."""
    said = [_observations_used(fit, whole)]
    if news.gone:
        said.append(f"Of the global fit’s, {news.gone:,} are changed or absent here.")
    if news.can_part_population:
        said.append(
            "This study’s births, women or contraceptive use differ from the global fit’s, so “before” is a "
            "refit of the earlier observations on them. What that alone changes is shown apart."
        )
    elif news.other_population:
        said.append(
            "This study’s births, women or contraceptive use differ from the global fit’s, and the change "
            "includes that. To show it apart, the study needs every earlier observation as it was."
        )
    if later := whole.later(fit.periods.labels):
        said.append(
            f"The global fit ends before {later[0]}. From then on, no other country’s data inform the trend."
        )
    return " ".join(said)


def _observations_used(fit: Fit, whole: GlobalFit) -> str:
    (code,) = fit.tables.countries["iso3"]
    now, then = country_record(fit.tables, code, {}), whole.facts["countries"].get(code)
    used = (
        f"This refit used {plural(now['intention'], 'observation')} of pregnancy intention and "
        f"{now['abortions']:,} of abortion"
    )
    if then is None:
        return f"{used}. The global fit has no country {code}, so there is no earlier estimate."
    return f"{used}; the global fit used {then['intention']:,} and {then['abortions']:,} from this country."
