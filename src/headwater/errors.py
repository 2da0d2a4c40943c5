"""Errors whose message is written for the user: it names the cause and, where there is one, the fix."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any


class HeadwaterError(Exception):
    """Base of every error that is shown to the user as it stands."""


class InputError(HeadwaterError):
    """A file or a spec is wrong."""


class TooLargeError(InputError):
    """A file or a spec is past a stated limit."""


class UnclearError(InputError):
    """A table can be read in several ways. `choices` has a label for each, and the options that would choose it."""

    def __init__(self, message: str, choices: Mapping[str, Mapping[str, Any]] | None = None) -> None:
        super().__init__(message)
        self.choices = dict(choices or {})


class NotFoundError(HeadwaterError):
    """No such network, job or artifact."""


class ConflictError(HeadwaterError):
    """The request is valid, but the job's or the network's present state does not allow it."""


class BusyError(HeadwaterError):
    """The request is past a limit for now, and may be sent again later."""


class EngineError(HeadwaterError):
    """A simulation engine failed, crashed or hung."""


class JobError(HeadwaterError):
    """A job ended with no result. `job_id` names it."""

    def __init__(self, message: str, job_id: str = "") -> None:
        super().__init__(message)
        self.job_id = job_id


class JobFailedError(JobError):
    """A job was accepted, and then failed. The message gives the reason."""


class JobCancelledError(JobError):
    """A job was cancelled before it had a result."""


class WaitTimeoutError(HeadwaterError, TimeoutError):
    """A job did not end in the time allowed for waiting. It is still queued or running."""


class AccessError(HeadwaterError):
    """A server refused the request: the API key is missing, unknown or revoked, or the host name is not allowed."""


class ServerError(HeadwaterError):
    """A server could not be reached, had a fault, or did not answer as Headwater does."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to a mistyped one, or nothing."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def some(names: Iterable[str], limit: int = 5) -> str:
    """The first few names for a message, and how many more there are."""
    listed = list(names)
    more = f" and {len(listed) - limit} more" if len(listed) > limit else ""
    return ", ".join(listed[:limit]) + more
