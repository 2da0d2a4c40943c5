"""An uploaded simulation's files, and the names that may refer to them. No member is written under its own name."""

import re
import stat
import unicodedata
import zipfile
from contextlib import suppress

from headwater.errors import InputError, some
from headwater.simulators.bundle import Archive, is_archive, spellings

SIMULATION_FILE = "mfsim.nam"
# A transient model may have files for every stress period.
MAX_MEMBERS = 20_000

_DEVICE = re.compile(r"(con|prn|aux|nul|com[0-9¹²³]|lpt[0-9¹²³]|conin\$|conout\$) *(\..*)?", re.IGNORECASE)
_OLDER_SUFFIXES = (".nam", ".mfn", ".bas", ".ba6", ".lpf", ".upw", ".bcf", ".btn", ".mts", ".mtnam")
_OLDER_ROW = re.compile(rb"^[ \t]*(BAS6|LPF|UPW|BCF6|BTN|FTL)[ \t]+\d+[ \t]+\S", re.IGNORECASE | re.MULTILINE)
_BLOCK = re.compile(rb"^[ \t]*BEGIN[ \t]+(OPTIONS|TIMING|MODELS|PACKAGES|GRIDDATA)\b", re.IGNORECASE | re.MULTILINE)
_OLDER = (
    "This looks like a MODFLOW-2005, MODFLOW-NWT or MT3D model, and Headwater runs MODFLOW 6. Convert the flow model "
    "with USGS's mf5to6, which comes with MODFLOW 6. Rebuild the MT3D part as a GWT model, in FloPy or ModelMuse: BTN "
    "and RCT become DIS, IC and MST, and ADV, DSP and SSM keep their names. Then upload a .zip that holds mfsim.nam."
)


class Folder:
    """The folder of a .zip that holds mfsim.nam. Files are known by their paths within it, with forward slashes."""

    def __init__(self, source: bytes) -> None:
        self._archive = Archive(source, MAX_MEMBERS)
        for member in self._archive.members:
            if stat.S_IFMT(member.external_attr >> 16) not in (0, stat.S_IFREG, stat.S_IFDIR):
                raise InputError(f"The archive's {member.filename!r} is a link. Put the file itself in the archive.")
            if fault := path_fault(member.filename):
                raise InputError(f"The archive's {member.filename!r} {fault}. Zip the simulation's own folder.")
        files = [member for member in self._archive.members if not member.filename.endswith(("/", "\\"))]
        starts = [tidy(member.filename) for member in files if _is_simulation_file(member)]
        tops = [path for path in starts if path.count("/") == min(each.count("/") for each in starts)]
        if len(tops) != 1:
            raise InputError(
                f"The archive holds {len(tops)} simulations: {some(tops)}. Upload one, with flow and transport in the "
                "same mfsim.nam, joined by a GWF6-GWT6 exchange."
            )
        root = tops[0][: -len(SIMULATION_FILE)]
        self.start = tops[0].removeprefix(root)
        """The path of mfsim.nam, in the letter case that it has."""
        self._members: dict[str, zipfile.ZipInfo] = {}
        self._by_spelling: dict[str, set[str]] = {}
        self._contents: dict[str, bytes] = {}
        for member in (each for each in files if tidy(each.filename).startswith(root)):
            names = [tidy(name).split("/", root.count("/"))[-1] for name in spellings(member, "cp1252")]
            path = names[min(1, len(names) - 1)]  # UTF-8 where the name can be read so, and else as Windows wrote it
            if self._members.setdefault(path, member).CRC != member.CRC:
                raise InputError(f"The archive holds two different files called {path!r}. Keep one.")
            for name in names:
                self._by_spelling.setdefault(_folded(name), set()).add(path)

    @property
    def paths(self) -> list[str]:
        return list(self._members)

    def find(self, name: str) -> str | None:
        """The path of the file that a name means on Windows, where letter case does not matter."""
        if (path := tidy(name)) in self._members:
            return path
        found = sorted(self._by_spelling.get(_folded(path), ()))
        if len({self._members[each].CRC for each in found}) > 1:
            raise InputError(f'The archive has several files that could be "{name}": {some(found)}. Keep one.')
        return found[0] if found else None

    def read(self, path: str) -> bytes:
        if path not in self._contents:
            self._contents[path] = self._archive.read(self._members[path])
        return self._contents[path]


def holds_simulation(source: bytes) -> bool:
    with suppress(InputError):
        return is_archive(source) and any(map(_is_simulation_file, Archive(source, MAX_MEMBERS).members))
    return False


def advice_on(source: bytes) -> str | None:
    """What to do with an upload that is a groundwater model, but not a zipped MODFLOW 6 simulation."""
    if not is_archive(source):
        if _BLOCK.search(source):
            return "This is one file of a MODFLOW 6 simulation. Upload a .zip of the whole folder that holds mfsim.nam."
        return _OLDER if _OLDER_ROW.search(source) else None
    with suppress(InputError):
        archive = Archive(source, MAX_MEMBERS)
        names = [member.filename.lower() for member in archive.members]
        if any(name.endswith(".inp") for name in names):
            return None
        telling = [m for m, name in zip(archive.members, names, strict=True) if name.endswith(_OLDER_SUFFIXES)]
        if any(_BLOCK.search(archive.read(member)) for member in telling):
            return "The archive has MODFLOW 6 models, but no mfsim.nam. Zip the whole folder that holds it."
        return _OLDER if telling else None
    return None


def path_fault(name: str) -> str | None:
    """Why a name might lead out of the simulation's folder on some system, or None."""
    parts = re.split(r"[/\\]", name.strip())
    if (len(parts) > 1 and not parts[0]) or ":" in name:
        return "is an absolute path, or names a drive"
    if any(re.fullmatch(r"\.\.[. ]*", part) for part in parts):
        return "leads to a parent folder"
    if any(map(_DEVICE.fullmatch, parts)):
        return "is the name of a device on Windows"
    return None


def tidy(name: str) -> str:
    return "/".join(part for part in re.split(r"[/\\]", name.strip()) if part not in ("", "."))


def _folded(path: str) -> str:
    return unicodedata.normalize("NFC", path).casefold()


def _is_simulation_file(member: zipfile.ZipInfo) -> bool:
    return tidy(member.filename).rpartition("/")[2].lower() == SIMULATION_FILE
