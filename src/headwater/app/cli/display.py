"""A result in a terminal."""

from headwater.app.cli.terminal import Terminal
from headwater.app.interface.result import Result
from headwater.app.questions import registry
from headwater.app.reports import formatting, sentences
from headwater.app.reports.summary import Table

_ROWS, _MAIN_ROWS = 5, 10


def show(result: Result) -> None:
    presenter, summary, out = registry.find(result.question).presenter, result.summary(), Terminal()
    if not presenter.has_design:
        show_check(result, summary.answer, summary.tables)
        return
    out.say(f"{'Design' if result.feasible else 'Not feasible. Nearest design'}: {presenter.design(result.design)}")
    for table in summary.tables:
        if table.is_main:
            _show_table(out, table, _MAIN_ROWS)
    if result.constraints:
        out.heading("Limits")
        _show_verdicts(out, result)
    out.say()
    _show_figures(out, result)
    if summary.front:
        out.heading(summary.front.sentence)
        _show_table(out, summary.front.table, _MAIN_ROWS)
        out.say("With --out DIR, every design is saved, and the chart in report.html.")
    if result.alternatives:
        names = list(dict.fromkeys([result.objective, *summary.key_metrics]))
        rows = [
            (
                presenter.alternative(row.design, result.design),
                "yes" if row.feasible else "no",
                *(formatting.estimate(row.metrics[name], name, result.units) for name in names),
            )
            for row in result.alternatives
        ]
        out.say()
        out.table(("Alternatives", "Feasible", *map(formatting.label, names)), rows)
    standing = "" if summary.is_exact else sentences.standing(result)
    out.heading(" ".join(filter(None, [_intervals(result), standing, sentences.effort(result)])))
    for warning in result.warnings:
        out.say(warning, "warning: ")


def show_check(result: Result, answer: str, tables: list[Table]) -> None:
    """A result that judges the model as it stands."""
    out = Terminal()
    out.say(answer)
    _show_verdicts(out, result)
    if failures := result.summary().failures:
        out.heading("Failures")
        for failure in failures:
            out.say(failure, "- ")
    for table in tables:
        _show_table(out, table, _ROWS)
    out.heading(f"{sentences.effort(result)} With --out DIR, the full tables are saved, and maps in report.html.")
    for warning in sentences.other_warnings(result):
        out.say(warning, "warning: ")


def _intervals(result: Result) -> str:
    """Nothing, where no figure that is shown has one."""
    assessed = [result.metrics, *(each.metrics for each in result.alternatives)]
    shown = [own[name] for own in assessed for name in formatting.shown(own)]
    if any(each.ci_low != each.ci_high for each in shown):
        return f"Figures with a 95% interval are means over {result.metrics[result.objective].n:,} fresh scenarios."
    return "" if result.summary().is_exact else sentences.uncertainty(result, result.summary().key_metrics)


def _show_figures(out: Terminal, result: Result) -> None:
    columns = {"The design": result.metrics} | ({"Present": result.baseline.metrics} if result.baseline else {})
    rows = [
        (formatting.label(name), *(formatting.estimate(own[name], name, result.units) for own in columns.values()))
        for name in formatting.shown(result.metrics)
    ]
    out.table(("", *columns), rows)


def _show_verdicts(out: Terminal, result: Result) -> None:
    rows = []
    for each in result.constraints:
        value, limit = (formatting.amount(number, each.name, result.units) for number in (each.value, each.limit))
        statement = each.statement or f"{formatting.label(each.name)}: {value}; limit {limit}"
        rows.append((each.verdict.replace("_", " "), formatting.capitalised(statement)))
    out.table(("", ""), rows)


def _show_table(out: Terminal, table: Table, most: int) -> None:
    out.heading(table.title)
    out.table(table.header, table.rows[:most])
    for row, note in zip(table.rows[:most], table.notes, strict=False):
        if note:
            out.say(f"{row[0]}: {note}", "- ")
    if table.is_main and table.rows[most:]:
        out.say(f"And {len(table.rows) - most:,} more, which --out DIR saves.")
