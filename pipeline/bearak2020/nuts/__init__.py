"""The 2020 model in JAX, as the `nuts` engine samples it."""
