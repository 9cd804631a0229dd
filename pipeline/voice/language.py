"""The one formatter: words, numbers and names in one language. The catalogues are in config/languages."""

import datetime
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from string import Formatter
from typing import Any

from babel import Locale

from upest.pipeline.support.files import bundled
from upest.pipeline.voice.blocks import Cell, Strong, Text

LOCALES = {"en": "en_GB", "fr": "fr_FR", "es": "es_ES"}
MISSING = "–"
MILLION = 999_500  # the least count that rounds to one
PROBABLE, CLEAR = 90, 98  # the printed chances, in %, from which a rate has "probably fallen" and "fallen"


@cache
def catalogue(code: str) -> dict[tuple[str | None, str], str]:
    """Read the translations, by context and English text."""
    if code == "en":
        return {}
    from babel.messages.pofile import read_po

    with bundled("languages", f"{code}.po").open("rb") as file:
        return {(x.context, str(x.id)): str(x.string) for x in read_po(file) if x.id and x.string}


def decimals_for(value: float) -> int:
    """Allow two significant figures, down to hundredths."""
    return 0 if abs(value) >= 9.95 else 1 if abs(value) >= 0.995 else 2


def span(first: float, last: float) -> str:
    return f"{first:.0f}" if first == last else f"{first:.0f}–{last:.0f}"


def direction(up: float, down: float) -> int:
    """Judge by the chances as they are printed: 2 is clearly up, 1 probably up, and so on down to -2."""
    up, down = (round(100 * float(each), 0) for each in (up, down))
    return sum(int(up >= level) - int(down >= level) for level in (PROBABLE, CLEAR))


def ends(row: Mapping[Any, Any], prefix: str = "") -> list[float]:
    return [row[prefix + end] for end in ("median", "lower", "upper")]


class Language:
    """An estimate's `kind` is rate, percent or count."""

    def __init__(self, code: str) -> None:
        self.code, self.tag, self._catalogue = code, LOCALES[code].replace("_", "-"), catalogue(code)
        self.locale, self._marks = Locale.parse(LOCALES[code]), {ord("-"): "−"}
        if code != "en":  # which spares English the reading of Babel's data
            symbols = self.locale.number_symbols["latn"]
            group = symbols["group"].replace("\u202f", "\xa0")  # many fonts lack the narrow space
            self._marks |= str.maketrans({",": group, ".": symbols["decimal"], "%": "\xa0%"})

    def say(self, message: str, /, **values: str) -> Text:
        """Fill in the translation, and keep its pieces apart so that each keeps its emphasis."""
        template = self._catalogue.get((None, message), message)
        parts = [(words, values[name] if name else "") for words, name, _, _ in Formatter().parse(template)]
        return [piece for part in parts for piece in part if piece]

    def text(self, message: str, /, **values: str) -> str:
        return self._catalogue.get((None, message), message).format_map(values)

    def name(self, name: str, context: str = "region") -> str:
        """Translate a region or a source, if it is one of the edition's."""
        return self._catalogue.get((context, name), name)

    def country(self, name: str, iso3: str | None) -> str:
        """Name a real country. English, and any other place, keep the fit's own name if it gives one."""
        if iso3 is None or (self.code == "en" and len(name) > len(iso3)):
            return name
        import pycountry

        known = pycountry.countries.get(alpha_3=iso3)
        if known is None or (self.code == "en" and name.upper() not in (iso3, known.alpha_2)):
            return name
        return self._catalogue.get(("country", iso3), self.locale.territories.get(known.alpha_2, name))

    def month(self, day: str) -> str:
        """Name the month of a date such as 2027-01-04."""
        from babel.dates import format_skeleton

        return format_skeleton("yMMMM", datetime.date.fromisoformat(day), locale=self.locale)

    def period(self, label: str, projected: bool = False) -> str:
        """Write 2015-2019 as 2015–2019, and 2020-2020 as 2020."""
        years = span(*map(int, label.split("-")))
        return self.text("{period} (outlook)", period=years) if projected else years

    def number(
        self, value: float | None, decimals: int | None = None, percent: bool = False, signed: bool = False
    ) -> str:
        if value is None or not math.isfinite(value):
            return MISSING
        decimals = (decimals_for(value) if value else 0) if decimals is None else decimals
        sign = "+" if signed and round(value, decimals) > 0 else ""
        return f"{sign}{value:z,.{decimals}f}{'%' * percent}".translate(self._marks)

    def share(self, share: float) -> str:
        """Write a share that is exact, such as an interval's width."""
        return f"{100 * share:g}%".translate(self._marks)

    def chance(self, probability: float) -> str:
        """A finite number of draws never shows certainty."""
        if math.isnan(probability):
            return MISSING
        if not 0.01 <= probability <= 0.99:
            return self.text("over 99%") if probability > 0.5 else self.text("under 1%")
        return self.number(100 * probability, 0, percent=True)

    def rhat(self, value: float | None) -> str:
        """Round up, so that a value over the limit never prints as the limit."""
        is_known = value is not None and math.isfinite(value)
        return self.number(math.ceil(round(1000 * (value or 0), 6)) / 1000, 3) if is_known else MISSING

    def ess(self, value: float | None) -> str:
        return self.number(math.floor(value) if value is not None and math.isfinite(value) else None, 0)

    def figures(self, values: Sequence[float], kind: str, signed: bool = False) -> list[str]:
        """Round a median and any limits: rates and shares to two figures or whole, and counts to three."""
        if kind == "count":
            return [self.number(float(f"{x:.3g}"), signed=signed) for x in values]
        decimals = decimals_for(max(map(abs, values)) if signed else values[0])
        if values[1:]:  # an interval that rounds to nothing would claim certainty
            decimals += round(values[1], decimals) == round(values[2], decimals)
        return [self.number(x, decimals, kind == "percent", signed) for x in values]

    def cell(self, values: Sequence[float], kind: str = "rate", signed: bool = False) -> Cell:
        """Write an estimate in short, such as 61% (58–63) or 73.3 million (66.7–82.0)."""
        if not math.isfinite(median := values[0]):
            return Cell(MISSING, value=median)
        main, *limits = self.figures(values, kind, signed)
        if kind == "count" and abs(median) >= MILLION:
            decimals = sum(abs(median) < scale * MILLION for scale in (10, 100))
            main, *limits = (self.number(x / 1e6, decimals, signed=signed) for x in values)
            main = self.text("{number} million", number=main)
        limits = [each.rstrip("\xa0%") for each in limits]
        if limits and (signed or values[1] < 0):
            limits = [self.text("{a} to {b}", a=limits[0], b=limits[1])]
        return Cell(main, f"({'–'.join(limits)})" if limits else "", median)

    def cells(
        self, table: Any, kinds: str | Iterable[str], prefix: str = "", signed: bool = False
    ) -> list[Cell]:
        """Write each row's estimate from a data frame."""
        rows = table[[prefix + end for end in ("median", "lower", "upper")]].to_numpy(float).tolist()
        kinds = [kinds] * len(rows) if isinstance(kinds, str) else kinds
        return [self.cell(row, kind, signed) for row, kind in zip(rows, kinds, strict=True)]

    def phrase(self, name: str, values: Sequence[float], kind: str, signed: bool = False) -> dict[str, str]:
        """Give a sentence its `{name}`, in bold, and its `{name_range}`."""
        median, lower, upper = self.figures(values, kind, signed)
        return {name: Strong(median), f"{name}_range": self.text("{a} to {b}", a=lower, b=upper)}


ENGLISH = Language("en")
