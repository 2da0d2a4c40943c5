"""What routes and pages ask for."""

from typing import Annotated

from fastapi import Depends, Query, Request

from headwater.app.jobs.service import Service
from headwater.errors import NotFoundError


async def _service(request: Request) -> Service:
    if "\x00" in request.scope["path"]:  # PostgreSQL would refuse to look for it
        raise NotFoundError("No id holds a null character.")
    service: Service = request.app.state.service
    return service


TheService = Annotated[Service, Depends(_service)]
Limit = Annotated[int, Query(ge=1, le=500, description="How many to list.")]
Offset = Annotated[int, Query(ge=0, le=10**9, description="How many to skip.")]
