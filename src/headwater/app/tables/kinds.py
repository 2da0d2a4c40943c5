"""Every kind of table, by name."""

from collections.abc import Callable
from functools import partial
from typing import Any

from headwater.app.tables import element_tables as elements
from headwater.app.tables import idf, loading_cases, price_lists, well_sites
from headwater.app.tables.table import Table
from headwater.errors import InputError, NotFoundError, suggestion
from headwater.simulators.models import Model

_EPANET, _SWMM, _NETWORK = ("epanet",), ("swmm",), ("epanet", "swmm")
# The engines whose model each needs, and what fits it to such a model.
KINDS: dict[str, tuple[tuple[str, ...], Callable[[Any], Table]]] = {
    "pipe-prices": (_EPANET, price_lists.pipe_prices),
    "sewer-prices": (_SWMM, price_lists.sewer_prices),
    "nodes": (_NETWORK, partial(elements.listed, "node")),
    "junctions": (_NETWORK, partial(elements.listed, "junction")),
    "pipes": (_EPANET, partial(elements.listed, "pipe")),
    "conduits": (_SWMM, partial(elements.listed, "conduit")),
    "pipe-groups": (_EPANET, elements.pipe_groups),
    "cost-factors": (_NETWORK, elements.cost_factors),
    "site-costs": (_NETWORK, elements.site_costs),
    "populations": (_EPANET, elements.populations),
    "spill-weights": (_NETWORK, elements.spill_weights),
    "min-pressures": (_EPANET, elements.min_pressures),
    "max-pressures": (_EPANET, elements.max_pressures),
    "fire-flows": (_EPANET, elements.fire_flows),
    "outflow-limits": (_SWMM, elements.outflow_limits),
    "loading-cases": (_EPANET, loading_cases.table),
    "idf": ((), idf.table),
    "cells": (("modflow6",), well_sites.cells),
    "places": ((), well_sites.places),
}


def table_for(kind: str, model: Model | None) -> Table:
    if kind not in KINDS:
        raise NotFoundError(f"There is no table {kind!r}.{suggestion(kind, KINDS)} There are: {', '.join(KINDS)}.")
    engines, fitted = KINDS[kind]
    if engines and (model is None or model.engine not in engines):
        wanted = " or ".join(engines).upper().replace("6", " 6")
        raise InputError(
            f"A table of {kind.replace('-', ' ')} takes its units and IDs from a model. Give one of {wanted}."
        )
    return fitted(model)
