"""The files that MODFLOW and FloPy are given in place of the user's.

Every file that mfsim.nam leads to is tokenised and written again under a name of ours. A name that could leave the
folder is refused. Any other word loses its slashes, so that a file option that we do not know can do no harm either.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from headwater.errors import InputError, TooLargeError
from headwater.simulators.bundle import MAX_EXPANDED_BYTES
from headwater.simulators.modflow.folder import SIMULATION_FILE, Folder, path_fault, tidy
from headwater.simulators.modflow.syntax import OPEN_CLOSE, Block, Row, Word, harmless, readable, rows_of, written

_Role = Literal["simulation", "model", "package", "data", "binary"]

_DEEPEST = 12
# Options that change no head or concentration. Without CONTINUE, a run ends at the first step that does not converge.
_LEFT_OUT = {
    "CONTINUE", "CRS", "EXPORT_ARRAY_ASCII", "EXPORT_ARRAY_NETCDF", "HPC6", "LIST", "MEMORY_PRINT_OPTION", "NCF6",
    "NETCDF_MESH2D", "NETCDF_STRUCTURED", "OBS6", "PRINT_INPUT", "PROFILE_OPTION", "START_DATE_TIME",
}  # fmt: skip
# The program reads some files as text although they are marked as binary.
_FILE_WORD = re.compile(rb"OPEN/CLOSE|FILEIN|FILEOUT", re.IGNORECASE)
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE)


class Respelling(NamedTuple):
    """A name that only Windows would find, with the spelling that every system finds."""

    path: str
    line: int
    word: Word
    spelling: str


@dataclass
class Canonical:
    files: dict[str, bytes] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    """The user's path for each of our files."""
    outputs: set[str] = field(default_factory=set)
    """The paths that the user's own simulation writes."""
    respellings: set[Respelling] = field(default_factory=set)
    last_packages: dict[str, tuple[str, int]] = field(default_factory=dict)
    """For each of our model name files, the user's file and line that list its last package."""
    texts: set[str] = field(default_factory=set)
    """The user's files that were read as text."""


def canonical(folder: Folder) -> Canonical:
    """Raises `InputError`, with the file and line, for a name that is unsafe or that the folder lacks."""
    writer = _Writer(folder)
    writer.include(folder.start, "simulation", ())
    return writer.made


class _Writer:
    def __init__(self, folder: Folder) -> None:
        self._folder, self.made = folder, Canonical(outputs={"mfsim.lst"})
        self._included: dict[tuple[str, _Role], str] = {}
        self._room = MAX_EXPANDED_BYTES

    def include(self, path: str, role: _Role, parents: tuple[str, ...]) -> str:
        """Write one of the user's files, and all that it names. Returns our name for it."""
        if (path, role) not in self._included:
            name = SIMULATION_FILE if role == "simulation" else f"file{len(self._included)}.dat"
            self._included[path, role], self.made.names[name] = name, path
            if role == "binary":
                content = self._folder.read(path)
                if _FILE_WORD.search(content):
                    raise InputError(f"{path} is marked (BINARY), but holds text that names files.")
            elif role == "data":
                rows = [self._line(row, role, "", (*parents, path)) for row in self._rows(path)]
                content = "".join(f"{row}\n" for row in rows if row).encode()
            else:
                content = written(self._blocks(name, path, role, (*parents, path)))
            self.made.files[name] = content
        return self._included[path, role]

    def _rows(self, path: str) -> Iterator[Row]:
        content = self._folder.read(path)
        self._room -= len(content)
        if self._room < 0:
            raise TooLargeError(f"The simulation's files come to more than {MAX_EXPANDED_BYTES >> 20} MB.")
        self.made.texts.add(path)
        return rows_of(content, path)

    def _blocks(self, name: str, path: str, role: _Role, parents: tuple[str, ...]) -> Iterator[Block]:
        block, begun = None, ""
        for row in self._rows(path):
            if row.key() == "BEGIN":
                if block or not row.key(1).replace("_", "").isalnum():
                    raise InputError(f"{row.place}: {f'{block.name} has no END' if block else 'BEGIN needs a name'}.")
                words = self._line(row, "package", "", parents).split(" ", 2)
                block, begun = Block(" ".join([words[1].upper(), *words[2:]])), row.place
            elif block is None:
                # The program skips it, so a file that it names need not exist.
                for index in range(1, len(row.words)):
                    if row.key(index - 1) in ("FILEIN", "FILEOUT", OPEN_CLOSE):
                        self._checked(row, index)
            elif row.key() == "END":
                yield block
                block = None
            else:
                for each in self._inlined(row, block, parents):
                    block.rows += filter(None, [self._line(each, role, block.name, parents)])
                    if role == "model" and block.name == "PACKAGES":
                        self.made.last_packages[name] = each.path, each.line
        if block:
            raise InputError(f"{begun}: {block.name} has no END. The file may have been cut short.")
        if role == "model":
            self.made.outputs.add(re.sub(r"(\.[^./]*)?$", ".lst", path, count=1))

    def _inlined(self, row: Row, block: Block, parents: tuple[str, ...]) -> Iterator[Row]:
        """The rows of a block that is kept in another file. A stress period's file may serve many, so it stays one."""
        is_whole_block = row.key() == OPEN_CLOSE and not block.rows and len(row.words) == 2
        if not is_whole_block or block.name in ("PERIOD", "TIME"):
            yield row
            return
        for each in self._rows(self._input(row, 1, parents)):
            if each.key() in ("BEGIN", "END"):
                return
            yield each

    def _line(self, row: Row, role: _Role, block: str, parents: tuple[str, ...]) -> str:
        """A row as we write it, or nothing if it is left out."""
        if not row.words:
            return row.numbers
        keys = [word.text.upper() for word in row.words]
        words, is_name_file = [harmless(word.text) for word in row.words], role in ("simulation", "model")
        if keys[:2] == ["NETCDF", "FILEIN"]:
            self._checked(row, 2)
            raise InputError(f"{row.place}: input from NetCDF is not supported. Write the arrays as text or binary.")
        if bad := next(filter(_NOT_FINITE.fullmatch, keys[:2] if keys[0] == "CONSTANT" else ()), None):
            raise InputError(f"{row.place}: {bad} is not a number.")
        if is_name_file and block != "OPTIONS" and keys[0] not in ("MXITER", OPEN_CLOSE):
            words[1:2] = [
                self.include(self._input(row, 1, parents), "model" if block == "MODELS" else "package", parents)
            ]
            # The program puts the names of models and packages into those of files. Words after a name are a note.
            for index in range(2, len(keys))[: 1 if block in ("MODELS", "PACKAGES") else None]:
                if re.search(r"^[/\\]|\.\.[/\\]", keys[index]):
                    self._checked(row, index)
            return " ".join([words[0].upper(), *words[1:]])
        for index, key in enumerate(keys):
            if key == "FILEOUT" or (key == "LIST" and role == "model" and index == 0):
                words[index + 1 : index + 2] = [self._output(row, index + 1)]
            elif key == "FILEIN":
                is_binary = (index and keys[index - 1].startswith("GWF")) or block == "PACKAGEDATA"
                path = self._input(row, index + 1, parents)
                words[index + 1] = self.include(path, "binary" if is_binary else "package", parents)
            elif key == OPEN_CLOSE:
                path = self._input(row, index + 1, parents)
                if is_name_file:
                    raise InputError(f"{row.place}: in a name file, OPEN/CLOSE must be all that its block holds.")
                words[index + 1] = self.include(path, "binary" if "(BINARY)" in keys else "data", parents)
        return "" if block == "OPTIONS" and keys[0] in _LEFT_OUT else " ".join(words)

    def _checked(self, row: Row, index: int) -> str:
        if not row.key(index).strip():
            raise InputError(f"{row.place}: a file's name is missing.")
        name = readable(row.words[index].text)
        if fault := path_fault(name):
            raise InputError(
                f'{row.place}: "{name}" {fault}. A simulation may use only files in the folder of its mfsim.nam, or '
                "below it, named from there."
            )
        return name

    def _input(self, row: Row, index: int, parents: tuple[str, ...]) -> str:
        name = self._checked(row, index)
        path = self._folder.find(name)
        if path is None:
            raise InputError(f'{row.place}: the archive has no file "{name}".')
        if path in parents or len(parents) > _DEEPEST:
            raise InputError(f'{row.place}: "{name}" leads back to itself, or through too many other files.')
        if name.strip().removeprefix("./") != path:
            spelling = path.encode().decode("latin-1")
            self.made.respellings.add(Respelling(row.path, row.line, row.words[index], spelling))
        return path

    def _output(self, row: Row, index: int) -> str:
        name, word = self._checked(row, index), row.words[index]
        self.made.outputs.add(tidy(name))
        if "\\" in name:
            self.made.respellings.add(Respelling(row.path, row.line, word, tidy(word.text)))
        ours = f"file{len(self._included)}.dat"
        self._included[f"{row.place}, word {index}, {ours}", "data"], self.made.names[ours] = ours, name
        return ours
