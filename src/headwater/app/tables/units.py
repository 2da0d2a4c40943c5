"""The units and currencies that a header or a cell may name."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from headwater.simulators.epanet.units import PRESSURE_NAMES, Units

_HOUR, _MINUTE, _SECOND, _DAY = "(?:h|hrs?|hours?)", "(?:mins?|minutes?)", "(?:s|secs?|seconds?)", "(?:d|days?)"
_MM, _CM, _INCH = r"(?:mm|millimet\w+)", r"(?:cm|centimet\w+)", r"""(?:in|ins|inch|inches|zoll|"|''|\u2032\u2032|”)"""
_M3, _LITRE, _PER = r"(?:m\^?3|cu m|cubic met\w+)", r"(?:l|lit(?:er|re)s?)", "[ /]"
# In order: a compound unit comes before its parts.
_SPELLINGS = {
    "L/s/ha": rf"{_LITRE}{_PER}\(?{_SECOND}[ /.*·]ha\)?",
    "mm/h": f"{_MM}{_PER}{_HOUR}",
    "mm/min": f"{_MM}{_PER}{_MINUTE}",
    "cm/h": f"{_CM}{_PER}{_HOUR}",
    "in/h": f"{_INCH}{_PER}{_HOUR}|iph",
    "GPM": f"(?:us ?)?(?:gpm|gal(?:lons?)?{_PER}{_MINUTE})",
    "GPD": f"gpd|gal(?:lons?)?{_PER}{_DAY}",
    "CFS": rf"cfs|ft\^?3{_PER}{_SECOND}",
    "MGD": "mgd",
    "IMGD": "imgd",
    "AFD": "afd",
    "MLD": f"mld|ml{_PER}{_DAY}",
    "LPS": f"lps|{_LITRE}{_PER}{_SECOND}",
    "LPM": f"lpm|{_LITRE}{_PER}{_MINUTE}",
    "CMH": f"cmh|{_M3}{_PER}{_HOUR}",
    "CMD": f"cmd|{_M3}{_PER}{_DAY}",
    "CMS": f"cms|cumecs?|{_M3}{_PER}{_SECOND}",
    "psi": "psig?",
    "kPa": "kpa",
    "MPa": "mpa",
    "bar": "bars?",
    "millifeet": r"millifeet|mft",
    "mm": _MM,
    "cm": _CM,
    "km": r"km|kilomet\w+",
    "mile": "mi|miles?",
    "yd": "yd|yards?",
    "ft": "(?:lin(?:ear|eal)?[. ]+)?(?:ft|feet|foot)|lf|'|\u2032",
    "m": r"(?:lin(?:ear|eal)?[. ]+)?(?:m|met(?:er|re|ro)s?)|lm|lfm|m ?h2o|mwc|mws|mca",
    "in": _INCH,
    "min": _MINUTE,
    "h": _HOUR,
    "d": _DAY,
    "s": _SECOND,
    "%": "%|percent|pct",
}
_PATTERNS = {unit: re.compile(rf"(?:(?<![a-z])|(?=\W))(?:{each})(?![a-z\d])") for unit, each in _SPELLINGS.items()}
_OTHER_UNITS = re.compile(r"\b(gph|lph|atm|pa|kgf?|lbs?|tons?|each|ea|joints?|sticks?|cents?|pence|m3|ft3|gal)\b")
_CODES = (
    "usd|eur|gbp|cad|aud|nzd|chf|jpy|cny|inr|brl|mxn|zar|sek|nok|dkk|pln|czk|huf|ron|try|krw|sgd|hkd|aed|sar|ils|clp"
    "|idr|myr|php|thb|vnd|egp|ngn|kes|kr|zł|kč|rs|euros?|dollars?"
)
_CURRENCY = re.compile(rf"(?:(?<![a-z])(?:us|ca?|au?|nz|r))?\$|[€£¥₹₩₺₽]|(?<![a-z])(?:{_CODES})(?![a-z])")
_SAME_CURRENCY = {"€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP", "₹": "INR", "RS": "INR", "R$": "BRL"}
_DOLLARS = ("$", "USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN", "CLP", "DOLLAR", "DOLLARS")
_SCALES = {
    1e6: re.compile(r"\b(millions?|mio|mn)\b"),
    1e3: re.compile(r"(?<![a-z])(thousands?|k)(?![a-z])|(?<![\d/,.])['\u2019]?000'?s?\b|(?<!/)(x ?|\b)1[, ]?000s?\b"),
}

METRES = {"mm": 0.001, "cm": 0.01, "in": 0.0254, "ft": 0.3048, "m": 1.0}
_GALLON, _FT3 = 0.003785411784, 0.3048**3
_M3_S = {
    "GPM": _GALLON / 60, "LPS": 0.001, "CFS": _FT3, "CMS": 1, "CMH": 1 / 3600, "MGD": 1e6 * _GALLON / 86400,
    "MLD": 1000 / 86400, "LPM": 0.001 / 60, "CMD": 1 / 86400, "GPD": _GALLON / 86400, "IMGD": 4546.09 / 86400,
    "AFD": 43560 * _FT3 / 86400,
}  # fmt: skip


class Said(NamedTuple):
    """What a header or a cell says of its numbers."""

    unit: str | None
    scale: float
    """Such as 1,000 for a column in thousands, or 0.01 for a price for 100 ft."""
    currency: str | None
    rest: str
    """What is left of the text."""


@dataclass(frozen=True)
class Measure:
    """The units that a column may be in."""

    sizes: Mapping[str, float]
    """Each one's size, against any one of them."""
    own: str | None = ""
    """The one that the spec wants. With None, values stay in the unit that they come in."""
    must_be_stated: bool = False
    is_money: bool = False
    is_per_unit: bool = False

    def label(self, unit: str) -> str:
        return f"per {unit}" if self.is_per_unit else unit

    def read(self, text: str) -> Said:
        rest = re.sub(r"\s*(/|\bper\b|\bpro\b)\s*", "/", plain(text))
        rest = re.sub(r"(?<!\d )(?<!\d)\bin (?=[\w$€£%])(?!h\b|hr)", ", ", rest)  # as in "Diameter in mm"
        currency = _CURRENCY.search(rest) if self.is_money else None
        rest, unit, scale = _CURRENCY.sub(" ", rest) if currency else rest, None, 1.0
        for name in (name for name in _SPELLINGS if name in self.sizes):
            if found := _PATTERNS[name].search(rest):
                before, unit = rest[: found.start()], name
                if self.is_per_unit and (count := re.search(r"(?<![\d.,])([1-9]\d{0,2}(,?000)?|\d\.\d+) ?$", before)):
                    before, scale = before[: count.start()], 1 / float(count[1].replace(",", ""))
                rest = f"{before} {rest[found.end() :]}"
                break
        for size, pattern in _SCALES.items():
            if pattern.search(rest):
                rest, scale = pattern.sub(" ", rest), scale * size
        return Said(unit, scale, currency[0].upper() if currency else None, rest)

    def in_own(self, value: float, unit: str) -> float:
        return value if self.own in (None, unit) else value * self.sizes[unit] / self.sizes[self.own or ""]


def plain(text: str) -> str:
    """In lower case, with the words of `costPerFt` and `cost_per_ft` apart."""
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text)).replace("_", " ")
    return " ".join(spaced.lower().split())


def names_a_unit(text: str) -> bool:
    """Whether plain text holds a unit of any kind, short of those that are also common words."""
    patterns = (pattern for unit, pattern in _PATTERNS.items() if unit not in ("min", "d", "s", "in"))
    return bool(_OTHER_UNITS.search(text)) or any(pattern.search(text) for pattern in patterns)


def are_one_currency(one: str, other: str) -> bool:
    one, other = (_SAME_CURRENCY.get(each.upper(), each.upper()) for each in (one, other))
    are_dollars = all(each in _DOLLARS or each.endswith("$") for each in (one, other))
    return one == other or (are_dollars and not all(len(each) == 3 and each.isalpha() for each in (one, other)))


NUMBER = Measure({"": 1})
FACTOR = Measure({"": 1, "%": 0.01})
PERCENT = Measure({"%": 1}, "%")
MONEY = Measure({"": 1}, is_money=True)
DURATION = Measure({"min": 1, "h": 60, "s": 1 / 60, "d": 1440}, "min", must_be_stated=True)
RAIN = Measure(dict.fromkeys(("mm", "in", "mm/h", "in/h", "cm", "cm/h", "mm/min", "L/s/ha"), 1), None, True)


def length(own: str) -> Measure:
    return Measure(METRES, own)


def price_per_length(own: str) -> Measure:
    lengths = {"m": 1, "ft": 0.3048, "km": 1000, "mile": 1609.344, "yd": 0.9144}
    return Measure({unit: 1 / metres for unit, metres in lengths.items()}, own, is_money=True, is_per_unit=True)


def flow(own: str) -> Measure:
    return Measure(_M3_S, own)


def pressure(units: Units) -> Measure:
    metres = {name: 1 / replace(units, pressure_option=name).pressure_per_m for name in PRESSURE_NAMES.values()}
    return Measure(metres | {"MPa": 1000 * metres["kPa"]}, units.pressure)


def roughness_height(units: Units) -> Measure:
    """Darcy and Weisbach's."""
    return Measure(METRES | {"millifeet": 0.0003048}, "millifeet" if units.is_us else "mm")
