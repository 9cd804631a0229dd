"""The files of config/, which ship with upest."""

from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml


def bundled(*parts: str) -> Path:
    return Path(str(files("upest.config").joinpath(*parts)))


@cache
def bundled_yaml(*parts: str) -> dict[str, Any]:
    """The result is read once and shared, so copy it before changing it."""
    return yaml.safe_load(bundled(*parts).read_text(encoding="utf-8"))
