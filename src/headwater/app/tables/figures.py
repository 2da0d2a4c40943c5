"""Reading the numbers of a table, in whatever unit and with whatever decimal mark they are written."""

import math
import re
import unicodedata
from typing import NamedTuple

from headwater import number_text
from headwater.app.tables.headers import Found
from headwater.app.tables.sheets import Cell, Row
from headwater.app.tables.table import Column, Notes, Options
from headwater.app.tables.units import Measure, Said, are_one_currency, names_a_unit, plain
from headwater.errors import InputError, UnclearError

_FIGURE = re.compile(
    r"(?P<before>[^\d.,]*?)(?P<number>[.,]?\d(?:[\d.,]|[ '\u2019](?=\d{3}(?!\d)))*(?:e[+-]?\d+)?)(?P<after>.*)",
    re.IGNORECASE | re.ASCII,
)
_QUALIFIER = re.compile(r"[(\[][^)\]]*|[,/].*")
_HARMLESS = re.compile(
    r"\b(nom(inal)?|inner|internal|inside|id|installed|laid|new|optional|length|unit|total|net|ex(cl)?|incl|vat|pipe"
    r"|(19|20)\d\d|c|n|hw|h-w|hazen|williams|manning'?s?|factor|people|persons|inhabitants|pe|of|head|water|h2o|x"
    r"|\d+[- ]?(yr|years?)|site|node|junction|sensor|price|cost)\b|[\W_]"
)
_MISSING = re.compile(r"[-\u2013\u2014]+|n/?a|nan|null|none", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(n/a|[a-z/0]+[!?]|#+)", re.IGNORECASE)


class Figure(NamedTuple):
    value: float
    unit: str


def is_blank(cell: Cell) -> bool:
    return not cell.text or bool(_MISSING.fullmatch(cell.text))


def check_computed(cell: Cell) -> None:
    if cell.text.startswith("="):
        raise InputError(
            f"the formula {cell.text[:40]!r} has no saved value. Open the file in a spreadsheet, and save it again."
        )
    if _SPREADSHEET_ERROR.fullmatch(cell.text):
        raise InputError(f"the cell shows the spreadsheet's error {cell.text}. Correct it there.")


class Figures:
    """Reads the columns of numbers of one table. `currency` is the one that they name, if any."""

    def __init__(self, found: Found, columns: list[Column], options: Options, notes: Notes) -> None:
        self._found, self._options, self._notes = found, options, notes
        self.currency: str | None = None
        self._mark = options.decimal or self._decimal_mark(columns)
        self._is_foreign = False

    def column(self, column: Column, measure: Measure) -> list[Figure | None]:
        """A figure for each row, in the unit that the spec wants. None for an empty cell."""
        found, heading = self._found, self._found.headings.get(column.key, "")
        said, parsed = self._heading(column, measure, heading), list[tuple[float, Said] | None]()
        for row in found.rows:
            cell = row.at(found.places[column.key])
            try:
                parsed.append(None if is_blank(cell) else self._number(cell, measure))
            except InputError as error:
                raise self._error(row, column, str(error)) from None
        stated = {each[1].unit for each in parsed if each and each[1].unit}
        bare = [each[0] for each in parsed if each and not each[1].unit]
        unit = said.unit or (self._assumed_unit(column, measure, bare, stated) if bare else "")
        figures: list[Figure | None] = []
        for row, each in zip(found.rows, parsed, strict=True):
            if each is None:
                figures.append(None)
                continue
            number, own = each
            self._note_currency(own.currency, row, column)
            value = measure.in_own(number * own.scale * said.scale, own.unit or unit)
            value = value if value == number else float(f"{value:.7g}")
            self._check_range(value, row, column)
            figures.append(Figure(value, own.unit or unit))
        self._note_conversion(column, measure, {each.unit for each in figures if each}, said.scale)
        return figures

    def _heading(self, column: Column, measure: Measure, heading: str) -> Said:
        said = measure.read(re.sub(r"\bDN\b(?!.*\b(mm|in))", "DN mm", heading) if "in" in measure.sizes else heading)
        self._note_currency(said.currency, self._found.rows[0], column)
        if chosen := self._options.units.get(column.key):
            if chosen not in measure.sizes:
                raise InputError(f"units: {column.key} cannot be in {chosen!r}. Use one of {', '.join(measure.sizes)}.")
            return said._replace(unit=chosen)
        qualifiers = "" if said.unit else _HARMLESS.sub("", " ".join(_QUALIFIER.findall(said.rest)))
        is_compound = said.unit and re.search(r"/ *[a-z]", said.rest)
        if qualifiers or is_compound or names_a_unit(said.rest):
            raise self._question(column, measure, f"the unit in the header {heading!r} is not one for this column.")
        return said

    def _assumed_unit(self, column: Column, measure: Measure, values: list[float], stated: set[str]) -> str:
        """The unit of numbers that have none, in the cell or in the header."""
        if "" in measure.sizes:
            return ""
        own, label = measure.own or "", column.label.lower()
        if measure.must_be_stated or stated - {own}:
            raise self._question(column, measure, f"the {label} has no unit{' in some rows' if stated else ''}.")
        for remark in self._found.remarks:
            for phrase in re.split(r"[;,.]\s|\band\b", plain(remark)):
                unit = measure.read(phrase).unit
                is_rate = bool(re.search(r"/|\bper\b", phrase))
                if unit not in (None, own) and (is_rate or not measure.is_per_unit) and not _is_other(phrase, measure):
                    raise self._question(column, measure, f"the {label} has no unit, and {remark[:80]!r} names one.")
        if measure.is_per_unit and self._is_foreign:
            raise self._question(column, measure, f"the {label} does not say what length it is for.")
        if min(values) > 0 and (doubt := column.doubt(values)):
            choices = {f"They are in {unit}": {"units": {column.key: unit}} for unit in (doubt[0], own)}
            raise UnclearError(f"{doubt[1]} Put the unit in the header: {column.heading(doubt[0])!r}.", choices)
        self._notes.append(f"{column.label} has no unit, so it was taken as {measure.label(own)}.")
        return own

    def _question(self, column: Column, measure: Measure, cause: str) -> UnclearError:
        units = [unit for unit in measure.sizes if unit]
        example = column.heading(measure.own or next(iter(units), None) if "" not in measure.sizes else None)
        choices = {measure.label(unit): {"units": {column.key: unit}} for unit in units[:6]}
        return UnclearError(f"{cause[0].upper()}{cause[1:]} Head the column like this: {example!r}.", choices)

    def _number(self, cell: Cell, measure: Measure) -> tuple[float, Said]:
        check_computed(cell)
        if cell.day:
            raise InputError(f"a spreadsheet has turned the number into the date {cell.text}. Enter it again.")
        wrong = InputError(f"{cell.text[:40]!r} is not a number.")
        if not (parts := _parts(cell)):
            raise wrong
        before, after = re.sub("[ø⌀]", "", parts["before"].lower()).replace("dn", "mm"), parts["after"]
        said = measure.read(f"{before.replace('-', '')} ;{after}")
        if re.search(r"[^\s;:/.+()\-]", said.rest):
            if names_a_unit(said.rest):
                raise InputError(f"the unit of {cell.text[:40]!r} is not one for this column.")
            raise wrong
        if cell.number is not None:
            return cell.number, said
        value = number_text.value(_digits(parts), self._mark)
        if value is None:
            raise InputError(f"{cell.text!r} is not a number with {self._mark!r} as its decimal mark.")
        is_negative = "-" in before or "(" in before or (after.strip() == "-" and parts["number"][-1].isdigit())
        return -value if is_negative else value, said

    def _decimal_mark(self, columns: list[Column]) -> str:
        found = self._found
        written = [
            (row, column, _digits(parts))
            for row in found.rows
            for column in columns
            if (cell := row.at(found.places[column.key])).number is None and not cell.day and (parts := _parts(cell))
        ]
        clear: dict[str, tuple[Row, Column, str]] = {}
        for each in written:
            if len(marks := number_text.possible_marks([each[2]])) == 1:
                clear.setdefault(marks[0], each)
        if len(clear) == 2:
            (first, _, one), (row, column, other) = clear.values()
            cause = f"{other!r} has another decimal mark than {one!r} in {found.place_of(first)}. Use one throughout."
            raise self._error(row, column, cause)
        doubtful = [each for each in written if re.search(r"[.,]", each[2]) and number_text.possible_marks([each[2]])]
        if clear or not doubtful:
            return next(iter(clear), ".")
        row, column, number = doubtful[0]
        mark, other = (",", ".") if "," in number else (".", ",")
        if mark == "." and found.sheet.delimiter in (",", " "):
            return "."
        has_sign = bool(re.search("[$£]", row.at(found.places[column.key]).text))
        if column.is_count or (mark == "," and (has_sign or found.sheet.delimiter == ",")):
            self._notes.append(f"{number!r} was read as {number.replace(mark, '')}, and others likewise.")
            return other
        values = {each: f"{number_text.value(number, each):.10g}" for each in (other, mark)}
        cause = f"{number!r} could be {' or '.join(values.values())}. Write it with no mark for thousands."
        raise UnclearError(
            str(self._error(row, column, cause)),
            {f"It is {value}": {"decimal": each} for each, value in values.items()},
        )

    def _check_range(self, value: float, row: Row, column: Column) -> None:
        is_low = (column.least == "above 0" and value <= 0) or (column.least == "0 or more" and value < 0)
        if is_low or not math.isfinite(value) or abs(value) > 1e15 or (column.is_whole and value % 1):
            wanted = column.least if is_low else "a whole number" if abs(value) <= 1e15 else "smaller"
            raise self._error(row, column, f"it must be {wanted}, but is {value:g}.")

    def _note_currency(self, currency: str | None, row: Row, column: Column) -> None:
        if currency and self.currency and not are_one_currency(currency, self.currency):
            raise self._error(row, column, f"it is in {currency}, and others are in {self.currency}. Use one currency.")
        self.currency = self.currency or currency

    def _note_conversion(self, column: Column, measure: Measure, units: set[str], scale: float) -> None:
        if measure.own and (others := sorted(units - {measure.own})):
            self._is_foreign |= (measure.own in ("in", "ft")) != (others[0] in ("in", "ft"))
            given, own = " and ".join(map(measure.label, others)), measure.label(measure.own)
            self._notes.append(f"{column.label} was converted from {given} to {own}.")
        if scale != 1:
            self._notes.append(f"{column.label} was multiplied by {scale:g}, as its header says.")

    def _error(self, row: Row, column: Column, cause: str) -> InputError:
        return cell_error(self._found, row, column, cause)


def cell_error(found: Found, row: Row, column: Column, cause: str) -> InputError:
    return InputError(f"{found.place_of(row).capitalize()}, {found.headings.get(column.key) or column.label}: {cause}")


def _parts(cell: Cell) -> re.Match[str] | None:
    """The number in a cell, and the text before and after it. A power or a fraction never joins the digits."""
    text = re.sub(r"(?<=\d)(?=[²³¹¼-¾])", " ", cell.text)
    return _FIGURE.fullmatch(unicodedata.normalize("NFKC", text).replace("\u2212", "-"))


def _digits(parts: re.Match[str]) -> str:
    return re.sub(r"[ '\u2019]", "", parts["number"])


def _is_other(phrase: str, measure: Measure) -> bool:
    """Whether a length in a remark is that of a price, and not of a diameter."""
    return not measure.is_per_unit and "mm" in measure.sizes and bool(re.search(r"(/|\bper )\s*(m|f|l)", phrase))
