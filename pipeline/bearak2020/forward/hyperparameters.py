"""The world's rates, the variances and the errors of the data: fixed, or drawn from their priors."""

from collections.abc import Iterable
from math import log

import numpy as np
import pandas as pd
import scipy  # which loads a submodule only when it is used

from upest.pipeline.bearak2020.parameters import PERSISTING
from upest.pipeline.core.distributions import truncated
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


def prior_normal(rng: np.random.Generator, priors: Settings, floor: float, ceiling: float) -> float:
    """The prior of nearly every standard deviation: a normal that starts at its own mean."""
    return float(truncated(rng, floor, priors["sd_scale"], floor, ceiling))


def draw_hyperparameters(rng: np.random.Generator, settings: Settings) -> Hyperparameters:
    priors, rho = settings["priors"], settings["persistence"]
    h = draw_world(rng, priors) | draw_variances(rng, priors) | draw_errors(rng, priors)
    if settings["trends"] == PERSISTENT:
        h |= {name: rng.uniform(rho["rho_min"], rho["rho_max"]) for name in RHO.values()}
    return h


def draw_world(rng: np.random.Generator, priors: Settings) -> Hyperparameters:
    """Section 3.7.1."""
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
    """Section 3.7.2."""
    h: Hyperparameters = {}
    floor = priors["sigma_omega_min"]
    for group in ("m_nn", "m_unmet", "u_nn", "u_unmod"):
        mean, ceiling = priors["sigma_omega_region_mean"], priors["sigma_omega_max"]
        h[f"sigma_omega_region_{group}"] = float(truncated(rng, mean, priors["sd_scale"], floor, ceiling))
    for group, above in {"m_nn": "m_nn", "m_unmet": "m_unmet", "u_nn": "u_nn", "u_mod": "u_unmod"}.items():
        h[f"sigma_omega_{group}"] = prior_normal(rng, priors, floor, h[f"sigma_omega_region_{above}"])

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
    """Section 3.8. The three `error_` entries are the square roots of its variance multipliers."""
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
    """Each cluster's recall bias, and each high-income region's official error (drawn if None)."""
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
