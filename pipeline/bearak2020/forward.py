"""The priors run forwards, to draw a known truth.

This is written from the paper and shares no prior with the fitted model, so that each checks the other.
"""

from collections.abc import Mapping
from math import log

import numpy as np
import pandas as pd
import scipy  # which loads a submodule only when it is used

from upest.pipeline.bearak2020.observations import births_and_abortions
from upest.pipeline.bearak2020.parameters import PERSISTING, TRENDS
from upest.pipeline.core.distributions import truncated
from upest.pipeline.core.groups import GROUPS, UNINTENDED, group_sizes
from upest.pipeline.core.periods import Periods, study_periods
from upest.pipeline.core.settings import PERSISTENT, Settings

type Hyperparameters = dict[str, float]

# Round values inside every prior bound. Rates are pregnancies per woman a year. Where the model
# sets two standard deviations equal, the entry is named after the first group.
PLAUSIBLE: Hyperparameters = {
    "world_m_nn": 0.26, "world_m_unmet": 0.27, "world_m_modfail": 1.0, "world_m_trad": 0.2,
    "world_u_nn": 0.015, "world_u_unmod": 0.22, "world_u_mod": 0.05,
    "world_lambda_m": 0.1, "world_lambda_u": 0.5,
    "sigma_m_nn_region": 0.2, "sigma_m_unmet_region": 0.3, "sigma_u_nn_region": 0.3,
    "sigma_u_unmod_region": 0.25,
    "sigma_m_nn": 0.12, "sigma_m_unmet": 0.25, "sigma_u_nn": 0.2, "sigma_u_mod": 0.15,
    "sigma_step_m_nn": 0.03, "sigma_step_u_unmod": 0.04, "sigma_step_m_modfail": 0.02,
    "sigma_lambda_m_region": 0.65, "sigma_lambda_u_region": 0.25, "sigma_step_lambda_region": 0.09,
    "sigma_lambda_m": 0.6, "sigma_lambda_u": 0.2, "sigma_step_lambda": 0.08,
    "error_overall": 0.025, "error_subgroup": 0.035, "error_nonrepresentative": 0.08,
    "iota_official": 0.04, "iota_survey": 0.08, "iota_survey_bias": 0.13, "iota_married": 0.02,
    "pi_nonrepresentative": 1.0, "eta_indirect": 0.12, "eta_direct": 0.06,
}  # fmt: skip

# The standard deviations between countries, and between regions. The posterior has the same names.
SPREADS = tuple(name for name in PLAUSIBLE if name.startswith("sigma") and not name.endswith("_region"))
REGIONAL_SPREADS = tuple(name for name in PLAUSIBLE if name.endswith("_region"))
# By the rate whose changes persist. Hyperparameters without them give the paper's random walk.
RHO = {rate: f"rho_{rate}" for rate in PERSISTING}
ERRORS = {"error_overall": "error_nonsampling", "iota_official": "iota_official"}  # each one's first cell

# The floor and ceilings of each standard deviation that has the usual prior (sections 3.7.2 and 3.8), as
# settings in `priors` or earlier draws. Each `error_` is the square root of a variance multiplier.
BOUNDS = {
    "sigma_m_nn": ("sigma_omega_min", "sigma_m_nn_region"),
    "sigma_m_unmet": ("sigma_omega_min", "sigma_m_unmet_region"),
    "sigma_u_nn": ("sigma_omega_min", "sigma_u_nn_region"),
    "sigma_u_mod": ("sigma_omega_min", "sigma_u_unmod_region"),
    "sigma_step_m_nn": ("sigma_delta_min", "sigma_delta_max"),
    "sigma_step_u_unmod": ("sigma_delta_min", "sigma_delta_max"),
    "sigma_step_m_modfail": ("sigma_delta_min", "sigma_step_m_nn"),
    "sigma_lambda_m_region": ("sigma_lambda_min", "sigma_lambda_max"),
    "sigma_lambda_u_region": ("sigma_lambda_min", "sigma_lambda_m_region"),
    "sigma_step_lambda_region": ("sigma_lambda_min", "sigma_lambda_m_region"),
    "sigma_lambda_m": ("sigma_lambda_min", "sigma_lambda_m_region"),
    "sigma_lambda_u": ("sigma_lambda_min", "sigma_lambda_u_region", "sigma_lambda_m"),
    "sigma_step_lambda": ("sigma_lambda_min", "sigma_step_lambda_region"),
    **{f"error_{x}": ("error_min", "error_max") for x in ("overall", "subgroup", "nonrepresentative")},
    "iota_married": ("error_min", "error_max"),
    "pi_nonrepresentative": ("error_min", "error_max"),
    "iota_official": ("iota_official_min", "iota_max"),
    "iota_survey": ("iota_survey_min", "iota_max"),
    "iota_survey_bias": ("survey_bias_sd_min", "iota_max"),
}

TERMS = (*GROUPS, "lambda_m", "lambda_u")

# The log rate of each group and the two transformed propensities, each by (area, period).
type Level = dict[str, np.ndarray]


def draw_deviation(rng: np.random.Generator, name: str, known: Settings) -> float:
    """Draw one of `BOUNDS` from a normal that starts at its own mean."""
    floor, *ceilings = (known[bound] for bound in BOUNDS[name])
    return float(truncated(rng, floor, known["sd_scale"], floor, max(ceilings)))


def draw_hyperparameters(rng: np.random.Generator, settings: Settings) -> Hyperparameters:
    priors, rho = settings["priors"], settings["persistence"]
    h = draw_world(rng, priors)
    mean, floor, ceiling = (priors[f"sigma_omega_{name}"] for name in ("region_mean", "min", "max"))
    for group in ("m_nn", "m_unmet", "u_nn", "u_unmod"):
        h[f"sigma_{group}_region"] = float(truncated(rng, mean, priors["sd_scale"], floor, ceiling))
    for name in BOUNDS:
        h[name] = draw_deviation(rng, name, priors | h)
    h["eta_indirect"] = rng.uniform(priors["eta_indirect_min"], priors["eta_indirect_max"])
    h["eta_direct"] = rng.uniform(priors["eta_direct_min"], h["eta_indirect"])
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
    margin = priors["propensity_margin"]
    married = float(scipy.special.logit(rng.uniform(margin, 1 - margin)))
    return {f"world_{group}": float(np.exp(rate)) for group, rate in rates.items()} | {
        "world_lambda_m": married,
        "world_lambda_u": rng.normal(married, priors["lambda_u_world_sd"]),
    }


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
    rich = countries.loc[countries["cluster"].isin(settings["high_income_clusters"]), "region"]
    for region in dict.fromkeys(rich):
        drawn = draw_deviation(rng, "iota_official", priors)
        h[f"iota_official[{region}]"] = drawn if iota_official is None else iota_official
    return h


def draw_parameters(
    rng: np.random.Generator,
    countries: pd.DataFrame,
    periods: Periods,
    settings: Settings,
    hyperparameters: Hyperparameters | None = None,
    effects: Mapping[str, np.ndarray] | None = None,
) -> tuple[dict[str, Level], Hyperparameters]:
    """Draw the rates of every level. Without `hyperparameters`, those come from the priors in `settings` too.

    Areas are in the order of their first row in `countries`. `effects` maps a term to coefficient x
    standardised covariate, by (country, period).
    """
    priors = settings["priors"]
    h = dict(hyperparameters or draw_hyperparameters(rng, settings))
    h = draw_area_errors(rng, countries, settings, h["iota_official"] if hyperparameters else None) | h

    region_of, _ = pd.factorize(countries["region"])
    cluster_of, cluster_names = pd.factorize(countries["cluster"])
    cluster_of_region = cluster_of[np.unique(region_of, return_index=True)[1]]

    start = {term: log(h[f"world_{term}"]) if term in GROUPS else h[f"world_{term}"] for term in TERMS}
    world = {term: np.full((1, len(periods)), value) for term, value in start.items()}
    walk, ceiling = world["m_nn"][0], log(priors["rate_max"])  # no other rate of the world has a trend
    for p, neighbour in outwards(periods):
        walk[p] = truncated(rng, walk[neighbour], h["sigma_step_m_nn"], start["u_nn"], ceiling)

    means = pick(world, np.zeros(len(cluster_names), int))
    trad = truncated(rng, means["m_trad"][:, 0], h["sigma_u_unmod_region"], low=log(priors["trad_min"]))
    cluster = draw_level(rng, means, h, periods, priors)
    # Below the clusters, traditional users keep their cluster's ratio to modern failures.
    ratio = (trad - cluster["m_modfail"][:, periods.reference])[:, None]
    cluster["m_trad"] = cluster["m_modfail"] + ratio
    region = draw_level(rng, pick(cluster, cluster_of_region), h, periods, priors)
    region["m_trad"] = region["m_modfail"] + ratio[cluster_of_region]
    country = draw_level(rng, pick(region, region_of), h, periods, priors, True, effects)
    country["m_trad"] = country["m_modfail"] + ratio[cluster_of]
    return {"world": world, "cluster": cluster, "region": region, "country": country}, h


def pick(level: Level, positions: np.ndarray) -> Level:
    return {term: values[positions] for term, values in level.items()}


def outwards(periods: Periods) -> list[tuple[int, int]]:
    """Pair each period but the reference with its neighbour on the side of the reference."""
    later = [(p, p - 1) for p in range(periods.reference + 1, len(periods))]
    return later + [(p, p + 1) for p in reversed(range(periods.reference))]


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
        "m_nn": h[f"sigma_m_nn{level}"],
        "m_unmet": h[f"sigma_m_unmet{level}"],
        "u_nn": h[f"sigma_u_nn{level}"],
        "u_unmod": h["sigma_u_nn" if countries else "sigma_u_unmod_region"],
        "u_mod": h["sigma_u_mod" if countries else "sigma_u_unmod_region"],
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
    lambda_m = rng.normal(mean["lambda_m"], h[f"sigma_lambda_m{level}"])
    unmarried_gap = rng.normal(mean["lambda_u"] - inherited["lambda_m"], h[f"sigma_lambda_u{level}"])
    levels = zip(TRENDS, (m_nn, m_unmet, u_unmod, m_modfail, lambda_m), strict=True)
    own = {term: np.repeat(start[:, None], len(periods), axis=1) for term, start in levels}

    # Other periods (3.5.2, 3.6). An own step is what a change adds to the parent's, forwards in time.
    rho = {term: h.get(name, 0.0) for term, name in RHO.items()}
    own_steps: dict[int, Level] = {}  # by the earlier of its two periods
    for p, neighbour in outwards(periods):
        direction = p - neighbour
        nearer = own_steps.get(min(p, neighbour) - direction)
        persisted = {term: direction * rho[term] * nearer[term] if nearer else 0.0 for term in rho}
        widen = {term: 1.0 if nearer else (1 - rho[term] ** 2) ** -0.5 for term in rho}
        drift = {term: parent[term][:, p] - parent[term][:, neighbour] for term in TRENDS}
        last = {term: own[term][:, neighbour] for term in TRENDS}
        mean = {term: last[term] + effect[term][:, p] - effect[term][:, neighbour] for term in TRENDS}
        expected = mean["m_nn"] + drift["m_nn"] + persisted["m_nn"]
        m_nn = draw(expected, widen["m_nn"] * h["sigma_step_m_nn"], u_nn, ceiling)
        expected = mean["m_unmet"] + (m_nn - last["m_nn"] - drift["m_nn"]) + drift["m_unmet"]
        m_unmet = truncated(rng, expected, h["sigma_step_m_nn"], u_nn, ceiling)  # normal at every level
        u_unmod = draw(mean["u_unmod"] + drift["u_unmod"], h["sigma_step_u_unmod"], u_nn, ceiling)
        highest = np.max([m_nn, m_unmet, u_unmod], axis=0)
        expected = mean["m_modfail"] + m_unmet - last["m_unmet"]
        m_modfail = draw(expected, h["sigma_step_m_modfail"], highest, failure_ceiling)
        expected = mean["lambda_m"] + drift["lambda_m"] + persisted["lambda_m"]
        lambda_m = rng.normal(expected, widen["lambda_m"] * h[f"sigma_step_lambda{level}"])
        for term, value in zip(TRENDS, (m_nn, m_unmet, u_unmod, m_modfail, lambda_m), strict=True):
            own[term][:, p] = value
        own_steps[min(p, neighbour)] = {
            term: direction * (own[term][:, p] - mean[term] - drift[term]) for term in rho
        }

    own["u_nn"] = np.repeat(u_nn[:, None], len(periods), axis=1)
    own["u_mod"] = own["u_unmod"] + gamma[:, None]
    own["lambda_u"] = own["lambda_m"] + unmarried_gap[:, None]
    return own


class Truth:
    """A draw of the parameters, and the events that it implies, as (country, year, group)."""

    def __init__(
        self, levels: dict[str, Level], h: Hyperparameters, population: pd.DataFrame, settings: Settings
    ) -> None:
        """`population` holds each country's years in turn, in the order of the countries' rates."""
        self.levels, self.hyperparameters, self.iso3 = levels, h, list(population["iso3"].unique())
        self.periods = periods = study_periods(settings, population["year"])
        self.period_of_year = [periods.position(year) for year in periods.years]
        women = population["married_women"] + population["unmarried_women"]
        self.women = women.to_numpy().reshape(len(self.iso3), -1)  # (country, year)

        annual = {term: x[:, self.period_of_year] for term, x in levels["country"].items()}
        omega = np.exp(np.stack([annual[group] for group in GROUPS], axis=-1))
        self.pregnancies = group_sizes(population, self.iso3, periods).to_numpy() * omega
        losses = settings["assumptions"]
        alpha = scipy.special.expit([annual["lambda_m"], annual["lambda_u"]])
        alpha /= 1 + losses["losses_per_abortion"]
        outcomes = births_and_abortions(np, np.moveaxis(self.pregnancies, -1, 0), alpha, losses)
        self.births, self.abortions = (np.stack(list(x), axis=-1) for x in outcomes)

    @property
    def table(self) -> pd.DataFrame:
        """Tabulate each country's and the world's true indicators: area, period, indicator and value."""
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
