"""`headwater.Result`: a job's result with its files, as `solve` and `Client` return it."""

import json
import os
from dataclasses import dataclass
from functools import cached_property
from html import escape
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any, Self

from pydantic import PrivateAttr

from headwater.app import results
from headwater.app.questions.presentation import Presentation
from headwater.app.reports import formatting, report, sentences
from headwater.app.reports.summary import Summary
from headwater.app.studies import comparison, files
from headwater.app.studies.comparison import Comparison
from headwater.app.studies.finished import FinishedJob
from headwater.app.views import Job, Network
from headwater.errors import InputError, NotFoundError, ServerError
from headwater.simulators.models import Model, read_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


@dataclass
class JobRecord:
    """Everything that a result's methods need, so that they work with no server or database."""

    job: Job
    network: Network | None
    network_file: bytes | None
    history: results.History
    files: dict[str, bytes]
    """The artifacts. The report is added when it is first asked for, since it takes a while to draw."""
    summary: Summary | None = None

    @cached_property
    def model(self) -> Model | None:
        return read_model(self.network_file) if self.network_file else None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "model"}


class Result(results.Result):
    """A design with its validated figures and its files. The fields are those of `result.json`.

    It holds everything in memory, and can be pickled.
    """

    _record: JobRecord = PrivateAttr()

    @classmethod
    def of(cls, result: results.Result, record: JobRecord) -> Self:
        made = cls.model_validate(result.model_dump() | {"details": result.details})
        made._record = record
        return made

    @property
    def job(self) -> Job:
        """The job that gave this result, with its `id`, and its `spec` with every default filled in."""
        return self._record.job

    def artifact(self, name: str) -> bytes:
        """The content of one of the files in `artifacts`. Raises `NotFoundError` for any other name."""
        if name in files.names(self._shown().question):
            return files.write(self._finished(), name).content
        if name not in self.artifacts:
            raise NotFoundError(f"The result has no artifact {name!r}. It has: {self.artifacts_in_brief()}.")
        record = self._record
        if point := self.front_files().get(name):
            return self._shown().design_model(point, record.model)
        if export := self._shown().question.exports_from(self.artifacts).get(name):
            return export.write(record.files[export.source]).content
        if name == report.NAME and name not in record.files:
            record.files[name] = report.write(
                job=record.job,
                network=record.network,
                shown=self._shown(),
                result=self,
                summary=self.summary(),
                convergence=self._shown().convergence(record.history.items),
            )
        return record.files[name]

    def geojson(self, crs: str | int | None = None) -> dict[str, Any]:
        """The design as GeoJSON, in longitude and latitude if the model's coordinate system is known.

        Args:
            crs: That system, such as "EPSG:2263". Default: the spec's `crs`.

        Raises:
            InputError: The system is unknown, or the model lies outside its area.
        """
        return dict(json.loads(files.write(self._finished(), files.GEOJSON, str(crs) if crs else None).content))

    def compare(self, *others: "Result") -> Comparison:
        """This result beside others. Each difference is another's figure less this one's.

        Raises:
            InputError: There is no other, or one asks a different question.
        """
        return comparison.compare([each._finished() for each in (self, *others)])

    def table(self, name: str | None = None) -> "DataFrame":
        """A CSV artifact as a pandas table, with IDs as text and figures in the model's units.

        Args:
            name: Such as "pressures.csv" or "front". Default: design.csv, or else the first CSV artifact.

        Raises:
            NotFoundError: The result has no such table.
        """
        from headwater.app.interface.tables import read_table

        tables = [each for each in self.artifacts if each.endswith(".csv")]
        wanted = ["design.csv", *tables] if name is None else [name, f"{name}.csv"]
        for each in wanted:
            if each in tables:
                return read_table(self.artifact(each))
        if not tables:
            raise NotFoundError(f"The result has no tables. Its files are: {', '.join(self.artifacts)}.")
        raise NotFoundError(f"The result has no table {name!r}. It has: {', '.join(tables)}.")

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write result.json and every artifact, and return the folder.

        The folder is made if need be, and files of the same names are replaced. Raises `InputError` if one cannot be.
        """
        place = Path(folder).expanduser()
        for name in self.artifacts:
            if PureWindowsPath(name).name != name:
                raise ServerError(f"The artifact {name!r} does not have a plain file name, so nothing was saved.")
        try:
            place.mkdir(parents=True, exist_ok=True)
            (place / "result.json").write_bytes(self.model_dump_json(indent=2).encode())
            for name in dict.fromkeys([*self.artifacts, *files.names(self._shown().question)]):
                (place / name).write_bytes(self.artifact(name))
        except OSError as error:
            raise InputError(f"{error.filename or place} cannot be written: {error.strerror}.") from error
        return place

    def map(self, ax: "Axes | None" = None, point: int | None = None) -> "Axes":
        """Draw the result's main map with Matplotlib, and return the axes.

        Args:
            ax: The axes to draw on. Default: those of a new pyplot figure.
            point: The index of a design in `front`, to draw that one.

        Raises:
            NotFoundError: The result has no map, or no such point.
        """
        from headwater.app.reports import svg

        figure = (self.summary() if point is None else self._shown().point(self, point, self._record.model).drawing).map
        if figure is None:
            raise NotFoundError("The result has no map: its question draws none, or its model has nothing to draw.")
        if ax is None:
            from matplotlib import pyplot

            _, ax = pyplot.subplots(figsize=svg.map_inches(figure), layout="constrained")
        svg.draw_map(ax, figure)
        ax.set_title(figure.title, parse_math=False)
        if any(layer.label for layer in figure.layers):
            for text in ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False).get_texts():
                text.set_parse_math(False)
        return ax

    def plot_front(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the front's chart with Matplotlib, and return the axes.

        Args:
            ax: The axes to draw on. Default: those of a new pyplot figure.

        Raises:
            NotFoundError: The result has no front.
        """
        from headwater.app.reports import svg

        front = self.summary().front
        if front is None:
            raise NotFoundError("The result has no front. The spec has to ask for one.")
        if ax is None:
            from matplotlib import pyplot

            _, ax = pyplot.subplots(layout="constrained")
        svg.draw_plot(ax, front.plot)
        ax.set_title(front.plot.title)
        return ax

    def __eq__(self, other: object) -> bool:
        """Compares the fields, and not which job gave them."""
        return isinstance(other, results.Result) and self.model_dump() == other.model_dump()

    def __repr__(self) -> str:
        figures = self._figures()
        width = max(map(len, figures), default=0)
        lines = [self._shown().title, self.summary().answer, self._front()]
        lines += [f"  {label:<{width}}  {text}" for label, text in figures.items()]
        lines += [self._certainty(), *(f"Warning: {warning}" for warning in self.warnings)]
        return "\n".join(filter(None, lines))

    __str__ = __repr__

    def _repr_pretty_(self, printer: Any, is_cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{escape(name)}</th><td>{escape(text)}</td></tr>" for name, text in self._figures().items()
        )
        warnings = "".join(f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in self.warnings)
        return (
            # The classes keep Jupyter from reading the text between two dollar signs as a formula.
            f'<div class="tex2jax_ignore mathjax_ignore"><h4>{escape(self._shown().title)}</h4>'
            f"<p>{escape(f'{self.summary().answer} {self._front()}'.strip())}</p>"
            f"<table>{rows}</table><p>{escape(self._certainty())}</p>"
            f"{warnings}<p>Files: {escape(self.artifacts_in_brief())}</p></div>"
        )

    def _finished(self) -> FinishedJob:
        return FinishedJob(self._shown(), self, self._record.model, self._record.files.__getitem__)

    def _shown(self) -> Presentation:
        return Presentation(self.job, self._record.network)

    def summary(self) -> Summary:
        """The sentences, maps and tables that the job's page shows, as plain data."""
        record = self._record
        if record.summary is None:
            record.summary = self._shown().summary(self, record.model)
        return record.summary

    def _figures(self) -> dict[str, str]:
        return {
            formatting.label(name): formatting.estimate(self.metrics[name], name, self.units)
            for name in formatting.shown(self.metrics)
        }

    def _front(self) -> str:
        front = self.summary().front
        return f'{front.sentence} See table("front") and plot_front().' if front else ""

    def _certainty(self) -> str:
        if not self._shown().has_design or self.summary().is_exact:
            return ""
        return sentences.uncertainty(self, self.summary().key_metrics)
