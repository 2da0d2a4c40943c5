"""Decoding text files in the encodings that people save them in."""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

from headwater.code_pages import LATIN_PAGES, likeliest_latin_page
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
_WORD = re.compile(rb"[@-~\x80-\xff]+")
_RUN, _LONG_RUN = re.compile(rb"[\x80-\xff]{2}"), re.compile(rb"[\x80-\xff]{3}")
_DETECTED_LATIN_PAGES = ("cp1252", "cp1250", "cp1254")
_OTHER_PAGES = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp950", "cp949")
_SUPERSETS = {"big5": "cp950", "big5hkscs": "cp950", "shift_jis": "cp932", "euc_kr": "cp949", "gb2312": "gb18030"}
_SAMPLE_WORDS = 2000
_PAGE_NAMES = {
    "cp874": "Thai",
    "cp932": "Japanese",
    "cp949": "Korean",
    "cp950": "Traditional Chinese",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1252": "Western",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp1257": "Baltic",
    "gb18030": "Simplified Chinese",
    "latin-1": "Western",
}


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

    def guess_warnings(self, names: Iterable[str] = ()) -> list[str]:
        """A warning that names the guessed code page, if any, with one of `names` (or else any word) as an example."""
        if self.encoding.startswith("utf"):
            return []
        words = chain(names, (word[0] for word in re.finditer(r'[^\s;,"]+', self.content, re.ASCII)))
        example = next((word for word in words if not word.isascii()), "")[:40]
        region = f" ({_PAGE_NAMES[self.encoding]})" if self.encoding in _PAGE_NAMES else ""
        return [
            f"The file is not in UTF-8, so its code page was guessed: {self.encoding}{region}, which gives "
            f'"{example}". If that looks wrong, save the file as UTF-8.'
        ]


def decode(data: bytes, what: str, first_guess: bool = False) -> Text:
    """Read UTF-8, UTF-16, UTF-32 or a Windows code page. `what` names the file in errors.

    `first_guess` takes the code page that earlier versions took, without checking it against the languages' alphabets.
    """
    text = _decode(data, first_guess)
    if text is None or _BINARY.search(text.content.rstrip("\x00")):
        packed = (
            " It looks like an archive, and only a model may come as a .zip."
            if data[:2] in (b"PK", b"\x1f\x8b")
            else ""
        )
        raise InputError(f"{what} is binary, not text.{packed}")
    if not text.content.strip():
        raise InputError(f"{what} is empty.")
    return text


def _decode(data: bytes, first_guess: bool) -> Text | None:
    mark, marked = next(((mark, name) for mark, name in _MARKS if data.startswith(mark)), (b"", None))
    if marked == "utf-8" or (marked is None and _unmarked_utf16(data) is None):
        encodings = _byte_encodings(data[len(mark) :], first_guess)
    else:
        encodings = iter([marked or str(_unmarked_utf16(data))])
    for encoding in encodings:
        try:
            text = Text(data[len(mark) :].decode(encoding), encoding, mark)
            if encoding == "utf-8" or text.encode(text.content) == data:
                return text
        except UnicodeError:
            continue
    return None


def _byte_encodings(data: bytes, first_guess: bool) -> Iterator[str]:
    """The encodings to try, likeliest first.

    The detector needs much text, so it is asked only for non-Western words.
    """
    yield "utf-8"
    words = list(islice(dict.fromkeys(word for word in _WORD.findall(data) if not word.isascii()), _SAMPLE_WORDS))
    page = "cp1252"
    if sum(map(_looks_western, words)) < 0.7 * len(words):
        import chardet

        # Other alphabets have bytes above ASCII side by side, and accented Latin seldom does.
        pages = _DETECTED_LATIN_PAGES + (_OTHER_PAGES if any(map(_RUN.search, words)) else ("cp932",))
        if guess := chardet.detect(b" ".join(words), include_encodings=pages)["encoding"]:
            page = _SUPERSETS.get(codecs.lookup(guess).name, codecs.lookup(guess).name)
    if page in LATIN_PAGES and not first_guess:
        yield likeliest_latin_page(words, page)
    yield from (page, "cp1252", "latin-1")


def _looks_western(word: bytes) -> bool:
    text = word.decode("cp1252", "replace").rstrip("²³")
    accented = [char for char in text if not char.isascii()]
    few = len(accented) <= 1 or (len(accented) < len(text) and not _LONG_RUN.search(word))
    return few and all(char.isalpha() or char in "°±µ©®§€–’“”" for char in accented)  # noqa: RUF001


def _unmarked_utf16(data: bytes) -> str | None:
    """The UTF-16 encoding of text that has no byte-order mark, or None.

    Mostly ASCII text in UTF-16 has a zero in every other byte.
    """
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
