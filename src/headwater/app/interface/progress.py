"""A job's progress in a terminal, a notebook or a log."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from headwater.app.questions import registry
from headwater.app.views import Job

_BAR_WIDTH = 30


@contextmanager
def progress_display(is_shown: bool) -> Iterator[Callable[[Job], None]]:
    """Gives a function to call with each new state of the job."""
    console = Console(stderr=True, markup=False, highlight=False)
    if not is_shown:
        yield lambda job: None
    elif console.is_jupyter:  # Rich's bar would need ipywidgets
        try:
            yield _redraw_line
        finally:
            print()
    elif console.is_terminal:
        columns = (TextColumn("{task.description:<10}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
        with Progress(*columns, console=console, redirect_stdout=False) as bar:
            task = bar.add_task("queued", total=1)
            yield lambda job: bar.update(task, description=_phase(job), completed=job.progress)
    else:
        last_phase = ""

        def log_phase(job: Job) -> None:
            nonlocal last_phase
            if _phase(job) != last_phase:
                console.print(f"{job.progress:4.0%} {_phase(job)}")
            last_phase = _phase(job)

        yield log_phase


def _phase(job: Job) -> str:
    question = registry.QUESTIONS.get(job.question) if job.phase in ("pilot", "search", "validation") else None
    return "checking" if question and not question.presenter.has_design else job.phase


def _redraw_line(job: Job) -> None:
    bar = "#" * round(_BAR_WIDTH * job.progress)
    print(f"\r{_phase(job):<10} [{bar:<{_BAR_WIDTH}}] {job.progress:4.0%}", end="", flush=True)
