import psutil
import pytest

from headwater.app.jobs.progress import StoppedError
from headwater.app.jobs.simulator import CachedSimulator
from headwater.app.jobs.spec import JobSpec, prepare
from headwater.app.problems.base import Trial
from headwater.app.problems.quantities import Draws, Stream
from headwater.simulators.models import read_model
from tests.support import FORK, LOOP, SLOW_FORK, answer, eventually, finish, placement, sizing, solve, submit

STORMS = {"type": "storms"}


def busy_engines():
    """This test's engine processes that are in the middle of a simulation."""
    busy = []
    for child in psutil.Process().children():
        try:
            if any(file.path.endswith("model.out") for file in child.open_files()):
                busy.append(child)
        except psutil.Error:
            continue
    return busy


def test_a_job_goes_from_queued_to_a_result(new_client, database_url):
    with new_client(database_url=database_url, with_runner=False) as client:
        network_id = client.post("/v1/networks", content=FORK).json()["id"]
        response = client.post("/v1/jobs", json=placement() | {"network_id": network_id})
        location = response.headers["Location"]
        assert client.get(location, params={"wait": 0.01}).json()["status"] == "queued"
        assert client.get(f"{location}/result").status_code == 409
    with new_client(database_url=database_url) as client:
        job = finish(client, response)
        result = client.get(f"{location}/result").json()
        assert (job["status"], job["progress"], job["best"]["design"]) == ("succeeded", 1, result["design"])
        # A pilot of 2, then 4 an iteration, and the rest of a budget of 12 for the polish.
        assert result["simulations"] == {"run": 20, "cached": 0, "failed": 0, "search": 12, "validation": 8}
        assert [entry["simulations"] for entry in client.get(f"{location}/history").json()["items"]] == [6, 10]
        missing = client.get(f"{location}/artifacts/nope")
        assert missing.status_code == 404
        assert "It has: report.html, design.xlsx, design.geojson, design.csv" in missing.json()["detail"]
        assert client.post(f"{location}/cancel").status_code == 409
        assert client.get("/v1/jobs", params={"status": "succeeded"}).json()["items"] == [job]
        assert client.get("/v1/jobs", params={"offset": 1}).json()["items"] == []


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"threshold_mg_l": 5},
        {"spills": {"mass_kg": {"lognormal": [3, 1]}, "weights": {"A": 4}}},
        {"sensors": 3},
        {"min_reliability": 1},
        {"candidates": ["OUT", "C", "A"], "objective": "penalized_mean"},
    ],
)
def test_a_change_that_leaves_the_physics_alone_reruns_nothing(client, change):
    solve(client, FORK, placement(rain=STORMS))
    assert solve(client, FORK, placement(rain=STORMS, **change))["simulations"]["run"] == 0


def test_the_answer_depends_on_neither_workers_nor_cache(new_client, tmp_path):
    spec = placement(rain=STORMS, inflow_multiplier={"uniform": [0.5, 2]})
    spec["optimizer"] |= {"scenarios_per_visit": 1}
    results = []
    for workers in (1, 3):
        with new_client(workers=workers, data_dir=tmp_path / str(workers)) as client:
            results += [solve(client, FORK, spec), solve(client, FORK, spec)]
    assert [answer(result) for result in results] == [answer(results[0])] * 4
    assert [result["simulations"]["run"] for result in results] == [20, 0, 20, 0]


def test_resuming_with_a_larger_budget_gives_what_that_budget_gives(client):
    spec = placement(rain=STORMS) | {"seed": 77}
    location = f"/v1/jobs/{solve(client, FORK, spec)['job']['id']}"
    assert client.post(f"{location}/resume", json={"budget": {"max_simulations": 5}}).status_code == 422
    finish(client, client.post(f"{location}/resume", json={"budget": {"max_simulations": 24}}))
    resumed = client.get(f"{location}/result").json()
    assert resumed["simulations"]["search"] == 24
    assert answer(resumed) == answer(solve(client, FORK, spec | {"budget": {"max_simulations": 24}}))


def test_a_time_budget_ends_the_search_with_a_result(client):
    result = solve(client, FORK, placement() | {"budget": {"max_seconds": 1e-6}})
    assert (result["stop_reason"], result["optimizer"]["iterations"]) == ("max_seconds", 1)


@pytest.mark.parametrize("method", ["cancel", "delete"])
def test_stopping_a_job_kills_its_engines_mid_simulation(client, method):
    location = submit(client, SLOW_FORK, placement()).headers["Location"]
    eventually(lambda: len(busy_engines()) == 2)
    if method == "cancel":
        assert client.post(f"{location}/cancel").json()["status"] == "cancelled"
        assert "cancelled" in client.get(f"{location}/result").json()["detail"]
    else:
        client.delete(location)
    eventually(lambda: not busy_engines())
    assert solve(client, FORK, placement() | {"seed": 5})["feasible"]


@pytest.mark.parametrize(
    ("spec", "design"),
    [
        (placement(transport="engine"), ("J1",)),  # the kernel's trial would need engines before any drawing
        (sizing(objective={"type": "weighted"}), "today's"),
        ({"problem": {"type": "remediation"}}, ()),
    ],
    ids=["sensors", "pipes", "aquifer"],
)
def test_a_cancel_is_seen_while_scenarios_are_still_being_drawn(monkeypatch, spec, design):
    def cancelled():
        raise StoppedError

    problem = prepare(JobSpec.model_validate(spec), read_model(LOOP.encode()) if design else None)[1]
    design = problem.baseline or design
    drawn, generator = set(), Draws.generator
    monkeypatch.setattr(Draws, "generator", lambda draws, name: drawn.add(draws.scenario) or generator(draws, name))
    with pytest.raises(StoppedError):
        problem.measure(CachedSimulator(None, None, "job", cancelled), Stream.SELECTION, [Trial(design, range(5000))])
    assert 0 < len(drawn) < 100


def test_an_engine_that_hangs_fails_its_own_job_only(new_client):
    with new_client(simulation_timeout_seconds=3) as client:
        spec = placement(transport="engine")  # or compiling the kernel would count against the limit
        hung, sound = submit(client, SLOW_FORK, spec), submit(client, FORK, spec)
        job = finish(client, hung)
        assert (job["status"], job["simulations"]["failed"]) == ("failed", 1)
        assert "time limit of 3 s" in job["error"]
        assert finish(client, sound)["status"] == "succeeded"


def test_an_engine_that_keeps_crashing_fails_its_own_job_only(new_client):
    with new_client(workers=1) as client:
        crashing = submit(client, SLOW_FORK, placement())
        killed = []
        for _ in range(3):
            killed.extend(eventually(lambda: [engine for engine in busy_engines() if engine not in killed]))
            killed[-1].kill()
        assert "crashed" in finish(client, crashing)["error"]
        assert solve(client, FORK, placement())["feasible"]
