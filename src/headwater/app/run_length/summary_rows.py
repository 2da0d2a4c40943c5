"""Finding the rows that a spreadsheet worked out from the others, such as sums and means."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, product
from typing import NamedTuple

import numpy as np

from headwater.optimizers.base import Floats

_MOST_AT_AN_END, _FEWEST_DATA_ROWS = 16, 3
# An unlabelled row is left out only if the chance that data would match a statistic so well is below this.
_CONVINCING, _SUGGESTIVE = 1e-3, 0.05
# Each row has several statistics to agree with by chance.
_TRIES_A_ROW = 10
_USUAL_LABEL = re.compile(r"(grand |sub-?)?(totals?|sum|mean|average)\W*", re.IGNORECASE)


@dataclass(frozen=True)
class Rows:
    values: Floats
    """The numbers by row and alternative, with NaN where a cell holds no number."""
    rounding: Floats
    """Half a unit in each cell's last digit."""
    labels: Sequence[str]
    is_in_sequence: Sequence[bool | None]
    """Whether the row's year, number or date is like those of the others; None where the file has none."""


class Findings(NamedTuple):
    left_out: dict[int, str]
    """A description of each summary row that is left out."""
    doubtful: dict[int, str]
    """Why each of these rows, which are kept, may be no data."""


class _Match(NamedTuple):
    statistic: str
    chance: float
    """The chance that a row of data would agree as well."""


def find_summaries(rows: Rows) -> Findings:
    """Summaries above and below the data, and subtotals among them."""
    left_out = dict(_subtotals(rows))
    rest = [row for row in range(len(rows.values)) if row not in left_out]
    at_ends, doubtful = _at_ends(rows, rest)
    left_out |= at_ends
    rest = [row for row in rest if row not in left_out]
    for row in rest:
        is_odd = rows.is_in_sequence[row] is False
        if _USUAL_LABEL.fullmatch(rows.labels[row]):
            if is_odd or row == rest[-1]:
                left_out[row] = "labelled as a summary, though its numbers do not agree"
            else:
                doubtful[row] = "is labelled like a summary"
        elif is_odd:
            doubtful.setdefault(row, "is labelled unlike the other rows")
    return Findings(left_out, {row: why for row, why in doubtful.items() if row not in left_out})


def _subtotals(rows: Rows) -> Iterator[tuple[int, str]]:
    def stands_out(row: int) -> bool:
        return rows.is_in_sequence[row] is False or _USUAL_LABEL.fullmatch(rows.labels[row]) is not None

    groups = [(is_odd, list(group)) for is_odd, group in groupby(range(len(rows.values)), stands_out)]
    if sum(not is_odd for is_odd, _ in groups) < 2:
        return
    for place, (is_odd, group) in enumerate(groups):
        beside = [groups[other][1] for other in (place - 1, place + 1) if is_odd and 0 <= other < len(groups)]
        for data in (_Data(rows, run) for run in beside if len(run) > 1):
            matches = {row: data.match(row) for row in group}
            yield from (
                (row, f"the {match.statistic} of a group of rows")
                for row, match in matches.items()
                if match and match.chance < _SUGGESTIVE
            )


def _at_ends(rows: Rows, rest: list[int]) -> tuple[dict[int, str], dict[int, str]]:
    """Try each number of rows off the top and the bottom, and take the cut that chance explains least."""
    best: dict[int, str] = {}
    least_chance, doubtful = math.inf, dict[int, str]()
    for top, bottom in product(_cuts(rows, rest), _cuts(rows, rest[::-1])):
        if not top + bottom or len(rest) - top - bottom < _FEWEST_DATA_ROWS:
            continue
        data, outside = _Data(rows, rest[top : len(rest) - bottom]), rest[:top] + rest[len(rest) - bottom :]
        if not any(map(data.match, [*rest[:top][-3:], *outside[top:][:3]])):
            continue
        matches = {row: match for row in outside if (match := data.match(row))}
        chance = math.prod(match.chance for match in matches.values())
        odd = [row for row in outside if rows.is_in_sequence[row] is False or np.isnan(rows.values[row]).all()]
        plain = [row for row in outside if row not in odd]
        unexplained = [row for row in outside if row not in matches]
        # Beside true summaries stand others that are not worked out here, such as a skewness.
        if any(
            row not in odd and not (rows.labels[row] and _is_beyond(row, matches, rest[top])) for row in unexplained
        ):
            continue
        if not matches or any(
            matches[row].chance > _SUGGESTIVE for row in plain if row in matches and not rows.labels[row]
        ):
            continue
        if (plain and chance * _TRIES_A_ROW ** len(plain) > _CONVINCING) or any(
            rows.is_in_sequence[row] for row in outside
        ):
            if chance < _SUGGESTIVE and len(outside) < 4:
                doubtful |= {row: f"equals the {match.statistic} of the other rows" for row, match in matches.items()}
        elif chance <= least_chance:
            least_chance = chance
            best = {row: f"the {match.statistic} of the rows used" for row, match in matches.items()}
            best |= dict.fromkeys(unexplained, "among the summaries")
    return best, {} if best else doubtful


def _is_beyond(row: int, summaries: dict[int, _Match], first_data_row: int) -> bool:
    """Whether a summary stands between the row and the data."""
    return any(min(row, first_data_row) < other < max(row, first_data_row) for other in summaries)


def _cuts(rows: Rows, from_the_end: list[int]) -> range:
    """The numbers of rows to try cutting off one end.

    A row in sequence is data, so only the outermost is tried, to warn.
    """
    outer = from_the_end[:_MOST_AT_AN_END]
    count = next((place for place, row in enumerate(outer) if rows.is_in_sequence[row]), len(outer))
    return range(max(count, 1) + 1)


class _Data:
    """Some rows that are taken for the data, and their statistics."""

    def __init__(self, rows: Rows, chosen: list[int]) -> None:
        self._rows, self._chosen = rows, np.array(chosen)
        self._columns: dict[int, _Column | None] = {}

    def match(self, row: int) -> _Match | None:
        """A statistic that the row gives in every column that it fills."""
        names, filled = list[str](), list[tuple[_Column, float, float]]()
        for place, (value, rounding) in enumerate(zip(self._rows.values[row], self._rows.rounding[row], strict=True)):
            if not math.isnan(value) and (column := self._column(place)):
                names = [name for name in names or column.statistics if column.gives(name, value, rounding)]
                if not names:
                    return None
                filled.append((column, value, rounding))
        if not names:
            return None
        chance = math.prod(column.chance_of(names[0], value, rounding) for column, value, rounding in filled)
        return _Match(names[0].partition(",")[0], chance)

    def _column(self, place: int) -> "_Column | None":
        """One column's statistics, worked out only when needed, since most rows fail in the first column."""
        if place not in self._columns:
            values, rounding = self._rows.values[self._chosen, place], self._rows.rounding[self._chosen, place]
            is_number = ~np.isnan(values)
            self._columns[place] = _Column(values[is_number], rounding[is_number]) if is_number.sum() > 1 else None
        return self._columns[place]


class _Column:
    def __init__(self, values: Floats, rounding: Floats) -> None:
        self._values = values = np.sort(values)
        count, total, deviation = len(values), float(values.sum()), float(values.std(ddof=1))
        mean, error, population = total / count, deviation / count**0.5, deviation * (1 - 1 / count) ** 0.5
        places = (count - 1) * np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
        p5, p10, lower, median, upper, p90, p95 = np.interp(places, np.arange(count), values).tolist()
        # A spreadsheet works from more digits than it saves, so each statistic has some slack.
        slack = float(rounding.min())
        self._median, self._scales = (
            median,
            [max(scale, 4 * slack, 1e-200) for scale in (deviation, (upper - lower) / 1.35)],
        )
        self.statistics = {
            "sum": (total, slack * min(count, 2 * count**0.5)),
            "mean": (mean, slack * min(1, 2 / count**0.5)),
            "count": (count, 0),
            "standard deviation": (deviation, slack),
            "standard deviation, of a population": (population, slack),
            "variance": (deviation**2, 4 * error * slack),
            "variance, of a population": (population**2, 4 * error * slack),
            "minimum": (values[0], 0),
            "maximum": (values[-1], 0),
            "median": (median, slack / 2),
            "standard error": (error, slack / count),
            "range": (values[-1] - values[0], slack),
            "lower quartile": (lower, 0),
            "upper quartile": (upper, 0),
            "5th percentile": (p5, 0),
            "10th percentile": (p10, 0),
            "90th percentile": (p90, 0),
            "95th percentile": (p95, 0),
            "coefficient of variation": (deviation / mean if mean else math.nan, 0),
            "coefficient of variation, in percent": (100 * deviation / mean if mean else math.nan, 0),
        }

    def gives(self, name: str, value: float, rounding: float) -> bool:
        return bool(abs(value - self.statistics[name][0]) <= self._tolerance(name, value, rounding))

    def chance_of(self, name: str, value: float, rounding: float) -> float:
        """The chance that a data value falls this near the statistic, by a wide bell curve or by counting."""
        target, tolerance = self.statistics[name][0], self._tolerance(name, value, rounding)
        near = int(np.sum(np.abs(self._values - target) <= tolerance))
        densities = (
            0.4 / scale / (1 + min(abs(value - self._median) / scale, 1e9) ** 2 / 3) ** 2 for scale in self._scales
        )
        by_curve = 2 * tolerance * max(densities)
        return float(min(1, max(by_curve, (near - 1) / (len(self._values) - 1), 1e-12)))

    def _tolerance(self, name: str, value: float, rounding: float) -> float:
        return float(rounding * 1.0001 + self.statistics[name][1] + 1e-12 * abs(value))
