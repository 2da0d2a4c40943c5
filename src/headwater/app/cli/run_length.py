"""`headwater run-length`."""

from pathlib import Path
from typing import Any

from rich.console import Console
from rich.table import Table

from headwater.app.cli.files import read_file
from headwater.app.run_length.calculator import answer
from headwater.documents import read_document
from headwater.errors import InputError


def run(paths: list[Path], options: dict[str, Any], as_json: bool) -> None:
    questions = [path for path in paths if path.suffix.lower() in (".json", ".yaml", ".yml")]
    tables = [path for path in paths if path not in questions]
    if len(questions) > 1 or len(tables) > 1:
        raise InputError("Give a question as a JSON file, series as a CSV file, or one of each.")
    document = read_document(read_file(questions[0]), str(questions[0])) if questions else {}
    if isinstance(document, dict):
        document |= {name: value for name, value in options.items() if value is not None}
    found = answer(document, read_file(tables[0]) if tables else None)
    if as_json:
        print(found.model_dump_json(indent=2, ensure_ascii=True))
        return
    console, table = Console(markup=False, highlight=False, emoji=False), Table("confidence", box=None)
    lengths = ", ".join(f"{length:,} of {name}" for name, length in zip(found.names, found.lengths, strict=True))
    console.print(f"For a {100 * found.confidence:g}% chance of choosing rightly, simulate {lengths}.")
    if found.achieved_confidence is not None:
        console.print(f"The lengths given achieve {found.achieved_confidence:.1%}.")
    if found.source:
        console.print(found.source.summary)
    for name in found.names:
        table.add_column(name, justify="right")
    for point in found.curve:
        table.add_row(f"{point.confidence:g}", *(f"{length:,}" for length in point.lengths))
    console.print(table)
    for warning in found.warnings:
        console.print(f"warning: {warning}")
