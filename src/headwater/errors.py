"""Errors whose message is written for the user: it names the cause and, where there is one, the fix."""

import difflib
from collections.abc import Iterable


class HeadwaterError(Exception):
    """Base of every error that is shown to the user as it stands."""


class InputError(HeadwaterError):
    """A file or a spec is wrong."""


class TooLargeError(InputError):
    """A file or a spec is past a stated limit."""


class NotFoundError(HeadwaterError):
    """No such network, job or artifact."""


class ConflictError(HeadwaterError):
    """The request is sound, but not in the state that things are in."""


class BusyError(HeadwaterError):
    """The request is past a limit for now, and may be sent again later."""


class EngineError(HeadwaterError):
    """A simulation engine failed, crashed or hung."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to a mistyped one, or nothing."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def some(names: Iterable[str], limit: int = 5) -> str:
    """The first few names for a message, and how many more there are."""
    listed = list(names)
    more = f" and {len(listed) - limit} more" if len(listed) > limit else ""
    return ", ".join(listed[:limit]) + more
