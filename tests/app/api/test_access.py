import re

import pytest
import requests
import schemathesis
from hypothesis import HealthCheck, given, settings

from headwater.app.web import pages
from tests.conftest import open_client
from tests.support import FORK, placement, solve, submit


def bearer(client, owner):
    return {"Authorization": f"Bearer {client.app.state.service.store.keys.create(owner)}"}


def routes(app):
    """Every method and path, the pages included."""
    documented = [(method.upper(), path) for path, methods in app.openapi()["paths"].items() for method in methods]
    shown = [(method, route.path) for router in pages.ROUTERS for route in router.routes for method in route.methods]
    return [*documented, *shown, ("GET", "/openapi.json")]


def test_no_key_and_another_owners_key_get_nothing(new_client, database_url):
    with new_client(host="0.0.0.0", database_url=database_url) as client:
        mine, theirs = bearer(client, "mine"), bearer(client, "theirs")
        client.headers = mine
        job = solve(client, FORK, placement())["job"]
        ids = {"job_id": job["id"], "network_id": job["network_id"], "name": "design.csv", "point": "0"}
        client.headers = {}
        for method, path in routes(client.app):
            url = re.sub(r"{(\w+)}", lambda match: ids.get(match[1], "x"), path)
            if path not in ("/healthz", "/sign-in", "/sign-out"):
                assert {
                    client.request(method, url, headers=h).status_code for h in ({}, {"Authorization": "Bearer x"})
                } == {401}, path
            response = client.request(method, url, headers=theirs)
            assert (
                response.status_code == 404
                if "_id}" in path
                else not any(map(response.text.count, list(ids.values())[:2]))
            ), path
        assert client.post("/v1/jobs", json=job["spec"], headers=theirs).status_code == 404
        assert client.post("/v1/networks", content=FORK, headers=theirs).status_code == 201
        assert client.delete(f"/v1/networks/{job['network_id']}", headers=theirs).status_code == 204
        assert client.get(f"/v1/networks/{job['network_id']}/file", headers=mine).text == FORK
        assert client.get("/v1/cache", headers=mine).json()["entries"] > 0
        assert client.get(f"/v1/jobs/{job['id']}", headers=mine).json()["status"] == "succeeded"


def test_the_pages_take_a_key_at_sign_in_until_it_is_revoked(new_client):
    with new_client(require_keys=True, with_runner=False) as client:
        keys, html = client.app.state.service.store.keys, {"accept": "text/html"}
        key = keys.create("me")
        assert client.get("/", headers=html).url.path == "/sign-in"
        assert client.post("/sign-in", data={"key": "wrong"}).status_code == 401
        assert client.post("/sign-in", data={"key": key, "then": "//elsewhere.example"}).url == "http://localhost/"
        assert client.get("/v1/jobs").status_code == 200
        keys.revoke("me")
        assert client.get("/v1/jobs").status_code == 401


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "rebound.example"}, 403),
        ({"Host": "127.0.0.1.example"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://localhost:9"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Origin": "http://localhost"}, 200),
        ({"Host": "[::1]:8000"}, 200),
    ],
)
def test_other_sites_pages_cannot_drive_it(client, headers, status):
    assert client.post("/v1/run-length", json={"delta": 1, "variances": [1, 1]}, headers=headers).status_code == status


@pytest.mark.slow
def test_it_does_not_start_beyond_loopback_without_a_key_and_stores_keys_hashed(start, tmp_path):
    assert start("serve", "--host", "0.0.0.0", "--port", 0).wait() == 1
    key = start("keys", "create", "planning").communicate()[0].strip()
    assert len(key) > 60 and not any(key[-40:].encode() in path.read_bytes() for path in (tmp_path / "data").iterdir())
    assert start("keys", "revoke", key.split("_")[1]).wait() == 0
    assert start("keys", "list").communicate()[0].split()[2:] == ["revoked", "planning"]


def test_past_a_limit_it_says_when_to_try_again(new_client):
    with new_client(with_runner=False, max_queued_jobs=1, requests_per_minute=20) as client:
        _, queue, rate = (submit(client, None, {"problem": {"type": "remediation"}}) for _ in range(3))
    assert [(each.status_code, int(each.headers["Retry-After"]) > 0) for each in (queue, rate)] == [(429, True)] * 2
    assert "unfinished jobs" in queue.text and "requests a minute" in rate.text


def test_a_retried_submission_makes_one_job(new_client, database_url):
    with new_client(with_runner=False, database_url=database_url) as client:
        specs = [{"problem": {"type": "remediation"}, "seed": seed} for seed in (1, 1, 2)]
        first, again, other = (client.post("/v1/jobs", json=spec, headers={"Idempotency-Key": "k"}) for spec in specs)
        assert (again.status_code, again.json()["id"], other.status_code) == (202, first.json()["id"], 422)
        metrics = client.get("/metrics").text
    assert 'headwater_jobs{status="queued"} 1.0' in metrics and 'route="/v1/jobs",status="202"} 2.0' in metrics


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    with open_client(with_runner=False, data_dir=tmp_path_factory.mktemp("data")) as client:
        yield client, schemathesis.openapi.from_dict(client.app.openapi())


@pytest.mark.slow
def test_schemathesis_finds_no_server_error(api):
    client, schema = api
    for operation in (result.ok() for result in schema.get_all_operations()):

        @settings(max_examples=15, suppress_health_check=list(HealthCheck))
        @given(operation.as_strategy())
        def check(case):
            sent = case.as_transport_kwargs(base_url="http://localhost")
            sent = requests.Request(**sent).prepare()
            headers = {name: value.encode("latin-1") for name, value in sent.headers.items()}
            assert client.request(sent.method, sent.url, content=sent.body, headers=headers).status_code < 500

        check()
