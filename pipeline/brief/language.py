"""Words, numbers and names in one language. The catalogues are in config/languages."""

import datetime
import math
from collections.abc import Sequence
from functools import cache
from string import Formatter

import pycountry
from babel import Locale, dates, numbers
from babel.messages.pofile import read_po

from upest.pipeline.brief.document import Text
from upest.pipeline.report.formats import MISSING, decimals_for
from upest.pipeline.support.bundled import bundled

LOCALES = {"en": "en_GB", "fr": "fr_FR", "es": "es_ES"}


@cache
def catalogue(code: str) -> dict[tuple[str | None, str], str]:
    """By context and English text."""
    if code == "en":
        return {}
    with bundled("languages", f"{code}.po").open("rb") as file:
        return {(each.context, str(each.id)): str(each.string) for each in read_po(file) if each.id}


class Language:
    def __init__(self, code: str) -> None:
        self.code, self.locale, self._catalogue = code, Locale.parse(LOCALES[code]), catalogue(code)

    def say(self, message: str, /, **values: str) -> Text:
        """The translation in pieces, so that each value keeps its emphasis."""
        template = self._catalogue.get((None, message), message)
        parts = [(words, values[name] if name else "") for words, name, _, _ in Formatter().parse(template)]
        return [piece for part in parts for piece in part if piece]

    def text(self, message: str, /, **values: str) -> str:
        return "".join(self.say(message, **values))

    def country(self, name: str, iso3: str | None) -> str:
        """A real country's name. English, and any other place, keep the fit's own if it gives one."""
        known = pycountry.countries.get(alpha_3=iso3) if iso3 else None
        if known is None or (self.code == "en" and name.upper() not in (known.alpha_3, known.alpha_2)):
            return name
        everyday = self.locale.territories.get(known.alpha_2, name)
        return self._catalogue.get(("country", known.alpha_3), everyday)

    def region(self, name: str) -> str:
        return self._catalogue.get(("region", name), name)

    def date(self, day: datetime.date) -> str:
        return dates.format_date(day, "long", self.locale)

    def month(self, day: datetime.date) -> str:
        return dates.format_skeleton("yMMMM", day, locale=self.locale)

    def number(self, value: float, decimals: int = 0, percent: bool = False, signed: bool = False) -> str:
        if not math.isfinite(value):
            return MISSING
        value = round(float(value), decimals)
        digits = "#,##0" + ("." + "0" * decimals if decimals else "")
        text = numbers.format_decimal(abs(value), digits, self.locale)
        text += self.locale.percent_formats[None].suffix[0] if percent else ""
        sign = "−" if value < 0 else "+" if signed and value else ""
        return sign + text.replace("\u202f", "\xa0")  # many fonts lack the narrow space

    def share(self, share: float) -> str:
        percent = round(100 * share, 2)
        return self.number(percent, len(f"{percent:g}".partition(".")[2]), percent=True)

    def figures(self, values: Sequence[float], kind: str) -> list[str]:
        """A median and its limits, rounded as in the report. `kind` is rate, percent, change or count."""
        if kind == "count":
            return [self.number(float(f"{x:.3g}"), decimals_for(x) if x else 0) for x in values]
        decimals = 0 if kind == "change" else decimals_for(values[0])
        # An interval that rounds to nothing would claim certainty.
        decimals += self.number(values[1], decimals) == self.number(values[2], decimals)
        return [self.number(x, decimals, kind != "rate", kind == "change") for x in values]

    def chance(self, probability: float) -> str:
        """A finite number of draws never shows certainty."""
        if probability > 0.99:
            return self.text("over {share}", share=self.share(0.99))
        if probability < 0.01:
            return self.text("under {share}", share=self.share(0.01))
        return self.number(100 * round(float(probability), 2), percent=True)  # a tie goes as on the site
