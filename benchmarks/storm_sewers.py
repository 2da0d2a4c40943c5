"""Made-up storm sewers: trees under a sloping street grid, built for a storm that is too small."""

import numpy as np

SIZES = np.array([0.3, 0.375, 0.45, 0.525, 0.6, 0.675, 0.75, 0.9, 1.05, 1.2, 1.35, 1.5, 1.8, 2.1, 2.4, 2.7, 3.0])
RAIN_MM_H = (8, 12, 18, 30, 62, 98, 48, 26, 16, 11, 8, 5, 0)
_BLOCK_M, _BUILT_FOR_MM_H = 90, 32


def storm_sewer(columns, rows, seed=1):
    """The text of a model with a conduit for each crossing of the grid."""
    random, crossings = np.random.default_rng(seed), [(x, y) for y in range(rows) for x in range(columns)]
    name = {crossing: f"J{number}" for number, crossing in enumerate(crossings, 1)} | {(0, -1): "Creek"}
    below = {(x, y): (x - 1, y) if x and (not y or random.random() < 0.45) else (x, y - 1) for x, y in crossings}
    ground = {(x, y): 20 + 0.45 * x + 0.6 * y + random.uniform(-0.1, 0.1) for x, y in name}
    hectares = {crossing: round(random.uniform(0.5, 1.1), 2) for crossing in crossings}
    drained, size = dict(hectares) | {(0, -1): 0}, dict.fromkeys(name, 0)
    for crossing in sorted(crossings, key=sum, reverse=True):
        slope = (ground[crossing] - ground[below[crossing]]) / _BLOCK_M
        intensity = _BUILT_FOR_MM_H * random.uniform(0.8, 2) * min(1, (drained[crossing] / 10) ** -0.15)
        needed = (0.6 * intensity * drained[crossing] / 360 * 0.013 / 0.3117 / slope**0.5) ** 0.375
        size[crossing] = max(size[crossing], SIZES[min(np.searchsorted(SIZES, needed), len(SIZES) - 1)])
        size[below[crossing]] = max(size[below[crossing]], size[crossing])
        drained[below[crossing]] += drained[crossing]
    depth = {crossing: round(1.8 + 1.3 * size[crossing], 2) for crossing in name}
    sections = {
        "TITLE": ["A made-up storm sewer that is too small for today's storms"],
        "OPTIONS": [
            "FLOW_UNITS CMS", "INFILTRATION HORTON", "FLOW_ROUTING DYNWAVE", "START_DATE 06/01/2020",
            "START_TIME 00:00:00", "REPORT_START_DATE 06/01/2020", "REPORT_START_TIME 00:00:00", "END_DATE 06/01/2020",
            "END_TIME 02:00:00", "REPORT_STEP 00:05:00", "WET_STEP 00:01:00", "DRY_STEP 01:00:00", "ROUTING_STEP 10",
            "VARIABLE_STEP 0.75",
        ],
        "RAINGAGES": ["Gauge INTENSITY 0:05 1.0 TIMESERIES Storm"],
        "SUBCATCHMENTS": [f"S{name[c][1:]} Gauge {name[c]} {hectares[c]} 60 80 1 0" for c in crossings],
        "SUBAREAS": [f"S{name[c][1:]} 0.015 0.2 1.5 5 25 OUTLET" for c in crossings],
        "INFILTRATION": [f"S{name[c][1:]} 75 10 4 7 0" for c in crossings],
        "JUNCTIONS": [f"{name[c]} {ground[c] - depth[c]:.2f} {depth[c]} 0 0 0" for c in crossings],
        "OUTFALLS": [f"Creek {ground[0, -1] - depth[0, -1]:.2f} FREE NO"],
        "CONDUITS": [f"C{name[c][1:]} {name[c]} {name[below[c]]} {_BLOCK_M} 0.013 0 0 0 0" for c in crossings],
        "XSECTIONS": [f"C{name[c][1:]} CIRCULAR {size[c]:g} 0 0 0 1" for c in crossings],
        "TIMESERIES": [f"Storm {step // 12}:{step % 12 * 5:02} {rain}" for step, rain in enumerate(RAIN_MM_H)],
        "COORDINATES": [f"{own} {_BLOCK_M * x} {_BLOCK_M * (y + 1)}" for (x, y), own in name.items()],
    }  # fmt: skip
    return "\n".join(f"[{title}]\n" + "".join(line + "\n" for line in lines) for title, lines in sections.items())
