"""Setting a job's limits by what the network achieves today."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from headwater.app.problems.criteria.cases import cases_of
from headwater.app.problems.criteria.checker import Checker, Outputs
from headwater.app.problems.pipe_sizing.spec import FilledPipeSpec
from headwater.app.problems.pipe_sizing.works import Works
from headwater.errors import InputError
from headwater.simulators.epanet.loading import Loading
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.period import PeriodRun
from headwater.simulators.epanet.pipework import present_pipework
from headwater.simulators.epanet.toolkit import describe
from headwater.simulators.simulation import Arrays

# Where a `Case` names a limit otherwise than the spec does.
_LIMITS = {"max_headloss_gradient": "max_gradient"}


def stated_limits(spec: FilledPipeSpec, model: EpanetModel, works: Works) -> Checker:
    """The criteria as the spec gives them, before anything is run."""
    sized, criteria = np.isin(np.arange(len(model.pipes)), works.indexes), spec.constraints
    cases = cases_of(criteria, spec.loading_cases, model, sized, spec.demand_multiplier)
    return Checker(model, criteria, cases, exempts_kept_pipes=works.is_upgrade and criteria.allow_present_flow)


def survey(
    stated: Checker, works: Works, outputs: Outputs, never_relaxed: Sequence[str] = ()
) -> tuple[Checker, Arrays]:
    """The limits once they are relaxed to today's values, and the output of today's run.

    Today is the file as it stands, with no growth. A file with placeholders has no today, and relaxes nothing.
    """
    model, present = stated.model, present_pipework(stated.model)
    todays = list(outputs([PeriodRun(Loading(model, case.loading.duration_s), present) for case in stated.cases]))
    if works.has_placeholders:
        widest = works.pipework(works.design(np.diff(works.first_option) - 1))
        return _by_reference(stated, stated.periods(outputs, widest)), todays[0]
    if todays[0]["stopped"]:
        raise InputError(
            "The baseline does not solve: EPANET stops on the file's own diameters. "
            f"{describe(int(todays[0]['stopped']))} More trials and damping did not help. "
            "Look in EPANET's status report for valves or pumps that keep changing state."
        )
    if _fails(todays[-1]) and not _fails(todays[0]):  # the model was not made for so long a run
        stated = replace(stated, cases=[case for case in stated.cases if not case.is_long_run])
        todays = todays[: len(stated.cases)]
    cases = [case.relaxed(stated.criteria, today) for case, today in zip(stated.cases, todays, strict=True)]
    firm = [_LIMITS.get(name, name) for name in never_relaxed]
    cases = [
        replace(case, **{name: getattr(own, name) for name in firm})
        for case, own in zip(cases, stated.cases, strict=True)
    ]
    return _by_reference(
        replace(stated, cases=cases, stated_cases=stated.cases), stated.periods(outputs, present)
    ), todays[0]


def _fails(period: Arrays) -> bool:
    return bool(period["failed"] or period["cut_off"].any())


def _by_reference(checker: Checker, periods: list[Arrays]) -> Checker:
    strict = [number for number, period in enumerate(periods) if not len(period["recovered_s"])]
    return replace(checker.without_pointless_fires(periods), strict_cases=strict)
