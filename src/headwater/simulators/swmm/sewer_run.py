"""One SWMM run of a sewer with some works under a storm, with the model's own routing."""

import math
from array import array
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from headwater.errors import EngineError
from headwater.simulators.inp import Block, Row, spell_token, write_blocks
from headwater.simulators.simulation import Arrays, digest
from headwater.simulators.swmm import engine, toolkit
from headwater.simulators.swmm.clock import spell_moment
from headwater.simulators.swmm.edits import Edits, edited_blocks, edited_file
from headwater.simulators.swmm.model import SwmmModel
from headwater.simulators.swmm.scenario import scaled_inflow
from headwater.simulators.swmm.sewer_works import SewerWorks, add_works
from headwater.simulators.swmm.storms import Storm, add_storm, duration_s, events

ADAPTER_VERSION = "2"
HYDROGRAPH_STEPS = 240
_LONGEST_GAP_S = 120


@dataclass(frozen=True)
class SewerRun:
    """Its output has the engine's own statistics over the whole run, in the order of the model's layout.

    By node: `depth`, `inflow` and `overflow` at their peaks, `flood` (the volume that overflowed, ponded or not),
    `peak_h`, and `full_depth` and `sealed_depth`, which add up to the depth at which it floods. By link: `flow`,
    `velocity` and `link_depth` at their peaks, and `surcharged_h` (at its upstream end). By outfall:
    `hydrographs`, the highest flow in each of equal steps. For the run: `continuity_pct` and `unconverged_pct`,
    the share of steps at which the worst node did not converge. Works with which the engine breaks down
    give `failed` alone.
    """

    model: SwmmModel
    storm: Storm
    works: SewerWorks

    @cached_property
    def key(self) -> str:
        parts = engine.describe_version(), _fingerprint(self.model), repr(self.storm), repr(self.works)
        return digest("sewer", ADAPTER_VERSION, *parts)

    def file(self) -> bytes:
        """The user's own file with the works and the storm in it."""
        return edited_file(self.model, self._edits())

    def run(self) -> Arrays:
        try:
            with engine.started(self.model, self._blocks(), saving=False):
                hydrographs, steps = self._step_to_end()
                output = {"hydrographs": hydrographs} | _node_peaks(self.model) | _link_peaks(self.model)
                output["continuity_pct"] = np.array(engine.finish())
        except EngineError:
            if self.works == SewerWorks():
                raise
            return {"failed": np.array(True)}
        output["unconverged_pct"] = np.array(100 * output.pop("unconverged").max() / steps)
        return output if all(np.isfinite(each).all() for each in output.values()) else {"failed": np.array(True)}

    def _edits(self) -> Edits:
        edits = Edits()
        add_works(edits, self.model, self.works)
        add_storm(edits, self.model, self.storm)
        return edits

    def _blocks(self) -> list[Block]:
        edits = self._edits()
        for row in self.model.rows("FILES"):
            if row.has(1, "INFLOWS") and self.storm.inflow_multiplier != 1:
                edits.changed[row] = scaled_inflow("FILES", row, self.storm.inflow_multiplier)
        blocks = [*self.model.blocks, Block("EVENTS", tuple(events(self.model)))]
        # The engine's statistics begin with its reports, and a flood before them is a flood too.
        date, time = spell_moment(self.model.start, 0)
        options = ("REPORT_START_DATE", date), ("REPORT_START_TIME", time), ("THREADS", "1")
        return [*edited_blocks(blocks, edits), Block("OPTIONS", tuple(map(Row, options)))]

    def _step_to_end(self) -> tuple[np.ndarray, int]:
        """The hydrographs, and the number of steps. Longer strides would change the engine's time steps."""
        solver, inflow = toolkit.solver(), toolkit.enums().NodeResult.TOTAL_INFLOW
        outfalls = _indexes("NODE", [node.id for node in self.model.layout.nodes if node.kind == "outfall"])
        step_days = duration_s(self.model, self.storm) / 86400 / HYDROGRAPH_STEPS
        gap_days, due = min(step_days / 2, _LONGEST_GAP_S / 86400), 0.0
        times, samples, taken = array("d"), array("f"), 1
        while days := solver.swmm_step():
            taken += 1
            if days >= due:
                due = days + gap_days
                times.append(days)
                samples.extend([solver.node_get_result(index, inflow) for index in outfalls])
        flows = np.full((HYDROGRAPH_STEPS, len(outfalls)), -math.inf, np.float32)
        steps = (np.array(times) / step_days).astype(int).clip(max=HYDROGRAPH_STEPS - 1)
        np.maximum.at(flows, steps, np.array(samples).reshape(len(times), len(outfalls)))
        # A step that the engine passed over has the flow of the one before.
        sampled = np.isfinite(flows).all(axis=1)
        flows = flows[np.maximum.accumulate(np.where(sampled, np.arange(HYDROGRAPH_STEPS), 0))]
        return np.where(np.isfinite(flows), flows, 0).T, taken


@lru_cache(maxsize=4)
def _fingerprint(model: SwmmModel) -> str:
    return digest(model.fingerprint, write_blocks([replace(model.blocks[0], rows=tuple(events(model)))])[0])


def _indexes(kind: str, names: list[str]) -> list[int]:
    find, object_type = toolkit.solver().project_get_index, toolkit.enums().ObjectType[kind]
    return [find(object_type, spell_token(name)) for name in names]


def _columns(stats: list[Any], **fields: str) -> Arrays:
    return {name: np.array([getattr(each, field) for each in stats], float) for name, field in fields.items()}


def _node_peaks(model: SwmmModel) -> Arrays:
    solver, known = toolkit.solver(), toolkit.enums().NodeProperty
    indexes = _indexes("NODE", [node.id for node in model.layout.nodes])
    stats = [solver.node_get_stats(index) for index in indexes]
    peaks = _columns(
        stats,
        depth="maxDepth",
        inflow="maxInflow",
        overflow="maxOverflow",
        flood="volFlooded",
        unconverged="nonConvergedCount",
    )
    start_day = model.start.toordinal() - 693594 + (model.start.hour * 60 + model.start.minute) / 1440
    peaks["peak_h"] = (24 * (_columns(stats, day="maxDepthDate")["day"] - start_day)).clip(min=0).round(3)
    for name, kind in (("full_depth", known.FULL_DEPTH), ("sealed_depth", known.SURCHARGE_DEPTH)):
        peaks[name] = np.array([solver.node_get_parameter(index, kind) for index in indexes])
    return peaks


def _link_peaks(model: SwmmModel) -> Arrays:
    stats = [toolkit.solver().link_get_stats(i) for i in _indexes("LINK", [link.id for link in model.layout.links])]
    return _columns(
        stats,
        flow="maxFlow",
        velocity="maxVeloc",
        link_depth="maxDepth",
        surcharged_h="timeFullUpstream",
    )
