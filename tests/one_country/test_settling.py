"""The check on the warm-up, on autoregressive chains whose faults are known."""

import numpy as np
import pytest

from upest.pipeline.one_country.refit import settling


def chains(memory=0.0, shift=0.0, spread=1.0, given=120, seed=1):
    """The first kept draw keeps `memory` of its origin, and has a `shift` and `spread` that then fade."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(18, 2, given, 11))
    noise[..., 1] = spread * (memory * noise[..., 0] + np.sqrt(1 - memory**2) * noise[..., 1]) + shift
    for draw in range(2, 11):
        noise[..., draw] = 0.6 * noise[..., draw - 1] + 0.8 * noise[..., draw]
    regions = 0.5 * rng.normal(size=(18, 2, given, 1))
    return noise + np.concatenate([np.roll(regions, 1, axis=2), regions.repeat(10, axis=-1)], axis=-1)


def test_settled_chains_pass_even_when_their_parts_of_the_global_fit_differ():
    apart = np.array([0, 2])[:, None, None]
    assert sum(settling(chains(seed=seed) + apart)["settled"] for seed in range(50)) >= 49


@pytest.mark.parametrize(
    ("fault", "seen_by"), [({"memory": 0.4}, "memory"), ({"shift": 0.5}, "drift"), ({"spread": 1.8}, "drift")]
)
def test_a_fault_in_one_quantity_is_seen(fault, seen_by):
    values = chains()
    values[7] = chains(**fault)[7]
    found = settling(values)
    assert not found["settled"]
    assert found[seen_by] > found["limit"]


def test_too_few_draws_cannot_pass():
    assert not settling(chains(given=5))["settled"]
