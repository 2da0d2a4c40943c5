"""The parts of the structured pipe search, against plain EPANET and enumeration."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.plain_period import plain_period
from headwater.app.problems.pipe_sizing.defaults import with_defaults
from headwater.app.problems.pipe_sizing.present import stated_limits, survey
from headwater.app.problems.pipe_sizing.search import annealing, hydraulics, margins
from headwater.app.problems.pipe_sizing.search.exchange import cheapest_changes
from headwater.app.problems.pipe_sizing.search.least_cost import LeastCost
from headwater.app.problems.pipe_sizing.spec import PipeSizingSpec
from headwater.app.problems.pipe_sizing.works import Works
from headwater.simulators.epanet.design_file import with_pipework
from headwater.simulators.epanet.loading import Loading
from headwater.simulators.epanet.period import PeriodRun
from headwater.simulators.epanet.pipework import present_pipework
from headwater.simulators.models import read_model
from tests.support import LOOP, answer, mean, plain_epanet, public, sizing, solve

STEADY = LOOP.replace("DURATION 8:00", "DURATION 0")
PUMPED = STEADY.replace("R 70", "R 20").replace("MAIN R J1", "MAIN J0 J1").replace("J1 10 5", "J0 10 0\nJ1 10 5")
NETWORKS = {
    "hazen-williams": STEADY,
    "darcy-weisbach": STEADY.replace(" 120", " 0.3").replace("UNITS LPS", "UNITS LPS\nHEADLOSS D-W"),
    "chezy-manning": STEADY.replace(" 120", " 0.012").replace("UNITS LPS", "UNITS LPS\nHEADLOSS C-M"),
    "pump": PUMPED.replace("[PATTERNS]", "[PUMPS]\nLIFT R J0 HEAD c\n[CURVES]\nc 60 50\n[PATTERNS]"),
}


def run_here(simulations):
    return [each.run() for each in simulations]


@pytest.mark.parametrize("name", NETWORKS)
def test_the_surrogate_gives_epanets_heads_for_designs_that_it_has_not_seen(scratch, name):
    model = read_model(NETWORKS[name].replace("UNITS LPS", "UNITS LPS\nACCURACY 0.00001").encode())
    given = {"type": "pipe_sizing", "works": ["replace", "parallel"], "diameters": {"sizes": [100, 250, 400]}}
    spec = with_defaults(PipeSizingSpec.model_validate(given), model)
    works = Works(spec, model)
    checker = survey(stated_limits(spec, model, works), works, run_here)[0]
    search = LeastCost(SimpleNamespace(outputs=run_here, uncounted=run_here), works, checker, works.costs, 0)
    (surrogate,) = search.surrogates(search.trials.begin([np.zeros(works.count, np.int32)]))
    graph, choices, states = surrogate.graph, surrogate.choices, surrogate.states
    now, places = hydraulics.solution_for(graph, states), states.heads.size + states.flows.size
    limits = margins.Limits(np.full(places, np.inf), np.zeros(places), np.ones(states.flows.shape))
    for chosen in np.random.default_rng(0).integers(np.diff(works.first_option), size=(5, works.count)):
        now.builds[:] = choices.first_build + np.append(chosen, 0)[choices.variables]
        assert annealing.evaluate(graph, choices, states, now, limits, False) > 0
        pressures = plain_epanet(with_pipework(model, works.pipework(works.design(chosen))), scratch)[0]
        heads = [pressures[node][0] + ground for node, ground in zip(model.junctions, model.elevations, strict=False)]
        assert np.sort(0.3048 * now.heads[0][np.isinf(states.pinned[0])]) == pytest.approx(np.sort(heads), abs=0.01)


def test_the_exchange_picks_the_enumerated_cheapest_set_and_never_one_that_failed():
    random, variables = np.random.default_rng(3), np.array([0, 0, 1, 1, 2, 2, 3, 3])
    prices = np.tile([-1, 1], 4) * random.uniform(1, 9, 8)
    effects, room = np.sign(prices) * random.uniform(0, 1, (3, 8)), np.full(3, 0.5)
    allowed = [
        pick
        for pick in map(np.flatnonzero, product((0, 1), repeat=8))
        if len(set(variables[pick])) == len(pick) and (effects[:, pick].sum(axis=1) >= -room).all()
    ]
    best, second = sorted(allowed, key=lambda pick: prices[pick].sum())[:2]
    for failed, expected in (([], best), ([best], second)):
        assert cheapest_changes(variables, prices, effects, room, failed, 0)[-1].tolist() == expected.tolist()


@pytest.mark.parametrize(("most_steps", "is_stopped"), [(8, True), (9, False)])
def test_a_run_is_given_up_after_its_most_steps(scratch, most_steps, is_stopped):
    """Eight hours, with a tank too wide to fill, are nine solutions."""
    model = read_model(LOOP.replace("10 12 0", "10 120 0").encode())
    assert bool(PeriodRun(Loading(model, 8 * 3600), present_pipework(model), most_steps).run()["stopped"]) == is_stopped


def test_a_seed_gives_the_same_design_on_one_worker_as_on_two(client, new_client):
    spec = sizing(leaks=None) | {"seed": 7, "budget": {"max_simulations": 5000}}
    with new_client(workers=1) as alone:
        result = solve(alone, LOOP, spec)
    assert answer(result) == answer(solve(client, LOOP, spec)) and result["stop_reason"] == "converged"
    assert result["feasible"] and mean(result, "cost") < mean(result["baseline"], "cost")


def test_limits_that_cannot_hold_together_are_named(client):
    """With no tank, J1 stands 5 m below J4, which is downstream of it, so it always has more pressure."""
    network = STEADY.replace("RISER J4 T 100 150 120", "RISER J4 T 100 150 120 0 CLOSED")
    limits = {"min_pressure_at": {"J4": 50}, "max_pressure_at": {"J1": 52}}
    result = solve(client, network, sizing(leaks=None, constraints=limits) | {"budget": {"max_simulations": 5000}})
    (named,) = result["details"]["out_of_reach"]
    assert not result["feasible"] and named.startswith("highest pressure") and "node J1" in named
    assert any("together with the others" in warning for warning in result["warnings"])


def test_a_design_may_need_more_trials_only_in_a_run_where_today_does(scratch):
    source = public("epanet/van_zyl.inp").read_bytes()
    model = read_model(source)
    spec = with_defaults(PipeSizingSpec(type="pipe_sizing"), model)
    works = Works(spec, model)
    checker = survey(stated_limits(spec, model, works), works, run_here)[0]
    assert [bool(plain_period(source, hours).unbalanced) for hours in (24, 168)] == [False, True]
    assert list(checker.strict_cases) == [0]


def test_a_design_that_takes_many_steps_counts_as_several(scratch):
    """Each run after the first is made to seem ten times as long."""
    model = read_model(LOOP.encode())
    spec = with_defaults(PipeSizingSpec(type="pipe_sizing"), model)
    works = Works(spec, model)
    checker = survey(stated_limits(spec, model, works), works, run_here)[0]

    def slowly(runs):
        return [output | {"times_s": np.arange(10 * (len(output["times_s"]) + 30) - 30)} for output in run_here(runs)]

    trials = LeastCost(SimpleNamespace(outputs=slowly, uncounted=run_here), works, checker, works.costs, 0).trials
    today = works.nearest(works.as_it_stands, upwards=True)
    trials.begin([today])
    trials.screen([today, today])
    assert trials.count == 20
