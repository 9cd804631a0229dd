"""A study's posterior as the sweeps see it: blocks of coordinates, and the groups that they move in."""

import math

import jax
import numpy as np

from upest.pipeline.bearak2020.nuts.arguments import Arguments
from upest.pipeline.bearak2020.nuts.coordinates import Coordinates
from upest.pipeline.bearak2020.nuts.density import Density
from upest.pipeline.sample.engine import Arrays, Job
from upest.pipeline.sample.hmc.chain import BlockedChain
from upest.pipeline.sample.hmc.sweep import STILL, Layout


class Posterior:
    """A place is a country, or an area with all that lies in it. Countries come first, then the world."""

    def __init__(self, data: Arrays) -> None:
        self.arguments = Arguments(data)
        self.coordinates, self.d = Coordinates(self.arguments), self.arguments.d
        d, sizes, upper = self.d, self.arguments.sizes, self.coordinates.upper_blocks
        self.density = Density(sizes, self.coordinates.shapes, math.ceil(upper / sizes.n_c))
        self.layout, self.real = self._layout(self.arguments.dealt), self.coordinates.real

        def by_block(countries: np.ndarray, areas: np.ndarray, rest: int = STILL) -> np.ndarray:
            return np.concatenate([countries, areas[1:], np.full(upper - d.n_a + 1, rest)])

        own, is_region = d.n_c + np.arange(d.n_a), np.arange(d.n_a) > d.n_q
        # For each kind of sweep, the place that each block moves with.
        self.places = {
            "country": by_block(np.arange(d.n_c), np.full(d.n_a, STILL)),
            "region": by_block(own[d.region_c], np.where(is_region, own, STILL)),
            "world": np.full(d.n_c + upper, d.n_c),
        }

    def tiles_for(self, blocks: np.ndarray) -> float:
        return len(dealt) if (dealt := self._dealt(blocks)) else math.inf

    def layout_of(self, blocks: np.ndarray) -> Layout:
        return self._layout(self._dealt(blocks) or self.arguments.dealt)

    def _dealt(self, blocks: np.ndarray) -> list[np.ndarray] | None:
        return self.arguments.dealt_alone(blocks[blocks < self.d.n_c])

    def _layout(self, dealt: list[np.ndarray]) -> Layout:
        arguments, first, width = self.arguments, self.density.upper_tiles, self.arguments.sizes.n_c
        blocks = np.full((first + arguments.count, width), STILL)
        blocks.flat[: self.coordinates.upper_blocks] = self.d.n_c + np.arange(self.coordinates.upper_blocks)
        for row, tile in zip(blocks[first:], dealt, strict=False):
            row[: len(tile)] = tile
        data = {
            "constants": arguments.constants,
            "upper": arguments.upper,
            "upper_cells": self.coordinates.upper_cells,
            "tiles": arguments.tiles(dealt),
        }
        return Layout(blocks, jax.device_put(data))

    def nodes(self, found: dict) -> Arrays:
        """What the density gives of the whole study, with the axes of the .bug file."""
        nodes = {name: np.atleast_1d(np.asarray(x)).T for name, x in found["upper"].items()}
        nodes["beta_v"], nodes["rho_t"] = nodes["beta_v"][: self.d.n_v], nodes["rho_t"][: self.d.n_t]
        for name, x in zip(("omega_cpf", "alpha_cpm"), found["tiles"], strict=True):
            nodes[name] = self.layout.unpacked(x, len(self.real))[: self.d.n_c].swapaxes(1, 2)
        return {name: x for name, x in nodes.items() if x.size}


def open_chain(job: Job, start: Arrays, seed: int, state: Arrays | None = None) -> BlockedChain:
    """`start` goes unread: the coordinates' origin is the starts' centre, and `seed` disperses chains."""
    return BlockedChain(Posterior(job.data), job, seed, state)
