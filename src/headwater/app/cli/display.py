"""A result in a terminal."""

from rich.console import Console
from rich.table import Table

from headwater.app.interface.result import Result
from headwater.app.questions import registry
from headwater.app.reports import formatting, sentences

_ROWS = 5


def show(result: Result) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    presenter = registry.find(result.question).presenter
    if not presenter.has_design:
        _show_verdicts(console, result)
        return
    design = presenter.design(result.design)
    console.print(f"{'Design' if result.feasible else 'Not feasible. Nearest design'}: {design}")
    table = Table("", "feasible", *map(formatting.label, result.metrics), box=None)
    for row in (result, *result.alternatives):
        figures = (formatting.estimate(metric, name, result.units) for name, metric in row.metrics.items())
        table.add_row(presenter.alternative(row.design, result.design), "yes" if row.feasible else "no", *figures)
    console.print(table)
    counts = result.simulations
    console.print(
        f"Figures are means over {result.metrics[result.objective].n} fresh scenarios, with 95% intervals. "
        f"Simulations: {counts.run} run, {counts.cached} cached, {counts.failed} failed."
    )
    if standing := sentences.standing(result):
        console.print(standing)
    for warning in result.warnings:
        console.print(f"warning: {warning}")


def _show_verdicts(console: Console, result: Result) -> None:
    summary = result.summary()
    console.print(summary.answer)
    verdicts = Table(box=None, show_header=False)
    for each in result.constraints:
        verdicts.add_row(each.verdict, formatting.capitalised(each.statement or each.name))
    console.print(verdicts)
    if summary.failures:
        console.print("\nFailures", *summary.failures, sep="\n ")
    for ranked in summary.tables:
        table = Table(*ranked.header, box=None)
        for row in ranked.rows[:_ROWS]:
            table.add_row(*row)
        console.print(f"\n{ranked.title}")
        console.print(table)
    console.print(f"\n{sentences.effort(result)} With --out DIR, the full tables are saved, and maps in report.html.")
    for warning in sentences.other_warnings(result):
        console.print(f"warning: {warning}")
