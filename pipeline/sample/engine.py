"""The one interface behind which JAGS and NUTS sit. It knows nothing of any particular model."""

from dataclasses import dataclass, field
from importlib import import_module
from importlib.resources import files
from importlib.util import find_spec
from typing import Any, Protocol

import numpy as np

from upest.pipeline.support.errors import UpestError

type Arrays = dict[str, np.ndarray]  # as in core.data_list, which would make every worker load pandas

JAGS = "upest.pipeline.sample.jags"
PACKAGES = {"jags": "pyjags", "nuts": "jax"}
ADD_NUTS = 'in upest\'s folder, run pip install ".[nuts]"'
NO_ENGINE = "Intel Macs and Arm Windows have neither engine; the README's Install section gives the options"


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
    module: str = JAGS  # has the engine's `open_chain`


class NodeError(Exception):
    """A sampler failed. `node` is the model node at fault, such as `y_i[12]`, if it is known."""

    def __init__(self, message: str, node: str | None = None) -> None:
        super().__init__(message)
        self.message, self.node = message, node


class Chain(Protocol):
    """One live chain. How its iterations are cut into calls never changes its draws."""

    def warm_up(self, iterations: int) -> None:
        """Run the next `iterations` of the job's warm-up."""

    def sample(self, draws: int) -> Arrays:
        """Return each monitor as (draw, ...). Keys that start with `stat_` are sampler statistics.

        Keys that start with `place_` count moves, as (draw, place): the countries, and then the areas.
        """

    def state(self) -> Arrays:
        """Return what `open_chain` needs to go on from here, fit for `numpy.savez` without pickles."""


def bundled_model_text(bug_file: str) -> str:
    return (files("upest.jags_models") / bug_file).read_text(encoding="utf-8")


def is_installed(engine: str) -> bool:
    return find_spec(PACKAGES[engine]) is not None


def require_engine(engine: str) -> None:
    """Neither engine has a wheel for every system, so upest installs without them."""
    if is_installed(engine):
        return
    if engine == "nuts":
        raise UpestError(f"--engine nuts needs JAX; {ADD_NUTS}. {NO_ENGINE}")
    remedy = (
        "add --engine nuts to the command, or set sampling.engine to nuts in upest.yaml. A model_file "
        "runs on JAGS only, for which Windows needs upest installed under WSL"
        if is_installed("nuts")
        else f"{ADD_NUTS}, then add --engine nuts to the command. {NO_ENGINE}"
    )
    raise UpestError(f"JAGS is not installed (pyjags has no build for Windows or some Macs); {remedy}")


def open_chain(job: Job, start: Arrays, seed: int, state: Arrays | None = None) -> Chain:
    """Begin a chain at the initial values `start`, or go on from a saved `state`."""
    require_engine(job.engine)
    return import_module(job.module).open_chain(job, start, seed, state)  # late: engines are heavy
