"""What a reader must be told: the warnings on every page, figure and sheet, and the standing notes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

READING_NOTES = {
    "Estimates and intervals": (
        "Each figure is the median of the model’s draws, with its {interval}. Given the model and the data,"
        " the true value lies in the interval with probability {percent:g}%."
    ),
    "Medians do not add up": (
        "Totals are summed within each draw, and the median is taken afterwards. So countries need not sum "
        "to their region, nor outcomes to all pregnancies, nor shares to 100%."
    ),
    "Rates and numbers": (
        "Rates are per 1,000 women aged 15–49 a year, married or not. Numbers are annual averages over the "
        "period. Married women include those living with a partner."
    ),
    "Unintended pregnancy": (
        "A pregnancy that came sooner than wanted, or was not wanted at all. The model counts every "
        "abortion as the end of an unintended pregnancy."
    ),
    "Miscarriages": (
        "These include stillbirths, and are assumed, not measured: {losses_per_birth:g} for each birth and "
        "{losses_per_abortion:g} for each abortion."
    ),
    "Countries without data": (
        "Their estimates come from their births, marriage and contraceptive use, and from patterns in other"
        " countries. Take care in quoting or ranking them."
    ),
}


@dataclass(frozen=True)
class Notice:
    kind: str  # simulated, unconverged, divergent or stale
    heading: str
    detail: str


def notices_for(diagnostics: Mapping[str, Any]) -> list[Notice]:
    """From a summary's diagnostics, or any mapping with some of their keys."""
    notices = []
    if diagnostics.get("simulated"):
        detail = "These figures describe no real place. Do not cite them."
        notices.append(Notice("simulated", "Simulated data", detail))
    if not diagnostics.get("converged", True):
        detail = "Another run could give different figures, so do not publish these."
        notices.append(Notice("unconverged", "Not converged", detail))
    if diagnostics.get("divergence_warning"):
        detail = "The sampler could not reach every part of the posterior, so these figures may be biased."
        notices.append(Notice("divergent", "Divergences", detail))
    if warning := diagnostics.get("input_warning"):
        notices.append(Notice("stale", "Doubtful inputs", warning))
    if diagnostics.get("stale"):
        detail = (
            "The inputs, settings or model have changed since this fit, and these figures do not "
            "reflect the change. Fit the study again."
        )
        notices.append(Notice("stale", "Out of date", detail))
    return notices
