"""The FastAPI dependencies that routes and pages share."""

from typing import Annotated

from fastapi import Depends, Query, Request

from headwater.app.jobs.service import Service
from headwater.errors import NotFoundError


async def _service(request: Request) -> Service:
    if "\x00" in request.scope["path"]:  # PostgreSQL would refuse to look for it
        raise NotFoundError("No id holds a null character.")
    service: Service = request.app.state.service
    owner = request.state.owner
    assert owner is not None, "only routes that are open to all may lack an owner"
    return service.acting_for(owner)


def _job_ids(
    jobs: Annotated[tuple[str, ...], Query(description="The jobs' ids, with commas between.")] = (),
) -> list[str]:
    ids = [each.strip() for listed in jobs for each in listed.split(",") if each.strip()]
    if any("\x00" in each for each in ids):
        raise NotFoundError("No id holds a null character.")
    return ids


JobIds = Annotated[list[str], Depends(_job_ids)]
Crs = Annotated[str, Query(max_length=1000, description="The model's coordinate system, such as `EPSG:2263`.")]
TheService = Annotated[Service, Depends(_service)]
Limit = Annotated[int, Query(ge=1, le=500, description="How many to list.")]
Search = Annotated[str, Query(max_length=1000, description="Text to find in names and notes, in any case.")]
NetworkId = Annotated[str, Query(pattern=r"^[\w-]{0,64}$", description="Only the jobs on this network.")]
Offset = Annotated[int, Query(ge=0, le=10**9, description="How many to skip.")]
