"""Initial values: inside every bound, and apart from chain to chain."""

import numpy as np

from upest.pipeline.sample.engine import Arrays

# For the rough fit alone: a first guess at unintended births per woman, and how far to trust it and the data.
FIRST_GUESS, GUESS_SD, SHARE_SD = (0.6, 0.1, 0.02), 0.5, 0.05
ROUNDS, LONGEST_STEP, NUDGE = 30, 0.3, 1e-5


def highest_rate(data: Arrays, period: int, earlier: list[np.ndarray]) -> np.ndarray:
    """Return each country's greatest log rate for a group, given the log rates of the groups before it."""
    f, per_birth = len(earlier), 1 + data["losses_per_birth"]
    aborted, women = data["aborted_cpf"][:, period].T, data["most_women_cpf"][:, period].T
    taken = sum((np.exp(rate) - aborted[e]) / per_birth * women[e] for e, rate in enumerate(earlier))
    spare = data["ceiling_f"][f] * data["fewest_births_cp"][:, period] - taken
    most = np.log(per_birth * spare / women[f] + aborted[f])
    return np.minimum(most, earlier[0]) if earlier else most


def _shares(data: Arrays, log_omega: np.ndarray) -> np.ndarray:
    """Return each observed share, were the log birth rates, as (country, group), to hold in every period."""
    c, p = data["country_s"] - 1, data["period_s"] - 1
    births = np.exp(log_omega[c])
    pregnancies = (1 + data["losses_per_birth"]) * births + data["aborted_cpf"][c, p]
    events = (np.where(data["outcome_s"][:, None] == 1, pregnancies, births) * data["women_sf"]).sum(1)
    totals = np.append(np.add.reduceat(events, data["first_k"] - 1), 0)
    return totals[data["top_i"] - 1] / (totals[data["bottom_i"] - 1] + data["known_i"])


def rough_birth_rates(data: Arrays) -> np.ndarray:
    """Fit log birth rates, as (country, group), to the data by Gauss-Newton steps.

    A chain that starts far from the shares by subgroup puts the misfit down to their error, whose
    prior is very wide, and can then ignore them for thousands of iterations.
    """
    rates = np.tile(np.log(FIRST_GUESS), (int(data["n_c"]), 1))
    if not data["n_i"]:
        return rates
    country = data["country_s"][data["first_k"][data["top_i"] - 1] - 1] - 1
    observed = (data["lower_i"] + data["upper_i"]) / 2
    for _ in range(ROUNDS):
        shares = _shares(data, rates)
        slopes = np.column_stack(
            [(_shares(data, rates + NUDGE * unit) - shares) / NUDGE for unit in np.eye(3)]
        )
        pull = (rates[np.unique(country)].mean(0) - rates) / GUESS_SD**2
        curvature = np.tile(np.eye(3) / GUESS_SD**2, (len(rates), 1, 1))
        np.add.at(pull, country, slopes * (observed - shares)[:, None] / SHARE_SD**2)
        np.add.at(curvature, country, slopes[:, :, None] * slopes[:, None] / SHARE_SD**2)
        rates += np.linalg.solve(curvature, pull[..., None])[..., 0].clip(-LONGEST_STEP, LONGEST_STEP)
    return rates


def initial_values(data: Arrays, rng: np.random.Generator) -> Arrays:
    n_c, n_r, n_p, p0 = int(data["n_c"]), int(data["n_r"]), int(data["n_p"]), int(data["p0"]) - 1
    births = np.exp(rough_birth_rates(data) + rng.normal(0, 0.15, 3) + rng.normal(0, 0.1, (n_c, 3)))
    rough = (1 + data["losses_per_birth"]) * births + data["aborted_cpf"][:, p0]
    levels: list[np.ndarray] = []
    for f in range(3):
        low, high = np.exp(data["low_cpf"][:, p0, f]), np.exp(highest_rate(data, p0, levels))
        inset = np.minimum(high - low, low) / 10
        levels.append(np.log(rough[:, f].clip(low + inset, high - (high - low) / 10)))
    level_cf = np.column_stack(levels)

    lowest, highest = np.log(data["rate_min"]), np.log(data["rate_max"])
    margin = (highest - lowest) / 100
    means = [level_cf[data["region_c"] == r + 1].mean(0) for r in range(n_r)]
    level_rf = np.clip(means, lowest + margin, highest - margin)

    least = float(data["sd_min"])
    span = min(float(data["sd_max"]) - least, 1.0)
    # Large enough that no observation is impossibly far from the starting rates.
    errors = min(float(data["error_max"]), 0.5) * rng.uniform(0.5, 0.99, 3)
    start = {
        "level_cf": level_cf,
        "level_rf": level_rf,
        "psi_world_f": np.exp(level_rf.mean(0)),
        "eta_region": least + span * rng.uniform(0.5, 0.99),
        "upsilon_region_f": least + span * rng.uniform(0.5, 0.99, 3),
        "eta_f": least + span * rng.uniform(0.2, 0.5, 3),
        "upsilon_f": least + span * rng.uniform(0.03, 0.2, 3),
        "error_nonsampling": errors[:2],
        "error_nonrepresentative": errors[2],
    }
    if n_p > 1:
        shifts, quantiles = np.zeros((n_r, n_p, 3)), rng.uniform(0.2, 0.8, (n_c, n_p, 3))
        shifts[:, p0] = quantiles[:, p0] = np.nan
        # JAGS sizes an array by the cells that it defines, and p0 has no step.
        periods = n_p - (p0 == n_p - 1)
        start |= {"shift_rpf": shifts, "quantile_cpf": quantiles[:, :periods]}
    if data["n_g"]:
        start["coefficient_g"] = np.append(rng.normal(0, 0.05, int(data["n_g"])), np.nan)
    return {name: np.asarray(value) for name, value in start.items()}
