"""What every surface sets beside a country: its neighbours, WHO's figures, and the data that matter most."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Any

import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.questions.context import RATES, Contexts
from upest.pipeline.questions.published import set_beside
from upest.pipeline.run.models import require_main_model
from upest.pipeline.summarise import INDICATORS
from upest.pipeline.summarise.areas import Area, select_areas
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
        areas: Sequence[Area] = (),
    ) -> None:
        """`published` is from `read_published`. Give `areas` if only those will be asked for."""
        self.fit, self._contexts, self._published = fit, Contexts(fit, interval, kind), None
        self.interval = self._contexts.interval
        if published is not None:
            require_main_model(fit.settings, "--published")
            areas = areas or select_areas(fit.tables.countries, "country")
            self._published = set_beside(fit, published, areas, self.interval, kind)

    def context(self, area: Area) -> pd.DataFrame:
        if (table := self._contexts.of(area)) is None:
            return pd.DataFrame()
        table.attrs["note"] = _context_note(table, ENGLISH)
        return table

    def published(self, area: Area) -> pd.DataFrame:
        if (rows := self._published) is None:
            return pd.DataFrame()
        rows = rows[(rows["area"] == area.code) & (area.type == "country")].reset_index(drop=True)
        rows.attrs["is_public"] = not self.fit.provenance.has_source_values
        rows.attrs["note"] = _published_note(rows, ENGLISH)
        return rows


def context_table(context: pd.DataFrame, language: Language) -> Table:
    text, records = language.text, context.to_dict("records")
    period, since, real = records[0]["period"], records[0]["since"], context.attrs["real"]
    header, rows = [text("Per 1,000 women a year")], list[Any]()
    for name in RATES:
        header.append(text(INDICATORS[name].label))
        header += [text("Chance that it fell since {period}", period=language.period(since))] if since else []
    for pair in zip(records[::2], records[1::2], strict=True):
        role, code, name = (pair[0][key] for key in ("role", "area", "name"))
        if role == "region":
            name = shorten(language.name(name) if real else name, LONGEST_NAME)
            name = text(
                "Region: {name} ({count} countries)", name=name, count=str(context.attrs["countries"])
            )
        else:
            name = shorten(language.country(name, real.get(code)), LONGEST_NAME)
        is_linked = role == "neighbour" and not context.attrs["edition"]
        cells: list[str] = [Cell(name, country=code * is_linked)]
        for row in pair:
            cells += [language.cell(ends(row)), language.chance(row["probability_fall"])][: 1 + bool(since)]
        grade = pair[1]["evidence"]
        rows.append([*cells, text("No data") if grade in ("region", "world") else text(GRADES[grade].brief)])
    title = text("Beside its region and neighbours, {period}", period=language.period(period))
    return Table(
        title,
        [*header, text("Abortion data")],
        rows,
        range(1, len(header)),
        _context_note(context, language),
        [0],
    )


def _context_note(context: pd.DataFrame, language: Language) -> str:
    text, facts = language.text, context.attrs
    if facts["by_map"]:
        said = [text("Neighbours share the longest borders, or else are nearest.")]
    else:
        said = [text("The neighbours are the region’s largest other countries.")]
    if facts["edition"]:
        said.append(
            text(
                "The other countries’ figures are from upest’s world estimates of {month}, and the region’s "
                "total joins them with this study’s for the country.",
                month=language.month(date.fromisoformat(facts["edition"])),
            )
        )
    if not facts["is_paired"]:
        said.append(text("The probabilities take the two sets of estimates as independent."))
    return " ".join(said)


def published_table(published: pd.DataFrame, language: Language) -> Table:
    text, rows = language.text, list[Any]()
    for row in published.to_dict("records"):
        theirs = [language.number(x, 0) for x in ends(row, "published_")]  # as WHO rounds them
        ours = text("Not estimated") if math.isnan(row["median"]) else language.cell(ends(row))
        labels = text(INDICATORS[row["indicator"]].label), language.period(row["period"])
        rows.append(
            [*labels, language.share(row["interval"]), Cell(theirs[0], "({}–{})".format(*theirs[1:])), ours]
        )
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
        "These are medians per 1,000 women, with one observation left out at a time. "
        "Rows that agree stand in "
        "for each other, so each alone may matter little, and a change of under 3% in a country can be noise."
    )
    header = text("Observation"), text("Estimate"), text("With it"), text("Without it"), text("Change")
    return Table(text("The data that matter most"), header, rows, range(2, 5), note)
