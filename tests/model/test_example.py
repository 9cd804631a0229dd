"""Both engines recover the example's known truth."""

import sys

import numpy as np
import pandas as pd
import pytest
from support.example import example_tables

from upest.pipeline.bearak2020.definition import MODEL
from upest.pipeline.core.fit import HEADLINE
from upest.pipeline.core.study import EXAMPLE
from upest.pipeline.run.refits import Refit
from upest.pipeline.sample.engine import bundled_model_text
from upest.pipeline.sample.request import choose_sampling
from upest.pipeline.summarise.indicators import indicator_draws

pytestmark = pytest.mark.slow
TRUTH = pd.read_csv(EXAMPLE / "truth.csv").set_index(["indicator", "area", "period"])["value"].to_xarray()

# Each country has one kind of data. With it: what those inform, and the error allowed on the log scale.
INFORMED = {
    "official counts": ("XAA", "abortion_rate", 0.1),
    "biased surveys": ("XBA", "abortion_rate", 0.3),
    "intention points": ("XCA", "pct_births_unintended", 0.2),
    "indirect studies": ("XCB", "abortion_rate", 0.25),
    "minima": ("XDA", "abortion_rate", 0.35),
}
SHORT = {"jags": {"chains": 1, "warmup": 100, "draws": 80}, "nuts": {"chains": 1, "warmup": 80, "draws": 80}}


def fit(own_text=None, **chosen):
    tables, settings = example_tables()
    settings["sampling"]["nuts"]["target_accept"] = 0.95  # as docs/method/nuts.md advises for a small study
    return Refit(MODEL, tables, settings, choose_sampling(settings, thin=1, **chosen), own_text).fit()


def missed(fit):
    """The kinds of data whose country's draws are, in root mean square, too far from the truth."""
    kinds = set()
    for kind, (area, indicator, allowed) in INFORMED.items():
        drawn = indicator_draws(fit, [indicator], areas=[area])[indicator]
        if np.sqrt((np.log(drawn / TRUTH.sel(indicator=indicator)) ** 2).mean()) > allowed:
            kinds.add(kind)
    # Maxima say little of the level, so the test is that they hold.
    ceiling = (
        indicator_draws(fit, ["abortions"], areas=["XDB"])["abortions"].median(("chain", "draw")).squeeze()
    )
    maxima = fit.tables.abortions.query("iso3 == 'XDB' and treatment == 'maximum'")
    if any(ceiling[fit.periods.position(row.year_start)] > row.upper for row in maxima.itertuples()):
        kinds.add("maxima")
    return kinds


@pytest.mark.parametrize("engine", SHORT)
def test_a_short_fit_learns_from_every_kind_of_data(engine, monkeypatch):
    if engine == "nuts":
        monkeypatch.setitem(sys.modules, "pyjags", None)  # as on Windows
    assert missed(fit(engine=engine, **SHORT[engine])) == set()


@pytest.mark.long  # shorter chains understate the posterior's spread
@pytest.mark.parametrize(("engine", "draws"), [("jags", 700), ("nuts", 500)])
def test_a_fit_recovers_the_truth(engine, draws):
    fitted = fit(engine=engine, warmup=200, draws=draws)
    assert missed(fitted) == set()
    drawn = indicator_draws(fitted, HEADLINE).to_dataarray("indicator")
    # The example's countries were picked for being unusual, so its intervals need not be calibrated.
    # The truth should still never lie far outside them.
    logs = np.log(drawn)
    z = (logs.mean(("chain", "draw")) - np.log(TRUTH)) / logs.std(("chain", "draw"))
    assert abs(z).max() < 4
    if engine == "nuts":
        assert fitted.verdict["converged"]
        assert fitted.run["divergences"] < 0.005 * fitted.run["transitions"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("faults", "lost"),
    [
        ({"j in 1:n_j_points": "j in 1:0"}, {"official counts", "biased surveys", "indirect studies"}),
        (
            {"i in 1:n_i_points": "i in 1:0", "side_j[j] *": "-side_j[j] *"},
            {"intention points", "minima", "maxima"},
        ),
    ],
    ids=["counts dropped", "shares dropped and bounds reversed"],
)
def test_recovery_fails_when_the_model_is_broken(faults, lost):
    text = bundled_model_text("bearak2020.bug")
    for written, broken in faults.items():
        assert written in text
        text = text.replace(written, broken)
    assert missed(fit(text, engine="jags", **SHORT["jags"])) >= lost
