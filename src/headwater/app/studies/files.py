"""The files that any result has, however old, because they are written when they are asked for."""

from headwater.app.problems.base import Artifact
from headwater.app.questions.question import Question
from headwater.app.studies import geojson
from headwater.app.studies.finished import FinishedJob

WORKBOOK, GEOJSON = "design.xlsx", "design.geojson"
_WORKBOOK_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def names(question: Question) -> list[str]:
    return [WORKBOOK, GEOJSON] if question.schedule else [WORKBOOK]


def write(job: FinishedJob, name: str, crs: str | None = None) -> Artifact:
    """One of `names`. `crs` takes the place of the job's own coordinate system."""
    if name == GEOJSON:
        return Artifact(name, "application/geo+json", geojson.write(job, crs or job.shown.job.crs))
    from headwater.app.studies import workbook  # openpyxl takes a while to import

    return Artifact(name, _WORKBOOK_TYPE, workbook.write(job))
