"""The settings in which jobs differ, as the form labels them."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

from pydantic_core import to_jsonable_python

from headwater.app.problems.quantities import Quantity
from headwater.app.questions.forms import NO_MODEL, Field
from headwater.app.questions.presentation import Presentation
from headwater.app.reports import formatting
from headwater.app.store.jobs import LABELS
from headwater.errors import some
from headwater.schema import Schema

_MOST_LISTED, _LONGEST = 6, 80
_OPTIMIZERS = {"evaluate": "A given design", "select_best": "The best of given designs"}


class Setting(Schema):
    path: str
    """Its place in the spec."""
    label: str
    values: list[Any]
    """One for each job."""
    texts: list[str]
    """The same in words. Of a long list or a table, they give only what is not in every job."""


def differing(jobs: Sequence[Presentation]) -> list[Setting]:
    """The jobs ask one question."""
    # Read afresh, the problem of an early job gains the settings that have been added since.
    specs = [
        {name: value for name, value in each.job.spec.items() if name not in LABELS} | {"problem": each.spec}
        for each in jobs
    ]
    engines = {None, *(each.network.engine if each.network else NO_MODEL for each in jobs)}
    fields: dict[str, Field] = {}
    for field in (each for each in jobs[0].question.form.every_field if each.engine in engines):
        first = fields.get(field.path, field)  # a path may have a field for each engine, or a choice and a table
        fields[field.path] = replace(first, choices=first.choices | field.choices)
    return [
        _setting(path, values, fields.get(path), jobs)
        for path, values in _unlike("", specs, fields)
        if jobs[0].has_design or not path.startswith("budget.")  # a check's budget only follows from its criteria
    ]


def _unlike(path: str, values: Sequence[Any], fields: Collection[str]) -> Iterator[tuple[str, list[Any]]]:
    """The deepest settings that differ. Inside the problem, a plain mapping is one setting: a table by ID."""
    plain = [each.model_dump(mode="json") if isinstance(each, Schema | Quantity) else each for each in values]
    if all(_unordered(each) == _unordered(plain[0]) for each in plain) or all(each in (None, {}) for each in plain):
        return
    kind = Schema if path.startswith("problem") else dict
    # A group that one job lacks, such as a fire flow, is told by its fields on the form.
    is_spread = path not in fields and any(each.startswith(f"{path}.") for each in fields)
    groups = [dict(each or {}) for each in values if isinstance(each, kind) or (is_spread and each is None)]
    if len(groups) < len(values) or len({group.get("type") for group in groups if group}) > 1:
        yield path, list(values)
        return
    for name in dict.fromkeys(name for group in groups for name in group):
        yield from _unlike(f"{path}.{name}".lstrip("."), [group.get(name) for group in groups], fields)


def _unordered(value: Any) -> Any:
    """The order of a list of IDs means nothing."""
    return sorted(value) if isinstance(value, list) and all(isinstance(each, str) for each in value) else value


def _setting(path: str, values: list[Any], field: Field | None, jobs: Sequence[Presentation]) -> Setting:
    plain = to_jsonable_python(values)
    if path == "network_id":
        names = [each.network.name if each.network else "None" for each in jobs]
        if len(set(names)) < len(set(values)):  # two versions of one file
            names = [f"{name} ({str(id_)[:8]})" for name, id_ in zip(names, values, strict=True)]
        return Setting(path=path, label="Model", values=plain, texts=names)
    if path == "optimizer.designs":
        texts = [f"{formatting.count(len(designs), 'design')} of its own" for designs in values]
        return Setting(path=path, label="Given designs", values=plain, texts=texts)
    parts = path.removeprefix("problem.").split(".")
    label = field.label if field else formatting.capitalised(": ".join(map(formatting.spelt_out, parts)))
    texts = [_choice(value, field) or text for value, text in zip(plain, _texts(values), strict=True)]
    if len(set(texts)) == 1:  # one choice, which differs in a detail
        texts = _texts(values)
    if field and field.unit and " to " not in field.unit:
        units = [field.unit.format_map({"currency": "", **each.units}) for each in jobs]
        texts = [
            f"{text} {unit}".strip() if isinstance(value, int | float) else text
            for text, unit, value in zip(texts, units, plain, strict=True)
        ]
    return Setting(path=path, label=label, values=plain, texts=texts)


def _choice(value: Any, field: Field | None) -> str | None:
    if isinstance(value, dict) and value.get("type") in _OPTIMIZERS:
        return _OPTIMIZERS[value["type"]]
    for label, choice in field.choices.items() if field else ():
        is_kind = isinstance(choice, dict) and isinstance(value, dict) and choice and choice.items() <= value.items()
        if is_kind or _unordered(choice) == _unordered(value):
            return label
    return None


def _texts(values: Sequence[Any]) -> list[str]:
    entries, whole = list(map(_entries, values)), list(map(_words, values))
    if all(len(own) <= _MOST_LISTED for own in entries) and all(len(text) <= _LONGEST for text in whole):
        return whole
    shared, texts = set(entries[0]).intersection(*entries[1:]), []
    for own, text in zip(entries, whole, strict=True):
        rest = some((each for each in own if each not in shared), _MOST_LISTED)
        texts.append(f"the {len(shared):,} in common{rest and f', and {rest}'}" if shared else rest or text)
    return texts


def _entries(value: Any) -> list[str]:
    """The parts of a group of settings, of a table by ID, or of a list."""
    if isinstance(value, Schema):
        given = ((name, each) for name, each in value if each not in (None, [], {}))
        return [f"{formatting.spelt_out(name, '{} ({})')}: {_words(each)}" for name, each in given]
    if isinstance(value, dict):
        return [f"{name}: {_words(each)}" for name, each in value.items()]
    if isinstance(value, list | tuple):
        return [f"({_words(each)})" if isinstance(each, list | tuple | Schema) else _words(each) for each in value]
    return []


def _words(value: Any) -> str:
    match value:
        case bool():
            return "yes" if value else "no"
        case int() | float():
            return formatting.exact(value)
        case Quantity():
            return f"random, {formatting.quantity(value)}" if isinstance(value.root, dict) else _words(value.root)
        case str():
            return value
    return some(_entries(value), 2 * _MOST_LISTED) or "none"
