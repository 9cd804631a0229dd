"""What a reader is told of the world fit that ships with upest."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any

PAPER = "Bearak et al. (2020), Lancet Global Health 8: e1152"


class Shipped(Enum):
    """Stands in place of a study. It is no string, since "world" may be a study's folder."""

    WORLD = "world"


WORLD = Shipped.WORLD


@dataclass(frozen=True)
class Edition:
    name: str
    version: str  # the year, and the count of editions in it
    date: str  # when it was fitted, as YYYY-MM-DD
    thin_after: int  # the year after which few countries have data
    notes: list[str]  # on what the periods after it rest
    sources: list[dict[str, str]]  # each one's `publisher` and `page`
    made: dict[str, Any] = field(default_factory=dict)  # the `commit`, `seed` and `command`
    # By country: its latest reported figure, in the columns of a study's abortions, with its `kind`.
    reported: dict[str, dict[str, Any]] = field(default_factory=dict)
    # By country, where its estimate is far above an incomplete series or moves against it: the series' last
    # `year` and `rate`, and for the second case `since`, `their_change` and `our_change`, in %.
    registers: dict[str, dict[str, Any]] = field(default_factory=dict)
    marks: dict[str, dict[str, list[str]]] = field(default_factory=dict)  # by country, its `data_marks`

    @property
    def citation(self) -> str:
        return (
            f"The upest project ({self.date[:4]}). Estimates of unintended pregnancy and abortion, "
            f"{self.name}, version {self.version}. From the model of {PAPER}, with persistent trends."
        )
