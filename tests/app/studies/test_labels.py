"""Names and notes, and finding jobs by them."""

import pytest

from tests.support import FORK, answer, placement, solve, submit

AQUIFER = {"problem": {"type": "remediation"}}
LABELS = {
    "street": {"name": "Große Straße", "note": "Phase 2,\nwith  growth"},
    "greek": {"name": "ΟΔΟΣ Ε\u0301να"},  # noqa: RUF001
    "turkish": {"note": "İZMİR ılıca"},  # noqa: RUF001
    "percent": {"name": "130% demand"},
    "underscore": {"name": "max_day", "note": "C:\\models/a"},
    "plain": {"name": "1300 max day"},
}
FINDS = {
    "GROSSE": {"street"},
    "2, with growth": {"street"},
    "οδος ένα": {"greek"},
    "izmir ILICA": {"turkish"},
    "130%": {"percent"},
    "%": {"percent"},
    "x_d": {"underscore"},
    "\\models/": {"underscore"},
    "130": {"percent", "plain"},
    "Straße Phase": set(),
    "\x00": set(),
    " ": set(LABELS),
}


def test_search_ignores_case_in_any_script_and_takes_wildcards_literally(new_client, database_url):
    with new_client(with_runner=False, database_url=database_url) as client:
        ids = {submit(client, None, AQUIFER | labels).json()["id"]: key for key, labels in LABELS.items()}

        def found(**query):
            page = client.get("/v1/jobs", params=query).json()
            assert page["total"] == len(page["items"])
            return {ids[job["id"]] for job in page["items"]}

        assert {text: found(q=text) for text in FINDS} == FINDS
        assert found(q="130", question="pipe_sizing") == found(network_id="other") == set()
        street = f"/v1/jobs/{next(iter(ids))}"
        assert client.patch(street, json={"name": 2050}).json()["note"] == LABELS["street"]["note"]
        assert (found(q="grosse"), found(q="2050"), found(q="phase")) == (set(), {"street"}, {"street"})
        cleared = client.patch(street, json={"name": " ", "note": None}).json()
        assert (cleared["name"], cleared["note"], found(q="phase")) == (None, None, set())


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"seed": 2}, "seed: unknown field"),
        ({"name": "a" * 201}, "200"),
        ({"name": "new", "note": "a\x00"}, "note: it holds a null character"),
        ({"name": ["a"]}, "name: should be a valid string"),
        ({"name": "new", "crs": "EPSG:32633"}, "which are local"),
        ([], "must be an object"),
    ],
)
def test_a_bad_change_is_refused_and_changes_nothing(client, body, cause):
    given = {"optimizer": {"type": "evaluate", "designs": [{"wells": []}]}, "validation": {"scenarios": 1}}
    url = submit(client, None, AQUIFER | given | {"name": "old"}).headers["location"]
    refused = client.patch(url, json=body)
    assert refused.status_code == 422 and cause in refused.json()["detail"]
    assert client.get(url).json()["name"] == "old"


def test_a_name_changes_no_figure_and_no_simulation_and_outlasts_a_resume(client):
    plain, named = (solve(client, FORK, placement() | labels) for labels in ({}, {"name": "A", "note": "B"}))
    assert answer(named) == answer(plain) and named["simulations"]["run"] == 0
    url = f"/v1/jobs/{named['job']['id']}"
    client.patch(url, json={"name": "C"})
    assert client.post(f"{url}/resume").json()["spec"] == plain["job"]["spec"] | {"name": "C", "note": "B"}
