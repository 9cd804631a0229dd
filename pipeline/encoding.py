"""Text from bytes, in the encodings that spreadsheets and editors save."""

import codecs
import re

# UTF-32's mark starts with UTF-16's, so it comes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
FALLBACK = "cp1252"


def decode(content: bytes) -> tuple[str, str]:
    """Return the text and its encoding. Raises ValueError if the bytes are not text."""
    encoding = _encoding(content)
    text = content.decode(encoding).rstrip("\x1a")  # DOS ends a file with Ctrl-Z
    text = re.sub(r"(?<!\0)\0++(?=[,;|\t\r\n\"]|$)", "", text)  # fixed-width exports pad a cell with NULs
    if "\0" in text:
        raise ValueError("not text")
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace(
        "\r", "\n"
    ), encoding


def _encoding(content: bytes) -> str:
    for mark, encoding in MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:400]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return FALLBACK
    return "utf-8"
