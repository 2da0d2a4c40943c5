"""The points of the unit box that meet some known constraints, and the nearest of them to any other point."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from headwater.optimizers.base import Floats, Formula

_HALVINGS = 40


def project(point: Floats, margins: Sequence[Formula]) -> Floats:
    """Clip to the box, and then slide along each broken constraint's gradient until it holds."""
    for margin in margins:
        if margin.value(point.clip(0, 1)) < 0:
            direction = margin.gradient(point.clip(0, 1))
            direction = direction / (np.abs(direction[direction != 0]).min(initial=np.inf))
            short, far = 0.0, 1 + float(np.abs(point).max())
            for _ in range(_HALVINGS):
                middle = (short + far) / 2
                short, far = (
                    (middle, far) if margin.value((point + middle * direction).clip(0, 1)) < 0 else (short, middle)
                )
            point = point + far * direction
    return point.clip(0, 1)


def nearest_by_sqp(point: Floats, margins: Sequence[Formula]) -> Floats:
    """The nearest feasible point, by SciPy's SLSQP solver (Dalsimer 2022, equation 4.6). With bounds alone it clips."""
    if all(margin.value(point.clip(0, 1)) >= 0 for margin in margins):
        return point.clip(0, 1)
    solution = minimize(
        lambda x: (0.5 * float((x - point) @ (x - point)), x - point),
        point.clip(0, 1),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(point),
        constraints=[{"type": "ineq", "fun": margin.value, "jac": margin.gradient} for margin in margins],
        options={"ftol": 1e-10},
    )
    return project(solution.x, margins)  # SLSQP may end just outside the constraints
