import json

import httpx
import pytest
from jsonschema import validate

from headwater.app.api.curl_examples import CURL
from tests.support import shell


@pytest.mark.slow
def test_every_operation_has_an_example_that_works_and_a_reply_of_its_stated_type(start, tmp_path):
    with httpx.Client(base_url=start("serve", "--port=0").stdout.readline().split()[-1], trust_env=False) as server:
        document = server.get("/openapi.json").json()
        operations = {
            each["operationId"]: (path, each)
            for path, methods in document["paths"].items()
            for each in methods.values()
        }
        assert operations.keys() == CURL.keys()
        shell("headwater examples .", server, tmp_path)
        ids = {}
        for name in CURL:
            _, operation = operations[name]
            if name == "delete_network":
                for job in server.get("/v1/jobs").json()["items"]:
                    server.delete(f"/v1/jobs/{job['id']}")
            printed = shell(operation["x-codeSamples"][0]["source"], server, tmp_path, **ids)
            status, reply = next(iter(operation["responses"].items()))
            assert status == "204" or all(content["schema"] for content in reply["content"].values()), name
            for media_type, content in reply.get("content", {}).items():
                if media_type.endswith("json"):
                    validate(json.loads(printed), content["schema"] | {"components": document["components"]})
            if name in ("upload_network", "submit_job"):
                ids[name.split("_")[1].upper()] = json.loads(printed)["id"]
            if name in ("copy_job", "evaluate_design"):
                ids["OTHER"] = server.get(f"/v1/jobs/{json.loads(printed)['id']}?wait=100").json()["id"]
        for path, operation in operations.values():
            body = operation.get("requestBody", {}).get("content", {}).get("application/json")
            if body and "{" not in path:
                assert server.post(path, json=body["example"]).is_success
