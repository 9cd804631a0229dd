"""What every surface sets beside a country: its neighbours, WHO's figures, and the data that matter most."""

import math
from collections.abc import Container, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from upest.pipeline.core.fit import Fit
from upest.pipeline.questions.query import paired_difference, probability_positive
from upest.pipeline.run.edition import read_edition
from upest.pipeline.run.models import MAIN, require_main_model
from upest.pipeline.summarise.areas import Area, iso_codes, study_areas
from upest.pipeline.summarise.evidence import Evidence
from upest.pipeline.summarise.indicators import INDICATORS, area_totals, ratio
from upest.pipeline.summarise.intervals import ENDS, median_and_interval
from upest.pipeline.support.files import bundled, read_json
from upest.pipeline.support.spelling import shorten
from upest.pipeline.voice.blocks import Cell, Table
from upest.pipeline.voice.language import ENGLISH, Language, ends
from upest.pipeline.voice.observations import Observation
from upest.pipeline.voice.terms import GRADES

RATES = ("unintended_pregnancy_rate", "abortion_rate")
CONTEXT_KEYS = ("area", "name", "area_type", "role", "period", "indicator")
FEWEST, MOST = 3, 5  # neighbours
LONGEST_NAME = 60


@cache
def _borders() -> dict[str, dict[str, list[str]]]:
    return read_json(bundled("world", "neighbours.json"))


def neighbours(iso3: str, among: Container[str]) -> list[str]:
    """Choose those with the longest shared borders, and the nearest others where those are few."""
    known = _borders().get(iso3, {})
    borders, nearest = ([x for x in known.get(kind, ()) if x in among] for kind in ("borders", "nearest"))
    return borders[:MOST] if len(borders) >= FEWEST else (borders + nearest)[:FEWEST]


class Places:
    """This holds a fit's areas, and their events and grades once those have been asked for."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.areas, self.real = fit, study_areas(fit.tables.countries), iso_codes(fit)
        self.countries = {area.code: area for area in self.areas if area.type == "country"}
        self.estimated = fit.periods.labels[: fit.periods.projected.count(False)]
        self.evidence, self.events, self.grades = Evidence(fit), cache(self._events), cache(self._grades)

    def _events(self, code: str, *periods: str) -> np.ndarray:
        """Return (the events of each rate and then the women, period, 1, draw), with the chains joined."""
        [(_, totals)] = area_totals(self.fit, [self.countries[code]], women=self.evidence.women)
        parts = np.array(np.broadcast_arrays(totals.unintended_pregnancies, totals.abortions, totals.women))
        return parts[:, [*map(self.estimated.index, periods)]].reshape(3, len(periods), 1, -1)

    def _grades(self, area: Area, period: str) -> np.ndarray:
        rates, position = [INDICATORS[name] for name in RATES], self.estimated.index(period)
        return self.evidence.columns(area, rates, [[position]])["evidence"][0]

    def region_of(self, code: str) -> Area | None:
        """Find the country's region, or its cluster where it has the region to itself."""
        wider = (x for x in self.areas if x.type in ("region", "cluster") and code in x.countries)
        return next((area for area in wider if len(area.countries) > 1), None)


def _rates(events: np.ndarray, period: int = -1) -> np.ndarray:
    return ratio(events[:-1, period], events[-1, period], per=1000)


def _pairs(fit: Fit, is_source: bool, ours: int, theirs: int) -> tuple[np.ndarray, np.ndarray, bool]:
    """Say which of the country's draws goes with which of the others', and whether they were made so."""
    every = np.arange(max(ours, theirs))
    if is_source:
        return every, every, True
    if fit.provenance.under and fit.provenance.under.is_edition and "global_draw" in fit.posterior.coords:
        under = fit.posterior["global_draw"].transpose("chain", "draw").to_numpy().ravel()
        if under.max() < theirs:
            return np.arange(ours), under, True
    # They are shuffled, since two runs with one seed may share their random numbers.
    return every % ours, np.random.default_rng(0).permutation(every) % theirs, False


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

    def _source(self, country: Area) -> Places | None:
        """Find the fit that holds the country's whole region."""
        own, origin, code = self._own, self.fit.provenance, country.code
        if country.type != "country" or self.fit.settings["model"] != MAIN:
            return None
        if origin.edition or self.fit.settings["simulated"] or code not in own.real:
            return own if origin.has_regions else None
        region = self._edition.region_of(own.real[code])
        is_whole = region and set(region.countries) <= set(own.real.values())
        return own if is_whole and origin.has_regions and own.region_of(code) else self._edition

    def context(self, country: Area) -> pd.DataFrame:
        """Make a row per rate for the country, its region and each neighbour, compared within each draw."""
        if (source := self._source(country)) is None:
            return pd.DataFrame()
        own = self._own
        code = country.code if source is own else own.real[country.code]
        region, shared = source.region_of(code), [x for x in own.estimated if x in source.estimated]
        if region is None or not shared:
            return pd.DataFrame()
        first, last = shared[0], shared[-1]
        others = [each for each in region.countries if each != code]
        codes = {iso3: each for each, iso3 in source.real.items()}
        by_map = [codes[iso3] for iso3 in neighbours(source.real.get(code, ""), codes)]
        events = {each: source.events(each, first, last) for each in (*others, *by_map)}
        near = by_map or sorted(others, key=lambda each: -events[each][-1, -1, 0, 0])[:MOST]  # by their women
        whole, rest = own.events(country.code, first, last), np.sum([events[x] for x in others], axis=0)
        ours, theirs, is_paired = _pairs(own.fit, source is own, whole.shape[-1], rest.shape[-1])
        paired = whole[..., ours]
        total = paired + rest[..., theirs]

        # Each area has its own draws, and then those that are paired with the country's.
        compared = [("country", country, whole, paired * np.nan), ("region", region, total, total)]
        compared += [("neighbour", source.countries[x], events[x], events[x][..., theirs]) for x in near]
        rows, since = [], first if shared[1:] else ""
        for role, area, alone, beside in compared:
            rates, gap = _rates(alone), paired_difference(_rates(beside), _rates(paired))
            fall = paired_difference(rates, _rates(alone, 0) if since else rates * np.nan)
            columns = median_and_interval(rates, self.interval, self.kind)
            for name, draws in {"country_above": gap, "country_below": -gap, "fall": fall}.items():
                columns[f"probability_{name}"] = probability_positive(draws)
            columns["evidence"] = (own if area is country else source).grades(area, last)
            keys = area.code, area.name, area.type, role, last
            rows += [(*keys, *row, since) for row in zip(RATES, *columns.values(), strict=True)]
        table = pd.DataFrame(rows, columns=[*CONTEXT_KEYS, *columns, "since"])
        edition = None if source is own else source.fit.provenance.edition
        table.attrs = {
            "countries": len(region.countries),
            "real": {x: source.real.get(x) for x in near} | {country.code: own.real.get(country.code)},
            "by_map": bool(by_map),  # else the neighbours are others of the region
            "edition": edition and edition.date,  # where the others' figures are borrowed from it
            "is_paired": is_paired,  # else the country's draws are independent of the others'
        }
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
                found = median_and_interval(_rates(own.events(area.code, period)), width, self.kind)
                found["evidence"] = own.grades(area, period)
            ours.append({name: values[RATES.index(indicator)] for name, values in found.items()})
        rows = rows.join(pd.DataFrame(ours, columns=[*ENDS, "evidence"]))
        rows.attrs["is_public"] = not self.fit.provenance.has_source_values
        rows.attrs["note"] = _published_note(rows, ENGLISH)
        return rows


def context_table(context: pd.DataFrame, language: Language) -> Table:
    text, facts = language.text, context.attrs
    records = [dict(zip(context, x, strict=True)) for x in context.to_numpy()]  # `to_dict` takes far longer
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
