"""Write the burden's files: a CSV for each table, and one self-contained page."""

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from upest.pipeline.companions.burden.model import AGES, ALL_AGES
from upest.pipeline.companions.burden.of_fit import shown
from upest.pipeline.companions.burden.results import Burden
from upest.pipeline.report import style
from upest.pipeline.report.pages import render_page
from upest.pipeline.support.files import read_json, write_csv, write_json
from upest.pipeline.support.spelling import shorten
from upest.pipeline.support.writing import Earlier
from upest.pipeline.voice.caveats import Caveat, stamps

CONTENTS = {
    "averted": "deaths and DALYs averted in all areas together",
    "attributable": "fractions, deaths and DALYs at the theoretical minimum",
    "totals": "their sums by age",
    "derived": "the chapter's inputs, as derived from the indicators",
    "by_subregion": "the same from subregions' mean exposures and relative risks",
    "pregnancies": "failure rates, pregnancies, abortions and unwanted births by exposure",
    "shifts": "what each partial shift to modern methods would avert today",
    "sensitivity": "results with conception by age, and by coital frequency",
    "avoidable": "what each shift would avert in future years",
}
FRACTIONS = {"abortion_af_pct": "Burden of unsafe abortion", "obstetric_af_pct": "Other obstetric burden"}
WIDTH, ROW, TICK_ROOM = 4.0, 0.26, 0.3  # inches


def earlier_run(folder: Path) -> Earlier | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        tables = set(read_json(folder / "burden.json")["tables"]) & set(CONTENTS)
        return Earlier(
            folder / "burden.json", names=["burden.json", "index.html", *(f"{x}.csv" for x in tables)]
        )
    return None


def write_burden(burden: Burden, folder: Path, simulated: bool = False, chapter: bool = False) -> None:
    """`chapter` says that the inputs are the chapter's, with baselines recovered from its results."""
    marks = stamps({"simulated": simulated}) if burden.stamps is None else [*burden.stamps]
    simulated = any(each.code == "simulated" for each in marks)
    for name, table in burden.tables.items():
        marked = table.assign(simulated=True) if simulated else table
        write_csv(folder / f"{name}.csv", marked.round(4))

    page: dict[str, Any] = {
        "title": "The burden of non-use of contraception",
        "stamps": marks,
        "burden": burden,
    }
    if burden.stamps is None:
        with style.plot_style():
            page["figures"] = [style.embed_figure(plot_fractions(burden, name, marks)) for name in FRACTIONS]
        page["contents"] = {name: text for name, text in CONTENTS.items() if name in burden.tables}
        render_page(Path(__file__).with_name("burden.html"), folder / "index.html", chapter=chapter, **page)
    else:
        render_page(
            Path(__file__).with_name("of_fit.html"), folder / "index.html", tables=shown(burden), **page
        )
    uncertainty = asdict(burden.uncertainty) if burden.uncertainty else None
    details = {"simulated": simulated, "uncertainty": uncertainty, "warnings": burden.warnings}
    write_json(
        folder / "burden.json", {"tables": list(burden.tables), **details, "assumptions": burden.assumptions}
    )


def plot_fractions(burden: Burden, column: str, marks: list[Caveat]) -> style.Canvas:
    table = burden.tables["attributable"]
    places, areas = pd.factorize(table[burden.area])
    labels = [shorten(area, 24) for area in areas]
    left, height = 0.25 + 0.075 * max(map(len, labels)), ROW * len(areas)
    looks = zip((*AGES, *ALL_AGES), (-0.16, 0.16, 0, 0), style.PALETTE, "osD^", strict=False)
    shown = [look for look in looks if look[0] in set(table["age"])]
    canvas = style.Canvas(
        WIDTH, style.HEADER + height + TICK_ROOM + len(shown) * style.KEY_ROW + style.FOOTER, marks
    )
    axes = canvas.axes(left, style.HEADER, WIDTH - left - 0.25, height)
    handles = []
    for age, offset, colour, marker in shown:
        of_age = (table["age"] == age).to_numpy()
        rows, y = table[of_age], places[of_age] + offset
        if burden.uncertainty:
            axes.hlines(y, rows[f"{column}_lower"], rows[f"{column}_upper"], color=colour, linewidth=1.2)
        axes.plot(rows[column], y, marker, color=colour, markersize=4, clip_on=False)
        handles.append(Line2D([], [], marker=marker, color=colour, ls="", label=f"Women aged {age}"))
    least = np.nanmin([0, *table.get(f"{column}_lower", table[column])])
    axes.set(xlim=(least, 100), ylim=(len(areas) - 0.5, -0.5))
    axes.set_yticks(range(len(areas)), labels, color=style.INK)
    axes.grid(axis="both")
    canvas.key(handles, style.HEADER + height + TICK_ROOM)
    note = "Lines are 95% intervals for the relative risks alone." if burden.uncertainty else ""
    canvas.label(FRACTIONS[column], "% attributable to non-use or to traditional methods", note)
    return canvas
