"""The `nuts` engine: Hamiltonian sweeps over blocks of coordinates. It knows no particular model.

A block is a row of coordinates with its own mass matrix, such as a country's, and a member is one of them.
A group is the blocks that are accepted or rejected together: a country, a region with its countries, or the
world. A tile is the blocks that the density takes at once, a column for each. A model supplies a
`chain.BlockedPosterior`, which it builds from `transform` and `distributions`.
"""

import os

import jax

# On a busy machine XLA would log a slow compile as an error, and ask for a bug report. Faults still raise.
if jax.config.jax_logging_level == "NOTSET":
    jax.config.update("jax_logging_level", "CRITICAL")
# A gradient is a thousand tiny kernels. Passing them between threads triples its cost, and chains
# already have a core each. JAX reads this and XLA_FLAGS when it first computes, so it may be imported first.
os.environ.setdefault("PJRT_NPROC", "1")
# Unrolling their loops adds a third to the time to compile, and saves nothing. XLA takes this only as a flag,
# and aborts on one that it does not know, which is why pyproject.toml has an upper bound on JAX.
if "xla_backend_extra_options" not in (flags := os.environ.get("XLA_FLAGS", "")):
    os.environ["XLA_FLAGS"] = f"--xla_backend_extra_options=xla_cpu_disable_loop_unrolling=true {flags}"
