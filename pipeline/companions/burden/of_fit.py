"""Take the deaths that contraception would avert from a fit's own draws, as `upest scenario` does."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from upest.pipeline.companions.burden.results import Burden, lay_out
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
    supplement, parts = Supplement(fit, own), []
    countries, total = select_areas(fit.tables.countries, "country"), [all_countries(fit)]
    for shift in sorted({*shifts, 1}):
        areas = total + countries * (shift == 1)
        parts.append(averted(fit, Scenario(shift, shift), areas, supplement=supplement).assign(shift=shift))
    rows = pd.concat(parts).set_index(["area_type", "area", "period", "shift", "name"])
    deaths, *others = (
        rows.loc[rows["indicator"] == indicator, [*COLUMNS]].rename(columns=COLUMNS).add_prefix(prefix)
        for indicator, prefix in PREFIXES.items()
    )
    if deaths.empty:
        raise UpestError(worded("no_figure", what="mmr and abortion_share_of_deaths").text)
    table = deaths.join(others).reset_index()
    table = table.assign(interval=fit.settings["interval"], fit=fit.provenance.name)
    is_total = table.pop("area_type") == "world"
    # A total's other figures are of other countries than its deaths are.
    totals = table[is_total].drop(columns=table.filter(like="abortions").columns)
    tables = {"averted": totals, "attributable": table[~is_total].rename(columns={"name": "country"})}
    found = caveats(fit)
    told = [CAVEAT, worded("deaths").text, worded("unsafe").text, *attribution(found)]
    return Burden(tables, [], "country", None, told, at_level(found, STAMP), is_of_fit=True)


def shown(burden: Burden) -> list[Table]:
    """Lay out the totals, and then the countries with the most deaths averted first."""
    totals, countries = burden.tables["averted"], burden.tables["attributable"]
    name, period, interval = totals[["name", "period", "interval"]].iloc[0]
    title = f"{name}, a year in {ENGLISH.period(period)}: medians and {ENGLISH.share(interval)} intervals"
    ranked = countries.sort_values("deaths", ascending=False)
    return [
        lay_out(title, totals, ["shift"], ["deaths", "deaths_pct"]),
        lay_out("With all need met", ranked, ["country"], ["deaths", "deaths_pct", "unsafe_abortions"]),
    ]
