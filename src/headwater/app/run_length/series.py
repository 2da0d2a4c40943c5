"""One series for each alternative, from however many objectives (Vicens and Schaake 1980, equations 44 to 49)."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from headwater.app.run_length.spec import Question, Values
from headwater.errors import InputError, some
from headwater.optimizers.base import Floats

_FEWEST_VALUES = 3


def by_alternative(question: Question, columns: Mapping[str, Values] | None) -> dict[str, Floats]:
    """One series for each alternative.

    `columns` come from a CSV file, where several objectives are headed `alternative:objective`.
    """
    given: Mapping[str, Values | Mapping[str, Values]]
    if columns is not None and question.objectives and any(":" in name for name in columns):
        grouped: dict[str, dict[str, Values]] = defaultdict(dict)
        for heading, values in columns.items():
            alternative, _, objective = heading.rpartition(":")
            grouped[alternative.strip()][objective.strip()] = values
        given = grouped
    elif isinstance(question.series, list):
        given = {str(number): values for number, values in enumerate(question.series, start=1)}
    else:
        given = columns or question.series or {}
    tables = {name: _table(question, name, values) for name, values in given.items()}
    shortest = min((table.shape[1] for table in tables.values()), default=0)
    weights = [
        objective.weight * _present_value_factor(objective.discount_rate, question.periods or shortest)
        for objective in question.objectives or []
    ]
    return {name: np.array(weights or [1]) @ table for name, table in tables.items()}


def _present_value_factor(rate: float, periods: int) -> float:
    return float((1 - (1 + rate) ** -periods) / rate) if rate > 1e-12 else periods


def _table(question: Question, name: str, values: Values | Mapping[str, Values]) -> Floats:
    """An alternative's values, by objective and period."""
    wanted = [objective.name for objective in question.objectives or []]
    if isinstance(values, list):
        if len(wanted) > 1:
            raise InputError(f"series.{name}: give a series for each of the objectives {some(wanted)}.")
        rows = [values]
    elif sorted(values) != sorted(wanted) or not wanted:
        raise InputError(f"series.{name}: it has the objectives {some(values)}, and `objectives` must list just those.")
    else:
        rows = [values[objective] for objective in wanted]
    if len({len(row) for row in rows}) > 1:
        raise InputError(f"series.{name}: its objectives' series differ in length.")
    if len(rows[0]) < _FEWEST_VALUES:
        raise InputError(f"series.{name}: it is too short, with {len(rows[0])} values. Give at least {_FEWEST_VALUES}.")
    return np.array(rows, dtype=float)
