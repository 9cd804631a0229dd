"""Doubts about rows of intention and abortions, each alone or in pairs."""

from collections.abc import Iterator

import pandas as pd

from upest.pipeline.classify.decision import repeats_among
from upest.pipeline.core.periods import Periods
from upest.pipeline.core.tables import Doubt
from upest.pipeline.support.errors import Problem
from upest.pipeline.support.spelling import likewise, rows_named

USUAL_SHARES = (0.01, 0.8)  # of births unintended, in national surveys of all women
# Abortions a year. Romania in 1990, the most on record, had 180 per 1,000 women and three for each birth.
HIGH_RATE, HIGH_RATIO = 200, 4
LOW_COMPLETE_RATE = 0.5  # above any real rate that is given in thousands

type Found = Iterator[Problem]


def _doubt(label: str, finding: str, rows: pd.DataFrame, remedy: str) -> Found:
    """One warning for all of `rows`, which are named in place of {}."""
    if len(rows):
        countries = tuple(rows["iso3"].unique())
        yield Doubt(label, finding.format(rows_named(rows["row"])), remedy, countries=countries)


def repeats(rows: pd.DataFrame, classified: pd.DataFrame, label: str) -> Found:
    """Rows that were left out so that one piece of evidence does not count twice."""
    if (classified["rule"] == "repeated").any():
        number = rows.set_index("id")["row"]
        found = repeats_among(rows.itertuples(index=False))
        for own in classified.loc[classified["rule"] == "repeated", "id"].unique():
            fault = (
                f"duplicates row {number[found.get(own, own)]}, in its figures or its survey, so is left out"
            )
            remedy = "delete one of the two; if it is another survey, correct its source or its years"
            yield Problem(label, fault, remedy, int(number[own]))


def overlaps(used: pd.DataFrame, label: str) -> Found:
    # Independent studies of one year are welcome; one source or one register told twice is not.
    # Studies of parts of a country may well be of different parts.
    used = used[used["representative"]]
    origin = used["source"]
    if "method" in used:
        origin = origin.mask(used["method"] == "official", "")
    kinds = [name for name in ("iso3", "measure", "treatment", "method", "unit") if name in used]
    found: dict[object, dict[int, int]] = {}
    for (code, *_), alike in used.groupby([*kinds, origin], sort=False, dropna=False):
        began, reach, earlier = 0, 0, 0
        for start, end, row in sorted(alike[["year_start", "year_end", "row"]].values.tolist()):
            abuts = began < reach == start < end  # 1994-1998 and 1998-2003 meet within a year
            if start <= reach and row != earlier and not abuts:
                found.setdefault(code, {})[row] = earlier
            if end > reach:
                began, reach, earlier = start, end, row
    for code, pairs in found.items():
        row, *others = pairs
        fault = f"overlaps row {pairs[row]} in years, for {code} and the same kind of figure"
        yield Problem(label, fault, "if both rest on the same data, keep one" + likewise(others), row)


def outside(rows: pd.DataFrame, periods: Periods, label: str) -> Found:
    wholly = (rows["year_end"] < periods.start) | (rows["year_start"] > periods.end)
    partly = ~wholly & ((rows["year_start"] < periods.start) | (rows["year_end"] > periods.end))
    span = f"the periods ({periods.start}-{periods.end})"
    remedy = "check the years, or widen the periods"
    yield from _doubt(label, f"has {{}} outside {span}, and so left out", rows[wholly], remedy)
    yield from _doubt(
        label, f"has {{}} partly outside {span}", rows[partly], "only the years within them are used"
    )


def minima_above_counts(used: pd.DataFrame, label: str) -> Found:
    counts = used[(used["measure"] == "abortions") & used["representative"]]
    complete = counts[counts["method"].isin(["official", "census"]) & (counts["treatment"] != "minimum")]
    complete = complete.assign(most=complete["value"].fillna(complete["upper"]))
    minima = used[(used["measure"] != "married_share") & (used["treatment"] == "minimum")]
    pairs = minima.merge(complete, on="iso3", suffixes=("", "_full"))
    pairs = pairs[
        (pairs["year_start"] <= pairs["year_end_full"]) & (pairs["year_end"] >= pairs["year_start_full"])
    ]
    # A minimum over several years is a mean, so one low year among them is no conflict.
    for pair in pairs.sort_values("most", ascending=False).drop_duplicates("row").itertuples():
        if pair.lower > pair.most:
            fault = (
                f"gives a minimum of {pair.lower:,.0f} abortions a year, "
                f"above the complete count of {pair.most:,.0f} in row {pair.row_full}"
            )
            yield Problem(label, fault, "check both; the count may be incomplete", pair.row)


def extreme_shares(used: pd.DataFrame, label: str) -> Found:
    low, high = USUAL_SHARES
    shares = used[(used["measure"] == "unintended") & (used["unit"] == "births") & used["representative"]]
    for row, share in zip(shares["row"], shares["value"].fillna(shares["lower"]), strict=True):
        finding = f"gives a share of {share:.3g} of births unintended, which is unheard of"
        if share > high:
            yield Problem(
                label, finding, f"if it is the share that was wanted then, write {1 - share:.3g}", row
            )
        elif share < low:
            yield Problem(label, finding, "look for a misplaced decimal point or % sign", row)


def extreme_counts(counts: pd.DataFrame, label: str) -> Found:
    """Abortions against the women and the births of the same years. A country's like rows are told once."""
    found: dict[tuple[object, str], list[tuple[int, str]]] = {}
    for row in counts.itertuples():
        rate = 1000 * row.number / row.women
        if rate > HIGH_RATE:
            finding = f"implies {rate:,.0f} abortions per 1,000 women a year"
            remedy = "check that it is for one year, and not per 1,000 births"
        elif row.number > HIGH_RATIO * row.births:
            finding = f"implies {row.number / row.births:.1f} abortions for each birth"
            remedy = "check that it is for one year, and the country's births"
        elif 0 < rate < LOW_COMPLETE_RATE and not row.is_minimum:
            finding = f"implies only {rate:.2g} abortions per 1,000 women a year, and is taken as complete"
            remedy = "check that it is not in thousands, a rate or per woman, or mark it implausible"
        elif row.number == row.births and row.number % 1000:
            finding, remedy = "gives the very number of that year's births", "check that it is not births"
        else:
            continue
        found.setdefault((row.iso3, remedy), []).append((row.row, finding))
    for (_, remedy), ((first, finding), *others) in found.items():
        yield Problem(label, finding, remedy + likewise([number for number, _ in others]), first)
