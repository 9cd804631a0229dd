"""Reading upest.yaml, and checking it against the defaults, whose keys and types it must share."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

import yaml

from upest.pipeline.core.settings.values import ORDERED, BadValue, is_null, read_value
from upest.pipeline.support.encoding import decode, text_encoding
from upest.pipeline.support.errors import InputError, Problem
from upest.pipeline.support.spelling import did_you_mean, key, listed, nearest

MAX_BYTES = 200_000
MAX_DEPTH = 20
MAX_VALUES = 20_000  # with every alias expanded

SYNTAX = "write `key: value`, indent with spaces, and put quotation marks round text that holds : or #"


def place(path: Path, line: int | None) -> str:
    return path.name if line is None else f"{path.name} line {line}"


def read_document(path: Path) -> tuple[yaml.Node | None, list[str]]:
    """The document, and notes on how it was read."""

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
        if excess := _past_limits(text):
            refuse(excess[0], "write the settings out plainly", excess[1])
        return yaml.compose(text, yaml.SafeLoader), notes
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        if line and "\t" in "".join(lines[line - 1 : line]):
            refuse("has a tab, which YAML forbids", "use spaces", line)
        if "single document" in (error.context or ""):
            refuse("starts a second document", "delete the --- line", line)
        refuse(f"is not valid YAML ({error.problem})", SYNTAX, line)
    except yaml.reader.ReaderError as error:
        refuse("holds a control character", "delete it", text.count("\n", 0, error.position) + 1)


def _own_encoding(content: bytes) -> str | None:
    """The `encoding` setting covers its own file, so it is needed before the rest can be read."""
    named = re.search(rb"""(?mi)^encoding *: *["']?([\w-]+)""", content)
    return text_encoding(named[1].decode()) if named else None


def _past_limits(text: str) -> tuple[str, int] | None:
    """Measure the document from its events, before anything is built or expanded."""
    values = 0
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, yaml.SafeLoader):
        line = event.start_mark.line + 1 if event.start_mark else 1
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values))
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = values - before
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                return "has an alias that refers to itself", line
            values += sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.ScalarEvent):
            values += 1
        if len(opened) > MAX_DEPTH:
            return f"is nested deeper than the limit of {MAX_DEPTH} levels", line
        if values > MAX_VALUES:
            return f"has more than the limit of {MAX_VALUES:,} values, with aliases expanded", line
    return None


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
