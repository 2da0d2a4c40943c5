"""Telling the Latin code pages apart, from as little as one name. A statistical detector needs sentences."""

import re
from collections.abc import Sequence

# The letters beyond ASCII of each language that is written in the code page.
_ALPHABETS = {
    "cp1252": (
        "àâæçéèêëîïôœùûüÿ",  # French
        "äöüßé",  # German
        "áéíñóúüºª",  # Spanish
        "áàâãçéêíóôõúüºª",  # Portuguese
        "àçèéìíïòóùúü",  # Italian and Catalan
        "áéèëíïóöúü",  # Dutch
        "åæøéóòôü",  # Danish and Norwegian
        "åäöéšž",  # Swedish and Finnish
        "áæðéíóöúýþ",  # Icelandic
        "äöõüšž",  # Estonian
    ),
    "cp1250": (
        "áčďéěíňóřšťúůýž",  # Czech
        "áäčďéíĺľňóôŕšťúýž",  # Slovak
        "ąćęłńóśźż",  # Polish
        "áéíóöőúüű",  # Hungarian
        "čćđšž",  # Croatian and Slovene
        "ăâîşţ",  # Romanian
    ),
    "cp1254": ("âçğ\u0131îöşûü",),  # Turkish
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),  # Lithuanian, Latvian
}
LATIN_PAGES = tuple(_ALPHABETS)

# Western letters in places where Western languages do not put them, as when ř, č, ě, ń, ć, ă, ğ or ş is misread.
_NOT_WESTERN = re.compile(
    r"[pt]ø[aeiu]|è[aeiouyáí]|^è[a-z]{4}|[ìù][a-z]|ñ(?![aeiouáéíóú])(?<=..)|iæ$|ã[a-df-np-rt-z]|^ð.|[a-z]þ$|[aeiou]þ[^aeiouáéíóú]"
)
_SIGNS = re.compile(
    r"(?:(?<=m)|(?<=ft)|(?<=in))[²³]|^¿(?=[A-Z])|[°±µ©®§€·«»¡²\u00a0\u00d7\u2013\u2014\u2018-\u201e\u2026]"
)


def likeliest_latin_page(words: Sequence[bytes], favourite: str) -> str:
    """The code page in which the most words could belong to a language. `favourite` wins a tie."""
    return max((favourite, *LATIN_PAGES), key=lambda page: sum(_is_plausible(word, page) for word in words))


def _is_plausible(word: bytes, page: str) -> bool:
    text = _SIGNS.sub("", word.decode(page, "replace")).replace("İ", "i").lower()
    if page == "cp1252" and len(word) == 1:  # a sign by itself, such as £ or ¾
        return text != "\ufffd"
    if page == "cp1252" and _NOT_WESTERN.search(text):
        return False
    letters = {char for char in text if not char.isascii()}
    return any(letters <= set(alphabet) for alphabet in _ALPHABETS[page])
