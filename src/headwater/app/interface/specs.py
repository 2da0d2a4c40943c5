"""A spec in any form that Python users give, as plain JSON data."""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from headwater.app.interface.files import read_file
from headwater.app.interface.spec_tables import with_tables_read
from headwater.app.jobs.service import Upload
from headwater.app.jobs.spec import JobSpec
from headwater.app.problems.base import ProblemSpec
from headwater.app.questions.forms import value_at
from headwater.documents import read_document
from headwater.errors import InputError
from headwater.simulators.models import Model, read_model

SpecLike = Mapping[str, Any] | str | os.PathLike[str] | JobSpec | ProblemSpec


def read_spec(spec: SpecLike, upload: Upload | None = None, network_file: Callable[[str], Upload] | None = None) -> Any:
    """The same data whether the job runs here or on a server. Its fields are checked when it is submitted.

    Its tables are read for the model in `upload`, or else for the one that `network_file` gives for its `network_id`.
    """

    def with_tables(given: Any, folder: Path) -> Any:
        def model() -> Model | None:
            stored = given.get("network_id")
            file = upload or (network_file(stored) if network_file and isinstance(stored, str) else None)
            return read_model(file.content) if file else None

        return with_tables_read(given, value_at(given, "problem.type"), folder, model)

    if isinstance(spec, str) and ("\n" in spec or spec.lstrip().startswith("{")):
        raise InputError("spec: a string is taken as a file's path. Give a dict, such as json.loads(text).")
    if isinstance(spec, str | os.PathLike):
        path = Path(spec).expanduser()
        return with_tables(read_document(read_file(path), os.fspath(spec)), path.parent)
    if not isinstance(spec, Mapping | JobSpec | ProblemSpec):
        raise InputError(f"spec: give a dict, a file's path or a JobSpec, not {type(spec).__name__}.")
    if isinstance(spec, ProblemSpec) or (isinstance(spec, Mapping) and "type" in spec and "problem" not in spec):
        spec = {"problem": spec}
    try:
        return read_document(json.dumps(plain(with_tables(spec, Path()), "spec")).encode())
    except RecursionError:
        raise InputError("The spec is nested too deeply, or contains itself.") from None


def plain(value: Any, where: str) -> Any:
    if isinstance(value, BaseModel):
        return _with_types(value.model_dump(mode="json", exclude_unset=True), value.model_dump(mode="json"))
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item, f"{where}.{key}") for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item, f"{where}[{index}]") for index, item in enumerate(value)]
    if isinstance(value, set | frozenset):
        return plain(sorted(value, key=str), where)
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays, and pandas' columns
        return plain(value.tolist(), where)
    raise InputError(
        f"{where.removeprefix('spec.')}: give a number, text, a list or a dict, not {type(value).__name__}."
    )


def _with_types(given: Any, whole: Any) -> Any:
    """The fields that the user set, and each part's `type`, which says what it is even when left at its default."""
    if isinstance(given, dict):
        kind = {"type": whole["type"]} if "type" in whole else {}
        return kind | {name: _with_types(value, whole[name]) for name, value in given.items()}
    if isinstance(given, list):
        return [_with_types(*pair) for pair in zip(given, whole, strict=True)]
    return given
