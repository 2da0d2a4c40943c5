"""From a model's coordinates to longitude and latitude."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from headwater.errors import InputError
from headwater.simulators.layout import Position
from headwater.simulators.models import Model
from headwater.simulators.modflow.model import ModflowModel

if TYPE_CHECKING:
    from pyproj import CRS

_CODE = re.compile(r"(?:urn:ogc:def:crs:)?(?:([a-z]+)[\s:]*)?(\d{3,6}|(?<=OGC:)CRS84)", re.IGNORECASE | re.ASCII)
# Parameters that are numbers or plain names. Those that PROJ would take as a file to open are left out.
_PROJ_STRING = re.compile(r"(?:\+(?!init|\w*grids|file)\w+(?:=[\w.,+-]+)?(?:\s+|$))+", re.IGNORECASE | re.ASCII)
# A town on the edge of a zone is often mapped in that one zone.
_MARGIN_DEGREES = 1
_DECIMALS = 8  # a millimetre
_ADVICE = "Give the EPSG code of the model's coordinates, such as EPSG:2263. QGIS shows it in a layer's properties."


class Globe:
    """Places a model in one coordinate system on the Earth.

    Raises `InputError` if the system is unknown, or if most of the model lies outside the area that it is for.
    """

    def __init__(self, crs: str, model: Model | None) -> None:
        from pyproj import Transformer
        from pyproj.exceptions import ProjError

        system = _read(crs)
        self._area = system.area_of_use
        try:
            self._transformer = Transformer.from_crs(system, "OGC:CRS84", always_xy=True)
        except ProjError:
            raise InputError(f"crs: {crs!r} cannot be turned into longitude and latitude. {_ADVICE}") from None
        points = _points_of(model)
        if not points:
            raise InputError("crs: the model has no coordinates, so it cannot be placed. Add them, or clear this.")
        outside = [point for point, place in zip(points, self.place(points), strict=True) if place is None]
        if 2 * len(outside) >= len(points):
            name = crs if system.name == "unknown" else system.name
            covers = (
                f", which covers {self._area.name.partition(' - counties')[0][:120].rstrip('.')}" if self._area else ""
            )
            whose = "the model's coordinates" if model else "the screening aquifer's coordinates, which are local"
            raise InputError(
                f"crs: {whose}, such as ({outside[0][0]:.10g}, {outside[0][1]:.10g}), fall outside the area of "
                f"{name}{covers}. Check the code and its unit of length. For a local grid, give a PROJ string."
            )

    def place(self, points: Sequence[Position]) -> list[Position | None]:
        """The longitude and latitude of each point, or None for one outside the system's area."""
        east, north = self._transformer.transform(*np.array(points, dtype=float).reshape(-1, 2).T)
        is_inside = (np.abs(east) <= 180) & (np.abs(north) <= 90)
        if area := self._area:
            width = (area.east - area.west) % 360 or 360  # it may cross the date line
            along = (np.where(is_inside, east, 0) - area.west + _MARGIN_DEGREES) % 360
            is_inside &= along <= width + 2 * _MARGIN_DEGREES
            is_inside &= (area.south - _MARGIN_DEGREES <= north) & (north <= area.north + _MARGIN_DEGREES)
        places = np.column_stack((east, north)).round(_DECIMALS).tolist()
        return [(x, y) if inside else None for (x, y), inside in zip(places, is_inside, strict=True)]


def _read(crs: str) -> "CRS":
    """Only a code or a PROJ string: pyproj would take any other text for a name, and pick a system that is like it."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    text, system = crs.strip(), None
    try:
        if code := _CODE.fullmatch(text):
            system = CRS.from_authority((code[1] or "EPSG").upper(), code[2].upper())
        elif _PROJ_STRING.fullmatch(text):
            system = CRS.from_proj4(text)
    except CRSError:
        pass
    if system is None:
        raise InputError(f"crs: {text[:60]!r} is not a known coordinate system. {_ADVICE}")
    if not (system.is_projected or system.is_geographic):
        raise InputError(f"crs: {text} is {system.name}, which is not a system for maps. {_ADVICE}")
    return system


def _points_of(model: Model | None) -> list[Position]:
    """With no model, the corner of the screening aquifer."""
    if isinstance(model, ModflowModel):
        grid = model.arrays.grid
        return [(x, y) for x, y in grid.centres[grid.places[:: 1 + len(grid.places) // 1000]].tolist()]
    return [node.position for node in model.layout.nodes if node.position] if model else [(0, 0)]
