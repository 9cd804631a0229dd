"""Commands that we print for the user to type."""

import re
import shlex
import sys
from collections.abc import Mapping
from typing import Any

SAMPLER_FLAGS = ("engine", "chains", "warmup", "draws", "thin", "seed")


def quoted(argument: object) -> str:
    """Quote for this system's shell. Double quotes are the ones that cmd and PowerShell share."""
    text = str(argument)
    if sys.platform != "win32":
        return shlex.quote(text)
    return text if re.fullmatch(r"[\w.:/\\-]+", text) else f'"{text}"'


def sampler_flags(run: Mapping[str, Any]) -> str:
    """Write the options that repeat a run, each after a space."""
    return "".join(f" --{name} {run[name]}" for name in SAMPLER_FLAGS if name in run)
