"""Sections 3.3 and 3.5-3.7 run forwards: the rates from the world down, and the events that they imply."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import log

import numpy as np
import pandas as pd
import scipy

from upest.pipeline.bearak2020.forward.hyperparameters import (
    RHO,
    Hyperparameters,
    draw_area_errors,
    draw_hyperparameters,
)
from upest.pipeline.bearak2020.outcomes import births_and_abortions
from upest.pipeline.core.distributions import truncated
from upest.pipeline.core.groups import GROUPS, UNINTENDED, group_sizes
from upest.pipeline.core.periods import Periods
from upest.pipeline.core.settings import Settings

TERMS = (*GROUPS, "lambda_m", "lambda_u")

# The log rate of each group and the two transformed propensities, each by (area, period).
type Level = dict[str, np.ndarray]


@dataclass(frozen=True)
class Rates:
    """One draw of the model's parameters. Areas are in the order of their first row in `countries`."""

    omega: np.ndarray  # country, period, group
    alpha: np.ndarray  # country, period, marital
    levels: dict[str, Level]  # world, cluster, region and country
    hyperparameters: Hyperparameters


def draw_truth(
    rng: np.random.Generator,
    countries: pd.DataFrame,
    periods: Periods,
    settings: Settings,
    hyperparameters: Hyperparameters | None = None,
    effects: Mapping[str, np.ndarray] | None = None,
) -> Rates:
    """Draw every rate. Without `hyperparameters`, those come from the priors in `settings` too.

    `effects` maps a term to coefficient x standardised covariate, by (country, period).
    """
    priors = settings["priors"]
    h = dict(hyperparameters or draw_hyperparameters(rng, settings))
    h = draw_area_errors(rng, countries, settings, h["iota_official"] if hyperparameters else None) | h

    region_of, _ = pd.factorize(countries["region"])
    cluster_of, cluster_names = pd.factorize(countries["cluster"])
    cluster_of_region = cluster_of[np.unique(region_of, return_index=True)[1]]

    world = draw_world_trend(rng, h, periods, priors)
    means = pick(world, np.zeros(len(cluster_names), int))
    trad = truncated(rng, means["m_trad"][:, 0], h["sigma_omega_region_u_unmod"], low=log(priors["trad_min"]))
    cluster = draw_level(rng, means, h, periods, priors)
    # Below the clusters, traditional users keep their cluster's ratio to modern failures.
    ratio = (trad - cluster["m_modfail"][:, periods.reference])[:, None]
    cluster["m_trad"] = cluster["m_modfail"] + ratio
    region = draw_level(rng, pick(cluster, cluster_of_region), h, periods, priors)
    region["m_trad"] = region["m_modfail"] + ratio[cluster_of_region]
    country = draw_level(rng, pick(region, region_of), h, periods, priors, True, effects)
    country["m_trad"] = country["m_modfail"] + ratio[cluster_of]

    propensities = scipy.special.expit(np.stack([country["lambda_m"], country["lambda_u"]], axis=-1))
    return Rates(
        omega=np.exp(np.stack([country[group] for group in GROUPS], axis=-1)),
        alpha=propensities / (1 + settings["assumptions"]["losses_per_abortion"]),
        levels={"world": world, "cluster": cluster, "region": region, "country": country},
        hyperparameters=h,
    )


def pick(level: Level, positions: np.ndarray) -> Level:
    return {term: values[positions] for term, values in level.items()}


def outwards(periods: Periods) -> list[tuple[int, int]]:
    """Each period p but the reference, with its neighbour p* on the side of the reference."""
    later = [(p, p - 1) for p in range(periods.reference + 1, len(periods))]
    return later + [(p, p + 1) for p in reversed(range(periods.reference))]


def draw_world_trend(
    rng: np.random.Generator, h: Hyperparameters, periods: Periods, priors: Settings
) -> Level:
    """Only intended pregnancy among married women has a trend at this level."""
    start = {term: log(h[f"world_{term}"]) if term in GROUPS else h[f"world_{term}"] for term in TERMS}
    world = {term: np.full((1, len(periods)), value) for term, value in start.items()}
    for p, neighbour in outwards(periods):
        mean = world["m_nn"][:, neighbour]
        world["m_nn"][:, p] = truncated(
            rng, mean, h["sigma_delta_m_nn"], start["u_nn"], log(priors["rate_max"])
        )
    return world


def draw_level(
    rng: np.random.Generator,
    parent: Level,
    h: Hyperparameters,
    periods: Periods,
    priors: Settings,
    countries: bool = False,
    effects: Mapping[str, np.ndarray] | None = None,
) -> Level:
    """Draw areas around `parent`, which has a row for each of them. m_trad is left to the caller."""
    floor, ceiling, failure_ceiling = (log(priors[k]) for k in ("rate_min", "rate_max", "failure_rate_max"))
    level = "" if countries else "_region"
    sd = {
        "m_nn": h[f"sigma_omega{level}_m_nn"],
        "m_unmet": h[f"sigma_omega{level}_m_unmet"],
        "u_nn": h[f"sigma_omega{level}_u_nn"],
        "u_unmod": h["sigma_omega_u_nn" if countries else "sigma_omega_region_u_unmod"],
        "u_mod": h["sigma_omega_u_mod" if countries else "sigma_omega_region_u_unmod"],
    }
    effect = {term: (effects or {}).get(term, np.zeros_like(parent[term])) for term in TERMS}

    def draw(mean: np.ndarray, scale: float, low: np.ndarray | float, high: np.ndarray | float) -> np.ndarray:
        return truncated(rng, mean, scale, low, high, t3=countries)

    # The reference period (3.5.1, 3.6)
    p0 = periods.reference
    above = {term: parent[term][:, p0] for term in TERMS}
    mean = {term: above[term] + effect[term][:, p0] for term in TERMS}
    m_nn = draw(mean["m_nn"], sd["m_nn"], floor, ceiling)
    u_nn = draw(mean["u_nn"], sd["u_nn"], floor, m_nn)
    m_unmet = draw(mean["m_unmet"], sd["m_unmet"], u_nn, ceiling)
    u_unmod = draw(mean["u_unmod"], sd["u_unmod"], u_nn, ceiling)
    gamma = draw(mean["u_mod"] - above["u_unmod"], sd["u_mod"], u_nn - u_unmod, 0.0)
    highest = np.max([m_nn, m_unmet, u_unmod], axis=0)
    m_modfail = draw(mean["m_modfail"], sd["m_unmet"], highest, failure_ceiling)
    lambda_m = rng.normal(mean["lambda_m"], h[f"sigma_lambda{level}_m"])
    unmarried_gap = rng.normal(mean["lambda_u"] - above["lambda_m"], h[f"sigma_lambda{level}_u"])

    walks = {
        "m_nn": m_nn,
        "m_unmet": m_unmet,
        "u_unmod": u_unmod,
        "m_modfail": m_modfail,
        "lambda_m": lambda_m,
    }
    own = {term: np.repeat(start[:, None], len(periods), axis=1) for term, start in walks.items()}

    # Other periods (3.5.2, 3.6). An own step is what a change adds to the parent's, forwards in time.
    rho = {term: h.get(name, 0.0) for term, name in RHO.items()}
    own_steps: dict[int, Level] = {}  # by the earlier of its two periods
    for p, neighbour in outwards(periods):
        direction = p - neighbour
        nearer = own_steps.get(min(p, neighbour) - direction)
        persisted = {term: direction * rho[term] * nearer[term] if nearer else 0.0 for term in rho}
        widen = {term: 1.0 if nearer else (1 - rho[term] ** 2) ** -0.5 for term in rho}
        drift = {term: parent[term][:, p] - parent[term][:, neighbour] for term in walks}
        last = {term: own[term][:, neighbour] for term in walks}
        mean = {term: last[term] + effect[term][:, p] - effect[term][:, neighbour] for term in walks}
        expected = mean["m_nn"] + drift["m_nn"] + persisted["m_nn"]
        m_nn = draw(expected, widen["m_nn"] * h["sigma_delta_m_nn"], u_nn, ceiling)
        expected = mean["m_unmet"] + (m_nn - last["m_nn"] - drift["m_nn"]) + drift["m_unmet"]
        m_unmet = truncated(rng, expected, h["sigma_delta_m_nn"], u_nn, ceiling)  # normal at every level
        u_unmod = draw(mean["u_unmod"] + drift["u_unmod"], h["sigma_delta_u_unmod"], u_nn, ceiling)
        highest = np.max([m_nn, m_unmet, u_unmod], axis=0)
        expected = mean["m_modfail"] + m_unmet - last["m_unmet"]
        m_modfail = draw(expected, h["sigma_delta_m_modfail"], highest, failure_ceiling)
        expected = mean["lambda_m"] + drift["lambda_m"] + persisted["lambda_m"]
        lambda_m = rng.normal(expected, widen["lambda_m"] * h[f"sigma_lambda_step{level}"])
        for term, value in zip(walks, (m_nn, m_unmet, u_unmod, m_modfail, lambda_m), strict=True):
            own[term][:, p] = value
        own_steps[min(p, neighbour)] = {
            term: direction * (own[term][:, p] - mean[term] - drift[term]) for term in rho
        }

    own["u_nn"] = np.repeat(u_nn[:, None], len(periods), axis=1)
    own["u_mod"] = own["u_unmod"] + gamma[:, None]
    own["lambda_u"] = own["lambda_m"] + unmarried_gap[:, None]
    return own


@dataclass(frozen=True)
class Truth:
    iso3: list[str]
    periods: Periods
    rates: Rates
    women: np.ndarray  # country, year
    pregnancies: np.ndarray  # country, year, group
    abortions: np.ndarray
    births: np.ndarray

    @property
    def hyperparameters(self) -> Hyperparameters:
        return self.rates.hyperparameters

    @property
    def table(self) -> pd.DataFrame:
        """True indicators of each country and the world: area, period, indicator, value."""
        firsts = [first - self.periods.start for first, _ in self.periods.spans]

        def total(annual: np.ndarray) -> np.ndarray:
            by_period = np.add.reduceat(annual, firsts, axis=1)
            return np.vstack([by_period, by_period.sum(axis=0)])

        thousands = total(self.women) / 1000
        pregnancies, unintended = (total(self.pregnancies @ w) for w in (np.ones(7), UNINTENDED))
        births, unintended_births = (total(self.births @ w) for w in (np.ones(7), UNINTENDED))
        abortions = total(self.abortions.sum(axis=-1))
        indicators = {
            "abortion_rate": abortions / thousands,
            "unintended_pregnancy_rate": unintended / thousands,
            "pct_unintended_aborted": 100 * abortions / unintended,
            "pregnancy_rate": pregnancies / thousands,
            "birth_rate": births / thousands,
            "pct_pregnancies_unintended": 100 * unintended / pregnancies,
            "pct_births_unintended": 100 * unintended_births / births,
        }
        index = pd.MultiIndex.from_product(
            [[*self.iso3, "world"], self.periods.labels, list(indicators)],
            names=["area", "period", "indicator"],
        )
        return pd.DataFrame({"value": np.stack(list(indicators.values()), -1).ravel()}, index).reset_index()


def true_events(
    rates: Rates, population: pd.DataFrame, iso3: list[str], periods: Periods, settings: Settings
) -> Truth:
    """`population` runs through each country's years in turn, in the order of `iso3`."""
    period_of = [periods.position(year) for year in periods.years]
    pregnancies = group_sizes(population, iso3, periods).to_numpy() * rates.omega[:, period_of]
    alpha = np.moveaxis(rates.alpha[:, period_of], -1, 0)
    outcomes = births_and_abortions(np, np.moveaxis(pregnancies, -1, 0), alpha, settings["assumptions"])
    births, abortions = (np.stack(list(x), axis=-1) for x in outcomes)
    women = (population["married_women"] + population["unmarried_women"]).to_numpy().reshape(len(iso3), -1)
    return Truth(iso3, periods, rates, women, pregnancies, abortions, births)
