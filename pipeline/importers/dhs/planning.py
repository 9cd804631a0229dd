"""One survey's published percentages as a share of births unintended."""

from typing import NamedTuple

from upest.pipeline.importers.dhs.figures import Figure
from upest.pipeline.importers.dhs.indicators import COUNTS, LABELS
from upest.pipeline.inputs.planning import MOST_MISSING, ROUNDING
from upest.pipeline.support.spelling import grouped


class Planning(NamedTuple):
    recall_years: int | None
    is_preferred: bool
    share: float
    missing: float | None  # percent of births with no answer, if the figures tell
    births: int | None  # with an answer
    is_weighted: bool  # of that count


class Inconsistent(Exception):
    """The figures cannot all be right. The arguments are the fault and its row."""


def by_period(figures: list[Figure]) -> list[Planning]:
    """A share for each period that has both kinds of unintended birth, the preferred or longest first."""
    found = []
    for recall_years, own in grouped((figure.recall_years, figure) for figure in figures).items():
        values = _values(own)
        if "LAT" in values and "NOM" in values:
            unintended, answered = values["LAT"] + values["NOM"], _answered(values, own[0].row)
            births = round((values.get("UNW") or values.get("NUM", 0)) * min(answered, 100) / 100)
            missing = values.get("MIS", max(100 - answered, 0) if "THN" in values else None)
            is_preferred = any(figure.is_preferred for figure in own)
            share = min(unintended / answered, 1)
            is_weighted = births > 0 and not values.get("UNW")
            found.append(Planning(recall_years, is_preferred, share, missing, births or None, is_weighted))
    return sorted(found, key=lambda each: (each.is_preferred, each.recall_years or 0), reverse=True)


def _values(figures: list[Figure]) -> dict[str, float]:
    values: dict[str, Figure] = {}
    for figure in figures:
        first = figure if figure.is_denominator else values.setdefault(figure.indicator, figure)
        if first.value != figure.value:
            raise Inconsistent(
                f"has both {first.value:g} and {figure.value:g} as {LABELS[figure.indicator]!r}, and nothing "
                "tells their periods or groups apart",
                figure.row,
            )
    beside = {figure.indicator: figure for figure in figures if figure.is_denominator}
    return {name: figure.value for name, figure in (beside | values).items()}


def _answered(values: dict[str, float], row: int) -> float:
    """The percent of births with an answer, once the percentages are seen to add up."""
    percents = {name: value for name, value in values.items() if name not in COUNTS}
    total, missing = sum(percents.values()), values.get("MIS", 0)
    least = 0 if "THN" not in values else 100 - (ROUNDING if "MIS" in values else MOST_MISSING)
    answered = total - missing if "THN" in values else 100 - missing
    if not least <= round(total, 6) <= 100 + ROUNDING:
        terms = " + ".join(f"{value:g}" for value in percents.values())
        raise Inconsistent(f"has percentages that add up to {total:g} ({terms}), not 100", row)
    if 0 < total <= ROUNDING:
        raise Inconsistent(
            f"has figures that add up to {total:g}, so they look like shares and not percentages", row
        )
    if answered <= 0:
        raise Inconsistent("has no birth with an answer", row)
    return answered
