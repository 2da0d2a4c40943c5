"""The commands and their options. Each imports what it needs when it runs, so that `--help` is quick."""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from headwater import __version__, examples
from headwater.app.cli import streams
from headwater.app.interface.options import settings_from
from headwater.errors import HeadwaterError, InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
keys_app = typer.Typer(no_args_is_help=True, help="Manage API keys.")
app.add_typer(keys_app, name="keys")

Host = Annotated[str | None, typer.Option(help="The address to listen on; 127.0.0.1 by default.")]
Port = Annotated[int | None, typer.Option(help="8000 by default.")]
DataDir = Annotated[Path | None, typer.Option(help="Where the database lives; ~/.headwater by default.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the whole result as JSON.")]
Out = Annotated[Path | None, typer.Option(help="Write result.json and the artifacts to this directory.")]
Workers = Annotated[int | None, typer.Option(help="Engine processes; one for each core by default.")]


def run_app() -> None:
    streams.tolerate_any_character()
    try:
        app()
    except (HeadwaterError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"headwater {__version__}")
        raise typer.Exit


@app.callback()
def _headwater(version: Annotated[bool, typer.Option("--version", callback=_show_version)] = False) -> None:
    """Design water networks under uncertainty."""


@app.command()
def serve(host: Host = None, port: Port = None, data_dir: DataDir = None, workers: Workers = None) -> None:
    """Serve the API and the pages, and run jobs."""
    from headwater.app.cli import servers

    servers.serve(settings_from(host=host, port=port, data_dir=data_dir, workers=workers))


@app.command()
def worker(data_dir: DataDir = None, workers: Workers = None) -> None:
    """Run jobs from the database, and serve nothing."""
    from headwater.app.cli import servers

    servers.work(settings_from(data_dir=data_dir, workers=workers))


@app.command()
def demo(port: Port = None, data_dir: DataDir = None) -> None:
    """Serve, submit the example river over HTTP, show its result, and keep serving."""
    from headwater.app.cli import demonstration

    demonstration.demonstrate(settings_from(host="127.0.0.1", require_keys=False, port=port, data_dir=data_dir))


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("give a number above 0.")
    return value


@app.command()
def check(
    model: Annotated[Path, typer.Argument(help="An .inp or .zip file, or a MODFLOW 6 folder.", show_default=False)],
    min_pressure: Annotated[
        float | None, typer.Option(min=0, help="In the model's unit; 35 psi or 24.6 m by default.")
    ] = None,
    fire_flow: Annotated[
        float | None, typer.Option(callback=_positive, help="What every junction must supply, in the model's unit.")
    ] = None,
    multiplier: Annotated[
        float | None, typer.Option(callback=_positive, help="Scales EPANET's demands or SWMM's storm: 1.3 adds 30%.")
    ] = None,
    data_dir: DataDir = None,
    workers: Workers = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """Judge a model as it stands, by the usual criteria. It needs no spec."""
    from headwater.app.cli import check

    check.check(model, check.Options(min_pressure, fire_flow, multiplier), data_dir, workers, as_json, out)


@app.command()
def run(
    files: Annotated[list[Path] | None, typer.Argument(metavar="[NETWORK] SPEC", show_default=False)] = None,
    example: Annotated[str | None, typer.Option(help=f"Run one of: {', '.join(examples.EXAMPLES)}.")] = None,
    data_dir: DataDir = None,
    workers: Workers = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """Run one job with no server."""
    from headwater.app.cli import one_job
    from headwater.app.questions import registry

    paths = examples.find(example, registry.examples()).paths if example and not files else files or []
    if not 1 <= len(paths) <= 2 or (example and files):
        raise InputError("Give a network file and a spec file, or a spec file alone, or --example NAME.")
    if len(paths) == 1 and paths[0].suffix.lower() in (".inp", ".zip"):
        raise InputError(f"Give a spec file after the model. To check it as it stands: headwater check {paths[0]}")
    network = paths[0] if len(paths) == 2 else None
    one_job.run(paths[-1], network, data_dir, workers, as_json, out)


@app.command("run-length")
def run_length(
    files: Annotated[list[Path], typer.Argument(metavar="[QUESTION.json] [SERIES.csv]", show_default=False)],
    method: Annotated[str | None, typer.Option(help="pairwise or dudewicz_dalal.")] = None,
    confidence: Annotated[float | None, typer.Option(help="The chance of choosing rightly; 0.95 by default.")] = None,
    delta: Annotated[float | None, typer.Option(help="The smallest difference that matters.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The CSV file's decimal mark, if it is ambiguous.")] = None,
    columns: Annotated[str | None, typer.Option(help="The CSV file's columns to use, such as Dam,Canal.")] = None,
    lines: Annotated[str | None, typer.Option(help="The CSV file's lines to use, such as 2-31.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole answer as JSON.")] = False,
) -> None:
    """Say how long alternatives must be simulated to rank them."""
    from headwater.app.cli import run_length

    reading = {"decimal": decimal, "columns": columns, "lines": lines}
    run_length.run(files, {"method": method, "confidence": confidence, "delta": delta} | reading, as_json)


@keys_app.command("create")
def create_key(
    owner: Annotated[str | None, typer.Argument(help="Keys with the same owner see the same data.")] = None,
    data_dir: DataDir = None,
) -> None:
    """Make a key and print it."""
    from headwater.app.cli import keys

    keys.create(settings_from(data_dir=data_dir), owner)


@keys_app.command("list")
def list_keys(data_dir: DataDir = None) -> None:
    """Show each key's id, date, state and owner."""
    from headwater.app.cli import keys

    keys.show(settings_from(data_dir=data_dir))


@keys_app.command("revoke")
def revoke_key(which: Annotated[str, typer.Argument(metavar="ID_OR_OWNER")], data_dir: DataDir = None) -> None:
    """Revoke a key, or all of an owner's. Their networks and jobs stay."""
    from headwater.app.cli import keys

    keys.revoke(settings_from(data_dir=data_dir), which)


@app.command("examples")
def write_examples(directory: Annotated[Path, typer.Argument()] = Path("examples")) -> None:
    """Copy the example networks and specs to a directory. Files already there are left alone."""
    from headwater.app.questions import registry

    directory.mkdir(parents=True, exist_ok=True)
    for example in registry.examples().values():
        for path in example.paths:
            if not (directory / path.name).exists():
                (directory / path.name).write_bytes(path.read_bytes())
        print(f"headwater run {' '.join(str(directory / path.name) for path in example.paths)}")
    for name, reason in examples.UNAVAILABLE.items():
        print(f"Left out {name}. {reason}", file=sys.stderr)
