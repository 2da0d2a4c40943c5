"""Numbers and lists in words, for the terminal, the pages and the report."""

import json
import math
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from headwater.app.problems.quantities import Quantity
from headwater.app.problems.statistics import Estimate
from headwater.app.views import Network
from headwater.errors import some
from headwater.simulators.epanet.units import volume_unit


class Metric(NamedTuple):
    label: str
    unit: str = ""
    """One in braces, such as `{pressure}`, is the model's. With `%`, the metric is a share. One in `m³` is shown in the
    volume that goes with the model's flows.
    """
    is_shown: bool = True
    """False for one that is only in the JSON."""
    meaning: str = ""
    """A sentence that explains it, under the chart of a front."""


METRICS = {
    "cost": Metric("Cost", "{currency}"),
    "reliability": Metric("Reliability", "%"),
    "resilience": Metric(
        "Network resilience",
        meaning="Resilience is the share of the spare head that reaches customers by pipes of even size, at peak "
        "demand (Prasad and Park 2004). More of it leaves more in hand for bursts and growth.",
    ),
    "unlisted_sites": Metric("Sites that are not candidates"),
    "min_pressure": Metric("Lowest pressure", "{pressure}"),
    "max_pressure": Metric("Highest pressure", "{pressure}"),
    "max_velocity": Metric("Highest velocity", "{velocity}"),
    "max_headloss_gradient": Metric("Steepest head loss", "per 1,000"),
    "fire_pressure": Metric("Pressure during a fire", "{pressure}"),
    "fire_system_pressure": Metric("Pressure elsewhere in a fire", "{pressure}"),
    "outage_pressure": Metric("Pressure with a pipe shut", "{pressure}"),
    "tank_recovery": Metric("Tanks refill", "{length}"),
    "tank_dry_h": Metric("Tanks hold water", "h"),
    "pumps_and_valves_h": Metric("Pumps and valves work", "h"),
    "cut_off_h": Metric("Supply", "h"),
    "unbalanced_steps": Metric("Hydraulic balance"),
}
"""Those that questions share. Registering a question adds its own."""
_SHORT_OBJECT = 60
_NAMED_UNITS = {
    "_m3_d": "m³/d",
    "_m_d": "m/d",
    "_mm_h": "mm/h",
    "_mm": "mm",
    "_m3": "m³",
    "_mg_l": "mg/L",
    "_min": "min",
    "_kg": "kg",
    "_m": "m",
    "_h": "h",
}


def figure(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "unknown"
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value + 0:.{digits}g}"


def exact(value: float) -> str:
    """A number that was chosen and not measured, with all its digits."""
    return f"{value:,.10g}"


def percent(share: float, least_digits: int = 3) -> str:
    """With enough digits that a share short of all is not shown as 100%."""
    texts = (figure(100 * share, digits) for digits in range(least_digits, 13))
    return next((text for text in texts if text != "100" or share == 1), "100") + "%"


def label(metric: str) -> str:
    """Also of a criterion that is no metric."""
    return METRICS[metric].label if metric in METRICS else capitalised(spelt_out(metric))


def shown(metrics: Mapping[str, Estimate]) -> list[str]:
    """The names of the metrics that a reader is shown. A loss that only repeats the cost is left out."""
    repeated = "loss" if metrics.get("loss") == metrics.get("cost") else None
    return [name for name in metrics if METRICS[name].is_shown and name != repeated]


def has_intervals(metrics: Mapping[str, Estimate]) -> bool:
    return any(each.ci_low != each.ci_high for each in metrics.values())


def unit(metric: str, units: Mapping[str, str]) -> str:
    own = METRICS[metric].unit
    known = {"currency": "", "velocity": f"{units.get('length')}/s", **units}
    return volume_unit(units)[0] if own == "m³" else own.format_map(known)


def scale(metric: str, units: Mapping[str, str]) -> float:
    """What a metric's value is multiplied by, to be in its `unit`."""
    return {"%": 100, "m³": 1 / volume_unit(units)[1]}.get(METRICS[metric].unit, 1)


def money(value: float, units: Mapping[str, str], digits: int = 4) -> str:
    """A sign such as $ goes before the number, and a code such as EUR after it."""
    currency, number = units.get("currency", ""), figure(value, digits)
    if currency and unicodedata.category(currency[-1]) == "Sc":
        return f"{'-' if value < 0 else ''}{currency}{number.removeprefix('-')}"
    return f"{number} {currency}".strip()


def axis(metric: str, units: Mapping[str, str]) -> str:
    return ", ".join(filter(None, (label(metric), unit(metric, units))))


def amount(value: float | None, metric: str, units: Mapping[str, str], digits: int | None = None) -> str:
    if value is None:
        return "unknown"
    if unit(metric, units) == "%":
        return percent(value, digits or 3)
    if METRICS[metric].unit == "{currency}":
        return money(value, units, digits or 4)
    return f"{figure(value * scale(metric, units), digits or 4)} {unit(metric, units)}".strip()


def interval(estimated: Estimate, metric: str, units: Mapping[str, str]) -> str:
    """Empty where the figure is exact."""
    if estimated.ci_low is None:
        return "" if estimated.mean is None else "too few scenarios for an interval"
    if math.isclose(estimated.ci_low, estimated.ci_high or 0):
        return ""
    for digits in range(3 if unit(metric, units) == "%" else 4, 13):  # as many as tell the ends apart
        low, high = (amount(end, metric, units, digits) for end in (estimated.ci_low, estimated.ci_high))
        if low != high:
            break
    return f"{low.removesuffix(unit(metric, units)).strip()} to {high}"


def estimate(estimated: Estimate, metric: str, units: Mapping[str, str]) -> str:
    mean, spread = amount(estimated.mean, metric, units), interval(estimated, metric, units)
    return f"{mean} ({spread})" if spread else mean


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(names: Sequence[str], limit: int = 12) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if 1 < len(names) <= limit else some(names, limit)


def duration(seconds: float) -> str:
    for size, name in ((86400, "d"), (3600, "h"), (60, "min")):
        if seconds >= 1.5 * size:
            return f"{seconds / size:.0f} {name}"
    return f"{max(1, seconds):.0f} s"


def quantity(random: Quantity, unit: str = "") -> str:
    match random.root:
        case {"uniform": [low, high]} | {"integers": [low, high]}:
            return f"{figure(low)} to {figure(high)} {unit}".strip()
        case {"normal": [mean, sd]} | {"lognormal": [mean, sd]}:
            return f"{figure(mean)} {unit}".strip() + f" on average (sd {figure(sd)})"
        case {"exponential": float(mean)}:
            return f"{figure(mean)} {unit}".strip() + " on average (exponential)"
        case {"choice": list(values)}:
            return f"one of {some(map(figure, values), 8)} {unit}".strip()
    return f"{figure(random.support[0])} {unit}".strip()


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def spelt_out(name: str, pattern: str = "{}, {}") -> str:
    """A field's or a column's name in words. If it ends in a unit, `pattern` joins the two."""
    for ending, unit in _NAMED_UNITS.items():
        if name.endswith(ending):
            return pattern.format(name.removesuffix(ending).replace("_", " "), unit)
    return name.replace("_", " ")


def engine_name(engine: str) -> str:
    return engine.upper().replace("MODFLOW", "MODFLOW ")


def size(network: Network) -> str:
    if network.engine == "modflow6":
        return f"{engine_name(network.engine)}, {count(network.node_count, 'active cell')}"
    return f"{network.engine.upper()}, {count(network.node_count, 'node')} and {count(network.link_count, 'link')}"


def as_json(document: Any, indent: str = "") -> str:
    """Indented, with each list and each short object on one line."""
    line = json.dumps(document, ensure_ascii=False)
    if not isinstance(document, dict) or len(line) <= _SHORT_OBJECT:
        return line
    fields = (f"{indent}  {as_json(name)}: {as_json(value, indent + '  ')}" for name, value in document.items())
    return "{\n" + ",\n".join(fields) + f"\n{indent}}}"
