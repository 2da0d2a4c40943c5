"""Progress and results in a terminal."""

import time
from collections.abc import Callable

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from headwater.app.questions import registry
from headwater.app.reports import formatting, sentences
from headwater.app.results import Result
from headwater.app.store.jobs import UNFINISHED
from headwater.app.views import Job
from headwater.errors import HeadwaterError

_POLL_SECONDS = 0.1


def follow(fetch: Callable[[], Job]) -> Job:
    """Show a job's progress on standard error until it has succeeded."""
    console = Console(stderr=True, markup=False, highlight=False)
    columns = (TextColumn("{task.description:<10}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console, disable=not console.is_terminal) as bar:
        task, phase = bar.add_task("queued", total=1), ""
        while True:
            job = fetch()
            bar.update(task, description=job.phase, completed=job.progress)
            if job.phase != phase and not console.is_terminal:
                console.print(f"{job.progress:4.0%} {job.phase}")
            phase = job.phase
            if job.status not in UNFINISHED:
                break
            time.sleep(_POLL_SECONDS)
    if job.status != "succeeded":
        raise HeadwaterError(job.error or f"Job {job.id} was cancelled.")
    return job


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
