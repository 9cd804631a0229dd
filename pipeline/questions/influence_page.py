"""The site's page of the observations that move the world and each region most."""

from upest.pipeline.core.fit import Fit
from upest.pipeline.questions.context import RATES
from upest.pipeline.questions.influence import most_influential
from upest.pipeline.report.pages import ExtraPage
from upest.pipeline.summarise import INDICATORS
from upest.pipeline.summarise.areas import select_areas


def influence_pages(fit: Fit) -> list[ExtraPage]:
    """For the shipped fit, the only one that has every country's."""
    if not fit.provenance.edition:
        return []
    areas = [area for kind in ("world", "region") for area in select_areas(fit.tables.countries, kind)]
    moves = {area.name: most_influential(None, fit, area) for area in areas}
    context = {"moves": moves, "labels": {name: INDICATORS[name].label for name in RATES}}
    page = ExtraPage("Influence", "influence.html", "influence.html", context)
    return [page] if any(map(len, moves.values())) else []
