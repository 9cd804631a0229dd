"""Whether a fit has converged, and what to do if not. docs/reference/estimates.md gives the definition."""

import math
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit, Verdict
from upest.pipeline.summarise.estimates import KEYS, estimate, least_ess
from upest.pipeline.support.spelling import plural

MIN_CHAINS = 2
MIN_DRAWS = 20  # per chain; with fewer, autocorrelation cannot be measured and ESS passes by luck
WORST_LISTED = 20
MOST_DIVERGENT_SHARE = 0.05  # of one place's moves
LONGEST_STANDSTILL = 50  # iterations. By chance, the longest of a world fit is about ten
MAX_DIVERGENT_SHARE = 0.005  # of all transitions
PLACES_NAMED = 5


def convergence(fit: Fit) -> Verdict:
    """Judge the headline indicators alone. A figure that is undefined is None.

    `longer` is roughly how many times as many draws the fit needs: 1 once it has converged, and None
    when the draws cannot tell (one chain, or a chain that does not move).
    """
    return judge(fit, estimate(fit, fit.model.judged))


def judge(fit: Fit, estimates: pd.DataFrame) -> Verdict:
    limits = fit.settings["convergence"]
    chains, draws = fit.posterior.sizes["chain"], fit.posterior.sizes["draw"]
    judged = estimates[estimates["indicator"].isin(fit.model.judged) & estimates["sampled"]]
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


def troubled_places(fit: Fit) -> list[dict[str, Any]]:
    """List each place that ever diverged or stood still too long, the worst first."""
    if not (counts := fit.run.get("places")):
        return []
    names = fit.tables.countries.set_index("iso3")["name"]
    places = [
        (str(code), names[code] or str(code), "country") for code in fit.posterior["country"].to_numpy()
    ]
    for label in fit.model.areas(fit.posterior):
        area_type, _, name = str(label).partition(":")
        places.append((name or "world", name or "World", area_type))
    rows = [
        {
            "area": area,
            "name": name,
            "area_type": area_type,
            "divergences": diverged,
            "divergent_share": diverged / moves,
            "standstill": still,
            "failing": diverged / moves > MOST_DIVERGENT_SHARE or still > LONGEST_STANDSTILL,
        }
        for (area, name, area_type), moves, diverged, still in zip(
            places, counts["moves"], counts["divergences"], counts["standstill"], strict=True
        )
        if diverged or still > LONGEST_STANDSTILL
    ]
    return sorted(rows, key=lambda row: (not row["failing"], -row["divergent_share"]))


def described(place: dict[str, Any]) -> str:
    name = {"country": "{name}", "world": "the world as a whole"}.get(
        place["area_type"], "the {area_type} {name}"
    )
    faults = [f"{place['divergent_share']:.1%} of moves diverged"] if place["divergences"] else []
    if place["standstill"] > LONGEST_STANDSTILL:
        faults.append(f"stuck for {place['standstill']:,} iterations")
    return f"{name.format(**place)} ({'; '.join(faults)})"


def in_words(fit: Fit, judged: Verdict) -> Verdict:
    """Return the verdict, the advice and what is known of divergences, for `convergence(fit)`."""
    share, places = divergent_share(fit, judged), troubled_places(fit)
    failing = [place for place in places if place["failing"]]
    sentence, fault, named, warning = verdict(judged), "", failing, ""
    if share is not None and share > MAX_DIVERGENT_SHARE:
        fault, named = f"{share:.2%} of transitions diverged", places
        warning = (
            f"{fault}, above the {MAX_DIVERGENT_SHARE:.1%} that is tolerable, so the estimates may be biased"
        )
    elif failing:
        fault = f"the sampler often diverged or was stuck in {plural(len(failing), 'place')}"
        warning = f"{fault.capitalize()}, so the estimates there may be biased"
    if fault:
        sentence += f"; {'but' if judged['converged'] else 'also,'} {fault}"
        where = f" The worst: {', '.join(map(described, named[:PLACES_NAMED]))}." if named else ""
        now = fit.run.get("options", fit.settings["sampling"]["nuts"])["target_accept"]
        warning += (
            f", and more draws will not help.{where} Look there for rows that contradict one another or the "
            f"births. Then raise sampling.nuts.target_accept from {now} to {(1 + now) / 2:.4g} in upest.yaml "
            "and, in the study's folder, run `upest fit --engine nuts --force`."
        )
    return {
        "verdict": sentence + ".",
        "advice": advice(fit, judged),
        "divergent_share": share,
        "divergence_warning": warning,
        "places": places,
    }


def divergent_share(fit: Fit, judged: Verdict) -> float | None:
    """A transition is one place's move, or an iteration of a sampler that moves everything as one."""
    if fit.run.get("engine") != "nuts" or (count := fit.run.get("divergences")) is None:
        return None
    iterations = judged["chains"] * judged["draws"] * fit.run.get("thin", 1)
    return float(count / (fit.run.get("transitions") or iterations))


def verdict(judged: Verdict) -> str:
    limits = judged["thresholds"]
    match judged["fault"]:
        case "one_chain":
            return "Not converged: one chain cannot show convergence"
        case "stuck":
            return (
                f"Not converged: for {judged['stuck']:,} of {judged['checked']:,} headline estimates, "
                "a chain does not move or its draws are not numbers"
            )
        case "few_draws":
            return f"Not converged: too few draws to judge ({judged['draws']} per chain)"
    # Rounded away from the limit, so that a failing figure never prints as a passing one.
    rhat = "undefined" if judged["max_rhat"] is None else f"{math.ceil(judged['max_rhat'] * 1e3) / 1e3:.3f}"
    bulk, tail = math.floor(judged["min_ess"] or 0), math.floor(judged["min_ess_tail"] or 0)
    figures = f"(worst R-hat {rhat}, least ESS {bulk:,}, least tail ESS {tail:,})"
    if judged["converged"]:
        return (
            f"Converged: all {judged['checked']:,} headline estimates have R-hat at most "
            f"{limits['max_rhat']:g} and ESS at least {limits['min_ess']:g} {figures}"
        )
    return (
        f"Not converged: {judged['failing']:,} of {judged['checked']:,} headline estimates have R-hat above "
        f"{limits['max_rhat']:g} or ESS below {limits['min_ess']:g} {figures}"
    )


def advice(fit: Fit, judged: Verdict) -> str:
    if judged["converged"]:
        return ""
    on_nuts = fit.run.get("engine") == "nuts"
    command = "upest fit --engine nuts" if on_nuts else "upest fit"
    parts = ["Do not publish these estimates yet."]
    if judged["fault"] == "one_chain":
        parts.append(
            f"In the study's folder, fit again with two chains or more: `{command} --chains 2 --force`."
        )
    elif judged["fault"] == "stuck":
        parts.append(
            "More draws are unlikely to free a stuck chain. Check the data of the areas listed under `worst` "
            "in diagnostics.json, then refit in the study's folder: "
            f"`{command} --seed {fit.run.get('seed', 0) + 1} --force`."
        )
    else:
        longer = judged["longer"] or 1
        needed = round_up(max(judged["draws"] * longer, judged["draws"] + 1, MIN_DRAWS))
        parts += [
            f"The fit needs roughly {needed / judged['draws']:,.{0 if longer >= 10 else 1}f} times "
            f"as many draws{time_needed(fit, judged['draws'], needed)}. That is only a guide, "
            "and short runs overstate ESS.",
            f"In the study's folder, `upest fit --resume --draws {needed}` extends it, and "
            "`upest fit --resume --until-converged` keeps going until the diagnostics pass.",
        ]
    if not on_nuts and "nuts" in fit.model.engines and not fit.settings["model_file"]:
        parts.append(
            "`upest fit --engine nuts --force` replaces these draws with ones from the same model, "
            "and usually converges much sooner."
        )
    return " ".join(parts)


def time_needed(fit: Fit, draws: int, needed: int) -> str:
    from babel.dates import format_timedelta  # late: only an unconverged fit needs it

    seconds, thin = fit.run.get("seconds"), fit.run.get("thin", 1)
    if not seconds:
        return ""
    per_iteration = seconds / (fit.run.get("warmup", 0) + draws * thin)  # warm-up is not paid for again
    more = timedelta(seconds=per_iteration * (needed - draws) * thin)
    return f", or about {format_timedelta(more, 'minute', 1.5, locale='en')} more at this run's speed"


def round_up(count: float) -> int:
    """Round up to two significant figures."""
    step = 10 ** max(math.floor(math.log10(count)) - 1, 0)
    return math.ceil(count / step) * step
