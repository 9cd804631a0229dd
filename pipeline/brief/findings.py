"""The first page: the estimates, their trend, and what contraception would avert."""

import math
from collections.abc import Iterator

from upest.pipeline.brief.document import Block, Picture, Strong, Text
from upest.pipeline.brief.facts import Facts, Row, row_of
from upest.pipeline.brief.language import Language
from upest.pipeline.brief.phrases import direction, estimate, paragraph, rate_subjects
from upest.pipeline.questions.context import RATES
from upest.pipeline.report import formats

NO_DATA = ("region", "world")


def findings(facts: Facts, language: Language, figure: Picture) -> Iterator[Block]:
    say = language.say
    yield from _headline(facts, language)
    yield paragraph(say("The trend"), style="heading")
    if not facts.change.empty:
        pregnancy, abortion = (_trend(facts, language, row_of(facts.change, name)) for name in RATES)
        is_measured = row_of(facts.change, "abortion_rate")["evidence"] == "observed"
        modelled = say(
            "One or both periods lack a full figure on abortions, so these changes depend on the model’s "
            "assumptions."
        )
        yield paragraph(pregnancy)
        yield paragraph(abortion, "" if is_measured else modelled)
    yield figure
    outlook = say("The hatched years are an outlook, which carries the trends forward, and not estimates.")
    credited = say("This edition holds no copy of the abortion counts, so only their years are marked.")
    has_counts = any(each.used for each in facts.data("abortions"))
    yield paragraph(
        say(
            "Lines are medians, and bands are {share} uncertainty intervals.",
            share=language.share(facts.interval),
        ),
        outlook if any(facts.fit.periods.projected) else "",
        credited if facts.fit.provenance.edition and has_counts else "",
        style="note",
    )
    yield paragraph(say("If the need for contraception were met"), style="heading")
    yield from _averted(facts, language)


def _headline(facts: Facts, language: Language) -> Iterator[Block]:
    say = language.say

    def values(indicator: str, name: str) -> dict[str, str]:
        return estimate(language, facts.level(indicator), formats.kind_of(indicator), name)

    share = language.share(facts.interval)
    yield paragraph(
        say(
            "In {period} there were an estimated {count} unintended pregnancies a year ({share} uncertainty "
            "interval: {count_range}), or {rate} per 1,000 women aged 15–49 ({rate_range}).",
            period=formats.period(facts.period),
            share=share,
            **values("unintended_pregnancies", "count"),
            **values("unintended_pregnancy_rate", "rate"),
        ),
        say(
            "There were an estimated {count} abortions a year ({count_range}), or {rate} per 1,000 women "
            "({rate_range}).",
            **values("abortions", "count"),
            **values("abortion_rate", "rate"),
        ),
        *_gaps(facts, language),
        *_later_data(facts, language),
    )
    shares = say(
        "Of all pregnancies, {unintended} were unintended ({unintended_range}), and {aborted} of those "
        "ended in abortion ({aborted_range}).",
        **values("pct_pregnancies_unintended", "unintended"),
        **values("pct_unintended_aborted", "aborted"),
    )
    yield paragraph(
        shares if math.isfinite(facts.level("pct_unintended_aborted")["median"]) else "",
        say("A pregnancy is unintended if it came sooner than wanted, or was not wanted at all."),
        say(
            "Given the model and the data, each true value lies in its interval with a probability of "
            "{share}.",
            share=share,
        ),
    )


def _later_data(facts: Facts, language: Language) -> Iterator[Text]:
    """Data after the headline period tell most on their own, which is an outlook."""
    periods = facts.fit.periods
    last = max((each.row.year_end for each in facts.observations if each.used), default=periods.start)
    if (position := periods.position(int(last))) > periods.latest:
        rows = [facts.level(name, periods.labels[position]) for name in RATES]
        yield language.say(
            "The latest data, of {year}, fall in {period}, which is still an outlook. With them, its "
            "unintended pregnancy rate is {pregnancies} ({pregnancies_range}) and its abortion rate "
            "{abortions} ({abortions_range}).",
            year=f"{last:.0f}",
            period=formats.period(periods.labels[position]),
            **estimate(language, rows[0], "rate", "pregnancies"),
            **estimate(language, rows[1], "rate", "abortions"),
        )


def _gaps(facts: Facts, language: Language) -> Iterator[str]:
    """What the country's own data lack. A reader who stops after one paragraph must have this."""
    text, grade = language.text, facts.level("abortion_rate")["evidence"]
    if grade in NO_DATA:
        yield Strong(
            text(
                "These estimates rest on no data on the number of abortions in this country: its abortion "
                "figures are inferred by the model, not measured."
            )
        )
    elif grade == "bounds":
        yield Strong(
            text(
                "The abortion data used for this country give only limits, such as a minimum, and no full "
                "figure: its abortion figures are inferred by the model."
            )
        )
    elif grade == "own":
        year = max(each.row.year_end for each in facts.data("abortions") if each.row.treatment == "point")
        yield text(
            "The data used hold no full figure on abortions for this period; the latest is for {year}.",
            year=str(int(year)),
        )
    if facts.level("pct_births_unintended")["evidence"] in NO_DATA:
        yield Strong(
            text("The model used no data on the share of births in this country that are unintended.")
        )


def _trend(facts: Facts, language: Language, change: Row) -> Text:
    say, first = language.say, facts.fit.periods.labels[0]
    indicator, rise, fall = change["indicator"], change["probability_rise"], change["probability_fall"]
    rate, way = rate_subjects(language)[indicator], direction(rise, fall)
    known = {"rate": rate, "period": formats.period(first)}
    verdict = {
        -2: say("{rate} has fallen since {period}.", **known),
        -1: say("{rate} has probably fallen since {period}.", **known),
        0: say("{rate} may be higher or lower than in {period}.", **known),
        1: say("{rate} has probably risen since {period}.", **known),
        2: say("{rate} has risen since {period}.", **known),
    }[way]
    if not math.isfinite(change["pct_median"]):  # of a rate that was 0
        return verdict
    values = estimate(language, facts.level(indicator, first), "rate", "before")
    values |= estimate(language, change, "change", "change", "pct_")
    size = say(
        "It was then {before} per 1,000 women ({before_range}), and the estimated change is {change} "
        "({change_range}).",
        **{name: str(value) for name, value in values.items()},
    )
    if rise > fall:
        chance = say("The probability of an increase is {chance}.", chance=language.chance(rise))
    else:
        chance = say("The probability of a decrease is {chance}.", chance=language.chance(fall))
    return paragraph(Strong("".join(verdict)), size, chance).text


def _averted(facts: Facts, language: Language) -> Iterator[Block]:
    say = language.say
    pregnancies, abortions = (row_of(facts.averted, name) for name in ("unintended_pregnancies", "abortions"))
    values = estimate(language, pregnancies, "count", "pregnancies")
    values |= estimate(language, abortions, "count", "abortions")
    if pregnancies["is_probable"] and abortions["is_probable"]:
        result = say(
            "That is associated with {pregnancies} fewer unintended pregnancies a year "
            "({pregnancies_range}), or {share} of them ({share_range}), and with {abortions} fewer abortions "
            "({abortions_range}).",
            **values,
            **estimate(language, pregnancies, "percent", "share", "pct_"),
        )
    else:
        result = say(
            "The estimates do not clearly show that both unintended pregnancies and abortions would be "
            "fewer. The numbers averted a year would be {pregnancies} ({pregnancies_range}) and {abortions} "
            "({abortions_range}), where a negative number means more.",
            **values,
        )
    yield paragraph(
        say(
            "Suppose that in {period} every woman who wanted to avoid pregnancy, and used no contraception, "
            "had used a modern method.",
            period=formats.period(facts.period),
        ),
        result,
    )
    yield paragraph(
        say(
            "This is an association, not a causal estimate. It assumes that these women would have the same "
            "rates of pregnancy and abortion as the women who already use a modern method. They may differ, "
            "and the intervals leave that out."
        )
    )
