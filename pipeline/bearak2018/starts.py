"""Initial values: inside every bound, and apart from chain to chain."""

import numpy as np

from upest.pipeline.sample.engine import Arrays


def highest_rate(data: Arrays, period: int, earlier: list[np.ndarray]) -> np.ndarray:
    """Each country's greatest log rate for a group, given the log rates of the groups before it."""
    f, per_birth = len(earlier), 1 + data["losses_per_birth"]
    aborted, women = data["aborted_cpf"][:, period].T, data["most_women_cpf"][:, period].T
    taken = sum((np.exp(rate) - aborted[e]) / per_birth * women[e] for e, rate in enumerate(earlier))
    spare = data["ceiling_f"][f] * data["fewest_births_cp"][:, period] - taken
    most = np.log(per_birth * spare / women[f] + aborted[f])
    return np.minimum(most, earlier[0]) if earlier else most


def initial_values(data: Arrays, rng: np.random.Generator) -> Arrays:
    n_c, n_r, n_p, p0 = int(data["n_c"]), int(data["n_r"]), int(data["n_p"]), int(data["p0"]) - 1
    levels: list[np.ndarray] = []
    for f in range(3):
        low, high = np.exp(data["low_cpf"][:, p0, f]), np.exp(highest_rate(data, p0, levels))
        room = np.minimum(high - low, 2.0)  # a tiny group's upper bound is no guide to its rate
        levels.append(np.log(low + room * rng.uniform(0.05, 0.3) * rng.uniform(0.7, 1.3, n_c)))
    level_cf = np.column_stack(levels)

    lowest, highest = np.log(data["rate_min"]), np.log(data["rate_max"])
    margin = (highest - lowest) / 100
    means = [level_cf[data["region_c"] == r + 1].mean(0) for r in range(n_r)]
    level_rf = np.clip(means, lowest + margin, highest - margin)

    least = data["sd_min"]
    span = min(data["sd_max"] - least, 1.0)
    # Large errors at first, so that no observation is impossibly far from the starting rates.
    errors = min(data["error_max"], 2.0) * rng.uniform(0.5, 0.99, 3)
    start = {
        "level_cf": level_cf,
        "level_rf": level_rf,
        "psi_world_f": np.exp(level_rf.mean(0)),
        "eta_region": least + span * rng.uniform(0.5, 0.99),
        "upsilon_region_f": least + span * rng.uniform(0.5, 0.99, 3),
        "eta_f": least + span * rng.uniform(0.2, 0.5, 3),
        "upsilon_f": least + span * rng.uniform(0.05, 0.3, 3),
        "error_nonsampling": errors[:2],
        "error_nonrepresentative": errors[2],
    }
    if n_p > 1:
        steps, quantiles = np.zeros((n_r, n_p, 3)), rng.uniform(0.2, 0.8, (n_c, n_p, 3))
        steps[:, p0] = quantiles[:, p0] = np.nan
        # JAGS sizes an array by the cells that it defines, and p0 has no step.
        periods = n_p - (p0 == n_p - 1)
        start |= {"step_rpf": steps[:, :periods], "quantile_cpf": quantiles[:, :periods]}
    if data["n_g"]:
        start["coefficient_g"] = np.append(rng.normal(0, 0.05, int(data["n_g"])), np.nan)
    return {name: np.asarray(value) for name, value in start.items()}
