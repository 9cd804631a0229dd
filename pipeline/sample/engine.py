"""The one interface behind which JAGS and NUTS sit. It knows nothing of any particular model."""

from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, Protocol

import numpy as np

type Arrays = dict[str, np.ndarray]

ENGINES = {"jags": "upest.pipeline.sample.jags", "nuts": "upest.pipeline.nuts.chain"}


@dataclass(frozen=True)
class Job:
    """All that a chain needs, so that it can run on a machine that shares no disk."""

    engine: str
    model_text: str
    data: Arrays  # the JAGS data list; scalars are 0-d, indices start at 1
    monitors: tuple[str, ...]  # nodes to keep
    warmup: int  # iterations
    thin: int = 1  # iterations per kept draw
    options: dict[str, Any] = field(default_factory=dict)  # the engine's own settings


class NodeError(Exception):
    """A sampler failed. `node` is the model node at fault, such as `y_i[12]`, if it is known."""

    def __init__(self, message: str, node: str | None = None) -> None:
        super().__init__(message, node)
        self.message, self.node = message, node

    def __str__(self) -> str:
        return self.message


class Chain(Protocol):
    """One live chain. How its iterations are cut into calls never changes its draws."""

    def warm_up(self, iterations: int) -> None:
        """Run the next `iterations` of the job's warm-up."""

    def sample(self, draws: int) -> Arrays:
        """Return each monitor as (draw, ...). Keys that start with `stat_` are sampler statistics.

        Those with `place_` count moves by country, and then by area.
        """

    def state(self) -> Arrays:
        """Return what `open_chain` needs to go on from here, fit for `numpy.savez` without pickles."""


def open_chain(job: Job, start: Arrays, seed: int, state: Arrays | None = None) -> Chain:
    """Begin a chain at the initial values `start`, or go on from a saved `state`."""
    return import_module(ENGINES[job.engine]).open_chain(job, start, seed, state)  # late: engines are heavy
