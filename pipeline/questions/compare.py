"""What moved between two fits: their estimates, their settings and their input rows."""

from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.core.settings import read_settings
from upest.pipeline.core.study import Study
from upest.pipeline.core.tables import Classified, Inputs
from upest.pipeline.questions.query import Question, levels
from upest.pipeline.run.models import model_of
from upest.pipeline.sample.draws_folder import SOURCES
from upest.pipeline.summarise.areas import Area, study_areas
from upest.pipeline.summarise.estimates import KEYS
from upest.pipeline.summarise.intervals import ENDS
from upest.pipeline.support.errors import InputError, UpestError
from upest.pipeline.support.spelling import grouped

type Row = dict[Any, str]
type Key = Callable[[Row], tuple[Any, ...] | None]

NOISE_ERRORS = 3  # Monte Carlo standard errors that a difference must pass
COLUMNS = ("table", "iso3", "year", "change", "row_a", "row_b", "column", "a", "b")
LABELS = ("id", "row")  # they change when rows are merely moved
SUBJECT = ("iso3", "year_start", "measure", "method")
TREATMENT = "(treatment)"
OF_REFIT = "A refit keeps its observations and not its input files, so only those are compared."
OF_EDITION = (
    "The shipped fit holds no copy of its sources, so only the observations' ids, years and treatments are "
    "compared, and neither their values nor the population."
)


def compare_estimates(
    a: Fit,
    b: Fit,
    indicators: Sequence[str] = (),
    areas: Sequence[Area] | None = None,
    interval: float | None = None,
) -> pd.DataFrame:
    """Make a row per estimate that both fits have, for all areas or for those given.

    Two fits' draws are not paired, so `difference` is between medians and has no interval.
    `beyond_noise` says that sampling again would be unlikely to move a median so far.
    """
    interval = interval or a.settings["interval"]
    in_a, in_b = ({(area.type, area.code): area for area in study_areas(f.tables.countries)} for f in (a, b))
    are_whole = a.provenance.has_regions and b.provenance.has_regions  # a refit has only countries
    asked = [(x.type, x.code) for x in areas or in_b.values() if areas or are_whole or x.type == "country"]
    shared = [key for key in asked if key in in_a and key in in_b]
    periods = [label for label in a.periods.labels if label in b.periods.labels]
    if areas and len(shared) < len(areas):
        lacking = ", ".join(key[1] for key in asked if key not in shared)
        raise UpestError(f"only one of the studies has {lacking}; choose areas that both have")
    if not shared:
        raise UpestError("the two fits have no country in common; compare a refit with its global fit")
    if not periods:
        raise UpestError(
            f"the studies have no period in common ({', '.join(a.periods.labels)} against "
            f"{', '.join(b.periods.labels)}); give both the same `periods` in upest.yaml and refit"
        )
    first, second = (
        levels(fit, Question([known[key] for key in shared], indicators, interval=interval), periods)
        for fit, known in ((a, in_a), (b, in_b))
    )
    sides = first[[*ENDS]].add_prefix("a_"), second[[*ENDS]].add_prefix("b_")
    table = pd.concat([second[[*KEYS, "unit"]], *sides], axis=1)
    table["difference"] = second["median"] - first["median"]
    table["pct_difference"] = 100 * table["difference"] / first["median"].where(first["median"] > 0)
    table["beyond_noise"] = beyond_noise(first, second, interval)
    same = {key: set(in_a[key].countries) == set(in_b[key].countries) for key in shared}
    table["same_countries"] = [same[key] for key in zip(table["area_type"], table["area"], strict=True)]
    table["a_evidence"], table["b_evidence"] = first["evidence"], second["evidence"]
    return table.assign(projected=first["projected"] | second["projected"])


def largest_moves(moved: pd.DataFrame, top: int) -> pd.DataFrame:
    """Pick for each indicator the areas that moved most, in the period when they did, and then the world."""
    parts, area = [], ["area_type", "area"]
    for _, part in moved.groupby("indicator", sort=False):
        if len(part.drop_duplicates(area)) == 1:
            parts.append(part)
            continue
        part = part if part["projected"].all() else part[~part["projected"]]
        ranked = part.sort_values(["beyond_noise", "pct_difference"], key=abs, ascending=False, kind="stable")
        others = ranked[ranked["area_type"] != "world"].drop_duplicates(area)
        # A country's move would otherwise be listed again for every aggregate that holds it.
        if len(others) > top and (others["area_type"] == "country").any():
            others = others[others["area_type"] == "country"]
        parts += [others.head(top), part[part["area_type"] == "world"].tail(1)]
    return pd.concat(parts)


def beyond_noise(a: pd.DataFrame, b: pd.DataFrame, interval: float) -> pd.Series:
    """Say whether two fits' medians differ by more than sampling again would be likely to give."""
    noise = np.hypot(_median_error(a, interval), _median_error(b, interval))
    return (b["median"] - a["median"]).abs() > NOISE_ERRORS * noise


def _median_error(estimates: pd.DataFrame, interval: float) -> pd.Series:
    """Find the Monte Carlo standard error of a median, for roughly normal draws."""
    sd = (estimates["upper"] - estimates["lower"]) / (2 * NormalDist().inv_cdf((1 + interval) / 2))
    return (sd * np.sqrt(np.pi / 2 / estimates["ess"])).mask(sd == 0, 0)


def unshared(a: Fit, b: Fit) -> dict[str, list[str]]:
    """List the areas and periods that only `a` has, and those that only `b` has."""
    first, second = (
        [*(f"{area.type} {area.code}" for area in study_areas(fit.tables.countries)), *fit.periods.labels]
        for fit in (a, b)
    )
    return {"a": [x for x in first if x not in second], "b": [x for x in second if x not in first]}


def compare_settings(a: Fit, b: Fit) -> pd.DataFrame:
    """List the settings that differ, with the sampler's as they were really run."""

    def chosen(fit: Fit) -> dict[Any, Any]:
        run = {key: fit.run.get(key) for key in ("engine", "chains", "warmup", "draws", "thin", "seed")}
        return pd.json_normalize(fit.settings | {"sampling": run, "title": None}).to_dict("records")[0]

    first, second = chosen(a), chosen(b)
    rows = [(x, first.get(x), second.get(x)) for x in first | second if first.get(x) != second.get(x)]
    return pd.DataFrame(rows, columns=["setting", "a", "b"], dtype=object)


def compare_rows(a: Fit, b: Fit) -> tuple[pd.DataFrame, list[str]]:
    """Compare the inputs that each fit was made from, and warn if only their observations are kept."""
    first, second = a.provenance, b.provenance
    if first.study and second.study and first.has_regions and second.has_regions:
        inputs = _fitted_inputs(first.study), _fitted_inputs(second.study)
        return compare_inputs(*inputs, a.tables, b.tables), []
    shared, nothing = set(a.tables.countries["iso3"]) & set(b.tables.countries["iso3"]), pd.DataFrame()
    observations = [getattr(fit.tables, table) for fit in (a, b) for table in ("intention", "abortions")]
    figures = ["reported"] if all((rows["reported"] != "").all() for rows in observations) else []
    a_intention, a_abortions, b_intention, b_abortions = (
        rows.loc[rows["iso3"].isin(shared), ["id", "iso3", "year_start", "year_end", *figures]]
        .drop_duplicates()
        .astype({"year_start": int, "year_end": int})
        for rows in observations
    )
    in_a = Inputs(nothing, nothing, a_intention, a_abortions, nothing)
    in_b = Inputs(nothing, nothing, b_intention, b_abortions, nothing)
    warning = OF_REFIT if first.has_source_values and second.has_source_values else OF_EDITION
    return compare_inputs(in_a, in_b, a.tables, b.tables), [warning]


def _fitted_inputs(study: Study) -> Inputs:
    """Read the inputs as they were when the study's draws were made."""
    folder = study.output / "draws" / SOURCES
    try:
        copy = Study(folder, study.output)
        return model_of(read_settings(copy.settings_file).values).read_inputs(copy)
    except InputError as error:  # its paths would point the user to the study's own, sound, files
        raise UpestError(
            f"the copy of the inputs in {folder} cannot be read ({error.problems[0]}); restore it from a "
            f"backup, or fit again with `{study.fit_command()} --force`"
        ) from None


def compare_inputs(a: Inputs, b: Inputs, classified_a: Classified, classified_b: Classified) -> pd.DataFrame:
    """Make a line per row `added` or `removed`, per cell `changed`, and per row `reclassified`.

    The order of rows and columns, the file format and the spelling of values are not differences.
    """
    lines = []
    for table in ("countries", "population", "intention", "abortions", "covariates"):
        first, second = (rows_of(getattr(inputs, table)) for inputs in (a, b))
        used_a, used_b = (treatments(getattr(tables, table)) for tables in (classified_a, classified_b))
        for old, new in pair_rows(first, second, table in ("intention", "abortions")):
            row = new or old
            place = (table, row["iso3"], row.get("year", row.get("year_start", "")))
            numbers = old.get("row"), new.get("row")
            was, now = used_a.get(old.get("id"), ""), used_b.get(new.get("id"), "")
            if not old or not new:
                found = [("added" if new else "removed", TREATMENT if was or now else "", was, now)]
            else:
                cells = ((x, old.get(x, ""), new.get(x, "")) for x in old | new if x not in LABELS)
                found = [("changed", *each) for each in cells if each[1] != each[2]]
                if was != now:
                    found.append(("reclassified", TREATMENT, was, now))
            lines += [(*place, change, *numbers, *cells) for change, *cells in found]
    return pd.DataFrame(lines, columns=list(COLUMNS)).astype({"row_a": "Int64", "row_b": "Int64"})


def rows_of(table: pd.DataFrame) -> list[Row]:
    """Give the rows as text and without their blank cells, so that an empty column equals an absent one."""
    return [
        {column: cell_text(value) for column, value in row.items() if value != "" and value == value}
        for row in table.to_dict("records")
    ]


def treatments(classified: pd.DataFrame) -> dict[str | None, str]:
    """Say how each input row was used, by its id."""
    rows = classified.itertuples() if "treatment" in classified else ()
    used = grouped((str(row.id), f"{row.treatment} ({row.rule})") for row in rows)
    return {label: "; ".join(sorted(parts)) for label, parts in used.items()}


def cell_text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.12g}" if isinstance(value, float) else str(value)  # a workbook rounds the last digits


def pair_rows(first: list[Row], second: list[Row], observations: bool) -> list[tuple[Row, Row]]:
    """Pair rows by the surest evidence first. A row with no partner is paired with an empty one."""

    def cells(*names: str) -> Key:
        return lambda row: tuple(map(row.get, names))

    def own_id(row: Row) -> tuple[Any, ...] | None:
        # A default id is the row number, which says nothing once a row has been inserted above.
        return None if row["id"] == row.get("row") else (row["id"], row["iso3"])

    content = cells(*set().union(*first, *second).difference(LABELS))
    surest_first = content, own_id, cells(*SUBJECT, "source"), cells(*SUBJECT)
    pairs = []
    for key in surest_first if observations else [cells("iso3", "year")]:
        waiting = grouped((key(row), row) for row in first)
        unpaired = []
        for row in second:
            if (value := key(row)) is not None and waiting.get(value):
                pairs.append((waiting[value].pop(0), row))
            else:
                unpaired.append(row)
        first, second = [row for rows in waiting.values() for row in rows], unpaired
    return [*(({}, row) for row in second), *((row, {}) for row in first), *pairs]
