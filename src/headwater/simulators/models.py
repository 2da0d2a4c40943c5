"""Reading an upload as a model of the right engine."""

from headwater.errors import InputError
from headwater.simulators.inp import headers
from headwater.simulators.swmm import engine as swmm_engine
from headwater.simulators.swmm.model import SwmmModel, read_swmm
from headwater.text import decode

Model = SwmmModel

_SWMM_ONLY = ("CONDUIT", "OUTFALL", "SUBCATCH", "XSECT", "RAINGAGE", "STORAGE", "ORIFICE", "WEIR", "DWF", "INFLOW")


def read_model(source: bytes) -> Model:
    if any(name.startswith(_SWMM_ONLY) for name in headers(decode(source, "The network file"))):
        return read_swmm(source)
    raise InputError("The network file is not a SWMM input file: it has no [CONDUITS] or [OUTFALLS] section.")


def inspect(model: Model) -> list[str]:
    """Have the engine judge a model, and list what will limit the answers. Run it in an engine process."""
    swmm_engine.check(model)
    return model.warnings
