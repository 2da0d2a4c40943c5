"""`headwater run`."""

import signal
from collections.abc import Callable
from pathlib import Path

from headwater.app.cli import display
from headwater.app.interface.local import solve
from headwater.app.interface.result import Result
from headwater.app.interface.specs import SpecLike


def run(
    spec: SpecLike,
    network: Path | None,
    data_dir: Path | None,
    workers: int | None,
    as_json: bool,
    out: Path | None,
    show: Callable[[Result], None] = display.show,
) -> None:
    if out:
        out.mkdir(parents=True, exist_ok=True)  # fail now, and not after a long job
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    result = solve(spec, network, data_dir=data_dir, workers=workers)
    if out:
        result.save(out)
    if as_json:
        print(result.model_dump_json(indent=2, ensure_ascii=True))
    else:
        show(result)
