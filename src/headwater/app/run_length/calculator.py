"""Answering a run-length question."""

from collections.abc import Callable, Sequence
from typing import Any

from headwater.app.run_length.correlation import pair_sums
from headwater.app.run_length.series import by_alternative
from headwater.app.run_length.spec import Answer, CurvePoint, Question
from headwater.app.run_length.table import read_table
from headwater.errors import InputError
from headwater.optimizers.base import Floats
from headwater.optimizers.dudewicz_dalal import lengths_for, solve_h
from headwater.optimizers.run_length import LONGEST, Comparison, sample_correlations
from headwater.schema import parse

_CURVE = (0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99, 0.995, 0.999)
_TRUSTED_VALUES = 30


def answer(document: Any, csv_file: bytes | None = None) -> Answer:
    question = parse(Question, document)
    if csv_file is not None and question.series is not None:
        raise InputError("series: give them here or as a CSV file, not both.")
    if csv_file is None and (question.columns or question.lines):
        raise InputError(
            f"{'columns' if question.columns else 'lines'}: it chooses from a CSV file, and there is none."
        )
    table = None if csv_file is None else read_table(csv_file, question.decimal, question.columns, question.lines)
    named = by_alternative(question, table.series if table else None)
    series, warnings = list(named.values()), table.warnings if table else []
    if table and len(series) < 2:
        raise InputError(f"series: give a column for each of at least two alternatives. {table.source.summary}")
    means, variances = _statistics(question, series)
    if question.confidence <= 1 / len(variances):
        raise InputError(
            f"confidence: {question.confidence:g} is no better than guessing among {len(variances)} alternatives. "
            f"Ask for more than {1 / len(variances):.3g}."
        )
    names = list(named) or [str(number + 1) for number in range(len(variances))]
    warnings += [f"{name!r} has no variance." for name, variance in zip(names, variances, strict=True) if not variance][
        :5
    ]
    if series and min(map(len, series)) < _TRUSTED_VALUES and question.method == "pairwise":
        warnings.append("The series are short, so their statistics are rough. Simulate further and ask again.")
    method = _pairwise if question.method == "pairwise" else _dudewicz_dalal
    figures, lengths_at = method(question, series, means, variances, warnings)
    lengths = lengths_at(question.confidence)
    if lengths is None or max(lengths) > LONGEST:
        raise InputError(
            f"confidence: no run of up to {LONGEST:g} reaches {question.confidence:g}. The difference is too small for "
            "this variance and correlation: give a larger delta."
        )
    points = ((level, lengths_at(level)) for level in sorted({*_CURVE, question.confidence}))
    curve = [
        CurvePoint(confidence=level, lengths=list(at), total=sum(at))
        for level, at in points
        if at and max(at) <= LONGEST
    ]
    shared = {"method": question.method, "confidence": question.confidence, "means": means, "variances": variances}
    found = {"names": names, "lengths": lengths, "total": sum(lengths), "curve": curve, "warnings": warnings}
    return Answer.model_validate(shared | found | figures | {"source": table.source if table else None})


Solution = tuple[dict[str, Any], Callable[[float], Sequence[int] | None]]


def _statistics(question: Question, series: list[Floats]) -> tuple[list[float] | None, list[float]]:
    if series and (question.means or question.variances):
        raise InputError("series: give either series or means and variances, not both.")
    if question.objectives and not series:
        raise InputError("objectives: they need a series for each, since their covariances matter.")
    variances = [float(values.var(ddof=1)) if values.max() > values.min() else 0.0 for values in series]
    variances = variances or question.variances or []
    if len(variances) < 2:
        raise InputError(f"{'series' if series else 'variances'}: give one for each of at least two alternatives.")
    if max(variances) > 1e200:
        raise InputError("series: the weighted values are too large. Scale them down.")
    if question.means is not None and len(question.means) != len(variances):
        raise InputError(f"means: there are {len(question.means)} for {len(variances)} variances. Give one for each.")
    return [float(values.mean()) for values in series] or question.means, variances


def _pairwise(
    question: Question, series: list[Floats], means: list[float] | None, variances: list[float], warnings: list[str]
) -> Solution:
    if len(variances) != 2:
        raise InputError(f"method: pairwise compares two alternatives, not {len(variances)}. Use dudewicz_dalal.")
    if means is None and question.delta is None:
        raise InputError("means: give the two means, or the smallest difference that matters as delta.")
    delta = question.delta or (abs(means[0] - means[1]) if means else 0)
    if not question.delta and means and delta <= max(1e-100, 1e-14 * abs(means[0])):
        raise InputError(
            "means: they are equal, so no run can rank them. Give the smallest difference that matters as delta."
        )
    own, cross, at_once = pair_sums(question, series)
    comparison = Comparison(delta, (variances[0], variances[1]), own, cross)
    given = question.lengths or tuple(map(len, series))
    if series and not question.delta:
        warnings.append("The difference between the means is itself an estimate. Give delta to plan for a known one.")
    achieved = comparison.confidence(*given) if given else None
    return {"delta": delta, "cross_correlation": at_once, "achieved_confidence": achieved}, comparison.lengths


def _dudewicz_dalal(
    question: Question, series: list[Floats], _means: list[float] | None, variances: list[float], warnings: list[str]
) -> Solution:
    for field in ("autocorrelation", "cross_correlation", "lengths"):
        if getattr(question, field) is not None:
            raise InputError(f"{field}: it is a setting of pairwise. dudewicz_dalal assumes independent values.")
    first_stage, delta = question.n0 or min(map(len, series), default=0), question.delta
    if not first_stage:
        raise InputError("n0: give the number of values that the variances come from.")
    if delta is None:
        raise InputError("delta: give the smallest difference between the best and the next that matters.")
    if any(sample_correlations(values, values, 1)[1] > 2 / len(values) ** 0.5 for values in series):
        warnings.append(
            "The series are autocorrelated, so these lengths are too short. Use pairwise, or batch the values."
        )

    def lengths_at(confidence: float) -> list[int]:
        return lengths_for(variances, solve_h(len(variances), first_stage, confidence), delta, first_stage)

    return {"delta": delta, "h": solve_h(len(variances), first_stage, question.confidence)}, lengths_at
