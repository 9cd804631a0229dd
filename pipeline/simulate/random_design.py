"""Made-up countries: their women and family planning, and a random mix of the commoner kinds of data."""

from typing import Literal

import numpy as np
import pandas as pd

from upest.pipeline.bearak2020.forward.observer import Observer
from upest.pipeline.bearak2020.observations import counts, intention, married_shares
from upest.pipeline.core.periods import Periods
from upest.pipeline.core.settings import Settings

# Shares at the start and the end of the fertility transition. A country moves part of the way.
TRANSITION = {
    "married": (0.74, 0.52),
    "married_modern": (0.08, 0.70),
    "married_traditional": (0.12, 0.05),
    "married_unmet": (0.30, 0.07),
    "unmarried_modern": (0.04, 0.38),
    "unmarried_traditional": (0.03, 0.01),
    "unmarried_unmet": (0.10, 0.04),
    "under_45": (0.92, 0.85),
}

# True: such as real sources give, which always hold. "censored": as the likelihood of a bound has them.
type Bounds = bool | Literal["censored"]


def draw_population(
    rng: np.random.Generator, countries: pd.DataFrame, periods: Periods, settings: Settings
) -> pd.DataFrame:
    """Every column of population.csv but births."""
    n, elapsed = len(countries), np.linspace(0, 1, len(periods.years))
    rich = countries["cluster"].isin(settings["high_income_clusters"]).to_numpy()
    start = np.where(rich, rng.uniform(0.7, 0.85, n), rng.uniform(0.05, 0.5, n))[:, None]
    progress = start + (1 - start) * rng.uniform(0.3, 0.6, (n, 1)) * elapsed
    shares = {
        name: ((early + (late - early) * progress) * rng.uniform(0.92, 1.08, (n, 1))).round(4).ravel()
        for name, (early, late) in TRANSITION.items()
    }
    growth = 0.025 * (1 - start) * np.arange(len(elapsed))
    women = np.exp(rng.uniform(np.log(5e5), np.log(8e6), (n, 1)) + growth).round().ravel()
    married, under_45 = (women * shares.pop("married")).round(), (women * shares.pop("under_45")).round()
    return pd.DataFrame(
        {
            "iso3": np.repeat(countries["iso3"].to_numpy(), len(elapsed)),
            "year": np.tile(periods.years, n),
            "married_women": married,
            "unmarried_women": women - married,
            **shares,
            "modern_failure_rate": settings["assumptions"]["modern_failure_rate"],
            "women_15_44": under_45,
        }
    )


def random_countries(countries: int, regions: int, clusters: int) -> tuple[pd.DataFrame, Settings]:
    """The first cluster is high-income and the last has a survey bias. Returns those settings too."""
    region_of = [c * regions // countries for c in range(countries)]
    cluster_of = [r * clusters // regions for r in region_of]
    table = pd.DataFrame(
        {
            "iso3": [f"X{c + 1:04}" for c in range(countries)],
            "name": [f"Simulated country {c + 1}" for c in range(countries)],
            "region": [f"Region {r + 1}" for r in region_of],
            "cluster": [f"Cluster {q + 1}" for q in cluster_of],
            "vital_registration": [q == 0 for q in cluster_of],
        }
    )
    return table, {"high_income_clusters": ["Cluster 1"], "survey_bias_clusters": [f"Cluster {clusters}"]}


def observe_at_random(o: Observer, bounds: Bounds) -> None:
    """Add about 12 rows on average, as the real study has. Which rows never depends on the truth."""
    rng, periods = o.rng, o.truth.periods
    years = len(periods.years)

    def some_years(chance: float, most: int) -> list[int]:
        if rng.uniform() > chance:
            return []
        return sorted(
            rng.choice(periods.years, rng.integers(1, min(most, years) + 1), replace=False).tolist()
        )

    for year in some_years(0.65, 5):
        recall = int(rng.choice([1, 3, 5], p=[0.7, 0.1, 0.2]))
        recalled = (max(year - recall + 1, periods.start), year)
        intention.point(o, recalled, recall_years=recall, national=bool(rng.uniform() < 0.85))
    for year in some_years(0.3, 2):
        measures = ["unintended_among_married", "unintended_among_unmarried", "married_among_unintended"]
        intention.point(o, year, 0.02, measure=str(rng.choice(measures)))
    for year in some_years(0.4, 24):
        # Said outright, or chance in a survey would turn a complete count into a minimum.
        counts.complete_count(o, year, below_survey="no")
    for year in some_years(0.2, 2):
        married_shares.share(o, year)
    for year in some_years(0.25, 2):
        counts.indirect_study(o, year)
    for year in some_years(0.1, 1):
        counts.subnational_study(o, year)
    if o.country.cluster in o.settings["survey_bias_clusters"]:
        for year in some_years(0.6, 3):
            counts.biased_survey(o, year)
    if bounds == "censored":
        for year in some_years(0.6, 6):
            counts.censored(o, year)
        for year in some_years(0.5, 3):
            intention.censored(o, year)
    if bounds is not True:
        return
    completeness = rng.uniform(0.2, 0.85)
    for year in some_years(0.25, 20):
        counts.undercount(o, year, completeness, admitted_incomplete=True)
    for year in some_years(0.3, 3):
        intention.interval(o, year, "married_among_unintended")
    for year in some_years(0.1, 1):
        intention.pregnancy_survey(o, year)
    for year in some_years(0.05, 5):
        counts.count_with_miscarriages(o, year)
    for year in some_years(0.05, 1):
        counts.city_study(o, year, rng.uniform(1.2, 2))
