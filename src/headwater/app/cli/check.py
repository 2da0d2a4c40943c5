"""`headwater check`: a model as it stands, with no spec."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from headwater.app.cli import display, one_job
from headwater.app.cli.terminal import Terminal
from headwater.app.interface.networks import read_network
from headwater.app.interface.options import settings_from
from headwater.app.interface.result import Result
from headwater.app.jobs.service import Service
from headwater.app.presenters import sewers
from headwater.app.reports.formatting import count
from headwater.app.views import Network
from headwater.errors import InputError
from headwater.schema import filled

_ENGINES = {"epanet": "an EPANET model", "swmm": "a SWMM model", "modflow6": "a MODFLOW 6 simulation"}


@dataclass(frozen=True)
class Options:
    """What the command line changes of the usual check, in the model's units."""

    min_pressure: float | None
    fire_flow: float | None
    multiplier: float | None


def check(
    model: Path, options: Options, data_dir: Path | None, workers: int | None, as_json: bool, out: Path | None
) -> None:
    with closing(Service(settings_from(data_dir=data_dir, workers=workers))) as service:
        network, _ = service.add_network(filled(read_network(model)))
    if network.engine != "epanet" and (options.min_pressure, options.fire_flow) != (None, None):
        raise InputError(f"--min-pressure and --fire-flow are for EPANET, and this is {_ENGINES[network.engine]}.")
    if network.engine == "modflow6":
        if options.multiplier is not None or out:
            raise InputError("A MODFLOW 6 simulation is only tried, so it takes neither --multiplier nor --out.")
        _show_simulation(network, as_json)
    elif network.engine == "swmm":
        one_job.run(_sewer_spec(network, options), None, data_dir, workers, as_json, out, _show_sewer)
    else:
        one_job.run(_network_spec(network, options), None, data_dir, workers, as_json, out)


def _network_spec(network: Network, options: Options) -> dict[str, Any]:
    constraints: dict[str, Any] = {}
    if options.min_pressure is not None:
        constraints["min_pressure"] = options.min_pressure
    if options.fire_flow is not None:
        constraints["fire_flow"] = {"flow": options.fire_flow}
    problem = {"type": "network_check", "usual_criteria": True, "constraints": constraints}
    return {"network_id": network.id, "problem": problem | {"demand_multiplier": options.multiplier or 1}}


def _sewer_spec(network: Network, options: Options) -> dict[str, Any]:
    problem = {
        "type": "sewer_sizing",
        "storms": {"type": "model", "multiplier": options.multiplier or 1},
        "constraints": {"no_downstream_decrease": False},
    }
    return {"network_id": network.id, "problem": problem, "optimizer": {"type": "evaluate", "designs": [{}]}}


def _show_sewer(result: Result) -> None:
    floods = sewers.present_floods(result.details, result.units)
    answer = "The sewer passes as it stands." if result.feasible else "The sewer does not pass as it stands."
    display.show_check(result, answer, [floods] if floods.rows else [])


def _show_simulation(network: Network, as_json: bool) -> None:
    """It has no usual criteria: the limit and the cells to hold to it are the user's to give."""
    if as_json:
        print(network.model_dump_json(indent=2, ensure_ascii=True))
        return
    out = Terminal()
    out.say(f"MODFLOW accepts {network.name}, which has {count(network.node_count, 'active cell')}.")
    out.say("To design its clean-up, give headwater run a spec with candidate wells and compliance cells.")
    for warning in network.warnings:
        out.say(warning, "warning: ")
