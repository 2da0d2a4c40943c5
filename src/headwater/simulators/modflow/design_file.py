"""The user's own simulation with the wells added, as a .zip that MODFLOW runs on any system."""

import codecs
import re
from itertools import count

from headwater.simulators.bundle import zipped
from headwater.simulators.modflow.folder import SIMULATION_FILE, Folder
from headwater.simulators.modflow.model import ModflowModel
from headwater.simulators.modflow.syntax import lines_of
from headwater.simulators.modflow.wells import Pumping, addition


def design_zip(model: ModflowModel, pumping: Pumping) -> bytes:
    """mfsim.nam is at its top. Earlier output is left out, since it would pass for the design's.

    The user's files change only by a row in a name file, and where the program would not find or read them otherwise.
    """
    folder, made = Folder(model.source), model.canonical
    inputs = {made.names[name] for name in made.files} | made.texts
    stale = {path.casefold() for path in made.outputs}
    files = {
        path: folder.read(path)
        for path in folder.paths
        if path in inputs or not (path.casefold() in stale or path.lower().endswith(".grb"))
    }
    taken = {path.casefold() for path in (*files, *stale)}
    stems = (f"cleanup{f'-{number}' if number else ''}" for number in count())
    stem = next(each for each in stems if not any(re.match(rf"{each}\d*\.", path) for path in taken))
    added = addition(model.structure, pumping, stem)
    insertions = [(*made.last_packages[part.file], row) for part, row in added.packages]
    marked = {path for path in made.texts if files[path].startswith(codecs.BOM_UTF8)}
    for path in marked | {each.path for each in made.respellings} | {each[0] for each in insertions}:
        lines = lines_of(files[path])
        for each in sorted((each for each in made.respellings if each.path == path), key=lambda it: -it.word.start):
            line = lines[each.line - 1]
            lines[each.line - 1] = line[: each.word.start] + each.spelling + line[each.word.end :]
        ending = "\r\n" if lines[0].endswith("\r\n") else "\n"
        for _, number, row in (each for each in insertions if each[0] == path):
            lines[number - 1] = lines[number - 1].rstrip("\r\n") + f"{ending}  {row}{ending}"
        files[path] = "".join(lines).encode("latin-1")
    files[SIMULATION_FILE] = files.pop(folder.start)
    # The program does not make the folders that it writes to.
    folders = {path.rpartition("/")[0] + "/": b"" for path in sorted(made.outputs) if "/" in path}
    return zipped(files | added.files | folders)
