"""`design.xlsx`: the answer, the design, its quantities, its verdicts and the result's other tables."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence

from headwater.app.problems import sample_table
from headwater.app.problems.base import holds_ids, without_guard
from headwater.app.reports import advice, formatting
from headwater.app.reports.formatting import METRICS, capitalised
from headwater.app.reports.schedule import Value
from headwater.app.studies.finished import FinishedJob
from headwater.app.studies.sheets import Cell, Sheet, Styled, workbook_of
from headwater.schema import filled

_MOST_ROWS = 50_000
_MONEY, _SHARE = "#,##0.00", "0.0#%"
# The unit of a column, by how its name ends. The first that fits is taken.
_UNITS = {
    r"cost": "{currency}",
    r"diameter": "{diameter}",
    r"pressure": "{pressure}",
    r"velocity": "{length}/s",
    r"(out)?flow": "{flow}",
    r"gradient": "per 1,000",
    r"(volume|flood)(_before|_after)?": "{length}³",
    r"length|cover|level|freeboard|depth(_before)?": "{length}",
}
_SHARES = re.compile(r"share_|_fraction|_probability|^reliability")
_TEXT_COLUMNS = ("place", "criterion", "statement", "file")


def write(job: FinishedJob) -> bytes:
    tables = [_table(job, name) for name in _table_names(job)]
    too_long = [each.title for each in tables if len(each.rows) > _MOST_ROWS]
    sheets = [_summary(job, too_long), *_design(job), *_quantities(job), _verdicts(job), _figures(job)]
    sheets += [each for each in tables if 0 < len(each.rows) <= _MOST_ROWS]
    return workbook_of(sheets, filled(job.shown.job.finished_at))


def _summary(finished: FinishedJob, too_long: Sequence[str]) -> Sheet:
    shown, job, result = finished.shown, finished.shown.job, finished.result
    warnings = [*result.warnings, *(f"{name} is too long for a sheet. See its CSV file." for name in too_long)]
    facts = [
        ("Name", shown.title),
        ("Note", job.note),
        ("Model", shown.network and shown.network.name),
        ("Question", shown.asked),
        ("Answer", finished.summary.answer),
        ("Meets every limit", "Yes" if result.feasible else "No"),
        *(("Warning", advice.plain(text, result.question)) for text in warnings),
        *finished.summary.assumptions.items(),
        ("Coordinate system", job.crs),
        ("Job", job.id),
        ("Finished", f"{job.finished_at:%Y-%m-%d %H:%M} UTC"),
        ("Software", f"Headwater {result.provenance.headwater}, {result.provenance.engine}"),
    ]
    return Sheet("Summary", ("Item", "Value"), [(Styled(name, is_bold=True), text) for name, text in facts if text])


def _design(job: FinishedJob) -> Iterator[Sheet]:
    if not job.shown.has_design:
        return
    items = job.schedule.items
    if not items:
        phrase = job.shown.question.presenter.design(job.result.design)
        yield Sheet("Design", ("Design",), [(capitalised(phrase),)])
        return
    names = [
        name for name in dict.fromkeys(name for item in items for name in item.values) if name not in ("sensor", "node")
    ]
    rows = [[item.id, *(item.values.get(name) for name in names)] for item in items]
    yield _sheet("Design", ["id", *names], rows, job.result.units)


def _quantities(job: FinishedJob) -> Iterator[Sheet]:
    lines = job.schedule.quantities
    rows: list[Sequence[Cell]] = [
        (line.description, line.number, Styled(line.quantity, _MONEY), line.unit, Styled(line.cost, _MONEY))
        for line in lines
    ]
    if job.shown.has_design and "cost" in job.result.metrics:
        rows.append(
            (Styled("Total", is_bold=True), None, None, None, Styled(job.result.metrics["cost"].mean, _MONEY, True))
        )
    yield Sheet("Quantities", ("Item", "Number", "Quantity", "Unit", _heading("cost", job.result.units)), rows)


def _verdicts(job: FinishedJob) -> Sheet:
    units, rows = job.result.units, []
    for each in job.result.constraints:
        label = formatting.label(each.name)
        figures = (
            _amount(each.value, each.name, units),
            _amount(each.limit, each.name, units),
            _unit(each.name, units),
        )
        statement = capitalised(advice.plain(each.statement or "", job.result.question))
        rows.append((label, each.verdict.replace("_", " "), *figures, each.place, each.hour, each.case, statement))
    return Sheet(
        "Verdicts", ("Criterion", "Verdict", "Value", "Limit", "Unit", "Place", "Hour", "Case", "In words"), rows
    )


def _figures(job: FinishedJob) -> Sheet:
    result, units, rows = job.result, job.result.units, []
    has_intervals = formatting.has_intervals(result.metrics)
    for name in formatting.shown(result.metrics):
        own = result.metrics[name]
        row = [formatting.label(name), _amount(own.mean, name, units), _unit(name, units)]
        if has_intervals:
            spread = [_amount(own.ci_low, name, units), _amount(own.ci_high, name, units), own.n]
            row += spread if own.ci_low != own.ci_high else [None] * 3
        if result.baseline:
            row.append(_amount(result.baseline.metrics[name].mean, name, units))
        rows.append(row)
    header = ["Figure", "Value", "Unit", *(["95% interval from", "To", "Scenarios"] if has_intervals else [])]
    return Sheet("Figures", header + (["Present design"] if result.baseline else []), rows)


def _amount(value: float | None, metric: str, units: Mapping[str, str]) -> Cell:
    """A share stays one, and is shown as a percentage."""
    if value is None or metric not in METRICS:
        return value
    if formatting.unit(metric, units) == "%":
        return Styled(value, _SHARE)
    return Styled(value, _MONEY) if metric == "cost" else value * formatting.scale(metric, units)


def _unit(metric: str, units: Mapping[str, str]) -> str:
    """A share has none: its cell's format shows the percent sign."""
    return formatting.unit(metric, units) if metric in METRICS and METRICS[metric].unit != "%" else ""


def _table_names(job: FinishedJob) -> list[str]:
    """The CSV files that a person would read. The others are for programs, and may be very large."""
    skipped = {"design.csv", sample_table.NAME, *job.shown.question.exports}
    return [name for name in job.result.artifacts if name.endswith(".csv") and name not in skipped]


def _table(job: FinishedJob, name: str) -> Sheet:
    header, *rows = csv.reader(io.StringIO(job.read_artifact(name).decode("utf-8-sig"), newline=""))
    readers = [without_guard if holds_ids(column) or column in _TEXT_COLUMNS else _typed for column in header]
    typed = [[read(text) for read, text in zip(readers, row, strict=True)] for row in rows[: _MOST_ROWS + 1]]
    return _sheet(capitalised(name.removesuffix(".csv").replace("_", " ")), header, typed, job.result.units)


def _typed(text: str) -> Value:
    try:
        return float(text)
    except ValueError:
        return {"True": True, "False": False}.get(text, without_guard(text))


def _sheet(title: str, names: Sequence[str], rows: Sequence[Sequence[Value]], units: Mapping[str, str]) -> Sheet:
    formats = [_MONEY if name == "cost" else _SHARE if _SHARES.search(name) else None for name in names]
    styled = [[Styled(value, own) if own else value for value, own in zip(row, formats, strict=True)] for row in rows]
    # A limit that stands beside pressures is one.
    headings = [
        f"Limit, {units['pressure']}" if (title, name) == ("Pressures", "limit") else _heading(name, units)
        for name in names
    ]
    return Sheet(title, headings, styled)


def _heading(name: str, units: Mapping[str, str]) -> str:
    """A column's name in words, with its unit."""
    name, interval, end = name.partition("_ci_")
    unit = next((unit for ending, unit in _UNITS.items() if re.search(rf"(^|_)({ending})$", name)), "")
    unit = unit.format_map({"currency": "", "diameter": units.get("length", ""), **units})
    words = formatting.spelt_out(name)
    words = "ID" if name == "id" else words if re.match(r"[xy]\b", words) else capitalised(words)
    return ", ".join(filter(None, (words, interval and f"95% {end}", unit)))
