"""Text from bytes, for tables, settings and model files alike."""

import re
from typing import NamedTuple

from upest.pipeline.support.errors import InputError, Problem

UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
WESTERN = "cp1252"
REMEDY = "save it as UTF-8 or, in a study, name its encoding in upest.yaml, such as `encoding: cp1251`"


class Text(NamedTuple):
    text: str  # with \n for every line end
    encoding: str
    notes: list[str]


def text_encoding(name: str) -> str | None:
    """Return `name` if it is an encoding of text that keeps ASCII as it is. Unicode needs no setting."""
    try:
        return name if b"a,1\n".decode(name) == "a,1\n" else None
    except (LookupError, ValueError):
        return None


def decode(content: bytes, label: str, encoding: str | None = None) -> Text:
    """Read Unicode as what it is, and anything else as `encoding`, the setting of that name."""
    import chardet

    # Latin-1 fits any bytes, and stands here for "not Unicode". A few accents cannot tell one code page
    # from another: offered Cyrillic too, the library takes `Perú` for it.
    found = chardet.detect(
        content,
        include_encodings=(*UNICODE, "latin-1"),
        no_match_encoding=None,
        max_bytes=len(content) + 1,
        compat_names=False,
    )["encoding"]
    used = found if found in UNICODE else encoding or WESTERN
    try:
        text = content.decode(used).rstrip("\x1a")  # DOS ends a file with Ctrl-Z
    except UnicodeError:
        fault = f"is not text in Unicode or {encoding or 'Windows-1252'}"
        raise InputError([Problem(label, fault, REMEDY)]) from None
    # Fixed-width exports pad many cells with a few NULs. A crash leaves one long run where rows were.
    text, padded = re.subn(r"(?<=[^\0\n])\0{1,255}+(?=[,;|\t\r\n\"]|$)|(?<=\n)\0$", "", whole := text)
    if "\0" in text or (padded == 1 and len(whole) - len(text) > 8):
        remedy = "restore it, or save it again as UTF-8"
        raise InputError([Problem(label, "is not text, or is damaged", remedy)])
    notes = []
    if used == WESTERN and encoding is None and (word := re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text)):
        notes.append(f"{label}: read as Windows-1252; if {word[0]!r} looks wrong, {REMEDY}")
    return Text(re.sub(r"\r\r\n|\r\n?", "\n", text.replace("\ufeff", "")), used, notes)
