"""Finding a table on a sheet: its header, its columns, and the rows that are data."""

import re
from dataclasses import dataclass, replace
from itertools import starmap, zip_longest

from headwater.app.tables.ids import Ids
from headwater.app.tables.sheets import Cell, Row, Sheet
from headwater.app.tables.table import Column, Notes, Options, Table
from headwater.app.tables.units import MONEY, Measure, names_a_unit, plain
from headwater.errors import InputError, UnclearError, some

_MOST_ROWS_ABOVE, _MOST_WORDS, _MOST_CHOICES = 50, 9, 12
_NUMERIC = re.compile(r"(dn ?|[a-z]{3} |[a-z]{0,2}[^\w\s]{1,2} ?|ø ?)?\d.{0,30}", re.IGNORECASE)
_TOTAL = re.compile(
    r"(grand |sub[- ]?)?(totals?|totale?s?|sum|summe|gesamt|somme|suma|totaal|average|avg|mean|median|count"
    r"|min|max|minimum|maximum)\b.{0,30}",
    re.IGNORECASE,
)
_REMARK = re.compile(r"(#(?!n/a|[a-z/0]+[!?])|//|\* |```|(notes?|source)\b).*|.*:", re.IGNORECASE)


@dataclass(frozen=True)
class Found:
    sheet: Sheet
    places: dict[str, int]
    """By each column's key."""
    headings: dict[str, str]
    """Empty with no header."""
    rows: list[Row]
    remarks: list[str]
    """Titles and footnotes, which may state units."""

    def place_of(self, row: Row) -> str:
        return f"{self.sheet.row_word} {row.number}"


def find_table(sheets: list[Sheet], table: Table, options: Options, notes: Notes) -> Found:
    sheet = _chosen_sheet([each for each in sheets if each.rows], table, options, notes)
    notes += sheet.notes
    is_wide = len(sheet.rows) <= _MOST_ROWS_ABOVE and not table.is_list
    if is_wide and _best_fit(sheet, table, options) < _required(table):
        turned = sheet.turned()
        sheet = turned if _best_fit(turned, table, options) >= _required(table) else sheet
    at = _header_index(sheet, table, options)
    found = _without_header(sheet, table, notes) if at is None else _under_header(sheet, at, table, options, notes)
    found = _data_only(found, table, notes)
    if not found.rows:
        raise InputError("The table has no rows under its header.")
    return found


def _chosen_sheet(sheets: list[Sheet], table: Table, options: Options, notes: Notes) -> Sheet:
    if not sheets:
        raise InputError("The table is empty.")
    names = [sheet.name for sheet in sheets]
    if not names[0]:  # ways to split one text
        ways = [sheet for sheet in sheets if sheet.delimiter != " "]
        if not table.is_list and not any(len(row.cells) > 1 for sheet in ways for row in sheet.rows[1:]):
            ways = sorted(sheets, key=lambda sheet: len(sheet.rows[-1].cells) < _required(table))
        return max(ways, key=lambda sheet: min(_best_fit(sheet, table, options), _required(table)))
    if options.sheet is not None:
        if options.sheet not in names:
            raise InputError(f"The workbook has no sheet {options.sheet!r} with cells. It has {some(names, 20)}.")
        return sheets[names.index(options.sheet)]
    fitting = [sheet for sheet in sheets if _best_fit(sheet, table, options) >= _required(table)] or sheets
    if len(fitting) > 1:
        raise UnclearError(
            f"The table could be on any of the sheets {some((repr(sheet.name) for sheet in fitting), 20)}.",
            {f"Use {sheet.name}": {"sheet": sheet.name} for sheet in fitting[:_MOST_CHOICES]},
        )
    if len(sheets) > 1:
        notes.append(f"The sheet {fitting[0].name!r} was read.")
    return fitting[0]


def _required(table: Table) -> int:
    return sum(column.is_required for column in table.columns)


def _is_id(cell: Cell, table: Table) -> bool:
    ids = table.columns[0].holds
    return isinstance(ids, Ids) and ids.knows(cell)


def _is_value(cell: Cell, table: Table) -> bool:
    return bool(_NUMERIC.fullmatch(cell.text)) or _is_id(cell, table)


def _matches(row: Row, table: Table, options: Options) -> dict[str, list[int]]:
    """The places in this row whose text could head each column. No place is given to two columns."""
    found = {
        key: [place for place, cell in enumerate(row.cells) if cell.text == heading][:1]
        for key, heading in options.columns.items()
    }
    texts = {
        place: plain(cell.text)
        for place, cell in enumerate(row.cells)
        if 0 < len(cell.text.split()) <= _MOST_WORDS and [place] not in found.values() and not _is_id(cell, table)
    }
    for column in sorted(table.columns, key=lambda column: column.is_required):  # optional ones are named more closely
        if not found.get(column.key):
            ranks = {place: rank for place, text in texts.items() if (rank := column.rank(text)) is not None}
            found[column.key] = [place for place, rank in ranks.items() if rank == min(ranks.values())]
            texts = {place: text for place, text in texts.items() if place not in found[column.key]}
    return {key: places for key, places in found.items() if places}


def _fit(row: Row, table: Table, options: Options) -> int:
    """How many of the required columns this row could head."""
    matches = _matches(row, table, options)
    return sum(column.key in matches for column in table.columns if column.is_required)


def _best_fit(sheet: Sheet, table: Table, options: Options) -> int:
    return max((_fit(row, table, options) for row in sheet.rows[:_MOST_ROWS_ABOVE]), default=0)


def _is_data(row: Row, table: Table) -> bool:
    values = sum(_is_value(cell, table) for cell in row.cells if cell.text)
    return values >= _required(table) and _is_value(next(cell for cell in row.cells if cell.text), table)


def _header_index(sheet: Sheet, table: Table, options: Options) -> int | None:
    """Of the rows above the data, the last that fits best. A title may hold the same words as a header."""
    scores: dict[int, tuple[int, int]] = {}
    for index, row in enumerate(sheet.rows[:_MOST_ROWS_ABOVE]):
        fit, has_values = _fit(row, table, options), any(_is_value(cell, table) for cell in row.cells)
        if has_values and max(scores.values(), default=(0, 0))[0] >= _required(table):
            break
        if len(row.texts) >= _required(table) and (fit or not has_values) and not _is_total(row, table):
            scores[index] = fit, index
        elif _is_data(row, table) and len(row.texts) > 1:
            break
    if not scores:
        return None
    fit, index = max(scores.values())
    if not fit and (table.is_list or any(_is_data(row, table) for row in sheet.rows[:index])):
        return None
    return index


def _under_header(sheet: Sheet, at: int, table: Table, options: Options, notes: Notes) -> Found:
    header, rows = sheet.rows[at], sheet.rows[at + 1 :]
    for row in sheet.rows[:at]:
        if _is_data(row, table) and (len(row.texts) > 1 or _is_id(row.cells[-1], table)):
            raise InputError(f"{sheet.row_word.capitalize()} {row.number} holds data, above the header. Move it down.")
    repeats = [header.texts]
    if rows and _is_units_row(rows[0], table):
        joined = list(starmap(_with_unit, zip_longest(header.cells, rows[0].cells, fillvalue=Cell())))
        header, repeats, rows = Row(header.number, joined), [*repeats, rows[0].texts], rows[1:]
    rows = [row for row in rows if row.texts not in repeats]
    for row in rows:
        beyond = row.cells[len(header.cells) :]
        if sheet.delimiter in (",", " ") and any(_NUMERIC.fullmatch(cell.text) for cell in beyond):
            raise InputError(
                f"Row {row.number} has {len(row.cells)} cells, but the header has {len(header.cells)}. If commas mark "
                "decimals or thousands, separate the columns with semicolons."
            )
    places = _places(header, rows, table, options)
    if unused := [cell.text for place, cell in enumerate(header.cells) if cell.text and place not in places.values()]:
        if len(places) == 1 and not table.is_list:
            wanted = some((repr(column.heading()) for column in table.columns[1:]), 10)
            raise InputError(f"Row {header.number}: {some(map(repr, unused))} is not understood. Use any of {wanted}.")
        notes.append(f"Columns not used: {some(unused, 8)}.")
    headings = {key: header.at(place).text for key, place in places.items()}
    return Found(sheet, places, headings, rows, [" ".join(row.texts) for row in sheet.rows[:at]])


def _is_units_row(row: Row, table: Table) -> bool:
    def is_unit(text: str) -> bool:
        is_named = names_a_unit(plain(text)) or MONEY.read(text).currency or plain(text) in ("in", "min")
        return bool(is_named) or text[0] in "([" or not text.strip("-")

    has_name = table.columns[0].holds is None and row.at(0).text.strip("-")
    return not has_name and not any(_is_value(cell, table) for cell in row.cells) and any(map(is_unit, row.texts))


def _with_unit(heading: Cell, unit: Cell) -> Cell:
    text = unit.text.strip("()[]-")
    return Cell(f"{heading.text} ({text})") if text and f"({text})" not in heading.text else heading


def _places(header: Row, rows: list[Row], table: Table, options: Options) -> dict[str, int]:
    matches, places = _matches(header, table, options), {}
    spare = [place for place in range(len(header.cells)) if not any(place in each for each in matches.values())]
    for key, heading in options.columns.items():
        if key not in (column.key for column in table.columns) or heading not in header.texts:
            keys = some((column.key for column in table.columns), 20)
            raise InputError(f"columns: {key} cannot be {heading!r}. The keys are {keys}; see the table's header.")
    for column in table.columns:
        found = _narrowed(matches.get(column.key, []), column, header, rows)
        if not found and column is table.columns[0] and isinstance(column.holds, Ids):
            found = [place for place in spare if rows and column.holds.knows(rows[0].at(place))]
        if len(found) == 1:
            places[column.key] = found[0]
        elif found or column.is_required:
            names = [header.at(place).text for place in found or spare if place not in places.values()]
            cause = (
                f"could be any of the columns {some(map(repr, names), 8)}. Keep one."
                if found
                else f"has no column: {some(map(repr, header.texts), 8)} do not name it. Head one {column.heading()!r}."
            )
            raise UnclearError(
                f"Row {header.number}: the {column.label.lower()} {cause}",
                {f"Use {name}": {"columns": {column.key: name}} for name in names[:_MOST_CHOICES] if name},
            )
    return places


def _narrowed(places: list[int], column: Column, header: Row, rows: list[Row]) -> list[int]:
    """Of several columns that fit, those that hold something; and of one quantity in several units, the model's."""
    holds = column.holds
    if len(places) > 1 or not column.is_required:
        places = [place for place in places if any(row.at(place).text for row in rows)] or places[:1]
    if len(places) > 1 and isinstance(holds, Ids) and rows:
        return [place for place in places if holds.knows(rows[0].at(place))] or places
    if len(places) > 1 and isinstance(holds, Measure):
        said = {place: holds.read(header.at(place).text) for place in places}
        if len({re.sub(r"\W", "", each.rest) for each in said.values()}) == 1:
            return [place for place, each in said.items() if each.unit == holds.own] or places
    return places


def _without_header(sheet: Sheet, table: Table, notes: Notes) -> Found:
    rows, required = sheet.rows, [column for column in table.columns if column.is_required]
    if table.is_list:
        if len(rows) == 1:
            sheet = sheet.turned()
        rows = sheet.rows
        first = rows[0]
        if rows[1:] and not any(char.isdigit() for char in "".join(first.texts)) and not _is_id(first.cells[0], table):
            notes.append(f"{sheet.row_word.capitalize()} {first.number}, {first.texts[0]!r}, was taken as a header.")
            rows = rows[1:]
    data = [row for row in rows if not _is_remark(row, table) and not _is_total(row, table)]
    used = sorted({place for row in data for place, cell in enumerate(row.cells) if cell.text})
    wanted = ", ".join(column.heading() for column in required)
    if len(used) != len(required):
        count = f"{len(used)} column{'s' if len(used) != 1 else ''}"
        raise InputError(f"The table has {count}, and no header that names them. Add a first row: {wanted}.")
    if not table.is_list:
        notes.append(f"With no header, the columns were taken as: {wanted}.")
    return Found(sheet, {column.key: place for column, place in zip(required, used, strict=True)}, {}, rows, [])


def _is_total(row: Row, table: Table) -> bool:
    """A loading case may well be called "Average day"."""
    first = next(cell for cell in row.cells if cell.text)
    has_figure = table.is_list or any(_NUMERIC.fullmatch(text) for text in row.texts)
    is_labelled = bool(_TOTAL.fullmatch(first.text)) and not any(_is_id(cell, table) for cell in row.cells[:1])
    is_free = table.columns[0].holds is None and not re.fullmatch(r"totals?:?|sum", first.text, re.IGNORECASE)
    return has_figure and is_labelled and not is_free


def _is_remark(row: Row, table: Table, is_amid_data: bool = False) -> bool:
    """Amid the data, mere words may be an ID that was mistyped."""
    first = next(cell for cell in row.cells if cell.text)
    if any(_is_id(cell, table) or _NUMERIC.fullmatch(cell.text) for cell in row.cells) and first.text[0] != "#":
        return False
    if table.columns[0].holds is None:
        return bool(re.match(r"#|```|(notes?|source):", first.text, re.IGNORECASE))
    is_heading = isinstance(table.columns[0].holds, Measure) and len(row.texts) == 1 and first.text[0].isalpha()
    is_prose = len(first.text.split()) > 2 and not is_amid_data
    return is_heading or is_prose or (bool(_REMARK.fullmatch(first.text)) and not _is_id(first, table))


def _data_only(found: Found, table: Table, notes: Notes) -> Found:
    rows, remarks, left_out = [], list(found.remarks), []
    key = found.places[table.columns[0].key]
    keyed = {row.number for row in found.rows if _is_value(row.at(key), table)}
    amid = range(min(keyed, default=0), max(keyed, default=0))
    for row in found.rows:
        if row.number not in keyed and (_is_total(row, table) or _is_remark(row, table, row.number in amid)):
            left_out.append(f"{found.place_of(row)} ({row.texts[0][:40]!r})")
            remarks.append(" ".join(row.texts))
        elif any(row.at(place).text for place in found.places.values()):
            rows.append(row)
        else:
            left_out.append(f"{found.place_of(row)}, which is empty in the columns that are used")
    if left_out:
        notes.append(f"Left out: {some(left_out)}.")
    return replace(found, rows=rows, remarks=remarks)
