"""Design water networks under uncertainty. Start with `headwater.solve`, or `headwater.Client` for a server."""

import importlib
import sys
from typing import TYPE_CHECKING

from headwater.aliases import MovedModules
from headwater.errors import (
    AccessError,
    BusyError,
    ConflictError,
    EngineError,
    HeadwaterError,
    InputError,
    JobCancelledError,
    JobError,
    JobFailedError,
    NotFoundError,
    ServerError,
    TooLargeError,
    WaitTimeoutError,
)

__version__ = "0.1.0"
__all__ = [
    "AccessError",
    "BusyError",
    "Client",
    "ConflictError",
    "EngineError",
    "HeadwaterError",
    "InputError",
    "JobCancelledError",
    "JobError",
    "JobFailedError",
    "JobHandle",
    "JobSpec",
    "NotFoundError",
    "Result",
    "ServerError",
    "TooLargeError",
    "WaitTimeoutError",
    "solve",
]

# These are imported on first use: they take a second or more, and engine processes need none of them.
_LAZY = {
    "Client": "headwater.app.interface.client",
    "JobHandle": "headwater.app.interface.job_handle",
    "JobSpec": "headwater.app.jobs.spec",
    "Result": "headwater.app.interface.result",
    "solve": "headwater.app.interface.local",
}

if TYPE_CHECKING:
    from headwater.app.interface.client import Client
    from headwater.app.interface.job_handle import JobHandle
    from headwater.app.interface.local import solve
    from headwater.app.interface.result import Result
    from headwater.app.jobs.spec import JobSpec
else:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module 'headwater' has no attribute {name!r}")
        return getattr(importlib.import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY})


sys.meta_path.append(MovedModules())
