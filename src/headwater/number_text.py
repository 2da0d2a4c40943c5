"""Numbers as spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable

_DECORATION = re.compile(r"[\s'\u2019$€£¥%]")
_SHAPE = re.compile(r"[+-]?[\d.,]*\d[\d.,]*(e[+-]?\d{1,3})?", re.IGNORECASE | re.ASCII)
_FORMS = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d?(\{other}\d\d)*\{other}\d{{3}}|[1-9]\d{{0,2}}(\{other}\d{{3}})+)(\{mark}\d*)?(e[+-]?\d+)?",
        re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}


def bare(cell: str) -> str | None:
    """A number without its currency, spaces or accountant's brackets; None for any other cell."""
    text = _DECORATION.sub("", unicodedata.normalize("NFKC", cell)).replace("\u2212", "-")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return text if _SHAPE.fullmatch(text) else None


def value(number: str, mark: str) -> float | None:
    """The number's value, or None if it cannot be read with this decimal mark."""
    if not _FORMS[mark].fullmatch(number):
        return None
    return float(number.replace("," if mark == "." else ".", "").replace(mark, "."))


def rounding(number: str, mark: str) -> float:
    """Half a unit in the last digit that is written."""
    digits, _, exponent = number.lower().partition("e")
    return 0.5 * 10.0 ** min(100, int(exponent or 0) - len(digits.partition(mark)[2]))


def possible_marks(numbers: Iterable[str]) -> list[str]:
    marks = [".", ","]
    for number in numbers:
        marks = [mark for mark in marks if _FORMS[mark].fullmatch(number)]
    return marks
