"""A result in a terminal."""

from rich.console import Console
from rich.table import Table

from headwater.app.questions import registry
from headwater.app.reports import formatting, sentences
from headwater.app.results import Result


def show(result: Result) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    presenter = registry.find(result.question).presenter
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
