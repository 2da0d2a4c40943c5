"""What runs inside an engine process. It imports little, so that a process starts fast and its caps come first."""

import io
import locale
import multiprocessing
import os
import pickle
import shutil
import signal
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

Work = tuple[Callable[..., Any], tuple[Any, ...]]
Reply = tuple[Any, Exception | None]


def serve(pipe: Any, scratch: Path, memory_mb: int, file_mb: int) -> None:
    """Answer calls until killed: None when the modules are imported and the time limit starts, then a Reply."""
    _confine(scratch, memory_mb, file_mb)
    watcher = threading.Thread(target=_leave_with_parent, args=(scratch,), daemon=True)
    watcher.start()
    try:
        while True:
            _answer(pipe)
    except (EOFError, OSError):
        watcher.join()


def unpickle_and_call(payload: bytes, blobs: Sequence[bytes]) -> Any:
    """A call that came through a cluster, with its large byte strings sent apart."""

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
    signal.signal(signal.SIGINT, signal.SIG_IGN)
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


def _answer(pipe: Any) -> None:
    request = pipe.recv_bytes()
    try:
        function, arguments = pickle.loads(request)
        pipe.send(None)
        reply = pickle.dumps((function(*arguments), None))
    except Exception as error:
        error.add_note(f"In the engine process: {traceback.format_exc()}")
        reply = pickle.dumps((None, error))
    for entry in os.scandir():
        with suppress(OSError):  # on Windows, a project that is kept open holds its report
            Path(entry).unlink()
    pipe.send_bytes(reply)


def _leave_with_parent(scratch: Path) -> None:
    """A parent that is killed cannot stop its engines or clear up after them."""
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        with suppress(OSError):
            os.chdir(scratch.parent)  # Windows cannot remove a working directory
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)
