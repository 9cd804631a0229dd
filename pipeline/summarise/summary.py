"""The summarise stage and its artifacts."""

from dataclasses import replace
from pathlib import Path
from typing import cast

import pandas as pd

from upest.pipeline.core.fit import Fit, Summary, Verdict
from upest.pipeline.summarise import evidence
from upest.pipeline.summarise.diagnostics import in_words, judge
from upest.pipeline.summarise.estimates import COEFFICIENT_NUMBERS, coefficients, estimate
from upest.pipeline.summarise.indicators import INDICATORS
from upest.pipeline.support.files import read_csv, read_json, write_csv, write_json
from upest.pipeline.support.writing import own_files

# Enough digits to write any count of events without an exponent.
FLOAT_FORMAT = "%.10g"
OPTIONAL = ("coefficients.csv", "period_changes.csv")
ARTIFACTS = ("estimates.csv", "diagnostics.json", *OPTIONAL)
RUN_KEYS = ("engine", "warmup", "thin", "seed", "divergences", "seconds", "cpu_seconds")
ADDED = ("ess_tail", "evidence", "projected", *evidence.LAST_DATA, "fit")
CHANGE_NUMBERS = ("change", "pct_change", "pct_lower", "pct_upper", "probability")


def summarise(fit: Fit) -> Summary:
    """Estimate every indicator for every area."""
    estimates = estimate(fit, list(INDICATORS))
    diagnostics = verdict_on(fit, estimates)
    tables = [estimates.drop(columns="sampled"), coefficients(fit)]
    if diagnostics["simulated"]:
        tables = [table.assign(simulated=True) for table in tables]
    marks = {name: diagnostics.get(name) for name in ("converged", "stale")}  # so that a copy keeps them
    return Summary(in_order(tables[0]).assign(**marks), diagnostics, in_order(tables[1]))


def verdict_on(fit: Fit, estimates: pd.DataFrame) -> Verdict:
    """Judge a table from `estimate`, and add all else that diagnostics.json says."""
    judged = judge(fit, estimates)
    return {
        "converged": judged["converged"],
        **in_words(fit, judged),
        "simulated": bool(fit.settings["simulated"]),
        "stale": fit.provenance.stale,
        "interval": fit.settings["interval"],
        "interval_kind": "eti",
        **cast(Verdict, {key: fit.run.get(key) for key in RUN_KEYS}),
        **judged,
        evidence.KEY: evidence.clusters_without_abortion_points(fit),
    }


def summary_of(fit: Fit, mixing: bool = True) -> Summary:
    """Return an opened fit's estimates, with its own verdict, which knows more than the draws alone show.

    Without `mixing`, the edition's thinned draws get no R-hat or ESS, since its verdict is on the whole run.
    """
    if fit.provenance.summarised_in:
        return read_summary(fit.provenance.summarised_in)
    if not mixing and fit.provenance.edition and fit.posterior.sizes["draw"] < fit.verdict["draws"]:
        return Summary(estimate(fit, list(INDICATORS), mixing=False), fit.verdict, coefficients(fit))
    made = fit.model.summarise(fit)
    verdict = made.diagnostics | fit.verdict | {"interval": made.diagnostics["interval"]}
    return replace(made, estimates=made.estimates.assign(converged=verdict["converged"]), diagnostics=verdict)


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    """Newer columns go last, so that a program which counts columns finds the others where they were."""
    return table[[*(name for name in table if name not in ADDED), *(name for name in ADDED if name in table)]]


def write_figures(path: Path, table: pd.DataFrame) -> None:
    write_csv(path, in_order(table), FLOAT_FORMAT)


def write_summary(summary: Summary, folder: Path) -> None:
    write_csv(folder / "estimates.csv", summary.estimates, FLOAT_FORMAT)
    for name, table in zip(OPTIONAL, (summary.coefficients, summary.changes), strict=True):
        if not table.empty:
            write_figures(folder / name, table)
    write_json(folder / "diagnostics.json", summary.diagnostics)


def read_summary(folder: Path) -> Summary:
    def table(name: str) -> pd.DataFrame:
        numbers = (*COEFFICIENT_NUMBERS, *CHANGE_NUMBERS, *evidence.LAST_DATA)
        rows = read_csv(folder / name, numbers, ("simulated", "projected", "converged", "stale"))
        return rows.astype({column: float for column in rows if column in numbers})

    optional = (table(name) if folder / name in own_files(folder) else pd.DataFrame() for name in OPTIONAL)
    return Summary(table("estimates.csv"), read_json(folder / "diagnostics.json"), *optional)
