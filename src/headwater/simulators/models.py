"""Reading an upload as a model of the right engine."""

from headwater.errors import InputError
from headwater.simulators.epanet import inspection as epanet_inspection
from headwater.simulators.epanet.model import EpanetModel, read_epanet
from headwater.simulators.inp import headers
from headwater.simulators.swmm import engine as swmm_engine
from headwater.simulators.swmm.model import SwmmModel, read_swmm
from headwater.text import decode

Model = SwmmModel | EpanetModel

_SWMM_ONLY = ("CONDUIT", "OUTFALL", "SUBCATCH", "XSECT", "RAINGAGE", "STORAGE", "ORIFICE", "WEIR", "DWF", "INFLOW")
_EPANET_ONLY = ("PIPE", "RESE", "TANK", "VALV", "DEMA", "EMIT")


def read_model(source: bytes) -> Model:
    """The engine that knows more of the sections wins, since vendors add sections of their own."""
    names = headers(decode(source, "The network file"))
    swmm, epanet = (sum(any(n.startswith(stem) for n in names) for stem in s) for s in (_SWMM_ONLY, _EPANET_ONLY))
    if not swmm and not epanet:
        raise InputError(
            "The network file is not a SWMM or EPANET input file: it has no [CONDUITS] or [PIPES] section."
        )
    return read_swmm(source) if swmm >= epanet else read_epanet(source)


def inspect(model: Model) -> list[str]:
    """Have the engine judge a model, and list what will limit the answers. Run it in an engine process."""
    if isinstance(model, EpanetModel):
        return epanet_inspection.inspect(model)
    swmm_engine.check(model)
    return model.warnings
