import pytest

from tests.support import FORK, placement, solve, submit


def test_an_upload_is_described_and_comes_back_byte_for_byte(new_client, database_url):
    content = FORK.replace("\n", "\r\n").encode("utf-16")
    with new_client(database_url=database_url) as client:
        first = client.post("/v1/networks", files={"file": ("C:\\models\\fourche é.inp", content)})
        again = client.post("/v1/networks", content=content)
        network = first.json()
        assert (first.status_code, again.status_code, again.json()) == (201, 200, network)
        assert (network["engine"], network["node_count"], network["link_count"]) == ("swmm", 5, 4)
        assert (network["name"], network["units"]["flow"], network["warnings"]) == ("fourche é.inp", "LPS", [])
        assert client.get(f"{first.headers['Location']}/file").content == content
        assert client.get("/v1/networks").json()["items"] == [network]


def test_geojson_places_what_has_coordinates(client):
    location = client.post("/v1/networks", content=FORK.replace("OUT 0 0\n", "[VERTICES]\nAC 1 2\n")).headers[
        "Location"
    ]
    shapes = {f["properties"]["id"]: f["geometry"] for f in client.get(f"{location}/geojson").json()["features"]}
    assert shapes["A"] == {"type": "Point", "coordinates": [-70, 270]}
    assert shapes["AC"]["coordinates"] == [[-70, 270], [1, 2], [0, 200]]
    assert shapes["OUT"] is shapes["DO"] is None


def test_a_network_can_be_deleted_once_no_job_uses_it(new_client, database_url):
    with new_client(database_url=database_url) as client:
        job = solve(client, FORK, placement())["job"]
        network = f"/v1/networks/{job['network_id']}"
        assert client.delete(network).status_code == 409
        assert client.delete(f"/v1/jobs/{job['id']}").status_code == 204
        assert client.delete(network).status_code == 204
        assert client.get(network).status_code == client.get(f"/v1/jobs/{job['id']}/result").status_code == 404


def test_bad_input_is_refused_with_its_cause_and_nothing_is_stored(new_client):
    files = {
        b"": "empty",
        b" \r\n": "empty",
        bytes(range(256)): "binary",
        b"Dear engineer,": "is not",
        FORK.replace("CD CIRCULAR", "CD ROUND").encode(): "[XSECTIONS] line 40",
    }
    with new_client(max_upload_mb=1) as client:
        for content, cause in files.items():
            for response in client.post("/v1/networks", content=content), submit(client, content or b" ", placement()):
                assert (response.status_code, response.headers["content-type"]) == (422, "application/problem+json")
                assert cause in response.json()["detail"]
        assert client.post("/v1/networks", content=FORK + ";" * 2**20).status_code == 413
        assert submit(client, FORK, placement(99)).status_code == 422
        assert client.get("/v1/networks").json()["total"] == client.get("/v1/jobs").json()["total"] == 0


@pytest.mark.parametrize(
    ("method", "path", "options", "status", "cause"),
    [
        ("POST", "/v1/networks", {"files": {"model": FORK}}, 422, "-F file=@"),
        ("POST", "/v1/jobs", {"files": {"file": FORK}}, 422, "-F spec=@"),
        ("POST", "/v1/jobs", {"content": '{"problem":\n}'}, 422, "line 2, column 1"),
        ("POST", "/v1/jobs", {"content": '{"seed": 1, "seed": 2}'}, 422, "'seed' is given twice"),
        ("POST", "/v1/jobs", {"content": "[" * 100_000}, 422, "nested too deeply"),
        ("POST", "/v1/jobs", {"json": []}, 422, "spec: must be an object"),
        ("POST", "/v1/jobs", {"json": {}}, 422, "problem: required"),
        ("POST", "/v1/jobs", {"json": placement()}, 422, "needs a network"),
        ("POST", "/v1/jobs", {"json": placement() | {"network_id": "nope"}}, 404, "network_id: There is no network"),
        ("GET", "/v1/jobs?limit=0", {}, 422, "limit: should be greater"),
        ("GET", "/v1/jobs/nope", {}, 404, "no job 'nope'"),
        ("GET", "/v1/nope", {}, 404, "/docs"),
        ("PUT", "/v1/jobs", {}, 405, "/docs"),
    ],
)
def test_a_bad_request_gets_problem_details(client, method, path, options, status, cause):
    response = client.request(method, path, **options)
    assert (response.status_code, response.json()["status"]) == (status, status)
    assert cause in response.json()["detail"]


def test_the_service_describes_itself(client):
    assert client.get("/healthz").json()["status"] == "ok"
    assert "sensors" in client.get("/openapi.json").json()["components"]["schemas"]["SensorPlacementSpec"]["properties"]
