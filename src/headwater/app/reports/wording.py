"""Figures and designs in words, for the terminal, the pages and the report."""

import json
import math
from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import Any

from headwater.app.jobs.views import Network
from headwater.app.problems.quantities import Quantity
from headwater.app.problems.statistics import Estimate
from headwater.errors import some

# Each metric's name and unit. A unit in braces is the model's.
_METRICS = {
    "detection_time_min": ("Detection time", "min"),
    "reliability": ("Reliability", "%"),
    "contaminated_volume_m3": ("Contaminated water used", "m³"),
    "cost": ("Cost", ""),
    "loss": ("Loss", ""),
    "shortfall_m3": ("Unserved demand", "m³"),
    "served_fraction": ("Demand served", "%"),
    "leaked_m3": ("Leaked water", "m³"),
    "min_pressure": ("Lowest pressure", "{pressure}"),
    "pressure_margin": ("Pressure above its limit", "{pressure}"),
    "fire_pressure": ("Pressure during a fire", "{pressure}"),
    "max_velocity": ("Highest velocity", "{velocity}"),
    "risk": ("Lifetime cancer risk", ""),
    "removed_fraction": ("Mass pumped out", "%"),
    "sensor_count": ("Sensors", ""),
    "well_count": ("Wells", ""),
    "unlisted_sites": ("Sites that are not candidates", ""),
    "unlisted_sizes": ("Pipes of a size that is not allowed", ""),
    "split_groups": ("Groups with more than one size", ""),
}
_SHORT_OBJECT, _LONG_LIST = 60, 70


def figure(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "unknown"
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value + 0:.{digits}g}"


def percent(share: float, least_digits: int = 3) -> str:
    """With enough digits that a share short of all is not shown as 100%."""
    shown = (figure(100 * share, digits) for digits in range(least_digits, 13))
    return next((text for text in shown if text != "100" or share == 1), "100") + "%"


def label(metric: str) -> str:
    return _METRICS[metric][0]


def unit(metric: str, units: Mapping[str, str]) -> str:
    return _METRICS[metric][1].format_map(units)


def amount(value: float | None, metric: str, units: Mapping[str, str], digits: int | None = None) -> str:
    if value is None:
        return "unknown"
    if unit(metric, units) == "%":
        return percent(value, digits or 3)
    return f"{figure(value, digits or 4)} {unit(metric, units)}".strip()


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
    return f"{number:,} {noun}{'s' * (number != 1)}"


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


def design(written: dict[str, Any], is_whole: bool = False) -> str:
    """A long list of sensors is only counted, unless `is_whole`."""
    if "wells" in written:
        wells = [f"{figure(w['rate_m3_d'])} m³/d at ({figure(w['x_m'])}, {figure(w['y_m'])})" for w in written["wells"]]
        return f"pumping {listing(wells)}" if wells else "no wells"
    if "diameters" in written:
        return "diameters " + some((f"{pipe}: {figure(size)}" for pipe, size in written["diameters"].items()), 8)
    sites = written["sensors"]
    if _is_long(sites) and not is_whole:
        return count(len(sites), "sensor")
    return f"{'sensors' if sites[1:] else 'a sensor'} at {listing(sites, len(sites))}"


def _is_long(sites: Sequence[str]) -> bool:
    return len(sites) > 1 and len(", ".join(sites)) > _LONG_LIST


def variant(written: dict[str, Any], answer: dict[str, Any]) -> str:
    """A design among the alternatives. Where its parts are too many to list, only those unlike the answer's are."""
    if _is_long(sites := written.get("sensors", [])):
        new, old = ([s for s in one if s not in other] for one, other in permutations((sites, answer["sensors"])))
        if new and old:
            return f"With {listing(new, 4)} in place of {listing(old, 4)}"
        return f"With {listing(new, 4)} too" if new else f"Without {listing(old, 4)}" if old else "The design"
    if "diameters" not in written:
        return design(written)[0].upper() + design(written)[1:]
    unlike = {pipe: size for pipe, size in written["diameters"].items() if size != answer["diameters"][pipe]}
    sizes = some((f"{pipe} at {figure(size)}" for pipe, size in unlike.items()), 4)
    return f"With {'pipes' if len(unlike) > 1 else 'pipe'} {sizes}" if unlike else "The design"


def size(network: Network) -> str:
    return f"{network.engine.upper()}, {count(network.node_count, 'node')} and {count(network.link_count, 'link')}"


def as_json(document: Any, indent: str = "") -> str:
    """Indented, with each list and each short object on one line."""
    line = json.dumps(document, ensure_ascii=False)
    if not isinstance(document, dict) or len(line) <= _SHORT_OBJECT:
        return line
    fields = (f"{indent}  {as_json(name)}: {as_json(value, indent + '  ')}" for name, value in document.items())
    return "{\n" + ",\n".join(fields) + f"\n{indent}}}"
