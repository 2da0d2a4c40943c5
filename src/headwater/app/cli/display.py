"""A result in a terminal."""

from rich.console import Console
from rich.table import Table

from headwater.app.interface.result import Result
from headwater.app.questions import registry
from headwater.app.reports import formatting, sentences
from headwater.app.reports.summary import Table as SummaryTable

_ROWS, _MAIN_ROWS = 5, 10


def show(result: Result) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    presenter = registry.find(result.question).presenter
    if not presenter.has_design:
        _show_verdicts(console, result)
        return
    design = presenter.design(result.design)
    console.print(f"{'Design' if result.feasible else 'Not feasible. Nearest design'}: {design}")
    summary = result.summary()
    for table in summary.tables:
        if table.is_main:
            _show_table(console, table, _MAIN_ROWS)
    if result.constraints:
        console.print("\nLimits")
        console.print(_verdicts(result))
    console.print()
    console.print(_figures(result))
    if summary.front:
        console.print(f"\n{summary.front.sentence}")
        _show_table(console, summary.front.table, _MAIN_ROWS)
        console.print("With --out DIR, every design is saved, and the chart in report.html.")
    if result.alternatives:
        names = list(dict.fromkeys([result.objective, *summary.key_metrics]))
        rivals = Table("Alternatives", "Feasible", *map(formatting.label, names), box=None)
        for row in result.alternatives:
            figures = (formatting.estimate(row.metrics[name], name, result.units) for name in names)
            rivals.add_row(presenter.alternative(row.design, result.design), "yes" if row.feasible else "no", *figures)
        console.print()
        console.print(rivals)
    scenarios, notes = result.metrics[result.objective].n, [sentences.effort(result)]
    if not summary.is_exact:
        notes = [f"Figures are means over {scenarios} fresh scenarios, with 95% intervals.", *notes]
        notes.append(sentences.standing(result))
    elif scenarios > 1:
        notes = [f"Figures with a 95% interval are means over {scenarios} fresh scenarios.", *notes]
    console.print(f"\n{' '.join(notes).strip()}")
    for warning in result.warnings:
        console.print(f"warning: {warning}")


def _figures(result: Result) -> Table:
    columns = {"The design": result.metrics} | ({"Present": result.baseline.metrics} if result.baseline else {})
    table = Table("", *columns, box=None)
    for name in formatting.shown(result.metrics):
        figures = (formatting.estimate(metrics[name], name, result.units) for metrics in columns.values())
        table.add_row(formatting.label(name), *figures)
    return table


def _verdicts(result: Result) -> Table:
    table = Table(box=None, show_header=False)
    for each in result.constraints:
        value, limit = (formatting.amount(number, each.name, result.units) for number in (each.value, each.limit))
        statement = each.statement or f"{formatting.label(each.name)}: {value}; limit {limit}"
        table.add_row(each.verdict.replace("_", " "), formatting.capitalised(statement))
    return table


def _show_table(console: Console, shown: SummaryTable, most: int) -> None:
    table = Table(*shown.header, box=None)
    for row in shown.rows[:most]:
        table.add_row(*row)
    console.print(f"\n{shown.title}")
    console.print(table)
    for row, note in zip(shown.rows[:most], shown.notes, strict=False):
        if note:
            console.print(f"{shown.header[0]} {row[0]}. {note}")
    if shown.is_main and shown.rows[most:]:
        console.print(f"And {len(shown.rows) - most:,} more, which --out DIR saves.")


def _show_verdicts(console: Console, result: Result) -> None:
    summary = result.summary()
    console.print(summary.answer)
    console.print(_verdicts(result))
    if summary.failures:
        console.print("\nFailures", *summary.failures, sep="\n ")
    for ranked in summary.tables:
        _show_table(console, ranked, _ROWS)
    console.print(f"\n{sentences.effort(result)} With --out DIR, the full tables are saved, and maps in report.html.")
    for warning in sentences.other_warnings(result):
        console.print(f"warning: {warning}")
