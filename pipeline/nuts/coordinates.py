"""The unbounded coordinates in which NUTS moves, and their map onto the model's nodes."""

import math
from collections.abc import Callable
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from upest.pipeline.bearak2020.evidence import read_evidence
from upest.pipeline.bearak2020.starts import rough_nodes
from upest.pipeline.nuts import country_level, upper_levels
from upest.pipeline.nuts.batching import unflattened
from upest.pipeline.nuts.centring import centring
from upest.pipeline.nuts.descent import Descent
from upest.pipeline.nuts.guides import Guides
from upest.pipeline.nuts.model import Names, prepare
from upest.pipeline.sample.engine import Arrays


class Coordinates:
    """At the origin, nodes lie near the centre of the starting values or at their parents' values."""

    def __init__(self, data: Arrays) -> None:
        self.d, evidence = prepare(data), read_evidence(data)
        self.centre = SimpleNamespace(**{name: x.T for name, x in rough_nodes(data).items()})
        self.centring, self.guides = centring(self.d, evidence), Guides(self.d, evidence)
        self.shapes: dict[str, tuple[int, ...]] = {}

        def record(name: str, *shape: int) -> Array:
            self.shapes[name] = shape
            return jnp.zeros(shape)

        jax.eval_shape(lambda: self._descend(record)[1])
        self.size = sum(map(math.prod, self.shapes.values()))

    def nodes(self, position: Array) -> tuple[Names, Array]:
        """The nodes at `position`, and the log Jacobian of the map."""
        parts = dict(zip(self.shapes, unflattened(position, list(self.shapes.values())), strict=True))
        return self._descend(lambda name, *_: parts[name])

    def among(self, *names: str) -> np.ndarray:
        """A mask of the coordinates with these names."""
        return np.repeat([name in names for name in self.shapes], list(map(math.prod, self.shapes.values())))

    def blocks(self) -> np.ndarray:
        """Coordinates that depend strongly on one another, a row for each country and area.

        The rest fill further rows, and `size` marks a cell that holds none.
        """
        shapes = list(self.shapes.values())
        parts = np.split(np.arange(self.size), np.cumsum([math.prod(shape) for shape in shapes])[:-1])
        index = {
            name: part.reshape(shape) for name, part, shape in zip(self.shapes, parts, shapes, strict=True)
        }
        countries = np.vstack([index.pop(name) for name in self.shapes if name.startswith("country")])
        areas = np.vstack([index["area levels"][:, 1:], index.pop("area steps").reshape(-1, self.d.n_a - 1)])
        rest = np.concatenate([index.pop("area levels")[:, 0], *(part.ravel() for part in index.values())])
        rest = np.pad(rest, (0, -len(rest) % len(countries)), constant_values=self.size)
        return np.vstack([countries.T, areas.T, rest.reshape(-1, len(countries))])

    def _descend(self, take: Callable[..., Array]) -> tuple[Names, Array]:
        descent = Descent(self.d, take)
        upper_levels.deviations(descent, self.centre)
        upper_levels.areas(descent, self.centre, self.centring, self.guides)
        country_level.countries(descent, self.centre, self.guides)
        return descent.n, descent.log_jacobian()
