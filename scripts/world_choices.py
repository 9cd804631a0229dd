"""Refit the world under each of our open choices, and ship the table of docs/method/trust.md."""

import logging
import sys
from dataclasses import asdict, replace
from functools import partial

import numpy as np
import pandas as pd

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.classify import classify
from upest.pipeline.core.settings import Settings, merge_settings
from upest.pipeline.core.study import open_study
from upest.pipeline.core.tables import Classified, Inputs
from upest.pipeline.run.check import check_study
from upest.pipeline.run.refits import Refit, Task, estimates, headline_estimates, run_tasks
from upest.pipeline.run.sampling import Request
from upest.pipeline.sample.request import choose_sampling
from upest.pipeline.summarise.diagnostics import convergence
from upest.pipeline.support.files import write_csv
from upest.pipeline.validate import pages
from upest.pipeline.validate.out_of_sample import finished_fit
from upest.pipeline.validate.results import CHOICES, folder_of

MINIMA = [f"guttmacher-{row}" for row in (1503, 1711, 2173, 2360, 3131)]  # see config/world/decisions.yaml
NO_RECALL = {"recall_3_mean": 0.0, "recall_5_mean": 0.0, "recall_3_sd": 0.001, "recall_5_sd": 0.001}
SHOWN = [
    ("abortion_rate", "1990-1994"),
    ("abortion_rate", "2015-2019"),
    ("unintended_pregnancy_rate", "2015-2019"),
    ("pct_unintended_aborted", "2015-2019"),
]


def choices(inputs: Inputs, settings: Settings) -> dict[str, tuple[Classified, Settings]]:
    studies = inputs.abortions.copy()
    studies.loc[studies["id"].isin(MINIMA), "method"] = "indirect"

    tables = classify(inputs, settings)
    bounds = tables.abortions.copy()
    surveys = (bounds["iso3"] == "TUR") & (bounds["method"] == "survey")
    bounds.loc[surveys, "upper"] = bounds["lower"]
    bounds.loc[surveys, ["lower", "treatment"]] = np.nan, "maximum"

    failing = inputs.population.assign(modern_failure_rate=2 * inputs.population["modern_failure_rate"])
    return {
        "The five minima as points": (classify(replace(inputs, abortions=studies), settings), settings),
        "No recall bias": (tables, merge_settings(settings, {"priors": NO_RECALL})),
        "Twice the failure rate": (classify(replace(inputs, population=failing), settings), settings),
        "Turkey's surveys as maxima": (replace(tables, abortions=bounds), settings),
    }


def main(name: str) -> None:
    study = open_study(name)
    fit, sampling, tasks = finished_fit(study), choose_sampling(study.settings), []
    for choice, (tables, settings) in choices(check_study(study).inputs, study.settings).items():
        key = [MODEL.build(tables, settings).fingerprint(), asdict(sampling)]
        refit = Refit(MODEL, tables, settings, sampling, until_converged=True)
        tasks.append(Task(choice, "", key, partial(headline_estimates, refit, "world")))
    found = run_tasks(tasks, folder_of(study.output, "choices"), Request(), study.settings)["estimates"]
    if not found["converged"].all() or not convergence(fit)["converged"]:
        sys.exit("a fit did not converge, so nothing is shipped")
    found = pd.concat([estimates(fit, area_type="world").assign(refit="As we have them"), found])
    medians = {
        choice: rows.set_index(["indicator", "period"]).loc[SHOWN, "median"]
        for choice, rows in found.groupby("refit", sort=False)
    }
    table = pd.concat(medians, names=["choice"]).reset_index()
    table["move"] = table["median"] - table.groupby(["indicator", "period"])["median"].transform("first")
    write_csv(CHOICES, table, "%.3f")
    shown = pages.choices()
    print(*(f"| {' | '.join(row)} |" for row in (shown.header, *shown.rows)), sep="\n")


if __name__ == "__main__":
    logging.basicConfig(format="%(message)s")
    logging.getLogger("upest").setLevel(logging.INFO)
    main(sys.argv[1])
