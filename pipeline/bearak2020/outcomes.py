"""Section 3.3: how pregnancies end, and the shares of them that are observed."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np

from upest.pipeline.core.groups import MARRIED, UNINTENDED

ALL = np.ones_like(MARRIED)
# The groups above and below the line of each share.
SHARES = {
    "unintended": (UNINTENDED, ALL),
    "unintended_among_married": (UNINTENDED & MARRIED, MARRIED),
    "unintended_among_unmarried": (UNINTENDED & ~MARRIED, ~MARRIED),
    "married_among_unintended": (UNINTENDED & MARRIED, UNINTENDED),
    "married_share": (UNINTENDED & MARRIED, UNINTENDED),
}


def births_and_abortions(
    xp: ModuleType, pregnancies: Any, alpha: Any, losses: Mapping[str, Any]
) -> tuple[Any, Any]:
    """Split `pregnancies`, as (group, ...), by the propensities `alpha`, as (marital, ...)."""
    none = xp.zeros_like(alpha[0])
    abortions = pregnancies * xp.stack([none, alpha[0], alpha[0], alpha[0], none, alpha[1], alpha[1]])
    not_aborted = pregnancies - (1 + losses["losses_per_abortion"]) * abortions
    return not_aborted / (1 + losses["losses_per_birth"]), abortions
