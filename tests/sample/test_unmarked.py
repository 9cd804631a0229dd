"""`make test-quick` samples nothing, because a test that is not marked `slow` cannot."""

import pytest
from support.studies import write_study
from support.toy_models import toy_job

from upest.pipeline import api
from upest.pipeline.sample.engine import open_chain
from upest.pipeline.sample.hmc.sweep import Sweeper


@pytest.mark.parametrize(
    "sample",
    [
        lambda _: open_chain(toy_job(), {}, 1),
        lambda _: Sweeper(None, None, None, None),
        lambda folder: api.fit(write_study(folder).folder),
    ],
    ids=["jags", "nuts", "in a worker"],
)
def test_opening_a_sampler_fails_the_test(sample, tmp_path):
    with pytest.raises(pytest.fail.Exception, match="opens a sampler"):
        sample(tmp_path)
