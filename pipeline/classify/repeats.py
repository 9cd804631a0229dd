"""Rows that tell again what another row does, and so would count one piece of evidence twice."""

from collections import defaultdict
from collections.abc import Iterable

from upest.pipeline.classify.decision import Row
from upest.pipeline.inputs.surveys import is_dhs, survey_years

LABELS = ("id", "source", "row")


def repeats_among(rows: Iterable[Row]) -> dict[str, str]:
    """By id, the row that stands in each one's place: that with less recall bias, or else the first id."""
    found: dict[str, str] = {}
    contents: dict[str, str] = {}
    surveys: dict[tuple, list[dict]] = defaultdict(list)
    general = (row._asdict() for row in rows if not row.special_population)
    for row in sorted(general, key=lambda x: (x.get("recall_years", 1), x["id"])):
        # Rows of a part of the country may well be of different parts, which only their sources tell.
        part = "" if row.get("national") or row.get("coverage") == "national" else row["source"]
        content = repr([part, *(cell for name, cell in row.items() if name not in LABELS)])
        kept = contents.setdefault(content, row["id"])
        if row.get("national") and is_dhs(row):
            alike, years = surveys[row["iso3"], row["measure"], row["unit"]], survey_years(row)
            kept = next((each["id"] for each in alike if years & survey_years(each)), kept)
            if kept == row["id"]:
                alike.append(row)
        if kept != row["id"]:
            found[row["id"]] = found.get(kept, kept)
    return found
