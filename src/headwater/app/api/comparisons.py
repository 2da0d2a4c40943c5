"""/v1/comparisons"""

from fastapi import APIRouter

from headwater.app.dependencies import JobIds, TheService
from headwater.app.studies.comparison import Comparison

router = APIRouter(prefix="/v1/comparisons", tags=["jobs"])


@router.get("")
def compare_jobs(service: TheService, jobs: JobIds) -> Comparison:
    """What differs in the jobs' settings and designs, and each job's figures less the first's.

    The jobs must ask one question. The status is 409 until all have succeeded.
    """
    return service.compare(jobs)
