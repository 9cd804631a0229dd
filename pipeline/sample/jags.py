"""The JAGS engine."""

import re
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from upest.pipeline.sample.engine import Arrays, Job, NodeError
from upest.pipeline.support.errors import UpestError

MODULES = ("basemod", "bugs", "dic")  # in this order, or the deviance cannot be monitored
GENERATOR = "base::Mersenne-Twister"

NAME = r"[A-Za-z][\w.]*"
NODE = rf"({NAME}(?:\[[\d,: ]+\])?)"
NAMES_A_NODE = re.compile(
    rf"(?:Error in node|Attempt to redefine node|Unknown variable|Cannot evaluate subset expression for"
    rf"|Index out of range taking subset of|(?:Dimension|Length) mismatch in values supplied for"
    rf"|Attempt to set value of [\w-]+ node|Unable to resolve the following parameters:)\s+{NODE}"
)

# JAGS cannot save its samplers' tuning, so a chain that goes on from a saved state tunes them again.
RETUNE_ITERATIONS = 200

RNG_STATE = ".RNG.state"
WARMED = ".warmed"  # no node's name starts with a dot


@cache
def load_pyjags() -> ModuleType:
    """Import pyjags without ArviZ, which it asks for at once and which takes seconds to load JAX.

    pyjags has no option for this, and its `import arviz` sets off a lazy loader too. So a stand-in serves
    during the import, and pyproject.toml bounds the version.
    """

    def from_arviz(name: str) -> Any:
        if name.startswith("__") or sys.modules.get("arviz") is deferred:
            raise AttributeError(name)
        return getattr(import_module("arviz"), name)

    deferred = ModuleType("arviz")
    vars(deferred)["__getattr__"] = from_arviz  # pyjags's own ArviZ functions still work
    sys.modules.setdefault("arviz", deferred)
    try:
        return import_module("pyjags")
    except ImportError as error:
        raise UpestError(
            f"JAGS cannot be loaded ({error}); run pip install --force-reinstall pyjags, or use --engine nuts"
        ) from error
    finally:
        if sys.modules.get("arviz") is deferred:
            del sys.modules["arviz"]


@contextmanager
def node_errors(model_text: str) -> Iterator[None]:
    """Turn a JAGS error into a one-line NodeError that quotes the line, if JAGS gives its number."""
    try:
        yield
    except load_pyjags().console.JagsError as error:
        message = " ".join(str(error).replace("RUNTIME ERROR:", "").split())
        node = NAMES_A_NODE.search(message)
        line = re.search(r"\bline (\d+)", message)
        lines = model_text.split("\n")
        if line and 0 < int(line[1]) <= len(lines):
            message += f" (line {line[1]}: {lines[int(line[1]) - 1].strip()})"
        raise NodeError(message, node[1] if node else None) from None


def stochastic_names(model_text: str) -> set[str]:
    """Find the names left of a `~`. JAGS tells which they are only once it has initial values."""
    code = re.sub(r"#[^\n]*|/\*.*?\*/", " ", model_text, flags=re.DOTALL)
    found = 1
    while found:
        code, found = re.subn(r"\[[^][]*\]", " ", code)
    return set(re.findall(rf"({NAME})\s*~", code))


class Compiled:
    """One chain of one model. NaN stands for JAGS's NA, going in and coming out.

    It drives `pyjags.console`, whose version pyproject.toml bounds. `pyjags.Model` compiles and initialises
    in one call and refuses unused names, so it could not choose starting values by what the data leave free.
    """

    def __init__(self, model_text: str, data: Arrays) -> None:
        self.pyjags, self.text = load_pyjags(), model_text
        self.console = self.pyjags.console.Console()
        with node_errors(model_text), tempfile.TemporaryDirectory() as folder:
            # Modules belong to the process, and any other would change the choice of samplers.
            for module in set(self.pyjags.list_modules()) - set(MODULES):
                self.pyjags.unload_module(module)
            for module in MODULES:
                if module not in self.pyjags.list_modules():
                    self.pyjags.load_module(module)
            file = Path(folder) / "model.bug"  # closed before JAGS opens it, as Windows requires
            file.write_bytes(model_text.removeprefix("\ufeff").encode() + b"\n")
            self.console.checkModel(str(file))
            self.names = set(self.console.variableNames())
            self.console.compile(self._to_jags({k: v for k, v in data.items() if k in self.names}), 1, True)

    def initialise(self, start: Arrays, generator: Arrays) -> None:
        """Set those cells of `start` that are free to vary, and choose the samplers."""
        observed = self._dump(self.pyjags.console.DUMP_DATA)
        values = {}
        for name in sorted(stochastic_names(self.text) & start.keys()):
            value = as_floats(start[name])
            if name in observed and not np.isnan(observed[name]).any():
                continue
            if name in observed and observed[name].size == value.size:
                value = np.where(np.isnan(observed[name]).reshape(value.shape), value, np.nan)
            if not np.isnan(value).all():
                values[name] = value
        with node_errors(self.text):
            self.console.setRNGname(GENERATOR, 1)
            self.console.setParameters(self._to_jags(values | generator), 1)
            taken = self.parameters()
            for name, value in values.items():
                missed = np.isnan(taken[name]).reshape(value.shape) if name in taken else True
                if (missed & ~np.isnan(value)).any():
                    self._set_with_copies(name, value, observed.get(name))
            self.console.initialize()

    def _set_with_copies(self, name: str, value: np.ndarray, observed: np.ndarray | None) -> None:
        """Set an array in which cells copy others, as in `x[2] <- x[1]`.

        JAGS makes such cells one node and gives it the last cell's value, so NaN in a copy silently
        undoes the start. Numbering the cells shows which are one node.
        """
        fault = NodeError(
            f"JAGS drops initial values of {name}, because some of its cells are plain copies of others; "
            "give each copy the same initial value as its original",
            name,
        )
        numbers = np.arange(value.size, dtype=float).reshape(value.shape)
        if observed is not None:
            numbers[~np.isnan(observed).reshape(value.shape)] = np.nan
        try:
            self.console.setParameters(self._to_jags({name: numbers}), 1)
        except self.pyjags.console.JagsError:
            raise fault from None
        if (nodes := self.parameters().get(name)) is None:
            return  # defined only in a loop over an empty class
        nodes = nodes.reshape(value.shape)
        free, given = ~np.isnan(nodes), ~np.isnan(value)
        starts = dict(zip(nodes[given], value[given], strict=True))
        if not starts.keys() >= set(nodes[free]):
            raise fault
        filled = np.full(value.shape, np.nan)
        filled[free] = [starts[node] for node in nodes[free]]
        self.console.setParameters(self._to_jags({name: filled}), 1)

    def parameters(self) -> Arrays:
        """Return the unobserved stochastic nodes, and the generator's state as `.RNG.state`."""
        return self._dump(self.pyjags.console.DUMP_PARAMETERS)

    def update(self, iterations: int) -> None:
        with node_errors(self.text):
            self.console.update(iterations)

    def trace(self, monitors: Sequence[str], draws: int, thin: int = 1) -> Arrays:
        """Return (draw, *node shape) for those of `monitors` that this model and data define."""
        watched = []
        for name in dict.fromkeys(monitors):
            with suppress(self.pyjags.console.JagsError):  # defined only in a loop over an empty class
                self.console.setMonitor(name, thin, "trace")
                watched.append(name)
        if not watched:
            raise NodeError(f"the model defines none of the nodes to keep: {', '.join(monitors)}")
        self.update(draws * thin)
        traces = self.console.dumpMonitors("trace", False)
        for name in watched:
            self.console.clearMonitor(name, "trace")
        return {name: np.moveaxis(self._from_jags(traces[name])[..., 0], -1, 0) for name in watched}

    def _dump(self, kind: Any) -> Arrays:
        dumped = self.console.dumpState(kind, 1)
        return {name: self._from_jags(value) for name, value in dumped.items() if name != ".RNG.name"}

    def _to_jags(self, arrays: Arrays) -> Arrays:
        floats = {name: as_floats(value) for name, value in arrays.items()}
        return {k: np.where(np.isnan(v), self.console.na(), v) for k, v in floats.items() if v.size}

    def _from_jags(self, value: np.ndarray) -> np.ndarray:
        return np.where(value == self.console.na(), np.nan, value)


def as_floats(value: np.ndarray) -> np.ndarray:
    return np.atleast_1d(np.ma.filled(np.ma.asarray(value, dtype=float), np.nan))


class JagsChain:
    def __init__(self, job: Job, start: Arrays, seed: int, state: Arrays | None = None) -> None:
        self.job = job
        self.restarted = state is not None
        self.untuned = False
        self.model = Compiled(job.model_text, job.data)
        self.model.initialise(state or start, {RNG_STATE: state[RNG_STATE]} if state else seeded(seed))
        self.warmed = int(state[WARMED]) if state else 0
        lacking = min(RETUNE_ITERATIONS, job.warmup) - (job.warmup - self.warmed)
        if lacking > 0 and self.model.console.isAdapting():
            self.model.update(lacking)

    def warm_up(self, iterations: int) -> None:
        self.model.update(iterations)
        self.warmed += iterations

    def sample(self, draws: int) -> Arrays:
        if self.model.console.isAdapting():
            self.untuned = not self.model.console.checkAdaptation()
            self.model.console.adaptOff()
        return self.model.trace(self.job.monitors, draws, self.job.thin)

    def state(self) -> Arrays:
        return self.model.parameters() | {WARMED: np.array(self.warmed)}


open_chain = JagsChain


def seeded(seed: int) -> Arrays:
    return {".RNG.seed": np.array(seed % (2**31 - 1) + 1)}  # JAGS reads 0 as "use the clock"
