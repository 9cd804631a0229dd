"""The summarise stage and its artifacts: estimates.csv, diagnostics.json and coefficients.csv."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from upest.pipeline.files import read_csv, read_json, write_csv, write_json
from upest.pipeline.fit import Fit
from upest.pipeline.summarise.coefficients import COEFFICIENT_NUMBERS, coefficients
from upest.pipeline.summarise.diagnostics import judge, number
from upest.pipeline.summarise.estimates import NUMBERS, estimate
from upest.pipeline.summarise.indicators import INDICATORS
from upest.pipeline.summarise.verdict import in_words

# Enough digits to write any count of events without an exponent.
FLOAT_FORMAT = "%.10g"


@dataclass(frozen=True)
class Summary:
    estimates: pd.DataFrame
    diagnostics: dict[str, Any]
    coefficients: pd.DataFrame = field(default_factory=pd.DataFrame)


def summarise(fit: Fit, interval: float | None = None, kind: str = "eti") -> Summary:
    """Estimate every indicator for every area. `interval` defaults to the fit's setting."""
    interval = fit.settings["interval"] if interval is None else interval
    estimates = estimate(fit, list(INDICATORS), interval, kind)
    judged = judge(fit, estimates)
    diagnostics = {
        "converged": judged["converged"],
        **in_words(fit, judged),
        "simulated": bool(fit.settings["simulated"]),
        "stale": fit.stale,
        "interval": interval,
        "interval_kind": kind,
        **{key: fit.run.get(key) for key in ("engine", "warmup", "thin", "seed", "divergences")},
        **{key: number(fit.run.get(key)) for key in ("seconds", "cpu_seconds")},
        **judged,
    }
    tables = [estimates.drop(columns="sampled"), coefficients(fit, interval, kind)]
    if diagnostics["simulated"]:
        tables = [table.assign(simulated=True) for table in tables]
    return Summary(tables[0], diagnostics, tables[1])


def write_summary(summary: Summary, folder: Path) -> None:
    write_csv(folder / "estimates.csv", summary.estimates, FLOAT_FORMAT)
    if summary.coefficients.empty:
        (folder / "coefficients.csv").unlink(missing_ok=True)  # an earlier fit's
    else:
        write_csv(folder / "coefficients.csv", summary.coefficients, FLOAT_FORMAT)
    write_json(folder / "diagnostics.json", summary.diagnostics)


def read_summary(folder: Path) -> Summary:
    def table(name: str, numbers: tuple[str, ...]) -> pd.DataFrame:
        return read_csv(folder / name, numbers, ("simulated",)).astype(dict.fromkeys(numbers, float))

    has_terms = (folder / "coefficients.csv").exists()
    terms = table("coefficients.csv", COEFFICIENT_NUMBERS) if has_terms else pd.DataFrame()
    return Summary(table("estimates.csv", NUMBERS), read_json(folder / "diagnostics.json"), terms)
