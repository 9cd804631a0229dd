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

    def level(indicator: str, ages: str = "15-49") -> list[float]:
        question = query.Question([facts.area], [indicator], None, ages, interval, supplement=supplement)
        return ends(row_of(query.levels(fit, question, [facts.period]), indicator))

    if math.isfinite((young := level("abortions", AGES))[0]):
        said.append(
            say(
                "Women aged 15–19 had about {births} births and {count} abortions a year ({count_range}).",
                births=language.figures(level("births", AGES), "count")[0],
                **language.phrase("count", young, "count"),
            )
        )
    if math.isfinite((unsafe := level("unsafe_abortions"))[0]):
        values = language.phrase("count", unsafe, "count")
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
        yield paragraph(say("Adolescents, unsafe abortion and deaths"), style="heading")
        yield paragraph(*said)
        yield from [paragraph(*notes, style="note")] if notes else ()
