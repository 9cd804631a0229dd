"""One country in JAGS: the bundled model, compiled with each draw of the upper levels as data."""

from collections.abc import Generator

import numpy as np
from scipy.special import logit

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.bearak2020.parameters import ABOVE
from upest.pipeline.bearak2020.starts import rough_nodes
from upest.pipeline.bearak2020.tuning import tuned_starts
from upest.pipeline.one_country.task import MONITORS, Task
from upest.pipeline.sample.engine import Arrays, bundled_model_text
from upest.pipeline.sample.jags import Compiled, seeded, stochastic_names

OWN = ("_c", "_cp", "_cpe", "_v")  # the suffixes of the country's own nodes
# Bounds that apply only to nodes given as data, so that widening them changes no draw.
UPPER_BOUNDS = ("sigma_", "error_", "iota_", "eta_", "trad_", "rho_", "survey_bias_sd_")
GAP = 1e-6


def run(task: Task) -> Generator[float, None, Arrays]:
    text, rng = bundled_model_text(MODEL.sampled.bug_file), np.random.default_rng(task.seed)
    declared, data, results = stochastic_names(text), _widened(task.data), []
    own = {name: x for name, x in rough_nodes(task.data, rng).items() if name not in ABOVE}
    known = np.arange(int(data["n_p"])) < data["n_p"] - task.later
    last: Arrays = {}
    # A first visit, to the last draw, leaves the rough start behind. It is not kept.
    for index in range(-1, task.size):
        nodes = _within_bounds(data, {name: x[index] for name, x in task.given.items()}) | own
        point = nodes | tuned_starts(data, nodes)
        point |= {name: np.append(nodes[name], np.nan) for name in ("beta_v", "coefficient_g")}
        given = {
            k: x for k, x in point.items() if k in declared and not k.endswith(OWN) and np.isfinite(x).any()
        }
        given |= {k: np.where(known, x, np.nan) for k, x in given.items() if k.endswith("_ap")}
        model = Compiled(text, data | given)
        model.initialise(point, seeded(int(rng.integers(2**31))))
        model.update(task.warmup * (1 if last else 10))
        if model.console.isAdapting():
            model.console.adaptOff()
        kept = model.trace(MONITORS, task.draws, task.thin)
        if last:
            results.append({name: np.concatenate([last[name][None], x]) for name, x in kept.items()})
        last = {name: x[-1] for name, x in kept.items()}
        own = _own_nodes(data, last)
        yield (index + 1) / task.size
    return {name: np.stack([each[name] for each in results]) for name in last}


def _own_nodes(d: Arrays, draw: Arrays) -> Arrays:
    """A draw's rates as the paper form's nodes. Their bounds involve no upper level, so they stay valid."""
    logs, p0 = np.log(draw["omega_cpf"]), d["p0"] - 1
    lambdas = logit(draw["alpha_cpm"] * (1 + d["losses_per_abortion"]))
    return {
        "m_nn_cp": logs[..., 0],
        "m_unmet_cp": logs[..., 1],
        "m_modfail_cp": logs[..., 2],
        "u_nn_c": logs[:, p0, 4],
        "u_unmod_cp": logs[..., 5],
        "gamma_c": logs[:, p0, 6] - logs[:, p0, 5],
        "lambda_m_cp": lambdas[..., 0],
        "lambda_u_c": lambdas[:, p0, 1],
        "beta_v": draw["beta_v"][:-1],
    }


# Saved draws are rounded, which can put one just beyond a bound, and JAGS refuses such data.


def _widened(data: Arrays) -> Arrays:
    factors = {"_min": 0.99, "_max": 1.01}
    return {
        name: x * factors[name[-4:]] if name.startswith(UPPER_BOUNDS) and name[-4:] in factors else x
        for name, x in data.items()
    }


def _within_bounds(d: Arrays, given: Arrays) -> Arrays:
    n, p0, lowest, highest = dict(given), d["p0"] - 1, np.log(d["rate_min"]), np.log(d["rate_max"])
    names = ("m_nn_ap", "m_unmet_ap", "u_unmod_ap")
    rates = np.stack([n[name] for name in names]).clip(lowest + 4 * GAP, highest - GAP)
    n.update(zip(names, rates, strict=True))
    n["u_nn_a"] = n["u_nn_a"].clip(lowest + GAP, rates.min(axis=(0, 2)) - 3 * GAP)
    n["gamma_a"] = n["gamma_a"].clip(n["u_nn_a"] - n["u_unmod_ap"][:, p0] + GAP, -GAP)
    n["m_modfail_ap"] = n["m_modfail_ap"].clip(rates.max(axis=0) + GAP, np.log(d["failure_rate_max"]) - GAP)
    n["m_trad_world"] = np.minimum(n["m_trad_world"], n["m_unmet_ap"][0, p0] - GAP)
    margin = d["propensity_margin"]
    return n | {"propensity_world": np.clip(n["propensity_world"], 2 * margin, 1 - 2 * margin)}
