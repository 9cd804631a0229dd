"""intention.csv, from Table 8 of the supplement to Bearak et al. (2018), which is bundled."""

from typing import Any

import pandas as pd

from upest.pipeline.importers.world.provenance import Decisions, Provenance, SourceRow, span
from upest.pipeline.importers.world.reading import read_delimited
from upest.pipeline.inputs.surveys import recall_of, sample_of
from upest.pipeline.support.bundled import bundled

FILE = "intention_2018.csv"
COLUMNS = [
    "id", "iso3", "year_start", "year_end", "measure", "unit", "value", "lower", "upper",
    "instrument", "national", "sample", "recall_years", "source",
]  # fmt: skip
MEASURES = {
    "births_unintended": ("unintended", "births"),
    "pregnancies_unintended": ("unintended", "pregnancies"),
    "unintended_births_to_married": ("married_among_unintended", "births"),
}
DHS = ("dhs_microdata", "dhs_report")
REPORTS = ("dhs_report", "rhs_report", "nsfg")


def intention_table(countries: pd.DataFrame, years: range, provenance: Provenance) -> pd.DataFrame:
    numbers = ["year_start", "year_end", "value", "lower", "upper"]
    table = read_delimited(bundled("world", FILE), ["row_id"], numbers)
    decisions, rows = Decisions("intention"), []
    for number, row in table.to_dict("index").items():
        origin = SourceRow(FILE, number, row["country"], span(row["year_start"], row["year_end"]))
        if row["measure"] not in MEASURES:
            reason = "A share by contraceptive use, which the model has no term for"
            provenance.left_out.append((origin, reason))
        elif row["iso3"] not in set(countries.iso3):
            provenance.left_out.append((origin, "Not one of the study's countries"))
        elif row["year_end"] < years[0] or row["year_start"] > years[-1]:
            provenance.left_out.append((origin, "Outside the study's years"))
        else:
            rows.append(_describe(row) | decisions.columns(row, origin, provenance))
    return pd.DataFrame(rows, columns=COLUMNS)


def _describe(row: dict[str, Any]) -> dict[str, Any]:
    measure, unit = MEASURES[row["measure"]]
    return {
        **{name: row[name] for name in ("iso3", "value", "lower", "upper", "source")},
        "id": f"bearak2018-{row['row_id']}",
        "year_start": int(row["year_start"]),
        "year_end": int(row["year_end"]),
        "measure": measure,
        "unit": unit,
        # The table gives an overall share as a range only where answers could be ambivalent.
        "instrument": "lmup" if measure == "unintended" and pd.isna(row["value"]) else "standard",
        "national": "yes" if row["representative"] == "1" else "no",
        "sample": sample_of(row["iso3"], row["year_end"])[0] if row["source_type"] in DHS else "all",
        "recall_years": recall_of(row["year_start"], row["year_end"]) if row["source_type"] in REPORTS else 1,
    }
