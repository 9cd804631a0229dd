"""Comparing names as people type them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

# XML cannot hold these, so they would break an SVG file or a workbook.
CONTROL_CHARACTERS = re.compile("[\x00-\x1f\x7f\ufffe\uffff]")
LEVELS = (
    "very low", "low", "l", "lic", "low and middle", "low middle", "lower middle", "lm", "lmc", "lmic",
    "middle", "medium", "high middle", "upper middle", "um", "umc", "umic", "high", "h", "hic", "very high",
)  # fmt: skip
LEVEL_OF = ("income", "countries", "economies", "sdi", "hdi", "human", "development")


def unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def words(text: str) -> list[str]:
    """Return the words, in lower case without accents. A % sign is a word, since it changes the meaning."""
    return re.findall(r"[^\W_]+|%", alphabetical(text))


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """Return one key for `year_start`, `Year Start` and `YearStart`."""
    return "".join(words(text))


def label_key(text: str) -> str:
    """Return one key for `Low income` and `low-income`, but not for `<5` and `>5`, or `1.5` and `15`."""
    signs = re.findall(r"[<>≤≥=+]|^-|-$", text)
    return re.sub(r"(?<!\d) | (?!\d)", "", " ".join([*words(text.replace("&", " and ")), *signs])) or text


def grouped[K, V](pairs: Iterable[tuple[K, V]]) -> dict[K, list[V]]:
    """Gather the values under each key. An empty key names nothing, and is left out."""
    groups: dict[K, list[V]] = {}
    for name, value in pairs:
        if name != "":
            groups.setdefault(name, []).append(value)
    return groups


def nearest(text: str, options: Iterable[str], cutoff: float = 0.75) -> str | None:
    """Return the option that `text` may be a misspelling of."""
    by_key = {key(option): option for option in options}
    typed = key(text[:200])
    close = difflib.get_close_matches(typed, by_key, n=1, cutoff=cutoff)
    # Swapped letters in a short word score low.
    close = close or [option for option in by_key if len(typed) > 1 and sorted(option) == sorted(typed)]
    return by_key[close[0]] if close else None


def did_you_mean(suggestion: str | None, otherwise: str) -> str:
    return f"did you mean {suggestion}? If not, {otherwise}" if suggestion else otherwise


def listed(items: Iterable[object], most: int = 8) -> str:
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def runs(numbers: Iterable[int]) -> str:
    """Write years or rows in short: `1990-1993, 1997`."""
    spans = grouped((number - at, number) for at, number in enumerate(sorted(set(numbers))))
    return listed(f"{span[0]}-{span[-1]}" if span[1:] else span[0] for span in spans.values())


def rows_named(numbers: Iterable[int]) -> str:
    rows = set(numbers)
    return f"row{'' if len(rows) == 1 else 's'} {runs(rows)}"


def likewise(rows: list[int]) -> str:
    """Word the end of a message about one row, to say that it holds for these rows too."""
    return f" (likewise {rows_named(rows)})" if rows else ""


def plural(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def one_line(text: str) -> str:
    return CONTROL_CHARACTERS.sub(" ", text)


def shorten(text: str, letters: int) -> str:
    text = one_line(text)
    return text if len(text) <= letters else text[: letters - 1].rstrip() + "…"


def alphabetical(name: str) -> str:
    """Return a sort key that ignores case and accents."""
    return unaccented(name.casefold())


def natural_order(name: str) -> tuple[int, str]:
    """Return a sort key that puts levels such as incomes from low to high, then the rest alphabetically."""
    level = " ".join(word for word in words(name) if word not in LEVEL_OF)
    return LEVELS.index(level) if level in LEVELS else len(LEVELS), alphabetical(name)
