"""What a result says about the simulations behind it."""

import numpy as np

from headwater.app.problems.base import Report
from headwater.app.problems.sensor_placement.details import SensorDetails
from headwater.app.problems.sensor_placement.records import Record, Records
from headwater.errors import some

_LOST_BELOW = 0.5


def physics_report(records: Records, record: Record) -> Report:
    """The spills that were lost or sampled, and the engine's own details and warnings."""
    checks = {name: np.array(values) for name, values in record.checks.items()}
    lost = ~(checks["delivered"] >= _LOST_BELOW)
    losses = np.bincount(np.array(record.sources)[lost], minlength=len(records.sources))
    places = some(records.sources[i] for i in np.argsort(-losses, kind="stable") if losses[i])
    engine = records.physics.report(checks, lost, places)
    warnings = list(engine.warnings)
    if records.is_sampled:
        warnings.append(
            f"Each scenario holds a random sample of {records.nodes_per_scenario:,} of the {len(records.sources):,} "
            "spill nodes (problem.spills.per_scenario), and the intervals allow for that."
        )
    details = {"spills": {"total": lost.size, "lost": int(lost.sum())}} | engine.details.model_dump(exclude_unset=True)
    return Report(SensorDetails.model_validate(details), warnings)
