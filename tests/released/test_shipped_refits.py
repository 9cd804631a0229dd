"""Refits that each release made under a world fit which it shipped still open, and can be made again."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.released import SHIPPED_REFIT, UNDER_SHIPPED
from support.saved import RELEASES, run, unpack_released

from upest.pipeline import api
from upest.pipeline.fits import open_fit
from upest.pipeline.one_country import stage
from upest.pipeline.voice.caveats import caveats

pytestmark = [pytest.mark.parametrize("release", RELEASES), pytest.mark.parametrize("study", UNDER_SHIPPED)]


@pytest.fixture
def saved(release, study, tmp_path, monkeypatch, no_workers):
    """Unpack the study, and return the estimates that the release wrote."""
    monkeypatch.setattr(stage, "write_page", lambda *_: None)  # slow, and tested elsewhere
    monkeypatch.chdir(unpack_released(tmp_path, study, release=release, kind="refits"))
    return pd.read_csv(Path(study, "output/countries/UGA/estimates.csv"))


def assert_same_estimates(source, saved):
    found = saved.merge(api.query(source, indicator="all"), on=["area", "period", "indicator"], how="left")
    for end in ("median", "lower", "upper"):
        np.testing.assert_allclose(found[f"{end}_y"], found[f"{end}_x"], rtol=1e-4)


def test_it_gives_the_same_estimates_and_says_that_its_world_fit_has_gone(study, saved):
    assert_same_estimates(study, saved)
    codes = {each.code for each in caveats(open_fit(study))}
    assert "stale" not in codes and "superseded" in codes
    assert "Uganda" in run(f"show UGA {study}").stdout
    assert api.brief("UGA", study, out="uganda.docx").is_file()


@pytest.mark.slow
def test_the_same_command_loses_none_of_its_figures(study, saved):
    run(SHIPPED_REFIT.format(study))
    assert not open_fit(study).provenance.stale
    assert_same_estimates(f"{study}/output/earlier/1/countries/UGA", saved)
