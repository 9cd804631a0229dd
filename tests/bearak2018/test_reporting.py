"""Section 1.6, on draws whose answers can be worked out directly."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from upest.pipeline.bearak2018.definition import MODEL
from upest.pipeline.bearak2018.reporting import summarise
from upest.pipeline.bearak2018.tables import GROUPS
from upest.pipeline.core.fit import Fit
from upest.pipeline.run.stages import ensure_classified

PERIODS = ["1990-1994", "1995-1999", "2000-2004", "2005-2009", "2010-2014"]


@pytest.fixture
def fit(study):
    """Only unmarried women have unintended births or abortions (20 per 1,000); the draws are skewed."""
    tables = ensure_classified(study)
    tables = replace(
        tables, abortion_rates=tables.abortion_rates.assign(failure=0.0, unmet=0.0, unmarried=20.0)
    )
    omega = np.random.default_rng(1).lognormal(np.log(0.02), 0.6, (2, 150, 12, 5, 1)) * [0, 0, 1]
    coords = {"chain": [0, 1], "draw": range(150), "country": tables.countries["iso3"].tolist()}
    coords |= {"period": PERIODS, "group": list(GROUPS)}
    posterior = xr.Dataset({"births_per_woman": (tuple(coords), omega)}, coords)
    return Fit(MODEL, posterior, tables, study.settings, {"engine": "jags"})


def by_period(fit, column):
    return fit.tables.population[column].to_numpy().reshape(12, 5, 5).mean(-1)


def world(table, indicator):
    return table[(table["area"] == "world") & (table["indicator"] == indicator)]


def test_totals_are_sums_of_medians_with_intervals_and_changes_from_draws(fit):
    women, base = by_period(fit, "unmarried_women"), by_period(fit, "women_15_44").sum(0)
    births = fit.posterior["births_per_woman"].to_numpy()[..., 2].reshape(300, 12, 5) * women
    draws = 1000 * (1.2 * births + 1.1 * 0.02 * women).sum(1) / base
    point = 1000 * (1.2 * np.median(births, 0) + 1.1 * 0.02 * women).sum(0) / base
    summary = summarise(fit)
    rate = world(summary.estimates, "unintended_pregnancy_rate")
    assert rate["median"].to_numpy() == pytest.approx(point)
    assert (point < np.median(draws, 0)).all()
    assert pytest.approx(np.quantile(draws, [0.05, 0.95], axis=0)) == rate[["lower", "upper"]].to_numpy().T

    [change] = world(summary.changes, "unintended_pregnancy_rate").itertuples()
    moved, estimated = draws[:, -1] - draws[:, 0], point[-1] - point[0]
    assert (change.change, change.pct_change) == pytest.approx((estimated, 100 * estimated / point[0]))
    assert change.upper == pytest.approx(np.quantile(moved, 0.95))
    assert change.probability == pytest.approx(np.mean(np.sign(moved) == np.sign(estimated)))

    assert summary.diagnostics["converged"]  # though the abortion rate never moves
    assert world(summary.changes, "abortion_rate")["probability"].isna().all()
    assert world(summary.estimates, "births")["median"].to_numpy() == pytest.approx(
        by_period(fit, "births").sum(0)
    )


def test_a_fit_s_abortion_draws_widen_the_intervals_together(fit):
    draws = fit.tables.abortion_draws.assign(draw_1=0.5, draw_2=1.0, draw_3=2.0)
    summary = summarise(replace(fit, tables=replace(fit.tables, abortion_draws=draws)))
    abortions = world(summary.estimates, "abortions")
    given = 0.02 * by_period(fit, "unmarried_women").sum(0)
    assert abortions[["lower", "median", "upper"]].to_numpy() == pytest.approx(np.outer(given, [0.5, 1, 2]))
    assert abortions["ess"].isna().all()
