"""The diagnostics page: have the chains mixed, and does the model fit the data?"""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from upest.pipeline.core.groups import GROUP_NAMES
from upest.pipeline.report import formats, style
from upest.pipeline.report.agreement import agreement
from upest.pipeline.report.observations import QUANTITIES
from upest.pipeline.report.results import Results
from upest.pipeline.summarise import INDICATORS
from upest.pipeline.summarise.areas import select_areas
from upest.pipeline.summarise.totals import area_totals

WORST_DRAWN = 3
TRACE_POINTS = 500  # per chain; more would only blacken the plot
RANK_BINS = 20
ACTS_ON = {group: f"Pregnancy rate: {name.lower()}" for group, name in GROUP_NAMES.items()} | {
    "lambda_m": "Propensity to abort: married",
    "lambda_u": "Propensity to abort: unmarried",
}


def rank_counts(draws: np.ndarray, bins: int) -> np.ndarray:
    """For draws by (chain, draw): how many of each chain's fall in each slice of the pooled ranks."""
    ranks = pd.Series(draws.ravel()).rank().to_numpy().reshape(draws.shape) - 0.5
    return np.array([np.histogram(chain, bins, (0, draws.size))[0] for chain in ranks])


def _chains_figure(results: Results, row: dict[str, Any]) -> style.Canvas:
    name = row["indicator"]
    [area] = select_areas(results.fit.tables.countries, row["area_type"], [row["area"]])
    totals = results.totals.get(area) or dict(area_totals(results.fit, [area]))[area]
    draws = INDICATORS[name].draws(totals)[results.periods.index(row["period"])]
    chains, length = draws.shape
    canvas = style.Canvas(4, 4.3, results.notices)
    trace = canvas.axes(0.62, style.HEADER, 3.2, 1.3)
    ranks = canvas.axes(0.62, style.HEADER + 1.8, 3.2, 1.15)
    step, bins = math.ceil(length / TRACE_POINTS), min(RANK_BINS, length)
    counts = rank_counts(draws, bins)
    scale = 0.9 / max(counts.max(), 1)
    for chain in range(chains):
        colour, floor = style.PALETTE[chain % len(style.PALETTE)], chains - 1 - chain
        trace.plot(
            np.arange(length)[::step] + 1, draws[chain, ::step], color=colour, linewidth=0.6, alpha=0.8
        )
        ranks.stairs(floor + scale * counts[chain], baseline=floor, fill=True, color=colour, alpha=0.8)
        ranks.axhline(floor + scale * length / bins, color=style.INK, linewidth=0.7, linestyle="--")
    trace.set(xlim=(0, length), xlabel="Draw")
    trace.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    trace.yaxis.set_major_locator(MaxNLocator(4))
    trace.grid(axis="y")
    ranks.set(xlim=(0, bins), ylim=(0, chains), xticks=[], xlabel="Rank among all draws, low to high")
    ranks.set_yticks(np.arange(chains)[::-1] + 0.35, [f"Chain {chain + 1}" for chain in range(chains)])
    place = results.everywhere if row["area_type"] == "world" else style.shorten(row["name"], 30)
    figures = f"R-hat {formats.rhat(row['rhat'])}, ESS {formats.ess(row['ess'])}"
    subtitle = f"{place}, {formats.period(row['period'])}: {figures}"
    canvas.label(
        QUANTITIES[name].title, subtitle, "Mixed chains overlap, and their ranks follow the dashed lines."
    )
    return canvas


def diagnostics_context(results: Results, site: Path) -> dict[str, Any]:
    table = results.summary.estimates
    headline = table[table["indicator"].isin(results.fit.model.reported.judged)]
    world = headline[(headline["area_type"] == "world") & (headline["period"] == results.latest)]

    # One estimate an area, or the three would often be one country's neighbouring periods.
    worst: dict[tuple[str, str], dict[str, Any]] = {}
    for row in results.diagnostics["worst"]:
        worst.setdefault((row["area_type"], row["area"]), row)

    def chain_pictures(stem: str, rows: list[Any]) -> list[style.Picture]:
        return [
            style.save_figure(_chains_figure(results, row), site, f"diagnostics/{stem}_{place}")
            for place, row in enumerate(rows, 1)
        ]

    return {
        "title": "Diagnostics",
        "worst_chains": chain_pictures("chains_worst", list(worst.values())[:WORST_DRAWN]),
        "world_chains": chain_pictures("chains_world", world.to_dict("records")),
        "agreement": []
        if results.fit.provenance.edition or results.fit.provenance.under
        else agreement(results, site),
        "coefficients": results.summary.coefficients.to_dict("records"),
        "acts_on": ACTS_ON,
    }
