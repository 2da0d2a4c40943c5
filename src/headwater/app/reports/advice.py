"""Warnings and errors as the pages and the report word them: with the form's label in place of a path in the spec."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from urllib.parse import quote

from markupsafe import Markup

# What is in quotes, or follows a noun as in "case fire_flow", is the user's own text. Any other word with a dot or an
# underscore in it may be a setting.
_NO_NAME = "".join(f"(?<!{noun} )" for noun in ("[Cc]ase", "[Nn]ode", "[Pp]ipe", "[Tt]ank", "[Oo]utfall", "[Cc]onduit"))
_TOKEN = re.compile(rf"""(?<!\w)'[^']*'|"[^"]*"|(?<![\w./-]){_NO_NAME}[a-z][a-z0-9]*(?:[._]\w+|\[\d+\])+""")
_FAULT = re.compile(r"([a-z][\w.\[\]]*): (.*)", re.DOTALL)
_NEXT_FAULT = re.compile(r"(?<=\.) (?=[a-z][\w.\[\]]*: )")
_ROOTS = ("problem.", "optimizer.", "budget.", "validation.")
# Sentences that speak of JSON as a whole, for which no label could stand in.
_REWORDED = {
    "Resume with a larger max_seconds.": "Resume it with more seconds.",
    "Compare them with select_best.": "Raise validation.scenarios to tell them apart.",
    "a catalog has its own sizes and costs: leave out sizes and cost_curve": (
        "a price list has its own sizes and costs. Remove it, or clear problem.diameters.sizes and the price curve"
    ),
    'give idf, such as [{"duration_min": 60, "depth_mm": 40}], or else idf_curve': (
        "design storms need problem.storms.idf or an IDF curve, but not both"
    ),
    "in idf, the": "in problem.storms.idf, the",
    "Give reline_cost_per_length in": "Add a column for the cost of relining to",
    "give either fields_m_d or files": "name the files in problem.conductivity.files",
    "a front against served_fraction": "a range of more supply in leaks",
    "Set that to true.": "Choose it.",
    "Use auto.": "Choose the automatic method.",
    "Leave it out for the usual ones.": "Choose random leaks.",
    "Leave it out": "Clear it",
    "Leave out optimizer": "Choose the automatic method",
    "network_check needs": "a check needs",
    "with pipe_sizing": "with pipe sizing",
    "required, but missing": "this must be filled in",
    ", unable to parse string as a number": "",
    ", unable to parse string as an integer": "",
}


@dataclass(frozen=True)
class Labels:
    """What one form calls its settings."""

    fields: Mapping[str, str]
    """By path."""
    choices: Mapping[str, str] = field(default_factory=dict)
    """By the value that each stands for."""

    @cached_property
    def _by_ending(self) -> dict[str, str]:
        """Each field's path, under every shorter way to write it or the group that it is in. The first field wins."""
        groups = [(path, path.split(".")) for path in self.fields]
        found: dict[str, str] = {}
        for cut in (None, -1, -2):
            for path, parts in groups:
                for start in range(len(parts[:cut])):
                    found.setdefault(".".join(parts[start:cut]), path)
        return found

    def field_of(self, written: str) -> str | None:
        """The path of the field that edits a setting, or a part of it."""
        parts = re.sub(r"\[\d+\]", "", written).split(".")
        beginnings = (".".join(parts[:end]) for end in range(len(parts), 0, -1))
        whole = next(beginnings)
        return self._by_ending.get(whole) or next((each for each in beginnings if each in self.fields), None)


LABELS: dict[str, Labels] = {}
"""By question. Registering a question adds its own."""


def advice(text: str, question: str = "", form_url: str = "") -> Markup:
    """The text as HTML. With `form_url`, each label is a link to its field."""
    return Markup().join(
        Markup('<a href="{}#{}">{}</a>').format(form_url, quote(path), words) if path and form_url else words
        for words, path in _pieces(text, question)
    )


def plain(text: str, question: str = "") -> str:
    return "".join(words for words, _ in _pieces(text, question))


def faults(detail: str, question: str) -> list[tuple[str | None, str]]:
    """An error of the API as the path of each field at fault, if the form has one, and what to say beside it."""
    found: list[tuple[str | None, str]] = []
    for fault in _NEXT_FAULT.split(detail):
        match = _FAULT.fullmatch(fault)
        if not match or not (path := LABELS.get(question, Labels({})).field_of(match[1])):
            found.append((None, plain(fault, question)))
            continue
        complaint, place = plain(match[2], question), ""
        if match[1].startswith(path):  # the part of a list or a table that is at fault
            place = re.sub(r"\[(\d+)\]", lambda index: f".entry {int(index[1]) + 1}", match[1].removeprefix(path))
            place = ", ".join(part for part in place.split(".") if part and part != "type")
        text = f"{place.replace('_', ' ')}: {complaint}" if place else complaint
        found.append((path, text[:1].upper() + text[1:]))
    return found


def _pieces(text: str, question: str) -> Iterator[tuple[str, str | None]]:
    """Runs of text, each with the path of the field that it names, if any."""
    for old, new in _REWORDED.items():
        text = text.replace(old, new)
    end = 0
    for token in _TOKEN.finditer(text):
        if named := _named(token[0], question):
            yield text[end : token.start()], None
            yield named
            end = token.end()
    yield text[end:], None


def _named(token: str, question: str) -> tuple[str, str | None] | None:
    """A model's own warnings may concern another question than the one that is asked."""
    if token[0] in "'\"":
        return None
    for name in sorted(LABELS, key=lambda name: name != question):
        labels = LABELS[name]
        if path := labels.field_of(token):
            return f"“{labels.fields[path]}”", path if name == question else None
        if token in labels.choices:
            return f"“{labels.choices[token]}”", None
    if token.startswith(_ROOTS):  # it has no field, so it was typed into the JSON
        return f"the setting “{token.partition('.')[2].replace('.', ' ').replace('_', ' ')}”", None
    return None
