"""How much leaving countries out in groups adds to the error: python scripts/world_single_countries.py STUDY

It prints the tables of docs/method/trust.md, after world_validation.py has set the study's lengths.
"""

import logging
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline import api
from upest.pipeline.core.study import Study, open_study
from upest.pipeline.one_country.influence import refit_without
from upest.pipeline.one_country.stage import plan_refit
from upest.pipeline.report.observations import observations_by_country
from upest.pipeline.run.check import check_study
from upest.pipeline.run.sampling import Request
from upest.pipeline.validate import runner
from upest.pipeline.validate.comparisons import ABORTION, EITHER, PLACE
from upest.pipeline.validate.refit import Outcome, estimates
from upest.pipeline.validate.results import folder_of

KINDS = {True: "an abortion point", False: "intention points only"}
EXACT = {True: 6, False: 12}  # countries of each kind; grouping matters more to the second


def left_out(study: Study, **how: Any) -> pd.DataFrame:
    """The abortion rates that refits of the world predict, with the full fit's as `target`."""
    found = api.validate_countries(study.folder, **how)
    assert found
    if found.run["unconverged"] or not found.run["fit_converged"]:
        sys.exit(" ".join(found.cautions))
    rows = found.tables["comparisons"].query("compared_with == 'final_estimates'")
    rows = rows.assign(has_point=rows["area"].isin(rows.loc[rows["subset"] == ABORTION, "area"]))
    return rows[(rows["indicator"] == "abortion_rate") & (rows["subset"] == EITHER)].set_index(PLACE)


def under_full_fit(study: Study, codes: list[str]) -> pd.DataFrame:
    """Each country refitted without its rows, under upper levels that have seen them."""
    tables, request, parts = check_study(study).tables, Request(engine="nuts"), []
    for code in codes:
        plan = plan_refit(study, tables, code, Path(), study.folder, request)
        saved = folder_of(study.output, "single-countries") / f"{code}-{plan.key[:16]}.json"
        if (outcome := runner.load(saved)) is None:
            fit, converged = refit_without(plan, observations_by_country(plan.tables)[code], request)
            if not converged:
                sys.exit(f"the refit of {code} did not converge")
            runner.save(outcome := Outcome({}, {"estimates": estimates(fit)}), saved)
        parts.append(outcome.tables["estimates"])
    return pd.concat(parts).set_index(PLACE)


def errors(target: pd.Series, predicted: pd.DataFrame) -> pd.Series:
    """In %, averaged within each country."""
    return 100 * (target / predicted["median"] - 1).abs().dropna().groupby("area").mean()


def main(name: str) -> None:
    study = open_study(name)
    ways = {"tenths": left_out(study, folds=10)}
    target, has_point = ways["tenths"]["target"], ways["tenths"]["has_point"].groupby("area").first()
    ways["approximate"] = under_full_fit(study, list(has_point.index)).loc[target.index]
    sample = [
        code
        for kind, count in EXACT.items()
        for code in has_point[has_point == kind].sample(count, random_state=1).index
    ]
    exact = left_out(study, country=sample)
    ways["fifths"] = left_out(study, folds=5)

    each = pd.DataFrame({way: errors(target, rows) for way, rows in ways.items()})
    kinds = has_point.map(KINDS)
    # As in the paper, where half the countries have an abortion point.
    weights = 1 / kinds.map(kinds.value_counts())
    medians = each.groupby(kinds).median()
    medians.loc["all"] = each.median()
    medians.loc["half and half"] = np.quantile(each, 0.5, axis=0, weights=weights, method="inverted_cdf")
    print("Median error, %", medians.round(1), sep="\n")

    checked = each.assign(exact=errors(target, exact)).loc[sample]
    excess = checked[list(ways)].sub(checked["exact"], axis=0)
    gaps = pd.DataFrame({way: errors(exact["median"], rows) for way, rows in ways.items()})
    in_sample = {
        "median error, %": checked.median(),
        "mean excess over the exact error, points": excess.mean(),
        "its standard error": excess.sem(),
        "median gap from the exact prediction, %": gaps.median(),
    }
    print("The sample", checked.round(1), pd.DataFrame(in_sample).T.round(1).to_string(), sep="\n")
    print("Mean excess, points", excess.groupby(kinds).mean().round(1), sep="\n")


if __name__ == "__main__":
    logging.basicConfig(format="%(message)s")
    logging.getLogger("upest").setLevel(logging.INFO)
    main(sys.argv[1])
