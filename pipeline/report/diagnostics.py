"""The diagnostics page: have the chains mixed, and does the model fit the data?"""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, PercentFormatter

from upest.pipeline.core.fit import Fit
from upest.pipeline.core.groups import GROUP_NAMES
from upest.pipeline.report import style
from upest.pipeline.report.results import Results
from upest.pipeline.summarise.areas import select_areas
from upest.pipeline.summarise.indicators import INDICATORS, area_totals
from upest.pipeline.support.spelling import shorten
from upest.pipeline.voice.language import ENGLISH
from upest.pipeline.voice.observations import QUANTITIES, Scales, ends_of

WORST_DRAWN = 3
TRACE_POINTS = 500  # per chain; more would only blacken the plot
RANK_BINS = 20
SIDE = 2.9  # inches
LOOKS = {
    "point": ("Point: should lie near the line", "o", style.BLUE),
    "range": ("Range: should cross the line", "_", style.GREEN),
    "minimum": ("Minimum: should lie below the line", "^", style.VERMILION),
    "maximum": ("Maximum: should lie above the line", "v", style.INK),
}
PANELS = {
    "intention": ("Pregnancy intention", "Shares of births or pregnancies, %"),
    "abortions": ("Abortions", "Per 1,000 women a year, on log scales"),
    "married_share": ("Married women’s share of abortions", "% of abortions"),
}
ACTS_ON = {group: f"Pregnancy rate: {name.lower()}" for group, name in GROUP_NAMES.items()} | {
    "lambda_m": "Propensity to abort: married",
    "lambda_u": "Propensity to abort: unmarried",
}


def rank_counts(draws: np.ndarray, bins: int) -> np.ndarray:
    """Count how many of each chain's draws, given as (chain, draw), fall in each bin of the pooled ranks."""
    ranks = pd.Series(draws.ravel()).rank().to_numpy().reshape(draws.shape) - 0.5
    return np.array([np.histogram(chain, bins, (0, draws.size))[0] for chain in ranks])


def _chains_figure(results: Results, row: dict[str, Any]) -> style.Canvas:
    name = row["indicator"]
    [area] = select_areas(results.fit.tables.countries, row["area_type"], [row["area"]])
    totals = results.totals.get(area) or dict(area_totals(results.fit, [area]))[area]
    draws = INDICATORS[name].draws(totals)[results.periods.index(row["period"])]
    chains, length = draws.shape
    canvas = style.Canvas(4, 4.3, results.stamps)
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
    place = results.everywhere if row["area_type"] == "world" else shorten(row["name"], 30)
    subtitle = f"{place}, {ENGLISH.period(row['period'])}"
    if length == results.diagnostics["draws"]:
        subtitle += f": R-hat {ENGLISH.rhat(row['rhat'])}, ESS {ENGLISH.ess(row['ess'])}"
    else:
        subtitle += f": {length:,} of each chain's {results.diagnostics['draws']:,} draws"
    canvas.label(
        QUANTITIES[name].title, subtitle, "Mixed chains overlap, and their ranks follow the dashed lines."
    )
    return canvas


def modelled_observations(fit: Fit) -> pd.DataFrame:
    """Tabulate each observation's two ends and the model's median, in the unit of their panel."""
    scales, rows = Scales(fit.tables.population), []
    for row in fit.model.predict(fit).itertuples():
        values = scales.factor(row) * np.array([*ends_of(row), row.modelled])
        if np.isfinite(values).all():
            rows.append(
                (row.measure if row.measure == "married_share" else row.table, row.treatment, *values)
            )
    return pd.DataFrame(rows, columns=["panel", "treatment", "low", "high", "modelled"])


def _agreement_figure(results: Results, panel: str, rows: pd.DataFrame) -> style.Canvas:
    treatments = [name for name in LOOKS if name in set(rows["treatment"])]
    key_top = style.HEADER + SIDE + 0.55
    canvas = style.Canvas(4, key_top + style.KEY_ROW * len(treatments) + style.FOOTER, results.stamps)
    axes = canvas.axes(0.7, style.HEADER, SIDE + 0.1, SIDE)
    values = rows[["low", "high", "modelled"]].to_numpy()
    note = "Modelled values include survey bias."
    if panel == "abortions":
        # Some reported minima are a thousandth of the estimate, and would squeeze the rest into a corner.
        rest = [*rows["modelled"], *rows["high"][rows["treatment"] != "minimum"]]
        limits = (max(values[values > 0].min(), min(rest) / 3) / 1.5, values.max() * 1.5)
        if (values < limits[0]).any():
            note += " Minima under the scale sit on its edge."
        values = values.clip(limits[0])
        axes.set(xscale="log", yscale="log")
        steps = (1,) if limits[1] / limits[0] > 1000 else (1, 2, 5)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set(major_locator=LogLocator(subs=steps), minor_locator=NullLocator())
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    else:
        limits = (0, 100)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(PercentFormatter())
    axes.set(xlim=limits, ylim=limits, xlabel="Modelled (median)", ylabel="Observed")
    axes.grid()
    axes.plot(limits, limits, color=style.MUTED, linewidth=0.8)
    handles = []
    for name in treatments:
        label, marker, colour = LOOKS[name]
        low, high, modelled = values[rows["treatment"] == name].T
        look: dict[str, Any] = {"color": colour, "alpha": 0.7, "clip_on": False}
        if name == "range":
            axes.vlines(modelled, low, high, linewidth=0.7, **look)
            modelled, low = np.tile(modelled, 2), np.concatenate([low, high])
        look |= {
            "markersize": 4,
            "markeredgewidth": 0.7,
            "fillstyle": "none",
            "zorder": 3 + (name == "point"),
        }
        axes.plot(modelled, low, marker, **look)
        look |= {"marker": "|", "markersize": 8} if name == "range" else {"marker": marker}
        handles.append(Line2D([], [], linestyle="", label=label, **look))
    canvas.key(handles, key_top)
    canvas.label(*PANELS[panel], note)
    return canvas


def agreement(results: Results, site: Path) -> list[style.Picture]:
    panels = dict(list(modelled_observations(results.fit).groupby("panel")))
    figures = {name: _agreement_figure(results, name, panels[name]) for name in PANELS if name in panels}
    return [
        style.save_figure(figures[name], site, f"diagnostics/observed_{name}", png=True) for name in figures
    ]


def diagnostics_context(results: Results, site: Path) -> dict[str, Any]:
    table, origin = results.summary.estimates, results.fit.provenance
    headline = table[table["indicator"].isin(results.fit.model.judged)]
    world = headline[(headline["area_type"] == "world") & (headline["period"] == results.latest)]

    # One estimate an area, or the three would often be one country's neighbouring periods.
    worst: dict[tuple[str, str], dict[str, Any]] = {}
    for row in results.diagnostics["worst"]:
        worst.setdefault((row["area_type"], row["area"]), row)

    def chain_pictures(stem: str, rows: list[Any]) -> list[style.Picture]:
        return [
            style.save_figure(
                _chains_figure(results, row),
                site,
                f"diagnostics/{stem}_{place}",
                place=f"Chains {row['name']} {row['period']}",
            )
            for place, row in enumerate(rows, 1)
        ]

    return {
        "worst_chains": chain_pictures("chains_worst", list(worst.values())[:WORST_DRAWN]),
        "world_chains": chain_pictures("chains_world", world.to_dict("records")),
        "agreement": agreement(results, site) if origin.has_regions and origin.has_source_values else [],
        "coefficients": results.summary.coefficients.to_dict("records"),
        "acts_on": ACTS_ON,
    }
