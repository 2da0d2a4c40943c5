"""What runs inside an engine process. It imports little, so that a process starts fast and its caps come first."""

import io
import locale
import os
import pickle
import shutil
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NoReturn

Work = tuple[Callable[..., Any], tuple[Any, ...]]
Reply = tuple[Any, Exception | None]

GREETING = b"headwater engine\n"
"""Marks the start of the replies. Python's start-up hooks may have printed something before it."""

_LENGTH_BYTES = 8
_WATCH_SECONDS = 0.2


def send(stream: IO[bytes], message: bytes) -> None:
    stream.write(len(message).to_bytes(_LENGTH_BYTES) + message)
    stream.flush()


def receive(stream: IO[bytes]) -> bytes:
    """The next message. Raises `EOFError` if the other process has ended."""
    header = stream.read(_LENGTH_BYTES)
    length = int.from_bytes(header)
    if len(header) < _LENGTH_BYTES or len(message := stream.read(length)) < length:
        raise EOFError
    return message


def serve(parent_id: int, scratch: str, memory_mb: int, file_mb: int) -> None:
    """Answer calls from standard input on standard output, until killed.

    A call gets two messages: None when its modules are imported and its time limit starts, and then a `Reply`.
    """
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    _confine(Path(scratch), memory_mb, file_mb)
    threading.Thread(target=_leave_with_parent, args=(parent_id, Path(scratch)), daemon=True).start()
    with suppress(EOFError, OSError):
        replies.write(GREETING)
        replies.flush()
        while True:
            _answer(receive(requests), replies)
    _leave(Path(scratch))


def unpickle_and_call(payload: bytes, blobs: Sequence[bytes]) -> Any:
    """Run a call that came through a cluster. `blobs` are its large byte strings, which were sent separately."""

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, index: int) -> bytes:
            return blobs[index]

    function, arguments = Unpickler(io.BytesIO(payload)).load()
    return function(*arguments)


def _confine(scratch: Path, memory_mb: int, file_mb: int) -> None:
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    # On Windows the engines name scratch files in %TMP% alike in every process, so they would read each other's.
    os.environ.update(dict.fromkeys(("TMP", "TEMP", "TMPDIR"), str(scratch)))
    tempfile.tempdir = str(scratch)
    locale.setlocale(locale.LC_NUMERIC, "C")  # both engines misread numbers under a decimal-comma locale
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    if sys.platform != "win32":
        import resource

        caps = {resource.RLIMIT_FSIZE: file_mb, resource.RLIMIT_CORE: 0}
        caps |= {resource.RLIMIT_AS: memory_mb} if sys.platform == "linux" else {}
        for kind, megabytes in caps.items():
            hard = resource.getrlimit(kind)[1]
            cap = megabytes << 20 if hard == resource.RLIM_INFINITY else min(megabytes << 20, hard)
            resource.setrlimit(kind, (cap, cap))
    os.chdir(scratch)


def _answer(request: bytes, replies: IO[bytes]) -> None:
    try:
        function, arguments = pickle.loads(request)
        send(replies, pickle.dumps(None))
        reply = pickle.dumps((function(*arguments), None))
    except Exception as error:
        error.add_note(f"In the engine process: {traceback.format_exc()}")
        reply = pickle.dumps((None, error))
    for entry in os.scandir():
        with suppress(OSError):  # on Windows, a project that is kept open holds its report
            Path(entry).unlink()
    send(replies, reply)


def _leave_with_parent(parent_id: int, scratch: Path) -> None:
    """Exit when the parent has ended. A parent that is killed cannot stop its engines or remove their files."""
    if sys.platform == "win32":
        import _winapi

        with suppress(OSError):  # it has ended already
            parent = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent_id)
            _winapi.WaitForSingleObject(parent, _winapi.INFINITE)
    else:
        while os.getppid() == parent_id:
            time.sleep(_WATCH_SECONDS)
    _leave(scratch)


def _leave(scratch: Path) -> NoReturn:
    with suppress(OSError):
        os.chdir(scratch.parent)  # Windows cannot remove a working directory
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)
