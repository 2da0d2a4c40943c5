"""swmm-toolkit, loaded at its first use, so that all else works on a machine where it cannot load."""

from importlib import import_module
from typing import Any

from headwater.errors import EngineError


def solver() -> Any:
    """The module `swmm.toolkit.solver`."""
    return _load("solver")


def enums() -> Any:
    """The module `swmm.toolkit.shared_enum`."""
    return _load("shared_enum")


def _load(name: str) -> Any:
    try:
        return import_module(f"swmm.toolkit.{name}")
    except (ImportError, OSError) as error:
        raise EngineError(
            f"SWMM cannot be loaded on the machine that runs Headwater ({error}). On Windows, install the Microsoft "
            "Visual C++ Redistributable (https://aka.ms/vs/17/release/vc_redist.x64.exe) and start Headwater again. "
            "Elsewhere, reinstall the package swmm-toolkit. EPANET models work without it."
        ) from None
