"""Put a brief together. Its second page has the comparisons, the data, and what to cite."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from upest.pipeline.brief.document import Block, Document, Figure
from upest.pipeline.brief.findings import SUBJECTS, Facts, Row, findings, need_met, row_of
from upest.pipeline.core.tables import SPLITS
from upest.pipeline.questions.background import LONGEST_NAME, RATES, context_table, published_table
from upest.pipeline.questions.influence import LEAST_PCT, most_influential
from upest.pipeline.run.edition import read_edition
from upest.pipeline.summarise.areas import iso_codes
from upest.pipeline.support.spelling import grouped, shorten
from upest.pipeline.voice.blocks import Table, Text, paragraph
from upest.pipeline.voice.caveats import STAMP, at_level, attribution
from upest.pipeline.voice.language import MISSING, Language, direction, ends, span
from upest.pipeline.voice.observations import Observation

SOURCES_NAMED, LONGEST_SOURCE = 2, 250
# The keys are those that `direction` gives.
AGAINST_REGION = {
    -2: "{rate} is below the region’s (probability: {chance}).",
    -1: "{rate} is probably below the region’s (probability: {chance}).",
    0: "{rate} may be above or below the region’s (probability that it is above: {chance}).",
    1: "{rate} is probably above the region’s (probability: {chance}).",
    2: "{rate} is above the region’s (probability: {chance}).",
}
# The key says whether the country has a figure of its own for their share of abortions.
ADOLESCENTS = {
    True: "Women aged 15–19 had about {births} births and {count} abortions a year ({count_range}).",
    False: "Women aged 15–19 had about {births} births a year and, going by other countries, {count} "
    "abortions ({count_range}).",
}


def compose(facts: Facts, language: Language, figure: Figure) -> Document:
    text, told, iso3 = language.text, facts.caveats(language), iso_codes(facts.fit).get(facts.area.code)
    name = shorten(language.country(facts.area.name, iso3), LONGEST_NAME)
    subject = text("Unintended pregnancy and abortion, {period}", period=language.period(facts.period))
    first: list[Block] = [paragraph(name, style="title"), paragraph(subject, style="subtitle")]
    first += findings(facts, language, figure)
    context, published = facts.background.context(facts.area), facts.background.published(facts.area)
    second: list[Block] = []
    # A refit's new data fill the room that this would take on the first page.
    (second if facts.new_rows else first).extend(need_met(facts, language))
    second += _beyond(facts, language)
    if len(context):
        region = context[context["role"] == "region"]
        said = [_against_region(language, row_of(region, each)) for each in RATES]
        second += _section(context_table(context, language), *said)
    if published.attrs:
        second += _section(published_table(published.drop_duplicates("indicator", keep="last"), language))
    second += _data(facts, language)
    source = attribution(told)
    if context.attrs.get("edition") and (edition := read_edition().provenance.edition):
        source.append(text("For the other countries: {citation}", citation=edition.citation))
    territories = text("“Country” includes territories, and implies no view on their status.") if iso3 else ""
    second += [
        paragraph(text("What to cite"), style="heading"),
        paragraph(*source, territories, style="small"),
    ]
    marks = " ".join(f"{each.heading.upper()}. {each.text}" for each in at_level(told, STAMP))
    footer = f"{name} · {text('Model-based estimates from upest, not official')}"
    return Document(f"{name} · {subject}", language.tag, marks, footer, [first, second])


def _beyond(facts: Facts, language: Language) -> Iterator[Block]:
    """Write on adolescents, unsafe abortion and deaths. A sentence with no figure is left out."""
    say, supplement, code = language.say, facts.supplement, facts.area.code
    abortions, births = map(ends, facts.adolescents.to_dict("records"))
    unsafe = ends(facts.level("unsafe_abortions"))
    title, said, notes = say("Adolescents"), [], []
    if math.isfinite(abortions[0]):
        figure = "adolescent_share", code
        is_own = supplement.dated(*figure).size > 0 or figure in supplement.own
        values = language.phrase("count", abortions, "count")
        said.append(say(ADOLESCENTS[is_own], births=language.figures(births, "count")[0], **values))
    if math.isfinite(unsafe[0]):
        title = say("Adolescents, unsafe abortion and deaths")
        values = language.phrase("count", unsafe, "count")
        said.append(say("At all ages, about {count} abortions a year were unsafe ({count_range}).", **values))
        if ("unsafe_share", code) not in supplement.own:
            notes.append(say("The share unsafe is the subregion’s in 2010–2014."))
    if facts.is_fewer and "maternal_deaths" in set(facts.averted["indicator"]):
        deaths = say(
            "Meeting the need for modern contraception is associated with {count} fewer maternal deaths "
            "a year ({count_range}).",
            **language.phrase("count", ends(row_of(facts.averted, "maternal_deaths")), "count"),
        )
        said.append(deaths)
        notes.append(say("A birth that is only postponed averts no death."))
    if said:
        yield from (paragraph(title, style="heading"), paragraph(*said))
        yield from [paragraph(*notes, style="note")] if notes else ()


def _section(table: Table, *sentences: Text) -> Iterator[Block]:
    yield paragraph(table.title, style="heading")
    yield from [paragraph(*sentences)] if any(sentences) else ()
    yield from [table] if table.rows else ()
    yield paragraph(table.note, style="note")


def _against_region(language: Language, region: Row) -> Text:
    above, below = region["probability_country_above"], region["probability_country_below"]
    if math.isnan(above):
        return []
    way, rate = direction(above, below), language.text(SUBJECTS[region["indicator"]])
    return language.say(AGAINST_REGION[way], rate=rate, chance=language.chance(below if way < 0 else above))


def _data(facts: Facts, language: Language) -> Iterator[Block]:
    text, kinds = language.text, grouped((_kind(each, language), each) for each in facts.observations)
    kinds = {text("Abortions"): [], text("Pregnancy intention"): []} | kinds
    header = (
        text("Data"),
        text("Measured figures"),
        text("Only limits"),
        text("Not used"),
        text("Latest sources used"),
    )
    rows: list[Any] = [[name, *_counts(each), _sources(language, each)] for name, each in kinds.items()]
    method = text(
        "A model combines any such data with births, marriage, contraceptive use and other countries’ "
        "patterns. It counts every abortion as ending an unintended pregnancy."
    )
    table = Table(text("What the estimates rest on"), header, rows, range(1, 4), method)
    yield from _section(table, _most_influential(facts, language))


def _kind(each: Observation, language: Language) -> str:
    if each.row.measure in SPLITS:
        return language.text("Split by marital status")
    return language.text("Abortions") if each.table == "abortions" else language.text("Pregnancy intention")


def _most_influential(facts: Facts, language: Language) -> Text:
    if (moves := most_influential(facts.fit, facts.area)).empty:
        return []
    top = moves.iloc[0]
    if not abs(top["pct_change"]) >= LEAST_PCT:
        return language.say(
            "No one figure moves either rate for {period} by 3% or more.",
            period=language.period(top["period"]),
        )
    [found] = [each for each in facts.observations if each.key == tuple(top[["table", "id", "measure"]])]
    return language.say(
        "The figure that weighs most is that for {years} ({kind}). "
        "{rate} would change by {change} without it.",
        years=found.years,
        kind=_kind(found, language).lower(),
        rate=language.text(SUBJECTS[top["indicator"]]),
        change=language.number(top["pct_change"], 0, percent=True, signed=True),
    )


def _counts(observations: Sequence[Observation]) -> list[str]:
    rows, cells = [each.row for each in observations if each.used], []
    for is_point in (True, False):
        alike = [row for row in rows if (row.treatment == "point") == is_point]
        years = alike and span(min(row.year_start for row in alike), max(row.year_end for row in alike))
        cells.append(f"{len(alike)} ({years})" if alike else "0")
    return [*cells, str(len(observations) - len(rows))]


def _sources(language: Language, observations: Sequence[Observation]) -> str:
    named = (each.row.source for each in reversed(observations) if each.used and each.row.source)
    sources = list(dict.fromkeys(shorten(language.name(each, "source"), LONGEST_SOURCE) for each in named))
    shown = "; ".join(sources[:SOURCES_NAMED]) or MISSING
    return language.text("{sources}; and others", sources=shown) if sources[SOURCES_NAMED:] else shown
