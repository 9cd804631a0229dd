"""A study's settings: config/defaults.yaml, overridden by its upest.yaml."""

from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml

type Settings = dict[str, Any]


def default_settings() -> Settings:
    return yaml.safe_load((files("upest.config") / "defaults.yaml").read_text(encoding="utf-8"))


def merge_settings(base: Settings, overrides: Settings) -> Settings:
    merged = dict(base)
    for key, value in overrides.items():
        merged[key] = merge_settings(base[key], value) if isinstance(base[key], dict) else value
    return merged


def load_settings(path: Path) -> Settings:
    overrides = yaml.safe_load(path.read_text(encoding="utf-8")) if path.exists() else None
    return merge_settings(default_settings(), overrides or {})
