"""A study's settings: config/defaults.yaml, overridden by its upest.yaml."""

from copy import deepcopy
from pathlib import Path
from typing import Any

from upest.pipeline.core.settings.reader import SettingsFile as SettingsFile
from upest.pipeline.core.settings.reader import check_settings
from upest.pipeline.support.bundled import bundled, bundled_yaml
from upest.pipeline.support.errors import InputError

type Settings = dict[str, Any]

PERSISTENT, RANDOM_WALK = "persistent", "random_walk"  # the values of `trends`


def default_settings() -> Settings:
    return deepcopy(bundled_yaml("defaults.yaml"))


def merge_settings(base: Settings, overrides: Settings) -> Settings:
    merged = dict(base)
    for key, value in overrides.items():
        merged[key] = merge_settings(base[key], value) if isinstance(base.get(key), dict) else value
    return merged


def saved_trends(saved: dict[str, Any]) -> str:
    """Of saved settings or a run's record. What was saved before there was a choice is a random walk."""
    return saved.get("trends", RANDOM_WALK)


def saved_settings(saved: Settings) -> Settings:
    """Settings that were added since these were saved take their defaults, but the model stays as it was."""
    return merge_settings(default_settings(), saved) | {"trends": saved_trends(saved)}


def read_settings(path: Path) -> SettingsFile:
    """The settings together with their faults, for a caller that has more faults to add."""
    settings = check_settings(path, default_settings())
    own = settings.values["model"], "defaults.yaml"
    if not bundled(*own).is_file():
        return settings
    # The chosen model has defaults of its own, which lie between ours and the file.
    return check_settings(path, merge_settings(default_settings(), bundled_yaml(*own)))


def load_settings(path: Path) -> Settings:
    """The settings, or an InputError with every fault. No file means the defaults."""
    settings = read_settings(path)
    if settings.problems:
        raise InputError(settings.problems)
    return settings.values
