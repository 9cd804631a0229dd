"""A brief's section on adolescents, unsafe abortion and deaths. A sentence with no figure is left out."""

import math
from collections.abc import Iterator

from upest.pipeline.brief.document import Block
from upest.pipeline.brief.findings import NEEDS, Facts, row_of
from upest.pipeline.questions import query
from upest.pipeline.questions.adolescents import AGES
from upest.pipeline.questions.scenario import averted
from upest.pipeline.questions.supplement import Supplement
from upest.pipeline.voice.blocks import paragraph
from upest.pipeline.voice.language import Language, ends


def beyond(facts: Facts, language: Language) -> Iterator[Block]:
    fit, interval, say = facts.fit, facts.background.interval, language.say
    supplement, said, notes = Supplement(fit), [], []

    def levels(indicators: list[str], ages: str = "15-49") -> list[list[float]]:
        question = query.Question([facts.area], indicators, None, ages, interval, supplement=supplement)
        table = query.levels(fit, question, [facts.period])
        return [ends(row_of(table, name)) for name in indicators]

    young, births = levels(["abortions", "births"], AGES)
    [unsafe] = levels(["unsafe_abortions"])
    title = say("Adolescents")
    if math.isfinite(young[0]):
        values = language.phrase("count", young, "count")
        values["births"] = language.figures(births, "count")[0]
        code = facts.area.code
        if supplement.dated("adolescent_share", code).size or ("adolescent_share", code) in supplement.own:
            said.append(
                say(
                    "Women aged 15–19 had about {births} births and {count} abortions a year "
                    "({count_range}).",
                    **values,
                )
            )
        else:
            said.append(
                say(
                    "Women aged 15–19 had about {births} births a year and, going by other countries, "
                    "{count} abortions ({count_range}).",
                    **values,
                )
            )
    if math.isfinite(unsafe[0]):
        values, title = (
            language.phrase("count", unsafe, "count"),
            say("Adolescents, unsafe abortion and deaths"),
        )
        said.append(say("At all ages, about {count} abortions a year were unsafe ({count_range}).", **values))
        if ("unsafe_share", facts.area.code) not in supplement.own:
            notes.append(say("The share unsafe is the subregion’s in 2010–2014."))
    met = averted(fit, next(iter(NEEDS.values())), [facts.area], interval=interval, supplement=supplement)
    if facts.is_fewer and "maternal_deaths" in set(met["indicator"]):
        said.append(
            say(
                "Meeting the need for modern contraception is associated with {count} fewer maternal deaths "
                "a year ({count_range}).",
                **language.phrase("count", ends(row_of(met, "maternal_deaths")), "count"),
            )
        )
        notes.append(say("A birth that is only postponed averts no death."))
    if said:
        yield paragraph(title, style="heading")
        yield paragraph(*said)
        yield from [paragraph(*notes, style="note")] if notes else ()
