"""Ordering sites so that neighbouring designs have similar reliability (Park 2013, section 3.2.1)."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import dijkstra

from headwater.app.problems.quantities import Floats
from headwater.simulators.layout import Layout


def order_by_quality(sites: Sequence[str], quality: Floats, layout: Layout) -> list[str]:
    """The sites, ordered by falling quality, and then by rising distance along the network from the best site."""
    if not sites:
        return []
    index = {node.id: i for i, node in enumerate(layout.nodes)}
    quality = quality.round(9)
    distances = dijkstra(layout.graph(), directed=False, indices=index[sites[int(quality.argmax())]])
    return [sites[i] for i in np.lexsort((distances[[index[site] for site in sites]], -quality))]
