"""Which input rows differ between two studies."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from upest.pipeline.core.settings import read_settings
from upest.pipeline.core.study import Study
from upest.pipeline.core.tables import Classified, Inputs
from upest.pipeline.run.models import model_of
from upest.pipeline.sample.draws_folder import SOURCES
from upest.pipeline.support.errors import InputError, UpestError
from upest.pipeline.support.spelling import grouped

type Row = dict[Any, str]
type Key = Callable[[Row], tuple[Any, ...] | None]

COLUMNS = ("table", "iso3", "year", "change", "row_a", "row_b", "column", "a", "b")
LABELS = ("id", "row")  # they change when rows are merely moved
SUBJECT = ("iso3", "year_start", "measure", "method")
TREATMENT = "(treatment)"


def fitted_inputs(study: Study) -> Inputs:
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


def outlines(a: Classified, b: Classified) -> tuple[Inputs, Inputs]:
    """List each side's observations of the countries in both, for when the inputs themselves are not kept."""
    shared, nothing = set(a.countries["iso3"]) & set(b.countries["iso3"]), pd.DataFrame()
    observations = (rows for tables in (a, b) for rows in (tables.intention, tables.abortions))
    figures = ["reported"] if all((rows["reported"] != "").all() for rows in observations) else []

    def outline(tables: Classified) -> Inputs:
        intention, abortions = (
            rows.loc[rows["iso3"].isin(shared), ["id", "iso3", "year_start", "year_end", *figures]]
            .drop_duplicates()
            .astype({"year_start": int, "year_end": int})
            for rows in (tables.intention, tables.abortions)
        )
        return Inputs(nothing, nothing, intention, abortions, nothing)

    return outline(a), outline(b)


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
