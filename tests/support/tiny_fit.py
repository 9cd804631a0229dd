"""A Fit in round numbers, so that a test can work out its answers on paper.

Each country has 1,000 x `size` women a year:
  600 married: 300 modern (30 of whom fail), 60 traditional, 120 unmet need, 120 no need
  400 unmarried: 100 modern, 20 traditional, 60 unmet need, 220 no need
With every draw at 1, the groups' pregnancies are 60, 36, 30, 12 and 22, 20, 10:
  82 intended; 78 unintended to the married, 30 to the unmarried; 39 + 7.5 = 46.5 abortions.
"""

from dataclasses import replace

import numpy as np
from support.fake_fit import fake_fit

OMEGA = np.array([0.5, 0.3, 1.0, 0.2, 0.1, 0.25, 0.1])
ALPHA = np.array([0.5, 0.25])


def tiny_fit(scale=1.0, sizes=(1, 3), draws=4, **options):
    """Two periods, 2000-2004 and 2005-2009. `scale` multiplies omega, as (chain, draw, country, period)."""
    fit = fake_fit(len(sizes), 2, draws, **{"start": 2000, "end": 2009} | options)
    posterior = fit.posterior.astype(float)
    posterior["omega"].values[:] = np.asarray(scale)[..., None] * OMEGA
    posterior["alpha"].values[:] = ALPHA
    population = fit.tables.population
    size = population["iso3"].map(dict(zip(fit.tables.countries["iso3"], sizes, strict=True)))
    population = population.assign(
        married_women=600.0 * size, unmarried_women=400.0 * size, women_15_44=800.0 * size,
        married_modern=0.5, married_traditional=0.1, married_unmet=0.2, modern_failure_rate=0.1,
        unmarried_modern=0.25, unmarried_traditional=0.05, unmarried_unmet=0.15,
    )  # fmt: skip
    return replace(fit, posterior=posterior, tables=replace(fit.tables, population=population))


def stand_in(monkeypatch, fits):
    """Have each study give, in place of saved draws, the fit that `fits` holds under its folder's name."""

    def current_fit(study):
        return fits[study.folder.resolve().name].with_provenance(study=study, folder=study.output)

    monkeypatch.setattr("upest.pipeline.run.stages.current_fit", current_fit)
