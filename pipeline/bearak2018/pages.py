"""What the 2018 model adds to the report: its own reading notes, and a page on change."""

from pathlib import Path
from typing import TYPE_CHECKING

from upest.pipeline.summarise import INDICATORS, Summary

if TYPE_CHECKING:
    from upest.pipeline.report import ExtraPage

# By the term whose text they replace, or add.
READING_NOTES = {
    "Estimates and intervals": (
        "These come from the model of Bearak et al. (2018). Each figure is worked out from countries’ median "
        "numbers of unintended births and of abortions, and is given with its {interval}."
    ),
    "Medians do not add up": (
        "Here the main figures do: an area’s is the sum of its countries’ medians. Its interval comes from "
        "totals within each draw, which run higher, so the figure can lie near its lower end, or below."
    ),
    "Countries without data": (
        "Their estimates come from their abortion rates, marriage and contraceptive use, and from patterns "
        "in other countries. Take care in quoting or ranking them."
    ),
    "Abortions": (
        "They are not estimated here, but taken from {run[abortion_source]}. The intervals include their "
        "uncertainty if they come from a fit, and treat them as exact if they come from a table."
    ),
}
SHOWN = ("unintended_pregnancy_rate", "unintended_birth_rate", "pct_pregnancies_unintended", "abortion_rate")


def extra_pages(summary: Summary) -> "list[ExtraPage]":
    from upest.pipeline.report import ExtraPage  # late: only the report needs templates
    from upest.pipeline.report.results import heading

    if summary.changes.empty:
        return []
    rows = summary.changes[summary.changes["indicator"].isin(SHOWN)].to_dict("records")
    context = {
        "changes": {(row["area_type"], row["area"], row["indicator"]): row for row in rows},
        "shown": {name: INDICATORS[name].label for name in SHOWN},
        "heading": heading,
    }
    return [ExtraPage("Change", "change.html", Path(__file__).with_name("change.html"), context)]
