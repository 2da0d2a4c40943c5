"""Printing in a code page that lacks some characters, as redirected output on Windows does."""

import codecs
import io
import sys
import unicodedata

_LOOKALIKES = {"\u2013": "-", "\u2014": "-", "\u2212": "-", "±": "+/-", "\u00d7": "x", "µ": "u", "≤": "<=", "≥": ">="}


def tolerate_any_character() -> None:
    """Make standard output and standard error write a stand-in for what they cannot encode, such as m3 for m³."""
    codecs.register_error("stand_in", _stand_in)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="stand_in")


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    """Letters are escaped and not stripped of their accents, so that two names cannot come out alike."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    missing = error.object[error.start]
    plain = _LOOKALIKES.get(missing) or unicodedata.normalize("NFKC", missing)
    return plain if plain.isascii() else missing.encode("ascii", "backslashreplace").decode(), error.start + 1
