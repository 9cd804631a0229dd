import numpy as np
import pytest

from upest.pipeline.sample.hmc.chain import StepSizes, warm_up_windows


@pytest.mark.parametrize(
    ("warmup", "edges"), [(19, []), (20, [(3, 18)]), (55, [(20, 35)]), (260, [(20, 35), (35, 65), (65, 208)])]
)
def test_warm_up_windows_double_and_the_last_takes_the_rest(warmup, edges):
    assert [(window.start, window.stop) for window in warm_up_windows(warmup)] == edges


def test_step_sizes_keep_the_layout_that_saved_chains_have():
    sizes = StepSizes(np.array([0.05]))
    sizes.update(np.array([0.11]))
    first = np.log(0.05)
    np.testing.assert_allclose(sizes.state, [[first + 0.05, first, 2, -0.01, first]], rtol=1e-6)
