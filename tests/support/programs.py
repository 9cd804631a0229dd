"""What decides whether two studies share a compiled NUTS program."""

import jax
import numpy as np

from upest.pipeline.bearak2020.data_list import build_data
from upest.pipeline.bearak2020.nuts.posterior import Arguments


def compiled_in(tables, settings):
    found = Arguments(build_data(tables, settings).data)
    return found.sizes, jax.tree.map(np.shape, (found.constants, found.upper, found.tiles(found.dealt)))
