"""Make the table and figure of the paper's revision, for docs/method/results.md."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from upest.pipeline import api
from upest.pipeline.core.fit import HEADLINE
from upest.pipeline.report.style import plot_style
from upest.pipeline.summarise.indicators import INDICATORS
from upest.pipeline.support.files import write_csv

DOCS = Path(__file__).resolve().parent.parent / "docs"
COLUMNS = ["area", "name", "period", "indicator", "median", "lower", "upper", "rhat", "ess", "ess_tail"]
OURS, THEIRS = "#0072B2", "#D55E00"

# Bearak et al. (2020), Lancet Global Health 8: e1152. Medians and 80% intervals, up to 2015-2019.
PUBLISHED = {
    "unintended_pregnancy_rate": [(64, 60, 70)],
    "abortion_rate": [(40, 37, 44), (37, 34, 41), (35, 32, 39), (37, 33, 42), (39, 36, 44), (39, 36, 44)],
    "pct_unintended_aborted": [(61, 58, 63)],
}


def draw(world: pd.DataFrame) -> None:
    with plot_style():
        figure, panels = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
        for panel, indicator in zip(panels, HEADLINE, strict=True):
            rows, (median, lower, upper) = (
                world[world["indicator"] == indicator],
                np.transpose(PUBLISHED[indicator]),
            )
            x = range(len(rows))
            panel.fill_between(x, rows["lower"], rows["upper"], color=OURS, alpha=0.2, linewidth=0)
            panel.plot(x, rows["median"], color=OURS, label="upest, with 80% interval")
            interval = [median - lower, upper - median]
            panel.errorbar(
                x[-len(median) :],
                median,
                interval,
                color=THEIRS,
                fmt="s",
                capsize=4,
                label="Bearak et al. (2020)",
            )
            panel.set(title=INDICATORS[indicator].label, ylabel=INDICATORS[indicator].unit, ylim=(0, None))
            panel.set_xticks(x, [f"{period[:4]}–{period[-2:]}" for period in rows["period"]], fontsize=8)
        panels[0].legend(loc="lower left")
        figure.suptitle("The world")
        figure.savefig(DOCS / "images" / "world.png", dpi=110)


def main(study: str) -> None:
    estimates, diagnostics = api.summarise(study)
    if diagnostics["stale"] or diagnostics["simulated"] or not diagnostics["converged"]:
        sys.exit(f"{study} is stale, simulated or not converged; run make results")
    headline = estimates[estimates["indicator"].isin(HEADLINE)]
    countries = headline[headline["area_type"] == "country"][COLUMNS]
    rounded = countries.round({"median": 1, "lower": 1, "upper": 1, "rhat": 3, "ess": 0, "ess_tail": 0})
    write_csv(DOCS / "world_estimates.csv", rounded, "%g")
    draw(headline[headline["area_type"] == "world"])

    print(diagnostics["verdict"])
    cells = headline.assign(
        cell=[f"{r.median:.1f} ({r.lower:.1f}–{r.upper:.1f})" for r in headline.itertuples()]
    )
    world, regions = (
        cells[cells["area_type"] == "world"],
        cells.query("area_type == 'sdg' and period == '2015-2019'"),
    )
    for rows, by in ((world, "period"), (regions, "name")):
        print()
        for label, row in rows.pivot(index=by, columns="indicator", values="cell")[list(HEADLINE)].iterrows():
            print(f"| {label} | {' | '.join(row)} |")


if __name__ == "__main__":
    main(sys.argv[1])
