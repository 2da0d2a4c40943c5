"""Copying jobs and comparing them."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from headwater.app.problems.statistics import Sample, estimate
from headwater.app.studies import differences
from tests.support import FORK, LOOP, artifact, finish, mean, placement, solve, submit

STORMS = placement(1, rain={"type": "storms"}, objective="penalized_mean") | {
    "optimizer": {"type": "evaluate", "designs": [{"sensors": ["OUT"]}]},
    "name": "Outfall",
}
TIME = "detection_time_min"


@pytest.fixture(scope="module")
def first(client):
    return solve(client, FORK, STORMS)


def made(client, result, how, body):
    job = finish(client, client.post(f"/v1/jobs/{result['job']['id']}/{how}", json=body))
    return client.get(f"/v1/jobs/{job['id']}/result").json() | {"job": job}


def compare(client, *results, route="/v1/comparisons"):
    return client.get(route, params={"jobs": ",".join(each["job"]["id"] for each in results)})


def test_the_same_scenarios_give_the_interval_of_a_paired_t_test(client, first):
    other = made(client, first, "evaluate", {"sensors": ["D"]})
    found = compare(client, first, other).json()
    times = [pd.read_csv(io.BytesIO(artifact(client, each, "validation.csv")))[TIME] for each in (other, first)]
    assert [each.mean() for each in times] == pytest.approx([mean(other, TIME), mean(first, TIME)])
    (contrast,), expected = found["differences"], stats.ttest_rel(*times).confidence_interval()
    assert (contrast["scenarios"], contrast["paired"]) == ("same", True)
    assert [contrast["metrics"][TIME][end] for end in ("ci_low", "ci_high")] == pytest.approx(list(expected))
    assert {place["id"]: place["works"] for place in found["places"]} == {
        "OUT": ["Sensor", None],
        "D": [None, "Sensor"],
    }
    assert [each["path"] for each in found["settings"]] == ["optimizer.designs"]
    assert other["job"]["name"] == "Outfall, changed by hand"


def test_other_scenarios_are_said_to_be_so_and_unlike_metrics_are_not_compared(client, first):
    changes = [
        {"seed": 2},
        {"problem": {"spills": {"mass_kg": {"uniform": [1, 2]}}}},
        {"problem": {"objective": "worst"}},
    ]
    copies = [made(client, first, "copy", each) for each in changes]
    found = compare(client, first, *copies).json()
    seed, mass, worst = found["differences"]
    assert (seed["scenarios"], seed["paired"], seed["metrics"][TIME]["method"]) == ("different", False, "independent")
    assert mass["scenarios"] == "same_draws" and "“Mass of a spill" in mass["statement"]
    assert TIME not in worst["metrics"] and "Detection time is not compared" in found["warnings"][0]
    assert {each["path"]: each["values"] for each in found["settings"]} == {
        "seed": [1, 2, 1, 1],
        "problem.spills.mass_kg": [10, 10, {"uniform": [1, 2]}, 10],
        "problem.objective": ["penalized_mean"] * 3 + ["worst"],
    }
    assert copies[0]["job"]["name"] == "Outfall (copy)"
    assert "Slowest spill" in compare(client, first, *copies, route="/compare").text


def test_exact_figures_have_no_interval_and_no_talk_of_chance(client):
    today = solve(client, LOOP, {"problem": {"type": "network_check"}})
    grown = made(
        client, today, "copy", {"problem": {"demand_multiplier": 1.3, "constraints": {"fire_flow": {"flow": 20}}}}
    )
    (contrast,) = compare(client, today, grown).json()["differences"]
    pressure = contrast["metrics"]["min_pressure"]
    assert pressure["mean"] == pytest.approx(mean(grown, "min_pressure") - mean(today, "min_pressure"))
    assert (contrast["scenarios"], pressure["method"], pressure["ci_low"]) == (None, "exact", None)
    page = compare(client, today, grown, route="/compare").text
    assert "Demand multiplier" in page and ">Fire flow<" in page and "20 LPS" in page
    assert not any(word in page for word in ("chance", "interval", "scenario"))


def test_what_cannot_be_compared_or_evaluated_is_refused_with_its_cause(client, first):
    own, check = first["job"]["id"], submit(client, LOOP, {"problem": {"type": "network_check"}}).json()["id"]
    stopped = client.post(f"/v1/jobs/{own}/copy", json={"validation": {"scenarios": 100_000}}).json()["id"]
    client.post(f"/v1/jobs/{stopped}/cancel")
    for jobs, status, cause in (
        ("", 422, "2 to 26 jobs"),
        (f"{own},{own}", 422, "twice"),
        (f"{own},{check}", 422, "different questions"),
        (f"{own},gone", 404, "gone"),
        (f"{own},{stopped}", 409, "cancelled"),
    ):
        refused = client.get("/v1/comparisons", params={"jobs": jobs})
        assert refused.status_code == status and cause in refused.json()["detail"]
    assert (
        client.post(f"/v1/jobs/{own}/evaluate", json={"sensors": ["Z"]}).json()["detail"].startswith("design.sensors")
    )
    assert "no design" in client.post(f"/v1/jobs/{check}/evaluate", json={}).json()["detail"]


@pytest.mark.parametrize(("counts", "shared"), [((30, 30), 1), ((15, 60), 1), ((15, 60), 0)])
def test_the_interval_of_a_ratio_covers_the_true_difference(counts, shared):
    """Values are weight x (mean + noise), so that the true ratios are 5 and 6."""
    random, covered = np.random.default_rng(1), []
    for _ in range(1000):
        common, samples = random.normal(size=max(counts)), []
        for level, count in zip((5, 6), counts, strict=True):
            weights = random.uniform(0.2, 1, count)
            samples.append(Sample(weights * (level + shared * common[:count] + random.normal(0, 0.4, count)), weights))
        means = list(map(estimate, samples))
        found = differences.paired(*means, samples) if shared else differences.independent(*means)
        covered.append(found.ci_low <= 1 <= found.ci_high)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.02)
