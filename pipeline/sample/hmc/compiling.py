"""Compile a program once on a machine, and keep it in the user's cache."""

import hashlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from filelock import FileLock

from upest.pipeline.sample.hmc.integrator import End, trajectory
from upest.pipeline.sample.memory import release_freed_memory
from upest.pipeline.support.files import cache_folder

COMPILER_OPTIONS: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "",  # library kernels take longer to start than our sums to run
    "xla_cpu_multi_thread_eigen": False,  # chains already have a core each
    "xla_cpu_prefer_vector_width": 512,  # where the processor has them; the default is 256
}
CACHE_BYTES = 300_000_000  # past this, the programs that were used longest ago go
MOST_PROGRAMS = 4  # kept in memory; leaving out a row can change a study's shape and back

_programs: dict[Any, Callable[..., End]] = {}


def compiled_trajectory(density: Callable[..., Any], *arguments: Any) -> Callable[..., End]:
    """`trajectory` on a hashable `density`, for arguments shaped like these."""
    leaves, layout = jax.tree.flatten(arguments)
    key = (density, layout, *map(jax.typeof, leaves))
    if key not in _programs:
        if len(_programs) == MOST_PROGRAMS:
            del _programs[next(iter(_programs))]
        jax.clear_caches()
        lowered = jax.jit(partial(trajectory, density)).lower(*arguments)
        with ExitStack() as stack:
            with suppress(OSError):  # with nowhere to keep it, each process compiles its own
                stack.enter_context(_turn_at_cache(hashlib.sha256(lowered.as_text().encode()).hexdigest()))
            _programs[key] = lowered.compile(known_options(COMPILER_OPTIONS))
            release_freed_memory()
    _programs[key] = _programs.pop(key)  # the one used longest ago stays first
    return _programs[key]


def _turn_at_cache(digest: str) -> FileLock:
    """Other processes wait for the one that is compiling, and then find its program."""
    (locks := cache_folder() / "locks").mkdir(parents=True, exist_ok=True)
    if not jax.config.jax_compilation_cache_dir:  # a user's own folder keeps its place and its size
        jax.config.update("jax_compilation_cache_dir", str(cache_folder() / "programs"))
        jax.config.update("jax_compilation_cache_max_size", CACHE_BYTES)
    return FileLock(locks / digest[:2])


def known_options(options: dict[str, Any]) -> dict[str, Any]:
    """Those options that the installed compiler accepts. They only save time."""
    known = {}
    for name, value in options.items():
        try:
            jax.jit(jnp.negative, compiler_options={name: value})(1.0)
            known[name] = value
        except jax.errors.JaxRuntimeError:
            continue
    return known
