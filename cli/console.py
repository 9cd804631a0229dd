"""Printing on a console whose encoding lacks some letters."""

import codecs
import io
import sys
import unicodedata

HANDLER = "upest-stand-ins"
PUNCTUATION = str.maketrans("‘’ʻ“”‐–—−×", "'''\"\"----x")


def allow_any_letter() -> None:
    codecs.register_error(HANDLER, _stand_ins)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=HANDLER)


def _stand_ins(error: UnicodeError) -> tuple[str, int]:
    """One for each letter, which keeps tables aligned: the letter without its accent, or else `?`."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end].translate(PUNCTUATION)
    return "".join(map(_stand_in, lacking)), error.end


def _stand_in(letter: str) -> str:
    # Not NFKD, which would turn ½ into digits that are not the number.
    base = unicodedata.normalize("NFD", letter)[0]
    if base.isspace():
        return " "
    return base if base.isascii() else "" if unicodedata.combining(base) else "?"
