"""Finding and running USGS's program, mf6."""

import ctypes
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, NamedTuple

from headwater.errors import EngineError, InputError

VARIABLE = "HEADWATER_MODFLOW"

_GET_PROGRAM = (
    "the program mf6: get it from USGS or with `conda install -c conda-forge modflow6`, and put it on the PATH or name "
    f"it in {VARIABLE}"
)
_GET_FLOPY = 'FloPy: run `pip install ".[modflow]"` in Headwater\'s folder'
_STEP = re.compile(r"Stress period:\s*(\d+)\s+Time step:\s*(\d+)")
_DIVERGED = re.compile(
    r"simulation convergence failure|did not converge|SIGFPE|floating (overflow|invalid|divide)", re.IGNORECASE
)
_OUT_OF_MEMORY = re.compile(
    r"allocat\w+ memory|error allocating|allocation would exceed|insufficient virtual", re.IGNORECASE
)
_PR_SET_PDEATHSIG = 1


class Ending(NamedTuple):
    state: Literal["finished", "diverged", "aborted", "stopped"]
    """A run is aborted if the program gives up while solving, and stopped at our time limit."""
    period: int
    step: int
    """The last stress period and time step that were begun, counting from 1."""
    seconds: float
    reason: str = ""
    """Why it failed, where there is more to say than that it did not converge."""


def find() -> str | None:
    """The program that the setting names, or else the one on the PATH or beside Python."""
    if named := os.environ.get(VARIABLE):
        path = Path(named).expanduser()
        found = shutil.which(str(path / "mf6" if path.is_dir() else path))
    else:
        found = shutil.which("mf6") or shutil.which("mf6", path=str(Path(sys.executable).parent))
    return found and str(Path(found).absolute())


def require() -> None:
    """Raise `InputError`, saying how to get them, unless the program and FloPy are both installed."""
    missing = [how for how, found in ((_GET_PROGRAM, find()), (_GET_FLOPY, find_spec("flopy"))) if not found]
    if missing:
        named = os.environ.get(VARIABLE)
        wrong = f" {VARIABLE} names {named}, which is not a program." if named and not find() else ""
        raise InputError(f"A MODFLOW 6 simulation needs {'. It also needs '.join(missing)}.{wrong}")


def version() -> str:
    """Such as "6.6.2"."""
    program = _program()
    return _version_of(program, Path(program).stat().st_mtime_ns)


@contextmanager
def folder_of(files: Mapping[str, bytes]) -> Iterator[Path]:
    """A private folder that holds these files, whose names must be ours."""
    with TemporaryDirectory(prefix="headwater-", ignore_cleanup_errors=True) as folder:
        for name, content in files.items():
            (Path(folder) / name).write_bytes(content)
        yield Path(folder)


def run(folder: Path, names: Mapping[str, str], limit_seconds: float | None = None) -> Ending:
    """Run the simulation in `folder`, in an engine process, whose caps the program inherits.

    Raises `EngineError` if it refuses the input, crashes or passes a cap. `names` gives the user's name for each file
    that the message may mention.
    """
    started, before = time.perf_counter(), os.times()
    with _start([_program()], folder) as process:
        try:
            output, was_stopped = process.communicate(timeout=limit_seconds)[0], False
        except subprocess.TimeoutExpired:
            process.kill()
            output, was_stopped = process.communicate()[0], True
    # Processor time, which other work does not disturb, where the system counts it.
    seconds = sum(os.times()[2:4]) - sum(before[2:4]) or time.perf_counter() - started
    text = output.decode("latin-1")
    period, step = map(int, [("1", "0"), *_STEP.findall(text)][-1])
    if was_stopped:
        return Ending("stopped", period, step, seconds)
    if process.returncode == 0 and "Normal termination" in text:
        return Ending("finished", period, step, seconds)
    if _DIVERGED.search(text):
        return Ending("diverged", period, step, seconds)
    complaint = _complaint(text, process.returncode, names)
    if step and "ERROR REPORT" in text and not _OUT_OF_MEMORY.search(text):
        return Ending("aborted", period, step, seconds, complaint)
    raise EngineError(complaint)


def _program() -> str:
    if not (program := find()):
        raise EngineError(f"This machine needs {_GET_PROGRAM}.")
    return program


@cache
def _version_of(program: str, changed_at: int) -> str:
    with _start([program, "--version"], None) as process:
        said = process.communicate()[0].decode("latin-1")
    if not (found := re.search(r"\b6\.\d+\.\d+\S*", said)):
        raise InputError(f"{program} is not MODFLOW 6. Name the program mf6 in {VARIABLE}.")
    return found[0]


def _start(command: list[str], folder: Path | None) -> subprocess.Popen[bytes]:
    """If its parent is killed, the program ends when it next prints a time step to the pipe, and on Linux at once."""
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW
    try:
        return subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            creationflags=flags,
            preexec_fn=_ending_with_parent() if folder else None,
        )
    except OSError as error:
        raise EngineError(f"{command[0]} cannot be started: {error.strerror}.") from None


def _ending_with_parent() -> Callable[[], object] | None:
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))


def _complaint(output: str, code: int, names: Mapping[str, str]) -> str:
    if _OUT_OF_MEMORY.search(output):
        return "MODFLOW ran out of memory. Raise HEADWATER_ENGINE_MEMORY_MB."
    if "SIGXFSZ" in output:
        return "MODFLOW wrote too large a file. Raise HEADWATER_ENGINE_FILE_MB."
    found = re.search(r"(?:ERROR REPORT:|Fortran runtime error:|forrtl:)(.*?)(?:Error termination|\Z)", output, re.S)
    if not found:
        return f"MODFLOW crashed (exit code {code})."
    words = " ".join(re.sub(r"UNIT ERROR REPORT:|^ *\d+\. ", "", found[1], flags=re.MULTILINE).split())
    words = re.sub(r"[^\s'\"]*\b(file\d+\.dat)", lambda name: names.get(name[1], name[1]), words)
    return f"MODFLOW says: {words[:800]}"
