"""Whether a fit has converged. docs/reference/estimates.md gives the definition."""

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.core.results import Verdict
from upest.pipeline.summarise.estimates import KEYS, estimate, least_ess

MIN_CHAINS = 2
MIN_DRAWS = 20  # per chain; with fewer, autocorrelation cannot be measured and ESS passes by luck
WORST_LISTED = 20


def convergence(fit: Fit) -> Verdict:
    """Judge the headline indicators alone. A figure that is undefined is None.

    `longer` is roughly how many times as many draws the fit needs: 1 once it has converged, and None
    when the draws cannot tell (one chain, or a chain that does not move).
    """
    return judge(fit, estimate(fit, fit.model.reported.judged, fit.settings["interval"], "eti"))


def judge(fit: Fit, estimates: pd.DataFrame) -> Verdict:
    limits = fit.settings["convergence"]
    chains, draws = fit.posterior.sizes["chain"], fit.posterior.sizes["draw"]
    judged = estimates[estimates["indicator"].isin(fit.model.reported.judged) & estimates["sampled"]]
    rhat, ess = judged["rhat"], least_ess(judged)
    passes = (rhat <= limits["max_rhat"]) & (ess >= limits["min_ess"])  # NaN fails

    # ESS grows in step with the draws, and R-hat squared less 1 falls in step with them.
    excess = (rhat**2 - 1) / max(limits["max_rhat"] ** 2 - 1, 1e-3)
    shortfall = np.fmax(limits["min_ess"] / ess, excess)
    too_short = max(MIN_DRAWS / draws, limits["min_ess"] / (chains * draws))
    stuck = int(ess.isna().sum()) if draws >= MIN_DRAWS else 0

    longer: float | None = float(np.nanmax([1, too_short, *shortfall]))
    fault: str | None
    if chains < MIN_CHAINS:
        fault, longer = "one_chain", None
    elif stuck or judged.empty:
        fault, longer = "stuck", None
    elif too_short > 1:
        fault = "few_draws"
    else:
        fault = None if passes.all() else "mixing"

    worst = judged.loc[shortfall.sort_values(ascending=False, na_position="first", kind="stable").index]
    in_countries = judged["ess"][judged["area_type"] == "country"]
    return {
        "converged": fault is None,
        "fault": fault,
        "chains": chains,
        "draws": draws,
        "max_rhat": number(rhat.max()),
        "min_ess": number(judged["ess"].min()),
        "min_ess_tail": number(judged["ess_tail"].min()),
        "median_ess": number(in_countries.quantile(0.5)),
        "p5_ess": number(in_countries.quantile(0.05)),
        "longer": longer,
        "thresholds": dict(limits),
        "checked": len(judged),
        "failing": int((~passes).sum()),
        "stuck": stuck,
        "worst": [
            {key: row[key] for key in KEYS} | {key: number(row[key]) for key in ("rhat", "ess", "ess_tail")}
            for row in worst.head(WORST_LISTED).to_dict("records")
        ],
    }


def number(value: float | None) -> float | None:
    """Return a figure that JSON can hold."""
    return float(value) if value is not None and np.isfinite(value) else None
