"""A finished validation: its folder under output/validation, and what a fit's readers are told of it."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from upest.pipeline.core.fit import Coverage, Fit
from upest.pipeline.core.settings import PERSISTENT, Settings
from upest.pipeline.core.study import Study
from upest.pipeline.sample.saved_runs import RUN
from upest.pipeline.support.errors import DamageError
from upest.pipeline.support.files import bundled, content_hash, files_in, read_csv, write_csv
from upest.pipeline.support.lock import output_lock
from upest.pipeline.support.records import (
    checksums,
    has_checksums,
    read_record,
    reading,
    verify,
    verify_text,
    write_record,
)
from upest.pipeline.support.shell import quoted, sampler_flags
from upest.pipeline.support.writing import RECORDS, Earlier, results_folder
from upest.pipeline.validate import calibration
from upest.pipeline.validate import comparisons as compare
from upest.pipeline.validate.wording import PUBLISHED, Validation, ranks_among

COMPARISON_COLUMNS = [
    *compare.BLOCK, "refit", "converged", "cluster", "case", "area", "period", "id",
    "target", "median", "lower", "upper", "error",
]  # fmt: skip
SHIPPED = bundled("world")  # in place of an output folder, for the validation of the world study
CHOICES = SHIPPED / "validation" / "choices.csv"  # from scripts/world_choices.py
SHOWN = {
    "summary": (*compare.NUMBERS, *PUBLISHED, "periods_ahead", *compare.SCORES),
    "candidates": compare.DIFFERENCE_NUMBERS,
    "calibration": calibration.NUMBERS,
}
STANDARD_ERRORS = 2  # a coverage further than this from the intervals' width is not put down to chance
LOPSIDED = 3  # times the misses on the other side
FEWEST = 20  # cases; with fewer, a coverage says too little to be quoted


def folder_of(output: Path, exercise: str) -> Path:
    return output / "validation" / exercise


def persistence_of(settings: Settings) -> Settings:
    """Pick out the settings on persistence. A random walk has none, so its saved results keep their key."""
    names = ("trends", "persistence") if settings["trends"] == PERSISTENT else ()
    return {name: settings[name] for name in names}


def prior_key(settings: Settings) -> str:
    """Hash all of a study that recovery depends on, but for its own .bug file."""
    names = ("model", "model_file", "priors", "assumptions", *persistence_of(settings))
    return content_hash([settings[name] for name in names])


def about_refits(refits: pd.DataFrame) -> dict[str, Any]:
    """Sum up the refits for a validation's record."""
    failing, several = refits[~refits["converged"]], refits["candidate"].nunique() > 1
    names = failing["refit"] + " (" + failing["candidate"] + ")" if several else failing["refit"]
    # JAGS counts no transitions, and the first release's refits saved neither those nor their draws.
    counts = refits.reindex(columns=["divergences", "transitions", "draws"]).astype(float)
    divergences = int(counts["divergences"].sum())
    found: dict[str, Any] = {"refits": len(refits), "unconverged": list(names), "divergences": divergences}
    if counts["transitions"].notna().all():
        found["divergent_share"] = divergences / counts["transitions"].sum()
    if counts["draws"].notna().all():
        found["most_draws"] = int(counts["draws"].max())
    return found


def save_validation(
    study: Study,
    exercise: str,
    design: str,
    comparisons: pd.DataFrame,
    run: dict[str, Any],
    refits: pd.DataFrame | None = None,
    **more: pd.DataFrame,
) -> Validation:
    """Make the tables, and write them with the record `run` below the exercise's folder."""
    folder, interval = folder_of(study.output, exercise) / "results", study.settings["interval"]
    run = {"design": design, "interval": interval, "fit_converged": None, "sampling": None} | run
    summary = compare.summary_table(comparisons, interval).assign(interval_pct=100 * interval)
    if run["fit_converged"] is not None:
        summary["full_fit_converged"] = run["fit_converged"]
    columns = [*COMPARISON_COLUMNS, *(name for name in compare.HORIZON if name in comparisons)]
    tables = {"summary": summary, "comparisons": compare.with_errors(comparisons).reindex(columns=columns)}
    if refits is None:
        summary[["refits", "unconverged_refits"]] = 0
        run |= {"refits": 0, "unconverged": [], "divergences": 0}
    else:
        run |= about_refits(refits)
        tables["refits"] = refits
    more = {"calibration": calibration.rank_table(ranks_among(comparisons), independent=False)} | more
    tables |= {name: table for name, table in more.items() if len(table)}
    earlier = [f"{name}.csv" for name in {*tables, *SHOWN, "refits", "ranks"}] + [*RECORDS]
    with output_lock(folder.parent), results_folder(folder, Earlier(folder / RUN, names=earlier)) as partial:
        for name, table in tables.items():
            write_csv(partial / f"{name}.csv", table.assign(simulated=run["simulated"]), "%.6g")
        write_record(partial / RUN, run | {"files": checksums(partial, files_in(partial))}, spare=True)
    return Validation(exercise, folder, run, tables)


def read_validation(output: Path, exercise: str) -> Validation | None:
    """Read only the tables that are shown. Return None if the exercise has not been run."""
    folder = folder_of(output, exercise) / "results"
    if not any(path.name.startswith(("run.", "summary.")) for path in files_in(folder)):
        return None
    run: dict[str, Any] = {}
    try:
        run = dict(read_record(folder / RUN))
        return Validation(exercise, folder, run, _read_tables(folder, run))
    except DamageError as damage:
        study = "" if output.parent == Path() else f" {quoted(output.parent)}"
        years = "".join(f" --until {year}" for year in run.get("until", ()))
        command = f"upest validate {exercise}{study}{years}{sampler_flags(run.get('sampling') or {})}"
        raise damage.with_remedy(
            f"make it again with `{command}` and any other options that you gave, which uses the saved "
            f"refits, or delete {folder} to go without these results"
        ) from None


def _read_tables(folder: Path, run: dict[str, Any]) -> dict[str, pd.DataFrame]:
    tables = {}
    for name, numbers in SHOWN.items():
        path = folder / f"{name}.csv"
        if path.name in run.get("files", ()):
            verify(folder, {path.name: run["files"][path.name]})
        elif not has_checksums(run) and (name == "summary" or path.exists()):
            verify_text(path)
        else:
            continue
        with reading(path):
            tables[name] = read_csv(path, numbers)
    return tables


def with_coverage(fit: Fit) -> Fit:
    """Add the coverage in converged refits of the fit's own data. The edition's serves a refit under it."""
    folder, found = fit.provenance.validated_in, list[Coverage]()
    for exercise in ("forecast", "holdout", "countries"):
        with suppress(DamageError):  # the report refuses damaged results, and a question does without them
            if folder and (each := read_validation(folder, exercise)) and not each.run["unconverged"]:
                is_own = folder == SHIPPED or each.run["basis"] == fit.run.get("posterior_key")
                found += _coverages(each) if is_own else ()
    return fit.with_provenance(coverage=tuple(found))


def _coverages(validation: Validation) -> list[Coverage]:
    interval, found = validation.run["interval"], []
    for row in validation.pooled.query(f"n >= {FEWEST}").to_dict("records"):
        table = "abortions" if row["indicator"] == "abortion_rate" else "intention"
        # A country that was left out whole has no data for its observations to lie ahead of.
        ahead = None if validation.exercise == "countries" else int(row.get("periods_ahead", 0))
        below, within, above = row["below_pct"], row["within_pct"], row["above_pct"]
        is_miscalibrated = abs(within - 100 * interval) > STANDARD_ERRORS * row["within_se_pct"]
        side = "below" if below > LOPSIDED * above else "above" if above > LOPSIDED * below else ""
        found.append(Coverage(table, ahead, interval, within / 100, is_miscalibrated, side))
    return found
