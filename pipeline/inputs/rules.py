"""Rules across the columns of one table."""

from collections import Counter
from collections.abc import Iterable

import pandas as pd

from upest.pipeline.inputs import iso, limits
from upest.pipeline.inputs.header import UNUSED
from upest.pipeline.inputs.parsed import Table, repeated_rows
from upest.pipeline.inputs.planning import fill_values
from upest.pipeline.support.errors import Problem
from upest.pipeline.support.spelling import label_key, listed, rows_named

AREA_TYPES = ("country", "region", "cluster", "world")
# Births per woman a year. Real values lie from 0.02 to 0.3, so a slip of 1,000 falls far outside.
FEWEST_BIRTHS, MOST_BIRTHS = 0.0005, 1.0
ROUNDING = 1e-6


def check_countries(table: Table) -> None:
    frame = table.frame
    if len(frame) > limits.MAX_COUNTRIES:
        table.drop(list(frame.index))
        table.reject(f"has more than the limit of {limits.MAX_COUNTRIES:,} countries", "split the study")
        return
    totals = [
        row
        for row, code, name, region in frame[["iso3", "name", "region"]].itertuples(name=None)
        if iso.is_whole(code) or iso.is_whole(name) or (not region and iso.is_group(name or code))
    ]
    skip_rows(table, totals, "aggregates")
    frame = table.frame
    if totals and frame.empty:
        table.reject("holds only aggregates", "add a row for each country")
    frame["name"] = frame["name"].where(frame["name"] != "", frame["iso3"])

    for row, earlier in repeated_rows(frame.loc[frame["iso3"] != "", ["iso3"]].map(iso.code_key)):
        fault = f"repeats the code of row {earlier}"
        table.fault(row, "iso3", fault, "give each country one row and its own code")

    groupings = [name for name in frame if name.startswith("group_")]
    for name in ("region", "cluster", *groupings):
        spell_alike(table, name)
    for name in groupings:
        if name.removeprefix("group_") in AREA_TYPES:
            fault = "would be confused with the areas that upest itself reports"
            table.problems.append(Problem(table.label, fault, f"rename it, say to {name}_2", column=name))

    placed = frame[(frame["region"] != "") & (frame["cluster"] != "")]
    for region, members in placed.groupby("region", sort=False):
        usual = Counter(members["cluster"]).most_common(1)[0][0]
        others = rows_named(members.index[members["cluster"] == usual])
        fault = f"puts region {region} in a second cluster, beside {usual} ({others})"
        table.fault_where(members["cluster"] != usual, "cluster", fault, "give each region one cluster")


def spell_alike(table: Table, column: str, known: Iterable[str] = ()) -> None:
    """`East Africa` and `east-africa` would otherwise be two regions. The `known` spellings come first."""
    usual: dict[str, str] = {}
    for name in (*known, *(name for name, _ in Counter(table.frame[column]).most_common())):
        if (spelling := usual.setdefault(label_key(name), name)) != name:
            table.note(f"{column} {name!r} read as {spelling!r}")
    table.frame[column] = table.frame[column].map(lambda name: usual[label_key(name)]).astype(str)


def skip_rows(table: Table, rows: list[int], what: str, column: str = "iso3") -> None:
    if rows:
        names = listed(dict.fromkeys(table.frame.loc[rows, column]))
        table.note(f"skipped {what} in {rows_named(rows)}: {names}")
        table.drop(rows)


def check_population(table: Table) -> None:
    frame = table.frame
    table.check_unique("iso3", "year")
    for marital in ("married", "unmarried"):
        shares = [f"{marital}_{name}" for name in ("modern", "traditional", "unmet")]
        total = frame[shares].sum(axis=1)
        for row in frame.index[total > 1 + ROUNDING]:
            fault = f"brings {' + '.join(shares)} to {total[row]:.6g}, above 1"
            table.fault(row, shares[-1], fault, "use unmet need for any method, which leaves out all users")

    women = frame["married_women"] + frame["unmarried_women"]
    remedy = "give the number of women aged 15-49"
    table.fault_where(women == 0, "married_women", "and unmarried_women are both 0", remedy)
    per_woman = frame["births"] / women.where(women > 0)
    for row in frame.index[per_woman < FEWEST_BIRTHS]:
        fault = f"is {1000 * per_woman[row]:.2g} births per 1,000 women, so looks like thousands"
        table.fault(row, "births", fault, "write births in full")
    table.fault_where(
        per_woman > MOST_BIRTHS,
        "births",
        "is more than one birth per woman, so the women look like thousands",
        "write married_women and unmarried_women in full",
    )
    younger = frame["women_15_44"] / women.where(per_woman.between(FEWEST_BIRTHS, MOST_BIRTHS))
    # The two often come from different revisions of the population, so a small excess is no fault.
    table.fault_where(
        (younger > 1.5) | (younger < 0.1),
        "women_15_44",
        "is far from married_women + unmarried_women",
        "write the number of women aged 15-44 in full, or leave it blank",
    )


def check_intention(table: Table) -> None:
    _fill_ids(table)
    frame, from_report = table.frame, fill_values(table)
    value, lower, upper = (frame[name].notna() for name in ("value", "lower", "upper"))
    sound = _readable(table, "value", "lower", "upper") & ~from_report
    _require(table, sound & ~(lower | upper), "value", "give value, or lower and upper" + _unused(table))
    outside = (frame["value"] < frame["lower"]) | (frame["value"] > frame["upper"])
    outside &= ~(frame["lower"] > frame["upper"])
    table.fault_where(
        outside, "value", "lies outside lower and upper", "correct it, or keep only one of the two"
    )
    if (both := value & (lower | upper) & (frame["instrument"] != "lmup")).any():
        rows = rows_named(frame.index[both])
        advice = "a 95% confidence interval goes in se, as its width / 3.92"
        table.note(f"value is used, and not lower and upper, in {rows}; {advice}")
    alone = sound & (~value | (frame["instrument"] == "lmup"))
    _require(table, alone & lower, "upper", "give it with lower; 1 if there is no bound")
    _require(table, alone & upper, "lower", "give it with upper; 0 if there is no bound")
    table.fault_where(frame["lower"] > frame["upper"], "lower", "is above upper", "swap or correct them")


def check_abortions(table: Table) -> None:
    _fill_ids(table)
    frame = table.frame
    names = ("count", "rate", "direct_count", "multiplier", "married_share")
    count, rate, direct, multiplier, share = (frame[name].notna() for name in names)
    no_total = _readable(table, *names) & ~count & ~rate
    remedy = "give count, rate, direct_count and multiplier, or married_share" + _unused(table)
    _require(table, no_total & ~(direct | multiplier | share), "count", remedy)
    remedy = "give both direct_count and multiplier, or the published count"
    _require(table, no_total & direct, "multiplier", remedy)
    _require(table, no_total & multiplier, "direct_count", remedy)
    table.fault_where(
        no_total & direct & multiplier & frame["method"].isin(["official", "census", "survey"]),
        "method",
        "has no use for direct_count and multiplier",
        "give count or rate, or set method to indirect or modified_indirect",
    )


def _require(table: Table, rows: pd.Series, column: str, remedy: str) -> None:
    table.fault_where(rows & table.frame[column].isna(), column, "is blank", remedy)


def _unused(table: Table) -> str:
    """A figure that seems to be missing is often under a header of the user's own."""
    return "".join(f" ({note.removeprefix(f'{table.label}: ')})" for note in table.notes if UNUSED in note)


def _readable(table: Table, *columns: str) -> pd.Series:
    """Rows whose blanks are real, and not the effect of a bad cell or a misspelt header."""
    return table.sound(*columns) & table.header_is_sound


def _fill_ids(table: Table) -> None:
    table.check_unique("id")
    taken = set(table.frame["id"])
    ids = []
    for row, given in table.frame["id"].items():
        label = given or str(row)
        while not given and label in taken:
            label = f"row-{label}"
        ids.append(label)
    table.frame["id"] = pd.Series(ids, table.frame.index, dtype=str)
