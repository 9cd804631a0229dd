"""The NUTS engine: the 2020 model in JAX, sampled by BlackJAX."""

import os

# A gradient is a thousand tiny kernels. Passing them between threads triples its cost, and chains
# already have a core each. JAX reads this when it first computes.
os.environ.setdefault("PJRT_NPROC", "1")
