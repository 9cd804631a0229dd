import pickle

import pytest

from upest.pipeline.run.models import model_of


@pytest.mark.parametrize("name", ["bearak2020", "bearak2018"])
def test_a_model_can_be_sent_to_a_worker(name):
    assert pickle.loads(pickle.dumps(model_of({"model": name}))).bug_file == f"{name}.bug"
