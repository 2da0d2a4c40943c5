"""Killed processes, a full disk, a lost database and a small cache. benchmarks/faults.py has the long run."""

import json
import subprocess
import sys

import psutil
import pytest
from sqlalchemy import event, text

from benchmarks.faults import fault_run
from tests.support import FORK, LOOP, SLOW_FORK, answer, eventually, finish, placement, sizing, solve, submit

pytestmark = pytest.mark.slow

LEAKY = sizing(diameters={"min": 50, "max": 400}, objective={"type": "weighted"}) | {"budget": {"max_simulations": 600}}
SENSORS = placement(rain={"type": "storms"}) | {
    "budget": {"max_simulations": 40},
    "validation": {"scenarios": 100},
}
SEARCHES = [
    (LOOP, LEAKY | {"optimizer": {"type": "spsa"}}),
    (LOOP, LEAKY | {"optimizer": {"type": "noisy_ga"}}),
    (LOOP, sizing(diameters={"min": 50, "max": 400}) | {"budget": {"max_simulations": 1500}}),
    *(
        (FORK, SENSORS | {"optimizer": {"type": name}, "seed": seed})
        for seed, name in enumerate(("np_pfm", "auto", "exact"))
    ),
]


def job(client, submitted):
    return client.get(submitted.headers["Location"]).json()


def outcome(client, submitted):
    """The whole result, but for which job ran the simulations that several share."""
    result = client.get(f"/v1/jobs/{finish(client, submitted)['id']}/result").json()
    return result | {"simulations": result["simulations"] | {"run": None, "cached": None}}


def test_every_search_killed_and_resumed_gives_the_uninterrupted_result(new_client, start, tmp_path):
    with new_client(data_dir=tmp_path / "other") as client:
        expected = [submit(client, *search) for search in SEARCHES]
        expected = [outcome(client, each) for each in expected]
    with new_client(with_runner=False) as client:
        jobs, worker = [submit(client, *search) for search in SEARCHES], start("worker", lease_seconds=2)
        eventually(lambda: all(job(client, each)["simulations"].get("run") for each in jobs))
        worker.kill()
        assert {job(client, each)["status"] for each in jobs} == {"running"}
        start("worker", workers=2)
        assert [outcome(client, each) for each in jobs] == expected


def test_random_kills_of_two_runners_leave_every_job_finished_once(database_url):
    assert fault_run(database_url, jobs=6, kills=2) == {"succeeded": 6, "finishes": 6}


def test_sigterm_hands_the_job_back_and_leaves_nothing_behind(new_client, start, tmp_path):
    with new_client(with_runner=False) as client:
        submitted, worker = submit(client, SLOW_FORK, placement(transport="engine")), start("worker")
        eventually(lambda: list((tmp_path / "scratch").rglob("model.out")))
        children = worker.children(recursive=True)
        worker.terminate()
        assert worker.wait() == 0 and job(client, submitted)["status"] == "queued"
    eventually(lambda: all(not child.is_running() or child.status() == psutil.STATUS_ZOMBIE for child in children))
    assert not list((tmp_path / "scratch").iterdir())


def test_a_job_that_keeps_losing_its_runner_fails_with_the_reason(new_client):
    with new_client(with_runner=False, lease_seconds=0.001) as client:
        submitted, queue = submit(client, FORK, placement()), client.app.state.service.store.queue
        for _ in range(5):
            eventually(queue.claim)
    with new_client() as client:
        assert "lost its runner or its database 5 times" in finish(client, submitted)["error"]


def test_a_short_job_does_not_wait_for_a_long_ones_simulation(new_client):
    with new_client(workers=1) as client:
        long = submit(client, SLOW_FORK.replace("STEP 0.004", "STEP 0.0035"), placement(transport="engine"))
        assert solve(client, FORK, placement())["feasible"]
        assert job(client, long)["status"] == "running" and not job(client, long)["simulations"].get("run")


def test_a_cache_too_small_for_one_job_changes_no_answer(new_client, client):
    with new_client(cache_mb=0.05) as small:
        assert answer(solve(small, *SEARCHES[0])) == answer(solve(client, *SEARCHES[0]))
        assert 0 < small.get("/v1/cache").json()["size_bytes"] <= 0.05 * 2**20
        assert small.delete("/v1/cache").status_code == 204 and small.get("/v1/cache").json()["entries"] == 0


def test_a_full_disk_is_a_clear_error_and_the_job_can_resume(new_client, client):
    with new_client() as full:
        engine, pages = full.app.state.service.store.engine, [120]
        event.listen(
            engine, "checkout", lambda connection, *_: connection.execute(f"PRAGMA max_page_count = {pages[0]}")
        )
        failed = finish(full, submit(full, *SEARCHES[0]))
        refused = full.post("/v1/networks", content=FORK + ";" + "x" * 10**6)
        assert "disk is full" in failed["error"] and refused.status_code == 503 and "disk is full" in refused.text
        pages[0] = 10**6
        assert finish(full, full.post(f"/v1/jobs/{failed['id']}/resume"))["status"] == "succeeded"
        assert answer(full.get(f"/v1/jobs/{failed['id']}/result").json()) == answer(solve(client, *SEARCHES[0]))


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
def test_a_job_outlives_the_loss_of_every_database_connection(new_client, client, database_url):
    others = (
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
        "WHERE datname = current_database() AND pid <> pg_backend_pid()"
    )
    with new_client(database_url=database_url, lease_seconds=2) as shaken:
        submitted = submit(shaken, *SEARCHES[0])
        eventually(lambda: job(shaken, submitted)["simulations"].get("run"))
        with shaken.app.state.service.store.engine.connect() as connection:
            connection.execute(text(others))
        result = shaken.get(f"/v1/jobs/{finish(shaken, submitted)['id']}/result").json()
    assert answer(result) == answer(solve(client, *SEARCHES[0]))


def test_a_dask_cluster_gives_the_local_result_though_a_worker_is_killed(new_client, client, tmp_path):
    def dask(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host=127.0.0.1",
            "--no-dashboard",
            f"--scheduler-file={tmp_path / 's.json'}",
        ]
        return psutil.Popen(command, stderr=subprocess.DEVNULL, cwd=tmp_path)

    cluster = [
        dask("scheduler", "--port=0", "--dashboard-address=127.0.0.1:0"),
        dask("worker", "--nthreads=1", "--no-nanny"),
        dask("worker", "--nthreads=1"),
    ]
    try:
        eventually(lambda: (tmp_path / "s.json").exists() and (tmp_path / "s.json").read_text().strip().endswith("}"))
        network = FORK + ";" + "padding, so that the model is large enough to be sent apart " * 50
        with new_client(dask_scheduler=json.loads((tmp_path / "s.json").read_text())["address"]) as remote:
            submitted = submit(remote, network, SENSORS)
            eventually(lambda: cluster[1].children() and job(remote, submitted)["simulations"].get("run"))
            cluster[1].kill()
            assert finish(remote, submitted)["error"] is None
            assert answer(remote.get(submitted.headers["Location"] + "/result").json()) == answer(
                solve(client, network, SENSORS)
            )

            slow = submit(remote, SLOW_FORK, placement(transport="engine"))
            (engine,) = eventually(
                lambda: [
                    p
                    for p in cluster[2].children(recursive=True)
                    if any(f.path.endswith("model.out") for f in p.open_files())
                ]
            )
            remote.post(slow.headers["Location"] + "/cancel")
            eventually(lambda: not engine.is_running(), 20)
    finally:
        for process in cluster[::-1]:
            if process.poll() is None:
                process.terminate()
            process.wait()
