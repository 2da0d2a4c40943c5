"""The places in a SWMM model whose value cannot act on the flow, under any rain or inflow."""

from collections.abc import Sequence

from headwater.simulators.inp import Block, Row, fold, rows_of, to_number

TABLES = ("CURVES", "TIMESERIES", "PATTERNS", "AQUIFERS", "SNOWPACKS", "LID_CONTROLS", "STREETS", "INLETS")

# How many items of a row the engine reads.
_ITEMS_READ = {
    "OPTIONS": 2, "SUBAREAS": 8, "JUNCTIONS": 6, "CONDUITS": 9, "PUMPS": 7, "ORIFICES": 8, "XSECTIONS": 8, "LOSSES": 6,
    "INFLOWS": 8, "DWF": 7, "RDII": 3,
}  # fmt: skip
# How many of the four dimensions of a cross-section each shape uses.
_DIMENSIONS = {
    "DUMMY": 0, "CIRCULAR": 1, "EGG": 1, "HORSESHOE": 1, "GOTHIC": 1, "CATENARY": 1, "SEMIELLIPTICAL": 1,
    "BASKETHANDLE": 1, "SEMICIRCULAR": 1, "IRREGULAR": 1, "STREET": 1, "FORCE_MAIN": 2, "FILLED_CIRCULAR": 2,
    "RECT_CLOSED": 2, "TRIANGULAR": 2, "PARABOLIC": 2, "CUSTOM": 2, "RECT_OPEN": 3, "POWER": 3, "RECT_TRIANGULAR": 3,
    "RECT_ROUND": 3, "MODBASKETHANDLE": 3, "HORIZ_ELLIPSE": 3, "VERT_ELLIPSE": 3, "ARCH": 3,
}  # fmt: skip
_IDLE_OPTIONS = ("DRY_DAYS", "SYS_FLOW_TOL", "LAT_FLOW_TOL")
_DYNAMIC_OPTIONS = ("VARIABLE_STEP", "MINIMUM_STEP", "MIN_SURFAREA", "HEAD_TOLERANCE", "MAX_TRIALS")
_NO_INFILTRATION = ("0", "0", "0", "0", "0", "HORTON")


class UnusedValues:
    def __init__(self, blocks: Sequence[Block]) -> None:
        options = {fold(row.tokens[0]): fold(row.get(1)) for row in rows_of(blocks, "OPTIONS")}
        self._is_dynamic = not options.get("FLOW_ROUTING", "").startswith(("STEADY", "KINWAVE", "XKINWAVE"))
        self._has_ponding = any(row.has(0, "ALLOW_PONDING") and row.has(1, "YES") for row in rows_of(blocks, "OPTIONS"))
        self._has_snow = any(rows_of(blocks, "SNOWPACKS"))
        self._infiltration = options.get("INFILTRATION", "HORTON")
        self._catchments = {fold(row.tokens[0]): row for row in rows_of(blocks, "SUBCATCHMENTS")}
        self._with_lids = {fold(row.tokens[0]) for row in rows_of(blocks, "LID_USAGE")}

    def mend(self, row: Row, index: int) -> Row | None:
        """The row with a harmless number at `index`, or None if the value there has an effect."""
        if row.section == "INFILTRATION":
            area, impervious_pct = self._surface(row)
            if area == 0 or (impervious_pct == 100 and fold(row.tokens[0]) not in self._with_lids):
                return row._replace(tokens=(row.tokens[0], *_NO_INFILTRATION))  # the engine checks them as a set
        is_unused = index >= _ITEMS_READ.get(row.section, len(row.tokens)) or self._is_unused(row, index)
        return row.replace(index, "0") if is_unused else None

    def _surface(self, row: Row) -> tuple[float | None, float | None]:
        """The area and the imperviousness of the subcatchment that a row is about."""
        catchment = self._catchments.get(fold(row.tokens[0]), Row(()))
        return to_number(catchment.get(3)), to_number(catchment.get(4))

    def _is_unused(self, row: Row, index: int) -> bool:
        area, impervious_pct = self._surface(row)
        match row.section:
            case "OPTIONS":
                return fold(row.tokens[0]).startswith(_IDLE_OPTIONS + (() if self._is_dynamic else _DYNAMIC_OPTIONS))
            case "RAINGAGES":  # the snow catch factor
                return index == 3 and not self._has_snow
            case "SUBCATCHMENTS":  # the curb length, at 7, serves pollutants alone
                return index == 7 or (area == 0 and 4 <= index <= 6)
            case "SUBAREAS":  # the roughness and storage of a surface that is absent
                return area == 0 or (impervious_pct, index) in ((0, 1), (0, 3), (100, 2), (100, 4))
            case "INFILTRATION":
                method = fold(row.tokens[-1]) if fold(row.tokens[-1]).endswith(("HORTON", "AMPT", "NUMBER")) else ""
                method = method or self._infiltration
                return (index > 3 and "HORTON" not in method) or (index == 2 and method.startswith("CURVE"))
            case "GROUNDWATER":  # its flow coefficients
                return area == 0 and 4 <= index <= 9
            case "LID_USAGE":
                return row.get(2) == "0" and 3 <= index <= 7
            case "JUNCTIONS":  # the ponded area
                return index == 5 and not self._has_ponding
            case "WEIRS":  # the width of a road
                return index == 10 and not row.has(3, "ROADWAY")
            case "XSECTIONS":
                return 2 + _DIMENSIONS.get(fold(row.get(1)), 4) <= index <= 5
            case "LOSSES":
                return index <= 3 and not self._is_dynamic
            case "INFLOWS":  # the units factor of a mass, and the scale factor of a time series
                return index == 4 or (index == 5 and not row.get(2))
        return False
