"""/v1/cache"""

from fastapi import APIRouter

from headwater.app.dependencies import TheService
from headwater.app.views import CacheUsage

router = APIRouter(prefix="/v1/cache", tags=["cache"])


@router.get("")
def get_cache(service: TheService) -> CacheUsage:
    """The number and size of your cached simulations."""
    return service.cache_usage()


@router.delete("", status_code=204)
def clear_cache(service: TheService) -> None:
    """Remove your cached simulations. Results stay, and running jobs simulate again what they need."""
    service.clear_cache()
