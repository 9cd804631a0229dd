"""The priors run forwards, to draw a known truth.

This is written from the paper and shares no prior with the fitted model, so that each checks the other.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import log

import numpy as np
import pandas as pd
import scipy  # which loads a submodule only when it is used

from upest.pipeline.bearak2020.outcomes import births_and_abortions
from upest.pipeline.bearak2020.parameters import PERSISTING
from upest.pipeline.core.distributions import truncated
from upest.pipeline.core.groups import GROUPS, UNINTENDED, group_sizes
from upest.pipeline.core.periods import Periods
from upest.pipeline.core.settings import PERSISTENT, Settings

type Hyperparameters = dict[str, float]

# Round values inside every prior bound. Rates are pregnancies per woman a year. Where the model
# sets two standard deviations equal, the entry is named after the first group.
PLAUSIBLE: Hyperparameters = {
    "world_m_nn": 0.26, "world_m_unmet": 0.27, "world_m_modfail": 1.0, "world_m_trad": 0.2,
    "world_u_nn": 0.015, "world_u_unmod": 0.22, "world_u_mod": 0.05,
    "world_lambda_m": 0.1, "world_lambda_u": 0.5,
    "sigma_omega_region_m_nn": 0.2, "sigma_omega_region_m_unmet": 0.3,
    "sigma_omega_region_u_nn": 0.3, "sigma_omega_region_u_unmod": 0.25,
    "sigma_omega_m_nn": 0.12, "sigma_omega_m_unmet": 0.25, "sigma_omega_u_nn": 0.2, "sigma_omega_u_mod": 0.15,
    "sigma_delta_m_nn": 0.03, "sigma_delta_m_modfail": 0.02, "sigma_delta_u_unmod": 0.04,
    "sigma_lambda_region_m": 0.65, "sigma_lambda_region_u": 0.25, "sigma_lambda_step_region": 0.09,
    "sigma_lambda_m": 0.6, "sigma_lambda_u": 0.2, "sigma_lambda_step": 0.08,
    "error_overall": 0.025, "error_subgroup": 0.035, "error_non_representative": 0.08,
    "iota_official": 0.04, "iota_survey": 0.08, "iota_survey_bias": 0.13, "iota_married_share": 0.02,
    "pi": 1.0, "eta_indirect": 0.12, "eta_direct": 0.06,
}  # fmt: skip

# The simulator's name for each standard deviation, and the posterior's. First those between countries.
SPREADS = {
    **{f"sigma_omega_{group}": f"sigma_{group}" for group in ("m_nn", "m_unmet", "u_nn", "u_mod")},
    **{f"sigma_delta_{group}": f"sigma_step_{group}" for group in ("m_nn", "u_unmod", "m_modfail")},
    "sigma_lambda_m": "sigma_lambda_m",
    "sigma_lambda_u": "sigma_lambda_u",
    "sigma_lambda_step": "sigma_step_lambda",
}
REGIONAL_SPREADS = {
    **{f"sigma_omega_region_{x}": f"sigma_{x}_region" for x in ("m_nn", "m_unmet", "u_nn", "u_unmod")},
    "sigma_lambda_region_m": "sigma_lambda_m_region",
    "sigma_lambda_region_u": "sigma_lambda_u_region",
    "sigma_lambda_step_region": "sigma_step_lambda_region",
}
# By the rate whose changes persist. Hyperparameters without them give the paper's random walk.
RHO = {rate: f"rho_{rate}" for rate in PERSISTING}
ERRORS = {"error_overall": "error_nonsampling", "iota_official": "iota_official"}  # each one's first cell

TERMS = (*GROUPS, "lambda_m", "lambda_u")

# The log rate of each group and the two transformed propensities, each by (area, period).
type Level = dict[str, np.ndarray]


def prior_normal(rng: np.random.Generator, priors: Settings, floor: float, ceiling: float) -> float:
    """Draw from the prior of nearly every standard deviation: a normal that starts at its own mean."""
    return float(truncated(rng, floor, priors["sd_scale"], floor, ceiling))


def draw_hyperparameters(rng: np.random.Generator, settings: Settings) -> Hyperparameters:
    priors, rho = settings["priors"], settings["persistence"]
    h = draw_world(rng, priors) | draw_variances(rng, priors) | draw_errors(rng, priors)
    if settings["trends"] == PERSISTENT:
        h |= {name: rng.uniform(rho["rho_min"], rho["rho_max"]) for name in RHO.values()}
    return h


def draw_world(rng: np.random.Generator, priors: Settings) -> Hyperparameters:
    """Draw the world's rates and propensities (section 3.7.1)."""
    floor, ceiling, trad_floor = (log(priors[name]) for name in ("rate_min", "rate_max", "trad_min"))
    while True:  # m.trad lies between its floor and m.unmet, so a lower m.unmet has no prior mass
        m_nn = rng.uniform(floor, ceiling)
        u_nn = rng.uniform(floor, m_nn)
        m_unmet = rng.uniform(u_nn, ceiling)
        if m_unmet > trad_floor:
            break
    u_unmod = rng.uniform(u_nn, ceiling)
    rates = {
        "m_nn": m_nn,
        "m_unmet": m_unmet,
        "m_modfail": rng.uniform(max(m_nn, m_unmet, u_unmod), log(priors["failure_rate_max"])),
        "m_trad": float(truncated(rng, log(priors["trad_mean"]), priors["trad_sd"], trad_floor, m_unmet)),
        "u_nn": u_nn,
        "u_unmod": u_unmod,
        "u_mod": rng.uniform(u_nn, u_unmod),
    }
    married = float(
        scipy.special.logit(rng.uniform(priors["propensity_margin"], 1 - priors["propensity_margin"]))
    )
    return {f"world_{group}": float(np.exp(rate)) for group, rate in rates.items()} | {
        "world_lambda_m": married,
        "world_lambda_u": rng.normal(married, priors["lambda_u_world_sd"]),
    }


def draw_variances(rng: np.random.Generator, priors: Settings) -> Hyperparameters:
    """Draw the standard deviations of the rates (section 3.7.2)."""
    h: Hyperparameters = {}
    floor = priors["sigma_omega_min"]
    for group in ("m_nn", "m_unmet", "u_nn", "u_unmod"):
        mean, ceiling = priors["sigma_omega_region_mean"], priors["sigma_omega_max"]
        h[f"sigma_omega_region_{group}"] = float(truncated(rng, mean, priors["sd_scale"], floor, ceiling))
    for group, regional in {"m_nn": "m_nn", "m_unmet": "m_unmet", "u_nn": "u_nn", "u_mod": "u_unmod"}.items():
        h[f"sigma_omega_{group}"] = prior_normal(rng, priors, floor, h[f"sigma_omega_region_{regional}"])

    floor = priors["sigma_delta_min"]
    h["sigma_delta_m_nn"] = prior_normal(rng, priors, floor, priors["sigma_delta_max"])
    h["sigma_delta_u_unmod"] = prior_normal(rng, priors, floor, priors["sigma_delta_max"])
    h["sigma_delta_m_modfail"] = prior_normal(rng, priors, floor, h["sigma_delta_m_nn"])

    def below(ceiling: float) -> float:
        return prior_normal(rng, priors, priors["sigma_lambda_min"], ceiling)

    h["sigma_lambda_region_m"] = below(priors["sigma_lambda_max"])
    h["sigma_lambda_region_u"] = below(h["sigma_lambda_region_m"])
    h["sigma_lambda_step_region"] = below(h["sigma_lambda_region_m"])
    h["sigma_lambda_m"] = below(h["sigma_lambda_region_m"])
    h["sigma_lambda_u"] = below(max(h["sigma_lambda_region_u"], h["sigma_lambda_m"]))
    h["sigma_lambda_step"] = below(h["sigma_lambda_step_region"])
    return h


def draw_errors(rng: np.random.Generator, priors: Settings) -> Hyperparameters:
    """Draw the data's errors (section 3.8). Each `error_` is the square root of a variance multiplier."""
    alike = ("error_overall", "error_subgroup", "error_non_representative", "iota_married_share", "pi")
    h = {name: prior_normal(rng, priors, priors["error_min"], priors["error_max"]) for name in alike}
    h["iota_official"] = prior_normal(rng, priors, priors["iota_official_min"], priors["iota_max"])
    h["iota_survey"] = prior_normal(rng, priors, priors["iota_survey_min"], priors["iota_max"])
    h["iota_survey_bias"] = prior_normal(rng, priors, priors["survey_bias_sd_min"], priors["iota_max"])
    h["eta_indirect"] = rng.uniform(priors["eta_indirect_min"], priors["eta_indirect_max"])
    h["eta_direct"] = rng.uniform(priors["eta_direct_min"], h["eta_indirect"])
    return h


def draw_area_errors(
    rng: np.random.Generator, countries: pd.DataFrame, settings: Settings, iota_official: float | None
) -> Hyperparameters:
    """Draw each cluster's recall bias, and each high-income region's official error unless it is given."""
    priors = settings["priors"]
    h: Hyperparameters = {}
    for cluster in countries["cluster"].unique():
        five = float(truncated(rng, priors["recall_5_mean"], priors["recall_5_sd"], 0))
        three = float(truncated(rng, priors["recall_3_mean"], priors["recall_3_sd"], 0, five))
        h[f"recall_3[{cluster}]"], h[f"recall_5[{cluster}]"] = float(np.exp(three)), float(np.exp(five))
    rich: Iterable[str] = countries.loc[countries["cluster"].isin(settings["high_income_clusters"]), "region"]
    for region in dict.fromkeys(rich):
        drawn = prior_normal(rng, priors, priors["iota_official_min"], priors["iota_max"])
        h[f"iota_official[{region}]"] = drawn if iota_official is None else iota_official
    return h


@dataclass(frozen=True)
class TrueRates:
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
) -> TrueRates:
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
    return TrueRates(
        omega=np.exp(np.stack([country[group] for group in GROUPS], axis=-1)),
        alpha=propensities / (1 + settings["assumptions"]["losses_per_abortion"]),
        levels={"world": world, "cluster": cluster, "region": region, "country": country},
        hyperparameters=h,
    )


def pick(level: Level, positions: np.ndarray) -> Level:
    return {term: values[positions] for term, values in level.items()}


def outwards(periods: Periods) -> list[tuple[int, int]]:
    """Pair each period but the reference with its neighbour on the side of the reference."""
    later = [(p, p - 1) for p in range(periods.reference + 1, len(periods))]
    return later + [(p, p + 1) for p in reversed(range(periods.reference))]


def draw_world_trend(
    rng: np.random.Generator, h: Hyperparameters, periods: Periods, priors: Settings
) -> Level:
    """Draw the world's rates by period. Only married women's intended pregnancies have a trend there."""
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
    inherited = {term: parent[term][:, p0] for term in TERMS}
    mean = {term: inherited[term] + effect[term][:, p0] for term in TERMS}
    m_nn = draw(mean["m_nn"], sd["m_nn"], floor, ceiling)
    u_nn = draw(mean["u_nn"], sd["u_nn"], floor, m_nn)
    m_unmet = draw(mean["m_unmet"], sd["m_unmet"], u_nn, ceiling)
    u_unmod = draw(mean["u_unmod"], sd["u_unmod"], u_nn, ceiling)
    gamma = draw(mean["u_mod"] - inherited["u_unmod"], sd["u_mod"], u_nn - u_unmod, 0.0)
    highest = np.max([m_nn, m_unmet, u_unmod], axis=0)
    m_modfail = draw(mean["m_modfail"], sd["m_unmet"], highest, failure_ceiling)
    lambda_m = rng.normal(mean["lambda_m"], h[f"sigma_lambda{level}_m"])
    unmarried_gap = rng.normal(mean["lambda_u"] - inherited["lambda_m"], h[f"sigma_lambda{level}_u"])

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
    rates: TrueRates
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
    rates: TrueRates, population: pd.DataFrame, iso3: list[str], periods: Periods, settings: Settings
) -> Truth:
    """Turn rates into events. `population` holds each country's years in turn, in the order of `iso3`."""
    period_of = [periods.position(year) for year in periods.years]
    pregnancies = group_sizes(population, iso3, periods).to_numpy() * rates.omega[:, period_of]
    alpha = np.moveaxis(rates.alpha[:, period_of], -1, 0)
    outcomes = births_and_abortions(np, np.moveaxis(pregnancies, -1, 0), alpha, settings["assumptions"])
    births, abortions = (np.stack(list(x), axis=-1) for x in outcomes)
    women = (population["married_women"] + population["unmarried_women"]).to_numpy().reshape(len(iso3), -1)
    return Truth(iso3, periods, rates, women, pregnancies, abortions, births)
