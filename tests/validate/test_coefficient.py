import pytest

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.classify import classify
from upest.pipeline.run.refits import Refit
from upest.pipeline.sample.request import choose_sampling
from upest.pipeline.simulate import simulate_study
from upest.pipeline.summarise.estimates import coefficients


@pytest.mark.slow
def test_a_known_coefficient_is_recovered():
    study = simulate_study(1, 16, 1, 1, (2000, 2009), bounds=False, covariate=("m_nn", 0.3))
    sampling = choose_sampling(study.settings, chains=1, warmup=300, draws=300, thin=1)
    fit = Refit(MODEL, classify(study.inputs, study.settings), study.settings, sampling).fit()
    found = coefficients(fit).iloc[0]
    assert found["term"] == "m_nn:x"
    # Countries differ by about 0.2 on this scale, so 16 of them give a standard error near 0.05.
    assert found["median"] == pytest.approx(0.3, abs=0.15)
    assert 0 < found["lower"] < found["upper"] < 0.6
