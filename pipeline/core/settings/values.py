"""One setting's value from its text.

The type comes from the default and not from YAML's own guess, which reads a cluster called NO as
false, 1e-6 as text and 010 as eight.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from fnmatch import fnmatchcase
from typing import Any

import yaml

from upest.pipeline.support.encoding import text_encoding
from upest.pipeline.support.spelling import did_you_mean, key, nearest

FLAGS = dict.fromkeys(("true", "yes", "y", "on", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "off", "0"), False
)
NUMBER = re.compile(r"[-+]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][-+]?\d{1,3})?")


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
    "trends": ("persistent", "random_walk"),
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


class BadValue(Exception):
    def __init__(self, fault: str, remedy: str) -> None:
        self.fault, self.remedy = fault, remedy


def is_null(node: yaml.Node) -> bool:
    return node.tag.endswith(":null")


def read_value(node: yaml.Node, setting: str, default: Any) -> Any:
    if not isinstance(node, yaml.ScalarNode):
        raise BadValue("holds several values", "give one")
    if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
        raise BadValue("has a YAML tag", "remove the word that starts with !, or quote the text")
    text = unicodedata.normalize("NFC", " ".join(node.value.split()))
    if len(text) > 1 and text[0] in "“‘" and text[-1] in "”’":  # a word processor's quotation marks
        text = text[1:-1]
    kind = lookup(TYPES, setting) if default is None else type(default)
    if kind is None:
        kind = {"bool": bool, "int": int, "float": float}.get(node.tag.rpartition(":")[2], str)
        kind = float if kind is str and NUMBER.fullmatch(text) else kind
    if kind is bool:
        if text.lower() not in FLAGS:
            raise BadValue("is neither true nor false", "use true or false")
        return FLAGS[text.lower()]
    if kind in (int, float):
        return _number(text, setting, whole=kind is int)
    if setting == "encoding" and text and not text_encoding(text):
        remedy = "use a name such as cp1250, cp1251, cp1256 or gbk; UTF-8 and UTF-16 need no setting"
        raise BadValue("is not a code page", remedy)
    if choices := CHOICES.get(setting):
        for choice in choices:
            if key(choice) == key(text):
                return choice
        remedy = did_you_mean(nearest(text, choices), f"use one of {', '.join(choices)}")
        raise BadValue("is not a choice here", remedy)
    return text


def _number(text: str, setting: str, whole: bool) -> float:
    allowed = lookup(RANGES, setting)
    noun = "a whole number" if whole else "a number"
    remedy = f"use {noun} that is {allowed}" if allowed else f"use {noun}"
    is_share = allowed is not None and allowed.high <= 1
    percent = text.endswith("%") and is_share
    plain = text[:-1].rstrip() if percent else text
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}[,{'.' if whole else ''}]\d{{3}}", plain):
        raise BadValue("is ambiguous", "write thousands with no separator, and decimals with a point")
    plain = re.sub(r"(?<=\d)[_ ](?=\d{3}(\D|$))", "", plain).replace(",", ".").replace("−", "-")
    number = float(Decimal(plain).scaleb(-2 if percent else 0)) if NUMBER.fullmatch(plain) else math.nan
    if not math.isfinite(number) or (whole and not number.is_integer()):
        raise BadValue(f"is not {noun}", remedy)
    if allowed and number not in allowed:
        if is_share and not percent and number > 1 and number / 100 in allowed:
            remedy = f"if it is a percentage, write {number:g}% or {number / 100:g}"
        raise BadValue("is out of range", remedy)
    return int(number) if whole else number
