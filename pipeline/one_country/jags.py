"""One country in JAGS: the bundled model, compiled with each draw of the hyperparameters as data."""

import numpy as np
from scipy.special import logit

from upest.pipeline.bearak2020.parameters import HYPERPARAMETERS
from upest.pipeline.bearak2020.starts import rough_nodes, tuned_starts
from upest.pipeline.sample.engine import Arrays, Job
from upest.pipeline.sample.jags import Compiled, seeded, stochastic_names

OWN = ("_c", "_cp", "_cpe", "_v")  # the suffixes of the country's own nodes
# Bounds that apply only to nodes given as data, so that widening them changes no draw.
UPPER_BOUNDS = ("sigma_", "error_", "iota_", "eta_", "trad_", "rho_", "survey_bias_sd_")
GAP = 1e-6
CLEARANCE = 0.4  # on the log scale, between u_nn and the rates above it, as a visit starts
COUNTS_LEAD = 2  # in tuning_abortions_c
FEW_COUNTS = 2  # points; more of them pin the path, which single steps then follow better


class JagsCountryChain:
    """A draw is a visit to the next global draw: a warm-up under it, and then the draws to keep."""

    def __init__(self, job: Job, given: Arrays, seed: int, state: Arrays | None = None) -> None:
        self.job, self.given, self.rng = job, given, np.random.default_rng(seed)
        self.declared, self.data = stochastic_names(job.model_text), _retuned(_widened(job.data))
        rough = {k: x for k, x in rough_nodes(job.data, self.rng).items() if k not in HYPERPARAMETERS}
        self.model, self.visits = self._compiled(-1, rough), 0
        self.last: Arrays = {}

    def _compiled(self, index: int, own: Arrays) -> Compiled:
        data = self.data
        nodes = _within_bounds(data, {name: x[index] for name, x in self.given.items()}) | own
        point = nodes | tuned_starts(data, nodes)
        point |= {name: np.append(nodes[name], np.nan) for name in ("beta_v", "coefficient_g")}
        given = {k: x for k, x in point.items() if k in self.declared and not k.endswith(OWN)}
        given = {k: x for k, x in given.items() if np.isfinite(x).any()}
        # The areas' rates in later periods are sampled, and the global fit only starts them.
        known = np.arange(int(data["n_p"])) < data["n_p"] - self.job.options["later"]
        given |= {k: np.where(known, x, np.nan) for k, x in given.items() if k.endswith("_ap")}
        model = Compiled(self.job.model_text, data | given)
        model.initialise(point, seeded(int(self.rng.integers(2**31))))
        return model

    def warm_up(self, iterations: int) -> None:
        self.model.update(iterations)

    def _trace(self, draws: int) -> Arrays:
        if self.model.console.isAdapting():
            self.model.console.adaptOff()
        kept = self.model.trace(self.job.monitors, draws, self.job.options["thin"])
        self.last = {name: x[-1] for name, x in kept.items()}
        return kept

    def _visit(self) -> Arrays:
        if not self.last:
            self._trace(1)
        origin = self.last
        self.model, self.visits = self._compiled(self.visits, _own_nodes(self.data, origin)), self.visits + 1
        self.model.update(self.job.options["warmup"])
        kept = self._trace(self.job.options["each"])
        return {name: np.concatenate([origin[name][None], x])[None] for name, x in kept.items()}

    def sample(self, draws: int) -> Arrays:
        visits = [self._visit() for _ in range(draws)]
        return {name: np.stack([each[name] for each in visits]) for name in self.last}

    def state(self) -> Arrays:
        """A refit is short, so it is never resumed."""
        return {}


open_chain = JagsCountryChain


def _own_nodes(d: Arrays, draw: Arrays) -> Arrays:
    """Make a draw into a start, in the paper form's nodes. No hyperparameter bounds them, so it is valid."""
    logs, p0 = np.log(draw["omega_cpf"]), d["p0"] - 1
    lambdas = logit(draw["alpha_cpm"] * (1 + d["losses_per_abortion"]))
    # Where another rate rests on u_nn, which is its floor, single steps can hardly move any level. A chain
    # would carry that from one global draw to the next, so u_nn starts below and the warm-up brings it back.
    # Beside nuts, France then rests there in 30% of draws, not 33%. Without this start it is 39%.
    clear = np.minimum(logs[:, p0, 4], logs[..., [0, 1, 5]].min(axis=(1, 2)) - CLEARANCE)
    return {
        "m_nn_cp": logs[..., 0],
        "m_unmet_cp": logs[..., 1],
        "m_modfail_cp": logs[..., 2],
        "u_nn_c": np.maximum(clear, (logs[:, p0, 4] + np.log(d["rate_min"])) / 2),
        "u_unmod_cp": logs[..., 5],
        "gamma_c": logs[:, p0, 6] - logs[:, p0, 5],
        "lambda_m_cp": lambdas[..., 0],
        "lambda_u_c": lambdas[:, p0, 1],
        "beta_v": draw["beta_v"][:-1],
    }


def _retuned(d: Arrays) -> Arrays:
    """Let each step in lambda carry all later periods with it, where one or two studies leave it free.

    This affects only speed. Such a country's early periods then mix about three times as fast.
    """
    if d["tuning_abortions_c"].item() == COUNTS_LEAD or d["n_j_points"] > FEW_COUNTS:
        return d
    return d | {"tuning_carried_cp": 1 + np.arange(int(d["n_p"]))[None]}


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
