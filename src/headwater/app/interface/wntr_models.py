"""A WNTR model as an EPANET input file."""

import copy
import math
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from headwater.errors import InputError, some


def write_wntr(model: Any) -> bytes:
    """The file, in the model's `inpfile_units`. The same model always gives the same bytes, and is not changed."""
    import wntr

    if leaking := [name for name, node in model.nodes() if getattr(node, "leak_area", 0)]:
        message = f"An EPANET file cannot hold WNTR's leaks, so those at {some(leaking)} are left out."
        warnings.warn(message, stacklevel=4)
    with TemporaryDirectory(prefix="headwater-") as folder:
        path = Path(folder) / "network.inp"
        try:
            model = copy.deepcopy(model)
            model.name = None  # with a name, WNTR writes the time of day into the file
            _restore_mass_sources(model)
            wntr.network.write_inpfile(model, str(path))
        except Exception as error:
            raise InputError(f"network: WNTR cannot write this model. {type(error).__name__}: {error}") from error
        return path.read_bytes()


def _restore_mass_sources(model: Any) -> None:
    """WNTR reads a MASS source as a concentration and writes it as a rate, which multiplies it by 60,000.

    A source that still has the misread value gets its file's value back. One that the user has set is left alone.
    """
    from wntr.epanet.util import QualParam, to_si

    reader = model._inpfile
    lines = reader.sections["[SOURCES]"] if reader else []
    rows = [row for _, line in lines if (row := line.partition(";")[0].split())]
    for number, (_, kind, strength, *_) in enumerate(rows, 1):
        if kind.upper() != "MASS" or f"INP{number}" not in model.source_name_list:
            continue
        misread, rate = (
            to_si(reader.flow_units, float(strength), quantity, reader.mass_units)
            for quantity in (QualParam.Concentration, QualParam.SourceMassInject)
        )
        source = model.get_source(f"INP{number}")
        if source.source_type.upper() == "MASS" and math.isclose(source.strength_timeseries.base_value, misread):
            source.strength_timeseries.base_value = rate
