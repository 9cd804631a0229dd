"""The 2020 model in JAX, as the `nuts` engine samples it."""

# The engine sets JAX's options, which must come before JAX is imported.
import upest.pipeline.sample.hmc  # noqa: F401
