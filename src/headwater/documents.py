"""Specs as JSON or YAML, in any encoding that `decode` knows."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

import yaml

from headwater.errors import InputError, TooLargeError
from headwater.text import decode

MAX_SPEC_BYTES = 16 << 20

# As in JSON and YAML 1.2. Under YAML 1.1, 1e-4 would be text, node 010 would be 8 and node NO would be false.
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_INTEGER = re.compile(r"[-+]?(0|[1-9]\d*)", re.ASCII)
_DECIMAL = re.compile(r"[-+]?((0|[1-9]\d*)(\.\d*)?|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_MOST_ITEMS = 3_000_000


def read_document(data: bytes, what: str = "The spec") -> Any:
    if len(data) > MAX_SPEC_BYTES:
        raise TooLargeError(f"{what} is larger than {MAX_SPEC_BYTES >> 20} MB.")
    text = decode(data, what).content.rstrip("\x00\x1a")
    try:
        is_json = text.lstrip().startswith(("{", "["))
        document = json.loads(text, object_pairs_hook=_mapping) if is_json else _YamlReader(text).document()
        json.dumps(document, ensure_ascii=False).encode()  # a lone surrogate could be neither stored nor shown
    except json.JSONDecodeError as error:
        raise InputError(f"{what} is not valid JSON: line {error.lineno}, column {error.colno}: {error.msg}.") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"line {mark.line + 1}, column {mark.column + 1}: " if mark else ""
        fix = " Indent YAML with spaces, not tabs." if re.search(r"^ *\t", text, re.MULTILINE) else ""
        problem = getattr(error, "problem", error)
        raise InputError(f"{what} is not valid JSON or YAML: {place}{problem}.{fix}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{what} is nested too deeply, or holds a huge number or a broken character.") from None
    return document


def _mapping(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"{key!r} is given twice in one object. Keep one.")
        found[key] = value
    return found


class _YamlReader:
    """Builds plain data from the parser's events, counting what aliases repeat so that they cannot blow up."""

    def __init__(self, text: str) -> None:
        self._events: Iterator[yaml.Event] = yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._items = 0

    def document(self) -> Any:
        documents = [self._value(event) for event in self._events if isinstance(event, yaml.NodeEvent)]
        if len(documents) != 1:
            raise InputError(f"The YAML holds {len(documents)} documents. Give one.")
        return documents[0]

    def _value(self, event: yaml.Event, is_key: bool = False) -> Any:
        before, self._items = self._items, self._items + 1
        value: Any
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"The YAML alias *{event.anchor} has no anchor before it.")
            value, items = self._anchors[event.anchor]
            self._items += items
        elif isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style or is_key else _plain(event.value)
            self._items += len(event.value) // 8
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item) for item in self._members()]
        else:
            value = _mapping((str(self._value(key, True)), self._value(next(self._events))) for key in self._members())
        if self._items > _MOST_ITEMS:
            raise TooLargeError(f"The YAML expands to more than {_MOST_ITEMS:,} items.")
        if anchor := getattr(event, "anchor", None):
            self._anchors[anchor] = value, self._items - before
        return value

    def _members(self) -> Iterator[yaml.Event]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event


def _plain(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    return int(text) if _INTEGER.fullmatch(text) else float(text) if _DECIMAL.fullmatch(text) else text
