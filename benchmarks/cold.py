"""`upest fit` as a user first meets it: whole processes, with nothing compiled, until the fit converges."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

from benchmarks.processes import UPEST, children_cpu_seconds
from upest.pipeline.core.fit import HEADLINE
from upest.pipeline.support.errors import UpestError

MINUTES = ("--until-converged", "--max-minutes", "240")  # as `make world` allows
EDITION = "The edition"  # its data and model are not the baseline's
WIDTH_IN_SDS, MEDIAN_ERROR = 2.563, 1.253  # of a normal's 80% interval; of its median, against its mean's


@dataclass(frozen=True)
class ColdFit:
    output: Path
    cpu_minutes: float
    peak_bytes: int  # resident, summed over processes
    first_progress: float  # seconds

    @property
    def diagnostics(self) -> dict[str, Any]:
        return json.loads((self.output / "diagnostics.json").read_text("utf-8"))

    def per_minute(self, figure: str) -> float:
        return (self.diagnostics[figure] or np.nan) / self.cpu_minutes


def _peak_memory(process: subprocess.Popen) -> int:
    peak, parent = 0, psutil.Process(process.pid)
    while process.returncode is None:
        with suppress(psutil.Error):  # a worker has just ended
            peak = max(peak, sum(x.memory_info().rss for x in (parent, *parent.children(recursive=True))))
        time.sleep(0.5)
    return peak


def _timed(command: Sequence[str | Path], folder: Path) -> ColdFit:
    before, began, first = children_cpu_seconds(), time.monotonic(), np.inf
    environment = os.environ | {"UPEST_CACHE": str(folder / "cache")}
    with (
        ThreadPoolExecutor(1) as watcher,
        subprocess.Popen(
            command, stdout=sys.stderr, stderr=subprocess.PIPE, text=True, env=environment
        ) as run,
    ):
        peak = watcher.submit(_peak_memory, run)
        for line in run.stderr or ():
            sys.stderr.write(line)
            if " iterations, " in line:
                first = min(first, time.monotonic() - began)
    if run.returncode:
        raise UpestError(f"the fit in {folder} failed")
    return ColdFit(folder / "output", (children_cpu_seconds() - before) / 60, peak.result(), first)


def _copy(study: Path, folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    return shutil.copytree(study, folder, ignore=shutil.ignore_patterns("output"))


def fit_from_cold(study: Path, folder: Path, seed: int) -> ColdFit:
    return _timed([UPEST, "fit", _copy(study, folder), "--seed", str(seed), *MINUTES], folder)


def fit_baseline(folder: Path, upest: Path, sources: Path | None) -> ColdFit:
    """The fit of an earlier release's `make world`, on the study as that release imports it."""
    shutil.rmtree(folder, ignore_errors=True)
    copies = ["--sources", str(sources)] if sources else []
    subprocess.run([upest, "import", "world", folder, *copies], stdout=sys.stderr, check=True)
    return _timed([upest, "fit", folder, *MINUTES], folder)


def differences(first: Path, second: Path) -> pd.Series:
    """Between two outputs' headline medians, on the log scale, in rough Monte Carlo errors."""
    medians, errors = [], []
    for output in (first, second):
        rows = pd.read_csv(output / "estimates.csv", index_col=["area_type", "area", "period", "indicator"])
        rows = rows[rows.index.isin(HEADLINE, level="indicator")]
        medians.append(np.log(rows["median"]))
        errors.append(
            MEDIAN_ERROR * np.log(rows["upper"] / rows["lower"]) / WIDTH_IN_SDS / rows["ess"] ** 0.5
        )
    return (medians[0] - medians[1]) / np.hypot(*errors)


def cold_table(fits: dict[str, ColdFit], baseline: ColdFit | None) -> list[dict[str, str]]:
    rows = []
    for label, fit in (({"Baseline": baseline} if baseline else {}) | fits).items():
        row = {
            "Fit": label,
            "Converged": "yes" if fit.diagnostics["converged"] else "no",
            "R-hat": f"{fit.diagnostics['max_rhat']:.3f}",
            "Least ESS, bulk and tail": "{min_ess:,.0f}, {min_ess_tail:,.0f}".format(**fit.diagnostics),
            "Troubled places": str(sum(place["failing"] for place in fit.diagnostics["places"])),
            "Draws": f"{fit.diagnostics['draws']:,}",
            "CPU-minutes": f"{fit.cpu_minutes:.1f}",
            "Peak GB": f"{fit.peak_bytes / 1e9:.2f}",
            "First progress, s": f"{fit.first_progress:.1f}",
        }
        for figure, name in (("median_ess", "Median"), ("p5_ess", "5th percentile"), ("min_ess", "Least")):
            row[name] = f"{fit.per_minute(figure):.1f}"
            if baseline:
                row[name] += f" ({fit.per_minute(figure) / baseline.per_minute(figure):.1f})"
        if baseline:
            row["CPU-minutes"] += f" ({fit.cpu_minutes / baseline.cpu_minutes:.2f})"
            apart = (differences(fit.output, baseline.output) ** 2).mean() ** 0.5
            row["Disagreement"] = "n/a" if label == EDITION else f"{apart:.2f}"
        rows.append(row)
    return rows
