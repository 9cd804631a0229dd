"""The deaths that contraception would avert, from a fit's own draws. They are `upest scenario`'s figures."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from upest.pipeline.companions.burden.results import Burden
from upest.pipeline.core.fit import Fit
from upest.pipeline.questions.scenario import CAVEAT, Scenario, averted
from upest.pipeline.questions.supplement import Supplement
from upest.pipeline.summarise.areas import all_countries, select_areas
from upest.pipeline.support.errors import UpestError
from upest.pipeline.voice.blocks import Table
from upest.pipeline.voice.caveats import STAMP, at_level, attribution, caveats, worded
from upest.pipeline.voice.language import ENGLISH

PREFIXES = {"maternal_deaths": "deaths", "unsafe_abortions": "unsafe_abortions", "abortions": "abortions"}
COLUMNS = {"median": "", "lower": "_lower", "upper": "_upper", "pct_median": "_pct"}


def from_fit(fit: Fit, shifts: Sequence[float], own: Path | None) -> Burden:
    """`averted` is of all the countries that have the figures, and `attributable` of each of them."""
    supplement, shifts = Supplement(fit, own), sorted({*shifts, 1})
    countries, total = select_areas(fit.tables.countries, "country"), [all_countries(fit)]
    parts = []
    for shift in shifts:
        areas = total + countries * (shift == 1)
        parts.append(averted(fit, Scenario(shift, shift), areas, supplement=supplement).assign(shift=shift))
    rows = pd.concat(parts).query("indicator in @PREFIXES", local_dict={"PREFIXES": [*PREFIXES]})
    if not (deaths := rows[rows["indicator"] == "maternal_deaths"]).size:
        raise UpestError(worded("no_figure", what="mmr and abortion_share_of_deaths").text)
    keys = ["area_type", "area", "period", "shift"]
    table = deaths[[*keys, "name"]]
    for indicator, prefix in PREFIXES.items():
        each = rows.loc[rows["indicator"] == indicator, [*keys, *COLUMNS]]
        table = table.merge(
            each.rename(columns={x: prefix + end for x, end in COLUMNS.items()}), "left", keys
        )
    table = table.assign(interval=fit.settings["interval"], fit=fit.provenance.name)
    is_total = table.pop("area_type") == "world"
    # A total's other figures are of other countries than its deaths are.
    totals = table[is_total].drop(columns=table.filter(like="abortions").columns)
    tables = {"averted": totals, "attributable": table[~is_total].rename(columns={"name": "country"})}
    found = caveats(fit)
    told = [CAVEAT, worded("deaths").text, worded("unsafe").text, *attribution(found)]
    return Burden(tables, [], "country", None, told, at_level(found, STAMP))


def shown(burden: Burden) -> list[Table]:
    """Lay out the totals, and then the countries with the most deaths averted first."""
    totals, countries = burden.tables["averted"], burden.tables["attributable"]
    countries = countries.sort_values("deaths", ascending=False)

    def cells(table: pd.DataFrame, name: str) -> Sequence[str]:
        return [
            ENGLISH.cell(row, "count") for row in table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
        ]

    def deaths(table: pd.DataFrame) -> dict[str, Sequence[str]]:
        shares = [ENGLISH.number(x, 0, percent=True) for x in table["deaths_pct"]]
        return {"Maternal deaths averted": cells(table, "deaths"), "Share of deaths": shares}

    name, period, interval = totals[["name", "period", "interval"]].iloc[0]
    title = f"{name}, a year in {ENGLISH.period(period)}: medians and {ENGLISH.share(interval)} intervals"
    unsafe = {"Unsafe abortions averted": cells(countries, "unsafe_abortions")}
    return [
        Table.of(title, {"Need met": [*map(ENGLISH.share, totals["shift"])], **deaths(totals)}),
        Table.of("With all need met", {"Country": [*countries["country"]], **deaths(countries), **unsafe}),
    ]
