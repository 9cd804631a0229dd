"""Starting values that obey every bound, roughly fit the data, and differ between chains.

From poor rates a chain can sit for thousands of iterations, explaining the intention data as noise.
"""

import numpy as np
import scipy  # which loads a submodule only when it is used

from upest.pipeline.bearak2020.evidence import read_evidence
from upest.pipeline.bearak2020.parameters import SCALES
from upest.pipeline.sample.engine import Arrays

# Pregnancies per woman a year, in the order of the groups. m_nn then comes from births.
TYPICAL_RATES = np.array([0.2, 0.2, 0.6, 0.15, 0.02, 0.25, 0.08])
TYPICAL_PROPENSITY, TYPICAL_RHO = 0.5, 0.5
# Between chains, on the log scale: shared by all countries, and each country's own.
CHAIN_SPREAD, COUNTRY_SPREAD, STEP_SPREAD = 0.25, 0.1, 0.03


def inside(value: np.ndarray | float, lower: np.ndarray | float, upper: np.ndarray | float) -> np.ndarray:
    """Move `value` strictly between the bounds."""
    margin = np.minimum(0.1 * (upper - lower), 0.1 * np.maximum(np.abs(value), 0.1))
    return np.clip(value, lower + margin, upper - margin)


def stochastic_cells(data: Arrays, nodes: Arrays) -> Arrays:
    """The nodes in the shapes that JAGS gives them, with NaN where the .bug file computes a cell."""
    nodes = {name: value.copy() for name, value in nodes.items()}
    for name in ("m_unmet_ap", "u_unmod_ap", "m_modfail_ap"):
        nodes[name][0, np.arange(int(data["n_p"])) != data["p0"] - 1] = np.nan
    nodes["lambda_m_ap"][0] = np.nan
    if not data["n_t"]:
        del nodes["rho_t"]
    return nodes | {name: np.append(nodes[name], np.nan) for name in ("beta_v", "coefficient_g")}


def rough_nodes(data: Arrays, rng: np.random.Generator | None = None) -> Arrays:
    """A value for every node of bearak2020_paper.bug. Without `rng`, the centre of all chains' starts."""

    def noise(spread: float, *shape: int) -> np.ndarray:
        return np.zeros(shape) if rng is None else rng.normal(0, spread, shape).clip(-2 * spread, 2 * spread)

    def deviation(typical: float, lower: np.ndarray, upper: np.ndarray, *shape: int) -> np.ndarray:
        return inside(typical * np.exp(noise(CHAIN_SPREAD, *shape)), lower, upper)

    d, (n_c, n_p, _) = data, data["women_cpf"].shape
    shift_cf = noise(CHAIN_SPREAD, 8) + noise(COUNTRY_SPREAD, n_c, 8)
    nodes = _countries(d, shift_cf[:, None] + noise(STEP_SPREAD, n_c, n_p, 8))
    nodes["lambda_u_c"] = (
        nodes["lambda_m_cp"][:, d["p0"] - 1] + noise(CHAIN_SPREAD) + noise(COUNTRY_SPREAD, n_c)
    )
    nodes |= _areas(d, nodes)

    trad = np.log(TYPICAL_RATES[3]) + noise(CHAIN_SPREAD)
    nodes["m_trad_world"] = inside(trad, np.log(d["trad_min"]), nodes["m_unmet_ap"][0, d["p0"] - 1])
    nodes["m_trad_q"] = inside(trad + noise(COUNTRY_SPREAD, int(d["n_q"])), np.log(d["trad_min"]), np.inf)
    margin = d["propensity_margin"]
    nodes["propensity_world"] = inside(
        scipy.special.expit(nodes["lambda_m_ap"][0, d["p0"] - 1]), margin, 1 - margin
    )
    nodes["coefficient_g"] = noise(STEP_SPREAD, int(d["n_g"]))
    nodes["log_recall_5_q"] = deviation(
        float(d["recall_5_mean"]), np.array(0), np.array(np.inf), int(d["n_q"])
    )
    nodes["log_recall_3_q"] = inside(d["recall_3_mean"], 0, nodes["log_recall_5_q"])
    nodes["beta_v"] = deviation(
        float(d["survey_bias_mean"]), d["survey_bias_min"], np.array(1), int(d["n_v"])
    )
    known = d | nodes
    sizes = {"subgroup": 2, "official": int(d["n_official"])}
    for scale in SCALES:
        lower, upper = max(known[name] for name in scale.lower), known[scale.upper[-1]]  # below any will do
        shape = [sizes[dimension] for dimension in scale.dimensions]
        nodes[scale.node] = known[scale.node] = deviation(scale.start, lower, upper, *shape)
    nodes["rho_t"] = deviation(TYPICAL_RHO, d["rho_min"], d["rho_max"], int(d["n_t"]))
    return {name: np.asarray(value, dtype=float) for name, value in nodes.items()}


def _countries(d: Arrays, shift: np.ndarray) -> Arrays:
    """Scale typical rates to the intention data, then solve for the propensity and for m_nn."""
    evidence, women, p0 = read_evidence(d), d["women_cpf"], d["p0"] - 1
    per_abortion = 1 + d["losses_per_abortion"]
    for_births = np.exp(d["log_births_cp"]) * (1 + d["losses_per_birth"])  # pregnancies not lost to abortion
    rates = TYPICAL_RATES * np.exp(shift[..., :7])
    unintended = np.maximum((women * rates)[..., [1, 2, 3, 5, 6]].sum(axis=-1), 1e-9)
    propensity = scipy.special.expit(scipy.special.logit(TYPICAL_PROPENSITY) + shift[..., 7])

    aborted = per_abortion * np.fmax(evidence.abortions_cp, 1.2 * evidence.minimum_cp)
    typical = np.minimum(unintended * (1 - propensity), 0.5 * for_births)
    share = evidence.births_unintended_c[:, None].clip(0.03, 0.8)
    kept = np.where(np.isnan(share), typical, share * for_births)
    usual = kept * propensity / (1 - propensity)
    aborted = np.where(np.isnan(evidence.abortions_cp), np.fmax(aborted, usual), aborted)
    scale = ((kept + aborted) / unintended).clip(0.1, 4).mean(axis=1, keepdims=True)
    propensity = (aborted / (scale * unintended)).clip(0.01, 0.9)
    intended = np.maximum(for_births - scale * unintended * (1 - propensity), 0.15 * for_births)
    u_nn = np.minimum(rates[:, p0, 4], (0.3 * intended / np.maximum(women[..., 4], 1e-9)).min(axis=1))
    m_nn = (intended - u_nn[:, None] * women[..., 4]) / np.maximum(women[..., 0], 1e-9)

    lowest, highest, logs = np.log(d["rate_min"]), np.log(d["rate_max"]), np.log(rates * scale[..., None])
    m_nn = inside(np.log(m_nn), lowest, highest - 0.1)
    u_nn = inside(np.log(u_nn), lowest, m_nn.min(axis=1))
    m_unmet = inside(logs[..., 1], u_nn[:, None], highest - 0.1)
    u_unmod = inside(logs[..., 5], u_nn[:, None], highest - 0.1)
    others = np.maximum(m_nn, np.maximum(m_unmet, u_unmod)).max(axis=1, keepdims=True)
    return {
        "m_nn_cp": m_nn,
        "u_nn_c": u_nn,
        "m_unmet_cp": m_unmet,
        "u_unmod_cp": u_unmod,
        "gamma_c": inside(logs[:, p0, 6] - logs[:, p0, 5], u_nn - u_unmod[:, p0], 0),
        "m_modfail_cp": inside(logs[..., 2], others, np.log(d["failure_rate_max"])),
        "lambda_m_cp": scipy.special.logit(propensity),
    }


def _areas(d: Arrays, countries: Arrays) -> Arrays:
    """Each area starts at the mean of its countries, which keeps every ordering of the rates."""
    member = np.zeros((int(d["n_a"]), int(d["n_c"])))
    for area_c in (np.ones_like(d["region_c"]), d["cluster_c"] + 1, d["region_c"]):
        member[area_c - 1, np.arange(len(area_c))] = 1
    weights = member / member.sum(axis=1, keepdims=True)
    areas = {"_a".join(name.rsplit("_c", 1)): weights @ value for name, value in countries.items()}

    p0 = d["p0"] - 1
    unmet = inside(areas["m_unmet_ap"][0, p0], np.log(d["trad_min"]), np.log(d["rate_max"]))
    areas["m_unmet_ap"][0, p0] = max(
        unmet, areas["m_unmet_ap"][0, p0]
    )  # room for the world's m_trad below it
    areas["m_modfail_ap"][0, p0] = max(areas["m_modfail_ap"][0, p0], unmet + 0.01)
    for name in ("m_unmet_ap", "u_unmod_ap", "m_modfail_ap", "lambda_m_ap"):
        areas[name][0] = areas[name][0, p0]  # of the world's rates, only m_nn has a trend
    return areas
