"""The Guttmacher Institute's public file, NationalAndStatePregnancy_PublicUse.csv, as a table of counts."""

from dataclasses import replace
from pathlib import Path

from upest.pipeline.companions.states.choices import ALL_AGES, OLDEST, age_span
from upest.pipeline.companions.states.places import UNITED_STATES, spelling, us_names
from upest.pipeline.companions.tables import allow_gaps, columns_in
from upest.pipeline.inputs import Column, Schema, Table, load_table, raise_faults
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.spelling import key

# The ends of its columns' names, by first and last age. They overlap, so the widest come first.
BANDS = {
    ALL_AGES: "total", (0, 19): "lt20", (0, 14): "lt15", (15, 19): "1519", (15, 17): "1517", (18, 19): "1819",
    (20, 24): "2024", (25, 29): "2529", (30, 34): "3034", (35, 39): "3539", (40, OLDEST): "40plus",
}  # fmt: skip
CHOICES = (
    "'under 15', 15-17, 18-19, 15-19, 'under 20', 20-24, 25-29, 30-34, 35-39, 40+, 15-44 (all ages), or "
    "neighbouring groups together, such as 20-29"
)
KEYS = (Column("state", "code", required=True), Column("year", "year", required=True))


def _sources(bands: list[str]) -> dict[str, list[str]]:
    """The file's columns that add up to each of ours."""
    return {
        "births": [f"births{band}" for band in bands],
        "abortions": [f"abortions{band}" for band in bands],
        "women": [f"population{'1544' if band == 'total' else band}" for band in bands],
    }


def is_guttmacher(path: Path) -> bool:
    theirs = _sources(list(BANDS.values()))["women"]
    found = columns_in(path, Schema("states", (*KEYS, *map(Column, ["women", *theirs]))))
    return "women" not in found and not found.isdisjoint(theirs)


def _bands(low: int, high: int) -> list[str]:
    """Bands that cover the ages once, or none."""
    for (first, last), band in BANDS.items():
        if first == low and last <= high:
            rest = _bands(last + 1, high)
            if last == high or rest:
                return [band, *rest]
    return []


def read_guttmacher(path: Path, ages: str) -> tuple[Table, str, str]:
    """Return the counts, the ages of the women who are the denominator, and a note if the events' differ."""
    span = age_span(ages)
    if span is None or not (bands := _bands(*span)):
        fault = f"has no age group {ages!r}" if ages else "has several age groups"
        raise UpestError(f"{path} {fault}; choose one with --ages: {CHOICES}")
    sources = _sources(bands)
    counts = [
        Column(name, "count", required=True, positive=ours == "women")
        for ours, names in sources.items()
        for name in names
    ]
    # `extra` takes its hundred other columns, which are neither misspelt nor worth a note.
    table = load_table(path, Schema("states", (*KEYS, *counts, Column("notes")), extra=Column("*")))
    allow_gaps(table, [column.name for column in counts])  # it suppresses small counts
    raise_faults(table)

    frame = table.frame.assign(state=table.frame["state"].map(lambda code: code.upper().rstrip(".")))
    names = [
        "United States" if key(code) in UNITED_STATES else us_names().get(spelling(code), "")
        for code in frame["state"]
    ]
    sums = {ours: frame[theirs].sum(axis=1, skipna=False) for ours, theirs in sources.items()}
    # Its notes are about how abortions were divided by age.
    qualified = (frame["notes"] != "") & (span != ALL_AGES)
    frame = frame[["state", "year"]].assign(name=names, qualified=qualified, **sums)

    low, high = span
    first, last = low or (14 if high < 19 else 15), min(high, 44)
    women = f"{first}-{last}" if first < last else str(first)
    events = "of all ages" if span == ALL_AGES else f"aged {low} and over" if low else f"under {high + 1}"
    note = f"pregnancies are those of women {events}, and rates are per 1,000 aged {women}, as in {path.name}"
    return replace(table, frame=frame), women, note if (first, last) != span else ""
