"""Validate the world, and ship the results: python scripts/world_validation.py STUDY EXERCISE...

It prints the tables that docs/method/trust.md quotes, and redraws its figure. `make validation` runs it all.
"""

import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from upest.pipeline import api
from upest.pipeline.importers.world.study import RECORD
from upest.pipeline.report.style import plot_style
from upest.pipeline.support.files import atomic_folder, files_in, read_json, write_csv
from upest.pipeline.support.records import checksums, write_record
from upest.pipeline.validate.comparisons import ALL, summary_table
from upest.pipeline.validate.pages import rank_plots
from upest.pipeline.validate.results import SHIPPED, about_refits, folder_of, read_validation
from upest.pipeline.validate.wording import CARRIED, CONTROL, Validation

FIGURE = Path(__file__).resolve().parent.parent / "docs" / "images" / "calibration.png"
# The model was chosen on the last three. The first is a check that played no part in the choice.
UNTIL = [2004, 2009, 2014, 2019]
TENTHS = 10  # groups of countries; a tenth holds one or two of a region
RECOVERY: dict[str, Any] = {"studies": 100, "controls": 20, "periods": 3, "warmup": 200}
# From the names in Tables 6 and 7 of Bearak et al. (2020) to ours.
OURS = {
    "leave_out_20_percent": "holdout",
    "leave_one_country_out": "countries",
    "percent_unintended": "pct_births_unintended",
    "percent_unintended_pregnancies_aborted": "pct_unintended_aborted",
    "Central Europe, Eastern Europe, Central Asia, and Caucasus": (
        "Central and Eastern Europe and Central Asia"
    ),
    "Latin America and the Caribbean": "Latin America and Caribbean",
    "Middle East and North Africa": "North Africa and Middle East",
}
COLUMNS = {
    "region": "cluster",
    "median_absolute_relative_error_pct": "published_mare_pct",
    "within_pct": "published_within_pct",
}
# The paper has one row for two of our clusters.
ASIA = {"South Asia, Southeast Asia, Oceania, and East Asia": ["Asia and Oceania", "East Asia"]}


def beside_published(summary: pd.DataFrame, exercise: str) -> pd.DataFrame:
    published = pd.read_csv(SHIPPED / "published_validation.csv").replace(OURS)
    published = published[published["exercise"] == exercise]
    if published.empty:
        return summary
    published = published.assign(region=[ASIA.get(x, x) for x in published["region"]]).explode("region")
    keys = ["compared_with", "indicator", "subset"]
    return summary.merge(published[[*keys, *COLUMNS]].rename(columns=COLUMNS), "left", [*keys, "cluster"])


def recovery(study: str) -> Validation:
    """Of the converged studies alone."""
    found = api.validate_recovery(study, **RECOVERY)
    rows = found.tables["comparisons"].query("converged").fillna({"cluster": ""})
    summary = summary_table(rows.assign(independent=rows["refit"]))
    refits = found.tables["refits"]
    is_control = refits.loc[~refits["converged"], "candidate"] == CONTROL
    design = (
        f"{found.run['design']} Fits that did not converge are left out: {(~is_control).sum()}, and "
        f"{is_control.sum()} with the wrong likelihood."
    )
    run = found.run | about_refits(refits[refits["converged"]]) | {"design": design}
    return Validation(found.exercise, found.folder, run, found.tables | {"summary": summary})


EXERCISES: dict[str, Callable[[str], Validation | None]] = {
    "holdout": api.validate_holdout,
    "countries": lambda study: api.validate_countries(study, folds=TENTHS),
    "forecast": lambda study: api.validate_forecast(study, until=UNTIL),
    "recovery": recovery,
}


def require_converged(*validations: Validation) -> None:
    for found in validations:
        if found.run["unconverged"] or found.run["fit_converged"] is False:
            sys.exit(f"{found.exercise} is not shipped. {' '.join(found.cautions)}")


def ship(found: Validation, made_with: str) -> None:
    require_converged(found)
    # Not comparisons.csv, which holds the sources' figures.
    tables = {name: found.tables[name] for name in ("summary", "calibration")}
    tables["refits"] = found.tables["refits"].drop(columns="cpu_seconds")
    tables["summary"], design = beside_published(tables["summary"], found.exercise), found.run["design"]
    if not found.run["simulated"]:
        design += f" The study is `upest import world {made_with}`."
    if "published_within_pct" in tables["summary"]:
        design += " The paper is Bearak et al. (2020), whose figures for Asia include East Asia."
    with atomic_folder(folder_of(SHIPPED, found.exercise) / "results") as partial:
        for name, table in tables.items():
            write_csv(partial / f"{name}.csv", table.assign(simulated=found.run["simulated"]), "%.6g")
        files = checksums(partial, files_in(partial))
        write_record(partial / "run.json", found.run | {"design": design, "files": files})
    shipped = read_validation(SHIPPED, found.exercise)
    assert shipped
    for shown in shipped.printed_tables:
        rows = [row for row in shown.rows if row[0].startswith(ALL)]
        print(f"\n{shown.title}", *(f"| {' | '.join(row)} |" for row in (shown.header, *rows)), sep="\n")
    print(*shipped.findings, sep="\n")


def draw() -> None:
    parts = []
    for exercise, start in (("holdout", "Left out at random"), ("forecast", "Later data")):
        if found := read_validation(SHIPPED, exercise):
            ranks = found.tables["calibration"].loc[lambda rows: rows["candidate"] != CARRIED]
            ranks = ranks[ranks["quantity"].str.fullmatch(r"[^,]+(, [12] periods? ahead)?")]
            parts.append(ranks.assign(quantity=f"{start}: " + ranks["quantity"].str.lower()))
    with plot_style():
        rank_plots(pd.concat(parts), "Where left-out observations fall").figure.savefig(FIGURE, dpi=110)


def main(study: str, *exercises: str) -> None:
    for exercise in exercises:
        found = EXERCISES[exercise](study)
        assert found
        ship(found, read_json(Path(study, RECORD))["edition"])
    draw()


if __name__ == "__main__":
    logging.basicConfig(format="%(message)s")
    logging.getLogger("upest").setLevel(logging.INFO)
    main(*sys.argv[1:])
