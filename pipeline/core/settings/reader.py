"""Checking a settings file against the defaults, whose keys and types it must share."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from upest.pipeline.core.settings.document import SYNTAX, place, read_document
from upest.pipeline.core.settings.ranges import ORDERED
from upest.pipeline.core.settings.values import BadValue, is_null, read_value
from upest.pipeline.support.encoding import decode
from upest.pipeline.support.errors import InputError, Problem
from upest.pipeline.support.spelling import did_you_mean, key, listed, nearest


@dataclass
class SettingsFile:
    """Settings being checked. A faulty one keeps its default in `values`, so that checking can go on."""

    path: Path
    values: dict[str, Any]
    lines: dict[str, int] = field(default_factory=dict)  # by dotted name, for the settings given
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def fault(self, setting: str, value: Any, fault: str, remedy: str) -> None:
        shown = None if value is None else str(value)
        self.problems.append(
            Problem(place(self.path, self.lines.get(setting)), fault, remedy, None, setting, shown)
        )

    def is_sound(self, setting: str) -> bool:
        """No fault so far in this setting or section, nor in the file as a whole."""
        return not any(
            problem.column is None or f"{problem.column}.".startswith(f"{setting}.")
            for problem in self.problems
        )


def flatten(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def check_settings(path: Path, defaults: dict[str, Any]) -> SettingsFile:
    """Lay the file over `defaults`, in place."""
    settings = SettingsFile(path, defaults)
    if not path.exists():
        _check_not_misnamed(settings)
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
    if "trends" in settings.lines and settings.values["trends"] == "persistent" and not has_persistence(path):
        remedy = "use random_walk, or start your model again from the bundled bearak2020_paper.bug"
        settings.fault("trends", "persistent", f"needs rho_t, which {name} lacks", remedy)


def has_persistence(model_file: Path) -> bool:
    return b"rho_t" in model_file.read_bytes().replace(b"\0", b"")  # the zeros are those of UTF-16


def _check_not_misnamed(settings: SettingsFile) -> None:
    path = settings.path
    for other in sorted(path.parent.iterdir()) if path.parent.is_dir() else []:
        if other.name.lower() in (path.name, f"{path.stem}.yml", f"{path.name}.txt"):
            settings.problems.append(
                Problem(other.name, "is not read under that name", f"rename it {path.name}")
            )


def _entries(node: yaml.MappingNode) -> list[tuple[yaml.Node, yaml.Node]]:
    """A mapping's own entries, and those that `<<` merges in and it does not override."""
    entries = [(name, value) for name, value in node.value if not name.tag.endswith(":merge")]
    for name, value in node.value:
        if name.tag.endswith(":merge"):
            for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                merged = _entries(source) if isinstance(source, yaml.MappingNode) else [(name, source)]
                held = {str(each.value) for each, _ in entries}
                entries += [entry for entry in merged if str(entry[0].value) not in held]
    return entries


def _read_section(
    node: yaml.MappingNode, section: dict[str, Any], prefix: str, settings: SettingsFile
) -> None:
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


def _meant(typed: str, section: dict[str, Any], everything: dict[str, Any]) -> str | None:
    """A near key of this section, or the key's right place if it is wrongly indented."""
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
