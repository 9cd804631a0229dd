"""Third-party data that may lie beside the checkout. It is never part of the project."""

import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("UPEST_SHARED", Path(__file__).resolve().parents[3] / "shared"))


def shared(name):
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"needs third-party data at {path}")
    return path
