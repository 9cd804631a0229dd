"""The report's page of validation results."""

import math
import textwrap
from collections.abc import Sequence

import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.report import style
from upest.pipeline.report.pages import ExtraPage
from upest.pipeline.report.style import Picture, embed_figure, plot_style
from upest.pipeline.summarise.indicators import INDICATORS
from upest.pipeline.support.files import read_csv
from upest.pipeline.validate import wording
from upest.pipeline.validate.calibration import BAND, BINS
from upest.pipeline.validate.results import CHOICES, SHIPPED, prior_key, read_validation
from upest.pipeline.voice.blocks import Table
from upest.pipeline.voice.caveats import Caveat, stamps
from upest.pipeline.voice.language import ENGLISH
from upest.pipeline.voice.terms import coverage_table

DASH = "–\u2060"  # after which no line breaks
WIDTH, ROW, ACROSS = 8.4, 1.75, 5  # inches, and panels


def validation_pages(fit: Fit) -> list[ExtraPage]:
    """No page if nothing was validated. Results of other inputs than the fit's are named, not shown."""
    output = fit.provenance.validated_in if fit.provenance.has_regions else None
    found = [each for exercise in wording.TITLES if output and (each := read_validation(output, exercise))]
    if not found:
        return []
    is_shipped, bases = output == SHIPPED, (fit.run.get("posterior_key"), prior_key(fit.settings))
    context = {
        "validations": found,
        "current": [each.exercise for each in found if is_shipped or each.run["basis"] in bases],
        "titles": wording.TITLES,
        "pictures": pictures,  # the template calls it, so that nothing is drawn until the page is written
        "coverage": coverage_table(fit, ENGLISH),
        "choices": choices() if is_shipped else None,
    }
    return [ExtraPage("Validation", "validation.html", "validation.html", context)]


def choices() -> Table:
    """Lay out the world's headline figures, and then its moves under each of our open choices."""
    table = read_csv(CHOICES, ("median", "move"))
    rows: list[Sequence[str]] = []
    for choice, part in table.groupby("choice", sort=False):
        cells = [ENGLISH.number(x, 1, signed=bool(rows)) for x in part["move" if rows else "median"]]
        rows.append((str(choice), *cells))
    shown = table[["indicator", "period"]].drop_duplicates().to_numpy()
    header = [f"{INDICATORS[name].label}, {period.replace('-', DASH)}" for name, period in shown]
    return Table("Our own choices", ("Choice", *header), rows)


def pictures(validation: wording.Validation) -> list[Picture]:
    if "calibration" not in validation.tables:
        return []
    # Recovery ranks only the studies that converged.
    converged = validation.exercise == "recovery" or not validation.run["unconverged"]
    marks = stamps({"simulated": validation.run["simulated"], "converged": converged})
    parts, title = validation.tables["calibration"].groupby("candidate", sort=False), "Calibration"
    with plot_style():
        return [
            embed_figure(rank_plots(part, f"{title}: {name}" if name and len(parts) > 1 else title, marks))
            for name, part in parts
        ]


def rank_plots(table: pd.DataFrame, title: str, marks: Sequence[Caveat] = ()) -> style.Canvas:
    """`table` is one candidate's part of a `rank_table`. Draw inside `style.plot_style()`."""
    panels = table.groupby("quantity", sort=False)
    across = min(panels.ngroups, ACROSS)
    rows, width = math.ceil(panels.ngroups / across), WIDTH / across
    canvas = style.Canvas(WIDTH, style.HEADER + rows * ROW + style.FOOTER, marks)
    canvas.label(
        title,
        "Cases, %, by the share of their draws that lie below the target",
        f"Orange bars end outside the grey band, as {1 - BAND:.0%} do by chance. The middle eight bars "
        "make up the 80% interval.",
    )
    for index, (quantity, bins) in enumerate(panels):
        row, column = divmod(index, across)
        axes = canvas.axes(column * width + 0.32, style.HEADER + row * ROW + 0.4, width - 0.5, ROW - 0.72)
        count, lower, upper = bins[["n", "lower_pct", "upper_pct"]].iloc[0]
        outside = ~bins["share_pct"].between(lower - 1e-3, upper + 1e-3)
        axes.axhspan(lower, upper, color=style.GRID, lw=0)
        colours = [style.VERMILION if each else style.BLUE for each in outside]
        thickness = 0.8 / BINS * 72 * (width - 0.5)  # in points; lines draw far faster than bars
        axes.vlines((bins["bin"] - 0.5) / BINS, 0, bins["share_pct"], colours, lw=thickness, zorder=1)
        axes.axhline(100 / BINS, color=style.INK, lw=0.6)
        top = 10 * math.ceil(max(upper, bins["share_pct"].max()) / 10)
        axes.set(xlim=(0, 1), ylim=(0, top))
        axes.set_axis_off()
        style.Ticks(axes, "bottom", grid=False).set([0, 0.5, 1], ["0", "0.5", "1"])
        style.Ticks(axes, "left", grid=False).set([0, top], ["0", str(top)])
        axes.set_title(
            textwrap.fill(f"{wording.plain_name(str(quantity))} (n\xa0=\xa0{count:,.0f})", int(15 * width)),
            size=7.5,
        )
    return canvas
