"""From a table's cells to a part of a spec."""

import re
import unicodedata
from typing import Any

from headwater.app.tables.figures import Figures, cell_error, check_computed, is_blank
from headwater.app.tables.headers import Found, find_table
from headwater.app.tables.ids import Ids
from headwater.app.tables.sheets import Cell, Row, Sheet
from headwater.app.tables.table import Column, Notes, Options, Reading, Record, Table
from headwater.app.tables.units import Measure
from headwater.errors import InputError, some


def read_table(sheets: list[Sheet], table: Table, options: Options) -> Reading:
    """Raises `InputError` with the row and the cause, or `UnclearError` if the table can be read in several ways."""
    notes: Notes = []
    found = find_table(sheets, table, options, notes)
    columns = [column for column in table.columns if column.key in found.places]
    figures = Figures(found, [column for column in columns if isinstance(column.holds, Measure)], options, notes)
    records = [Record(found.place_of(row), {}) for row in found.rows]
    for column in columns:
        if isinstance(column.holds, Measure):
            for record, figure in zip(records, figures.column(column, column.holds), strict=True):
                if figure:
                    record.values[column.key], record.units[column.key] = figure
        else:
            for record, text in zip(records, _texts(found, column, notes), strict=True):
                if text:
                    record.values[column.key] = text
    value = table.build(_complete(records, found, table, notes), notes)
    return Reading(value=value, currency=figures.currency, notes=notes)


def _texts(found: Found, column: Column, notes: Notes) -> list[Any]:
    cells, ids = [row.at(found.places[column.key]) for row in found.rows], column.holds
    if not isinstance(ids, Ids):
        return _spelt_alike([cell.text for cell in cells], notes)
    repaired, twinned = {}, list[str]()

    def find(cell: Cell, row: Row) -> str:
        try:
            if not ids.knows(cell):
                check_computed(cell)
            name = ids.find(cell)
        except InputError as error:
            raise cell_error(found, row, column, str(error)) from None
        if name.casefold() != cell.text.casefold():
            repaired[cell.text] = name
        twinned.extend(f"{name} (not {twin})" for twin in ids.twins(name))
        return name

    def read(cell: Cell, row: Row) -> str | list[str]:
        if is_blank(cell) and not ids.knows(cell):
            return ""
        if not column.is_list:
            return find(cell, row)
        is_one = cell.number is not None or cell.text in ids.all or not re.search(r"[,;\s]", cell.text)
        return [find(each, row) for each in ([cell] if is_one else map(Cell, re.findall(r"[^,;\s]+", cell.text)))]

    texts = list(map(read, cells, found.rows))
    if repaired:
        notes.append(f"IDs were restored: {some(f'{text} to {name}' for text, name in repaired.items())}.")
    if twinned:
        notes.append(f"Check these IDs, since a spreadsheet drops zeros: {some(twinned)}.")
    return texts


def _spelt_alike(names: list[str], notes: Notes) -> list[str]:
    """Names that differ only in case, or in a full stop, get the first one's spelling."""
    first: dict[str, str] = {}
    alike = [first.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name) for name in names]
    if changed := {f"{old!r} as {new!r}": None for old, new in zip(names, alike, strict=True) if old != new}:
        notes.append(f"Names were taken to be the same: {some(changed)}.")
    return alike


def _complete(records: list[Record], found: Found, table: Table, notes: Notes) -> list[Record]:
    """Those that have every required cell."""
    key, kept, skipped = table.columns[0].key, list[Record](), []
    for row, record in zip(found.rows, records, strict=True):
        if table.continues and kept:
            record.values.setdefault(key, kept[-1].values[key])
        missing = [column for column in table.columns if column.is_required and column.key not in record.values]
        if not missing:
            kept.append(record)
        elif key in record.values and table.skips_blanks:
            skipped.append(record.values[key])
        elif record is records[-1] and len(kept) > 1 and key not in record.values and _is_sum(record, kept):
            notes.append(f"Left out: {record.place}, which is the sum of those above.")
        else:
            text = row.at(found.places[missing[0].key]).text
            raise cell_error(found, row, missing[0], f"{text!r} gives no value." if text else "the cell is empty.")
    if not kept:
        raise InputError(f"No row has a {table.columns[-1].label.lower()}.")
    if skipped:
        notes.append(f"Left out, with no {table.columns[-1].label.lower()}: {some(skipped)}.")
    return kept


def _is_sum(record: Record, above: list[Record]) -> bool:
    return bool(record.units) and all(
        abs(sum(each.values.get(key, 0) for each in above) - record.values[key]) <= 1e-4 * abs(record.values[key])
        for key in record.units
    )
