"""Promises that hold for any rows, checked on seeded random tables."""

import random
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.rows import classified

from upest.pipeline.classify.rules import RULES
from upest.pipeline.core.tables import ABORTION_COLUMNS, INTENTION_COLUMNS, read_classified, write_classified

pytestmark = pytest.mark.slow

FILLED = {"point": {"value"}, "minimum": {"lower"}, "maximum": {"upper"}, "range": {"lower", "upper"}}


def random_rows(seed, number=120):
    rng = random.Random(seed)
    pick = rng.choice

    def seldom():
        return rng.random() < 0.15

    def common(n):
        first = pick([1995, 1999, 2005, 2006, 2018, 2021, rng.randint(2000, 2019)])
        return {
            "id": f"r{n}",
            "iso3": pick(["AAA", "BBB"]),
            "year_start": first,
            "year_end": first + pick([0, 0, 0, 4]),
            "special_population": seldom(),
            "sample": pick(["all", "all", "ever_married", "currently_married"]),
        }

    def intention(n):
        low, high = sorted(pick([0, 1, rng.random(), rng.random()]) for _ in range(2))
        among = ["unintended_among_married", "unintended_among_unmarried", "married_among_unintended"]
        return (
            common(n)
            | pick([{"value": low}, {"value": high}, {"lower": low, "upper": high}, {"upper": high}])
            | pick([{}, {"se": 0.0}, {"se": rng.random() / 10}, {"sample_size": 500}])
            | {
                "measure": pick(["unintended", "unintended", *among]),
                "unit": pick(["births", "births", "pregnancies", "antenatal"]),
                "instrument": "lmup" if seldom() else "standard",
                "national": not seldom(),
                "recall_years": pick([1, 1, 2, 3, 5]),
            }
        )

    def abortions(n):
        flags = ("admitted_incomplete", "informal_sector", "implausible", "includes_spontaneous")
        share = {
            "married_share": pick([0, 0.4, 1]),
            "married_share_is": pick(["point", "minimum", "maximum"]),
        }
        figure = pick([{"count": pick([0, 5e3, 3e4])}, {"rate": pick([0, 15, 200])}])
        return (
            common(n)
            | pick([figure, figure, share, figure | share])
            | {flag: seldom() for flag in flags}
            | {
                "method": pick(["official", "official", "census", "survey", "indirect", "modified_indirect"]),
                "ages": pick(["15-49", "15-49", "15-44", "12-49", "20-49"]),
                "coverage": pick(["national", "national", "national", "subnational", "city"]),
                "legal": not seldom(),
                "below_survey": pick(["", "", "no", "no", "yes"]),
            }
        )

    return [intention(n) for n in range(number)], [abortions(n) for n in range(number)]


def both(tables):
    return tables.intention, tables.abortions


@pytest.mark.parametrize("seed", range(8))
def test_every_row_is_accounted_for_and_fit_for_the_model(seed):
    rows = random_rows(seed)
    tables = classified(*rows)
    for given, table in zip(rows, both(tables), strict=True):
        assert set(table.id) == {row["id"] for row in given}
        assert not table.duplicated(["id", "measure"]).any()
        for o in table.itertuples():
            figures = {name for name in ("value", "lower", "upper") if np.isfinite(getattr(o, name))}
            assert figures == FILLED.get(o.treatment, set())
            assert o.reason.startswith(RULES[o.rule])
            assert o.treatment == "excluded" or 2000 <= o.year_start <= o.year_end <= 2019
            assert not (o.lower >= o.upper or o.lower <= 0)
    assert np.isfinite(tables.intention.se).all()
    counts = tables.abortions.query("measure != 'married_share'")
    assert not (counts[["value", "lower", "upper"]] <= 0).any(axis=None)


@pytest.mark.parametrize("seed", range(8))
def test_row_order_plays_no_part(seed):
    rows = random_rows(seed)
    shuffled = [random.Random(seed).sample(given, len(given)) for given in rows]
    for first, second in zip(both(classified(*rows)), both(classified(*shuffled)), strict=True):
        pd.testing.assert_frame_equal(first, second, check_exact=True)


@pytest.mark.parametrize("seed", range(8))
def test_screened_rows_do_not_affect_the_others(seed):
    rows = random_rows(seed)
    full = both(classified(*rows, leave_out=["survey", "married_share"]))
    kept = [t[~t.rule.isin(["special_population", "outside_periods", "left_out"])] for t in full]
    fewer = [[row for row in given if row["id"] in set(t.id)] for given, t in zip(rows, kept, strict=True)]
    for before, after in zip(kept, both(classified(*fewer)), strict=True):
        after = after[after.measure != "married_share"]
        pd.testing.assert_frame_equal(before.reset_index(drop=True), after.reset_index(drop=True))


def test_the_random_rows_reach_every_rule():
    rules = pd.concat(both(classified(*random_rows(0, 3000), leave_out=["married_share"]))).rule
    more = classified(*random_rows(1)).abortions.rule
    assert set(rules) | set(more) == set(RULES)


def test_no_rows_give_empty_tables_with_every_column():
    assert [(len(t), tuple(t)) for t in both(classified())] == [(0, INTENTION_COLUMNS), (0, ABORTION_COLUMNS)]


def test_tables_survive_their_files(tmp_path):
    tables = classified(*random_rows(0))
    write_classified(tables, tmp_path)
    for written, read in zip(both(tables), both(read_classified(tmp_path)), strict=True):
        pd.testing.assert_frame_equal(written, read, check_exact=True)


def test_the_docs_list_every_rule_and_no_other():
    page = (Path(__file__).parents[2] / "docs/reference/classification.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)) == set(RULES)
