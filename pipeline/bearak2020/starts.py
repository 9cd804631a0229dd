"""A rough reading of each country's data, and the starting values and tuning data that follow from it.

The reading steers the samplers and never enters the posterior. From poor rates a chain can sit for thousands
of iterations, explaining the intention data as noise.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # which loads a submodule only when it is used

from upest.pipeline.bearak2020.observations import FIRST_OFFICIAL_IOTA
from upest.pipeline.bearak2020.parameters import SCALES
from upest.pipeline.core.data_list import Arrays
from upest.pipeline.core.groups import UNINTENDED

type Number = np.ndarray | float

LOOSE = 0.15  # a scatter of log counts past which they hold lambda less tightly than its usual steps do
STEADY_COUNTS = 6  # with fewer, loose counts can lie close together by chance

# Pregnancies per woman a year, in the order of the groups. m_nn then comes from births.
TYPICAL_RATES = np.array([0.2, 0.2, 0.6, 0.15, 0.02, 0.25, 0.08])
TYPICAL_PROPENSITY, TYPICAL_RHO = 0.5, 0.5
# Between chains, on the log scale: shared by all countries, and each country's own.
CHAIN_SPREAD, COUNTRY_SPREAD, STEP_SPREAD = 0.25, 0.1, 0.03

SHIFTS = 5
T3_TERMS = 6  # the .bug file's e, up to m_modfail
STEP_PRECISION = 0.1**-2  # about what counts of abortions say of a step in lambda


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


def initial_values(data: Arrays, rng: np.random.Generator) -> Arrays:
    """Return one chain's start, in the nodes of both .bug files. Each takes the names that it declares."""
    nodes = rough_nodes(data, rng)
    return stochastic_cells(data, nodes) | tuned_starts(data, nodes)


# What bearak2020.bug needs beyond the paper form. It affects only speed.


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
    own = _tuned_areas(data, nodes) | _tuned_levels(data, nodes) | _tuned_trends(data, nodes)
    return {"shift": np.zeros(SHIFTS)} | own | _between_bounds(data, nodes)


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


def _tuned_areas(d: Arrays, n: Arrays) -> Arrays:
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


def _tuned_levels(d: Arrays, n: Arrays) -> Arrays:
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


def _tuned_trends(d: Arrays, n: Arrays) -> Arrays:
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
