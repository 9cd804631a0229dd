"""A brief's first page: the estimates, how sure they are, their trend, and what contraception would avert."""

import io
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from upest.pipeline.brief.document import WIDTH, Block, Figure
from upest.pipeline.questions import query
from upest.pipeline.questions.background import RATES, Background
from upest.pipeline.questions.scenario import Scenario, averted
from upest.pipeline.questions.supplement import Supplement
from upest.pipeline.report import style
from upest.pipeline.report.trends import Trend, TrendPanel
from upest.pipeline.summarise.areas import Area
from upest.pipeline.summarise.estimates import Columns
from upest.pipeline.summarise.indicators import INDICATORS
from upest.pipeline.summarise.intervals import ENDS
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.spelling import shorten
from upest.pipeline.voice.blocks import Strong, Table, paragraph
from upest.pipeline.voice.caveats import LEAD, STAMP, WARNING, Caveat, at_level, caveats, reported_beside
from upest.pipeline.voice.language import PROBABLE, Language, direction, ends
from upest.pipeline.voice.observations import QUANTITIES, Observation, marks_on, observations_by_country
from upest.pipeline.voice.terms import interval_name

SHARES = ("pct_pregnancies_unintended", "pct_unintended_aborted", "pct_births_unintended")
COUNTS = ("unintended_pregnancies", "abortions")
# The SDGs count both as having an unmet need for a modern method.
NEEDS = {
    "All with an unmet need for a modern method": Scenario(unmet_met=1, traditional_to_modern=1),
    "Those who use no method": Scenario(unmet_met=1),
    "Those who use a traditional method": Scenario(traditional_to_modern=1),
}
SUBJECTS = {
    "unintended_pregnancy_rate": "The unintended pregnancy rate",
    "abortion_rate": "The abortion rate",
}
# The keys are those that `direction` gives.
TRENDS = {
    -2: "{rate} has fallen since {period}.",
    -1: "{rate} has probably fallen since {period}.",
    0: "{rate} may be higher or lower than in {period}.",
    1: "{rate} has probably risen since {period}.",
    2: "{rate} has risen since {period}.",
}
# The key says whether a refit moved the rate by more than sampling noise.
MOVES = {
    True: "{rate} moves from {before} ({before_range}) to {after} ({after_range}) per 1,000 women.",
    False: "{rate} barely moves: it was {before} ({before_range}), and is {after} ({after_range}).",
}
PANEL_WIDTH = 2.9  # inches, before three are shrunk to fit the page
MOST_NEW_ROWS = 3

type Row = Mapping[Any, Any]


def row_of(table: pd.DataFrame, indicator: str) -> Row:
    return table[table["indicator"] == indicator].iloc[0].to_dict()


def _either_way(draws: np.ndarray, interval: float, kind: str) -> Columns:
    """A rate that did not rise need not have fallen: it may be 0 throughout."""
    fall = query.describe_change(draws, interval, kind, sign=-1)["probability_rise"]
    return query.describe_change(draws, interval, kind) | {"probability_fall": fall}


class Facts:
    """This holds all that a brief says of one country, in no language yet."""

    def __init__(
        self,
        background: Background,
        area: Area,
        new_rows: Sequence[Observation] = (),
        compared: pd.DataFrame | None = None,
    ) -> None:
        """A refit has `new_rows`, which its global fit lacked, and is `compared` with that fit."""
        self.background, self.area, self.new_rows, self.compared = background, area, new_rows, compared
        self.fit = fit = background.fit
        self.period = fit.periods.labels[fit.periods.latest]
        if all(fit.periods.projected):
            raise UpestError(
                f"every period of this fit, from {self.period}, is an outlook and not an estimate, so a "
                "brief has nothing to headline; add earlier years to the study, or use `upest show`"
            )
        self.observations = observations_by_country(fit.tables.of_country(area.code))[area.code]
        self.supplement = supplement = Supplement(fit)
        question = query.Question([area], RATES, interval=background.interval, supplement=supplement)
        self.levels = query.levels(
            fit, replace(question, indicators=[*RATES, *SHARES, *COUNTS, "unsafe_abortions"])
        )
        young = replace(question, indicators=["abortions", "births"], ages=query.YOUNG)
        self.adolescents = query.levels(fit, young, [self.period])
        self.changes = self._changes(question)
        self.averted = pd.concat(
            averted(fit, x, [area], (), background.interval, supplement=supplement) for x in NEEDS.values()
        )
        # The first rows are for all need, and meeting that should probably avert both kinds of event.
        self.is_fewer = all(row_of(self.averted, x)["probability"] >= PROBABLE / 100 for x in COUNTS)

    def _changes(self, question: query.Question) -> pd.DataFrame:
        """Give the rates' changes since the first period, and since that of the previous abortion data."""
        periods, latest = self.fit.periods, self.fit.periods.latest
        points = self.fit.tables.levels("abortions").query("iso3 == @self.area.code and treatment == 'point'")
        earlier = [x for x in map(periods.position, map(int, points["year_end"])) if x < latest]
        starts = {periods.labels[start]: [start, latest] for start in (0, max(earlier, default=0))}
        return query.answer(self.fit, question, starts, _either_way)

    def level(self, indicator: str, period: str | None = None) -> Row:
        return row_of(self.levels[self.levels["period"] == (period or self.period)], indicator)

    def caveats(self, language: Language) -> list[Caveat]:
        found = caveats(self.fit, [self.area], language, [self.period])
        return [each for each in found if each.code != "input"]  # those are for the analyst


def findings(facts: Facts, language: Language, figure: Figure) -> Iterator[Block]:
    say = language.say
    yield from _what_is_new(facts, language)
    yield from _headline(facts, language)
    yield paragraph(say("The trend"), style="heading")
    for name in RATES if facts.fit.periods.latest else ():
        yield paragraph(*_trend(facts, language, name))
    yield figure
    bands = interval_name(language, facts.background.interval)
    yield paragraph(
        say("Lines: our estimates. Bands: {interval}.", interval=bands),
        say("Hatching: projections.") * any(facts.fit.periods.projected),
        style="note",
    )


def _what_is_new(facts: Facts, language: Language) -> Iterator[Block]:
    if not facts.new_rows or facts.compared is None:
        return
    rows = "; ".join(shorten(each.in_words(language), 130) for each in facts.new_rows[::-1][:MOST_NEW_ROWS])
    if facts.new_rows[MOST_NEW_ROWS:]:
        rows = language.text("{sources}; and others", sources=rows)
    said = [language.say("This brief adds new data. {rows}.", rows=Strong(rows))]
    for row in (row_of(facts.compared[facts.compared["period"] == facts.period], name) for name in RATES):
        if not math.isfinite(row["before_median"]):
            continue
        values = language.phrase("before", ends(row, "before_"), "rate")
        values |= language.phrase("after", ends(row, "after_"), "rate")
        values |= {"rate": language.text(SUBJECTS[row["indicator"]]), "before": str(values["before"])}
        said.append(language.say(MOVES[row["beyond_noise"]], **values))
        if row["pct_narrower"] > 0:
            narrower = Strong(language.number(row["pct_narrower"], 0, percent=True))
            said.append(language.say("Its interval is {share} narrower.", share=narrower))
    yield paragraph(*said)


def _headline(facts: Facts, language: Language) -> Iterator[Block]:
    say = language.say

    def values(indicator: str, name: str, period: str | None = None) -> dict[str, str]:
        return language.phrase(name, ends(facts.level(indicator, period)), INDICATORS[indicator].kind)

    shares = say(
        "Of all pregnancies, {unintended} were unintended ({unintended_range}), and {aborted} of those "
        "ended in abortion ({aborted_range}).",
        **values("pct_pregnancies_unintended", "unintended"),
        **values("pct_unintended_aborted", "aborted"),
    )
    yield paragraph(
        say(
            "In {period} there were an estimated {count} unintended pregnancies a year ({share} uncertainty "
            "interval: {count_range}), or {rate} per 1,000 women aged 15–49 ({rate_range}).",
            period=language.period(facts.period),
            share=language.share(facts.background.interval),
            **values("unintended_pregnancies", "count"),
            **values("unintended_pregnancy_rate", "rate"),
        ),
        say(
            "There were an estimated {count} abortions a year ({count_range}), or {rate} per 1,000 women "
            "({rate_range}).",
            **values("abortions", "count"),
            **values("abortion_rate", "rate"),
        ),
        shares if math.isfinite(facts.level("pct_unintended_aborted")["median"]) else "",
        say("A pregnancy is unintended if it came sooner than wanted, or was not wanted at all."),
    )
    # Data after the headline period say most about their own period, which is still an outlook.
    periods, later = facts.fit.periods, list[str]()
    last = max((each.row.year_end for each in facts.observations if each.used), default=periods.start)
    if (period := periods.labels[periods.position(int(last))]) > facts.period:
        later = say(
            "The latest data, of {year}, fall in {period}, which can only be projected so far. For that "
            "period we expect {pregnancies} unintended pregnancies ({pregnancies_range}) and {abortions} "
            "abortions ({abortions_range}) per 1,000 women a year.",
            year=f"{last:.0f}",
            period=language.period(period),
            **values(RATES[0], "pregnancies", period),
            **values(RATES[1], "abortions", period),
        )
    told = facts.caveats(language)
    yield paragraph(*(each.text for each in at_level(told, LEAD) + at_level(told, WARNING)), style="caveat")
    if (reported := reported_beside(facts.fit, facts.area.code, language)) or later:
        yield paragraph(reported, later)


def _trend(facts: Facts, language: Language, indicator: str) -> Iterator[str]:
    text, changes = language.text, facts.changes
    change, *previous = changes[changes["indicator"] == indicator].to_dict("records")
    rise, fall, since = change["probability_rise"], change["probability_fall"], change["period"]
    trend = TRENDS[direction(rise, fall)]
    yield Strong(text(trend, rate=text(SUBJECTS[indicator]), period=language.period(since)))
    if math.isfinite(change["pct_median"]):  # it is not, for a rate that was 0
        yield text(
            "It was then {before} per 1,000 women ({before_range}), and the estimated change is {change} "
            "({change_range}).",
            **language.phrase("before", ends(facts.level(indicator, since)), "rate"),
            **language.phrase("change", ends(change, "pct_"), "percent", signed=True),
        )
        if rise > fall:
            yield text("The chance that it rose is {chance}.", chance=language.chance(rise))
        else:
            yield text("The chance that it fell is {chance}.", chance=language.chance(fall))
    for change in previous:
        yield text(
            "Since {period}, the last earlier period with full abortion data, the change is {change} "
            "({change_range}).",
            period=language.period(change["period"]),
            **language.phrase("change", ends(change, "pct_"), "percent", signed=True),
        )


def need_met(facts: Facts, language: Language) -> Iterator[Block]:
    say, text = language.say, language.text
    pregnancies, abortions = (facts.averted[facts.averted["indicator"] == name] for name in COUNTS)
    result = say(
        "The estimates do not clearly show that both unintended pregnancies and abortions would be fewer."
    )
    if facts.is_fewer:
        result = say(
            "That is associated with {share} fewer unintended pregnancies ({share_range}) and {other} fewer "
            "abortions ({other_range}).",
            **language.phrase("share", ends(pregnancies.iloc[0].to_dict(), "pct_"), "percent"),
            **language.phrase("other", ends(abortions.iloc[0].to_dict(), "pct_"), "percent"),
        )
    title = text("If the need for modern contraception were met")
    yield paragraph(title, style="heading")
    yield paragraph(
        say(
            "Suppose that in {period} every woman who wanted to avoid pregnancy, and used no method or a "
            "traditional one, had used a modern method.",
            period=language.period(facts.period),
        ),
        result,
    )
    columns: dict[str, Sequence[str]] = {
        text("Women who change method"): [*map(text, NEEDS)],
        text("Unintended pregnancies averted a year"): language.cells(pregnancies, "count"),
        text("Share averted"): language.cells(pregnancies, "percent", "pct_"),
        text("Abortions averted a year"): language.cells(abortions, "count"),
    }
    yield replace(Table.of(title, columns), strong=[0])
    is_negative = min(*pregnancies["lower"], *abortions["lower"]) < 0
    yield paragraph(
        say("This is not a causal estimate: it assumes these women would resemble modern-method users."),
        say("A negative number means that there would be more.") if is_negative else "",
        style="note",
    )


def trend_figure(facts: Facts, language: Language, dpi: int = 220) -> Figure:
    """Set three of the site's panels side by side, each with its own data and key."""
    quantities, images = [each.quantity for each in facts.observations if each.used], []
    names = [*RATES, max(("pct_births_unintended", "pct_pregnancies_unintended"), key=quantities.count)]
    stamps = at_level(facts.caveats(language), STAMP)
    with style.plot_style():
        panel = TrendPanel(facts.fit.periods, stamps, language, PANEL_WIDTH)
        for name in names:
            median, lower, upper = facts.levels.loc[facts.levels["indicator"] == name, [*ENDS]].to_numpy().T
            marks, quantity = marks_on(facts.fit, facts.area.code, facts.observations, name), QUANTITIES[name]
            title, unit = language.text(quantity.title), language.text(quantity.unit)
            trend = Trend(median, [(lower, upper)])
            figure = panel.draw(title, unit, [trend], marks, percent=quantity.percent).figure
            figure.set_dpi(dpi)
            (canvas := FigureCanvasAgg(figure)).draw()
            images.append(Image.fromarray(np.array(canvas.buffer_rgba())))
    # With no stamp, the room that is kept for it would be blank.
    blank = 0 if stamps else round(style.FOOTER * dpi)
    whole = Image.new("RGB", (len(images) * images[0].width, max(x.height for x in images) - blank), "white")
    for place, image in enumerate(images):
        whole.paste(image, (place * image.width, 0))
    whole.save(content := io.BytesIO(), "PNG")
    description = "; ".join(language.text(QUANTITIES[name].title) for name in names)
    return Figure(content.getvalue(), WIDTH * whole.height / whole.width, description)
