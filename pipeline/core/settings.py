"""A study's settings: config/defaults.yaml, overridden by its upest.yaml.

A setting's type comes from its default and not from YAML's own guess, which reads a cluster called NO as
false, 1e-6 as text and 010 as eight.
"""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from decimal import Decimal
from fnmatch import fnmatchcase
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, NoReturn

import yaml
from pydantic import Field, TypeAdapter, ValidationError

from upest.pipeline.support.encoding import decode, text_encoding
from upest.pipeline.support.errors import InputError, Problem
from upest.pipeline.support.files import bundled, bundled_yaml
from upest.pipeline.support.spelling import did_you_mean, key, listed, nearest

type Settings = dict[str, Any]

MODELS = ("bearak2020", "bearak2018")  # the main model comes first
PERSISTENT, RANDOM_WALK = "persistent", "random_walk"
ABORTION_METHODS = ("official", "census", "survey", "indirect", "modified_indirect")
CHOICES = {
    "model": MODELS,
    "trends": (PERSISTENT, RANDOM_WALK),
    "sampling.engine": ("jags", "nuts"),
    "leave_out": ("intention", *ABORTION_METHODS, "married_share"),
}

NUMBER = re.compile(r"[-+]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][-+]?\d{1,3})?")
POSITIVE, FRACTION, SHARE = Field(gt=0), Field(gt=0, lt=1), Field(ge=0, le=1)
ENDS = {"minimum": "at least", "exclusiveMinimum": "above", "maximum": "at most", "exclusiveMaximum": "below"}
# The first pattern that fits applies.
RANGES = {
    "interval": FRACTION,
    "periods.length": Field(ge=1, le=100),
    "periods.*": Field(ge=1800, le=2200),
    "sampling.chains": Field(ge=1, le=1024),
    "sampling.seed": Field(ge=0, le=2**32 - 1),
    "sampling.jobs": Field(ge=1, le=1024),
    "sampling.*.warmup": Field(ge=0, le=10**8),
    "sampling.*.draws": Field(ge=1, le=10**8),
    "sampling.*.thin": Field(ge=1, le=10**6),
    "sampling.*.target_accept": FRACTION,
    "sampling.*.max_tree_depth": Field(ge=1, le=15),
    "convergence.max_rhat": Field(ge=1),
    "convergence.min_ess": Field(ge=0),
    "*_failure_rate": SHARE,
    "*.losses_per_*": SHARE,
    "*.design_effect": POSITIVE,
    "*.default_se": Field(gt=0, le=0.5),
    "*.share_floor": Field(gt=0, lt=0.5),
    "*.zero_count": POSITIVE,
    "*.propensity_margin": Field(gt=0, lt=0.5),
    "*.survey_bias_mean": Field(gt=0, le=1),
    "*.survey_bias_min": FRACTION,
    "persistence.*": FRACTION,
    "*.trad_mean": POSITIVE,
    "*_sd": POSITIVE,
    "*_sd_*": POSITIVE,
    "*.sd_scale": POSITIVE,
    "*priors.*_min": POSITIVE,
    "*priors.*_max": POSITIVE,
    "*.abortion_draws": Field(ge=1, le=10_000),
    "*.birth_ceilings.*": Field(gt=0, le=1),
}

MAX_BYTES = 200_000
MAX_DEPTH = 20
MAX_VALUES = 20_000  # with every alias expanded

SYNTAX = "write `key: value`, indent with spaces, and put quotation marks round text that holds : or #"
TOO_DEEP = f"is nested deeper than the limit of {MAX_DEPTH} levels"
PLAINLY = "write the settings out plainly"

# The first must lie below the second. So must any `x_min` below its `x_max`.
ORDERED = (
    ("priors.rate_max", "priors.failure_rate_max"),
    ("priors.trad_min", "priors.rate_max"),
    ("priors.iota_official_min", "priors.iota_max"),
    ("priors.iota_survey_min", "priors.iota_max"),
    ("priors.eta_direct_min", "priors.eta_indirect_min"),
)


@dataclass
class BadValue(Exception):
    fault: str
    remedy: str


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
    limits = next((limits for pattern, limits in RANGES.items() if fnmatchcase(setting, pattern)), None)
    kind = int if default is None and limits else type(default)  # other defaults of null stand for text
    if kind is bool:
        try:
            return TypeAdapter(bool).validate_python(text)
        except ValidationError:
            raise BadValue("is neither true nor false", "use true or false") from None
    if kind in (int, float):
        constrained: Any = Annotated[kind, limits]
        return _number(text, TypeAdapter(constrained))
    if setting == "encoding" and text and not text_encoding(text):
        remedy = "use a name such as cp1250, cp1251, cp1256 or gbk; UTF-8 and UTF-16 need no setting"
        raise BadValue("is not a code page", remedy)
    if not (choices := CHOICES.get(setting)):
        return text
    for choice in choices:
        if key(choice) == key(text):
            return choice
    remedy = did_you_mean(nearest(text, choices), f"use one of {', '.join(choices)}")
    raise BadValue("is not a choice here", remedy)


def _number(text: str, allowed: TypeAdapter[float]) -> float:
    """Read a number as people write it, such as `0,9` or `90%`, and have pydantic check it."""
    schema = allowed.json_schema()
    whole = schema["type"] == "integer"
    noun = "a whole number" if whole else "a number"
    ends = " and ".join(f"{words} {schema[end]:.12g}" for end, words in ENDS.items() if end in schema)
    remedy = f"use {noun} that is {ends}" if ends else f"use {noun}"
    is_share = schema.get("maximum", schema.get("exclusiveMaximum", math.inf)) <= 1
    percent = text.endswith("%") and is_share
    plain = text[:-1].rstrip() if percent else text
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}[,{'.' if whole else ''}]\d{{3}}", plain):
        raise BadValue("is ambiguous", "write thousands with no separator, and decimals with a point")
    plain = re.sub(r"(?<=\d)[_ ](?=\d{3}(\D|$))", "", plain).replace(",", ".").replace("−", "-")
    number = float(Decimal(plain).scaleb(-2 if percent else 0)) if NUMBER.fullmatch(plain) else math.nan
    if not math.isfinite(number):
        raise BadValue(f"is not {noun}", remedy)
    try:
        return allowed.validate_python(number)
    except ValidationError as error:
        fault = f"is not {noun}" if error.errors()[0]["type"] == "int_from_float" else "is out of range"
    if is_share and not percent and number > 1:
        with suppress(ValidationError):
            remedy = f"if it is a percentage, write {number:g}% or {allowed.validate_python(number / 100):g}"
    raise BadValue(fault, remedy)


def place(path: Path, line: int | None) -> str:
    return path.name if line is None else f"{path.name} line {line}"


def read_document(path: Path) -> tuple[yaml.Node | None, list[str]]:
    """Return the document, and notes on how it was read."""

    def refuse(fault: str, remedy: str, line: int | None = None) -> NoReturn:
        raise InputError([Problem(place(path, line), fault, remedy)])

    if not path.is_file():
        refuse("is not a file", "replace it with a text file of settings")
    if path.stat().st_size > MAX_BYTES:
        refuse(
            f"is larger than the limit of {MAX_BYTES // 1000} kB", "keep only the settings that you change"
        )
    content = path.read_bytes()
    text, _, notes = decode(content, path.name, _own_encoding(content))
    # YAML takes a pasted no-break space for a letter, and stops at a tab that ends a line.
    lines = [line.rstrip() for line in text.replace("\xa0", " ").replace("\u200b", "").split("\n")]
    text = "\n".join(lines)
    try:
        document = yaml.compose(text, yaml.SafeLoader)
    except RecursionError:
        refuse(TOO_DEEP, PLAINLY)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        if line and "\t" in "".join(lines[line - 1 : line]):
            refuse("has a tab, which YAML forbids", "use spaces", line)
        if "single document" in (error.context or ""):
            refuse("starts a second document", "delete the --- line", line)
        refuse(f"is not valid YAML ({error.problem})", SYNTAX, line)
    except yaml.reader.ReaderError as error:
        refuse("holds a control character", "delete it", text.count("\n", 0, error.position) + 1)
    for count, (node, above) in enumerate(_expanded(document) if document else ()):
        if node in above:
            refuse("has an alias that refers to itself", PLAINLY, node.start_mark.line + 1)
        if len(above) > MAX_DEPTH:
            refuse(TOO_DEEP, PLAINLY, node.start_mark.line + 1)
        if count >= MAX_VALUES:
            refuse(f"has more than the limit of {MAX_VALUES:,} values, with aliases expanded", PLAINLY)
    return document, notes


def _own_encoding(content: bytes) -> str | None:
    """The `encoding` setting covers its own file, so it is needed before the rest can be read."""
    named = re.search(rb"""(?mi)^encoding *: *["']?([\w-]+)""", content)
    return text_encoding(named[1].decode()) if named else None


def _expanded(node: yaml.Node, *above: yaml.Node) -> Iterator[tuple[yaml.Node, tuple[yaml.Node, ...]]]:
    """Yield each node with those that hold it, following aliases. It is lazy, since they may never end."""
    yield node, above
    if isinstance(node, yaml.CollectionNode):
        for inner in chain(*node.value) if isinstance(node, yaml.MappingNode) else node.value:
            yield from _expanded(inner, *above, node)


@dataclass
class SettingsFile:
    """Settings being checked. A faulty one keeps its default in `values`, so that checking can go on."""

    path: Path
    values: Settings
    lines: dict[str, int] = field(default_factory=dict)  # by dotted name, for the settings given
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def fault(self, setting: str, value: Any, fault: str, remedy: str) -> None:
        shown = None if value is None else str(value)
        self.problems.append(
            Problem(place(self.path, self.lines.get(setting)), fault, remedy, None, setting, shown)
        )

    def is_sound(self, setting: str) -> bool:
        """Say whether this setting or section, and the file as a whole, are free of faults so far."""
        return not any(
            problem.column is None or f"{problem.column}.".startswith(f"{setting}.")
            for problem in self.problems
        )


def flatten(values: Settings, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def check_settings(path: Path, defaults: Settings) -> SettingsFile:
    """Lay the file over `defaults`, in place."""
    settings = SettingsFile(path, defaults)
    if not path.exists():
        misnamed = (path.name, f"{path.stem}.yml", f"{path.name}.txt")
        for other in sorted(x.name for x in path.parent.glob("*") if x.name.lower() in misnamed):
            settings.problems.append(Problem(other, "is not read under that name", f"rename it {path.name}"))
        return settings
    try:
        document, settings.notes = read_document(path)
    except InputError as error:
        settings.problems += error.problems
        return settings
    if isinstance(document, yaml.MappingNode):
        _read_section(document, settings.values, "", settings)
    elif document is not None and not is_null(document):
        settings.problems.append(Problem(path.name, "holds no settings by name", SYNTAX))
    _check_order(settings)
    if (model_file := settings.values.get("model_file")) is not None:
        _check_model_file(settings, model_file)
    return settings


def _check_model_file(settings: SettingsFile, name: str) -> None:
    path = settings.path.parent / name
    if not (name.isprintable() and path.is_file()):
        settings.fault("model_file", name, "is not a file", "give its path from the study folder")
        return
    try:  # its notes are dropped, since only its comments can hold accents
        decode(path.read_bytes(), name, settings.values["encoding"])
    except InputError as error:
        settings.problems += error.problems
    if "trends" in settings.lines and settings.values["trends"] == PERSISTENT and not has_persistence(path):
        remedy = "use random_walk, or start your model again from the bundled bearak2020_paper.bug"
        settings.fault("trends", PERSISTENT, f"needs rho_t, which {name} lacks", remedy)


def has_persistence(model_file: Path) -> bool:
    return b"rho_t" in model_file.read_bytes().replace(b"\0", b"")  # the zeros are those of UTF-16


def _entries(node: yaml.MappingNode) -> list[tuple[yaml.Node, yaml.Node]]:
    """Return a mapping's own entries, and those that `<<` merges in and it does not override."""
    entries = [(name, value) for name, value in node.value if not name.tag.endswith(":merge")]
    for name, value in node.value:
        if name.tag.endswith(":merge"):
            for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                merged = _entries(source) if isinstance(source, yaml.MappingNode) else [(name, source)]
                held = {str(each.value) for each, _ in entries}
                entries += [entry for entry in merged if str(entry[0].value) not in held]
    return entries


def _read_section(node: yaml.MappingNode, section: Settings, prefix: str, settings: SettingsFile) -> None:
    names = {key(name): name for name in section}
    for name_node, value in _entries(node):
        typed = name_node.value if isinstance(name_node, yaml.ScalarNode) else "?"
        name = names.get(key(typed))
        setting = prefix + (name or (typed[:80] if typed.isprintable() else ascii(typed[:80])))
        earlier = settings.lines.get(setting)
        settings.lines[setting] = name_node.start_mark.line + 1
        if name is None:
            remedy = did_you_mean(
                _meant(typed, section, settings.values), f"choose from {listed(section, 15)}"
            )
            settings.fault(setting, None, "is not a setting", remedy)
        elif earlier is not None:
            settings.fault(
                setting, None, f"is given twice, first on line {earlier}", "keep or merge into one"
            )
        elif is_null(value):
            continue
        elif not isinstance(section[name], dict):
            section[name] = _read_setting(value, setting, section[name], settings)
        elif isinstance(value, yaml.MappingNode):
            _read_section(value, section[name], f"{setting}.", settings)
        else:
            remedy = f"indent its settings on the lines below, as `key: value` ({listed(section[name])})"
            settings.fault(setting, None, "is a section, not a value", remedy)


def _read_setting(node: yaml.Node, setting: str, default: Any, settings: SettingsFile) -> Any:
    is_list = isinstance(default, list)
    values = []
    for item in node.value if is_list and isinstance(node, yaml.SequenceNode) else [node]:
        try:
            value = read_value(item, setting, (default or [""])[0] if is_list else default)
            if isinstance(value, str) and value in values:
                raise BadValue("is listed twice", "keep one")
            values.append(value)
        except BadValue as bad:
            settings.fault(
                setting, item.value if isinstance(item.value, str) else None, bad.fault, bad.remedy
            )
    return values if is_list else values[0] if values and values[0] != "" else default


def _meant(typed: str, section: Settings, everything: Settings) -> str | None:
    """Suggest a near key of this section, or the key's right place if it is wrongly indented."""
    paths = [*everything, *dict(flatten(everything))]
    homes = dict.fromkeys(path for path in paths if key(typed) in (key(path), key(path.rpartition(".")[2])))
    placed = [
        f"{leaf}, indented under {parent.replace('.', ': ')}:" if parent else f"{leaf}, not indented"
        for parent, _, leaf in (path.rpartition(".") for path in homes)
    ]
    return " or ".join(placed) or nearest(typed, section, cutoff=0.7)


def _check_order(settings: SettingsFile) -> None:
    flat = dict(flatten(settings.values))
    pairs = [(name, name.removesuffix("_min") + "_max") for name in flat if name.endswith("_min")]
    for low, high in [*pairs, *ORDERED, ("periods.start", "periods.end")]:
        if flat.get(low) is None or flat.get(high) is None or not all(map(settings.is_sound, (low, high))):
            continue
        if flat[low] > flat[high] or (flat[low] == flat[high] and low != "periods.start"):
            given, other, side = (low, high, "below") if low in settings.lines else (high, low, "above")
            settings.fault(
                given, flat[given], f"is not {side} {other} ({flat[other]:g})", "change one of the two"
            )


def default_settings() -> Settings:
    return deepcopy(bundled_yaml("defaults.yaml"))


def merge_settings(base: Settings, overrides: Settings) -> Settings:
    merged = dict(base)
    for name, value in overrides.items():
        merged[name] = merge_settings(base[name], value) if isinstance(base.get(name), dict) else value
    return merged


def saved_trends(saved: Mapping[str, Any]) -> str:
    """Return the trends of saved settings or a run's record. Before there was a choice, all were walks."""
    return saved.get("trends", RANDOM_WALK)


def saved_settings(saved: Settings) -> Settings:
    """Settings that were added since these were saved take their defaults, but the model stays as it was."""
    return merge_settings(default_settings(), saved) | {"trends": saved_trends(saved)}


def read_settings(path: Path) -> SettingsFile:
    """Return the settings together with their faults, for a caller that has more faults to add."""
    settings = check_settings(path, default_settings())
    own = settings.values["model"], "defaults.yaml"
    if not bundled(*own).is_file():
        return settings
    # The chosen model has defaults of its own, which lie between ours and the file.
    return check_settings(path, merge_settings(default_settings(), bundled_yaml(*own)))


def load_settings(path: Path) -> Settings:
    """Return the settings, or raise InputError with every fault. No file means the defaults."""
    settings = read_settings(path)
    if settings.problems:
        raise InputError(settings.problems)
    return settings.values
