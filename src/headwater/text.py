"""Text files as people save them."""

import codecs
import re
from dataclasses import dataclass

from headwater.errors import InputError

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")


@dataclass(frozen=True)
class Text:
    """Decoded text, with what it takes to write it back byte for byte."""

    content: str
    encoding: str
    mark: bytes = b""

    def lines(self) -> list[str]:
        """The lines with their ends. Unlike `str.splitlines`, only CR and LF end a line, as in the engines."""
        return _LINE.findall(self.content)

    def encode(self, content: str) -> bytes:
        return self.mark + content.encode(self.encoding)


def decode(data: bytes, what: str) -> Text:
    """Read UTF-8, UTF-16, UTF-32 or a Western code page. `what` names the file in errors."""
    text = _decode(data)
    if text is None or _BINARY.search(text.content.rstrip("\x00")):
        packed = " It looks like an archive: unpack it first." if data[:2] in (b"PK", b"\x1f\x8b") else ""
        raise InputError(f"{what} is binary, not text.{packed}")
    if not text.content.strip():
        raise InputError(f"{what} is empty.")
    return text


def _decode(data: bytes) -> Text | None:
    mark, marked = next(((mark, name) for mark, name in _MARKS if data.startswith(mark)), (b"", None))
    if marked == "utf-8" or (marked is None and _unmarked_utf16(data) is None):
        encodings = ["utf-8", "cp1252", "latin-1"]
    else:
        encodings = [marked or str(_unmarked_utf16(data))]
    for encoding in encodings:
        try:
            return Text(data[len(mark) :].decode(encoding), encoding, mark)
        except UnicodeDecodeError:
            continue
    return None


def _unmarked_utf16(data: bytes) -> str | None:
    """Mostly ASCII text in UTF-16 has a zero in every other byte."""
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
