"""The second page's comparisons: with the region and neighbours, and with WHO."""

import math
from collections.abc import Iterator
from datetime import date

import pandas as pd

from upest.pipeline.brief.document import Block, Strong, Table, Text
from upest.pipeline.brief.facts import Facts, Row, row_of
from upest.pipeline.brief.language import Language
from upest.pipeline.brief.phrases import direction, paragraph, rate_cell, rate_names, rate_subjects
from upest.pipeline.questions.context import RATES, Context
from upest.pipeline.report import formats
from upest.pipeline.report.style import shorten
from upest.pipeline.summarise.intervals import ENDS

LONGEST_NAME = 60


def neighbours(facts: Facts, language: Language, context: Context) -> Iterator[Block]:
    say, text, table = language.say, language.text, context.table
    period, since = table[["period", "since"]].iloc[0]
    yield paragraph(
        say("The region and the neighbours, {period}", period=formats.period(period)), style="heading"
    )
    region = table[table["role"] == "region"]
    yield paragraph(*(_against_region(language, row_of(region, name)) for name in RATES))

    grades = {"observed": text("This period"), "own": text("Other periods"), "bounds": text("Only limits")}
    header = [text("Per 1,000 women aged 15–49 a year")]
    rows: list[list[str]] = []
    for name in rate_names(language).values():
        header.append(name)
        if since:
            whole = "\n" + formats.period(since)  # Word would break it at its dash
            header.append(text("Probability of a decrease since {period}", period=whole))
    for _, part in table.groupby(["role", "area"], sort=False):
        rates = [row_of(part, name) for name in RATES]
        cells = [_name(facts, language, context, rates[0])]
        for row in rates:
            cells += [rate_cell(language, row), language.chance(row["probability_fall"])][: 1 + bool(since)]
        cells.append(grades.get(rates[-1]["evidence"], text("None")))
        rows.append([Strong(cell) for cell in cells] if rates[0]["role"] == "country" else cells)
    widths = [2.5, *[1.25, 1.15][: 1 + bool(since)] * len(RATES), 1.3]
    yield Table([*header, text("Abortion data")], rows, widths, range(1, len(header)))

    notes = [
        say(
            "The region is the model’s, of {count} countries including this one. Its abortion data are the "
            "best that half of its women have.",
            count=str(len(context.region.countries)),
        )
    ]
    if not context.by_map:
        notes.append(say("The neighbours are the region’s largest other countries."))
    if context.edition is None:
        notes.append(say("All the figures are from the same fit."))
    else:
        notes.append(
            say(
                "The other countries’ figures are from upest’s world estimates of {month}, and the region’s "
                "total joins them with this study’s for the country.",
                month=language.month(date.fromisoformat(context.edition.date)),
            )
        )
    if not context.is_paired:
        notes.append(say("The probabilities take the two fits as independent."))
    if facts.iso3:
        notes.append(say("“Country” includes territories, and implies no view on their status."))
    yield paragraph(*notes, style="note")


def _name(facts: Facts, language: Language, context: Context, row: Row) -> str:
    if row["role"] != "region":
        return shorten(language.country(row["name"], context.real.get(row["area"])), LONGEST_NAME)
    name = language.region(row["name"]) if facts.iso3 else row["name"]
    return language.text("Region: {name}", name=shorten(name, LONGEST_NAME))


def _against_region(language: Language, region: Row) -> Text:
    say, above = language.say, region["probability_country_above"]
    if math.isnan(above):
        return []
    way = direction(above, region["probability_country_below"])
    known = {"rate": rate_subjects(language)[region["indicator"]], "chance": language.chance(above)}
    if way < 0:
        known["chance"] = language.chance(region["probability_country_below"])
    return {
        -2: say("{rate} is below the region’s (probability: {chance}).", **known),
        -1: say("{rate} is probably below the region’s (probability: {chance}).", **known),
        0: say(
            "{rate} may be above or below the region’s (probability that it is above: {chance}).", **known
        ),
        1: say("{rate} is probably above the region’s (probability: {chance}).", **known),
        2: say("{rate} is above the region’s (probability: {chance}).", **known),
    }[way]


def who(facts: Facts, language: Language, published: pd.DataFrame) -> Iterator[Block]:
    say, text = language.say, language.text
    yield paragraph(say("Beside WHO’s figures"), style="heading")
    if published.empty:
        yield paragraph(say("WHO’s file has no figure for this country."))
        return
    rows = []
    for row in published.drop_duplicates("indicator", keep="last").to_dict("records"):
        theirs = "{} ({}–{})".format(*(language.number(row[f"published_{end}"]) for end in ENDS))
        ours = text("Not estimated") if math.isnan(row["median"]) else rate_cell(language, row)
        period, share = formats.period(row["period"]), language.share(row["interval"])
        rows.append([rate_names(language)[row["indicator"]], period, share, theirs, ours])
    header = [
        text("Per 1,000 women aged 15–49 a year"),
        text("Period"),
        text("Intervals"),
        text("WHO"),
        "upest",
    ]
    yield Table(header, rows, [3, 1, 1, 1.3, 1.3], range(1, 5))
    if facts.fit.provenance.edition:
        why = say(
            "Ours differ because they come from an independent run of the model, on public data only, with "
            "fewer surveys of pregnancy intention and the UN’s later figures for births and women."
        )
    else:
        why = say(
            "Ours differ because they come from an independent run of the model, on this study’s own data "
            "and settings."
        )
    yield paragraph(
        say("WHO’s figures are those of the model’s authors (Bearak et al. 2022)."), why, style="note"
    )
