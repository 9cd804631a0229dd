"""A survey's shares as rows of intention.csv."""

from math import nan

import pandas as pd

from upest.pipeline.importers.dhs.shares import Share, marital_shares, recall_shares
from upest.pipeline.importers.dhs.survey import Survey

# Those that the 2020 paper fits. married_among_unintended follows from them, so it would count twice.
PAPER_MEASURES = ("unintended", "unintended_among_married", "unintended_among_unmarried")
DECIMALS = 6


def intention_rows(
    survey: Survey, iso3: str, measures: tuple[str, ...] = PAPER_MEASURES, national: bool = True
) -> pd.DataFrame:
    """The rows for a study, all from births in the year before interview."""
    shares = [recall_shares(survey)[0], *marital_shares(survey)]
    return as_rows(survey, [share for share in shares if share.measure in measures], iso3, national)


def recall_rows(survey: Survey, iso3: str, national: bool = True) -> pd.DataFrame:
    """The one-, three- and five-year shares. They overlap, so a study should hold only one of them."""
    return as_rows(survey, recall_shares(survey), iso3, national)


def year_span(years: tuple[int, int]) -> str:
    return "-".join(map(str, dict.fromkeys(years)))


def as_rows(survey: Survey, shares: list[Share], iso3: str, national: bool) -> pd.DataFrame:
    fieldwork = year_span(survey.fieldwork)
    name = "DHS model survey (simulated data)" if survey.is_model_survey else "DHS microdata"
    rows = []
    for share in shares:
        lower, upper = round(share.lower, DECIMALS), round(share.upper, DECIMALS)
        suffix = ("" if national else "-subnational") + (f"-{share.recall_years}y" * (share.recall_years > 1))
        rows.append(
            {
                "id": f"dhs-{iso3}-{fieldwork}-{share.measure}{suffix}",
                "iso3": iso3,
                "year_start": share.years[0],
                "year_end": share.years[1],
                "measure": share.measure,
                "value": lower if lower == upper else nan,
                "lower": nan if lower == upper else lower,
                "upper": nan if lower == upper else upper,
                "se": round(share.se, DECIMALS),
                "sample_size": share.births,
                "sample": survey.sample,
                "national": national,
                "recall_years": share.recall_years,
                "source": f"{name}, interviews in {fieldwork}",
            }
        )
    return pd.DataFrame(rows)
