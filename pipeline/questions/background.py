"""What every surface sets beside a country: its neighbours, WHO's figures, and the data that matter most."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.questions.context import RATES, Places, context_of
from upest.pipeline.run.edition import read_edition
from upest.pipeline.run.models import MAIN, require_main_model
from upest.pipeline.summarise.areas import Area
from upest.pipeline.summarise.indicators import INDICATORS
from upest.pipeline.summarise.intervals import ENDS
from upest.pipeline.support.spelling import shorten
from upest.pipeline.voice.blocks import Cell, Table
from upest.pipeline.voice.language import ENGLISH, Language, ends
from upest.pipeline.voice.observations import Observation
from upest.pipeline.voice.terms import GRADES

LONGEST_NAME = 60


class Background:
    """Each table is empty where there is nothing to say, and otherwise has its `attrs["note"]`."""

    def __init__(
        self,
        fit: Fit,
        published: pd.DataFrame | None = None,
        interval: float | None = None,
        kind: str = "eti",
    ) -> None:
        """`published` is from `read_published`."""
        self.fit, self.interval, self.kind = fit, interval or fit.settings["interval"], kind
        self._own, self._published = Places(fit), published
        if published is not None:
            require_main_model(fit.settings, "--published")

    @cached_property
    def _edition(self) -> Places:
        return Places(read_edition())

    def _source(self, code: str) -> Places | None:
        """Find the fit that holds the country's whole region."""
        own, origin = self._own, self.fit.provenance
        if origin.edition or self.fit.settings["simulated"] or code not in own.real:
            return own if origin.has_regions else None
        region = self._edition.region_of(own.real[code])
        is_whole = region and set(region.countries) <= set(own.real.values())
        return own if is_whole and origin.has_regions and own.region_of(code) else self._edition

    def context(self, area: Area) -> pd.DataFrame:
        source = area.type == "country" and self.fit.settings["model"] == MAIN and self._source(area.code)
        table = context_of(area, self._own, source, self.interval, self.kind) if source else pd.DataFrame()
        if len(table):
            table.attrs["note"] = _context_note(table, ENGLISH)
        return table

    def published(self, area: Area) -> pd.DataFrame:
        """Set ours beside WHO's figures, for the same period and the nearest of WHO's intervals."""
        if (rows := self._published) is None:
            return pd.DataFrame()
        own, ours = self._own, []
        rows = rows[(rows["iso3"] == own.real.get(area.code)) & (area.type == "country")]
        gaps = (rows["interval"] - self.interval).abs()
        rows = rows.loc[gaps.groupby([rows["indicator"], rows["period"]], sort=False).idxmin()]
        rows = rows.assign(iso3=area.code).rename(columns={"iso3": "area"}).reset_index(drop=True)
        for indicator, period, width in rows[["indicator", "period", "interval"]].to_numpy():
            found = {}
            if period in own.estimated:
                found = own.described(area, own.events(area.code, period), period, width, self.kind)
            ours.append({name: values[RATES.index(indicator)] for name, values in found.items()})
        rows = rows.join(pd.DataFrame(ours, columns=[*ENDS, "evidence"]))
        rows.attrs["is_public"] = not self.fit.provenance.has_source_values
        rows.attrs["note"] = _published_note(rows, ENGLISH)
        return rows


def context_table(context: pd.DataFrame, language: Language) -> Table:
    text, records, facts = language.text, context.to_dict("records"), context.attrs
    period, since, real = records[0]["period"], records[0]["since"], facts["real"]
    header, rows = [text("Per 1,000 women a year")], list[Any]()
    for name in RATES:
        header.append(text(INDICATORS[name].label))
        header += [text("Chance that it fell since {period}", period=language.period(since))] if since else []
    for pair in zip(records[::2], records[1::2], strict=True):
        role, code, name = (pair[0][key] for key in ("role", "area", "name"))
        if role == "region":
            name = shorten(language.name(name) if any(real.values()) else name, LONGEST_NAME)
            name = text("Region: {name} ({count} countries)", name=name, count=str(facts["countries"]))
        else:
            name = shorten(language.country(name, real.get(code)), LONGEST_NAME)
        is_linked = role == "neighbour" and not facts["edition"]
        cells: list[str] = [Cell(name, country=code * is_linked)]
        for row in pair:
            cells += [language.cell(ends(row)), language.chance(row["probability_fall"])][: 1 + bool(since)]
        grade = pair[1]["evidence"]
        rows.append([*cells, text("No data") if grade in ("region", "world") else text(GRADES[grade].brief)])
    title = text("Beside its region and neighbours, {period}", period=language.period(period))
    note = _context_note(context, language)
    return Table(title, [*header, text("Abortion data")], rows, range(1, len(header)), note, [0])


def _context_note(context: pd.DataFrame, language: Language) -> str:
    text, facts = language.text, context.attrs
    if facts["by_map"]:
        said = [text("Neighbours share the longest borders, or else are nearest.")]
    else:
        said = [text("The neighbours are the region’s largest other countries.")]
    if facts["edition"]:
        borrowed = text(
            "The other countries’ figures are from upest’s world estimates of {month}, and the region’s "
            "total joins them with this study’s for the country.",
            month=language.month(facts["edition"]),
        )
        said.append(borrowed)
    if not facts["is_paired"]:
        said.append(text("The probabilities take the two sets of estimates as independent."))
    return " ".join(said)


def published_table(published: pd.DataFrame, language: Language) -> Table:
    text, rows = language.text, list[Any]()
    for row in published.to_dict("records"):
        median, lower, upper = (language.number(x, 0) for x in ends(row, "published_"))  # as WHO rounds them
        ours = text("Not estimated") if math.isnan(row["median"]) else language.cell(ends(row))
        labels = text(INDICATORS[row["indicator"]].label), language.period(row["period"])
        rows.append([*labels, language.share(row["interval"]), Cell(median, f"({lower}–{upper})"), ours])
    header = [text("Per 1,000 women a year"), text("Period"), text("Intervals"), text("WHO"), "upest"]
    return Table(text("Beside WHO’s figures"), header, rows, note=_published_note(published, language))


def _published_note(published: pd.DataFrame, language: Language) -> str:
    text = language.text
    if published.empty:
        return text("WHO’s file has no figure for this country.")
    why = text(
        "Ours differ because they come from an independent run of the model, "
        "on this study’s own data and settings."
    )
    if published.attrs["is_public"]:
        why = text(
            "Ours differ because they come from an independent run of the model, on public data only, with "
            "fewer surveys of pregnancy intention and the UN’s later figures for births and women."
        )
    whose = text("WHO’s figures are those of the model’s authors (Bearak et al. 2022).")
    return f"{whose} {why}"


def influence_table(
    moves: pd.DataFrame, language: Language, observations: Sequence[Observation] = ()
) -> Table:
    """`moves` is from `largest_moves`. The `observations` let their words be translated."""
    text, words = language.text, {each.key: each.in_words(language) for each in observations}
    rows: list[Any] = [
        (
            words.get((row["table"], row["id"], row["measure"]), row["observation"]),
            f"{text(INDICATORS[row['indicator']].label)}, {language.period(row['period'])}",
            *(language.number(row[name], 1) for name in ("median", "median_without")),
            language.number(row["pct_change"], 1, percent=True, signed=True),
        )
        for row in moves.to_dict("records")
    ]
    note = text(
        "These are medians per 1,000 women, with one observation left out at a time. Rows that agree stand "
        "in for each other, so each alone may matter little, and a change of under 3% in a country can be "
        "noise."
    )
    header = text("Observation"), text("Estimate"), text("With it"), text("Without it"), text("Change")
    return Table(text("The data that matter most"), header, rows, range(2, 5), note)
