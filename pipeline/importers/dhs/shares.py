"""The shares that the protocol (Bearak et al. 2019) takes from a survey, and their rows of intention.csv."""

from dataclasses import dataclass
from math import nan

import pandas as pd

from upest.pipeline.importers.dhs.design import weighted_share
from upest.pipeline.importers.dhs.survey import Survey

RECALL_YEARS = (1, 3, 5)

# Those that the 2020 paper fits. married_among_unintended follows from them, so it would count twice.
PAPER_MEASURES = ("unintended", "unintended_among_married", "unintended_among_unmarried")
DECIMALS = 6


@dataclass(frozen=True)
class Share:
    """A point when `lower` equals `upper`. A range has the larger standard error of its two ends."""

    measure: str
    lower: float
    upper: float
    se: float
    births: int
    years: tuple[int, int]  # in which the births fell
    recall_years: int = 1
    unanswered: int = 0  # births left out


def recent_births(survey: Survey, years: int) -> pd.DataFrame:
    return survey.births[survey.births["age"] < 12 * years]


def span(births: pd.DataFrame) -> tuple[int, int]:
    return int(births["year"].min()), int(births["year"].max())


def recall_shares(survey: Survey) -> list[Share]:
    """The share of births unintended over one year, then over three and five if the survey asked."""
    shares = []
    for years in RECALL_YEARS:
        recent = recent_births(survey, years)
        if years > 1 and not recent["answered"][recent["age"] >= 12 * (years - 1)].mean() >= 0.5:
            continue  # the question did not reach this far back; many surveys stop at three years
        births = recent.query("answered")
        unanswered = len(recent) - len(births)
        share, se = weighted_share(survey.design, births, births["unintended"])
        shares.append(Share("unintended", share, share, se, len(births), span(births), years, unanswered))
    return shares


def marital_shares(survey: Survey) -> list[Share]:
    """Ranges from counting all births of unknown marital status as marital, and then none of them."""
    if "marital" not in survey.births:
        return []
    births = recent_births(survey, 1).query("answered")
    unintended = births["unintended"]
    extremes = births["marital"] == "married", births["marital"] != "unmarried"
    # For each end of a range: the births that the share is of, and those that it counts.
    ends = {
        "unintended_among_married": [(married, unintended) for married in extremes],
        "unintended_among_unmarried": [(~married, unintended) for married in extremes],
        "married_among_unintended": [(unintended, married) for married in extremes],
    }
    shares = []
    for measure, pairs in ends.items():
        if measure != "unintended_among_married" and survey.sample != "all":
            continue  # most unmarried mothers were not interviewed
        if all(among.any() for among, _ in pairs):
            found = [weighted_share(survey.design, births[among], counted[among]) for among, counted in pairs]
            values, errors = zip(*found, strict=True)
            size = min(int(among.sum()) for among, _ in pairs)
            shares.append(Share(measure, min(values), max(values), max(errors), size, span(births)))
    return shares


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
