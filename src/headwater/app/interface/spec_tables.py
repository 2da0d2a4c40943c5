"""Tables in a spec that is given to Python or the command: files, DataFrames and cells as text."""

import json
import logging
import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from headwater.app.interface.files import read_file
from headwater.app.questions import registry
from headwater.app.questions.forms import NO_MODEL, TABLE_KEYWORDS, value_at
from headwater.app.tables.kinds import table_for
from headwater.app.tables.reader import read_table
from headwater.app.tables.sheets import Cell, Sheet, cell_of, read_sheets, rows_of
from headwater.app.tables.table import Options, Reading, Table
from headwater.app.tables.units import are_one_currency
from headwater.errors import InputError, UnclearError
from headwater.schema import parse
from headwater.simulators.models import Model

log = logging.getLogger(__name__)


def with_tables_read(spec: Any, name: object, folder: Path, model_of: Callable[[], Model | None]) -> Any:
    """The spec with each table's value in place of its source. `name` is its question's; paths are from `folder`."""
    if not isinstance(name, str) or name not in registry.QUESTIONS:
        return spec
    question, model_of = registry.QUESTIONS[name], cache(model_of)
    for field in question.form.every_field:
        if not field.table or not _is_source(given := value_at(spec, field.path)):
            continue
        model = model_of()
        question.check_engine(model.engine if model else None)
        if field.engine not in (None, model.engine if model else NO_MODEL):
            continue
        reading = _read(given, table_for(field.table, model), folder, field.path)
        spec = _with(spec, field.path.split("."), reading.value)
        if currency := reading.currency:
            stated = spec["currency"] = spec.get("currency") or currency
            if isinstance(stated, str) and not are_one_currency(stated, currency):
                raise InputError(f"{field.path}: its prices are in {currency}, but the spec's currency is {stated}.")
    return spec


def _is_source(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    if isinstance(value, Mapping):
        return "file" in value and not isinstance(value["file"], int | float)  # or else it is an ID
    if isinstance(value, str):
        return value not in TABLE_KEYWORDS
    return isinstance(value, os.PathLike) or bool(pandas and isinstance(value, pandas.DataFrame | pandas.Series))


def _read(given: Any, table: Table, folder: Path, where: str) -> Reading:
    settings = dict(given) if isinstance(given, Mapping) else {"file": given}
    source = settings.pop("file")
    options = parse(Options, settings, where)
    is_path = isinstance(source, os.PathLike) or (isinstance(source, str) and "\n" not in source)
    where = f"{where}: {os.fspath(source)}" if is_path else where
    try:
        reading = read_table(_sheets(source, table, folder, is_path), table, options)
    except UnclearError as error:
        first = next(iter(error.choices.items()), None)
        chosen = first and json.dumps({"file": os.fspath(source) if is_path else "...", **settings, **first[1]})
        hint = f" To choose in the spec instead, write it like this: {chosen}" if first else ""
        raise UnclearError(f"{where}: {error}{hint}", error.choices) from None
    except InputError as error:
        raise type(error)(f"{where}: {error}") from None
    for note in reading.notes:
        log.warning("%s: %s", where, note)
    return reading


def _sheets(source: Any, table: Table, folder: Path, is_path: bool) -> list[Sheet]:
    if is_path:
        path = folder / Path(source).expanduser()
        for each in (path, folder / os.fspath(source).replace("\\", "/")):  # the spec may be from Windows
            with suppress(OSError):  # a name that no file could have
                if each.exists():
                    return read_sheets(read_file(each))
        raise InputError(f"Text here is taken as the path of a table, and there is no file {path.absolute()}.")
    if isinstance(source, str):
        return read_sheets(source.encode(errors="replace"))
    if not _is_source(source) or isinstance(source, Mapping):
        raise InputError(f"file: give a path or a DataFrame, not {type(source).__name__}.")
    return [_frame_sheet(source, table)]


def _frame_sheet(frame: Any, table: Table) -> Sheet:
    """Its rows count from 1. An index is a column too, if it has a name or holds text."""
    if frame.ndim == 1:
        heading = f"{table.columns[-1].label} {'' if table.is_list or frame.name is None else frame.name}"
        frame = frame.to_frame(heading)
        frame = frame.reset_index(drop=True) if table.is_list else frame.rename_axis(frame.index.name or "ID")
    is_named = not all(isinstance(name, int) for name in frame.columns)
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    header = [Cell(" ".join(map(str, name if isinstance(name, tuple) else [name])).strip()) for name in frame.columns]
    values = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    rows = [(number, list(map(cell_of, row))) for number, row in enumerate(values, 1)]
    return Sheet(rows_of([(0, header), *rows] if is_named else rows))


def _with(spec: Mapping[str, Any], path: list[str], value: Any) -> dict[str, Any]:
    return {**spec, path[0]: _with(spec[path[0]], path[1:], value) if path[1:] else value}
