from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.fake_fit import fake_fit
from support.tiny_fit import tiny_fit

from upest.pipeline.core.tables import Inputs
from upest.pipeline.questions.compare import compare_estimates, compare_inputs, compare_settings, unshared
from upest.pipeline.support.errors import UpestError


def test_differences_match_a_calculation_on_paper():
    a, b = tiny_fit(), tiny_fit(np.array([[1.0], [1.2], [1.0]]), sizes=(1, 3, 4))
    moved = compare_estimates(a, b, ["abortion_rate"]).query("period == '2000-2004'").set_index("area")
    assert moved["difference"]["AAB"] == pytest.approx(9.3)
    assert list(moved["pct_difference"][["AAA", "AAB", "Region 1"]]) == pytest.approx([0, 20, 15])
    assert list(moved["same_countries"][["Region 1", "world"]]) == [True, False]
    assert "AAC" not in moved.index and "country AAC" in unshared(a, b)["b"]


def test_other_draws_of_one_posterior_are_noise_and_a_real_shift_is_not():
    whole = fake_fit(draws=800, autocorrelation=0.5)
    a, b = (
        replace(whole, posterior=whole.posterior.isel(draw=half).copy(deep=True))
        for half in (slice(400), slice(400, None))
    )
    assert compare_estimates(a, b)["beyond_noise"].mean() < 0.02
    b.posterior["alpha"].values[:, :, 0] *= 0.85
    moved = compare_estimates(a, b, ["abortion_rate"]).groupby("area")["beyond_noise"].mean()
    assert (moved["AAA"], moved["AAB"]) == (1, 0)


def test_studies_with_no_period_in_common_are_refused():
    with pytest.raises(UpestError, match="no period in common"):
        compare_estimates(tiny_fit(), tiny_fit(start=2001, end=2010))


def test_settings_that_differ_are_listed():
    b = tiny_fit(settings={"priors": {"trad_mean": 0.3}}, run={"seed": 9})
    assert compare_settings(tiny_fit(), b).to_numpy().tolist() == [
        ["sampling.seed", 0, 9],
        ["priors.trad_mean", 0.23, 0.3],
    ]


def differences(*sides):
    """Each side is a list of (id or None, year, count, treatment) for one country's official statistics."""
    base, inputs, classified = tiny_fit().tables, [], []
    for side in sides:
        rows = pd.DataFrame(
            {"id": label or str(row), "row": row, "iso3": "AAA", "year_start": year, "method": "official",
             "count": float(count), "treatment": treatment, "rule": "why"}
            for row, (label, year, count, treatment) in enumerate(side, 2)
        )  # fmt: skip
        typed = rows.drop(columns=["treatment", "rule"])
        inputs.append(Inputs(base.countries, base.population, typed[:0], typed, base.covariates))
        classified.append(replace(base, abortions=rows))
    table = compare_inputs(*inputs, *classified)
    return [tuple(line) for line in table[["year", "change", "a", "b"]].to_numpy()]


def test_inserting_and_reordering_rows_changes_no_other_row():
    old = [(None, 2000, 10, "point"), (None, 2001, 11, "point"), (None, 2001, 11, "point")]
    assert differences(old, old[::-1]) == []
    assert differences(old, [(None, 1999, 9, "minimum"), *old[:2]]) == [
        ("1999", "added", "", "minimum (why)"),
        ("2001", "removed", "point (why)", ""),
    ]


def test_edited_and_reclassified_rows_are_followed():
    old = [("x", 2000, 10, "point"), (None, 2001, 11, "point"), (None, 2002, 12, "point")]
    new = [(None, 2002, 12, "minimum"), ("x", 2003, 10, "point"), (None, 2001, 15, "point")]
    assert sorted(differences(old, new)) == [
        ("2001", "changed", "11", "15"),
        ("2002", "reclassified", "point (why)", "minimum (why)"),
        ("2003", "changed", "2000", "2003"),
    ]
