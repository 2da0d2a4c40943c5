"""A network in any form that Python users give, as an upload."""

import os
import sys
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any, Protocol

from headwater.app.interface.files import read_file
from headwater.app.interface.wntr_models import write_wntr
from headwater.app.jobs.service import Upload
from headwater.errors import InputError, TooLargeError
from headwater.simulators.bundle import MAX_EXPANDED_BYTES, Bundle, zipped
from headwater.simulators.inp import read_blocks
from headwater.simulators.models import read_model
from headwater.simulators.modflow.folder import SIMULATION_FILE
from headwater.simulators.swmm.canonical import canonical_blocks, name_sections
from headwater.simulators.swmm.data_files import attach


class WntrModel(Protocol):
    """Stands for `wntr.network.WaterNetworkModel`, since WNTR may not be installed."""

    @property
    def junction_name_list(self) -> Any: ...


NetworkLike = str | os.PathLike[str] | bytes | bytearray | WntrModel


def read_network(network: NetworkLike | None) -> Upload | None:
    if network is None:
        return None
    if isinstance(network, bytes | bytearray):
        return Upload("network.inp", bytes(network))
    if isinstance(network, str) and "\n" in network:
        raise InputError("network: a string is taken as a file's path. Give a model's text as bytes: text.encode().")
    if isinstance(network, str | os.PathLike):
        path = Path(network).expanduser()
        return _simulation_at(path) or _with_data_files(path)
    wntr = sys.modules.get("wntr")  # whoever has such a model has imported WNTR, which takes seconds
    if wntr and isinstance(network, wntr.network.WaterNetworkModel):
        return Upload(f"{PureWindowsPath(network.name or 'network').stem}.inp", write_wntr(network))
    raise InputError(f"network: give a file's path, its bytes or a WNTR model, not {type(network).__name__}.")


def _simulation_at(path: Path) -> Upload | None:
    """A .zip of a MODFLOW 6 simulation, given its folder or its mfsim.nam. Links and hidden files stay out."""
    try:
        folder = (path.parent if path.name.lower() == SIMULATION_FILE and path.is_file() else path).resolve()
        if not any(entry.name.lower() == SIMULATION_FILE for entry in folder.iterdir()):
            return None
    except (OSError, ValueError):
        return None
    named = {file.relative_to(folder).as_posix(): file for file in sorted(folder.rglob("*"))}
    files = {
        name: file
        for name, file in named.items()
        if "/." not in f"/{name}" and file.is_file() and file.resolve() == file
    }
    if sum(file.stat().st_size for file in files.values()) > MAX_EXPANDED_BYTES:
        raise TooLargeError(f"{folder} holds more than {MAX_EXPANDED_BYTES >> 20} MB. Zip its input files alone.")
    return Upload(f"{folder.name}.zip", zipped({name: read_file(file) for name, file in files.items()}))


def _with_data_files(path: Path) -> Upload:
    """The file as it is, or a .zip if it is a SWMM model that needs data files from its folder."""
    content = read_file(path)
    with suppress(InputError):
        read_model(content)
        return Upload(path.name, content)
    folder = _Folder(content, path.parent)
    if not folder.is_archive:
        with suppress(InputError):  # submitting the model will report what is wrong with it
            attach(canonical_blocks(name_sections(read_blocks(folder.text)))[0], folder)
    if not folder.found:
        return Upload(path.name, content)
    return Upload(f"{path.stem}.zip", zipped({f"{path.stem}.inp": content, **folder.found}))


class _Folder(Bundle):
    """Finds data files in the model's folder or below it, so that a model cannot have other files sent to a server."""

    def __init__(self, content: bytes, folder: Path) -> None:
        super().__init__(content)
        self._folder = folder.resolve()
        self.found: dict[str, bytes] = {}

    def find(self, path: str) -> bytes | None:
        """The file whose folders agree furthest with `path`, whatever the case of its letters."""
        written = PureWindowsPath(path.strip())
        parts = [part for part in written.parts if part not in (written.anchor, "..")]
        for start in range(len(parts)):
            if file := self._below(parts[start:]):
                content = self.found["/".join(parts)] = read_file(file)
                return content
        return None

    def _below(self, parts: list[str]) -> Path | None:
        place = self._folder
        try:
            for part in parts:
                matches = [entry.name for entry in place.iterdir() if entry.name.casefold() == part.casefold()]
                place /= matches[0] if len(matches) == 1 else part
            return place if place.is_file() and place.resolve().is_relative_to(self._folder) else None
        except (OSError, ValueError):
            return None
