"""The data and starting values that bearak2020.bug needs beyond the paper form's. They affect only speed."""

import numpy as np
import scipy  # which loads a submodule only when it is used

from upest.pipeline.bearak2020.starts import read_evidence, within_reach
from upest.pipeline.sample.engine import Arrays

SHIFTS = 5
T3_TERMS = 6  # the .bug file's e, up to m_modfail
STEP_PRECISION = 0.1**-2  # about what counts of abortions say of a step in lambda


def tuning_data(data: Arrays) -> Arrays:
    """Say which countries have data that pin a rate, and roughly what they need in the reference period."""
    evidence, p0 = read_evidence(data), data["p0"] - 1
    # Both include their miscarriages, so that they add up to pregnancies.
    aborted = (1 + data["losses_per_abortion"]) * np.nan_to_num(evidence.abortions_cp[:, p0])
    births = np.exp(data["log_births_cp"][:, p0])
    kept = (1 + data["losses_per_birth"]) * births * np.nan_to_num(evidence.births_unintended_c).clip(0.01, 1)
    counted, surveyed = aborted > 0, ~np.isnan(evidence.births_unintended_c)
    # Estimates of abortions are looser than intention data, and official counts tighter.
    counts_lead = counted & (evidence.counted_cp.any(axis=1) | ~surveyed)
    carried = ~within_reach(evidence.observed_cp, int(p0)) & (data["n_t"] > 0)
    return {
        "tuning_carried_cp": 1 + np.where(carried, np.arange(int(data["n_p"])), p0),
        "tuning_intention_c": np.where(surveyed, 2 + counts_lead, 1),
        "tuning_abortions_c": np.where(counted, 3 - counts_lead, 1),
        "tuning_unintended_c": kept + counts_lead * aborted,
        "tuning_aborted_c": np.where(counted, aborted, 1.0),
        "tuning_births_c": births,
        "tuning_step_precision": np.array(STEP_PRECISION),
        "tuning_step_precision_c": STEP_PRECISION * counted,
        "tuning_zero_c": np.zeros(len(births), dtype=int),
        "tuning_zero_cpe": np.zeros((*data["log_births_cp"].shape, T3_TERMS), dtype=int),
    }


def tuned_starts(data: Arrays, nodes: Arrays) -> Arrays:
    """Translate the paper form's `nodes` into bearak2020.bug's own, with no shifts."""
    own = _areas(data, nodes) | _levels(data, nodes) | _trends(data, nodes) | _between_bounds(data, nodes)
    return {"shift": np.zeros(SHIFTS)} | own


def _trend(d: Arrays, by_period: np.ndarray) -> np.ndarray:
    """Return the change since the reference period, with NaN in it, where the .bug file fixes the cell."""
    trend = by_period - by_period[:, [d["p0"] - 1]]
    trend[:, d["p0"] - 1] = np.nan
    return trend


def _effect(d: Arrays, n: Arrays, e: int) -> np.ndarray:
    terms = d["covariate_cpg"] * np.append(n["coefficient_g"], 0)
    return terms[..., d["first_e"][e - 1] - 1 : d["last_e"][e - 1]].sum(axis=-1)


def _mean_level(d: Arrays, n: Arrays, by_area: np.ndarray, e: int) -> np.ndarray:
    return by_area[d["region_c"] - 1] + _effect(d, n, e)[:, d["p0"] - 1]


def _weight_and_unit(precision: np.ndarray, sigma: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    weight = 1 / (1 + precision * sigma**2)
    return weight, sigma * np.sqrt(weight)


def _areas(d: Arrays, n: Arrays) -> Arrays:
    p0 = d["p0"] - 1
    gap = n["lambda_u_a"] - n["lambda_m_ap"][:, p0]
    _, unit = _weight_and_unit(d["tuning_step_precision"], n["sigma_step_lambda_region"])
    below_world = {
        "level_lambda_a": n["lambda_m_ap"][:, p0].copy(),
        "z_gap_a": (gap - gap[0]) / n["sigma_lambda_u_region"],
        "trend_m_unmet_ap": _trend(d, n["m_unmet_ap"]),
        "z_u_unmod_ap": _trend(d, n["u_unmod_ap"]) / n["sigma_step_u_unmod"],
        "trend_m_modfail_ap": _trend(d, n["m_modfail_ap"]),
        "own_lambda_ap": _trend(d, n["lambda_m_ap"]) / unit,
    }
    for value in below_world.values():
        value[0] = np.nan
    return below_world | {
        "level_m_nn_a": n["m_nn_ap"][:, p0],
        "own_u_nn_a": n["u_nn_a"],
        "level_m_unmet_a": n["m_unmet_ap"][:, p0],
        "own_u_unmod_a": n["u_unmod_ap"][:, p0],
        "own_gamma_a": n["gamma_a"],
        "level_m_modfail_a": n["m_modfail_ap"][:, p0],
        "own_m_trad_world": n["m_trad_world"],
        "own_m_trad_q": n["m_trad_q"],
        "gap_world": np.asarray(gap[0]),
        "trend_m_nn_ap": _trend(d, n["m_nn_ap"]),
    }


def _levels(d: Arrays, n: Arrays) -> Arrays:
    """Return each country's levels less the values that the .bug file centres them on."""
    p0, intention = d["p0"] - 1, d["tuning_intention_c"]
    m_nn, m_unmet, m_modfail, u_unmod, lambda_m = (
        n[f"{rate}_cp"][:, p0] for rate in ("m_nn", "m_unmet", "m_modfail", "u_unmod", "lambda_m")
    )
    m_trad = m_modfail + n["m_trad_q"][d["cluster_c"] - 1] - n["m_modfail_ap"][d["cluster_c"], p0]
    rates = np.column_stack([m_nn, m_unmet, m_modfail, m_trad, n["u_nn_c"], u_unmod, u_unmod + n["gamma_c"]])
    pregnancies = d["women_cpf"][:, p0] * np.exp(rates)
    married, unmarried = pregnancies[:, 1:4].sum(axis=1), pregnancies[:, 5:].sum(axis=1)
    gap, not_aborted = n["lambda_u_c"] - lambda_m, scipy.special.expit(-np.array([lambda_m, n["lambda_u_c"]]))

    observed, seen = d["tuning_unintended_c"], np.where(intention == 2, not_aborted, 1)
    need = np.where(intention > 1, np.maximum(observed - unmarried * seen[1], 0.2 * observed) / seen[0], 1)
    unintended = np.maximum(married + unmarried, 1.05 * d["tuning_aborted_c"])
    counts_need = scipy.special.logit(d["tuning_aborted_c"] / unintended) - gap * unmarried / unintended
    regions_lambda = _mean_level(d, n, n["lambda_m_ap"][:, p0], 7)
    regions_gap = _mean_level(d, n, n["lambda_u_a"] - n["lambda_m_ap"][:, p0], 8)
    others = married * not_aborted[0] + unmarried * not_aborted[1] + pregnancies[:, 4]
    births_left = 1 - others / (1 + d["losses_per_birth"]) / d["tuning_births_c"]
    return {
        "z_u_nn_c": (n["u_nn_c"] - _mean_level(d, n, n["u_nn_a"], 2)) / n["sigma_u_nn"],
        "z_gap_c": (gap - regions_gap) / n["sigma_lambda_u"],
        "split_c": m_unmet - m_modfail,
        "own_m_modfail_c": m_modfail - np.log(need / (1 + married / np.exp(m_modfail))),
        "own_lambda_c": lambda_m - np.choose(d["tuning_abortions_c"] - 1, [regions_lambda, counts_need, 0]),
        "own_m_nn_c": m_nn - np.log(np.maximum(births_left, 0.1)),
    }


def _trends(d: Arrays, n: Arrays) -> Arrays:
    weight, unit = _weight_and_unit(d["tuning_step_precision_c"][:, None], n["sigma_step_lambda"])
    region, before = n["lambda_m_ap"][d["region_c"] - 1], d["from_p"] - 1
    apart = n["lambda_m_cp"] - region
    own_step = apart - apart[:, before] - _effect(d, n, 7) * (before != np.arange(len(before)))
    shock = own_step - d["sign_p"] * n["rho_t"][1:].sum() * own_step[:, d["follows_p"] - 1]
    path = _trend(d, n["lambda_m_cp"] - weight * region)
    return {
        "trend_m_nn_cp": _trend(d, n["m_nn_cp"]),
        "trend_m_unmet_cp": _trend(d, n["m_unmet_cp"]),
        "own_lambda_cp": np.where(d["tuning_carried_cp"] == d["p0"], path, shock) / unit,
    }


def _between(x: np.ndarray, mean: np.ndarray, sd: np.ndarray, *bounds: np.ndarray | float) -> np.ndarray:
    angle, lower, upper = (np.arctan((value - mean) / (np.sqrt(3) * sd)) for value in (x, *bounds))
    return (angle - lower) / (upper - lower)


def _between_bounds(d: Arrays, n: Arrays) -> Arrays:
    p0, before, highest = d["p0"] - 1, d["from_p"] - 1, np.log(d["rate_max"])
    u_nn, u_unmod, m_modfail = n["u_nn_c"], n["u_unmod_cp"], n["m_modfail_cp"]

    def stepped(rate: np.ndarray, leader: np.ndarray, e: int) -> np.ndarray:
        return rate[:, before] + leader - leader[:, before] + _effect(d, n, e)

    place = np.full((*u_unmod.shape, T3_TERMS), np.nan)
    mean = stepped(u_unmod, n["u_unmod_ap"][d["region_c"] - 1], 4)
    place[..., 3] = _between(u_unmod, mean, n["sigma_step_u_unmod"], u_nn[:, None], highest)
    mean, others = stepped(m_modfail, n["m_unmet_cp"], 6), np.max([n["m_nn_cp"], n["m_unmet_cp"], u_unmod], 0)
    place[..., 5] = _between(
        m_modfail, mean, n["sigma_step_m_modfail"], others, np.log(d["failure_rate_max"])
    )
    place[:, p0] = np.nan
    mean = _mean_level(d, n, n["u_unmod_ap"][:, p0], 4)
    place[:, p0, 3] = _between(u_unmod[:, p0], mean, n["sigma_u_nn"], u_nn, highest)
    mean = _mean_level(d, n, n["gamma_a"], 5)
    place[:, p0, 4] = _between(n["gamma_c"], mean, n["sigma_u_mod"], u_nn - u_unmod[:, p0], 0)
    return {"place_cpe": place[..., : T3_TERMS if d["n_p"] > 1 else T3_TERMS - 1]}  # JAGS sizes it by use
