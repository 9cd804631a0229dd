"""A rough reading of each country's data, and starting values that fit it and obey every bound.

The reading steers the samplers and never enters the posterior. From poor rates a chain can sit for thousands
of iterations, explaining the intention data as noise.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # which loads a submodule only when it is used

from upest.pipeline.bearak2020.observations.counts import FIRST_OFFICIAL_IOTA
from upest.pipeline.bearak2020.parameters import SCALES
from upest.pipeline.core.groups import UNINTENDED
from upest.pipeline.sample.engine import Arrays

type Number = np.ndarray | float

LOOSE = 0.15  # a scatter of log counts past which they hold lambda less tightly than its usual steps do
STEADY_COUNTS = 6  # with fewer, loose counts can lie close together by chance

# Pregnancies per woman a year, in the order of the groups. m_nn then comes from births.
TYPICAL_RATES = np.array([0.2, 0.2, 0.6, 0.15, 0.02, 0.25, 0.08])
TYPICAL_PROPENSITY, TYPICAL_RHO = 0.5, 0.5
# Between chains, on the log scale: shared by all countries, and each country's own.
CHAIN_SPREAD, COUNTRY_SPREAD, STEP_SPREAD = 0.25, 0.1, 0.03


@dataclass(frozen=True)
class RoughReading:
    """What the rows say, or NaN. Abortions are summed over the period's years, like `women_cpf`."""

    abortions_cp: np.ndarray  # from points and ranges; the nearest period's rate where one has none
    minimum_cp: np.ndarray
    observed_cp: np.ndarray  # true where there is a point or a range of abortions
    counted_cp: np.ndarray  # true where official statistics pin the number of abortions
    steady_c: np.ndarray  # true where the country's own counts show that their error is small
    births_unintended_c: np.ndarray  # the mean of the shares among all women


def read_evidence(data: Arrays) -> RoughReading:
    exposed = data["women_cpf"][..., UNINTENDED].sum(axis=-1)
    sums, counts = np.zeros((3, *exposed.shape)), np.zeros((3, *exposed.shape))  # points, minima, maxima
    official = np.zeros(counts.shape, dtype=bool)
    series: dict[tuple[int, int], list[float]] = {}  # of points, by source of error and country
    for j, k in enumerate(data["total_j"]):
        segments = slice(data["first_k"][k - 1] - 1, data["last_k"][k - 1])
        log_rate = data["y_j"][j] - np.log(data["women_sf"][segments].sum())
        if data["bias_j"][j] <= data["n_v"]:
            log_rate -= np.log(data["survey_bias_mean"])
        cells = (data["side_j"][j], data["country_s"][segments] - 1, data["period_s"][segments] - 1)
        sums[cells] += log_rate
        counts[cells] += 1
        official[cells] |= data["iota_j"][j] >= FIRST_OFFICIAL_IOTA
        if data["side_j"][j] == 0 and data["iota_j"][j] >= FIRST_OFFICIAL_IOTA:
            series.setdefault((data["iota_j"][j], cells[1][0]), []).append(log_rate)
    jumps = {key: np.abs(np.diff(x)) for key, x in series.items() if len(x) > 1}
    steady = [c for (_, c), x in jumps.items() if len(x) + 1 >= STEADY_COUNTS and np.median(x) < LOOSE / 2]
    # Counts pin nothing if those that share their error jump about. The median jump is 0.95 of that error.
    for error in {error for error, _ in jumps}:
        if np.median(np.concatenate([x for (own, _), x in jumps.items() if own == error])) > LOOSE:
            official[:, [c for own, c in series if own == error]] = False
    point, minimum, maximum = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
    bounded = np.where(np.isnan(minimum), maximum, (minimum + maximum) / 2)
    log_rates = np.where(np.isnan(point), bounded, point)
    observed = ~np.isnan(log_rates)
    for row in log_rates:
        known = np.flatnonzero(~np.isnan(row))
        if len(known):
            row[:] = np.interp(np.arange(len(row)), known, row[known])

    # An empty array comes back from data.json as floats, which cannot index.
    country_s, first_k, top_i = (data[name].astype(int) for name in ("country_s", "first_k", "top_i"))
    country_i = country_s[first_k[top_i - 1] - 1] - 1
    overall = data["subgroup_i"] == 1
    rows = np.bincount(country_i[overall], minlength=len(exposed))
    shares = np.bincount(country_i[overall], data["y_i"][overall], minlength=len(exposed))
    return RoughReading(
        abortions_cp=np.exp(log_rates) * exposed,
        minimum_cp=np.exp(minimum) * exposed,
        observed_cp=observed,
        counted_cp=official[0] | (official[1] & official[2]),
        steady_c=np.isin(np.arange(len(exposed)), steady),
        births_unintended_c=np.where(rows > 0, shares / np.maximum(rows, 1), np.nan),
    )


def within_reach(has_data_cp: np.ndarray, p0: int) -> np.ndarray:
    """Mark the periods that lie between the reference period, counted from 0, and one with data."""
    has_data = has_data_cp.T
    earlier, later = np.maximum.accumulate(has_data), np.maximum.accumulate(has_data[::-1])[::-1]
    return np.concatenate([earlier[:p0], has_data.any(axis=0)[None], later[p0 + 1 :]]).T


def inside(value: Number, lower: Number, upper: Number) -> np.ndarray:
    """Move `value` strictly between the bounds."""
    margin = np.minimum(0.1 * (upper - lower), 0.1 * np.maximum(np.abs(value), 0.1))
    return np.clip(value, lower + margin, upper - margin)


def stochastic_cells(data: Arrays, nodes: Arrays) -> Arrays:
    """Return the nodes in the shapes that JAGS gives them, with NaN where the .bug file computes a cell."""
    nodes = {name: value.copy() for name, value in nodes.items()}
    for name in ("m_unmet_ap", "u_unmod_ap", "m_modfail_ap"):
        nodes[name][0, np.arange(int(data["n_p"])) != data["p0"] - 1] = np.nan
    nodes["lambda_m_ap"][0] = np.nan
    if not data["n_t"]:
        del nodes["rho_t"]
    return nodes | {name: np.append(nodes[name], np.nan) for name in ("beta_v", "coefficient_g")}


def rough_nodes(data: Arrays, rng: np.random.Generator | None = None) -> Arrays:
    """Return a value for every node of bearak2020_paper.bug; without `rng`, the centre of all starts."""

    def noise(spread: float, *shape: int) -> np.ndarray:
        return np.zeros(shape) if rng is None else rng.normal(0, spread, shape).clip(-2 * spread, 2 * spread)

    def deviation(typical: Number, lower: Number, upper: Number, *shape: int) -> np.ndarray:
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
    propensity = scipy.special.expit(nodes["lambda_m_ap"][0, d["p0"] - 1])
    nodes["propensity_world"] = inside(propensity, d["propensity_margin"], 1 - d["propensity_margin"])
    nodes["coefficient_g"] = noise(STEP_SPREAD, int(d["n_g"]))
    nodes["log_recall_5_q"] = deviation(d["recall_5_mean"], 0, np.inf, int(d["n_q"]))
    nodes["log_recall_3_q"] = inside(d["recall_3_mean"], 0, nodes["log_recall_5_q"])
    nodes["beta_v"] = deviation(d["survey_bias_mean"], d["survey_bias_min"], 1, int(d["n_v"]))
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
    """Start each area at the mean of its countries, which keeps every ordering of the rates."""
    member = np.zeros((int(d["n_a"]), int(d["n_c"])))
    for area_c in (np.ones_like(d["region_c"]), d["cluster_c"] + 1, d["region_c"]):
        member[area_c - 1, np.arange(len(area_c))] = 1
    weights = member / member.sum(axis=1, keepdims=True)
    areas = {"_a".join(name.rsplit("_c", 1)): weights @ value for name, value in countries.items()}

    p0 = d["p0"] - 1
    unmet = inside(areas["m_unmet_ap"][0, p0], np.log(d["trad_min"]), np.log(d["rate_max"]))
    areas["m_unmet_ap"][0, p0] = max(unmet, areas["m_unmet_ap"][0, p0])  # room for m_trad below it
    areas["m_modfail_ap"][0, p0] = max(areas["m_modfail_ap"][0, p0], unmet + 0.01)
    for name in ("m_unmet_ap", "u_unmod_ap", "m_modfail_ap", "lambda_m_ap"):
        areas[name][0] = areas[name][0, p0]  # of the world's rates, only m_nn has a trend
    return areas
