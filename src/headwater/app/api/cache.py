"""/v1/cache"""

from fastapi import APIRouter

from headwater.app.web.dependencies import TheService
from headwater.schema import Schema

router = APIRouter(prefix="/v1/cache", tags=["cache"])


class CacheUsage(Schema):
    entries: int
    size_bytes: int
    max_bytes: int
    """For all owners together."""


@router.get("")
def get_cache(service: TheService) -> CacheUsage:
    """Your cached simulations."""
    entries, size = service.store.cache.usage()
    return CacheUsage(entries=entries, size_bytes=size, max_bytes=service.store.cache.max_bytes)


@router.delete("", status_code=204)
def clear_cache(service: TheService) -> None:
    """Remove them. Results stay, and running jobs simulate again what they need."""
    service.store.cache.clear()
