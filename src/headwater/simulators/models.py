"""Reading an upload as a model of the right engine."""

import json
from functools import lru_cache

from headwater.errors import InputError
from headwater.simulators.bundle import FIRST_GUESS, Bundle
from headwater.simulators.epanet import inspection as epanet_inspection
from headwater.simulators.epanet.model import EpanetModel, read_epanet
from headwater.simulators.inp import headers
from headwater.simulators.modflow import inspection as modflow_inspection
from headwater.simulators.modflow.folder import advice_on, holds_simulation
from headwater.simulators.modflow.model import ModflowModel, read_modflow
from headwater.simulators.swmm import inspection as swmm_inspection
from headwater.simulators.swmm.model import SwmmModel, read_swmm

NetworkModel = SwmmModel | EpanetModel
Model = NetworkModel | ModflowModel

_SWMM_ONLY = ("CONDUIT", "OUTFALL", "SUBCATCH", "XSECT", "RAINGAGE", "STORAGE", "ORIFICE", "WEIR", "DWF", "INFLOW")
_EPANET_ONLY = ("PIPE", "RESE", "TANK", "VALV", "DEMA", "EMIT")


@lru_cache(maxsize=4)
def read_model(source: bytes) -> Model:
    """Read the bytes of an `.inp` file, or of a `.zip` with its data files, as a SWMM or EPANET model; or those of a
    `.zip` that holds `mfsim.nam` as a MODFLOW 6 simulation.

    Raises `InputError` if it cannot be read as any of them, and `TooLargeError` if it is past a size limit.
    """
    try:
        return _read_inp(source)
    except InputError:
        if not holds_simulation(source):
            if advice := advice_on(source):
                raise InputError(advice) from None
            raise
    return read_modflow(source)


def _read_inp(source: bytes) -> NetworkModel:
    """The engine is the one that knows more of the file's sections, since vendors add sections of their own."""
    names = set(headers(Bundle(source).text))
    swmm, epanet = (sum(any(n.startswith(stem) for n in names) for stem in s) for s in (_SWMM_ONLY, _EPANET_ONLY))
    if not swmm and not epanet:
        raise InputError("The network file is not a SWMM or EPANET input file: it has no [CONDUITS] or [PIPES].")
    return read_swmm(source) if swmm >= epanet else read_epanet(source)


def model_named_in(model: Model, *documents: object) -> Model:
    """The model, read in the code page that an earlier version guessed if a spec or a result has those names."""
    if isinstance(model, ModflowModel):
        return model
    names = _names(model)
    if all(map(str.isascii, names)) or Bundle(model.source).text.encoding.startswith("utf"):
        return model
    earlier = read_model(FIRST_GUESS + model.source.removeprefix(FIRST_GUESS))
    written = json.dumps(documents, default=str)
    return earlier if any(json.dumps(name) in written for name in set(_names(earlier)) - set(names)) else model


def inspect(model: Model) -> list[str]:
    """Have the engine judge a model, and list what will limit the answers. Run it in an engine process."""
    if isinstance(model, ModflowModel):
        return modflow_inspection.inspect(model)
    warnings = epanet_inspection.inspect(model) if isinstance(model, EpanetModel) else swmm_inspection.inspect(model)
    return warnings + encoding_warnings(model)


def reading_warnings(model: Model) -> list[str]:
    """What every result repeats of how its model was read. SWMM's scenarios report their own departures from it."""
    if isinstance(model, ModflowModel):
        return modflow_inspection.reading_notes(model)
    return [*(model.notes if isinstance(model, EpanetModel) else ()), *encoding_warnings(model)]


def encoding_warnings(model: Model) -> list[str]:
    """Which code page was guessed for the model, with a name as it was read. Empty for ASCII and Unicode files."""
    return Bundle(model.source).text.guess_warnings(_names(model))


def counts(model: Model) -> dict[str, int]:
    """A network's nodes and links. An aquifer's nodes are its active cells."""
    if isinstance(model, ModflowModel):
        return {"node_count": int(model.arrays.grid.is_active.sum()), "link_count": 0}
    return {"node_count": len(model.layout.nodes), "link_count": len(model.layout.links)}


def _names(model: Model) -> list[str]:
    return [node.id for node in model.layout.nodes] + [link.id for link in model.layout.links]
