"""The rain, climate, time-series and interface files that a model reads, under names of our own."""

from dataclasses import replace

from headwater.errors import InputError, some
from headwater.simulators.bundle import Bundle
from headwater.simulators.inp import Block, Row, rows_of
from headwater.simulators.swmm.interface_files import flows_alone
from headwater.text import decode

HOT_START = "hot-start.dat"

# Where in a row of each section the keyword stands that a file's name follows.
_KEYWORD_AT = {"RAINGAGES": 4, "TIMESERIES": 1, "TEMPERATURE": 0}
_BINARY_STAMP = b"SWMM5-"


def attach(blocks: list[Block], bundle: Bundle) -> tuple[list[Block], dict[str, bytes]]:
    """The blocks with no path of the user's left in them, and the files that they now name."""
    files: dict[str, bytes] = {}
    names: dict[tuple[str, bool], str] = {}
    missing: list[str] = []
    # With a rainfall interface file, the engine never opens the gauges' own files.
    has_saved_rain = any(row.has(1, "RAINFALL") for row in rows_of(blocks, "FILES"))

    def renamed(section: str, row: Row) -> Row:
        index = 2 if section == "FILES" else _KEYWORD_AT[section] + 1
        if not (section == "FILES" or row.has(index - 1, "FILE")) or index >= len(row.tokens):
            return row
        path, is_hot = row.tokens[index], section == "FILES" and row.has(1, "HOTSTART")
        if (path, is_hot) not in names:
            name = names[path, is_hot] = HOT_START if is_hot else f"data-{len(names)}.dat"
            if (content := bundle.find(path)) is None:
                if not (section == "RAINGAGES" and has_saved_rain):
                    missing.append(f'"{path}" ([{row.section}] line {row.line})')
            elif section == "FILES" and row.has(1, "INFLOWS"):
                files[name] = flows_alone(_plain_text(content, path))
            else:
                files[name] = content if is_hot or content.startswith(_BINARY_STAMP) else _plain_text(content, path)
        return row.replace(index, names[path, is_hot])

    attached = [
        replace(block, rows=tuple(renamed(block.section, row) for row in block.rows))
        if block.section in (*_KEYWORD_AT, "FILES")
        else block
        for block in blocks
    ]
    if missing:
        fix = "Add them to the archive." if bundle.is_archive else "Upload a .zip of the model and its data files."
        raise InputError(f"The model needs data files that are missing: {some(missing)}. {fix}")
    return attached, files


def _plain_text(content: bytes, path: str) -> bytes:
    text = decode(content, f'The data file "{path}"').content.rstrip("\x00\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n").encode()
