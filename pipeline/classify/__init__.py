"""Decide how each row informs the model: the protocol's two decision trees, as amended in 2020."""

import pandas as pd

from upest.pipeline.classify.abortions import classify_abortions
from upest.pipeline.classify.intention import classify_intention
from upest.pipeline.classify.rules import TREATMENTS
from upest.pipeline.core.periods import study_periods
from upest.pipeline.core.settings import Settings
from upest.pipeline.core.tables import Classified, Inputs
from upest.pipeline.support.errors import UpestError


def classify(inputs: Inputs, settings: Settings) -> Classified:
    """Give every row its treatment, rule and reason. The order of the rows plays no part."""
    periods = study_periods(settings, inputs.population["year"])
    return Classified(
        countries=inputs.countries,
        population=inputs.population,
        intention=classify_intention(inputs.intention, periods, settings),
        abortions=classify_abortions(inputs, periods, settings),
        covariates=inputs.covariates,
    )


def tally(observations: pd.DataFrame) -> dict[str, dict[str, int]]:
    """Count one classified table by treatment, then by rule, commonest first."""
    counts = observations.groupby(["treatment", "rule"]).size().sort_values(ascending=False, kind="stable")
    return {treatment: counts[treatment].to_dict() for treatment in TREATMENTS if treatment in counts}


def availability(tables: Classified, by: str = "region", years: range | None = None) -> pd.DataFrame:
    """Return a row per area and decade (`1990s`), counting only the observations that the model uses.

    `by` is country, region, cluster, world or a grouping's name. An observation counts in each decade
    that it touches. `pct_women_covered` is the percentage of the area's women who live in a country
    with an observation of either kind. `years` defaults to those of the population table.
    """
    population = tables.population
    if years is not None:
        population = population[population["year"].isin(years)]
    areas, decades = _areas(tables.countries, by), population["year"] // 10 * 10
    annual = population["married_women"] + population["unmarried_women"]
    parts = []
    for decade, women in annual.groupby(decades):
        women = women.groupby(population["iso3"]).sum().reindex(areas.index, fill_value=0)
        intention, abortions = (
            _used(rows, decade, areas.index) for rows in (tables.intention, tables.abortions)
        )
        by_country = {
            "countries": 1,
            "with_intention": intention > 0,
            "with_abortions": abortions > 0,
            "with_both": intention * abortions > 0,
            "observations": intention + abortions,
            "covered": women * (intention + abortions > 0),
        }
        parts.append(pd.DataFrame(by_country).assign(area=areas, decade=f"{decade:.0f}s", women=women))
    table = pd.concat(parts).groupby(["area", "decade"], as_index=False).sum()
    table["pct_women_covered"] = 100 * (table.pop("covered") / table.pop("women")).fillna(0)
    return table


def _areas(countries: pd.DataFrame, by: str) -> pd.Series:
    """Return the area of each country that is in one."""
    areas = countries.assign(country=countries["iso3"], world="world").set_index("iso3")
    columns = ["country", "region", "cluster", *areas.filter(regex="^group_"), "world"]
    kinds = {column.removeprefix("group_"): column for column in columns}
    if by not in kinds and by not in columns:
        raise UpestError(f"{by!r} is not a kind of area in this study; choose from {', '.join(kinds)}")
    return areas[kinds.get(by, by)].loc[lambda area: area != ""]


def _used(observations: pd.DataFrame, decade: int, codes: pd.Index) -> pd.Series:
    """Count each country's used observations that touch the decade."""
    touches = (observations["year_start"] < decade + 10) & (observations["year_end"] >= decade)
    used = observations["iso3"][touches & (observations["treatment"] != "excluded")]
    return used.value_counts().reindex(codes, fill_value=0)
