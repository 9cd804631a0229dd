"""What a setting may hold, beyond the type of its default. A setting not named here takes any value."""

import math
from dataclasses import dataclass
from fnmatch import fnmatchcase


@dataclass(frozen=True)
class Range:
    low: float
    high: float = math.inf
    ends: str = "[]"  # a round bracket leaves its end out

    def __contains__(self, number: float) -> bool:
        above = number > self.low if self.ends[0] == "(" else number >= self.low
        return above and (number < self.high if self.ends[1] == ")" else number <= self.high)

    def __str__(self) -> str:
        low = f"{'above' if self.ends[0] == '(' else 'at least'} {self.low:g}"
        high = f"{'below' if self.ends[1] == ')' else 'at most'} {self.high:.12g}"
        return low if self.high == math.inf else f"{low} and {high}"


POSITIVE = Range(0, ends="(]")
FRACTION = Range(0, 1, "()")
YEAR = Range(1800, 2200)

# The first pattern that fits applies.
RANGES = {
    "interval": FRACTION,
    "periods.length": Range(1, 100),
    "periods.*": YEAR,
    "sampling.chains": Range(1, 1024),
    "sampling.seed": Range(0, 2**32 - 1),
    "sampling.jobs": Range(1, 1024),
    "sampling.*.warmup": Range(0, 10**8),
    "sampling.*.draws": Range(1, 10**8),
    "sampling.*.thin": Range(1, 10**6),
    "sampling.*.target_accept": FRACTION,
    "sampling.*.max_tree_depth": Range(1, 15),
    "convergence.max_rhat": Range(1),
    "convergence.min_ess": Range(0),
    "*.modern_failure_rate": Range(0, 1),
    "*.losses_per_*": Range(0, 1),
    "*.design_effect": POSITIVE,
    "*.default_se": Range(0, 0.5, "(]"),
    "*.share_floor": Range(0, 0.5, "()"),
    "*.zero_count": POSITIVE,
    "*.propensity_margin": Range(0, 0.5, "()"),
    "*.survey_bias_mean": Range(0, 1, "(]"),
    "*.survey_bias_min": FRACTION,
    "persistence.*": FRACTION,
    "*.trad_mean": POSITIVE,
    "*_sd": POSITIVE,
    "*_sd_*": POSITIVE,
    "*.sd_scale": POSITIVE,
    "*priors.*_min": POSITIVE,
    "*priors.*_max": POSITIVE,
    "*.abortion_draws": Range(1, 10_000),
    "*.traditional_failure_rate": Range(0, 1),
    "*.birth_ceilings.*": Range(0, 1, "(]"),
}

CHOICES = {
    "model": ("bearak2020", "bearak2018"),
    "trends": ("persistent", "random_walk", "lambda", "linked", "breaks", "intention"),
    "sampling.engine": ("jags", "nuts"),
    "leave_out": (
        "intention",
        "official",
        "census",
        "survey",
        "indirect",
        "modified_indirect",
        "married_share",
    ),
}

# A default of null shows no type.
TYPES: dict[str, type] = {
    "title": str,
    "under": str,
    "encoding": str,
    "*_file": str,
    "periods.*": int,
    "sampling.jobs": int,
}

# The first must lie below the second. So must any `x_min` below its `x_max`.
ORDERED = (
    ("priors.rate_max", "priors.failure_rate_max"),
    ("priors.trad_min", "priors.rate_max"),
    ("priors.iota_official_min", "priors.iota_max"),
    ("priors.iota_survey_min", "priors.iota_max"),
    ("priors.eta_direct_min", "priors.eta_indirect_min"),
)


def lookup[T](table: dict[str, T], setting: str) -> T | None:
    return next((entry for pattern, entry in table.items() if fnmatchcase(setting, pattern)), None)
