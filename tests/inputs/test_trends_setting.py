import pytest
from support.studies import faults_of, write_study

from upest.pipeline.sample.engine import bundled_model_text


@pytest.mark.parametrize(
    ("settings", "trends"),
    [(None, "persistent"), ("trends: Random Walk", "random_walk"), ("trends: random-walk", "random_walk")],
)
def test_trends_persist_unless_the_study_says_otherwise(tmp_path, settings, trends):
    assert write_study(tmp_path, settings).settings["trends"] == trends


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_model_of_one_s_own_has_persistent_trends_only_if_it_has_a_rho(tmp_path, encoding):
    own = tmp_path / "mine.bug"
    own.write_text(bundled_model_text("bearak2020_paper.bug"), encoding)
    assert write_study(tmp_path, "model_file: mine.bug").settings["trends"] == "persistent"
    own.write_text("model { x ~ dnorm(0, 1) }", encoding)
    assert write_study(tmp_path, "model_file: mine.bug").settings["trends"] == "random_walk"
    (fault,) = faults_of(write_study(tmp_path, "model_file: mine.bug\ntrends: persistent"))
    assert "needs rho_t, which mine.bug lacks" in fault
