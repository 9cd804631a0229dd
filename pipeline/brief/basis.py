"""The second page's end: what the estimates rest on, and what to cite."""

from collections.abc import Iterator, Sequence
from datetime import date
from importlib.metadata import version

from upest.pipeline.brief.document import Block, Table, Text
from upest.pipeline.brief.facts import Facts
from upest.pipeline.brief.language import Language
from upest.pipeline.brief.phrases import paragraph, rate_subjects
from upest.pipeline.report import formats
from upest.pipeline.report.observations import Observation
from upest.pipeline.report.style import shorten
from upest.pipeline.summarise.evidence import SPLITS

SOURCES_NAMED, LONGEST_SOURCE, LONGEST_TITLE = 2, 40, 100
ROW = ["table", "id", "measure"]


def basis(facts: Facts, language: Language) -> Iterator[Block]:
    say, text, fit = language.say, language.text, facts.fit
    yield paragraph(say("What the estimates rest on"), style="heading")
    said = [
        say(
            "A Bayesian model combines the country’s births, marriage and contraceptive use with any data "
            "that it has on abortion and pregnancy intention."
        )
    ]
    if len(fit.tables.countries) > 1 or fit.provenance.under:
        said.append(say("Where those are few, it leans on other countries, above all those of the region."))
    said.append(say("It counts every abortion as the end of an unintended pregnancy."))
    if fit.provenance.under:
        said.append(say("The country was estimated again on its own, under an earlier fit of the others."))
    if later := fit.verdict.get("later_periods"):
        said.append(say("From {year} on, no other country’s data inform the trend.", year=later[0][:4]))
    if not facts.cluster_has_points:
        said.append(
            say(
                "The data used hold no full figure on abortions for any country in this part of the world, "
                "so take particular care in quoting the abortion figures."
            )
        )
    thin_after = fit.provenance.thin_after
    if thin_after and fit.periods.spans[fit.periods.latest][1] > thin_after:
        said.append(
            say(
                "Few countries have data after {year}, and the UN’s figures on births, women and "
                "contraceptive use are projections for the latest years.",
                year=str(thin_after),
            )
        )
    yield paragraph(*said, *_outlook(facts, language), style="small")

    kinds = {text("Abortions"): facts.data("abortions"), text("Pregnancy intention"): facts.data("intention")}
    if splits := [each for each in facts.observations if each.row.measure in SPLITS]:
        kinds[text("Married women’s share")] = splits
    header = [text("The country’s data"), text("Full figures"), text("Only limits"), text("Not used")]
    rows = [[name, *_counts(language, each), _sources(language, each)] for name, each in kinds.items()]
    yield Table([*header, text("Latest sources used")], rows, [1.8, 1.3, 1.3, 0.85, 2.75], range(1, 4))
    if not facts.influential.empty:
        yield paragraph(_weightiest(facts, language), style="small")


def _weightiest(facts: Facts, language: Language) -> Text:
    top = facts.influential.iloc[0]
    [found] = [x for x in facts.observations if [x.table, x.row.id, x.row.measure] == list(top[ROW])]
    kind = language.text("Abortions") if found.table == "abortions" else language.text("Pregnancy intention")
    decimals = formats.decimals_for(top["median"])
    return language.say(
        "The observation that matters most is that of {years} ({kind}). {rate} would be {without} without "
        "it, in place of {median}.",
        years=found.years,
        kind=kind.lower(),
        rate=rate_subjects(language)[top["indicator"]],
        without=language.number(top["median_without"], decimals),
        median=language.number(top["median"], decimals),
    )


def _outlook(facts: Facts, language: Language) -> Iterator[Text]:
    # The page has room for each indicator's furthest fault alone.
    for check in {
        each.indicator: each for each in facts.fit.provenance.outlook if each.is_miscalibrated
    }.values():
        is_abortion, is_next = check.indicator == "abortion_rate", check.periods_ahead == 1
        yield language.say(
            "Beyond the years with data the intervals are not calibrated: in tests, {share} intervals held "
            "{held} of the {data} {when}.",
            share=language.share(check.interval),
            held=language.number(100 * check.coverage, percent=True),
            data=language.text("abortion counts") if is_abortion else language.text("surveys of intention"),
            when=language.text("of the next period") if is_next else language.text("two periods later"),
        )
        if check.side == "below":
            yield language.say("Most of the rest were lower.")
        elif check.side == "above":
            yield language.say("Most of the rest were higher.")


def _counts(language: Language, observations: Sequence[Observation]) -> list[str]:
    rows = [each.row for each in observations if each.used]
    cells = []
    for is_point in (True, False):
        alike = [row for row in rows if (row.treatment == "point") == is_point]
        cells.append(language.number(len(alike)))
        if alike:
            first, last = min(row.year_start for row in alike), max(row.year_end for row in alike)
            cells[-1] += f" ({formats.span(int(first), int(last))})"
    return [*cells, language.number(len(observations) - len(rows))]


def _sources(language: Language, observations: Sequence[Observation]) -> str:
    named = (each.row.source for each in reversed(observations) if each.used and each.row.source)
    sources = list(dict.fromkeys(shorten(source, LONGEST_SOURCE) for source in named))
    shown = "; ".join(sources[:SOURCES_NAMED]) or formats.MISSING
    return language.text("{sources}; and others", sources=shown) if sources[SOURCES_NAMED:] else shown


def citation(facts: Facts, language: Language) -> Iterator[Block]:
    say, fit = language.say, facts.fit
    yield paragraph(say("What to cite"), style="heading")
    said = [say("These are not the official estimates of the UN, WHO or the Guttmacher Institute.")]
    if "simulated" in facts.marks:
        said.append(say("They come from simulated data, so do not cite them."))
    elif fit.provenance.edition:
        said.append(say("Cite as: {citation}", citation=fit.provenance.edition.citation))
    else:
        said.append(
            say(
                "They are those of the study “{title}”, as reported on {date}. For the method, cite upest "
                "{version} and {paper}.",
                title=shorten(fit.provenance.title or facts.area.name, LONGEST_TITLE),
                date=language.date(date.today()),
                version=version("upest"),
                paper=fit.model.reported.paper,
            )
        )
        if facts.context and facts.context.edition:
            said.append(say("For the other countries: {citation}", citation=facts.context.edition.citation))
    yield paragraph(*said, style="small")
    if language.code != "en":
        mark = say(
            "This translation is model-labelled: a language model wrote it, and no translator has checked it."
        )
        yield paragraph(mark, style="note")
