"""An upload: a model alone, or a .zip of a model with its data files. No member is ever written under its own name."""

import io
import lzma
import re
import struct
import unicodedata
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress

from headwater.errors import InputError, TooLargeError, some
from headwater.text import Text, decode

MAX_MEMBERS = 2000
MAX_EXPANDED_BYTES = 400 << 20
# Put before a source, it has the text read as earlier versions read it, in whichever process it is sent to.
FIRST_GUESS = b"\0first guess\0"

_PROJECT_MARK = b"<EPANET2>"
_EXPORT = "Open it in EPANET, choose File > Export > Network, and use the .inp file that this writes."
_UTF8_NAME = 0x800
_FOLDER_ATTRIBUTES = 0o40755 << 16 | 0x10  # for POSIX and for Windows
_BROKEN = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error, EOFError, OSError, RuntimeError, ValueError)


class Archive:
    """A .zip whose members are read within one limit on their size. Raises `InputError` if it cannot be opened."""

    def __init__(self, source: bytes, max_members: int) -> None:
        too_many = TooLargeError(f"The archive has more than {max_members:,} members.")
        if source.count(b"PK\x01\x02") > 2 * max_members:  # before the library builds an object for each
            raise too_many
        try:
            self._file = zipfile.ZipFile(io.BytesIO(source))
        except _BROKEN as error:
            raise InputError(f"The archive is damaged: {error}.") from None
        if len(self._file.infolist()) > max_members:
            raise too_many
        self.members = [m for m in self._file.infolist() if not _parts(m.filename)[0].startswith("._")]
        self._room = MAX_EXPANDED_BYTES

    def read(self, member: zipfile.ZipInfo) -> bytes:
        self._room -= member.file_size
        if self._room < 0:
            raise TooLargeError(f"The archive's files expand to more than {MAX_EXPANDED_BYTES >> 20} MB.")
        # The library bounds only these two methods as it expands them.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or member.flag_bits & 1:
            raise InputError(f"{member.filename!r} is encrypted or unusually compressed. Make a plain .zip.")
        try:
            with self._file.open(member) as stream:
                return stream.read(member.file_size + 1)
        except _BROKEN as error:
            raise InputError(f"The archive is damaged at {member.filename!r}: {error}.") from None


def is_archive(source: bytes) -> bool:
    return source.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def spellings(member: zipfile.ZipInfo, code_page: str) -> list[str]:
    """The possible readings of a member's name. Unless marked as UTF-8, it is in whatever code page its maker had."""
    names = [member.filename]
    for encoding in () if member.flag_bits & _UTF8_NAME else ("utf-8", "cp850", code_page):
        with suppress(UnicodeError):
            names.append(member.filename.encode("cp437").decode(encoding))
    return names


def zipped(files: Mapping[str, bytes]) -> bytes:
    """A .zip of these files. It is undated, so that the same files give the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            member = zipfile.ZipInfo(name)
            if member.is_dir():
                member.external_attr = _FOLDER_ATTRIBUTES
            archive.writestr(member, content, zipfile.ZIP_STORED if member.is_dir() else zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


class Bundle:
    """The model's text and data files, from the bytes of an upload. Raises `InputError` if they cannot be read."""

    def __init__(self, source: bytes) -> None:
        first_guess, source = source.startswith(FIRST_GUESS), source.removeprefix(FIRST_GUESS)
        self.is_archive = is_archive(source)
        self._members: list[zipfile.ZipInfo] = []
        content = self._open(source) if self.is_archive else source
        if _PROJECT_MARK in content[:32]:
            raise InputError(f"The network file is an EPANET project (.net), which only EPANET reads. {_EXPORT}")
        self.text: Text = decode(content, "The network file", first_guess)

    def find(self, path: str) -> bytes | None:
        """The file with this base name in any letter case, or None.

        Of several, the one whose folders best match `path`.
        """
        wanted = _parts(path)
        names = (spellings(member, self.text.encoding) for member in self._members)
        scores = [max(_agreement(wanted, _parts(name)) for name in each) for each in names]
        best = [member for member, score in zip(self._members, scores, strict=True) if score == max(scores) > 0]
        if len({(member.CRC, member.file_size) for member in best}) > 1:
            raise InputError(
                f'The archive has several files that could be "{path}": {some(m.filename for m in best)}. Keep one.'
            )
        return self._archive.read(best[0]) if best else None

    def _open(self, source: bytes) -> bytes:
        self._archive = Archive(source, MAX_MEMBERS)
        self._members = self._archive.members
        models = [member for member in self._members if member.filename.lower().endswith(".inp")]
        if len(models) != 1:
            found = f"{len(models)}: {some(member.filename for member in models)}" if models else "none"
            hint = "" if models else " A MODFLOW 6 simulation needs its mfsim.nam."
            if not models and any(member.filename.lower().endswith(".net") for member in self._members):
                hint = f" Only EPANET reads a .net project. {_EXPORT}"
            raise InputError(f"The archive must hold one .inp file, and holds {found}.{hint}")
        return self._archive.read(models[0])


def _parts(path: str) -> list[str]:
    """The parts of a path, from the base name back to the first folder."""
    return re.split(r"[/\\:]", unicodedata.normalize("NFC", path).casefold().strip())[::-1]


def _agreement(one: list[str], other: list[str]) -> int:
    pairs = list(zip(one, other, strict=False))
    return next((depth for depth, (a, b) in enumerate(pairs) if a != b), len(pairs))
