"""The checks before an edition ships, on a fit whose abortion rate is 46.5 everywhere."""

from dataclasses import replace

import pandas as pd
import pytest
from support.tiny_fit import tiny_fit

from upest.pipeline.support.errors import UpestError
from upest.pipeline.validate import edition as checks


def figures(kind, *rates, code="AAA"):
    """A rate for each year from 2000."""
    years = range(2000, 2000 + len(rates))
    periods = ["2000-2004" if year < 2005 else "2005-2009" for year in years]
    rows = {"iso3": code, "year_end": years, "period": periods, "per_1000": rates, "kind": kind}
    return pd.DataFrame(rows | {"treatment": "point", "includes_spontaneous": False})


def test_an_estimate_must_lie_within_a_tenth_of_a_periods_complete_counts():
    ratios = checks.beside_counts(tiny_fit(), figures(checks.COMPLETE, *[45] * 5, 10, 10))
    assert ratios.to_dict() == {("AAA", "2000-2004"): pytest.approx(46.5 / 45)}
    checks.require_near_counts(ratios)
    with pytest.raises(UpestError, match=r"AAA 2000-2004 \+16%"):
        checks.require_near_counts(checks.beside_counts(tiny_fit(), figures(checks.COMPLETE, 40, 40, 40)))


def test_a_move_of_over_a_fifth_is_listed_with_its_cause():
    earlier, now = tiny_fit(sizes=(1, 1, 1)), tiny_fit([[1.3], [1.3], [1.1]], sizes=(1, 1, 1))
    rows = now.tables.abortions
    now = replace(now, tables=replace(now.tables, abortions=pd.concat([rows, rows[:1].assign(id="new")])))
    found = checks.moved(now, earlier).query("indicator == 'abortion_rate'")
    assert dict(zip(found["area"], found["cause"], strict=True)) == {"AAA": "new data", "AAB": "other inputs"}
    assert found["pct_change"].tolist() == pytest.approx([30, 30])


@pytest.mark.parametrize(
    ("rates", "facts"),
    [
        ([10], {"year": 2000, "rate": 10, "ours": 46.5}),
        ([*[50] * 5, 40], {"since": "2000-2004", "their_change": -20, "our_change": 10}),
        ([40], None),
    ],
)
def test_readers_are_told_of_a_register_that_is_far_below_or_goes_the_other_way(rates, facts):
    said = checks.far_from_registers(tiny_fit([[1, 1.1]]), figures(checks.INCOMPLETE, *rates))
    assert facts.items() <= said["AAA"].items() if facts else not said
