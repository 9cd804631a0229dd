"""What a reader must be told: the warnings on every page, figure and sheet, and the standing notes."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from importlib.metadata import version
from typing import Any

from upest.pipeline.core.edition import NOT_OFFICIAL, Edition
from upest.pipeline.core.fit import Fit
from upest.pipeline.core.settings import PERSISTENT
from upest.pipeline.support.spelling import runs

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
    "Outlook": (
        "A period that has not ended, or whose births and women are projected. Its figures carry the "
        "model’s trends forward, and are not estimates. They are set in italics or drawn paler."
    ),
    "Regions and clusters": (
        "The model sorts countries into regions, and regions into clusters, that it takes to be alike. "
        "A country with few data leans on its region, and a region on its cluster."
    ),
    "Countries without data": (
        "Their estimates come from their births, marriage and contraceptive use, and from patterns in other"
        " countries. Take care in quoting or ranking them."
    ),
}


@dataclass(frozen=True)
class Notice:
    kind: str  # edition, simulated, unconverged, divergent or stale
    heading: str
    detail: str


def notices_for(diagnostics: Mapping[str, Any], edition: Edition | None = None) -> list[Notice]:
    """From a summary's diagnostics, or any mapping with some of their keys."""
    notices = []
    if edition:
        detail = "These figures come from an independent run of the model, on public data only."
        notices.append(Notice("edition", f"upest, {edition.name}: not official", detail))
    if diagnostics.get("simulated"):
        detail = "These figures describe no real place. Do not cite them."
        notices.append(Notice("simulated", "Simulated data", detail))
    if not diagnostics.get("converged", True):
        detail = "Another run could give different figures, so do not publish these."
        notices.append(Notice("unconverged", "Not converged", detail))
    if diagnostics.get("divergence_warning"):
        detail = (
            "The estimates come from a random search among the values that fit the data. Too many of its "
            "steps failed (“diverged”), so it may have missed some values: figures may be somewhat off, or "
            "their intervals too narrow. Charts and sheets are stamped with this warning."
        )
        notices.append(Notice("divergent", "May be biased", detail))
    if warning := diagnostics.get("input_warning"):
        notices.append(Notice("stale", "Doubtful inputs", warning))
    if diagnostics.get("stale"):
        detail = (
            "The inputs, settings or model have changed since this fit, and these figures do not "
            "reflect the change. Fit the study again."
        )
        notices.append(Notice("stale", "Out of date", detail))
    return notices


def citation(fit: Fit) -> str:
    """Whose figures these are, their date, and what to cite."""
    if edition := fit.provenance.edition:
        return f"{NOT_OFFICIAL} This is the {edition.name}, of {edition.date}. Cite as: {edition.citation}"
    under = f", refitted under {fit.provenance.under.name}" if fit.provenance.under else ""
    added = ", to whose model it adds trends that persist" * (fit.settings["trends"] == PERSISTENT)
    return (
        f"{NOT_OFFICIAL} They are this study’s own{under}, as reported on {date.today()}. For the method, "
        f"cite upest {version('upest')} and {fit.model.reported.paper}{added}."
    )


def refit_note(fit: Fit) -> str:
    """What a refit was made under, and what that leaves its latest periods resting on."""
    assert fit.provenance.under
    said = f"Refitted under {fit.provenance.under.name}."
    if later := fit.verdict.get("later_periods"):
        said += f" That ends before {later[0]}; from then on, no other country’s data inform the trend."
    elif year := fit.provenance.thin_after:
        said += f" Few countries have data after {year}, and the latest births and women are projections."
    return said


def reported_note(fit: Fit, code: str) -> str:
    """A country's latest reported figure, and why the edition's is far from its register, if it is."""
    if not fit.provenance.edition or not (row := fit.provenance.edition.reported.get(code)):
        return ""
    figure = (
        f"{row['count']:,.0f} abortions{' and miscarriages' * row['includes_spontaneous']}"
        if "count" in row
        else f"{row['rate']:g} abortions per 1,000 women aged {row['ages']}"
    )
    years = runs(range(row["year_start"], row["year_end"] + 1))
    said = f"Latest reported: {figure} in {years} ({row['kind']}). Source: {row['source']}."
    return f"{said} {fit.provenance.edition.far_from_register.get(code, '')}".strip()


def outlook_note(fit: Fit) -> str:
    """How far the intervals hold beyond the data, if that has been tested."""
    if not fit.provenance.outlook:
        return ""
    kinds = {"abortion_rate": "abortion counts", "pct_births_unintended": "surveys of intention"}
    parts = []
    for ahead, when in ((1, "one period"), (2, "two periods")):
        checks = [each for each in fit.provenance.outlook if each.periods_ahead == ahead]
        if held := " and ".join(f"{each.coverage:.0%} of {kinds[each.indicator]}" for each in checks):
            parts.append(f"{held} {when} beyond the data")
    said = f"In tests, {100 * fit.provenance.outlook[0].interval:g}% intervals held {', and '.join(parts)}."
    if failed := [each for each in fit.provenance.outlook if each.is_miscalibrated]:
        said += " So they are not calibrated for years without data, or for an outlook."
    for name, side in {each.indicator: each.side for each in failed if each.side}.items():
        said += f" Most of the {kinds[name]} that they missed lay {side} them."
    return said
